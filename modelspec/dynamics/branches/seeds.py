"""The equilibria at a few values of the parameter, from which the branches are followed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sympy import Symbol

from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.equilibria.judges import judge_of
from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.rest_points import allowance, find_rest
from modelspec.dynamics.equilibria.search import Effort
from modelspec.dynamics.equilibria.stability import Behaviour
from modelspec.model import Grid, Model
from modelspec.model.evaluation import initial_values
from modelspec.numerics.continuation import Axis
from modelspec.symbolic.precise import scattered
from modelspec.symbolic.system import System

# Values lie just inside the ends of the range, and are never round, since there a bifurcation is likely to be.
_INSET, _JITTER, _OFF_ROUND = 0.0007, 1e-3, 1 - 1.37e-5
_WORK = 1e7  # after which no more values are searched
_FEWEST_VALUES = 3


@dataclass(frozen=True)
class Seed:
    """An equilibrium at one value of the parameter. `point` holds that value too."""

    system: System
    rest: RestPoint
    point: Point

    @cached_property
    def behaviour(self) -> Behaviour:
        return judge_of(self.system)(self.rest)


@dataclass(frozen=True)
class Seeds:
    found: tuple[Seed, ...]
    searches: int  # the values of the range that were searched
    has_continuum: bool
    doubts: tuple[str, ...]


def find_seeds(model: Model, grid: Grid, also: Sequence[float], rests: Sequence[Point]) -> Seeds:
    """`also` holds more values at which to search. Each search also starts from the nearest of the `rests`."""
    planned, extra = _values(grid, len(model.states)), [value * _OFF_ROUND for value in also]
    work, doubts, has_continuum = 0.0, list[str](), False
    found: dict[float, list[Seed]] = {}
    for turn, unrounded in enumerate([*extra, *_coarse_to_fine(planned)]):
        if turn >= len(extra) + _FEWEST_VALUES and work > _WORK * allowance(model):
            doubts.append(f"the search was slow, so it was made at only {turn - len(extra)} values of `{grid.name}`")
            break
        value = float(f"{unrounded:.10g}")  # exact algebra is quicker with fewer digits
        system, found[unrounded] = System(with_values(model, {grid.name: value})), []
        if obstacle := system.obstacle():
            doubts.append(f"over part of the range, {obstacle}")
            continue
        # A branch needs only one seed, and has its chance at every value.
        nearest = sorted(rests, key=lambda point: abs(point[Symbol(grid.name)] - value))[:1]
        hints = [initial_values(system.model), *({x: point[x] for x in system.states} for point in nearest)]
        rest = find_rest(system, hints, Effort(is_brief=True, seed=turn))
        work += rest.work
        has_continuum |= bool(rest.families)
        doubts.append(rest.doubt)
        for point in rest.points:
            numbers = {x: float(number) for x, number in point.point.items()}
            found[unrounded].append(Seed(system, point, numbers | {Symbol(grid.name): value}))
    if has_continuum:
        doubts.append("lines of equilibria are not followed")
    seeds = tuple(seed for value in (*planned, *extra) for seed in found.get(value, ()))
    return Seeds(seeds, len(found.keys() & planned), has_continuum, tuple(filter(None, doubts)))


def _values(grid: Grid, states: int) -> list[float]:
    count = 17 if states <= 3 else 5 if states <= 6 else 2
    parts = np.linspace(_INSET, 1 - _INSET, count) + _JITTER * (np.array(scattered(count, 1)) - 0.5)
    axis = Axis.over(grid.low, grid.high)
    return list(axis.value(axis.place(grid.low) + parts))


def _coarse_to_fine(values: list[float]) -> list[float]:
    """The ends, the middle, the quarters and so on, so that the first few already span the range."""
    strides = 2 ** np.arange(len(values).bit_length())[::-1]
    return list(dict.fromkeys(value for stride in strides for value in values[::stride]))
