"""The bar of Azikri de Deus et al., pulled through its peak to t = 10, against its rate equations. Units: mm, MPa.

python demos/damaged_bar.py [FOLDER]

The paper's plain Newton run stops at t = 7.547, and its regularized one at 9.291. It does not give the damage
strength: the value here is inferred, and puts the peak stress where the plain run stops.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import plastx

YOUNG, YIELD_STRESS, SATURATION, RATE, MODULUS, RECALL = 200e3, 260, 300, 1, 600, 2
STRENGTH, THRESHOLD, STRAIN_RATE = 0.1056, 5e-4, 0.008
PROBES = {"stress": "stress.xx", "backstress": "backstress.xx", "damage": "damage", "p": "equivalent_plastic_strain"}
LABELS = ["stress (MPa)", "isotropic hardening (MPa)", "kinematic hardening (MPa)", "damage", "plastic strain"]

case = plastx.Case(
    mesh={"file": Path(__file__).parents[1] / "meshes" / "bar.geo"},
    model={"hypothesis": "uniaxial"},
    material=[
        {
            "young": YOUNG,
            "poisson": 0.3,
            "yield_stress": YIELD_STRESS,
            "isotropic": {"law": "voce", "saturation": SATURATION, "rate": RATE},
            "kinematic": [{"modulus": MODULUS, "recall": RECALL}],
            "damage": {"strength": STRENGTH, "exponent": 1, "threshold": THRESHOLD, "critical": 0.2},
        }
    ],
    displacement=[{"on": "left", "x": 0}, {"on": "right", "x": "0.8 * t"}],
    analysis={"type": "static", "end": 10, "steps": 200},
    regularization={"rule": "l_curve", "form": "standard", "condition_limit": 1.4e8},
    probe=[{"name": name, "quantity": quantity, "at": [50]} for name, quantity in PROBES.items()],
)


def isotropic_hardening(r):
    return SATURATION * (1 - np.exp(-RATE * r))


def by_elements():
    """The times, a column for each of LABELS, and the summary. While the bar flows, its effective stress gives R."""
    result = plastx.run(case)
    stress, backstress, damage, p = (result.history[name] for name in PROBES)
    kinematic = 1.5 * backstress
    isotropic = np.maximum(stress / (1 - damage) - YIELD_STRESS - kinematic, 0)
    return result.history["t"], np.column_stack([stress, isotropic, kinematic, damage, p]), result.summary


def by_rate_equations(times):
    """The same columns. While the bar flows, its effective stress is σy + R + X."""

    def rates(_, state):
        r, backstress, damage, p = state
        effective = YIELD_STRESS + isotropic_hardening(r) + backstress
        kinematic = MODULUS - RECALL * backstress * (1 - damage)
        isotropic = RATE * (SATURATION - isotropic_hardening(r)) * (1 - damage)
        flow = STRAIN_RATE * YOUNG / (YOUNG + isotropic + kinematic)
        return flow * np.array([1 - damage, kinematic, effective**2 / (2 * YOUNG * STRENGTH) * (p > THRESHOLD), 1])

    onset = YIELD_STRESS / YOUNG / STRAIN_RATE
    solution = solve_ivp(rates, (onset, times[-1]), np.zeros(4), rtol=1e-10, atol=1e-12, dense_output=True).sol
    r, backstress, damage, p = solution(np.maximum(times, onset))
    stress = (1 - damage) * YOUNG * (STRAIN_RATE * times - p)
    return np.column_stack([stress, isotropic_hardening(r), backstress, damage, p])


def draw(times, computed, exact):
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = [("t", times, column) for column in range(5)] + [("strain", STRAIN_RATE * times, 0)]
    for axes, (name, x, column) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        axes.plot(x, exact[:, column], color="black", linewidth=1, label="rate equations")
        axes.plot(x[::5], computed[::5, column], "o", fillstyle="none", markersize=5, label="plastx")
        axes.axvline(np.interp(9.291, times, x), color="grey", linestyle=":", label="end of the paper's run")
        axes.set(xlabel=name, ylabel=LABELS[column])
    figure.axes[0].set_ylim(255, 277)
    figure.axes[0].legend()
    return figure


if __name__ == "__main__":
    times, computed, summary = by_elements()
    if MPI.COMM_WORLD.rank == 0:
        exact = by_rate_equations(times)
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/damaged_bar")
        folder.mkdir(parents=True, exist_ok=True)
        draw(times, computed, exact).savefig(folder / "damaged_bar.png", dpi=110)
        error = (np.abs(computed - exact).max(axis=0) / exact.max(axis=0)).max()
        print(f"Reached t = {times[-1]:g}; the stress peaks at t = {times[computed[:, 0].argmax()]:g}.")
        print(f"Regularized iterations: {summary['regularized_iterations']} of {summary['newton_iterations']}")
        print(f"Largest difference from the rate equations: {error:.1e}")
