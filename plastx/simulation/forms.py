"""What a caller's form must be to serve as a term."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags, compute_midpoints
from ufl.algorithms.check_arities import ArityMismatch

from plastx.errors import InputError
from plastx.meshing.distributed.topology import parts_of


def is_zero(form: Any) -> bool:
    """UFL has dropped all of it, as it does when a factor is the number 0."""
    return isinstance(form, ufl.Form) and all(isinstance(i.integrand(), ufl.classes.Zero) for i in form.integrals())


def check_form(form: Any, displacement: fem.Function) -> None:
    """Raise InputError, on every rank, unless it is a linear form of the displacement's test function. Collective."""
    mesh = displacement.function_space.mesh
    fault = None if is_zero(form) else _fault_of(form, displacement)
    faults, signatures = zip(*mesh.comm.allgather((fault, fault or form.signature())), strict=True)
    if fault := next(filter(None, faults), None):
        raise InputError(f"add_term: {fault}")
    if len(set(signatures)) > 1:
        raise InputError("add_term: the form differs between the ranks. Put values that differ in a fem.Function.")
    for integral in () if is_zero(form) else form.integrals():
        if integral.subdomain_data() is not None and not _extent_of(integral, mesh)[0]:
            raise InputError(f"add_term: the number {integral.subdomain_id()} selects nothing in its subdomain_data.")


def fingerprint(form: ufl.Form, mesh: Mesh) -> str:
    """Tells apart forms, and the places that they act on, alike on any number of ranks. Collective."""
    places = (_extent_of(integral, mesh) for integral in form.integrals() if integral.subdomain_data() is not None)
    return " ".join([form.signature(), *(f"{value:.6g}" for place in places for value in place)])


def _extent_of(integral: ufl.Integral, mesh: Mesh) -> np.ndarray:
    """The number of entities in its subdomain, and the sums of the squares of their coordinates. Collective."""
    number = integral.subdomain_id()
    top, dimension, data = mesh.topology.dim, _dimension_of(integral), integral.subdomain_data()
    if number == "everywhere":
        return np.ones(1)
    if isinstance(data, list):
        given = np.concatenate([np.zeros(0, np.int32), *(np.ravel(each) for label, each in data if label == number)])
        entities = given if dimension == top else parts_of(mesh, top, dimension)[given[::2], given[1::2]]
    else:
        entities = data.find(number)
        entities = entities[entities < mesh.topology.index_map(dimension).size_local]
    mesh.topology.create_connectivity(dimension, top)
    squares = compute_midpoints(mesh, dimension, entities.astype(np.int32)) ** 2
    return np.asarray(mesh.comm.allreduce(np.array([len(entities), *squares.sum(axis=0)])))


def _dimension_of(integral: ufl.Integral) -> int:
    top = integral.ufl_domain().topological_dimension
    return int({"cell": top, "exterior_facet": top - 1, "ridge": top - 2}.get(integral.integral_type(), 0))


def _fault_of(form: Any, displacement: fem.Function) -> str | None:
    if isinstance(form, ufl.core.expr.Expr):
        return "this is an integrand. Multiply it by a measure, such as simulation.dx()."
    if not isinstance(form, ufl.Form):
        return f"it takes a UFL form, such as k * u[0] * v[0] * simulation.dx(), and not a {type(form).__name__}."
    space = displacement.function_space
    if set(ufl.domain.extract_domains(form)) != {space.mesh.ufl_domain()}:
        return (
            "the form has a function, constant or measure of another mesh. Make them on simulation.mesh. That is a "
            "copy if the case refines or scales your mesh, or if its cells have more coordinates than dimensions."
        )
    arguments = ufl.algorithms.extract_type(form, ufl.Argument)
    if not arguments:
        return "the form has no test function. Multiply by simulation.test_function, or differentiate an energy by u."
    if any(argument.number() for argument in arguments):
        return "the form has a trial function. Write the residual, with simulation.displacement in its place."
    if any(argument.ufl_function_space() != space for argument in arguments):
        return "its test function belongs to another space. Use simulation.test_function."
    if not all(isinstance(each, fem.Function | fem.Constant) for each in (*form.coefficients(), *form.constants())):
        return "it has a coefficient with no values. Use a fem.Function or a fem.Constant of DOLFINx."
    return next(filter(None, map(_fault_of_integral, form.integrals())), None) or _fault_of_algebra(form, displacement)


def _fault_of_integral(integral: ufl.Integral) -> str | None:
    if integral.integral_type() == "interior_facet":
        return "dS joins two cells, and a term acts within single ones. For an inner face, use simulation.ds(place)."
    if integral.subdomain_id() != "everywhere" and integral.subdomain_data() is None:
        return f"a measure has the number {integral.subdomain_id()} and no subdomain_data, so it would select nothing."
    if isinstance(tags := integral.subdomain_data(), MeshTags):
        if tags.topology is not integral.ufl_domain().ufl_cargo().topology:
            return "a measure has the MeshTags of another mesh. Name the place with simulation.dx or simulation.ds."
        if tags.dim != _dimension_of(integral):
            return f"a measure over entities of dimension {_dimension_of(integral)} has tags of dimension {tags.dim}."
    return None


def _fault_of_algebra(form: ufl.Form, displacement: fem.Function) -> str | None:
    try:
        for each in (form, ufl.derivative(form, displacement)):
            ufl.algorithms.compute_form_data(each)
    except ArityMismatch:
        return "the form must be linear in the test function: each of its summands has it exactly once."
    except (ValueError, NotImplementedError) as error:
        return f"UFL cannot process the form or its derivative: {error}"
    return None
