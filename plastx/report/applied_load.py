"""The course of the load that drives a static run, to plot the response against."""

import numpy as np

from plastx.case import Curve
from plastx.case.expressions import formula
from plastx.case.sections.values import AXES, CYLINDRICAL, MOMENTS, ROTATIONS
from plastx.report.stored import Stored

_FORCES = ("traction", "force", "pressure", "body_force", "gravity", "base_acceleration", "temperature")


def applied_load(stored: Stored, *, imposed: bool) -> tuple[str, np.ndarray] | None:
    """The first force, or `imposed` displacement, that varies in time: its key and its value at each row."""
    t = stored.history["t"]
    for table in ("displacement",) if imposed else _FORCES:
        for index, load in enumerate(stored.case.get(table, [])):
            for key in ("value", *AXES, "normal", *CYLINDRICAL, *ROTATIONS, *MOMENTS):
                if load["preload"] or load.get(key) is None:
                    continue
                if isinstance(load[key], dict) and "python" in load[key]:  # only its name was stored
                    continue
                expression, label = formula(load[key]), f"applied {table}[{index}].{key}"
                if expression.uses_space and expression.uses_time:
                    continue
                if expression.uses_space:
                    values, label = np.ones(len(t)), f"factor on {table}[{index}]"
                else:
                    values = expression(np.zeros((len(t), 3)), t)
                if load["curve"]:
                    times, factors = np.array(load["curve"]["points"]).T
                    curve = Curve(times, factors, load["curve"]["after"])
                    values *= [curve(instant) for instant in t]
                elif table == "temperature" and not expression.uses_time:  # it is not ramped from zero
                    values, label = np.minimum(t / stored.provenance["ramp_end"], 1), f"share of {table}[{index}]"
                elif not expression.uses_time:
                    values *= np.minimum(t / stored.provenance["ramp_end"], 1)
                if np.ptp(values):
                    return label, values
    return None
