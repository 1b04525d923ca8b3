"""The highest point of a function over ranges: a scan, then a closer look at its peaks. All calls are batches."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, Symbol

from modelspec.engine.batches import Array
from modelspec.model import TIME, Grid, Model
from modelspec.model import operators as op
from modelspec.model.trees import needed, nodes, substituted, symbols_in, written_out

Points = Mapping[str, Array]
Score = Callable[[Points], Array]  # -inf where a point does not count
_FINEST = 1e-10  # of a range


@dataclass(frozen=True)
class Box:
    """Ranges, as the unit cube. Its places are arrays by range and member."""

    grids: tuple[Grid, ...]
    whole: frozenset[str] = frozenset()
    decades: float = 100  # a range whose ends are in this ratio is searched on a logarithmic scale
    # For a range that holds zero: the size beyond which it is logarithmic, on either side. Otherwise it is even.
    knees: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, grids: tuple[Grid, ...]) -> "Box":
        """A map moves in steps, so what sets one of its times takes whole numbers. So does T in `mod(t, T) == 0`."""
        times = [model.simulation.start, model.simulation.end]
        times += [time for event in model.events for time in (event.every, event.first, *event.at)]
        formulas = [time for time in times if time is not None and model.kind == "map"]
        formulas += _tests_of_the_calendar(model)
        used = {*needed(formulas, model.formulas), *symbols_in(*formulas)}
        return cls(grids, frozenset(grid.name for grid in grids if Symbol(grid.name) in used))

    def is_logarithmic(self, grid: Grid) -> bool:
        return 0 < self.decades * grid.low <= grid.high

    def points(self, places: Array) -> dict[str, Array]:
        points = {}
        for grid, u in zip(self.grids, np.clip(places, 0, 1), strict=True):
            low, high = grid.low, grid.high
            inside = low * (high / low) ** u if self.is_logarithmic(grid) else low + (high - low) * u
            if knee := self.knees.get(grid.name):
                inside = knee * np.sinh((1 - u) * np.arcsinh(low / knee) + u * np.arcsinh(high / knee))
            values = np.where(u == 1, high, np.where(u == 0, low, inside))
            is_whole = grid.name in self.whole
            points[grid.name] = np.clip(np.rint(values), np.ceil(low), np.floor(high)) if is_whole else values
        return points

    def point(self, place: Array) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.points(place[:, None]).items()}

    def place(self, point: Mapping[str, float]) -> Array:
        def coordinate(grid: Grid) -> float:
            value = min(max(point[grid.name], grid.low), grid.high)
            if knee := self.knees.get(grid.name):
                low, own, high = np.arcsinh(np.array([grid.low, value, grid.high]) / knee)
                return float((own - low) / (high - low))
            if self.is_logarithmic(grid):
                return float(np.log(value / grid.low) / np.log(grid.high / grid.low))
            return (value - grid.low) / (grid.high - grid.low)

        return np.array(list(map(coordinate, self.grids)))

    def edges(self, point: Mapping[str, float]) -> list[str]:
        """The names whose value is an end of their range."""
        ends = self.points(np.tile([0.0, 1.0], (len(self.grids), 1)))
        return [name for name, value in point.items() if name in ends and value in ends[name]]

    def side(self, count: int) -> int:
        """The points along each range of a scan's even part, or 0 where that is no grid."""
        return round(count ** (1 / len(self.grids))) | 1 if len(self.grids) <= 2 else 0

    def scan(self, count: int) -> Array:
        """Even at first. More points follow near the low ends, since a range such as 0:1000 is often far too wide."""
        size = len(self.grids)
        if side := self.side(count):
            even = np.array(np.meshgrid(*[np.linspace(0, 1, side)] * size, indexing="ij")).reshape(size, -1)
        else:
            even = np.clip(1.1 * spread_out(size, count) - 0.05, 0, 1)
        return np.hstack([even, 0.1 * 1e-6 ** (spread_out(size, count // 4) ** 2)])

    def line(self, place: Array, axis: int, count: int) -> Array:
        places = np.tile(place[:, None], count)
        places[axis] = np.linspace(0, 1, count)
        return places


def _tests_of_the_calendar(model: Model) -> Iterator[Expr]:
    """Equalities that read only a time which moves in steps, and constants."""
    constants = {TIME, *(parameter.symbol for parameter in model.parameters)}
    rules = [*model.dynamics(), *model.defined.values(), *(e.when for e in model.events if e.when is not None)]
    for node in (node for node in nodes(*rules) if isinstance(node, op.Same | op.Differs)):
        names = set(symbols_in(whole := written_out(node, model.defined)))
        steps = [part for part in nodes(whole) if isinstance(part, op.RoundDown | op.RoundUp)]
        if TIME in names and names <= constants and (steps or model.kind == "map"):
            yield substituted(whole, dict.fromkeys(steps, TIME))  # the length of a step may be anything


def spread_out(size: int, count: int) -> Array:
    """A sequence of low discrepancy, from the generalised golden ratio. scipy's own take long to import."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return np.asarray((0.5 + np.outer(ratio ** -np.arange(1.0, size + 1), np.arange(1, count + 1))) % 1)


def peaks(places: Array, scores: Array, most: int) -> tuple[Array, Array]:
    """The members that no neighbour beats, the best first; and how far their neighbours are."""
    order = np.argsort(-scores, kind="stable")
    ranks, found, reaches = np.argsort(order), [], []
    for member in order[: min(int(np.isfinite(scores).sum()), 1500)]:
        offsets = places - places[:, [member]]
        gaps = np.abs(offsets).max(axis=0)
        if len(places) == 1:
            sides = (np.flatnonzero(sign * offsets[0] > 0) for sign in (-1, 1))
            near = np.array([side[np.argmin(gaps[side])] for side in sides if len(side)], dtype=int)
        else:
            near = np.argsort(gaps, kind="stable")[: 4 * len(places) + 1]
        if (ranks[near] >= ranks[member]).all():
            found.append(member)
            reaches.append(gaps[near].max(initial=0))
        if len(found) == most:
            break
    return np.array(found, dtype=int), np.array(reaches)


@dataclass(frozen=True)
class Climber:
    """A `thrifty` one is for runs that are slow."""

    box: Box
    score: Score
    thrifty: bool = False
    finest: float = _FINEST

    def scores(self, places: Array) -> Array:
        return np.asarray(np.nan_to_num(self.score(self.box.points(places)), nan=-np.inf, neginf=-np.inf))

    def summits(self, places: Array, scores: Array) -> list[tuple[Array, float]]:
        """From a scan in which some point counts. The best comes first."""
        members, reaches = peaks(places, scores, 4 if self.thrifty else 64)
        tops, heights = self._zoomed(places[:, members], scores[members], reaches)
        found = [(top, float(height)) for top, height in zip(tops.T, heights, strict=True)]
        if len(places) > 1:
            crowds = [self._crowd(top, 2 * reaches.mean()) for top, _ in found[: 1 if self.thrifty else 3]]
            best = places[:, np.argsort(-scores, kind="stable")[: crowds[0].shape[1]]]
            found += map(self._evolved, crowds if self.thrifty else [*crowds, best])
        return sorted(found, key=lambda summit: -summit[1])

    def _zoomed(self, tops: Array, heights: Array, reaches: Array) -> tuple[Array, Array]:
        """All peaks at once, since the teeth of a saw are ranked only from close by. The lower ones drop out."""
        size = len(tops)
        count = (8 if self.thrifty else 16) * min(size, 2)
        offsets = np.linspace(-1, 1, count + 2)[None, 1:-1] if size == 1 else 2 * spread_out(size, count) - 1
        shrinking = 2 / (count + 1) if size == 1 else 0.5
        for number in range(40 if size == 1 else 6):
            trials = np.clip(tops[:, :, None] + reaches[:, None] * offsets[:, None], 0, 1)
            scores = self.scores(trials.reshape(size, -1)).reshape(len(heights), -1)
            each, best = np.arange(len(heights)), scores.argmax(axis=1)
            tops = np.where(scores[each, best] > heights, trials[:, each, best], tops)
            heights = np.maximum(scores[each, best], heights)
            kept = np.argsort(-heights, kind="stable")[: max(64 >> number, 3) if not self.thrifty or number < 2 else 1]
            tops, heights, reaches = tops[:, kept], heights[kept], reaches[kept] * shrinking
            if reaches.max() < self.finest:
                break
        return tops, heights

    def _crowd(self, top: Array, reach: float) -> Array:
        count = 6 * len(top) if self.thrifty else max(48, 16 * len(top))
        return np.hstack([top[:, None], top[:, None] + reach * (2 * spread_out(len(top), count - 1) - 1)])

    def _evolved(self, crowd: Array) -> tuple[Array, float]:
        """Differential evolution follows a ridge or a cliff. Its bounds are wider, so that an edge can be reached."""
        from scipy.optimize import differential_evolution

        with np.errstate(all="ignore"):
            found = differential_evolution(
                lambda places: -self.scores(places),
                [(-0.05, 1.05)] * len(crowd),
                init=crowd.T,
                maxiter=(25 if self.thrifty else 150) * len(crowd),
                tol=self.finest / 10,
                mutation=(0.4, 0.9),
                recombination=0.9,
                seed=0,
                polish=False,
                vectorized=True,
                updating="deferred",
            )
        return np.clip(found.x, 0, 1), float(-found.fun)

    def tidied(self, place: Array, height: float) -> dict[str, float]:
        """With the fewest digits that do as well, to within the error of a run: 3, and not 2.9999999999."""
        point = self.box.point(place)
        for grid, u in zip(self.box.grids, place, strict=True):
            value, ends = point[grid.name], (grid.low, grid.high)
            short = [end for end, at in zip(ends, (0, 1), strict=True) if abs(u - at) < 1e-6]
            short += [float(f"{value:.{digits}g}") for digits in range(1, 11)]
            trials = np.array([x for x in short if grid.low <= x <= grid.high and grid.name not in self.box.whole])
            if len(trials):
                points = {name: np.full(len(trials), x) for name, x in point.items()} | {grid.name: trials}
                good = np.flatnonzero(self.score(points) >= height - 1e-12 * abs(height))
                point[grid.name] = float(trials[good[0]]) if len(good) else value
        return point
