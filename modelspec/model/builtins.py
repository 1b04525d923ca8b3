"""The functions and constants that a formula may use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sympy import Expr, Pow, S

from modelspec.model import operators as op
from modelspec.model.trees import as_written, reciprocal


@dataclass(frozen=True)
class Builtin:
    build: Callable[..., Expr]
    arguments: int = 1
    or_more: bool = False


def truth_of(formula: Expr) -> Expr:
    """A number that is used as a condition is true unless it is zero."""
    return formula if isinstance(formula, op.Condition) else as_written(op.Differs, formula, S.Zero)


def _one_over(node: type, argument: Expr) -> Expr:
    return reciprocal(as_written(node, argument))


def _of_one_over(node: type, argument: Expr) -> Expr:
    return as_written(node, reciprocal(argument))


def _plain(node: type, arguments: int = 1, or_more: bool = False) -> Builtin:
    return Builtin(partial(as_written, node), arguments, or_more)


KEYWORDS = ("and", "or", "not", "if", "else")
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_INVERSES = {name: _plain(op.SMOOTH[f"a{name}"]) for name in op.CIRCULAR} | {
    name: Builtin(partial(_of_one_over, op.SMOOTH[f"a{other}"])) for name, other in _RECIPROCALS.items()
}

FUNCTIONS: dict[str, Builtin] = {
    **{name: _plain(node) for name, node in op.SMOOTH.items()},
    **{name: Builtin(partial(_one_over, op.SMOOTH[other])) for name, other in _RECIPROCALS.items()},
    **{prefix + name: inverse for name, inverse in _INVERSES.items() for prefix in ("a", "arc")},
    **{node.word: _plain(node) for node in (op.CommonLog, op.Magnitude, op.Signum, op.RoundDown, op.RoundUp)},
    "ln": _plain(op.SMOOTH["log"]),
    "sqrt": Builtin(lambda argument: as_written(Pow, argument, S.Half)),
    "factorial": _plain(op.Factorial),
    "min": _plain(op.Least, 2, or_more=True),
    "max": _plain(op.Greatest, 2, or_more=True),
    "mod": _plain(op.Remainder, 2),
    "delay": _plain(op.Delay, 2),
    "xor": Builtin(lambda *parts: as_written(op.OddOf, *map(truth_of, parts)), 2, or_more=True),
}
CONSTANTS: dict[str, Expr] = {
    **dict.fromkeys(("pi", "π"), S.Pi),
    **dict.fromkeys(("inf", ".inf", "∞"), S.Infinity),
    **dict.fromkeys(("nan", ".nan"), S.NaN),
    **dict.fromkeys(("true", "True", "TRUE"), as_written(op.Truth, S.One)),
    **dict.fromkeys(("false", "False", "FALSE"), as_written(op.Truth, S.Zero)),
}
# What people write, coming from R, MATLAB or a spreadsheet.
HABITS = {
    "e": "write `exp(x)` for e^x",
    "time": "time is `t`",
    "pow": "write `a^b`",
    "power": "write `a^b`",
    "round": "write `floor(x + 0.5)`",
    **dict.fromkeys(("lag", "lagged", "lagvalue", "past"), "write `delay(x, lag)`"),
    "log2": "write `log(x)/log(2)`",
    **dict.fromkeys(("ifelse", "IF", "piecewise", "where"), "write `a if condition else b`"),
    **dict.fromkeys(("heaviside", "heav", "step"), "write `(x > 0)`, which is 1 or 0"),
}
