"""The answer of a run with the values of its probes, as text for a console and as HTML for a notebook."""

from html import escape
from typing import Any

from plastx.results.verdict import headline, sentences


def probe_texts(summary: dict[str, Any]) -> dict[str, str]:
    """The value of each probe and each goal of `[accuracy]`, with its error if that was estimated."""
    goals = summary["accuracy"]["passes"][-1]["values"] if summary.get("accuracy") else {}
    return {name: _value(value) + _error(summary, name) for name, value in (goals | summary["probes"]).items()}


def as_html(summary: dict[str, Any]) -> str:
    title = ": ".join(filter(None, [summary["title"], headline(summary)]))
    lines = [*sentences(summary), *(f"Warning: {warning}" for warning in summary["warnings"])]
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    rows = "".join(f"<tr><th>{escape(name)}</th><td>{text}</td></tr>" for name, text in probe_texts(summary).items())
    # The classes keep a notebook from reading the text between two dollar signs as a formula.
    content = f"<strong>{escape(title)}</strong>{paragraphs}<table>{rows}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _error(summary: dict[str, Any], name: str) -> str:
    accuracy = summary.get("accuracy")
    if not accuracy:
        return ""
    if name in accuracy["singular"]:
        return "  (singular)"
    # After a stage that collapses, a probe's last value is not the one whose error is known.
    value, margin = accuracy["passes"][-1]["values"].get(name), accuracy["margins"].get(name)
    return "  (error unknown)" if margin is None or summary["probes"].get(name, value) != value else f" ± {margin:.2g}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"mean {_value(value.get('mean'))}, standard deviation {_value(value.get('std'))}"
    return "undefined" if value is None else f"{value:.6g}"
