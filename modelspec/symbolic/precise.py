"""Evaluation to 100 digits, which tells a zero from a number that is merely small."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
from sympy import Expr, Pow, S, Symbol

from modelspec.model import operators as op
from modelspec.model.evaluation import COMMON, Arithmetic, Evaluator

mp = mpmath.mp.clone()  # our own context: the user's precision is left alone
mp.dps = 100
Point = Mapping[Symbol, Any]

EXACT_NOISE = 1e-60  # relative error of what is computed from an exact root
SEARCH_NOISE = 1e-9  # and from a root of the numerical search


def _number(constant: Expr) -> Any:
    if constant.is_Rational:
        return mp.mpf(constant.p) / constant.q
    return {S.Pi: mp.pi, S.Exp1: mp.e, S.Infinity: mp.inf, S.NegativeInfinity: -mp.inf}.get(constant, mp.nan) + 0


def _real(function: Callable[..., Any], largest: float = math.inf) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        # mpmath has no overflow: it would spend hours on exp(exp(100)).
        if any(largest < abs(argument) < mp.inf for argument in arguments):
            arguments = tuple(mp.mpf(x) * mp.inf if abs(x) > largest else x for x in arguments)
        try:
            value = function(*arguments)
        except (ZeroDivisionError, ValueError, OverflowError):
            return mp.nan
        if isinstance(value, mp.mpc):  # unless it is the root of a zero that rounding made negative
            return mp.zero if abs(value) < 1e-35 else mp.nan
        return value

    return guarded


def _choose(*arguments: Any) -> Any:
    cases = zip(arguments[:-1:2], arguments[1::2], strict=True)
    return next((value for value, condition in cases if condition != 0), arguments[-1])


def _extreme(pick: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *parts: mp.nan if any(map(mp.isnan, parts)) else pick(parts)


PRECISE = Arithmetic(
    number=_number,
    divide=_real(lambda a, b: mp.mpf(a) / b),
    functions={
        **COMMON,
        **{node: _real(getattr(mp, name), 1e15) for name, node in op.SMOOTH.items()},
        **{op.SMOOTH[name]: _real(getattr(mp, name)) for name in ("log", "atan", "asinh", "acosh")},
        **dict.fromkeys((Pow, op.HeldPower), _real(lambda a, b: mp.power(a, b if abs(b) < 1e15 else b * mp.inf))),
        op.Choice: _choose,
        op.Least: _extreme(min),
        op.Greatest: _extreme(max),
        op.Signum: mp.sign,
        op.RoundDown: _real(mp.floor),
        op.RoundUp: _real(mp.ceil),
        op.Remainder: _real(operator.mod),
        op.Factorial: _real(mp.factorial, 1e15),
        op.Digamma: _real(lambda x: mp.digamma(x + 1), 1e15),
    },
)


class Precise:
    """Formulas, prepared for evaluation at precise points."""

    def __init__(self, formulas: Sequence[Expr]) -> None:
        self._precise, self._rough = Evaluator(formulas, PRECISE), Evaluator(formulas)

    def __call__(self, point: Point) -> list[Any]:
        return [mp.mpf(value) for value in self._precise(point)]

    def sizes(self, point: Point) -> list[float]:
        """Where a size cannot be had, 0: nothing is then taken for noise."""
        sizes = self._rough.sizes({symbol: np.float64(float(value)) for symbol, value in point.items()})
        return [float(size) if math.isfinite(size) else 0.0 for size in sizes]

    def cleaned(self, point: Point, noise: float) -> list[Any]:
        """The values, with zero for each that is within the noise of its terms."""
        pairs = zip(self(point), self.sizes(point), strict=True)
        return [mp.zero if abs(value) <= noise * size else value for value, size in pairs]

    def roughly(self, point: Point) -> list[float]:
        return list(map(float, self._rough({symbol: np.float64(float(value)) for symbol, value in point.items()})))


def precise_value(formula: Expr, point: Point) -> Any:
    return mp.mpf(Evaluator([formula], PRECISE)(point)[0])


def scattered(count: int, seed: int) -> list[float]:
    """Numbers in (0, 1) with no simple relation between them, the same on every machine."""
    return [
        math.modf(math.sqrt(2 + 7.31 * seed + 1.77 * index * (index + seed + 3)) * 97.13)[0] for index in range(count)
    ]
