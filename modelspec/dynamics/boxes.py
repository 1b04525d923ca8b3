"""The ranges of some parameters, as the unit cube in which the optimisers work."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, Symbol

from modelspec.engine.batches import Array
from modelspec.model import TIME, Grid, Model
from modelspec.model import operators as op
from modelspec.model.delays import delays_in
from modelspec.model.trees import needed, nodes, substituted, symbols_in, written_out
from modelspec.numerics.optimisation.scanning import grid_side, scan

Points = Mapping[str, Array]


@dataclass(frozen=True)
class Box:
    """Ranges, as the unit cube. Its places are arrays by range and member."""

    grids: tuple[Grid, ...]
    whole: frozenset[str] = frozenset()
    decades: float = 100  # a range whose ends are in this ratio is searched on a logarithmic scale
    # For a range that holds zero: the size beyond which it is logarithmic, on either side. Otherwise it is even.
    knees: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, grids: tuple[Grid, ...], asked: Iterable[Expr] = ()) -> "Box":
        whole = whole_parameters(model, asked)
        return cls(grids, frozenset(grid.name for grid in grids if Symbol(grid.name) in whole))

    def is_logarithmic(self, grid: Grid) -> bool:
        return 0 < self.decades * grid.low <= grid.high

    def points(self, places: Array) -> dict[str, Array]:
        return {grid.name: self.values(grid.name, u) for grid, u in zip(self.grids, places, strict=True)}

    def values(self, name: str, coordinates: Array) -> Array:
        grid, u = next(grid for grid in self.grids if grid.name == name), np.clip(coordinates, 0, 1)
        low, high = grid.low, grid.high
        if knee := self.knees.get(grid.name):
            inside = knee * np.sinh((1 - u) * np.arcsinh(low / knee) + u * np.arcsinh(high / knee))
        elif self.is_logarithmic(grid):
            inside = low * (high / low) ** u
        else:
            inside = low + (high - low) * u
        values = np.where(u == 1, high, np.where(u == 0, low, inside))  # the ends are exact
        return np.clip(np.rint(values), np.ceil(low), np.floor(high)) if grid.name in self.whole else values

    def point(self, place: Array) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.points(place[:, None]).items()}

    def places(self, points: Points) -> Array:
        return np.array([self._coordinates(grid, points[grid.name]) for grid in self.grids])

    def _coordinates(self, grid: Grid, values: Array) -> Array:
        values = np.clip(values, grid.low, grid.high)
        if knee := self.knees.get(grid.name):
            low, high = np.arcsinh(grid.low / knee), np.arcsinh(grid.high / knee)
            return np.asarray((np.arcsinh(values / knee) - low) / (high - low))
        if self.is_logarithmic(grid):
            return np.asarray(np.log(values / grid.low) / np.log(grid.high / grid.low))
        return np.asarray((values - grid.low) / (grid.high - grid.low))

    def place(self, point: Mapping[str, float]) -> Array:
        return self.places(as_points(point))[:, 0]

    def edges(self, point: Mapping[str, float]) -> list[str]:
        """The names whose value is an end of their range."""
        ends = self.points(np.tile([0.0, 1.0], (len(self.grids), 1)))
        return [name for name, value in point.items() if name in ends and value in ends[name]]

    def side(self, count: int) -> int:
        return grid_side(len(self.grids), count)

    def scan(self, count: int) -> Array:
        return scan(len(self.grids), count)


def whole_parameters(model: Model, asked: Iterable[Expr] = ()) -> set[Symbol]:
    """A map moves in steps, so what sets one of its times or lags takes whole numbers. So does T in `mod(t, T) == 0`.

    `asked` are the formulas of the question, which may have lags of their own.
    """
    times = [model.simulation.start, model.simulation.end]
    times += [time for event in model.events for time in (event.every, event.first, *event.at)]
    formulas = [time for time in times if time is not None and model.kind == "map"]
    formulas += _tests_of_the_calendar(model)
    return {*needed(formulas, model.formulas), *symbols_in(*formulas), *_setting_lags(model, asked)}


def _setting_lags(model: Model, asked: Iterable[Expr]) -> set[Symbol]:
    """In a map. What is rounded, or only chooses between lags, may be anything."""
    if model.kind != "map":
        return set()
    pending = [node.args[1] for node in delays_in(*asked, *(formula for _, formula in model.placed_formulas()))]
    pending += [event.after for event in model.events if event.after is not None]
    seen = set()
    while pending:
        if (node := pending.pop()) not in seen and not isinstance(node, op.RoundDown | op.RoundUp | op.Condition):
            seen.add(node)
            pending += [model.formulas[node]] if node in model.formulas else node.args
    return {node for node in seen if node.is_Symbol}


def as_points(point: Mapping[str, float]) -> dict[str, Array]:
    return {name: np.array([value], dtype=float) for name, value in point.items()}


def varied(point: Mapping[str, float], name: str, values: Array) -> dict[str, Array]:
    """The point, with each of these values for one of its names."""
    return {other: np.full(len(values), value) for other, value in point.items()} | {name: values}


def _tests_of_the_calendar(model: Model) -> Iterator[Expr]:
    """Equalities that read only a time which moves in steps, and constants."""
    constants = {TIME, *(parameter.symbol for parameter in model.parameters)}
    rules = [formula for _, formula in model.placed_formulas()]
    for node in (node for node in nodes(*rules) if isinstance(node, op.Same | op.Differs)):
        names = set(symbols_in(whole := written_out(node, model.defined)))
        steps = [part for part in nodes(whole) if isinstance(part, op.RoundDown | op.RoundUp)]
        if TIME in names and names <= constants and (steps or model.kind == "map"):
            yield substituted(whole, dict.fromkeys(steps, TIME))  # the length of a step may be anything
