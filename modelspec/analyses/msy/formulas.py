"""The optimum in the parameters' names, where it has a short form."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Rational, S, Symbol

from modelspec.analyses.msy.steady import VALUE, Summit
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.families import CaseRoots, constants_but
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import TIME, Event, State
from modelspec.model import operators as op
from modelspec.model.delays import at_rest, delays_in
from modelspec.model.evaluation import Evaluator, parameter_values, value_of
from modelspec.model.printing import derived
from modelspec.model.trees import rebuilt, symbols_in
from modelspec.numerics.roots import equilibrated, newton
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
_POLISHED, _SINGULAR = 1e-9, 1e9  # Newton's last step, which squares its error; and the condition of no simple root
_SAME_POINT, _SAME_VALUE = 1e-3, 1e-6  # relative: a peak is flat, so the search knows its height better than its place
_MATCHED = 1e-8  # relative: a formula must give the point as closely


class _Problem(NamedTuple):
    """A steady state, and its value."""

    equations: list[Expr]
    unknowns: list[Symbol]
    value: Expr
    stand_ins: dict[Symbol, Expr]  # symbols for what is no polynomial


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

    def _at_rest(self, family: CaseRoots) -> _Problem:
        model, case = self._model, family.case
        absent = {**case.fixed, **dict.fromkeys(family.absent, S.Zero)}
        meanings = interior_meanings(model)
        for state in model.harvested if family.is_forced else ():  # it then yields what flows in
            meanings[Symbol(state.yield_name)] = state.equation - (state.symbol if model.kind == "map" else 0)
        equations = [e for e in replaced(replaced(case.equations, absent), self._known) if e != 0]
        (value,) = self._smooth([at_rest(canonical([self._regime.objective], meanings)[0])], absent)
        return _Problem(equations, [x for x in case.unknowns if x not in absent], value, {})

    def _between_pulses(self) -> _Problem | None:
        """Where there is one stock, and one event that harvests it."""
        model = self._model
        present = [state for state in model.states if self._point[state.symbol]]
        if model.kind == "map" or model.has_memory or delays_in(self._regime.objective):
            return None
        if len(present) != 1 or len(model.events) != 1:
            return None
        (state,), (event,) = present, model.events
        return None if event.set or state.harvest is not None else self._logistic_regrowth(state, event)

    def _logistic_regrowth(self, state: State, event: Event) -> _Problem | None:
        """None unless the stock's rate is r*x + bend*x^2/2, whose run is known, and no free control changes r."""
        model, x, calculus = self._model, state.symbol, Calculus()
        absent = {y: S.Zero for s in model.states if s != state for y in (s.symbol, Symbol(s.yield_name))}
        rate = net_rates(model, model.defined)[model.states.index(state)]
        amount = next((taken.formula for taken in event.harvest if taken.name == state.name), S.Zero)
        formulas = [rate, *canonical([amount, event.every], model.defined), *canonical([self._regime.objective])]
        rate, amount, every, objective = self._smooth(formulas, absent)
        bend = tidied(calculus.slope(calculus.slope(rate, x), x), Budget(_WORK))
        r, at_zero = replaced([calculus.slope(rate, x), rate], {x: S.Zero})
        is_logistic = at_zero == 0 and {x, TIME}.isdisjoint(symbols_in(bend, r))
        if not is_logistic or x in symbols_in(objective) or not set(self._free).isdisjoint(symbols_in(r, every)):
            return None
        left, growth = x - amount, sympy.exp(r * every / 2)
        self._point[_GROWTH] = value_of(growth, self._point)
        regrown = left * _GROWTH**2 / (1 - bend / (2 * r) * left * (_GROWTH**2 - 1))
        (value,) = replaced([objective], {Symbol(state.yield_name): amount / every})
        return _Problem([regrown - x], [x], value, {_GROWTH: growth})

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
        """None if the optimum is no simple root, as on a ridge or at a kink."""
        residuals = Evaluator(equations)
        slopes = Evaluator([slope for row in Calculus().jacobian(equations, variables) for slope in row])
        sizes = np.array([abs(self._point[x]) or 1 for x in variables])

        def point_at(u: Array) -> Point:
            return self._point | dict(zip(variables, u * sizes, strict=True))

        def linearised(u: Array) -> tuple[Array, Array]:
            matrix = np.array(slopes(point_at(u)), dtype=float).reshape(len(equations), -1)
            return equilibrated(np.array(residuals(point_at(u)), dtype=float), matrix * sizes)

        start = np.array([self._point[x] for x in variables]) / sizes
        root = newton(linearised, start, _POLISHED)
        if root is None or np.abs(root - start).max() > _SAME_POINT or np.linalg.cond(linearised(root)[1]) > _SINGULAR:
            return None
        return point_at(root)

    def _optimum(self, problem: _Problem, limit: SpecialPoint | None) -> tuple[list[Expr], Point] | None:
        """The equations that hold there, and their root: a stationary point, or else the bifurcation."""
        variables = [*problem.unknowns, *self._free]
        system = [*problem.equations, *self._stationary(problem.equations, variables, problem.value)]
        if point := self._polished(system, variables):
            return system, point
        if limit is None or limit.formula is None or len(self._free) != 1:
            return None
        (condition,) = replaced(canonical([limit.formula]), self._known)
        return [*problem.equations, Symbol(next(iter(limit.at))) - condition], self._point

    def derive(self, limit: SpecialPoint | None) -> tuple[Point, dict[Symbol, Expr] | None]:
        """The optimum to full precision, and the formulas of VALUE and the controls."""
        roots, unchanged = self._summit.roots, (self._summit.point, None)
        unknowns = [x for x in roots.variables if x.name not in self._regime.controls]
        if not self._free or len(unknowns) > _MOST_UNKNOWNS:
            return unchanged
        with suppress(OverBudget, ZeroDivisionError):
            problem = self._at_rest(roots) if isinstance(roots, CaseRoots) else self._between_pulses()
            if problem is None or (optimum := self._optimum(problem, limit)) is None:
                return unchanged
            system, point = optimum
            value = value_of(problem.value, point)
            if abs(value - point[VALUE]) <= _SAME_VALUE * abs(point[VALUE]):
                exact = {x: point[x] for x in self._summit.point} | {VALUE: value}
                return exact, self._formulas(problem, system, point)
        return unchanged

    def _formulas(self, problem: _Problem, system: list[Expr], point: Point) -> dict[Symbol, Expr] | None:
        variables, precise = [*problem.unknowns, *self._free], {x: mp.mpf(float(v)) for x, v in point.items()}
        solution = closed_form(system, variables, precise, _MATCHED, Budget(_WORK))
        if solution is None or set(solution) != set(variables):
            return None
        found = {VALUE: shortened(replaced([problem.value], solution)[0], precise, Budget(_WORK))}
        found |= {Symbol(name): (solution | self._known)[Symbol(name)] for name in self._regime.controls}
        formulas = {name: self._readable(formula, problem.stand_ins) for name, formula in found.items()}
        return formulas if all(len(derived(formula)) <= _LONGEST for formula in formulas.values()) else None

    def _readable(self, formula: Expr, stand_ins: dict[Symbol, Expr]) -> Expr:
        forms = replaced([formula, formula.expand()] if stand_ins else [formula], stand_ins)
        return min(map(Arranger(self._model), forms), key=lambda form: len(derived(form)))
