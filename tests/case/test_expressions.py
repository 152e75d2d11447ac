import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plastx import InputError
from plastx.case import Expression

POINT = np.array([[2.0, 3.0, 5.0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (7, 7),
        ("450 * sin(pi * t)", 450),
        ("x + 10*y + 100*z", 532),
        ("2 * x^2", 8),
        ("-x^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 / 2", 0.5),
        ("z % y", 2),
        ("log(e^2) + log10(1e3)", 5),
        ("max(x, z, y) - min(x, y)", 3),
        ("hypot(y, 4)", 5),
        ("degrees(atan2(x, x))", 45),
        ("(t < 1) + (t >= 1)", 1),
        ("-(x < y)", -1),
        ("(0 < t <= 0.5) + 2 * (0 < x < 1)", 1),
        ("where(x > 2, 1 / (x - 2), 9)", 9),
        ("  x\n + y ", 5),
        ("+".join(["x"] * 150), 300),
    ],
)
def test_value(text, value):
    assert Expression(text)(POINT, 0.5) == pytest.approx([value], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("9**9**9", "not finite"),
        ("t * 9^9^9", "not finite"),
        ("1 / 9**9**9", "not finite"),
        ("(-8)^(1/3)", "not finite"),
        ("1e999", "not finite"),
        ("9" * 400, "not finite"),
        ("1 / 0", "not finite"),
        ("x" + " " * 10_000, "10,000 characters"),
        ("(" * 3000 + "x" + ")" * 3000, "at most 200"),
        ("-" * 9000 + "x", "at most 200"),
        ("x+" * 4000 + "x", "at most 200"),
        ("x^" * 4000 + "x", "at most 200"),
        ("sinn(t)", 'Did you mean "sin"'),
        ("T", 'Did you mean "t"'),
        ("sin", "is a function"),
        ("sin(x, y)", "takes 1 argument,"),
        ("max(x)", "2 or more"),
        ("2 t", "missing operator"),
        ("2(t + 1)", "operator is missing"),
        ("1,5", "decimals with a point"),
        ("", "cannot read"),
        ("x # y", "no meaning"),
        ("open(x)", "unknown function"),
        ("__builtins__", "unknown name"),
        ("x.real", "only numbers"),
        ("sin(x, out=y)", "only numbers"),
        ("x if t else y", "only numbers"),
        ("True", "only numbers"),
        ("2j", "only numbers"),
        (True, "finite number"),
        (math.nan, "finite number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refused(text, says):
    with pytest.raises(InputError, match=says) as caught:
        Expression(text)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("text", ["1 / (x - 1)", "sqrt(0.5 - x) < 1", "where(log(0.5 - x), 1, 2)", "max(asin(2*x), 0)"])
def test_an_undefined_value_is_located(text):
    with pytest.raises(InputError, match=r"force\[0\].x: .* not finite at x = 1\."):
        Expression(text, "force[0].x")([[0, 0, 0], [1, 0, 0]], 0)


def test_shapes_and_dependence():
    assert Expression(2)(np.zeros((0, 3)), 0).shape == (0,)
    assert Expression("x + z")([[1, 2], [3, 4]]).tolist() == [1, 3]
    assert [(e.uses_time, e.uses_space) for e in map(Expression, ["pi", "t", "y"])] == [(0, 0), (1, 0), (0, 1)]


def test_copies_evaluate_alike():
    expression = Expression("max(x, 0 < t < 1)")
    for twin in (copy.deepcopy(expression), pickle.loads(pickle.dumps(expression))):
        assert twin == expression
        assert twin(POINT, 0) == [2]


def combine(left, operator, right):
    value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[operator]
    return f"({left[0]} {operator} {right[0]})", value


formulas = st.recursive(
    st.sampled_from([("x", 2.0), ("y", 3.0), ("t", 0.5)]) | st.floats(-9, 9).map(lambda value: (repr(value), value)),
    lambda inner: st.builds(combine, inner, st.sampled_from("+-*"), inner),
    max_leaves=20,
)


@given(formulas)
def test_agrees_with_plain_arithmetic(formula):
    assert Expression(formula[0])(POINT, 0.5) == [formula[1]]


TOKENS = [*"xyzt()(),.+-*/^%<>= 019e_j", "**", "sin(", "max(", "where(", "pi", "if ", "not ", "lambda", "1e308", "\n"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_finite_or_refused(text):
    try:
        values = Expression(text)(POINT, 0.5)
    except InputError:
        return
    assert values.dtype == float
    assert np.isfinite(values).all()
