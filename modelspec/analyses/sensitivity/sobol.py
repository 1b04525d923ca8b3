"""Sobol's indices: what part of a result's variance each range causes, alone and with the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.boxes import Box
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, run_ensemble
from modelspec.engine.tally import Tally
from modelspec.model import Assignment, Grid, Model

_SCRAMBLINGS = 8  # they are independent, as the points of one are not, so their scatter gives the interval
_STUDENT = 2.365  # the 97.5% quantile for so many
_FEWEST_POINTS = 16  # in each
_CONSTANT = 1e-8  # of a result: a spread that is only the error of the runs
_WIDE = 0.1  # an interval that is worth a warning


@dataclass(frozen=True)
class SobolIndex:
    """With 95% intervals, for the error of sampling."""

    first: float
    total: float
    first_interval: tuple[float, float]
    total_interval: tuple[float, float]


@dataclass(frozen=True)
class Shares:
    ranges: tuple[Grid, ...]
    indices: Mapping[str, Mapping[str, SobolIndex] | None]  # by measure and range; None with a warning
    spreads: Mapping[str, tuple[float, float]]  # the 5% and 95% quantiles of each measure that has indices
    runs: int
    seed: int
    warnings: tuple[Diagnostic, ...]


def fewest_runs(ranges: Sequence[Grid]) -> int:
    return _SCRAMBLINGS * _FEWEST_POINTS * (len(ranges) + 2)


def shares_of(
    model: Model, measures: Sequence[Assignment], ranges: tuple[Grid, ...], most_runs: int, seed: int, how: Execution
) -> Shares:
    points = _FEWEST_POINTS << ((most_runs // fewest_runs(ranges)).bit_length() - 1)
    names, formulas = [measure.name for measure in measures], [measure.formula for measure in measures]
    design, tally, parts = _Design(Box.of(model, ranges, formulas), points, seed), Tally(), []
    for finished in run_ensemble(model, design.count, design.points_at, formulas, how):
        tally.add(finished, names)
        parts.append(finished.values)
    indices, warnings = (
        dict[str, Mapping[str, SobolIndex] | None](),
        list(tally.warnings("`sweep` over these ranges shows which")),
    )
    spreads = {}
    for name, values in zip(names, np.hstack(parts), strict=True):
        if obstacle := _obstacle(values):
            indices[name] = None
            warnings.append(diagnose(Code.NO_SOBOL_INDICES, None, obstacle[1], name=name, reason=obstacle[0]))
        else:
            spreads[name] = (float(np.quantile(values, 0.05)), float(np.quantile(values, 0.95)))
            indices[name] = dict(
                zip((grid.name for grid in ranges), _indices(values.reshape(design.shape)), strict=True)
            )
    return Shares(ranges, indices, spreads, design.count, seed, (*warnings, *_roughness(indices)))


class _Design:
    """Saltelli's: two samples, and for each range the first of them with that range taken from the second."""

    def __init__(self, box: Box, points: int, seed: int) -> None:
        from scipy.stats import qmc  # slow to import

        self._box, size = box, len(box.grids)
        self.shape, self.count = (_SCRAMBLINGS, size + 2, points), _SCRAMBLINGS * (size + 2) * points
        generators = np.random.default_rng(seed).spawn(_SCRAMBLINGS)
        self._samples = np.array([qmc.Sobol(2 * size, seed=own).random(points) for own in generators])

    def points_at(self, members: Array) -> dict[str, Array]:
        (scrambling, sample, point), grids = np.unravel_index(members, self.shape), self._box.grids
        columns = (k + len(grids) * ((sample == 1) | (sample == k + 2)) for k in range(len(grids)))
        places = (self._samples[scrambling, point, column] for column in columns)
        return {grid.name: self._evenly(grid, place) for grid, place in zip(grids, places, strict=True)}

    def _evenly(self, grid: Grid, places: Array) -> Array:
        if grid.name not in self._box.whole:
            return np.asarray(grid.low + (grid.high - grid.low) * places)
        low, high = np.ceil(grid.low), np.floor(grid.high)
        return np.asarray(low + np.floor((high - low + 1) * places))


def _obstacle(values: Array) -> tuple[str, str] | None:
    """With a hint. To leave out the runs that fail would answer for other ranges than those that were asked for."""
    if lacking := np.count_nonzero(~np.isfinite(values)):
        return f"it has no value in {lacking:,} of {len(values):,} runs", "narrow the ranges to where it has one"
    if np.ptp(values) <= _CONSTANT * np.abs(values).max():
        return "it is the same in every run", "give a range to something that it depends on"
    return None


def _indices(values: Array) -> list[SobolIndex]:
    """By the estimators of Saltelli and Jansen. `values` is by scrambling, sample and point."""
    values = values / np.abs(values).max()  # so that no square overflows
    values -= values[:, :2].mean()
    first_sample, second_sample, mixed = values[:, :1], values[:, 1:2], values[:, 2:]
    variances = np.mean(values**2, axis=(1, 2))
    firsts = _shares(np.mean(second_sample * (mixed - first_sample), axis=2), variances)
    totals = _shares(np.mean((mixed - first_sample) ** 2, axis=2) / 2, variances)
    return [SobolIndex(a[0], b[0], a[1], b[1]) for a, b in zip(firsts, totals, strict=True)]


def _shares(parts: Array, variances: Array) -> list[tuple[float, tuple[float, float]]]:
    """Each with its interval. `parts` is by scrambling and range. A share is never outside 0 to 1."""
    shares = parts.mean(axis=0) / variances.mean()
    scatter = (parts - np.outer(variances, shares)).std(axis=0, ddof=1) / variances.mean()
    reach = _STUDENT * scatter / np.sqrt(_SCRAMBLINGS)
    return [
        (share, (low, high)) for share, low, high in np.clip([shares, shares - reach, shares + reach], 0, 1).T.tolist()
    ]


def _roughness(indices: Mapping[str, Mapping[str, SobolIndex] | None]) -> list[Diagnostic]:
    widths = {
        name: max(high - low for index in own.values() for low, high in (index.first_interval, index.total_interval))
        for name, own in indices.items()
        if own
    }
    return [diagnose(Code.ROUGH_SOBOL_INDICES, name=name, width=f"{w:.2f}") for name, w in widths.items() if w > _WIDE]
