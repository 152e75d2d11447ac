"""Linear systems, by factorization or by Krylov iterations under multigrid. Start at `automatic`, which chooses."""
