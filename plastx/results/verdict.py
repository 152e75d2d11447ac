"""A summary in an engineer's words, for the console and the report."""

import re
from collections.abc import Iterator
from typing import Any

_STATUSES = {
    "critical_damage": "Critical damage",
    "collapsed": "Collapsed",
    "not_converged": "Not converged",
    "interrupted": "Interrupted",
    "failed": "Failed",
}
_BEHAVIOURS = {"shakedown": "Shakes down", "alternating": "Yields back and forth", "ratcheting": "Ratchets"}


def headline(summary: dict[str, Any]) -> str:
    """The verdict in a few words."""
    if summary["status"] != "finished":
        return str(_STATUSES.get(summary["status"], summary["status"]))
    if "failure" in summary:
        return f"Probability of failure {summary['failure']['probability']:.2g}"
    factors = [stage["safety_factor"] for stage in summary.get("stages", ()) if _has_factor(stage)]
    if len(factors) > 1:
        return f"Lowest safety factor {min(factors):.4g}"
    for key, name in (("safety_factor", "Safety factor"), ("limit_load", "Limit load factor")):
        if isinstance(summary.get(key), int | float):
            remark = " on average" if "stochastic" in summary else _error(summary.get("accuracy"), key)
            return f"{name} {summary[key]:.4g}{remark}{_in_earlier_stage(summary, key)}"
    if behaviour := _BEHAVIOURS.get(summary.get("cycles", {}).get("behaviour")):
        return behaviour + _in_earlier_stage(summary, "cycles")
    if "first_yield" in summary:
        return "Yields" if summary["first_yield"] else "Stays elastic"
    return "Finished"


def sentences(summary: dict[str, Any]) -> list[str]:
    """What the run found, the most important first. That it reached its end comes last."""
    found = [*_cycles(summary.get("cycles")), *_yielding(summary)]
    if moved := summary.get("largest_displacement"):
        found.append(f"The largest displacement is {moved['value']:.4g}, at {_place(moved)} and {_moment(moved)}.")
    if summary.get("probes") and _has_factor((summary.get("stages") or [summary])[-1]):
        found.append("The last values of the probes are those of the weakened body as it collapses.")
    plain = re.fullmatch(r"Finished( \d+ stages?,)? at t = \S+", summary["message"])
    return [*found, summary["message"]] if plain else [summary["message"], *found]


def _in_earlier_stage(summary: dict[str, Any], key: str) -> str:
    """Names the stage that gave an entry, unless it is the last. The later ones may have changed the body."""
    stages = summary.get("stages", [])
    found = [stage for stage in stages if key in stage]
    if not found or found[-1] is stages[-1]:
        return ""
    return f' in stage "{found[-1]["name"]}"' if found[-1]["name"] else f" in stage[{found[-1]['number']}]"


def _has_factor(summary: dict[str, Any]) -> bool:
    return isinstance(summary.get("safety_factor"), int | float)


def _error(accuracy: dict[str, Any] | None, key: str) -> str:
    if not accuracy:
        return ""
    if key in accuracy["singular"]:
        return " (singular)"
    return "" if (margin := accuracy["margins"].get(key)) is None else f" ± {margin:.2g}"


def _yielding(summary: dict[str, Any]) -> Iterator[str]:
    if not (first := summary.get("first_yield")):
        yield from ["Nothing yields."] * ("first_yield" in summary)
        return
    if "after" in first:
        yield f"It first yields in the step from {first['after']:.4g} to {_moment(first)}, near {_place(first)}."
    elif first.get("t") == 0 or first.get("load_factor") == 0:
        yield f"It yields from the start, near {_place(first)}."
    else:
        yield f"It first yields at {_moment(first)}, near {_place(first)}."
    extent = f"{100 * summary['yielded_fraction']:.3g}% of its volume has yielded"
    if most := summary.get("largest_plastic_strain"):
        extent += f", with a plastic strain of up to {most['value']:.3g} near {_place(most)}"
    yield f"{extent}."


def _cycles(cycles: dict[str, Any] | None) -> Iterator[str]:
    if not cycles or cycles["behaviour"] == "elastic":
        return
    flow, growth, drift = (cycles[key] for key in ("plastic_strain", "strain_growth", "displacement_growth"))
    count = f"{cycles['count']} cycles of length {cycles['period']:.4g}"
    match cycles["behaviour"]:
        case "shakedown":
            which = f"cycle {cycles['last_yielding']}" if cycles["last_yielding"] else "none"
            yield f"The body shakes down: of {count}, {which}{' is the last that' * (which != 'none')} yields."
        case "alternating":
            yield (
                f"The body yields back and forth, and does not ratchet: the last of {count} adds up to {flow[1]:.3g} "
                "to the equivalent plastic strain, and leaves the shape as it was."
            )
        case "ratcheting":
            yield (
                f"The body ratchets: the last of {count} adds up to {growth[1]:.3g} to the strain, and "
                f"{drift[1]:.3g} to the displacement."
            )
        case _:
            yield (
                f"After {count} the body has not settled: the last two add up to {flow[0]:.3g} and {flow[1]:.3g} to "
                f"the equivalent plastic strain, and {growth[0]:.3g} and {growth[1]:.3g} to the strain. "
                "Run more cycles to see whether it ratchets."
            )


def _moment(event: dict[str, Any]) -> str:
    return f"t = {event['t']:.4g}" if "t" in event else f"a load factor of {event['load_factor']:.4g}"


def _place(event: dict[str, Any]) -> str:
    size = max(map(abs, event["at"]))
    return f"({', '.join(f'{x if abs(x) > 1e-9 * size else 0:.4g}' for x in event['at'])})"
