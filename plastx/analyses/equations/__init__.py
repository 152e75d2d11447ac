"""A model's equations of one step, with their first guess and direction. Start at `equilibrium`."""
