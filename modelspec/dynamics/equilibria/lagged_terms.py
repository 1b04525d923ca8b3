"""The part that earlier values play in the motion near an equilibrium."""

from collections.abc import Mapping, Sequence

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.equilibria.surroundings import FLOAT_NOISE
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import symbols_in
from modelspec.numerics.arrays import Array
from modelspec.numerics.linear_delays import LinearDelays
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.regimes import level_of, switches_in
from modelspec.symbolic.system import System

_MOST_ENTRIES = 5e7  # of the matrices of all lags together


def lagged_terms(system: System, constants: Mapping[Symbol, Expr]) -> "LaggedTerms | None":
    """None if the rates read no past, whatever the other parameters."""
    return LaggedTerms(system, constants) if any(lag != 0 for lag in replaced(system.lags, constants)) else None


class LaggedTerms:
    def __init__(self, system: System, constants: Mapping[Symbol, Expr]) -> None:
        """A parameter that is not among the `constants` gets its value from each point."""
        self.is_map, self._pasts, self._row = system.is_map, system.lagged, {x: k for k, x in enumerate(system.states)}
        self.populations = {x for x, floor in system.least_feasible.items() if floor == 0}
        self._rows_of_pasts = [self._row[past.of] for past in self._pasts.values()]
        rates, lags = replaced(system.lagged_rates, constants), replaced(system.lags, constants)
        self.lags_vary = not {parameter.symbol for parameter in system.model.parameters}.issuperset(symbols_in(*lags))
        self._lags = Evaluator(lags)
        entries = Calculus().entries(rates, list(self._pasts))
        self._places = tuple(np.array(list(entries), dtype=int).reshape(-1, 2).T)
        self._slopes = Evaluator(list(entries.values()))
        of_the_past = (node for node in switches_in(rates) if not self._pasts.keys().isdisjoint(symbols_in(node)))
        self._levels = Evaluator([level_of(node) for node in (*of_the_past, *switches_in(list(entries.values())))])

    def lags(self, point: Mapping[Symbol, float]) -> Array:
        """Of each past. A branch is followed a little beyond its range, where one may be negative."""
        return np.array(self._lags(point), dtype=float).clip(min=0)

    def slopes(self, point: Mapping[Symbol, float], states: Sequence[Symbol]) -> Array | None:
        """Of the rates of these states, by each past. None where they have no value, or change with a switch."""
        point = {**point, **{name: point[past.of] for name, past in self._pasts.items()}}
        levels = zip(self._levels(point), self._levels.sizes(point), strict=True)
        if any(abs(level) <= FLOAT_NOISE * size for level, size in levels):
            return None
        slopes = np.zeros((len(self._row), len(self._pasts)))
        slopes[self._places] = self._slopes(point)
        slopes = slopes[[self._row[x] for x in states]]
        return slopes if np.isfinite(slopes).all() else None

    def by_present(self, jacobian: Array, slopes: Array, states: Sequence[Symbol]) -> Array:
        """The `jacobian`, in which the past moves with the present, less the `slopes` by the past."""
        owners = self._owners(states)
        present = jacobian - slopes @ owners
        return np.where(np.abs(present) > FLOAT_NOISE * (np.abs(slopes) @ owners), present, 0)

    def linear(self, jacobian: Array, slopes: Array, lags: Array, states: Sequence[Symbol]) -> LinearDelays | None:
        """None if there are too many lags, or if one of a map is not whole."""
        distinct, owners = np.unique(lags[(lags > 0) & slopes.any(axis=0)]), self._owners(states)
        if len(distinct) * jacobian.size > _MOST_ENTRIES or (self.is_map and (distinct % 1).any()):
            return None
        present = self.by_present(jacobian, slopes * (lags > 0), states)
        earlier = (slopes[:, lags == lag] @ owners[lags == lag] for lag in distinct)
        return LinearDelays(np.append(0, distinct), np.array([present, *earlier]), self.is_map).without_idle_lags()

    def _owners(self, states: Sequence[Symbol]) -> Array:
        """By past and state: 1 where the one is of the other."""
        return np.asarray(np.equal.outer(self._rows_of_pasts, [self._row[x] for x in states]), dtype=float)
