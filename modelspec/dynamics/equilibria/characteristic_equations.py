"""The characteristic equation of an equilibrium with delays: in the parameters' names, or else in numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from sympy import Expr, Rational, S, Symbol

from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.stability import Lagged
from modelspec.model.printing import written
from modelspec.model.trees import rounded
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.characteristic import EquationWriter, Matrices, Terms, TooLong, factors_of
from modelspec.symbolic.conditions import entry_at
from modelspec.symbolic.faces import Undefined
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.regimes import Piece, piece_at
from modelspec.symbolic.system import System

SHOWN_DIGITS, _KEPT_DIGITS = 4, 12
_LONGEST = 170  # characters, as it is shown
_MOST_STATES, _MOST_LAGS = 12, 8
_MOST_WITH_NAMES = 5  # states


class CharacteristicEquations:
    def __init__(self, system: System) -> None:
        self._system, self._write = system, EquationWriter(system.model, system.values)

    def factors(self, rest: RestPoint, solution: Mapping[Symbol, Expr], budget: Budget) -> list[Terms] | None:
        """In the parameters' names, given the formulas of the equilibrium."""
        system, free = self._system, self._free(rest)
        if not 0 < len(free) <= _MOST_WITH_NAMES or len(set(system.lags)) > _MOST_LAGS:
            return None
        point = {x: float(value) for x, value in {**system.values.precise, **rest.point}.items()}
        point |= {name: point[past.of] for name, past in system.lagged.items()}
        rates = [rate for x, rate in zip(system.states, system.lagged_rates, strict=True) if x in free]
        smooth, calculus = piece_at(Piece(tuple(rates)), point).formulas, Calculus()

        def column(name: Symbol) -> list[Expr]:
            slopes = system.pasts.at_rest([calculus.slope(rate, name) for rate in smooth])
            return [entry_at(slope, solution, system, budget) for slope in slopes]

        with suppress(OverBudget, ZeroDivisionError, Undefined, TooLong):
            matrices = self._by_lag(free, map(column, (*free, *system.lagged)), lambda lag: lag)
            return [_with_each(terms, lambda own: tidied(own, budget)) for terms in factors_of(matrices)]
        return None

    def written(self, rest: RestPoint, slopes: Lagged, factors: list[Terms] | None) -> Expr | None:
        """From the `factors`, if that is short. None if it is not in numbers either."""
        if factors and len(written(equation := self._write(factors))) <= _LONGEST:
            return equation
        system, free = self._system, self._free(rest)
        if not 0 < len(free) <= _MOST_STATES or len(set(system.values.of_all(system.lags))) > _MOST_LAGS:
            return None
        columns = (list(map(Rational, own)) for own in (*zip(*slopes.present, strict=True), *slopes.past.values()))
        matrices = self._by_lag(free, columns, system.values)
        in_numbers = [_with_each(terms, lambda own: rounded(own, _KEPT_DIGITS)) for terms in factors_of(matrices)]
        equation = rounded(self._write(in_numbers), _KEPT_DIGITS)
        return equation if len(written(rounded(equation, SHOWN_DIGITS))) <= _LONGEST else None

    def _free(self, rest: RestPoint) -> list[Symbol]:
        return [x for x in self._system.states if x not in rest.case.held]

    def _by_lag(
        self, free: list[Symbol], columns: Iterable[Sequence[Expr]], as_key: Callable[[Expr], Expr]
    ) -> Matrices:
        """The columns are of the slopes by each free state, and then by each past."""
        owners = [*((x, S.Zero) for x in free), *((past.of, as_key(past.lag)) for past in self._system.lagged.values())]
        matrices = {lag: [[S.Zero] * len(free) for _ in free] for _, lag in owners}
        for (x, lag), column in zip(owners, columns, strict=True):
            for row, slope in zip(matrices[lag], column if x in free else (), strict=False):
                row[free.index(x)] += slope
        return matrices


def _with_each(terms: Terms, change: Callable[[Expr], Expr]) -> Terms:
    return {key: changed for key, coefficient in terms.items() if (changed := change(coefficient)) != 0}


def has_lags(factors: Sequence[Terms]) -> bool:
    return any(lag != 0 for terms in factors for _, lag in terms)
