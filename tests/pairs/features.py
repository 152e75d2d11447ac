"""The table of features. Each is a function that adds itself to the draft of a small case.

Features act in the order of this file, so a later one may ask what an earlier one chose. Those that share a `choice`
are values of one key, and are never paired. A feature must change the answer, or the test of single features fails.
A check that cannot apply to a feature is entered in `exempt`, with the physical reason.
What plastx refuses is listed at the end. Any other refusal is a fault, and so is a listed one that does not happen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import ufl
from dolfinx import fem

from pairs.body import COLUMNS, DEPTH, ROWS, SEAMS
from pairs.draft import DENSITY, METHODS, ROOM, Draft, Inapplicable, Variant

ROOT, JOINT, TIP, HEIGHT = COLUMNS[0], SEAMS["joint"], COLUMNS[-1], ROWS[-1]


@dataclass(frozen=True)
class Feature:
    add: Callable[[Draft], None]
    group: str
    choice: str


FEATURES: dict[str, Feature] = {}


def feature(group: str, choice: str = ""):
    def register(add):
        FEATURES[add.__name__] = Feature(add, group, choice or add.__name__)
        return add

    return register


@dataclass(frozen=True)
class Refusal:
    """plastx refuses a case that has one of the features or checks of each side."""

    sides: list[list[str]]
    reason: str


REFUSALS: list[Refusal] = []


def refused(*sides: str, because: str) -> None:
    REFUSALS.append(Refusal([side.split() for side in sides], because))


def is_refused(names) -> bool:
    present = set(names)
    return any(not any(map(present.isdisjoint, refusal.sides)) for refusal in REFUSALS)


def draft_of(names, variant: Variant) -> Draft:
    draft = Draft(variant)
    for name in sorted(names, key=list(FEATURES).index):
        FEATURES[name].add(draft)
    return draft


# ---- Models


@feature("Models", "hypothesis")
def uniaxial(c):
    c.model["hypothesis"] = "uniaxial"


@feature("Models", "hypothesis")
def plane_stress(c):
    c.model["hypothesis"] = "plane_stress"


@feature("Models", "hypothesis")
def axisymmetric(c):
    c.model["hypothesis"] = "axisymmetric"


@feature("Models", "hypothesis")
def three_dimensions(c):
    c.model["hypothesis"] = "3d"


@feature("Models")
def finite_strain(c):
    c.model["strain"] = "finite"


@feature("Elements", "element")
def simplices(c):
    c.needs_width()
    c.simplices = True


@feature("Elements", "element")
def linear_cells(c):
    c.model["degree"] = 1


@feature("Elements", "element")
def reduced_serendipity(c):
    c.needs_width()
    c.model |= {"element": "serendipity", "integration": "reduced"}


# ---- Analyses


def _dynamic(c, scheme, **keys):
    c.analyse("dynamic", end=0.8 * c.s, steps=6, scheme=scheme, **keys)
    c.exempt["balance"] = "inertia takes a part of the load"
    if scheme in ("generalized_alpha", "hht"):
        c.approximate["split"] = 0.05  # a stage starts the scheme's filter afresh, which costs the error of one step


@feature("Analyses", "analysis")
def generalized_alpha(c):
    _dynamic(c, "generalized_alpha")


@feature("Analyses", "analysis")
def hht(c):
    _dynamic(c, "hht")


@feature("Analyses", "analysis")
def newmark(c):
    _dynamic(c, "newmark")


@feature("Analyses", "analysis")
def product_formula(c):
    _dynamic(c, "product_formula")


@feature("Analyses", "analysis")
def explicit(c):
    _dynamic(c, "explicit")


@feature("Analyses", "analysis")
def arc_length(c):
    c.analyse("arc_length", stop={"load_factor": 1.0})


def _to_collapse(c, kind, finding):
    c.analyse(kind, tolerance=1e-3)
    c.tolerance = 1e-3
    c.findings = [finding]  # the motion of a collapsing body has no definite size
    del c.material["isotropic"]


@feature("Analyses", "analysis")
def limit_load(c):
    _to_collapse(c, "limit_load", "limit_load")


@feature("Analyses", "analysis")
def strength_reduction(c):
    _to_collapse(c, "strength_reduction", "safety_factor")


@feature("Analyses", "analysis")
def frequency(c):
    c.analyse("frequency", modes=2)


@feature("Analyses", "analysis")
def buckling(c):
    c.analyse("buckling", modes=1)
    c.yields = False
    c.exempt["balance"] = "the pattern is never applied"


def _in_motion(c):
    if c.analysis["type"] == "static":
        generalized_alpha(c)
    if c.analysis["type"] != "dynamic":
        raise Inapplicable("nothing moves in this analysis")


@feature("Analyses")
def damping(c):
    _in_motion(c)
    c.analysis["damping"] = {"mass": 0.3 / c.s, "stiffness": 0.002 * c.s}
    if c.analysis["scheme"] == "explicit":
        c.approximate["split"] = 1e-3  # this damping lags by half a step, but not where a stage starts


@feature("Analyses")
def initial_velocity(c):
    _in_motion(c)
    c.settings["initial"]["velocity"] = c.vector((-0.004, 0.003, 0.001), c.mm / c.s)


# ---- Materials


def _needs_strength(c):
    if not c.material.keys() & {"yield_stress", "cohesion"}:
        raise Inapplicable("an elastic material does not flow")


def _soil(c, criterion, **keys):
    del c.material["yield_stress"]
    c.material |= {"criterion": criterion, "cohesion": 80 * c.MPa, "friction_angle": 15, **keys}


@feature("Materials", "criterion")
def elastic(c):
    if c.findings:
        raise Inapplicable("an elastic body does not collapse")
    c.material = {key: c.material[key] for key in ("young", "poisson", "density")}
    c.yields = False


@feature("Materials", "criterion")
def tresca(c):
    c.material["criterion"] = "tresca"


@feature("Materials", "criterion")
def mohr_coulomb(c):
    _soil(c, "mohr_coulomb")


@feature("Materials", "criterion")
def non_associated_drucker_prager(c):
    _soil(c, "drucker_prager", dilatancy_angle=8)


@feature("Materials", "isotropic")
def voce_hardening(c):
    _needs_strength(c)
    c.material["isotropic"] = {"law": "voce", "saturation": 350 * c.MPa, "rate": 100}
    if not c.findings:  # a body that hardens without end does not collapse
        c.material["isotropic"]["modulus"] = 5e3 * c.MPa


@feature("Materials", "isotropic")
def hardening_table(c):
    _needs_strength(c)
    strength = c.material.get("yield_stress") or c.material["cohesion"]
    c.material["isotropic"] = {
        "law": "table",
        "points": [[0, strength], [1e-3, 1.3 * strength], [0.05, 6 * strength]],
    }


@feature("Materials")
def kinematic_hardening(c):
    _needs_strength(c)
    c.material["kinematic"] = [{"modulus": 30e3 * c.MPa, "recall": 300}]


def _viscous(c, law, **keys):
    _needs_strength(c)
    c.material["viscosity"] = {"law": law, **keys}
    if c.analysis["type"] == "static":
        c.approximate["split"] = 2e-3  # a stage chooses its steps afresh, each to this tolerance


@feature("Materials", "viscosity")
def duvaut_lions(c):
    _viscous(c, "duvaut_lions", time=0.05 * c.s)


@feature("Materials", "viscosity")
def norton(c):
    _viscous(c, "norton", drag=200 * c.MPa * c.s**0.5, exponent=2)


@feature("Materials", "damage")
def damage(c):
    _needs_strength(c)
    c.material["damage"] = {"strength": 0.2 * c.MPa, "critical": 0.3}


@feature("Materials", "damage")
def nonlocal_damage(c):
    damage(c)
    c.material["damage"]["length"] = 1.5 * c.mm


@feature("Materials")
def two_materials(c):
    c.far_material = {"young": 120e3 * c.MPa, "poisson": 0.2}


# ---- Supports and connections


@feature("Supports", "floor")
def sliding_support(c):
    c.needs_width()
    c.tables["displacement"].append({"on": "floor", "normal": 0})


@feature("Supports")
def cylindrical_support(c):
    c.needs_width()
    c.tables["displacement"].append({"on": "roof", "axial" if c.axisymmetric else "hoop": 0, **c.axis()})


@feature("Supports", "floor")
def moving_support(c):
    c.needs_width()
    ramp = {"curve": [[0, 0], [2 * c.s, 2]]} if c.analysis["type"] == "dynamic" else {}
    c.load("displacement", on="floor", normal=0.002 * c.mm, **ramp)


@feature("Supports", "tip")
def rigid_face(c):
    c.tables["rigid"].append({"name": "platen", "on": "tip", "at": c.point(TIP, 0.98, DEPTH / 2)})
    c.tip = "platen"


@feature("Supports", "tip")
def coupling(c):
    c.needs_width()
    c.tables["coupling"].append({"name": "handle", "on": "tip"})
    c.tip = "handle"


@feature("Supports")
def equation(c):
    """Two nodes move alike along one direction, so that the forces between them cancel."""
    ends = {1: c.point(COLUMNS[-2], 0, 0), -1: c.point(TIP, HEIGHT, 0)}
    terms = [{"at": at, **c.vector((0.3, 1, 0), sign)} for sign, at in ends.items()]
    c.tables["equation"].append({"terms": terms})


@feature("Supports")
def tie(c):
    c.needs_width()
    c.seams.append("joint")


# ---- Stages


@feature("Stages")
def earlier_stage(c):
    c.settle()


@feature("Stages")
def released_load(c):
    c.force(c.tip, (-80, 10, 0), stage=c.settle(), until="main")


@feature("Stages", "cells")
def removed_cells(c):
    c.needs_width()
    c.settle()
    c.analysis["remove"] = "cap"


@feature("Stages", "cells")
def added_cells(c):
    c.needs_width()
    c.settle()
    c.analysis["add"] = "cap"


@feature("Stages")
def reset_displacement(c):
    c.settle()
    c.analysis["reset_displacement"] = True


@feature("Stages")
def later_stage(c):
    c.later.append({"name": "unload", "end": c.s, "steps": 2})
    c.force(c.tip, (150, 12, 0), stage="unload")


# ---- Loads


def _follows(c, what):
    if c.model.get("strain") == "finite":
        c.exempt["balance"] = f"at finite strain, the resultant of {what} depends on the deformed shape"


@feature("Loads")
def traction_formula(c):
    """On the tip of a bar, and otherwise growing along the roof."""
    if c.dimension == 1:
        c.load("traction", (-5 * TIP * HEIGHT * DEPTH, 0, 0), on="tip", x=f"{-5 * c.MPa} * {c.x}")
        return
    direction = np.array([-2.0, -3.0, 1.0])
    total = np.mean([x * c.breadth(x) for x in (ROOT + JOINT) / 2 + np.array([-1, 1]) / 3**0.5]) * (JOINT - ROOT)
    values = {axis: f"{size} * {c.x}" for axis, size in c.vector(direction, c.MPa).items()}
    c.load("traction", total * direction, on="roof", **values)


@feature("Loads")
def pressure(c):
    c.load("pressure", (-30 * HEIGHT * c.breadth(TIP), 0, 0), on="tip", value=30 * c.MPa)
    _follows(c, "a pressure")


@feature("Loads")
def moment(c):
    c.needs_width()
    if c.axisymmetric:
        raise Inapplicable("a body of revolution takes no moment")
    about = c.body.rotation[:, 2] * 60 * c.N * c.mm
    c.load("force", on=c.tip, **{f"m{axis}": about["xyz".index(axis)] for axis in ("xyz" if c.dimension == 3 else "z")})


@feature("Loads")
def gravity(c):
    g = np.array([-0.005, -0.003, 0.001])
    c.load("gravity", DENSITY * g * c.volume(ROOT, JOINT), region="near", **c.vector(g, c.mm / c.s**2))


@feature("Loads")
def base_acceleration(c):
    a = np.array([0.004, 0.001, 0.0])
    volume = c.volume(ROOT, TIP) - ("remove" in c.analysis) * c.volume(JOINT, COLUMNS[-2], HEIGHT - ROWS[-2])
    c.load("base_acceleration", -DENSITY * a * volume, **c.vector(a, c.mm / c.s**2))


@feature("Loads")
def spin(c):
    speed = 0.03
    centre = np.array([(ROOT + JOINT) / 2, 0 if c.axisymmetric else HEIGHT / 2, 0])
    total = DENSITY * speed**2 * centre * c.volume(ROOT, JOINT)
    c.load("centrifugal", total, region="near", speed=speed / c.s, **c.axis())
    _follows(c, "a spin")


@feature("Loads")
def preload(c):
    c.force(c.tip, (-50, 5, 0), preload=True)


@feature("Loads")
def load_curve(c):
    c.force(c.tip, (-30, 8, 0), curve=[[0, 0], [0.25 * c.s, -1], [0.75 * c.s, 2], [c.s, 1]])


@feature("Loads")
def initial_stress(c):
    c.tables["initial_stress"].append({"region": "near", **c.tensor(c.MPa, xx=-40, yy=-60, zz=-30, xy=15)})


def _heat(c):
    c.settings["initial"]["temperature"] = c.degrees(ROOM)
    c.load("temperature", value=f"{c.degrees(60)} + {10 * c.K} * {c.x}")


@feature("Loads", "temperature")
def thermal_strain(c):
    c.material["expansion"] = 1e-5 / c.K
    _heat(c)


@feature("Loads", "temperature")
def temperature_tables(c):
    thermal_strain(c)
    tabulated = ["young", "expansion"] + ["yield_stress"] * (c.material.get("isotropic", {}).get("law") != "table")
    for name in c.material.keys() & tabulated:
        cold = c.material[name]
        c.material[name] = {"temperature": [[c.degrees(0), cold], [c.degrees(400), 0.6 * cold]]}


# ---- The user's own terms


def _spring(c, stiffness, measure):
    """A force against the displacement. `stiffness` takes its square in mm², and a function that makes constants."""

    def form(simulation):
        u, v = simulation.displacement, simulation.test_function
        constant = partial(fem.Constant, simulation.mesh)  # so that one compiled form serves all units
        square = ufl.dot(u, u) / constant(c.mm**2)
        return stiffness(square, constant) * ufl.dot(u, v) * measure(simulation)

    c.terms.append(form)
    c.exempt["balance"] = "the spring takes a part of the load"


@feature("Own UFL terms")
def linear_term(c):
    _spring(c, lambda square, constant: constant(300 * c.MPa / c.mm**2), lambda simulation: simulation.dx("near"))


@feature("Own UFL terms")
def nonlinear_term(c):
    _spring(c, lambda square, constant: constant(2e6 * c.MPa / c.mm) * square, lambda simulation: simulation.ds("tip"))


# ---- Ways of solving


@feature("Solving")
def imperfection(c):
    c.tables["imperfection"].append({"mode": 1, "amplitude": 0.02 * c.mm})
    c.exempt["balance"] = "it changes the areas and volumes that loads act on"
    c.exempt["turned"] = "the sign of a mode is that of its largest component"
    if any("curve" in keys for _, keys in c._loads):
        c.exempt["split"] = "the mode is that of the last stage's loads, which a curve gives another pattern"
    if c.later:  # the mode is that of the last stage's loads, which must compress the body
        c.later.append({"name": "reload", "end": c.s, "steps": 1})
        c.force(c.tip, (-100, -6, 0), stage="reload")


@feature("Solving")
def iterative_solver(c):
    c.settings["solver"]["linear"] = "iterative"
    c.idle["iterative_solver"] = "it solves the same equations"


@feature("Solving")
def ufl_assembly(c):
    c.settings["solver"]["assembly"] = "ufl"
    c.idle["ufl_assembly"] = "it assembles the same equations"


@feature("Solving")
def accuracy(c):
    c.settings["accuracy"] = {"tolerance": 0.1, "max_dofs": 600}
    c.tolerance = 0.1
    if c.analysis["type"] == "dynamic":
        c.probed = "tip"  # after a sudden load, stresses and velocities need thousands of steps


# ---- What is refused

DYNAMIC = "generalized_alpha hht newmark product_formula explicit damping initial_velocity"
UNTIMED = "arc_length limit_load strength_reduction frequency buckling"
STAGED = " ".join(name for name, each in FEATURES.items() if each.group == "Stages")
RANDOM = " ".join(METHODS)

refused("finite_strain", "product_formula", because="The scheme rests on one linear elastic step.")
refused("finite_strain", "strength_reduction", because="It seeks a mechanism of the undeformed body.")
refused(
    "finite_strain",
    "rigid_face",
    "removed_cells added_cells",
    because="The face's turn would not carry over to the new body.",
)
refused("finite_strain", "reset_displacement", because="The displacement is the body's shape.")
refused("finite_strain", "moment", because="Only a rigid face takes a moment there.")
refused(UNTIMED, "load_curve", because="These analyses have no time. An earlier stage may have a curve.")
refused(
    "tresca mohr_coulomb non_associated_drucker_prager",
    "kinematic_hardening damage nonlocal_damage",
    because="These parts belong to von Mises's criterion.",
)
refused("product_formula", "temperature_tables", because="The scheme keeps one stiffness. A table of strength works.")
refused("imperfection", "removed_cells added_cells", because="The body has no one shape to seed.")
refused("accuracy", "equation", because="New nodes would be left free. An equation between places works.")
refused("accuracy", "imperfection", because="The body is refined as it was drawn.")
refused("accuracy", "linear_term nonlinear_term", because="A form belongs to one mesh.")
refused("reset_displacement", "linear_term nonlinear_term", because="The reset would unload the term.")
refused("accuracy", RANDOM, because="Refine the mean case, and then make it random.")
refused("galerkin", f"{DYNAMIC} {UNTIMED} {STAGED}", because="The method is for one static analysis.")
refused("galerkin", "finite_strain damage nonlocal_damage", because="The method needs a problem with one solution.")
