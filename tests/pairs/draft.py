"""The small case that features add themselves to: a block, clamped at its root and pushed past yield at its tip.

Features speak in the block's own axes and in mm, MPa and s. The draft gives their numbers in the position and the units
of the `Variant` that is being solved.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import plastx
from pairs.body import COLUMNS, DEPTH, ROWS, Body

VARIATION = 1e-7  # of random inputs: too small to move a mean
FAILURE_VARIATION = 1e-3  # large beside the solver's noise, and small enough for a linear response
DENSITY = 2000.0  # an elastic wave crosses the block in 0.4 s
ROOM = 20.0  # the initial temperature
METHODS = ("galerkin", "regression", "sobol", "latin_hypercube", "monte_carlo", "failure")
CHECKS = ("turned", "units", "tied", "split", "resumed", "two_ranks", *METHODS)
TENSOR = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


class Inapplicable(Exception):
    """A combination that has no physical meaning, so that no case can be written for it."""


@dataclass(frozen=True)
class Variant:
    """A way to pose or solve a case that must not change its answer."""

    turned: bool = False
    units: bool = False
    tied: bool = False
    split: bool = False
    resumed: bool = False
    two_ranks: bool = False
    method: str = ""  # a stochastic method, or "failure"

    def __str__(self) -> str:
        return " + ".join(self.parts()) or "plain"

    def parts(self) -> list[str]:
        return [value if name == "method" else name for name, value in vars(self).items() if value]

    @classmethod
    def of(cls, *parts: str) -> "Variant":
        return cls(**dict(("method", part) if part in METHODS else (part, True) for part in parts))


class Draft:
    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self.mm, self.MPa, self.s, self.K = (1e-3, 1e6, 1e-4, 1.8) if variant.units else (1.0, 1.0, 1.0, 1.0)
        self.N = self.MPa * self.mm**2
        self.model = {"hypothesis": "plane_strain"}
        self.simplices = False
        self.seams = ["cut"] if variant.tied else []
        self.material = {
            "young": 200e3 * self.MPa,
            "poisson": 0.3,
            "density": DENSITY * self.MPa * self.s**2 / self.mm**2,
            "yield_stress": 250 * self.MPa,
            "isotropic": {"law": "linear", "modulus": 20e3 * self.MPa},
        }
        self.far_material = None  # what differs beyond the joint
        self.earlier = []  # stages before the main one
        self.analysis = {"type": "static", "end": self.s, "steps": 4}
        self.later = []
        self.tables = defaultdict(list)
        self.settings = defaultdict(dict)
        self.tip = "tip"  # where the main force acts
        self.resultants = {"scaled": np.zeros(3), "held": np.zeros(3)}  # of the loads at the end, in N
        self.exempt = {}  # the reason for each check that does not apply
        self.approximate = {}  # the tolerance of each check that rightly changes the discretization
        self.idle = {}  # the reason for each feature that rightly changes nothing here
        self.findings = None  # if only these results have a meaning
        self.probed = ""  # if only the probes whose names start so are read
        self.tolerance = 1e-5  # between variants; larger only where the case itself asks for no more
        self.yields = True
        self.terms = []  # functions that make a UFL form for a plastx.Simulation
        self._loads = []

    # ---- Geometry and units

    @property
    def dimension(self) -> int:
        return {"uniaxial": 1, "3d": 3}.get(self.model["hypothesis"], 2)

    @property
    def axisymmetric(self) -> bool:
        return self.model["hypothesis"] == "axisymmetric"

    @property
    def axes(self) -> str:
        return "xyz"[: self.dimension]

    @property
    def body(self) -> Body:
        return Body(self.dimension, self.axisymmetric, self.simplices, tuple(self.seams), self.variant.turned, self.mm)

    @property
    def batched(self) -> bool:
        """Whether samples are cheap, because they are solved together."""
        staged = self.earlier or self.later
        return self.analysis["type"] == "static" and not (staged or "damage" in self.material or "strain" in self.model)

    def needs_width(self) -> None:
        if self.dimension == 1:
            raise Inapplicable("a bar has no width")

    def vector(self, components, unit: float) -> dict[str, float]:
        kept = np.array(components) * (np.arange(3) < self.dimension)
        return dict(zip(self.axes, (unit * self.body.rotation @ kept).tolist(), strict=False))

    def tensor(self, unit: float, **components: float) -> dict[str, float]:
        """Those components that the hypothesis carries."""
        carried = {"uniaxial": ["xx"], "plane_stress": ["xx", "yy", "xy"], "3d": list(TENSOR)}
        names = carried.get(self.model["hypothesis"], list(TENSOR)[:4])
        matrix = np.zeros((3, 3))
        for name in components.keys() & names:
            matrix[TENSOR[name]] = matrix[TENSOR[name][::-1]] = unit * components[name]
        turned = self.body.rotation @ matrix @ self.body.rotation.T
        return {name: float(turned[TENSOR[name]]) for name in names}

    def point(self, *coordinates: float) -> list[float]:
        return self.body.position(coordinates)[: self.dimension].tolist()

    def axis(self) -> dict:
        """The key for an axis through the block's origin, along its z, or the axis of revolution."""
        if self.axisymmetric:
            return {}
        return {"axis": {"point": self.body.origin.tolist(), "direction": self.body.rotation[:, 2].tolist()}}

    @property
    def x(self) -> str:
        """The block's own x in mm, as a formula."""
        weights = self.body.rotation[:, 0] / self.mm
        terms = zip(weights, self.axes, self.body.origin, strict=False)
        return "(" + " + ".join(f"({weight}) * ({axis} - ({start}))" for weight, axis, start in terms) + ")"

    def degrees(self, celsius: float) -> float:
        return self.K * celsius + 32 * self.variant.units

    def breadth(self, x: float) -> float:
        """The block's extent out of the plane, in mm."""
        return 2 * np.pi * x if self.axisymmetric else DEPTH

    def volume(self, left: float, right: float, height: float = ROWS[-1]) -> float:
        return (right - left) * height * self.breadth((left + right) / 2)

    # ---- What features add

    def load(self, table: str, resultant=(0, 0, 0), **keys) -> None:
        """Add a load or a moving support. It starts in the main stage, unless it is a preload or names its `stage`."""
        held = keys.get("preload") or "stage" in keys
        self.resultants["held" if held else "scaled"] += np.array(resultant) * (np.arange(3) < self.dimension)
        self._loads.append((table, keys))

    def force(self, place: str, stress, **keys) -> None:
        """A total force, given as the mean stress that it would cause on the tip."""
        along_axis = self.axisymmetric and place == "platen"  # a rigid ring cannot move along its radius
        stress = (0, stress[1] + 0.4 * stress[0], 0) if along_axis else stress
        total = np.array(stress) * ROWS[-1] * self.breadth(COLUMNS[-1])
        components = {
            axis: value for axis, value in self.vector(total, self.N).items() if axis == "y" or not along_axis
        }
        self.load("force", total * ("until" not in keys), on=place, **components, **keys)

    def settle(self) -> str:
        """The name of an earlier static stage, in which the tip is pushed and bent."""
        if not self.earlier:
            self.earlier.append({"name": "settle", "end": self.s, "steps": 2})
            self.force(self.tip, (-60, -6, 0), stage="settle")
        return "settle"

    def analyse(self, kind: str, **keys) -> None:
        self.analysis = {"type": kind, **keys}

    # ---- The finished case

    def case(self, folder: Path) -> dict:
        """The tables of the case. Call it once."""
        self.force(self.tip, (-300, -12, 5))
        self.tables["displacement"].append({"on": "root", **dict.fromkeys(self.axes, 0)})
        self.tables["tie"] += [{"on": f"{seam}_left", "to": f"{seam}_right"} for seam in self.seams]
        if self.dimension == 1:
            self.model["area"] = ROWS[-1] * DEPTH * self.mm**2
        elif self.dimension == 2 and not self.axisymmetric:
            self.model["thickness"] = DEPTH * self.mm
        materials = [self.material]
        if self.far_material:
            far = ["far", "cap"] if self.dimension > 1 else "far"
            materials = [self.material | {"region": "near"}, self.material | self.far_material | {"region": far}]
        return {
            "mesh": {"file": str(self.body.file(folder))},
            "model": self.model,
            "material": materials,
            **self._history(),
            **self.tables,
            **self.settings,
            "probe": [probe for probe in self._probes() if probe["name"].startswith(self.probed)],
            "output": {"report": False, "fields": False},
        }

    def run(self, case: plastx.Case, out: Path | None = None, **options) -> plastx.Result:
        if not self.terms:
            return plastx.run(case, out, **options)
        simulation = plastx.Simulation(case, out=out, **options)
        for term in self.terms:
            simulation.add_term(term(simulation))
        return simulation.run()

    def _probes(self) -> list[dict]:
        """Means and sums only: values that are recovered at nodes rightly differ across a tie."""
        vectors = {"tip": ("displacement", {"on": self.tip}), "supports": ("reaction", {"on": {}})}
        vectors["motion"] = ("displacement", {"reduce": "mean"})
        if self.analysis["type"] == "dynamic":
            vectors["velocity"] = ("velocity", {"reduce": "mean"})
        probes = [
            {"name": f"{name}_{axis}", "quantity": f"{quantity}.{axis}", **where}
            for name, (quantity, where) in vectors.items()
            for axis in self.axes
        ]
        if self.axisymmetric and self.tip == "platen":  # the nodes of a rigid ring have the radial motion that it lacks
            probes[0]["on"] = "tip"
        means = [f"stress.{name}" for name in self.tensor(1)] + ["von_mises", "equivalent_plastic_strain"]
        means += ["damage"] * ("damage" in self.material) + ["temperature"] * bool(self.tables["temperature"])
        return probes + [{"name": mean.replace(".", "_"), "quantity": mean, "reduce": "mean"} for mean in means]

    def _add_random_inputs(self, loads: list) -> None:
        """Every load but a temperature, the stiffness, and the strength as a field."""
        variation = FAILURE_VARIATION if self.variant.method == "failure" else VARIATION
        for number, (table, keys) in enumerate(loads):
            if table != "temperature":
                keys["name"] = f"load_{number}"
                self.tables["random"].append({"load": keys["name"], "variation": variation})
        self.tables["random"].append({"parameter": "young", "variation": variation})
        field = {"covariance": "gaussian", "correlation_length": 50 * self.mm}
        if self.variant.method == "galerkin":  # it would truncate a field, and spend most of its time on the loss
            field = {}
        for name in self.material.keys() & {"yield_stress", "cohesion"}:
            self.tables["random"].append({"parameter": name, "variation": variation, **field})

    def _history(self) -> dict:
        """Put the loads in their tables, and return the analysis or the stages."""
        main = [self.analysis | {"name": "main"}]
        loads = self._loads
        if self.variant.split:
            main, loads = self._split(main[0])
        if self.variant.method:
            self._add_random_inputs(loads)
        stages = [*self.earlier, *main, *self.later]
        for table, keys in loads:
            start = {"stage": "main"} if len(stages) > 1 and not keys.get("preload") else {}
            self.tables[table].append(start | keys)
        return {"stage": stages} if len(stages) > 1 else {"analysis": self.analysis}

    def _split(self, main: dict) -> tuple[list[dict], list]:
        """Two stages in place of the main one, with the loads that make them the same history.

        A stage that is not in time, or that releases a force over its length, is split at its very start.
        """
        releases = "remove" in main or any("until" in keys for _, keys in self._loads)
        if "steps" not in main or releases:
            return [{"name": "instant", "end": 1e-9 * self.s, "steps": 1}, main], self._loads
        half = main["end"] / 2
        first = main | {"end": half, "steps": main["steps"] // 2}
        second = {key: value for key, value in first.items() if key not in ("add", "reset_displacement")}
        loads = []
        for table, keys in self._loads:
            curve = keys.get("curve", [[0, 0], [main["end"], 1]] if main["type"] == "static" else None)
            if curve is None or keys.get("preload") or "stage" in keys:
                loads.append((table, keys))
            elif table == "temperature":  # it takes over from the one before, where other loads add to it
                midway = f"({self.degrees(ROOM)} + {keys['value']}) / 2"
                loads += [(table, keys | {"value": midway}), (table, keys | {"stage": "rest"})]
            else:
                reached = float(np.interp(half, *np.transpose(curve)))
                rest = [[0, 0], *([t - half, factor - reached] for t, factor in curve if t > half)]
                loads += [(table, keys | {"curve": curve}), (table, keys | {"curve": rest, "stage": "rest"})]
        return [first, second | {"name": "rest"}], loads
