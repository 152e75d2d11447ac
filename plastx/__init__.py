"""Small-strain elastoplasticity on FEniCSx."""
