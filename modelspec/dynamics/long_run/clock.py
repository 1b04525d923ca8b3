"""How a model's formulas depend on time: which terms have a limit, and with what periods the others repeat."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Mul, Rational, S, Symbol

from modelspec.dynamics.autonomous import time_span
from modelspec.model import TIME, Grid, Model
from modelspec.model import operators as op
from modelspec.model.delays import at_rest, delays_in
from modelspec.model.evaluation import Evaluator, initial_values
from modelspec.model.trees import as_written, nodes, rebuilt, substituted, symbols_in, with_parts, written_out
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, canonical
from modelspec.symbolic.precise import scattered

_CYCLIC = {sympy.sin: 2 * S.Pi, sympy.cos: 2 * S.Pi, sympy.tan: S.Pi, op.RoundDown: S.One, op.RoundUp: S.One}
_TRIALS = 3  # scattered values of the controls. What holds at those is taken to hold at all.
_LATE = np.array([[2.3456e11], [3.4567e13]])  # times the run's length. A term that is the same at both has a limit.
_SAME, _NOTHING = 1e-9, 1e-11  # relative and absolute, for that
_FOR_EVER = 10**15  # the time at which a limit is read that differs between controls
_LONGEST_COMMON = 400  # of the shortest period
_IN_STEP = 1e-12  # relative: a ratio of two periods is a fraction if only rounding keeps it from one
_SAMPLES, _SAMPLED_TIME = 40, 1e3  # at which a term is seen to repeat
_REPEATS = 1e-6  # relative, after a thousand periods
_MUCH_LATER, _BOUNDED = 1e6, 10  # a term without a period may be so many times as large, at times so much later


class Clock:
    """It notes what it has assumed: in `held` the inputs, and in `has_limits` that some term was taken at its limit."""

    def __init__(self, model: Model, over: Sequence[Grid]) -> None:
        self._model, self.held, self.has_limits = model, list[str](), False
        yields = {definition.symbol for definition in model.with_role("yield")}
        self.meanings = {x: formula for x, formula in model.defined.items() if x not in yields}
        self.changed = {Symbol(change.name) for event in model.events for change in event.set}
        trials = {
            Symbol(grid.name): grid.low + (grid.high - grid.low) * np.array(scattered(_TRIALS, k))
            for k, grid in enumerate(over)
        }
        others = {x: formula for x, formula in model.formulas.items() if x not in trials}
        values = Evaluator([written_out(p.symbol, others) for p in model.parameters])(trials)
        self._trials = {p.symbol: value + np.zeros(_TRIALS) for p, value in zip(model.parameters, values, strict=True)}

    def value(self, formula: Expr, times: Any = 0.0) -> Any:
        """By time and trial."""
        value = Evaluator([at_rest(written_out(formula, self.meanings))])({**self._trials, TIME: times})[0]
        return value + 0 * np.asarray(times) + np.zeros(_TRIALS)

    def at_start(self, formula: Expr) -> float:
        """Of one that may read the states too."""
        model = self._model
        start = initial_values(model) | {Symbol(state.catch_name): 0.0 for state in model.harvested}
        whole = substituted(written_out(formula, model.defined), {x: Rational(repr(v)) for x, v in start.items()})
        return float(self.value(whole, time_span(model)[0])[0])

    def is_constant(self, formula: Expr) -> bool:
        return set(symbols_in(formula)) <= self._trials.keys() - self.changed

    def settled(self, formula: Expr) -> Expr:
        """Each term in time that has a limit, such as `t > 10`, is replaced by it, and each input by its last value."""
        (settled,) = rebuilt([formula], self._settled_node)
        tables = {node: Rational(repr(float(node.table[-1]))) for node in nodes(settled) if isinstance(node, op.Lookup)}
        self.held += [node.word for node in tables]
        return substituted(settled, tables)

    def settled_with_definitions(self, formula: Expr) -> Expr:
        whole = written_out(formula, self.meanings)
        return self.settled(whole) if TIME in symbols_in(whole) else formula

    def periods(self, model: Model, formulas: Sequence[Expr]) -> tuple[tuple[Expr, ...], Expr | None]:
        """Those of the events and of the seasons in the formulas; and the one that they have in common."""
        pulses = (event.every for event in model.events if event.every is not None)
        periods = (*pulses, *dict.fromkeys(self._seasons(formulas)))
        if not periods:
            return (), None
        return periods, self._common([*periods, S.One] if model.kind == "map" else periods)

    def trends(self, formulas: Sequence[Expr], period: Expr | None) -> Iterator[Expr]:
        """The largest parts that rest on time alone, and do not repeat."""
        wholes = [part for node in nodes(*formulas) if not self._is_of_time(node) for part in node.args]
        parts = filter(self._is_of_time, dict.fromkeys([*wholes, *formulas]))
        return (part for part in parts if not self._repeats(part, period))

    def _is_of_time(self, formula: Expr) -> bool:
        names = set(symbols_in(formula))
        return TIME in names and names <= {TIME, *self._trials} and not delays_in(formula)

    def _settled_node(self, node: Expr, parts: list[Expr]) -> Expr:
        node = with_parts(node, parts)
        if isinstance(node, op.Choice) and isinstance(parts[1], op.Truth):
            chosen, condition, *others = parts
            if condition.args[0]:
                return chosen
            return others[0] if len(others) == 1 else self._settled_node(node, others)
        if isinstance(node, op.Delay) and self.is_constant(parts[0]):
            return parts[0]
        if not parts or not self._is_of_time(node) or not self.changed.isdisjoint(symbols_in(node)):
            return node
        if node.is_Mul and any(TIME not in symbols_in(part) and not self.value(part).any() for part in parts):
            return S.Zero  # a season of no strength
        if any(_is_cyclic(part) or isinstance(part, op.Tabulated) for part in nodes(node)):
            return node
        return self._limit(node)

    def _limit(self, term: Expr) -> Expr:
        """The term itself, if it has none."""
        start, end = time_span(self._model)
        late, later = values = self.value(term, start + (end - start or 1) * _LATE)
        if not (np.isfinite(values).all() and np.allclose(late, later, rtol=_SAME, atol=_NOTHING)):
            return term
        self.has_limits = True
        if np.ptp(later):
            return substituted(term, {TIME: S(_FOR_EVER)})
        limit = Rational(f"{later[0]:.12g}") if abs(later[0]) > _NOTHING else S.Zero
        return as_written(op.Truth, limit) if isinstance(term, op.Condition) else limit

    def _seasons(self, formulas: Sequence[Expr]) -> Iterator[Expr]:
        for node in nodes(*formulas):
            if _is_cyclic(node) and self._is_of_time(node):
                speed = Calculus().slope(canonical(rebuilt(node.args[:1], _without_steps))[0], TIME)
                turn = canonical(node.args[1:])[0] if isinstance(node, op.Remainder) else _CYCLIC[node.func]
                if speed != 0 and TIME not in symbols_in(speed, turn):
                    period = Arranger(self._model)(turn / speed)
                    yield period if (self.value(period) > 0).all() else as_written(op.Magnitude, period)

    def _common(self, periods: Sequence[Expr]) -> Expr | None:
        lengths = [self.value(period) for period in periods]
        shortest = min(range(len(periods)), key=lambda k: lengths[k][0])
        ratios = [length / lengths[shortest] for length in lengths]
        fractions = [Fraction(ratio[0]).limit_denominator(_LONGEST_COMMON) for ratio in ratios]
        count = math.lcm(*(fraction.numerator for fraction in fractions))
        is_exact = all(np.allclose(r, float(f), rtol=_IN_STEP, atol=0) for r, f in zip(ratios, fractions, strict=True))
        if not is_exact or count > _LONGEST_COMMON:
            return None
        return periods[shortest] if count == 1 else as_written(Mul, S(count), periods[shortest])

    def _repeats(self, term: Expr, period: Expr | None) -> bool:
        """With its own seasons, or else with the model's `period`."""
        seasons = list(self._seasons([term]))
        own = self._common(seasons) if seasons else period
        times = time_span(self._model)[0] + _SAMPLED_TIME * np.array(scattered(_SAMPLES, 0))[:, None]
        if seasons and own is None:  # two waves that are never in step again
            early, late = (np.abs(self.value(term, t)).max() for t in (times, _MUCH_LATER * times))
            return bool(late <= _BOUNDED * early)
        now, *later = (self.value(term, times + k * self.value(own or S.One)) for k in (0, 1, 1000))
        return bool(np.allclose(now, later, rtol=_REPEATS, atol=_REPEATS * np.abs(now).max(), equal_nan=True))


def _without_steps(node: Expr, parts: list[Expr]) -> Expr:
    """floor(t) keeps pace with t."""
    if isinstance(node, op.RoundDown | op.RoundUp):
        return parts[0]
    return with_parts(node, parts)


def _is_cyclic(node: Expr) -> bool:
    return node.func in _CYCLIC or isinstance(node, op.Remainder)
