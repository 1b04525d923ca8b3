"""The search for the best long run. The best steady state stands, unless a run does better."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.msy.ascent import ascend
from modelspec.analyses.msy.curves import YieldCurve
from modelspec.analyses.msy.losses import Losses, with_losses
from modelspec.analyses.msy.steady import Steady, Summit
from modelspec.analyses.msy.survey import Survey
from modelspec.analyses.msy.sustained import Sustained, of_run, of_summit
from modelspec.dynamics.boxes import as_points
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR, Fates
from modelspec.engine.batches import Array
from modelspec.numerics.optimisation.climbing import Peak, Thoroughness, climb
from modelspec.numerics.optimisation.scanning import best_first, line_through, peaks

_STARTS = 4  # peaks of the scan, from which to ascend
_INSIDE = (1e-9, 1 - 1.37e-3)  # of a range: an ascent starts off its edges, which are often bifurcations
_PASSES = 3  # of following each control through the best state, and ascending from a better one
_SAME, _BEATEN = 1e-8, 1e-6  # relative: the error of a steady state's value, and of a run's
_PROMISING = 2e-3  # relative: a cycle so near to the best steady state may beat it between two runs of the scan
_LOCATED, _ROUGHLY_LOCATED = 1e-6, 1e-3  # of a range: as far as a run's mean can tell; and where runs are rough or dear
_PLATEAU = 81  # runs along each control, to find the middle of one


@dataclass(frozen=True)
class SearchResult:
    best: Sustained | None
    rivals: tuple[Summit, ...]  # other steady states that may be as good
    curves: tuple[YieldCurve, ...]  # along each control, through the best point
    losses: tuple[Losses, ...]  # along each of those


def search(survey: Survey) -> SearchResult:
    box, is_single = survey.box, len(survey.box.grids) == 1
    if is_single:
        curves: tuple[YieldCurve, ...] = (survey.only_curve(),)
        summits = curves[0].summits
    else:
        summits, curves = _steady_summits(survey)
    curves, losses = _with_losses(survey, curves)
    bar = _value_to_beat(survey, summits)
    if better := _better_run(survey, bar):
        peak, resolution = better
        best = of_run(survey, box.point(peak.place), resolution)
        through = (curves, losses) if is_single else _with_losses(survey, survey.curves_through(best.at))
        # Just past a Hopf point, a swing may grow so slowly that it passes for a cycle.
        if best.attracts or best.is_beside_a_centre(through[0]) or not summits:
            return SearchResult(best, (), *through)
    if summits:
        return SearchResult(of_summit(survey, summits[0], curves), summits, curves, losses)
    if not is_single:
        curves, losses = _with_losses(survey, survey.curves_through(box.point(np.full(len(box.grids), 0.5))))
    return SearchResult(None, (), curves, losses)


def _with_losses(survey: Survey, curves: Sequence[YieldCurve]) -> tuple[tuple[YieldCurve, ...], tuple[Losses, ...]]:
    pairs = [with_losses(curve, survey.runner, curve.grid.name in survey.box.whole) for curve in curves]
    return tuple(curve for curve, _ in pairs), tuple(losses for _, losses in pairs)


def _steady_summits(survey: Survey) -> tuple[tuple[Summit, ...], tuple[YieldCurve, ...]]:
    """Over several controls, the highest first; and the curves through that one."""
    steady, curves = survey.steady, tuple[YieldCurve, ...]()
    summits = [] if steady is None else _from_the_scan(survey, steady)
    if steady is None or not summits:
        return (), ()
    for _ in range(_PASSES):
        best = max(summits, key=lambda summit: summit.value)
        curves = survey.curves_through(best.levels(survey.regime.controls))
        along = max((curve.summits[0] for curve in curves if curve.summits), key=lambda s: s.value, default=best)
        if along.value <= best.value + _SAME * abs(best.value):
            break
        at = along.levels(survey.regime.controls)
        summits += [along, *_ascents(survey, steady, at, survey.runner.from_best_start(as_points(at)).fates)]
    return tuple(sorted(summits, key=lambda summit: -summit.value)), curves


def _from_the_scan(survey: Survey, steady: Steady) -> list[Summit]:
    """From its peaks; and if those lead to nothing as good, as beside an unstable state, from two lesser runs."""
    values = np.nan_to_num(survey.scan.fates.value, nan=-np.inf)

    def from_runs(members: Array) -> list[Summit]:
        starts = ((survey.box.point(np.clip(survey.places[:, k], *_INSIDE)), survey.scan.fates.one(k)) for k in members)
        return [summit for at, fate in starts for summit in _ascents(survey, steady, at, fate)]

    summits = from_runs(peaks(survey.places, values, _STARTS)[0])
    if any(summit.value >= values.max() for summit in summits):
        return summits
    return summits + from_runs(best_first(values)[[2, len(values) // 8]])


def _ascents(survey: Survey, steady: Steady, at: Mapping[str, float], fate: Fates) -> list[Summit]:
    grids = survey.box.grids
    found = (ascend(survey.regime, steady, roots, start, grids) for roots, start in steady.near(grids, at, fate))
    return [summit for summit in found if summit is not None]


def _value_to_beat(survey: Survey, summits: Sequence[Summit]) -> float:
    if not summits:
        return -np.inf
    return float(summits[0].value + _BEATEN * np.nanmax([abs(summits[0].value), *np.abs(survey.scan.fates.value)]))


def _better_run(survey: Survey, bar: float) -> tuple[Peak, float] | None:
    """The best place that runs can find, if it is above the bar; and how closely it is located."""
    known = survey.scan.joined(*survey.runner.remembered)
    scores, kinds = known.scores, known.fates.kind
    is_promising = np.isin(kinds, [CYCLE, IRREGULAR]) & (scores > bar - _PROMISING * abs(bar))
    if not ((scores > bar) | is_promising).any():
        return None
    finest = _ROUGHLY_LOCATED if survey.is_too_large or kinds[np.argmax(scores)] == IRREGULAR else _LOCATED
    # Long runs are dear, and their means have few peaks.
    how = Thoroughness(peaks=4, finalists=1, crowd=5, generations=15, finest=finest)
    places = np.hstack([survey.places, survey.box.places(known.points)[:, survey.places.shape[1] :]])
    if survey.regime.has_memory and (scores > 0).any():  # where all is lost lies a flat peak, beside the slowest runs
        scores = np.where(scores == 0, -np.inf, scores)
    peak = climb(survey.scores, places, scores, how)[0]
    if peak.height <= bar:
        return None
    place = _amid_ties(survey, peak) if survey.has_jumps and not survey.box.whole else peak.place
    is_on_edge = np.minimum(place, 1 - place) < _LOCATED
    return Peak(np.where(is_on_edge, np.rint(place), place), peak.height), finest


def _amid_ties(survey: Survey, peak: Peak) -> Array:
    """On a plateau, rounding may draw the climb to its very edge, where the printed controls would be wrong."""
    place = peak.place
    for axis in range(len(place)):
        line = line_through(place, axis, _PLATEAU)
        ties = np.flatnonzero(survey.scores(line) >= peak.height - _SAME * abs(peak.height))
        widest = max(np.split(ties, np.flatnonzero(np.diff(ties) > 1) + 1), key=len)
        if len(widest) > 1:
            place = line[:, widest[len(widest) // 2]]
    return place
