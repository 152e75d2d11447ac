"""Finite strain in logarithmic strain space, after Miehe, Apel and Lambrecht, and pressures that follow the surface.

Every law is given E = ½ ln(FᵀF) in place of the small strain, and answers with the stress T that does work on it. An
elastic material may choose Green and Lagrange's strain instead: see `measures`.
"""
