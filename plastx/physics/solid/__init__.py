"""The solid: ∫ σ(ε) : δε dV, with the stress that the materials give at the quadrature points.

`forms` defines its integrals in UFL, `loops` computes the same faster, and `term` gives them the materials' state.
"""
