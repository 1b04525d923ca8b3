"""Evaluation to 100 digits, which tells a zero from a number that is merely small."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import mpmath
import numpy as np
from sympy import Expr, Pow, S, Symbol

from modelspec.model import operators as op
from modelspec.model.evaluation import COMMON, Arithmetic, Evaluator

mp = mpmath.mp.clone()  # our own context: the user's precision is left alone
mp.dps = 100
deep = mp.clone()
deep.dps = 400  # enough to see 1 beside the largest float
Point = Mapping[Symbol, Any]

EXACT_NOISE = 1e-60  # relative error of what is computed from an exact root
SEARCH_NOISE = 1e-9  # and from a root of the numerical search


def _number(context: Any, constant: Expr) -> Any:
    if constant.is_Rational:
        return context.mpf(constant.p) / constant.q
    named = {S.Pi: context.pi, S.Exp1: context.e, S.Infinity: context.inf, S.NegativeInfinity: -context.inf}
    return named.get(constant, context.nan) + 0


def _real(context: Any, function: Callable[..., Any], largest: float = math.inf) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        # mpmath has no overflow: it would spend hours on exp(exp(100)).
        if any(largest < abs(argument) < context.inf for argument in arguments):
            arguments = tuple(context.mpf(x) * context.inf if abs(x) > largest else x for x in arguments)
        try:
            value = function(*arguments)
        except (ZeroDivisionError, ValueError, OverflowError):
            return context.nan
        if isinstance(value, context.mpc):  # unless it is the root of a zero that rounding made negative
            return context.zero if abs(value) < 1e-35 else context.nan
        return value

    return guarded


def _choose(*arguments: Any) -> Any:
    cases = zip(arguments[:-1:2], arguments[1::2], strict=True)
    return next((value for value, condition in cases if condition != 0), arguments[-1])


def _extreme(pick: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *parts: mp.nan if any(map(mp.isnan, parts)) else pick(parts)


@cache
def _arithmetic(context: Any) -> Arithmetic:
    real = partial(_real, context)
    raised = real(lambda a, b: context.power(a, b if abs(b) < 1e15 else b * context.inf))
    return Arithmetic(
        number=partial(_number, context),
        divide=real(lambda a, b: context.mpf(a) / b),
        functions={
            **COMMON,
            **{node: real(getattr(context, name), 1e15) for name, node in op.SMOOTH.items()},
            **{op.SMOOTH[name]: real(getattr(context, name)) for name in ("log", "atan", "asinh", "acosh")},
            Pow: raised,
            op.HeldPower: raised,
            op.Choice: _choose,
            op.Least: _extreme(min),
            op.Greatest: _extreme(max),
            op.Signum: context.sign,
            op.RoundDown: real(context.floor),
            op.RoundUp: real(context.ceil),
            op.Remainder: real(operator.mod),
            op.Factorial: real(context.factorial, 1e15),
            op.Digamma: real(lambda x: context.digamma(x + 1), 1e15),
        },
    )


PRECISE = _arithmetic(mp)


class Precise:
    """Formulas, prepared for evaluation at precise points."""

    def __init__(self, formulas: Sequence[Expr], context: Any = mp) -> None:
        self._context = context
        self._precise, self._rough = Evaluator(formulas, _arithmetic(context)), Evaluator(formulas)

    def __call__(self, point: Point) -> list[Any]:
        return [self._context.mpf(value) for value in self._precise(point)]

    def sizes(self, point: Point) -> list[float]:
        """Where a size cannot be had, 0: nothing is then taken for noise."""
        sizes = self._rough.sizes({symbol: np.float64(float(value)) for symbol, value in point.items()})
        return [float(size) if math.isfinite(size) else 0.0 for size in sizes]

    def cleaned(self, point: Point, noise: float) -> list[Any]:
        """The values, with zero for each that is within the noise of its terms."""
        pairs = zip(self(point), self.sizes(point), strict=True)
        return [self._context.zero if abs(value) <= noise * size else value for value, size in pairs]

    def roughly(self, point: Point) -> list[float]:
        return list(map(float, self._rough({symbol: np.float64(float(value)) for symbol, value in point.items()})))


def precise_value(formula: Expr, point: Point) -> Any:
    return mp.mpf(Evaluator([formula], PRECISE)(point)[0])


def scattered(count: int, seed: int) -> list[float]:
    """Numbers in (0, 1) with no simple relation between them, the same on every machine."""
    return [
        math.modf(math.sqrt(2 + 7.31 * seed + 1.77 * index * (index + seed + 3)) * 97.13)[0] for index in range(count)
    ]
