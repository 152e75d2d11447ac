"""What a caller's form must be to serve as a term."""

from typing import Any

import ufl
from dolfinx import fem
from ufl.algorithms.check_arities import ArityMismatch

from plastx.errors import InputError


def is_zero(form: Any) -> bool:
    """UFL has dropped all of it, as it does when a factor is the number 0."""
    return isinstance(form, ufl.Form) and all(isinstance(i.integrand(), ufl.classes.Zero) for i in form.integrals())


def check_form(form: Any, displacement: fem.Function) -> None:
    """Raise InputError, on every rank, unless it is a linear form of the displacement's test function. Collective."""
    fault = None if is_zero(form) else _fault_of(form, displacement)
    faults, signatures = zip(
        *displacement.function_space.mesh.comm.allgather((fault, fault or form.signature())), strict=True
    )
    if fault := next(filter(None, faults), None):
        raise InputError(f"add_term: {fault}")
    if len(set(signatures)) > 1:
        raise InputError("add_term: the form differs between the ranks. Put values that differ in a fem.Function.")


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
