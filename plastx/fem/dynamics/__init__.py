"""Motion with inertia: M a + C v + ∫ Bᵀ σ = f, by four schemes in time."""

from plastx.fem.dynamics.transient import Dynamic

__all__ = ["Dynamic"]
