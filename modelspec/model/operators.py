"""The operators of the spec language that are not smooth, as nodes that sympy leaves alone.

sympy's own Piecewise, Min and relations rewrite and reorder their arguments, take long over it, and cannot be
multiplied. Here a condition is a number, 0 or 1, so `(x > 1)*h` means what a modeller expects.
"""

import zlib
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy import Expr


class Operator(sympy.Function):  # type: ignore[misc]
    word: ClassVar[str]


class Condition(Operator):
    """Worth 1 where it is true, and 0 elsewhere."""


class Comparison(Condition):
    true_for: ClassVar[tuple[int, ...]]  # the signs of left minus right


class Below(Comparison):
    word, true_for = "<", (-1,)


class AtMost(Comparison):
    word, true_for = "<=", (-1, 0)


class Above(Comparison):
    word, true_for = ">", (1,)


class AtLeast(Comparison):
    word, true_for = ">=", (0, 1)


class Same(Comparison):
    word, true_for = "==", (0,)


class Differs(Comparison):
    word, true_for = "!=", (-1, 1)


class AllOf(Condition):
    word = "and"


class AnyOf(Condition):
    word = "or"


class OddOf(Condition):
    word = "xor"


class Negation(Condition):
    word = "not"


class Truth(Condition):
    """`true` or `false`, with the argument 1 or 0."""


class Choice(Operator):
    """`a if c else b if d else e`, with the arguments in that order."""

    @property
    def cases(self) -> list[tuple[Expr, Expr]]:
        """Each value with its condition."""
        return list(zip(self.args[:-1:2], self.args[1::2], strict=True))

    @property
    def otherwise(self) -> Expr:
        return self.args[-1]


class Least(Operator):
    word = "min"


class Greatest(Operator):
    word = "max"


class Magnitude(Operator):
    word = "abs"


class Signum(Operator):
    word = "sign"


class RoundDown(Operator):
    word = "floor"


class RoundUp(Operator):
    word = "ceil"


class Remainder(Operator):
    word = "mod"


class Factorial(Operator):
    word = "factorial"


class Digamma(Operator):
    """The slope of log(factorial(x)). Only derivatives hold it."""

    word = "dlogfactorial"


class HeldPower(Operator):
    """A power such as 0.37^0.123456789, which sympy would take hours to work out exactly."""


class CommonLog(Operator):
    word = "log10"


class Delay(Operator):
    """A formula, and how much earlier it is read."""

    word = "delay"


class Past(Operator):
    """A delay of one name, with the lag and perhaps the history. Only `delays.Unfolder` makes it, as the next."""

    word = "delay"


class Before(Operator):
    """The time of a history, from a lag: t - lag, until that reaches the start of the run."""

    word = "before"


class Tabulated(Operator):
    """Each table has a class of its own, from `tabulated`, whose `word` is the name of its input."""

    table: ClassVar[Any]


class Position(Tabulated):
    """Where a time falls among those of the table: k at its row k."""


class Lookup(Tabulated):
    """The value in a row of the table."""


class Supplied(Lookup):
    """The value in a row of a table that each member of an ensemble brings, under its `word`.

    A row outside that table reads as the nearest. Its own `table` only stands in, where a message needs a value.
    """


class Draw(Operator):
    """Uniform between 0 and 1, from a stream and the number of the draw."""

    word = "draw"


@cache
def tabulated(kind: type[Tabulated], name: str, table: tuple[float, ...]) -> type[Tabulated]:
    return type(
        f"{kind.__name__}_{zlib.crc32(repr((name, table)).encode())}", (kind,), {"word": name, "table": np.array(table)}
    )


COMPARISONS = {node.word: node for node in (Below, AtMost, Above, AtLeast, Same, Differs)}
KINKS = (Least, Greatest, Magnitude)
STAIRS = (RoundDown, RoundUp, Remainder)
SWITCHES = (Comparison, Signum, *KINKS, *STAIRS)
CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
SMOOTH = {name: getattr(sympy, name) for name in ("exp", "log", *CIRCULAR, *(f"a{name}" for name in CIRCULAR))}
