"""The limits of the theory, and the warnings of a run that reaches one."""
