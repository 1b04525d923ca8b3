"""Whether two formulas are one, however they are written: a reordered sum, a factored product, `b > a` for `a < b`."""

import math
import zlib
from collections.abc import Callable
from typing import Any

from sympy import Expr, Pow

from modelspec.model import operators as op
from modelspec.model.evaluation import Arithmetic, Evaluator
from modelspec.model.trees import symbols_in
from modelspec.symbolic.precise import PRECISE, mp, scattered


def _mark(key: int) -> Callable[..., Any]:
    """A smooth function that no other resembles."""
    return lambda x: 1 / (key + mp.pi + (x + mp.e / key) ** 2) if mp.isfinite(x) else mp.mpf(key + (x > 0))


def _choice(*parts: Any) -> Any:
    chosen = parts[-1]
    for value, condition in reversed(list(zip(parts[:-1:2], parts[1::2], strict=True))):
        chosen = value * condition + chosen * (1 - condition)
    return chosen


def _complex(function: Callable[..., Any]) -> Any:
    def guarded(*parts: Any) -> Any:
        try:
            return function(*parts) if all(abs(part) < 1e9 for part in parts) else _mark(20)(sum(parts))
        except (ZeroDivisionError, ValueError):
            return mp.nan

    return guarded


# A switch is stood in for by a smooth function with its symmetries, so that a difference shows at any point at all.
_GENERIC = Arithmetic(
    number=PRECISE.number,
    divide=lambda a, b: a / b if b else mp.nan,
    functions={
        **PRECISE.functions,
        **{node: _complex(getattr(mp, name)) for name, node in op.SMOOTH.items()},
        **dict.fromkeys((Pow, op.HeldPower), _complex(mp.power)),
        op.CommonLog: _complex(mp.log10),
        op.Below: lambda a, b: _mark(1)(b - a),
        op.Above: lambda a, b: _mark(1)(a - b),
        op.AtMost: lambda a, b: 1 - _mark(1)(a - b),
        op.AtLeast: lambda a, b: 1 - _mark(1)(b - a),
        op.Same: lambda a, b: _mark(2)((a - b) ** 2),
        op.Differs: lambda a, b: 1 - _mark(2)((a - b) ** 2),
        op.AnyOf: lambda *parts: 1 - math.prod(1 - part for part in parts),
        op.OddOf: lambda *parts: (1 - math.prod(1 - 2 * part for part in parts)) / 2,
        op.Choice: _choice,
        op.Least: lambda *parts: sum(map(_mark(3), parts)),
        op.Greatest: lambda *parts: sum(map(_mark(4), parts)),
        op.Magnitude: lambda a: _mark(5)(a**2),
        op.Delay: lambda a, lag: _mark(11)(a + _mark(12)(lag)),
        op.Remainder: lambda a, b: b * _mark(6)(a / b if b else a),
        **{node: _mark(7 + k) for k, node in enumerate((op.Signum, op.RoundDown, op.RoundUp, op.Factorial))},
    },
)


def are_the_same(a: Expr, b: Expr) -> bool:
    """To 60 digits, at three points where every name is positive."""
    if a == b:
        return True
    both, names = Evaluator([a, b], _GENERIC), symbols_in(a, b)
    for trial in range(3):
        point = {x: mp.mpf(0.2 + scattered(3, zlib.crc32(x.name.encode()) % 99_991)[trial]) for x in names}
        first, second = both(point)
        if not (first == second or abs(first - second) <= 1e-60 * min(abs(first) + 1e-30, abs(second) + 1e-30)):
            return False
    return True
