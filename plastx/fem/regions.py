"""Which material each cell has."""

import numpy as np

from plastx.case import Case
from plastx.errors import InputError
from plastx.fem.discretization import Discretization
from plastx.fem.state import Region
from plastx.fem.supports import describe_point
from plastx.meshing import Domain
from plastx.parallel import together


def assign_materials(case: Case, domain: Domain, discretization: Discretization) -> list[Region]:
    """One region for each `[[material]]`, in order. Every cell must be in exactly one."""

    def around(cell: int) -> str:
        nodes = discretization.node_coordinates[discretization.cell_nodes[cell]]
        return describe_point(nodes.mean(axis=0)[: discretization.dimension])

    owners = np.full(len(discretization.cells), -1)
    regions = []
    split = getattr(case.analysis, "scheme", None) == "product_formula"
    for number, material in enumerate(case.material):
        key = f"material[{number}].region"
        cells = domain.cells(material.region, key)
        with together(discretization.comm):
            for cell in cells[owners[cells] >= 0][:1]:
                raise InputError(
                    f"{key}: the cell around {around(cell)} has two materials, this one and "
                    f"material[{owners[cell]}]. Give each a region that the other does not overlap."
                )
        owners[cells] = number
        law = material.compile(split=split)
        parameters = np.array(law.parameters, dtype=float, ndmin=2)
        regions.append(Region(law, cells, discretization.points_of(cells), parameters, material.density))
    with together(discretization.comm):
        for cell in np.flatnonzero(owners < 0)[:1]:
            groups = [name for name, group in domain.groups.items() if group.dimension == discretization.dimension]
            raise InputError(
                f"material: the cell around {around(cell)} has no material. Add a [[material]] for its region."
                + (f" The mesh's regions are: {', '.join(groups)}." if groups else "")
            )
    return regions
