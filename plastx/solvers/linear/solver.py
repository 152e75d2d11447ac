"""The former home of these names. Import them from `plastx.fem.linear_solver`."""

from plastx.fem.linear_solver import LinearSolver, reduction_of, refuse_bad_options

__all__ = ["LinearSolver", "reduction_of", "refuse_bad_options"]
