"""Seeded decks of several steps.

To add a feature, write a function under `@of_model` or `@of_step` that yields its lines, or nothing where it does not
apply. Each feature draws from a generator of its own, so a new one leaves the rest of every seed's deck as it was.
"""

from dataclasses import dataclass, field
from random import Random

from decks.generated.block import LENGTH, Block, row

# In CalculiX, the other kinds have too coarse a mass for so few elements, or a wrong one: CPE4's waves are too fast.
WITH_MASS = ("C3D8", "C3D20", "CPE8", "CAX8")
KINDS = (*WITH_MASS, "CPE4", "C3D8", "C3D8", "C3D20R", "C3D4", "C3D10", "CPE3", "CPE6", "CPE8R", "CAX4", "CAX6", "CPS8")
REFERENCE, ROTATION = 9001, 9002
_MODEL_FEATURES, _STEP_FEATURES = [], []


@dataclass
class Draft:
    """What the features of a deck know of each other."""

    block: Block
    procedures: list[str]
    finite: bool
    used: set[str] = field(default_factory=set)  # the names of the features so far
    weights: list[tuple] = field(default_factory=list)  # the set and the direction of each GRAV that it may have
    spin: tuple = ()  # the set and the axis of its CENTRIF
    loaded: set[tuple] = field(default_factory=set)  # those, and the surfaces, that the present step has loaded
    heated_by_amplitude: bool = False
    end_turns: bool = True  # with its reference node
    ramps: bool = False  # the present step has AMPLITUDE=RAMP
    step: int = 0
    removed: str = ""  # the set of elements that is absent

    @property
    def procedure(self):
        return self.procedures[self.step]

    @property
    def is_modal(self):
        return self.procedure in ("FREQUENCY", "BUCKLE")

    @property
    def has_reference(self):
        return bool(self.used & {"rigid_body", "kinematic_coupling", "distributing_coupling"})

    @property
    def has_linked_end(self):
        return self.has_reference or bool(self.used & {"equation", "transform"})

    def size(self, random, usual):
        """A value of either sign. One of the `usual` size strains the block by about 0.2%."""
        large = self.finite and not self.used & {"plastic", "creep"}  # whose elastic law is another in CalculiX
        return round(random.choice([-1, 1]) * random.uniform(0.4, 1) * usual * (4 if large else 1), 6)

    def freedom(self, random):
        return random.randint(1, self.block.dimension)

    def timed(self, random, keyword):
        """A keyword line, which may renew the values and may name an amplitude."""
        options = [keyword, *(["OP=NEW"] if random.random() < 0.25 else [])]
        if "amplitudes" in self.used and not self.is_modal and random.random() < 0.4:
            name = random.choice(["PEAK", "TOTAL"])
            # In the stiffness of a pressure, CalculiX leaves out an amplitude in total time.
            options.append(f"AMPLITUDE={'PEAK' if 'FREQUENCY' in self.procedures else name}")
            options += ["TIME DELAY=0.125"] if random.random() < 0.2 else []
        return ", ".join(options)


def of_model(chance):
    return lambda feature: _MODEL_FEATURES.append((feature, chance)) or feature


def of_step(chance):
    return lambda feature: _STEP_FEATURES.append((feature, chance)) or feature


def generate(seed, kinds=KINDS, without=()):
    """The text of a deck, and the names of its features. `without` leaves some out, to find the one at fault."""
    random = Random(seed)
    block = Block(random.choice(kinds))
    draft = Draft(block, _procedures(random, block), random.random() < 0.35 and "NLGEOM" not in without)

    def lines_of(features):
        for feature, chance in features:
            own = Random(f"{seed} {feature.__name__} {draft.step}")
            if own.random() < chance and feature.__name__ not in without and (lines := list(feature(draft, own))):
                draft.used.add(feature.__name__)
                yield from lines

    lines = [*block.lines(), *lines_of(_MODEL_FEATURES)]
    for step in range(len(draft.procedures)):
        draft.step = step
        draft.loaded.clear()
        lines += [*lines_of(_STEP_FEATURES), "*END STEP"]
    optional = [each.__name__ for each, chance in _MODEL_FEATURES + _STEP_FEATURES if chance < 1]
    names = [block.kind, *draft.procedures, *["NLGEOM"] * draft.finite, *(n for n in optional if n in draft.used)]
    return "\n".join(lines) + "\n", names


def _procedures(random, block):
    families = [["STATIC"]] * 3 + [["STATIC", "VISCO"]]
    if block.kind in WITH_MASS:
        families += [["STATIC", "DYNAMIC"], ["DYNAMIC", "DYNAMIC", "FREQUENCY"], ["STATIC", "STATIC", "FREQUENCY"]]
    family = random.choice(families)
    procedures = [random.choice(family) for _ in range(random.randint(2, 4))]
    # CalculiX doubles the buckling factors of CPE8R.
    if family == ["STATIC"] and not block.axisymmetric and block.kind != "CPE8R" and random.random() < 0.2:
        procedures[-1] = "BUCKLE"
    return procedures


# The material


@of_model(1)
def elastic(draft, random):
    yield from ["*MATERIAL, NAME=M", "*ELASTIC", row(1000.0, random.choice([0.0, 0.3])), "*DENSITY", "1."]


@of_model(0.35)
def plastic(draft, random):
    if "VISCO" not in draft.procedures:
        yield from ["*PLASTIC", "1.5, 0.", "1501.5, 1."]  # CalculiX's kinematic hardening drifts under a constant load


@of_model(1)
def creep(draft, random):
    if "VISCO" in draft.procedures:
        yield from ["*CREEP", "3e-5, 2., 0."]


@of_model(0.35)
def expansion(draft, random):
    yield from random.choice([["*EXPANSION", "2e-5"], ["*EXPANSION, ZERO=10.", "1e-5, -500.", "3e-5, 500."]])


@of_model(1)
def section(draft, random):
    yield "*SOLID SECTION, ELSET=EALL, MATERIAL=M"
    yield from {"CPS": ["0.01"], "CPE": [random.choice(["1.", "0.5"])]}.get(draft.block.kind[:3], [])


# Connections, of which the end of the block takes one


def _reference_nodes(draft, random, *numbers):
    point = LENGTH + random.choice([0.0, 0.5]), 0.5, 0.5 * (draft.block.dimension == 3)
    return ["*NODE, NSET=POINTS", *(row(number, *point) for number in numbers)]


@of_model(0.2)
def rigid_body(draft, random):
    if draft.block.dimension == 3:
        yield from _reference_nodes(draft, random, REFERENCE, ROTATION)
        yield f"*RIGID BODY, NSET=END, REF NODE={REFERENCE}, ROT NODE={ROTATION}"


@of_model(0.2)
def kinematic_coupling(draft, random):
    """Not in *DYNAMIC, where CalculiX crashes or differs from its own rigid body."""
    if draft.block.dimension == 3 and not draft.has_linked_end and "DYNAMIC" not in draft.procedures:
        yield from _reference_nodes(draft, random, REFERENCE)
        yield from [f"*COUPLING, CONSTRAINT NAME=C, REF NODE={REFERENCE}, SURFACE=SEND", "*KINEMATIC", "1, 3"]


@of_model(0.25)
def distributing_coupling(draft, random):
    # On faces of 8 nodes, CalculiX spreads a moment in another way, which makes 1% on so coarse a mesh.
    if draft.block.kind in ("C3D4", "C3D8", "C3D10") and not draft.has_linked_end:
        yield from _reference_nodes(draft, random, REFERENCE)
        yield from [f"*COUPLING, CONSTRAINT NAME=C, REF NODE={REFERENCE}, SURFACE=SEND", "*DISTRIBUTING"]
        draft.end_turns = random.random() < 0.5
        yield "1, 6" if draft.end_turns else "1, 3"


@of_model(0.1)
def equation(draft, random):
    if not draft.has_linked_end:
        first, second = draft.block.nodes(0, 4)[0], draft.block.nodes(0, 6)[0]
        yield from ["*EQUATION", "2", row(first, 2, 1.0, second, 2, random.choice([-1.0, -0.5]))]


@of_model(0.2)
def transform(draft, random):
    if not draft.has_linked_end and draft.block.dimension == 3:  # in a plane, CalculiX loses supports after OP=NEW
        rectangular = ["*TRANSFORM, NSET=END", "0.8, 0.6, 0., -0.6, 0.8, 0."]
        yield from random.choice([rectangular, ["*TRANSFORM, NSET=END, TYPE=C", "0., -1., 0., 0., -1., 1."]])


# Initial conditions and amplitudes


@of_model(1)
def clamp(draft, random):
    yield from ["*BOUNDARY", row("ROOT", 1, draft.block.dimension)]


@of_model(1)
def initial_temperature(draft, random):
    if "expansion" in draft.used:
        yield from ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", row("NALL", random.choice([0.0, 20.0]))]


@of_model(0.6)
def initial_velocity(draft, random):
    if "DYNAMIC" in draft.procedures and draft.block.dimension == 3:  # CalculiX ignores it in a plane
        places = ["END", *[REFERENCE] * draft.has_reference, *[ROTATION] * ("rigid_body" in draft.used)]
        yield "*INITIAL CONDITIONS, TYPE=VELOCITY"
        yield row(random.choice(places), draft.freedom(random), draft.size(random, 0.05))


@of_model(0.15)
def initial_stress(draft, random):
    if draft.block.kind == "C3D8" and (draft.procedure != "DYNAMIC" or random.random() < 0.2):
        stress = [draft.size(random, 0.2) for _ in range(6)]
        yield "*INITIAL CONDITIONS, TYPE=STRESS"
        yield from (row(element, point, *stress) for element in (1, 2, 5) for point in range(1, 9))


@of_model(0.6)
def amplitudes(draft, random):
    yield from ["*AMPLITUDE, NAME=PEAK", "0., 0., 0.25, 1.25, 1., 0.5"]
    yield from ["*AMPLITUDE, NAME=TOTAL, TIME=TOTAL TIME", "0., 0., 1.5, 1., 4., -0.5"]


@of_model(0.1)
def amplitude_given_twice(draft, random):
    if "amplitudes" in draft.used:
        yield from ["*AMPLITUDE, NAME=PEAK", "0., 0., 1., -1."]


@of_model(0.7)
def weights(draft, random):
    if "BUCKLE" not in draft.procedures:  # CalculiX crashes on a load on mass there
        directions = [(0, 1, 0)] if draft.block.axisymmetric else [(1, 0, 0), (0, 1, 0), (1, -1, 0)]
        draft.weights = [(name, *random.choice(directions)) for name in ("EALL", "EALL", "WHOLE", "OUTER")]
        draft.weights = list(dict.fromkeys(draft.weights))
        yield "** It has weight"


@of_model(0.25)
def spins(draft, random):
    if "BUCKLE" not in draft.procedures and (not draft.finite or random.random() < 0.3):
        draft.spin = random.choice(["EALL", "OUTER"]), 0, random.choice([0, 2]), 0, 0, 1, 0
        yield "** It spins"


# The steps. Both programs take the same increments, so that they can be compared after each.


@of_step(1)
def procedure(draft, random):
    if draft.is_modal:
        perturbs = draft.step and random.random() < (0.9 if draft.finite or draft.procedure == "BUCKLE" else 0.6)
        yield from ["*STEP" + ", PERTURBATION" * bool(perturbs), f"*{draft.procedure}"]
        yield "2" if draft.procedure == "FREQUENCY" else "2, 1e-7"
        return
    manner = random.choice(["", "", "", ", AMPLITUDE=STEP", ", AMPLITUDE=RAMP"])
    draft.ramps = "RAMP" in manner
    yield "*STEP, INC=1000" + ", NLGEOM" * draft.finite + manner
    yield from ["*CONTROLS, PARAMETERS=FIELD", "1e-5, 1e-5, , , 1e-5"]
    yield from ["*CONTROLS, PARAMETERS=TIME INCREMENTATION", "50, 50, 50, 100, 50"]
    period = 0.1 if draft.procedure == "DYNAMIC" else random.choice([1.0, 1.0, 0.5])
    yield f"*{draft.procedure}, DIRECT" + ", CETOL=1." * (draft.procedure == "VISCO")
    yield row(period / (20 if draft.procedure == "DYNAMIC" else 4), period)


@of_step(0.8)
def model_change(draft, random):
    # CalculiX leaves an element its plastic strain, so that it does not return free of stress.
    due = "plastic" not in draft.used if draft.removed else random.random() < 0.5
    solid = draft.block.dimension == 3  # CalculiX turns plane elements inside out when it adds them
    if due and solid and draft.finite and draft.procedure == "STATIC" and not draft.has_linked_end:
        name = draft.removed or random.choice(["OUTER", "NOTCH"])
        yield from [f"*MODEL CHANGE, TYPE=ELEMENT, {'ADD=STRAIN FREE' if draft.removed else 'REMOVE'}", name]
        draft.removed = "" if draft.removed else name


@of_step(0.3)
def support(draft, random):
    if draft.procedure == "BUCKLE":
        return
    held = draft.has_reference and "distributing_coupling" not in draft.used
    place = random.choice(
        [REFERENCE, ROTATION if "rigid_body" in draft.used else REFERENCE] if held else ["END", "TIP"]
    )
    freedom = 1 if "equation" in draft.used else draft.freedom(random)
    line = "*BOUNDARY" if draft.is_modal else draft.timed(random, "*BOUNDARY")
    if "OP=NEW" in line:
        yield from ["*BOUNDARY, OP=NEW", row("ROOT", 1, draft.block.dimension)]
    if draft.step and random.random() < 0.15:
        yield from ["*BOUNDARY, FIXED", row(place, freedom, freedom)]
        return
    if draft.procedure == "DYNAMIC" and (not draft.ramps or "AMPLITUDE" in line):
        yield from ["*BOUNDARY, FIXED", row(place, freedom, freedom)] if draft.step else []  # a jump has no solution
        return
    value = 0.0 if draft.is_modal or random.random() < 0.2 else draft.size(random, 0.005)
    yield from [line, row(place, freedom, freedom, value)]


@of_step(0.1)
def held_rotation(draft, random):
    if draft.used & {"rigid_body", "kinematic_coupling"} and draft.procedure != "BUCKLE":
        yield from ["*BOUNDARY", row(REFERENCE, 4, 6)]


@of_step(0.15)
def released_supports(draft, random):
    if "support" in draft.used and not draft.is_modal:
        yield from ["*BOUNDARY, OP=NEW", row("ROOT", 1, draft.block.dimension)]


@of_step(0.5)
def force(draft, random):
    if draft.is_modal:
        return
    renews = "distributing_coupling" in draft.used and random.random() < 0.9
    yield "*CLOAD, OP=NEW" if renews else draft.timed(random, "*CLOAD")
    for _ in range(random.randint(1, 2)):
        place = REFERENCE if draft.has_reference else random.choice(["END", "TIP"])
        share = 1 / len(draft.block.nodes(0, 6)) if place == "END" else 0.5
        yield row(place, draft.freedom(random), draft.size(random, 0.2 * share * _depth(draft.block)))


@of_step(0.3)
def moment(draft, random):
    if draft.has_reference and not draft.is_modal and (draft.end_turns or random.random() < 0.1):
        node, first = (ROTATION, 0) if "rigid_body" in draft.used else (REFERENCE, 3)
        renews = "distributing_coupling" in draft.used and random.random() < 0.9
        yield from ["*CLOAD" + ", OP=NEW" * renews, row(node, first + draft.freedom(random), draft.size(random, 0.2))]


@of_step(0.3)
def surface_pressure(draft, random):
    if not draft.is_modal:
        name, usual = random.choice([("SEND", 1.5), ("STOP", 0.08)])
        draft.loaded.add((name,))
        yield from [
            draft.timed(random, random.choice(["*DSLOAD", "*DLOAD"])),
            row(name, "P", draft.size(random, usual)),
        ]


@of_step(0.25)
def face_pressures(draft, random):
    if not draft.is_modal and ("STOP",) not in draft.loaded:
        draft.loaded.add(("STOP",))
        yield draft.timed(random, "*DLOAD")
        yield from (row(element, f"P{side}", draft.size(random, 0.15)) for element, side in draft.block.faces(1, 4))


@of_step(0.3)
def gravity(draft, random):
    if draft.weights and not draft.is_modal:
        name, *direction = random.choice(draft.weights)
        draft.loaded.add((name, *direction))
        yield from [draft.timed(random, "*DLOAD"), row(name, "GRAV", draft.size(random, 0.08), *direction)]


@of_step(0.6)
def spin(draft, random):
    if draft.spin and not draft.is_modal:
        name, *axis = draft.spin if random.random() < 0.95 else ("EALL", 0, 1, 0, 0, 1, 0)
        draft.loaded.add((name, *axis))
        yield from [draft.timed(random, "*DLOAD"), row(name, "CENTRIF", abs(draft.size(random, 0.2)), *axis)]


@of_step(1)
def zero_loads(draft, random):
    """CalculiX ramps a distributed load that is new in a later step from the value of another, so none is new."""
    if not draft.is_modal and "zero_loads" not in draft.used:
        loads = [("P", (name,)) for name in ("SEND", "STOP")] + [("GRAV", weight) for weight in draft.weights]
        loads += [("CENTRIF", draft.spin)] if draft.spin else []
        yield "*DLOAD"
        yield from (row(load[0], label, 0.0, *load[1:]) for label, load in loads if load not in draft.loaded)


@of_step(1)
def temperature(draft, random):
    """CalculiX starts the amplitude of a temperature again in each later step, so those steps give their own."""
    if "expansion" in draft.used and not draft.is_modal and (draft.heated_by_amplitude or random.random() < 0.5):
        if draft.procedure == "DYNAMIC" and not draft.ramps:  # the programs differ by half an increment after a jump
            return
        line = "*TEMPERATURE" if "DYNAMIC" in draft.procedures else draft.timed(random, "*TEMPERATURE")
        draft.heated_by_amplitude = "PEAK" in line
        yield line
        linear = draft.block.kind in ("C3D8", "CPE4", "CAX4")  # whose varying temperature is refused
        value, slope = draft.size(random, 60.0), 0.2 * (random.random() < (0.05 if linear else 0.4))
        yield from (row(number, value * (1 - slope * place[0])) for place, number in draft.block.numbers.items())


@of_step(1)
def buckling_load(draft, random):
    if draft.procedure == "BUCKLE":
        forces = ["*CLOAD", row(REFERENCE if draft.has_reference else "END", 1, -0.5 * _depth(draft.block))]
        yield from forces if draft.finite or random.random() < 0.3 else ["*DSLOAD", "SEND, P, 5."]


@of_step(1)
def output(draft, random):
    yield from [f"*NODE PRINT, NSET=NALL, FREQUENCY={0 if draft.is_modal else 1}", "U"]
    if draft.step == 0 and "DYNAMIC" in draft.procedures:  # CalculiX fails unless it has tracked the energy
        yield from ["*EL FILE", "ENER"]
    if draft.used & {"rigid_body", "kinematic_coupling"}:
        yield from [f"*NODE PRINT, NSET=POINTS, FREQUENCY={0 if draft.is_modal else 1}", "U"]
    if draft.procedure in ("STATIC", "VISCO"):
        yield from ["*NODE PRINT, NSET=ROOT, TOTALS=ONLY", "RF"]


def _depth(block):
    """Of the body across its plane."""
    return 20.0 if block.axisymmetric else 0.01 if block.kind.startswith("CPS") else 1.0
