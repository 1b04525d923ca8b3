"""From the scan to the best policy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.optimize.trials import Sample, Trials
from modelspec.dynamics.boxes import varied
from modelspec.engine.batches import Array
from modelspec.numerics.optimisation.climbing import Effort, Peak, climb
from modelspec.numerics.optimisation.scanning import line_through

_LINE = 1024  # places, along each range through the best point
_HIGHER = 1e-9  # relative: more than the error of a run
_AS_GOOD = 1e-12  # relative: rounding
_AT_AN_END = 1e-6  # of a range
_MOST_DIGITS = 10
_FOR_EVER = 1e30
_ANY_FEASIBLE = Effort(peaks=4, finalists=1, generations=25, finest=1e-7)  # one point will do, as the climb follows


@dataclass(frozen=True)
class Best:
    point: dict[str, float]
    peaks: list[Peak]  # its own comes first


def best_point(trials: Trials, keeping: bool) -> Best | None:
    """None if nothing is feasible. Without `keeping`, the conditions are ignored."""

    def scores_of(sample: Sample) -> Array:
        counts = sample.is_kept if keeping else np.isfinite(sample.values)
        return np.where(counts, trials.question.sign * sample.values, -np.inf)

    def score(places: Array) -> Array:
        return scores_of(trials.at_places(places))

    places, scores = trials.places, scores_of(trials.scanned)
    if not np.isfinite(scores).any():
        lasting = _longest_lasting(trials)
        places, scores = np.hstack([places, lasting]), np.append(scores, score(lasting))
    if not np.isfinite(scores).any():
        return None
    peaks = climb(score, places, scores, Effort())
    if len(places) > 1:
        for axis in range(len(places)):  # a saw in one range hides from a scan of several
            line = line_through(peaks[0].place, axis, _LINE)
            if (along := score(line)).max() > peaks[0].height + _HIGHER * abs(peaks[0].height):
                peaks = climb(score, np.hstack([places, line]), np.append(scores, along), Effort())
    return Best(_tidied(trials, scores_of, peaks[0]), peaks)


def _longest_lasting(trials: Trials) -> Array:
    """What is feasible may lie between the points of the scan, near those that keep the condition longest."""

    def lasting(sample: Sample) -> Array:
        return np.nan_to_num(sample.broken_at, posinf=_FOR_EVER, nan=-np.inf)

    peaks = climb(
        lambda places: lasting(trials.at_places(places)), trials.places, lasting(trials.scanned), _ANY_FEASIBLE
    )
    return np.column_stack([peak.place for peak in peaks])


def _tidied(trials: Trials, scores_of: Callable[[Sample], Array], peak: Peak) -> dict[str, float]:
    """With the fewest digits that do as well: 3, and not 2.9999999999."""
    box = trials.question.box
    point = box.point(peak.place)
    for grid, u in zip(box.grids, peak.place, strict=True):
        ends = [end for end, place in ((grid.low, 0), (grid.high, 1)) if abs(u - place) < _AT_AN_END]
        rounded = [float(f"{point[grid.name]:.{digits}g}") for digits in range(1, _MOST_DIGITS + 1)]
        shorter = np.array([value for value in (*ends, *rounded) if grid.low <= value <= grid.high])
        if grid.name in box.whole or not len(shorter):
            continue
        scores = scores_of(trials.at(varied(point, grid.name, shorter)))
        as_good = shorter[scores >= peak.height - _AS_GOOD * abs(peak.height)]
        if len(as_good):
            point[grid.name] = float(as_good[0])
    return point
