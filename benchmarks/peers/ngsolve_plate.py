"""Plate benchmark in NGSolve: python ngsolve_plate.py MESH.msh [--inverse NAME]"""

import time

start = time.perf_counter()
import argparse
import json

import meshio
import netgen.meshing as nm
import ngsolve as ng
import numpy as np
from ngsolve.comp import IntegrationRuleSpace

E, NU, YIELD, H, STEPS, RTOL = 206900.0, 0.29, 450.0, 2069.0, 10, 1e-8
MU, BULK = E / (2 * (1 + NU)), E / (3 * (1 - 2 * NU))
parser = argparse.ArgumentParser()
parser.add_argument("mesh")
parser.add_argument("--inverse", default="pardisospd", choices=["pardisospd", "pardiso", "sparsecholesky"])
args = parser.parse_args()
ng.SetNumThreads(1)

# Straight-sided Netgen mesh of the vertices; the curvature comes in as a P2 deformation.
msh = meshio.read(args.mesh, "gmsh")
dim = 3 if "tetra10" in msh.cells_dict else 2
cell_type, facet_type = {2: ("triangle6", "line3"), 3: ("tetra10", "triangle6")}[dim]
X, cells = msh.points, msh.cells_dict[cell_type]
vertices = np.unique(cells[:, : dim + 1])
number = np.full(len(X), -1, dtype=np.int32)
number[vertices] = np.arange(len(vertices))
net = nm.Mesh(dim=dim)
net.AddPoints(np.ascontiguousarray(X[vertices]))
net.AddElements(dim, net.AddRegion("plate", dim), np.ascontiguousarray(number[cells[:, : dim + 1]]))
supports = ["left", "bottom", "back"][:dim]
for name in supports + ["top"]:
    facets = msh.cells_dict[facet_type][msh.cell_sets_dict[name][facet_type]]
    net.AddElements(dim - 1, net.AddRegion(name, dim - 1), np.ascontiguousarray(number[facets[:, :dim]]))
mesh = ng.Mesh(net)

V = ng.VectorH1(mesh, order=2, **{"dirichlet" + x: name for x, name in zip("xyz", supports)})
bulge = ng.GridFunction(V)
coefficients = bulge.vec.FV().NumPy().reshape(dim, -1)
for k, (i, j) in enumerate([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)][: 3 * (dim - 1)]):
    offset = X[cells[:, dim + 1 + k]] - (X[cells[:, i]] + X[cells[:, j]]) / 2
    for c in np.flatnonzero(np.linalg.norm(offset, axis=1) > 1e-10):
        a, b = (set(e.nr for e in mesh[ng.NodeId(ng.VERTEX, int(number[cells[c, n]]))].edges) for n in (i, j))
        coefficients[:, mesh.nv + (a & b).pop()] = -8 * offset[c, :dim]  # the edge function is -1/8 at mid-edge
mesh.SetDeformation(bulge)

# NGSolve's own 3-point rule sits on the mid-edges; use the interior one, as the other peers do.
Q = IntegrationRuleSpace(mesh, order=1)
rules = Q.GetIntegrationRules()
rules[ng.TRIG] = ng.IntegrationRule([(1 / 6, 1 / 6), (2 / 3, 1 / 6), (1 / 6, 2 / 3)], [1 / 6] * 3)
dx = ng.dx(intrules=rules)
shears = [(0, 1)] if dim == 2 else [(0, 1), (0, 2), (1, 2)]
n = 3 + len(shears)
one = ng.CF((1, 1, 1) + (0,) * len(shears))


def eps(v):
    """Strain as a Mandel vector."""
    g = ng.Grad(v)
    return ng.CF(
        tuple(g[i, i] if i < dim else 0 for i in range(3)) + tuple((g[i, j] + g[j, i]) * 0.5**0.5 for i, j in shears)
    )


# Per point: Mandel stress and equivalent plastic strain (the history), and what the tangent needs.
old = ng.GridFunction(Q ** (n + 1))
stress, flow = (ng.GridFunction(ng.MatrixValued(Q, dim=dim)) for _ in range(2))
g2 = ng.GridFunction(Q)
u, Du = ng.GridFunction(V), ng.GridFunction(V)
e = eps(Du)
trial = old[:n] + 2 * MU * e + (BULK - 2 * MU / 3) * (e * one) * one
s = trial - (trial * one) / 3 * one
q = ng.sqrt(1.5 * (s * s) + 1e-30)
excess = q - YIELD - H * old[n]
dp = ng.IfPos(excess, excess / (3 * MU + H), 0)
beta = 3 * MU * dp / q
scale = ng.IfPos(excess, ng.sqrt(3 * MU * (3 * MU / (3 * MU + H) - beta)) / q, 0)
state = ng.CF((trial - beta * s, old[n] + dp, scale * s, 2 * MU * (1 - beta)))

# Interpolate() would use the space's own points, so project: the mass matrix is diagonal.
project = ng.LinearForm((state * (Q ** (2 * n + 2)).TestFunction()).Compile() * dx)
weights = ng.LinearForm(Q.TestFunction() * dx).Assemble().vec.FV().NumPy().copy()
to_matrix = np.zeros((dim, dim, n))
to_matrix[range(dim), range(dim), range(dim)] = 1
for k, (i, j) in enumerate(shears, 3):
    to_matrix[i, j, k] = to_matrix[j, i, k] = 0.5**0.5


def update():
    """Return mapping at all points; gives the new history."""
    values = project.Assemble().vec.FV().NumPy().reshape(2 * n + 2, -1) / weights
    stress.vec.FV().NumPy()[:] = (to_matrix @ values[:n]).ravel()
    flow.vec.FV().NumPy()[:] = (to_matrix @ values[n + 1 : -1]).ravel()
    g2.vec.FV().NumPy()[:] = values[-1]
    return values[: n + 1].ravel()


w, v = V.TnT()
Gw, Gv, inner = ng.Grad(w), ng.Grad(v), ng.InnerProduct
ng.ngsglobals.symbolic_integrator_uses_diff = True  # halves the time of matrix assembly
a = ng.BilinearForm(V, symmetric=True, symmetric_storage=True)
a += (
    g2 * inner(ng.Sym(Gw), Gv) + (BULK - g2 / 3) * ng.Trace(Gw) * ng.Trace(Gv) - inner(flow, Gw) * inner(flow, Gv)
).Compile() * dx
internal = ng.LinearForm(inner(stress, Gv).Compile() * dx)
external = ng.LinearForm({2: 450.0, 3: 420.0}[dim] * v[1] * ng.ds("top")).Assemble()
free, r = ng.Projector(V.FreeDofs(), True), u.vec.CreateVector()


def residual(factor):
    internal.Assemble()
    r.data = factor * external.vec - internal.vec
    free.Project(r)
    return r.Norm()


update()
inverse, iterations = None, 0
for step in range(1, STEPS + 1):
    Du.vec[:] = 0
    first = residual(step / STEPS)
    for _ in range(30):  # the first iteration keeps the last step's tangent
        a.Assemble()
        if inverse is None:
            flags = {"symmetric": True, "ordering": "metis", "refinement": 0} if "pardiso" in args.inverse else {}
            inverse = a.mat.Inverse(V.FreeDofs(), inverse=args.inverse, flags=flags)
        else:
            inverse.Update()  # keeps the ordering
        Du.vec.data += inverse * r
        history = update()
        iterations += 1
        if residual(step / STEPS) < RTOL * first:
            break
    else:
        raise SystemExit(f"no convergence in step {step}")
    old.vec.FV().NumPy()[:] = history
    u.vec.data += Du.vec


def probe(point, component):
    vertex = np.linalg.norm(X[vertices] - point, axis=1).argmin()
    return float(u.vec.FV().NumPy().reshape(dim, -1)[component, vertex])


print(
    json.dumps(
        {
            "peer": "ngsolve",
            "dofs": V.ndof,
            "uy_top": probe((0, 100, 0), 1),
            "ux_hole": probe((10, 0, 0), 0),
            "newton_iterations": iterations,
            "seconds": time.perf_counter() - start,
        }
    )
)
