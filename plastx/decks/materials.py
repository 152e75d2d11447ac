"""A deck's materials and sections as `[[material]]` tables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from plastx.decks import initial, keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.sets import ELEMENTS
from plastx.decks.steps import DeckStep

type Cards = dict[str, Card]  # those of one material, by keyword

_CRITERIA = ("PLASTIC", "MOHRCOULOMB", "DRUCKERPRAGER")
_CREEP_ERROR = 1e-3  # of the stress that gives a rate, between the rows of a table against temperature


def used_materials(deck: Deck) -> list[tuple[Cards, list[int]]]:
    """The cards of each material that is used, and its elements."""
    materials: dict[str, Cards] = {}
    current: Cards | None = None
    for card in deck.cards:
        if card.keyword == "MATERIAL":
            current = {"MATERIAL": card}
            first = materials.setdefault(card.option("NAME").casefold(), current)["MATERIAL"]
            if first is not card:
                deck.warn(card, f"the material at {first.place} has this name too. As in CalculiX, that one holds.")
        elif card.keyword in keywords.MATERIAL and current is not None:
            if earlier := current.get(card.keyword):
                deck.warn(card, f"it takes the place of the one at {earlier.place}, in the same material.")
            current[card.keyword] = card
        elif card.keyword in keywords.MATERIAL:
            raise card.error("no *MATERIAL stands above it.")
    names, owners = list(materials), np.full(len(deck.connectivity), -1)
    for card, scope in deck.mesh.sections:
        if (name := card.option("MATERIAL")).casefold() not in materials:
            raise card.error(f'there is no *MATERIAL named "{name[:80]}".')
        if "ORIENTATION" in card.options:
            deck.warn(card, "results are given along the global axes, and not along those of its ORIENTATION.")
        elements, owner = scope.named(ELEMENTS, card.option("ELSET"), card), names.index(name.casefold())
        if len(taken := elements[~np.isin(owners[elements], (-1, owner))]):
            number = deck.mesh.element_numbers[taken[0]]
            deck.warn(card, f"element {number} has another material from an earlier section. This one holds.")
        owners[elements] = owner
    if (owners < 0).any():
        raise deck.find("ELEMENT")[0].error(
            f"element {deck.mesh.element_numbers[owners < 0][0]} has no *SOLID SECTION."
        )
    return [(materials[names[owner]], np.flatnonzero(owners == owner).tolist()) for owner in np.unique(owners)]


def material_of(deck: Deck, cards: Cards, elements: list[int], steps: list[DeckStep]) -> Table:
    """The table of one material, without its region."""
    material = _properties(deck, cards, elements, steps)
    if _has_no_temperature(deck) and (cold := _first_rows(material)) != material:
        deck.warn(cards["MATERIAL"], "the deck gives no temperature. As in CalculiX, the lowest of each table holds.")
        material = cold
    elastic = not cards.keys() & {*_CRITERIA, "CREEP"}
    if elastic and not deck.is_abaqus and any(step.finite and not step.is_modal for step in steps):
        material["strain_measure"] = "green_lagrange"
    return material


def _has_no_temperature(deck: Deck) -> bool:
    """Whether this is a CalculiX deck with no temperature, whose tables are then read at their first row."""
    return not (deck.is_abaqus or deck.find("TEMPERATURE") or initial.conditions(deck, "TEMPERATURE"))


def _first_rows(value: Any) -> Any:
    """The same value, with the first row in place of each table against temperature."""
    if isinstance(value, list):
        return [_first_rows(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "temperature" in value:
        return value["temperature"][0][1]
    return {key: _first_rows(each) for key, each in value.items() if key != "expansion_reference"}


def _properties(deck: Deck, cards: Cards, elements: list[int], steps: list[DeckStep]) -> Table:
    if "ELASTIC" not in cards:
        raise cards["MATERIAL"].error("it has no *ELASTIC.")
    keywords.choice(cards["ELASTIC"], "TYPE", "ISO", "ISOTROPIC")
    material: Table = dict(zip(("young", "poisson"), columns(cards["ELASTIC"], 2), strict=True))
    if card := cards.get("DENSITY"):
        material |= {"density": density} if (density := _density(deck, card, elements)) else {}
    if "density" not in material and (need := _need_of_mass(deck, elements)):
        raise cards["MATERIAL"].error(f"it has no *DENSITY, which the *{need.title} at {need.place} needs.")
    if card := cards.get("EXPANSION"):
        keywords.choice(card, "TYPE", "ISO", "ISOTROPIC")
        expansion, reference = columns(card, 1)[0], card.real(card.options.get("ZERO", ""))
        material |= {"expansion": expansion} if expansion else {}
        material |= {"expansion_reference": reference} if isinstance(expansion, dict) else {}
    criteria = [cards[keyword] for keyword in _CRITERIA if keyword in cards]
    if len(criteria) > 1:
        raise criteria[1].error(f"the material has *{criteria[0].title} too. Remove one of them.")
    for keyword in ("MOHRCOULOMB", "DRUCKERPRAGER"):
        if (keyword in cards) != (f"{keyword}HARDENING" in cards):
            card = cards.get(keyword) or cards[f"{keyword}HARDENING"]
            raise card.error("the material needs both the criterion and its HARDENING card.")
    if "PLASTIC" in cards:
        material |= _von_mises(deck, cards, finite=any(step.finite for step in steps))
    elif "MOHRCOULOMB" in cards:
        material |= _mohr_coulomb(deck, cards)
    elif "DRUCKERPRAGER" in cards:
        material |= _drucker_prager(cards)
    if card := cards.get("CREEP"):
        procedures = {step.procedure for step in steps if not step.is_modal}
        yields = bool(criteria) and (
            bool(material.keys() & {"isotropic", "kinematic"}) or material.get("yield_stress") != 0
        )
        if "VISCO" not in procedures:
            return material if yields else {key: value for key, value in material.items() if key != "yield_stress"}
        # CalculiX creeps by the stress beyond the yield surface, and Abaqus adds two strains.
        if yields and (deck.is_abaqus or "PLASTIC" not in cards):
            raise card.error(f"creep is not supported together with *{criteria[0].title}.")
        if yields and procedures != {"VISCO"}:
            raise card.error("together with *PLASTIC, it is supported only where every step is *VISCO.")
        material |= {"viscosity": _norton(deck, card, cards["ELASTIC"])} | ({} if yields else {"yield_stress": 0.0})
    return material


def damping_of(deck: Deck, used: list[Cards]) -> Table:
    """The keys of Rayleigh damping. CalculiX has one card for the whole model, and Abaqus one in each material."""
    cards = [each.get("DAMPING") for each in used] if deck.is_abaqus else deck.find("DAMPING")[-1:]
    values = {
        tuple(card.real(card.options.get(name, "")) if card else 0.0 for name in ("ALPHA", "BETA")) for card in cards
    }
    if len(values) > 1:
        raise deck.find("DAMPING")[0].error("the materials differ in damping, and a model has only one.")
    mass, stiffness = values.pop() if values else (0.0, 0.0)
    return {"damping": {"mass": mass, "stiffness": stiffness}} if mass or stiffness else {}


def columns(card: Card, count: int) -> list[float | Table]:
    """The first `count` columns of a material's card, each as a constant or a table against the next column."""
    return _by_temperature(card, keywords.number_rows(card, count + 1))


def _need_of_mass(deck: Deck, elements: list[int]) -> Card | None:
    """The first card that needs the mass of some of these elements."""
    for card in deck.find("DYNAMIC", "FREQUENCY", "DLOAD"):
        if card.keyword != "DLOAD":
            return card
        for word, *rest in card.rows():
            on_mass = bool(rest) and rest[0].upper() in ("GRAV", "CENTRIF") and any(map(card.real, rest[1:2]))
            if on_mass and not (word and set(elements).isdisjoint(deck.elements(word, card))):
                return card
    return None


def _density(deck: Deck, card: Card, elements: list[int]) -> float | Table:
    """The density. A table is read at the initial temperature, so that the mass is conserved."""
    density = columns(card, 1)[0]
    if not isinstance(density, dict) or _has_no_temperature(deck):
        return density
    values = np.interp(
        initial.initial_temperatures(deck)[deck.connectivity[elements]], *np.array(density["temperature"]).T
    )
    if np.ptp(values):
        raise card.error("it varies with the initial temperature within one material, which is not supported.")
    if deck.find("TEMPERATURE") and not deck.is_abaqus:
        deck.note_difference(
            card, "it is read at the initial temperature, where CalculiX lets the mass change with the heat."
        )
    return float(values.flat[0])


def _by_temperature(card: Card, rows: list[list[float]]) -> list[float | Table]:
    if not rows:
        raise card.error("it has no data.")
    *values, temperatures = np.array(list(dict.fromkeys(map(tuple, rows)))).T  # a line may be repeated
    if (np.diff(temperatures) <= 0).any():
        raise card.error("its temperatures must increase from line to line.")
    return [
        {"temperature": np.column_stack([temperatures, column]).tolist()} if np.ptp(column) else float(column[0])
        for column in values
    ]


def _constants(card: Card, count: int) -> list[float]:
    values = columns(card, count)
    if any(isinstance(value, dict) for value in values):
        raise card.error("its dependence on temperature is not supported.")
    return [value for value in values if isinstance(value, float)]


def _curves(card: Card) -> dict[float, np.ndarray]:
    """The hardening curve of each temperature, as rows of plastic strain and strength, from zero strain on."""
    rows: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for strength, strain, temperature in dict.fromkeys(map(tuple, keywords.number_rows(card, 3))):
        if strain > 0 and not rows[temperature]:
            rows[temperature].append((0.0, strength))
        rows[temperature].append((strain, strength))
    curves = {temperature: np.array(rows[temperature]) for temperature in sorted(rows)}
    if not curves or any(points[0, 0] != 0 or (np.diff(points[:, 0]) <= 0).any() for points in curves.values()):
        raise card.error("its plastic strains must increase from line to line, and none may be negative.")
    return curves


def _curve(card: Card) -> np.ndarray:
    first, *others = _curves(card).values()
    if others:
        raise card.error("its dependence on temperature is not supported here.")
    return first


def _isotropic(key: str, card: Card, curves: dict[float, np.ndarray]) -> Table:
    if not any(np.ptp(points[:, 1]) for points in curves.values()):
        return {key: _by_temperature(card, [[points[0, 1], temperature] for temperature, points in curves.items()])[0]}
    rows = [[temperature, points.tolist()] for temperature, points in curves.items()]
    return {"isotropic": {"law": "table", "points": {"temperature": rows} if len(rows) > 1 else rows[0][1]}}


def _von_mises(deck: Deck, cards: Cards, *, finite: bool) -> Table:
    card = cards["PLASTIC"]
    rule = keywords.choice(card, "HARDENING", "ISOTROPIC", "KINEMATIC", "COMBINED")
    if (cyclic := cards.get("CYCLICHARDENING")) and rule != "COMBINED":
        raise cyclic.error("it needs *PLASTIC, HARDENING=COMBINED.")
    if card.options.keys() - {"HARDENING"} or (cyclic and cyclic.options) or (rule == "COMBINED" and deck.is_abaqus):
        return _chaboche(card, cyclic, rule)
    curves = _curves(card)
    if rule == "ISOTROPIC":
        return _isotropic("yield_stress", card, _in_kirchhoff_stress(cards["ELASTIC"], curves) if finite else curves)
    if rule == "COMBINED" and not cyclic:
        raise card.error("HARDENING=COMBINED needs *CYCLIC HARDENING.")
    start, modulus = _by_temperature(
        card, [[at[0, 1], _slope(card, at), temperature] for temperature, at in curves.items()]
    )
    material = _isotropic("yield_stress", cyclic, _curves(cyclic)) if cyclic else {"yield_stress": start}
    if not modulus:
        return material
    if not deck.is_abaqus:
        if finite:
            deck.note_difference(
                card, "with NLGEOM, CalculiX has another law of kinematic hardening, as reversed loads show."
            )
        end = min(points[-1, 0] for points in curves.values())
        deck.warn(card, f"kinematic hardening goes on past a plastic strain of {end:g}, where CalculiX's ends.")
    return material | {"kinematic": [{"modulus": modulus}]}


def _slope(card: Card, points: np.ndarray) -> float:
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    if len(slopes) and np.ptp(slopes) > 1e-6 * np.abs(slopes).max():
        raise card.error("kinematic hardening is supported along one straight line. Give two points.")
    return float(slopes[0]) if len(slopes) else 0.0


def _chaboche(card: Card, cyclic: Card | None, rule: str) -> Table:
    """Abaqus's combined hardening, from σ₀ with each backstress's C and γ, and then σ₀, Q∞ and b."""
    if rule != "COMBINED" or card.options.get("DATATYPE", "").upper() != "PARAMETERS":
        raise card.error("Abaqus's combined hardening is supported as HARDENING=COMBINED, DATA TYPE=PARAMETERS.")
    count = keywords.integer(card, card.options.get("NUMBERBACKSTRESSES", "1"), range(1, 4), "a number of backstresses")
    start, *terms = columns(card, 1 + 2 * count)
    pairs = zip(terms[::2], terms[1::2], strict=True)
    kinematic = [{"modulus": modulus, "recall": recall} for modulus, recall in pairs if modulus]
    material: Table = {"kinematic": kinematic} if kinematic else {}
    if cyclic is None:
        return material | {"yield_stress": start}
    if "PARAMETERS" not in cyclic.options:
        return material | _isotropic("yield_stress", cyclic, _curves(cyclic))
    start, saturation, rate = columns(cyclic, 3)
    voce = {"isotropic": {"law": "voce", "saturation": saturation, "rate": rate}} if saturation and rate else {}
    return material | {"yield_stress": start} | voce


def _in_kirchhoff_stress(elastic: Card, curves: dict[float, np.ndarray]) -> dict[float, np.ndarray]:
    """Convert hardening curves from Cauchy stress σ to Kirchhoff stress Jσ, with the J of a tensile test."""
    young, poisson, temperatures = np.array(keywords.number_rows(elastic, 3)).T
    compliance = np.divide(1 - 2 * poisson, young, out=np.zeros_like(young), where=young > 0)
    converted = {}
    for temperature, points in curves.items():
        swelling = np.interp(temperature, temperatures, compliance)  # J − 1, per unit of stress
        # Jσ is not linear between two points, so a long segment gets more, which lie closest at its start.
        counts = np.sqrt(1000 * np.abs(swelling * np.diff(points[:, 1]))).clip(1, 30).round().astype(int)
        rows = [row + (k / count) ** 2 for row, count in enumerate(counts) for k in range(count)] + [len(counts)]
        strains, stresses = (np.interp(rows, range(len(points)), column) for column in points.T)
        converted[temperature] = np.column_stack([strains, stresses * (1 + stresses * swelling)])
    return converted


def _norton(deck: Deck, card: Card, elastic: Card) -> Table:
    """Norton's law, from the rate A σⁿ.

    A and n are linear in temperature. The drag A^(−1/n) is not, so its table gets more rows.
    """
    keywords.choice(card, "LAW", "STRAIN" if deck.is_abaqus else "NORTON", "NORTON", "TIME")
    if columns(card, 3)[2]:
        raise card.error("a power of time is not supported: its third number must be zero.")
    coefficients, exponents, _, given = np.array(keywords.number_rows(card, 4)).T
    if coefficients.min() <= 0 or exponents.min() < 1:
        raise card.error("A must be positive, and n at least 1.")
    read_at = np.array(keywords.number_rows(elastic, 3))[:, 2]
    if not deck.is_abaqus and len(given) > 1 and not np.isin(given, read_at).all():
        deck.warn(card, "as in CalculiX, it is read only at the temperatures of *ELASTIC. Give both the same ones.")
        coefficients, exponents, given = *(np.interp(read_at, given, row) for row in (coefficients, exponents)), read_at

    def drag(temperature: np.ndarray) -> np.ndarray:
        return np.interp(temperature, given, coefficients) ** (-1 / np.interp(temperature, given, exponents))

    knots = given
    for _ in range(30):
        middles = (knots[1:] + knots[:-1]) / 2
        errors = np.interp(middles, knots, drag(knots)) / drag(middles) - 1
        knots = np.union1d(knots, middles[np.abs(errors) > _CREEP_ERROR])
    rows = np.column_stack([drag(knots), np.interp(knots, given, exponents), knots]).tolist()
    return {"law": "norton", **dict(zip(("drag", "exponent"), _by_temperature(card, rows), strict=True))}


def _mohr_coulomb(deck: Deck, cards: Cards) -> Table:
    friction, dilatancy = _constants(cards["MOHRCOULOMB"], 2)
    deck.warn(cards["MOHRCOULOMB"], "the flow has Mohr–Coulomb's own corners, where Abaqus's potential is smooth.")
    angles = {"criterion": "mohr_coulomb", "friction_angle": friction, "dilatancy_angle": dilatancy}
    return angles | _cohesion(cards["MOHRCOULOMBHARDENING"], 1.0, 1.0, associated=friction == dilatancy)


def _drucker_prager(cards: Cards) -> Table:
    """Abaqus's linear cone q + σ_mean tan β = d, matched in compression by tan β = 6 sin φ / (3 − sin φ)."""
    card, hardening = cards["DRUCKERPRAGER"], cards["DRUCKERPRAGERHARDENING"]
    beta, ratio, psi = _constants(card, 3)
    if ratio not in (0, 1) or not 0 <= psi <= beta < 71.5:
        raise card.error("it needs a flow stress ratio of 1, and angles with 0 ≤ ψ ≤ β < 71.5.")
    slope, flow = math.tan(math.radians(beta)), math.tan(math.radians(psi))
    friction, dilatancy = (math.asin(3 * tangent / (6 + tangent)) for tangent in (slope, flow))
    test = keywords.choice(hardening, "TYPE", "COMPRESSION", "TENSION", "SHEAR")
    factor = {"COMPRESSION": 1 - slope / 3, "TENSION": 1 + slope / 3, "SHEAR": 1.0}[test]
    factor *= (3 - math.sin(friction)) / (6 * math.cos(friction))
    angles = {"friction_angle": math.degrees(friction), "dilatancy_angle": math.degrees(dilatancy)}
    strength = _cohesion(hardening, factor, 1 / factor, associated=beta == psi)
    return {"criterion": "drucker_prager", "match": "compression", **angles, **strength}


def _cohesion(card: Card, stress_factor: float, strain_factor: float, *, associated: bool) -> Table:
    points = _curve(card) * [strain_factor, stress_factor]
    if np.ptp(points[:, 1]) and not associated:  # the two programs then measure plastic strain differently
        raise card.error("hardening is supported only where the angles of friction and dilation are equal.")
    return _isotropic("cohesion", card, {0.0: points})
