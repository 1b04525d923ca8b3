"""A model's formulas at one point, in every lane. Each operation rounds as its twin in simulator.py does."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from modelspec.codegen.kernel.lanes import Lanes, Mask, Program
from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.switch_table import Switch, SwitchTable, in_pairs
from modelspec.model import Model, decimals
from modelspec.model import operators as op
from modelspec.model.evaluation import value_of
from modelspec.model.trees import is_reciprocal

ROUNDING = 1e-13  # a level this near its threshold, relative to its terms, is on it


class Formulas:
    """With `modes`, each switch in the table is frozen. Without, it takes its natural mode."""

    def __init__(
        self,
        code: Program,
        values: Mapping[Symbol, Lanes],
        model: Model,
        table: SwitchTable | None = None,
        modes: Sequence[Lanes] | None = None,
    ) -> None:
        self._code, self._meanings, self._table = code, model.defined, table
        # A stage of a step may take these below zero, which stands for zero.
        self._stopped_at_zero = {state.symbol for state in model.states if state.minimum is S.Zero}
        self._known: dict[Expr, Lanes] = dict(values)
        self._modes = dict(enumerate(modes or ()))

    def __call__(self, node: Expr) -> Lanes:
        if node not in self._known:
            self._known[node] = self._value(node)
        return self._known[node]

    def _value(self, node: Expr) -> Any:
        code = self._code
        if node.is_Symbol:
            return self(self._meanings[node])
        if not node.args:
            return code.lanes(value_of(node, {}))
        if isinstance(node, op.Condition):
            return self.holds(node).choose(1, 0)
        if form := without_cancellation(node):
            return form[0] * code.call(form[1], self(form[2]))
        if node.is_Add:
            return reduce(Lanes.__add__, map(self, node.args))
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(self(node.base), node.exp)
        if isinstance(node, op.Choice):
            cases = reversed(node.cases)
            return reduce(
                lambda rest, case: self.holds(case[1]).choose(self(case[0]), rest), cases, self(node.otherwise)
            )
        if isinstance(node, op.SWITCHES):
            return self._switched(in_pairs(node) if len(node.args) > 2 else node)
        if isinstance(node, op.Lookup):
            return (self(node.args[0]) >= 0).choose(code.gather(node.table.tolist(), self(node.args[0])), math.nan)
        if isinstance(node, op.Position):
            return self._position(node.table.tolist(), self(node.args[0]))
        if isinstance(node, op.Draw):
            return code.draw(*map(self, node.args))
        if isinstance(node, op.Factorial):
            return code.call("tgamma", self(node.args[0]) + 1)
        if isinstance(node, sympy.sin | sympy.cos):
            wave = code.call(node.func.__name__, angle := self(node.args[0]))
            return (abs(wave) < decimals.WHOLE * abs(angle)).choose(0, wave)
        return code.call(getattr(node, "word", node.func.__name__), self(node.args[0]))

    def _position(self, times: list[float], t: Lanes) -> Any:
        """As `model.series.position`. Evenly spaced whole times need no search."""
        code, last, gaps = self._code, len(times) - 1, {b - a for a, b in pairwise(times)}
        if len(gaps) == 1 and all(time % 1 == 0 for time in times):
            (spacing,) = gaps
            row = code.call("floor", (t - times[0]) / spacing).at_least(0).at_most(last)
            since, gap = t - (times[0] + row * spacing), (row < last).choose(spacing, 0)
        else:
            row = code.lanes(0)
            for power in reversed(range(last.bit_length())):
                further = (row + 2**power).at_most(last)
                row = (code.gather(times, further) <= t).choose(further, row)
            since, gap = t - code.gather(times, row), code.gather(times, row + 1) - code.gather(times, row)
        return row + since / ((since >= 0) & (gap > 0)).choose(gap, 2 * (1 + abs(since)))

    def _product(self, factors: Sequence[Expr]) -> Lanes:
        product = self(factors[0])
        for factor in factors[1:]:
            product = product / self(factor.base) if is_reciprocal(factor) else product * self(factor)
        # x*log(K/x) is the one limit at zero that is taken here, since every Fox model that is fished out meets it.
        for logarithm in (factor for factor in factors if isinstance(factor, sympy.log)):
            parts = [f.base if is_reciprocal(f) else f for f in sympy.Mul.make_args(logarithm.args[0])]
            for x in (x for x in parts if x.is_Symbol and x in factors):
                is_gone = self(x) <= 0 if x in self._stopped_at_zero else self(x).equals(0)
                checks = [self(f).is_finite() for f in factors if f != logarithm]
                checks += [(self(f) > 0) & self(f).is_finite() for f in parts if f != x]
                product = reduce(Mask.__and__, checks, is_gone).choose(0, product)
        return product

    def _power(self, base: Lanes, exponent: Expr) -> Any:
        if exponent is S.Half:
            return self._code.call("sqrt", base)
        if exponent.is_Integer and 0 < abs(exponent.p) <= 4:
            product = reduce(Lanes.__mul__, [base] * abs(exponent.p))
            return product if exponent.p > 0 else 1 / product
        return self._code.call("pow", base, self(exponent))

    def holds(self, node: Expr) -> Any:
        if isinstance(node, op.Comparison):
            side = self._side(node, decimals.TIE)
            tests = {"<": Lanes.__lt__, "<=": Lanes.__le__, ">": Lanes.__gt__, ">=": Lanes.__ge__}
            return (tests | {"==": Lanes.equals, "!=": Lanes.differs})[node.word](side, 0)
        if isinstance(node, op.AllOf | op.AnyOf | op.OddOf):
            join = {op.AllOf: Mask.__and__, op.AnyOf: Mask.__or__, op.OddOf: Mask.__xor__}[node.func]
            return reduce(join, map(self.holds, node.args))
        if isinstance(node, op.Negation):
            return ~self.holds(node.args[0])
        return self(node.args[0] if isinstance(node, op.Truth) else node).differs(0)

    def _switched(self, node: Expr) -> Any:
        code, a, b = self._code, self(node.args[0]), self(node.args[-1])
        switch = self._table.find(node) if self._table else None
        if isinstance(node, op.STAIRS):
            whole = self.mode(switch) if switch else self._floor(self._level(node), decimals.WHOLE)
            if isinstance(node, op.Remainder):
                return a - b * whole if switch else self._remainder(a, b)
            return -whole if isinstance(node, op.RoundUp) else whole
        if isinstance(node, op.Signum):
            return self._side(node, 0)
        if isinstance(node, op.Magnitude):
            return self.mode(switch) * a if switch else abs(a)
        if switch is None:
            return code.call("minimum" if isinstance(node, op.Least) else "maximum", a, b)
        side = self.mode(switch)
        return (side <= 0 if isinstance(node, op.Least) else side >= 0).choose(a, b) + 0 * side

    def _remainder(self, a: Lanes, b: Lanes) -> Lanes:
        ratio, rest = a / b, self._code.call("fmod", a, b)
        rest = (rest * b < 0).choose(rest + b, rest)
        return Mask.choose(abs(ratio - self._code.call("rint", ratio)) < decimals.WHOLE * abs(ratio), 0, rest)

    def _level(self, node: Expr) -> Any:
        a, b = self(node.args[0]), self(node.args[-1])
        if isinstance(node, op.STAIRS):
            return a / b if isinstance(node, op.Remainder) else -a if isinstance(node, op.RoundUp) else a
        return a - b if len(node.args) == 2 else a

    def _size(self, node: Expr) -> Any:
        a, b = (abs(self(side)) for side in (node.args[0], node.args[-1]))
        return abs(self._level(node)) if isinstance(node, op.STAIRS) else a.at_most(b) * (len(node.args) == 2)

    def _side(self, node: Expr, tolerance: float) -> Lanes:
        switch = self._table.find(node) if self._table else None
        return self.mode(switch) if switch else self._sign(node, tolerance)

    def _sign(self, node: Expr, tolerance: float) -> Lanes:
        level = self._level(node)
        is_tie = abs(level) <= tolerance * self._size(node)
        is_tie |= self(node.args[0]).equals(self(node.args[1])) if len(node.args) == 2 else level.equals(0)
        return Mask.choose(is_tie, 0, (level > 0).choose(1, (level < 0).choose(-1, math.nan)))

    def _floor(self, level: Lanes, tolerance: float) -> Lanes:
        nearest = self._code.call("rint", level)
        return Mask.choose(abs(level - nearest) <= tolerance * abs(level), nearest, self._code.call("floor", level))

    def mode(self, switch: Switch) -> Lanes:
        if switch.number not in self._modes:
            is_stair = switch.kind == "stair"
            natural = self._floor(self._level(switch.node), ROUNDING) if is_stair else self._sign(switch.node, ROUNDING)
            self._modes[switch.number] = natural
        return self._modes[switch.number]

    def level(self, switch: Switch) -> Lanes:
        level: Lanes = self._level(switch.node)
        return level

    def offset(self, switch: Switch) -> Lanes:
        """Of the level from its nearest threshold."""
        level = self.level(switch)
        return level - self._code.call("rint", level) if switch.kind == "stair" else level

    def size(self, switch: Switch) -> Lanes:
        size: Lanes = self._size(switch.node)
        return size

    def margins(self, switch: Switch) -> tuple[Lanes, Lanes]:
        """How far the level may fall, and rise, before its mode is wrong."""
        level, mode = self._level(switch.node), self.mode(switch)
        slack = 2 * ROUNDING * self._size(switch.node) + 1e-300
        if switch.kind == "stair":
            return level - mode + slack, mode + 1 - level
        slack = mode.equals(0).choose(slack, 0)
        return (mode < 0).choose(1, level + slack), (mode > 0).choose(1, slack - level)
