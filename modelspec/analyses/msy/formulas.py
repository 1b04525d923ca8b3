"""The optimum in the parameters' names, where it has a short form."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr, Rational, S, Symbol

from modelspec.analyses.msy.curves import Summit
from modelspec.analyses.msy.steady import VALUE
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.families import Family
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.branches.tracing import constants_but
from modelspec.dynamics.long_run.regime import Regime
from modelspec.model import TIME
from modelspec.model import operators as op
from modelspec.model.evaluation import Evaluator, parameter_values, value_of
from modelspec.model.printing import derived
from modelspec.model.trees import rebuilt, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.conditions import characteristic_coefficients
from modelspec.symbolic.forms import Arranger, canonical, combined, replaced
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.precise import mp
from modelspec.symbolic.shortening import shortened

_WORK = 3e6
_MOST_UNKNOWNS = 4
_LONGEST = 170  # characters
_GROWTH = Symbol("<growth>")  # of a rare stock in half the time between two pulses
Problem = tuple[list[Expr], list[Symbol], Expr, dict[Symbol, Expr]]  # equations, unknowns, value, and stand-ins


class Derivation:
    """`free` are the controls that are on no edge of their range."""

    def __init__(self, regime: Regime, summit: Summit, free: Sequence[str]) -> None:
        self._regime, self._summit, self._free = regime, summit, [Symbol(name) for name in free]
        at = {name: float(summit.point[Symbol(name)]) for name in regime.controls}
        self._model = model = with_values(regime.model, at)
        self._point: Point = {**parameter_values(model), **summit.point}
        edges = {Symbol(name): Rational(repr(value)) for name, value in at.items() if name not in free}
        linked = constants_but(model, [Symbol(name) for name in at])[0]
        self._known = dict(zip(linked, replaced(linked.values(), edges), strict=True)) | edges

    def _smooth(self, formulas: Sequence[Expr], absent: Mapping[Symbol, Expr]) -> list[Expr]:
        """With each switch as it stands at the optimum."""

        def rule(node: Expr, parts: list[Expr]) -> Expr:
            if isinstance(node, op.Comparison | op.Signum) and TIME not in symbols_in(node):
                return S(int(value_of(node, self._point)))
            if isinstance(node, op.Least | op.Greatest) and TIME not in symbols_in(node):
                return (min if isinstance(node, op.Least) else max)(parts, key=lambda f: value_of(f, self._point))
            return combined(node, parts)

        return replaced(replaced(rebuilt(formulas, rule), absent), self._known)

    def _at_rest(self, family: Family) -> Problem:
        model, case = self._model, family.case
        absent = {**case.fixed, **dict.fromkeys(family.absent, S.Zero)}
        meanings = interior_meanings(model)
        for state in model.harvested if family.is_forced else ():  # it then yields what flows in
            meanings[Symbol(state.yield_name)] = state.equation - state.symbol * int(model.kind == "map")
        equations = [e for e in replaced(replaced(case.equations, absent), self._known) if e != 0]
        (value,) = self._smooth(canonical([self._regime.objective], meanings), absent)
        return equations, [x for x in case.unknowns if x not in absent], value, {}

    def _between_pulses(self) -> Problem | None:
        """One stock that grows logistically, or to a level, and one event that harvests it."""
        model, (objective,) = self._model, canonical([self._regime.objective])
        present = [state for state in model.states if self._point[state.symbol]]
        if len(present) != 1 or len(model.events) != 1 or model.events[0].set or model.kind == "map":
            return None
        (state,), (event,), calculus = present, model.events, Calculus()
        x, taken = state.symbol, Symbol(state.yield_name)
        absent = {y: S.Zero for s in model.states if s != state for y in (s.symbol, Symbol(s.yield_name))}
        amount = next((a.formula for a in event.harvest if a.name == state.name), S.Zero)
        rate = net_rates(model, model.defined)[model.states.index(state)]
        rate, amount, every, objective = self._smooth(
            [rate, *canonical([amount, event.every], model.defined), objective], absent
        )
        bend = tidied(calculus.slope(calculus.slope(rate, x), x), Budget(_WORK))
        r, at_zero = replaced([calculus.slope(rate, x), rate], {x: S.Zero})
        if (
            state.harvest is not None
            or at_zero != 0
            or {x, TIME} & {*symbols_in(bend, r)}
            or x in symbols_in(objective)
        ):
            return None
        if not set(self._free).isdisjoint(symbols_in(r, every)):
            return None
        left, stands_for = x - amount, sympy.exp(r * every / 2)
        self._point[_GROWTH] = value_of(stands_for, self._point)
        regrown = left * _GROWTH**2 / (1 - bend / (2 * r) * left * (_GROWTH**2 - 1))
        return [regrown - x], [x], replaced([objective], {taken: amount / every})[0], {_GROWTH: stands_for}

    def _stationary(self, equations: list[Expr], variables: list[Symbol], value: Expr) -> list[Expr]:
        """The value's slope is a sum of those of the equations: each bordered minor is zero."""
        from scipy.linalg import qr

        rows = Calculus().jacobian([*equations, value], variables)
        numbers = np.array(Evaluator([e for row in rows[:-1] for e in row])(self._point), dtype=float)
        scaled = numbers.reshape(-1, len(variables)) * [abs(self._point[x]) or 1 for x in variables]
        order = qr(np.nan_to_num(scaled), pivoting=True)[2].tolist() if equations else list(range(len(variables)))
        basis = order[: len(equations)]
        minors = ([[row[k] for k in (*basis, other)] for row in rows] for other in order[len(equations) :])
        return [characteristic_coefficients(minor)[-1] for minor in minors]

    def _polished(self, equations: list[Expr], variables: list[Symbol]) -> Point | None:
        """By Newton's method. None if the optimum is no simple root, as on a ridge or at a kink."""
        slopes = Evaluator([e for row in Calculus().jacobian(equations, variables) for e in row])
        residuals, point = Evaluator(equations), dict(self._point)
        sizes = np.array([abs(point[x]) or 1 for x in variables])
        for _ in range(5):
            matrix = np.array(slopes(point), dtype=float).reshape(len(equations), -1) * sizes
            norms = np.abs(matrix).max(axis=1) + 1e-300
            if not np.isfinite(matrix).all() or np.linalg.cond(matrix / norms[:, None]) > 1e9:
                return None
            step = np.linalg.lstsq(matrix / norms[:, None], np.array(residuals(point), dtype=float) / norms)[0]
            point |= {x: point[x] - change for x, change in zip(variables, step * sizes, strict=True)}
        return (
            point
            if all(abs(point[x] - self._point[x]) <= 1e-3 * s for x, s in zip(variables, sizes, strict=True))
            else None
        )

    def derive(self, limit: SpecialPoint | None) -> tuple[Point, dict[Symbol, Expr] | None]:
        """The optimum to full precision, and the formulas of VALUE and the controls."""
        roots, unchanged = self._summit.roots, (self._summit.point, None)
        with suppress(OverBudget, ZeroDivisionError):
            problem = self._at_rest(roots) if isinstance(roots, Family) else self._between_pulses()
            if problem is None or not self._free or len(problem[1]) > _MOST_UNKNOWNS:
                return unchanged
            equations, unknowns, value, stand_ins = problem
            variables = [*unknowns, *self._free]
            point = self._polished(system := [*equations, *self._stationary(equations, variables, value)], variables)
            if point is None and limit is not None and limit.formula is not None and len(self._free) == 1:
                (condition,) = replaced(canonical([limit.formula]), self._known)
                system, point = [*equations, Symbol(next(iter(limit.at))) - condition], self._point
            if point is None or abs(value_of(value, point) - point[VALUE]) > 1e-6 * abs(point[VALUE]):
                return unchanged
            exact = {x: point[x] for x in self._summit.point} | {VALUE: value_of(value, point)}
            solution = closed_form(
                system, variables, {x: mp.mpf(float(v)) for x, v in point.items()}, 1e-8, Budget(_WORK)
            )
            if solution is None or set(solution) != set(variables):
                return exact, None
            precise = {x: mp.mpf(float(v)) for x, v in point.items()}
            found = {VALUE: shortened(replaced([value], solution)[0], precise, Budget(_WORK))}
            found |= {Symbol(name): (solution | self._known)[Symbol(name)] for name in self._regime.controls}
            return exact, self._readable(found, stand_ins)
        return unchanged

    def _readable(self, found: dict[Symbol, Expr], stand_ins: dict[Symbol, Expr]) -> dict[Symbol, Expr] | None:
        arrange, formulas = Arranger(self._model), {}
        for name, formula in found.items():
            forms = replaced([formula, *[formula.expand()] * bool(stand_ins)], stand_ins)
            formulas[name] = min(map(arrange, forms), key=lambda form: len(derived(form)))
        return formulas if all(len(derived(formula)) <= _LONGEST for formula in formulas.values()) else None
