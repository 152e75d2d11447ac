"""Plate benchmark in FElupe with pypardiso: python felupe_plate.py MESH.msh"""

import time

start = time.perf_counter()
import json
import sys

import felupe as fem
import meshio
import numpy as np
import pypardiso

E, NU, YIELD, H, STEPS, RTOL = 206900.0, 0.29, 450.0, 2069.0, 10, 1e-8

msh = meshio.read(sys.argv[1], "gmsh")
dim = 3 if "tetra10" in msh.cells_dict else 2
cell_type, facet_type = {2: ("triangle6", "line3"), 3: ("tetra10", "triangle6")}[dim]
X, cells = msh.points[:, :dim], msh.cells_dict[cell_type].copy()
if dim == 2:
    flip = np.linalg.det(X[cells[:, 1:3]] - X[cells[:, :1]]) < 0
    cells[flip] = cells[flip][:, [0, 2, 1, 5, 4, 3]]


def facets(name):
    return msh.cells_dict[facet_type][msh.cell_sets_dict[name][facet_type]]


class Triangle6(fem.QuadraticTriangle):
    """In FElupe 11.3.0 QuadraticTriangle.gradient is not the derivative of its shape functions."""

    def gradient(self, rs):
        r, s = rs
        t = 1 - r - s
        return np.array(
            [
                [1 - 4 * t, 1 - 4 * t],
                [4 * r - 1, 0],
                [0, 4 * s - 1],
                [4 * (t - r), -4 * r],
                [4 * s, 4 * r],
                [-4 * s, 4 * (t - s)],
            ]
        )


mesh = fem.Mesh(X, cells, cell_type)
if dim == 2:
    u = fem.FieldPlaneStrain(fem.Region(mesh, Triangle6(), fem.TriangleQuadrature(order=2)), dim=2)
else:
    u = fem.Field(fem.RegionQuadraticTetra(mesh), dim=3)
field = fem.FieldContainer([u])
boundaries = {
    name: fem.Boundary(u, mask=np.isin(np.arange(len(X)), facets(name)), skip=[j != i for j in range(dim)])
    for i, name in enumerate(["left", "bottom", "back"][:dim])
}
dof0, dof1 = fem.dof.partition(field, boundaries)
ext0 = fem.dof.apply(field, boundaries, dof0)
solid = fem.SolidBody(fem.LinearElasticPlasticIsotropicHardening(E=E, nu=NU, sy=YIELD, K=H), field)

# FElupe has no boundary regions for simplices: consistent nodal forces on the flat top facets.
top = facets("top")
edges = X[top[:, 1:dim]] - X[top[:, :1]]
if dim == 2:
    shares = np.outer(np.linalg.norm(edges[:, 0], axis=1), [1 / 6, 1 / 6, 2 / 3])
else:
    shares = np.outer(np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2, [0, 0, 0, 1 / 3, 1 / 3, 1 / 3])
loaded = np.unique(top)
force = np.zeros((len(loaded), dim))
force[:, 1] = {2: 450.0, 3: 420.0}[dim] * np.bincount(top.ravel(), shares.ravel())[loaded]
load = fem.PointLoad(field, loaded, values=0 * force)

iterations = 0
for step in range(1, STEPS + 1):
    load.update(force * step / STEPS)
    iterations += fem.newtonraphson(
        items=[solid, load], dof0=dof0, dof1=dof1, ext0=ext0, tol=RTOL, maxiter=30, solver=pypardiso.spsolve, verbose=0
    ).iterations


def probe(point, component):
    return float(u.values[np.linalg.norm(msh.points - point, axis=1).argmin(), component])


print(
    json.dumps(
        {
            "peer": "felupe",
            "dofs": u.values.size,
            "uy_top": probe((0, 100, 0), 1),
            "ux_hole": probe((10, 0, 0), 0),
            "newton_iterations": iterations,
            "seconds": time.perf_counter() - start,
        }
    )
)
