"""Newton's method and linear solvers. They know PETSc's objects, and no model and no case."""
