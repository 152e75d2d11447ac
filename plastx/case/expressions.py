"""Formulas in x, y, z and t. Python's parser reads them, and only the operations listed here are ever applied."""

import ast
import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, reduce
from itertools import combinations, pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

from plastx.case.sections.values import AXES, is_number
from plastx.errors import InputError, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 200

VARIABLES = (*AXES, "t")
CONSTANTS = {"pi": np.pi, "e": np.e}


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """An undefined condition stays undefined, where NumPy would take it for true."""
    return np.where(np.isnan(condition), np.nan, np.where(condition, if_true, if_false))


def _compare(comparison: np.ufunc, left: Any, right: Any) -> Any:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, comparison(left, right))


_UNARY = "abs sign floor ceil sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh radians degrees"
# Name: the function, and its number of arguments (None: two or more).
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    "atan2": (np.atan2, 2),
    "hypot": (lambda *values: reduce(np.hypot, values), None),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (_where, 3),
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.Lt: partial(_compare, np.less),
    ast.LtE: partial(_compare, np.less_equal),
    ast.Gt: partial(_compare, np.greater),
    ast.GtE: partial(_compare, np.greater_equal),
}

# A number, a variable's name, or a function with its arguments.
type Term = float | str | tuple[Callable[..., Any], list[Term]]


class Expression:
    """A number, or a formula such as "450 * sin(pi * t)". `key` says where it stands in a case, for messages."""

    is_nodal = False  # its values at the nodes say all about it
    is_cellwise = False  # it is smooth within each cell, and may jump between them

    def __init__(self, source: str | float, key: str = "") -> None:
        self.key = key
        self.source: str | float
        if isinstance(source, str):
            self.source, self._term = source, _term(_tree(source), 0)
        elif is_number(source):
            self.source = self._term = float(source)
        else:
            raise InputError('must be a finite number, or an expression in quotes such as "450 * t".')
        self.variables = tuple(sorted(_variables(self._term), key=VARIABLES.index))
        self.uses_time = "t" in self.variables
        self.uses_space = any(axis in self.variables for axis in AXES)

    def __call__(self, points: ArrayLike, t: ArrayLike = 0.0) -> NDArray[np.float64]:
        """Values at `points`, one per row, at one time or at a time for each. Coordinates left out are zero."""
        points = np.asarray(points, dtype=float)
        variables = _bind(points, t)
        values = np.empty(len(points))
        with np.errstate(all="ignore"):
            values[:] = _evaluate(self._term, variables)
        if not np.isfinite(values).all():
            raise self._undefined(variables, np.isfinite(values))
        return values

    @property
    def is_changing(self) -> bool:
        """Whether the caller has changed it during the run, so that its values depend on the time."""
        return False

    def switches(self, points: NDArray[np.float64], t: float = 0.0) -> list[NDArray[np.float64]]:
        """The values of functions of position that change sign where this one jumps, bends, or has a narrow peak."""
        found: list[Any] = []

        def visit(term: Term) -> Any:
            if not isinstance(term, tuple):
                return _evaluate(term, variables)
            arguments = [visit(argument) for argument in term[1]]
            found.extend(_switches(term[0], arguments))
            return term[0](*arguments)

        variables = _bind(points, t)
        with np.errstate(all="ignore"):
            visit(self._term)
        found = [switch for switch in found if np.ndim(switch)]
        return [] if all(isinstance(switch, Periods) for switch in found) else found

    def separated(self) -> "tuple[Expression, Expression] | None":
        """A formula in t and one in space, if this is written as their product."""
        if not (self.uses_time and self.uses_space):
            return None
        in_time, in_space = ["1"], ["1"]
        for operator, node in _factors(_tree(str(self.source))):
            names = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
            if "t" in names and not names.isdisjoint(AXES):
                return None
            (in_time if "t" in names else in_space).append(f"{operator}({ast.unparse(node)})")
        return Expression("".join(in_time), self.key), Expression("".join(in_space), self.key)

    def frozen(self, t: float, factor: float) -> "Expression":
        """`factor` times this at one time, as an expression free of t."""
        if not self.uses_space:
            return Expression(factor * float(self(np.zeros((1, 3)), t)[0]), self.key)
        text = re.sub(r"\bt\b", f"({float(t)!r})", str(self.source))
        return Expression(text if factor == 1 else f"{float(factor)!r} * ({text})", self.key)

    def squared(self) -> "Expression":
        return Expression(f"({self.source})**2", self.key)

    def _undefined(self, variables: dict[str, Any], finite: NDArray[np.bool]) -> InputError:
        first = {name: np.broadcast_to(variables[name], finite.shape)[finite.argmin()] for name in self.variables}
        where = ", ".join(f"{name} = {value:g}" for name, value in first.items())
        return InputError(
            f"{self.key}{': ' if self.key else ''}{_quoted(str(self.source))} is not finite at {where}. "
            "Guard it with max(...) or where(...)."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)

    def __reduce__(self) -> tuple[type, tuple[str | float, str]]:
        return type(self), (self.source, self.key)

    def __repr__(self) -> str:
        return f"Expression({self.source!r})"

    def __str__(self) -> str:
        return self.source if isinstance(self.source, str) else f"{self.source:.12g}"


class Scattered(Expression):
    """Values given at points, as `{ points = [[x, y, z, value], ...] }`. Any point takes the value of the nearest."""

    is_nodal = True

    def __init__(self, source: dict[str, Any], key: str = "") -> None:
        rows = source.get("points")
        if (
            source.keys() != {"points"}
            or not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows))
            or {len(row) for row in rows} not in ({2}, {3}, {4})
            or not all(is_number(number) for row in rows for number in row)
        ):
            raise InputError("values at points are { points = [[x, y, z, value], ...] }, with rows of one length.")
        self.key, self.source, self.rows = key, source, np.array(rows, dtype=float)  # type: ignore[assignment]
        self.variables, self.uses_time, self.uses_space = AXES[: self.rows.shape[1] - 1], False, True

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.rows[:, :-1])

    def __call__(self, points: ArrayLike, t: ArrayLike = 0.0) -> NDArray[np.float64]:
        points = np.pad(np.asarray(points, dtype=float), ((0, 0), (0, 3)))[:, : len(self.variables)]
        return self.rows[self._tree.query(points)[1], -1]

    def lists(self, points: NDArray[np.float64], reach: float) -> NDArray[np.bool]:
        """Whether each of the points is within `reach` of a row's."""
        return np.asarray(self._tree.query(points[:, : len(self.variables)])[0] <= reach)

    def frozen(self, t: float, factor: float) -> "Scattered":
        rows = np.column_stack([self.rows[:, :-1], factor * self.rows[:, -1]])
        return Scattered({"points": rows.tolist()}, self.key)

    def __hash__(self) -> int:
        return hash(self.rows.tobytes())

    def __str__(self) -> str:
        return f"{len(self.rows)} values from {self.rows[:, -1].min():.6g} to {self.rows[:, -1].max():.6g}"


@dataclass(eq=False, repr=False)
class PythonValue(Expression):
    """`factor` times a callable, or a DOLFINx function or constant, to a `power`. A stored case has only its name."""

    given: Any
    key: str = ""
    factor: float = 1.0
    power: int = 1
    time: float | None = None  # at which it is frozen

    def __post_init__(self) -> None:
        self.is_dolfinx = hasattr(self.given, "ufl_shape")
        self._arguments = _dolfinx_arguments(self.given) if self.is_dolfinx else _arguments_of(self.given)
        self.uses_space = "x" in self._arguments
        self.uses_time = "t" in self._arguments and self.time is None
        self.variables = ("t",) * self.uses_time
        name = getattr(self.given, "name" if self.is_dolfinx else "__name__", type(self.given).__name__)
        self.source = {"python": f"{name}({', '.join(self._arguments)})"}  # type: ignore[assignment]

    def __call__(self, points: ArrayLike, t: ArrayLike = 0.0) -> NDArray[np.float64]:
        points = np.asarray(points, dtype=float)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        times = np.ravel(t if self.time is None else self.time)
        groups = [points] if len(times) == 1 else points[:, None]
        parts = [self._checked(group, float(time)) for group, time in zip(groups, times, strict=True) if len(group)]
        return self.factor * np.concatenate([np.empty(0), *parts]) ** self.power

    def switches(self, points: NDArray[np.float64], t: float = 0.0) -> list[NDArray[np.float64]]:
        """A callable may jump, and does not tell where."""
        return [np.ones(len(points))] * (self.uses_space and not self.is_dolfinx)

    def separated(self) -> None:
        return None

    def frozen(self, t: float, factor: float) -> "PythonValue":
        return replace(self, factor=factor * self.factor, time=t if self.uses_time else self.time)

    def squared(self) -> "PythonValue":
        return replace(self, factor=self.factor**2, power=2 * self.power)

    def _evaluate(self, points: NDArray[np.float64], t: float) -> Any:
        return self.given(*(t if name == "t" else points.T.copy() for name in self._arguments))

    def _checked(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        values = np.asarray(self._evaluate(points, t))
        if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),)):
            raise InputError(
                f"{self.key}: {self} must give one real number, or one for each point, and gave {values.dtype} of "
                f"the shape {values.shape} for {len(points)}. As in DOLFINx, the coordinates are x[0], x[1] and x[2]."
            )
        values = np.broadcast_to(values, len(points)).astype(float)
        if not np.isfinite(values).all():
            where = ", ".join(f"{each:g}" for each in points[np.isfinite(values).argmin()])
            cause = "is not finite, or its mesh has no cell," if self.is_dolfinx else "is not finite"
            raise InputError(f"{self.key}: {self} {cause} at ({where}) and t = {t:g}.")
        return values

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, PythonValue)
            and self.given is other.given
            and (self.factor, self.power, self.time) == (other.factor, other.power, other.time)
        )

    def __hash__(self) -> int:
        return id(self.given)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __str__(self) -> str:
        return str(self.source["python"])  # type: ignore[index]


def _arguments_of(function: Callable[..., Any]) -> list[str]:
    """For each argument that it needs, "t" if that is its name, and else "x"."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    names = [each.name for each in positional if each.default is each.empty or each.name == "t"]
    arguments = ["t" if name == "t" else "x" for name in names]
    in_order = names == [each.name for each in positional[: len(names)]]
    if not (names and in_order) or arguments.count("x") > 1 or {"y", "z", "time"} & {*names}:
        raise InputError("a callable is f(x), f(t) or f(x, t), where x[0], x[1] and x[2] are the coordinates.")
    return arguments


def _dolfinx_arguments(value: Any) -> list[str]:
    space = getattr(value, "function_space", None)
    if space is None and not (type(value).__module__.startswith("dolfinx") and hasattr(value, "value")):
        raise InputError("a UFL expression has no values of its own. Interpolate it in a fem.Function.")
    if value.ufl_shape:
        raise InputError("this takes a scalar. Give one component, as in f.sub(0).")
    if space is not None and (space.ufl_element().is_quadrature or space.element.needs_dof_transformations):
        raise InputError("this function has no values between its points. Give a Lagrange or DG function.")
    return [] if space is None else ["x"]


def formula(source: Any) -> Expression:
    """The value that a case gives as a number, an expression, values at points, or an object of Python."""
    if isinstance(source, PythonValue):
        return replace(source)
    source = source.source if isinstance(source, Expression) else source
    if isinstance(source, np.ndarray):
        source = {"points": source} if source.ndim else source.item()
    if not isinstance(source, dict):
        return PythonValue(source) if callable(source) else Expression(source)
    if "python" in source:
        raise InputError("a stored case has only the name of a value from Python. Give the value itself again.")
    if isinstance(rows := source.get("points"), np.ndarray):
        while rows.ndim == 2 and rows.shape[1] > 2 and not rows[:, -2].any():  # DOLFINx pads points with zeros
            rows = np.delete(rows, -2, axis=1)
        source = source | {"points": rows.tolist()}
    return Scattered(source)


def _quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 70 else f'"{text[:67]}..."'


def _tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression has at most {MAX_LENGTH:,} characters. Give a long history as a curve.")
    if stray := re.search(r"[^\w\s.,+\-*/^%()<>=]", text, re.ASCII):
        raise InputError(f"the character {stray[0]!r} in {_quoted(text)} has no meaning in an expression.")
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
    except SyntaxError as error:
        if "nested" not in error.msg:
            raise InputError(
                f"cannot read {_quoted(text)} as an expression. Look for an unmatched bracket or a missing operator: "
                'write "2 * t", not "2 t".'
            ) from None
        raise _too_deep() from None
    except (RecursionError, MemoryError):  # the parser's own limits on nesting
        raise _too_deep() from None
    return tree.body


def _factors(node: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    """The factors of a product, each after the sign "*" or "/"."""
    match node:
        case ast.BinOp(left, ast.Mult(), right):
            yield from (*_factors(left), *_factors(right))
        case ast.BinOp(left, ast.Div(), right):
            yield from (*_factors(left), ("/", right))
        case ast.UnaryOp(ast.USub(), operand):
            yield from (("*", ast.Constant(-1)), *_factors(operand))
        case _:
            yield "*", node


def _too_deep() -> InputError:
    return InputError(f"an expression nests or chains at most {MAX_DEPTH} operations. Split it over several loads.")


def _term(node: ast.expr, depth: int) -> Term:
    """The term for `node`, with its constant parts worked out in floating point: 9**9**9 overflows at once."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, ast.Name):
        return _name(node.id)
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        value: Any = node.value
    else:
        function, operands = _operation(node)
        arguments = [_term(operand, depth + 1) for operand in operands]
        if not all(isinstance(argument, float) for argument in arguments):
            return function, arguments
        with np.errstate(all="ignore"):
            value = float(function(*arguments))
    if not is_number(value):
        raise InputError(f"{_quoted(ast.unparse(node))} is not finite: it overflows, or is undefined.")
    return float(value)


def _name(name: str) -> Term:
    if name in FUNCTIONS:
        raise InputError(f"{name} is a function. Write {name}(...).")
    if name not in VARIABLES and name not in CONSTANTS:
        known = [*VARIABLES, *CONSTANTS]
        raise InputError(f"unknown name {_quoted(name)}. {suggest(name, known)}The names are: {', '.join(known)}.")
    return CONSTANTS.get(name, name)


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    match node:
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [operand]
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            return partial(_chain, [_OPERATORS[type(op)] for op in ops]), [left, *others]
        case ast.Call(ast.Name(name), arguments, []):
            return _function(name, len(arguments)), arguments
        case ast.Call(ast.Constant() | ast.BinOp()):
            raise InputError("an operator is missing before a bracket. Write 2 * (x + 1), not 2(x + 1).")
        case ast.Tuple():
            raise InputError("a comma only separates a function's arguments. Write decimals with a point.")
    raise InputError("an expression has only numbers, names, functions and the operators + - * / ^ ** % < <= > >=.")


def _chain(comparisons: list[Callable[..., Any]], *values: Any) -> Any:
    """a < b < c is (a < b) * (b < c)."""
    return reduce(np.multiply, map(lambda compare, a, b: compare(a, b), comparisons, values, values[1:]))


def _function(name: str, given: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise InputError(
            f"unknown function {_quoted(name)}. {suggest(name, FUNCTIONS)}The functions are: {', '.join(FUNCTIONS)}."
        )
    function, wanted = FUNCTIONS[name]
    if given != (wanted or max(given, 2)):
        raise InputError(f"{name} takes {wanted or '2 or more'} argument{'' if wanted == 1 else 's'}, not {given}.")
    return function


def _variables(term: Term) -> set[str]:
    if isinstance(term, tuple):
        return set().union(*map(_variables, term[1]))
    return {term} if isinstance(term, str) else set()


def _bind(points: NDArray[np.float64], t: ArrayLike) -> dict[str, Any]:
    return dict.fromkeys(AXES, 0.0) | dict(zip(AXES, points.T, strict=False)) | {"t": np.asarray(t, float)}


class Periods(np.ndarray):
    """Among switches, the count of a periodic operation. Samples that lie a period apart cannot see its switches."""


def _switches(function: Callable[..., Any], arguments: list[Any]) -> list[Any]:
    """What changes sign where one operation jumps or bends, or on the flanks of a peak that it makes."""
    if isinstance(function, partial):  # a comparison, or a chain of them
        return [left - right for left, right in pairwise(arguments)]
    if function in (FUNCTIONS["min"][0], FUNCTIONS["max"][0]):
        return [left - right for left, right in combinations(arguments, 2)]
    if function in (np.floor, np.ceil, np.mod):
        periods = reduce(np.divide, arguments)
        return [np.sin(np.pi * periods), np.asarray(periods).view(Periods)]
    if function in (np.sin, np.cos, np.tan):
        return [np.asarray(arguments[0] / np.pi).view(Periods)]
    if function in (np.exp, np.cosh):
        return [np.abs(arguments[0]) - 3]
    return arguments if function in (np.abs, np.sign, np.tanh, np.atan) else []


def _evaluate(term: Term, variables: dict[str, Any]) -> Any:
    if isinstance(term, tuple):
        function, arguments = term
        return function(*[_evaluate(argument, variables) for argument in arguments])
    return variables[term] if isinstance(term, str) else term


_SCHEMA = core_schema.no_info_plain_validator_function(
    formula,
    serialization=core_schema.plain_serializer_function_ser_schema(lambda expression: expression.source),
)
Formula = Annotated[
    Expression, GetPydanticSchema(lambda *_: _SCHEMA), WithJsonSchema({"type": ["number", "string", "object"]})
]
