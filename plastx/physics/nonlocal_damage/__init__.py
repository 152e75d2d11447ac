"""Implicit-gradient damage: D = D° + (Y / S)^m Δp̄, where ∫ (p̄ q + ℓ² ∇p̄ · ∇q) dV = ∫ p q dV for every q.

`helmholtz` finds the nonlocal average p̄ of the plastic strain p, and `term` the damage and its share of the Jacobian.
"""
