"""What must be said beside a sustained yield."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from modelspec.analyses.msy.curves import YieldCurve, greatest_level
from modelspec.analyses.msy.optimum import SearchResult
from modelspec.analyses.msy.steady import VALUE
from modelspec.analyses.msy.survey import Survey
from modelspec.analyses.msy.sustained import Sustained
from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.boxes import as_points
from modelspec.dynamics.branches.tracing import MOST_STATES
from modelspec.dynamics.costs import MOST_NAMED, depletions, named, on_edges
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR
from modelspec.dynamics.long_run.regime import all_harvest
from modelspec.dynamics.species import totals_of
from modelspec.model.arrays import by_array

_CLOSE = 0.02  # of a control's value: a fold this near is no margin, and an optimum this near is the same one
_SAME_BRANCH = 0.4  # of each state: a fold with states so like those of the optimum is taken to end it
_HAIR, _DROP = 1e-3, 0.1  # a change in a control that is very small, and one in the value that is not
_TIE = 1e-9  # relative: the error of a steady state's value
_SHORTFALL = 0.01  # of the value: the own start must do worse by this to be worth a warning
_BOUND_TO_BE_SLOW = 0.015  # of the range: a run so near the end of a stable branch
_FEW_OPEN = 2  # runs that tell nothing, as at a bifurcation of a cycle
_NEUTRAL = "that orbit does not attract: it is the one through the spec's own start, and is not stable"
_BEYOND = {
    "fold": "it sits on a fold, where the least rise in the harvest or fall in the stock ends this state",
    "hopf": "it sits on a Hopf bifurcation, past which the stocks oscillate",
    "neimark-sacker": "it sits on a Neimark-Sacker bifurcation, past which the stocks oscillate",
    "flip": "it sits on a flip bifurcation, past which the stocks alternate",
    "jump": "a very small change in the controls makes the long run drop, or no longer settle",
}


def caveats(survey: Survey, found: SearchResult) -> Iterator[Diagnostic]:
    best, curves = found.best, found.curves
    if best is None:
        yield diagnose(Code.NOTHING_FEASIBLE, reason="no stable state was found anywhere in the range")
        return
    yield from islice(_depletions(survey, best, curves), MOST_NAMED)
    if best.value == 0 and not any(best.yields.values()):
        reason = "no harvest in this range lasts, and pays"
        yield diagnose(Code.NOTHING_FEASIBLE, None, "try another range", reason=reason)
        return
    yield from _margins(best, curves)
    yield from on_edges(survey.box.edges(best.at), best.at)
    yield from _ties(survey, best, found)
    for detail in _averaging(survey, best, curves):
        yield diagnose(Code.LONG_RUN, detail=detail)
    yield from _early_losses(survey, found)
    own = survey.runner.from_own_start(as_points(best.at)).fates
    if own.value[0] < best.value - _SHORTFALL * abs(best.value) - 3 * (own.error[0] + best.uncertainty):
        means = dict(zip(survey.names, own.mean[:, 0].tolist(), strict=True))
        yield diagnose(Code.OTHER_FATE, state=named(totals_of(by_array(means), means)))


def _depletions(survey: Survey, best: Sustained, curves: Sequence[YieldCurve]) -> Iterator[Diagnostic]:
    """Against a species' greatest level on the curves; or, if they all lack it, in the scan; or else at the start."""
    regime, scan = survey.regime, survey.scan.fates
    in_scan = totals_of(regime.stocks, dict(zip(survey.names, scan.mean[:, scan.is_settled], strict=True)))
    starts = survey.runner.windows.initial(as_points(best.at))[:, 0].tolist()
    initial = totals_of(regime.stocks, dict(zip(regime.carried, starts, strict=True)))
    for stock, level in totals_of(regime.stocks, best.mean).items():
        if usual := greatest_level(curves, regime.stocks[stock], regime) or float(in_scan[stock].max(initial=0)):
            yield from depletions({stock: level}, {stock: usual}, "in the long run", "at best")
        else:
            yield from depletions({stock: level}, initial, "in the long run", "at the start")


def _early_losses(survey: Survey, found: SearchResult) -> Iterator[Diagnostic]:
    replay = survey.runner.windows.replay
    for curve, losses in zip(found.curves, found.losses, strict=True):
        if replay and losses.from_any_start and not replay.can_glide(curve.grid.name):
            reason = f"no run can be carried along `{curve.grid.name}`, so another past may keep a stock that is lost"
            yield diagnose(Code.PARTLY_SEARCHED, reason=reason)


def _margins(best: Sustained, curves: Sequence[YieldCurve]) -> Iterator[Diagnostic]:
    if best.limit in _BEYOND:
        yield diagnose(Code.NO_MARGIN, detail=_BEYOND[best.limit])
        return
    if best.limit == "switch" and any(_drops(best, curve, side) for curve in curves for side in (-1, 1)):
        yield diagnose(Code.NO_MARGIN, detail=_BEYOND["jump"])
        return
    for point in (point for curve in curves for point in curve.special if point.type == "fold"):
        ((name, value),) = point.at.items()
        is_beside = all(abs(point.state[x] - level) <= _SAME_BRANCH * abs(level) for x, level in best.state.items())
        if is_beside and abs(value - best.at[name]) <= _CLOSE * abs(value):
            yield diagnose(Code.NO_MARGIN, detail=f"this state ends at a fold close by, at {named(point.at)}")


def _drops(best: Sustained, curve: YieldCurve, side: int) -> bool:
    """Whether, just to that side, no stable state is worth nearly as much."""
    here = best.at[curve.grid.name]
    there, low = here + side * _HAIR * abs(here), best.value - _DROP * abs(best.value)
    holds_up = (b.between_rows(VALUE.name, np.array(there)) >= low for b in curve.stable)
    return curve.grid.low < there < curve.grid.high and not any(holds_up)


def _ties(survey: Survey, best: Sustained, found: SearchResult) -> Iterator[Diagnostic]:
    """The furthest point that is as good, unless it is the same one."""
    others = [(rival.levels(best.at), rival.value) for rival in found.rivals]
    for curve in found.curves:
        rows = [*((branch.at, branch.states[VALUE.name]) for branch in curve.stable), (curve.at, curve.fates.value)]
        for at, values in rows:
            others += [(best.at | {curve.grid.name: float(x)}, value) for x, value in zip(at, values, strict=True)]
    ties = [at for at, value in others if abs(value - best.value) <= _TIE * abs(best.value)]
    place = survey.box.place(best.at)
    far = max(ties, key=lambda other: np.abs(survey.box.place(other) - place).max(), default=best.at)
    if any(abs(far[name] - value) > _CLOSE * max(abs(value), abs(far[name])) for name, value in best.at.items()):
        yield diagnose(Code.NOT_UNIQUE, other=named(far))


def _averaging(survey: Survey, best: Sustained, curves: Sequence[YieldCurve]) -> Iterator[str]:
    if survey.is_too_large:
        reason = f"with over {MOST_STATES} states no branch is followed"
        yield f"{reason}, so the controls are located by runs alone, to about a thousandth of their ranges"
    regime, windows = survey.regime, survey.runner.windows
    if regime.has_memory and regime.is_periodic:
        yield "with a lag no periodic orbit is solved for, so the controls are located by runs alone"
    if windows.counts_catches:
        if regime.objective != all_harvest(regime.model):
            yield "a harvest is fixed before it is taken, so the objective is read at the mean yields and stocks"
    elif windows.reads_means:
        reason = "the objective is not linear in a harvest that comes in pulses"
        yield f"{reason}, so it is read at the mean yields and stocks"
    if best.regime == IRREGULAR:
        mean = f"the value is a mean, good to about {best.uncertainty:.2g}"
        yield f"the run was not seen to repeat itself there, so {mean}, and the best controls are known only roughly"
        if best.is_beside_a_centre(curves):
            yield _NEUTRAL
    if best.regime == CYCLE:
        yield "the model settles on a cycle there, and the value is the mean over it"
        if not best.attracts:
            yield _NEUTRAL


def gaps(found: SearchResult) -> Iterator[Diagnostic]:
    """What the search left undone."""
    for doubt in dict.fromkeys(doubt for curve in found.curves for doubt in curve.doubts):
        yield diagnose(Code.BRANCHES_MISSED, reason=doubt)
    for curve in found.curves:
        yield from _open_runs(curve, _FEW_OPEN if found.best else 0)
    for species, at in (pair for losses in found.losses for pair in losses.unlocated):
        reason = f"runs beyond {named(at)} lose `{species}`, but where no start keeps it any more was not found"
        yield diagnose(Code.PARTLY_SEARCHED, reason=reason)


def _open_runs(curve: YieldCurve, tolerated: int) -> Iterator[Diagnostic]:
    """Runs that tell nothing matter only where no stable state is known."""
    is_open, near = ~curve.fates.is_settled, _BOUND_TO_BE_SLOW * curve.width
    for branch in curve.stable:
        is_open &= (curve.at < branch.at.min() - near) | (curve.at > branch.at.max() + near)
    if is_open.sum() > tolerated:
        at, failure = curve.at[is_open], next(filter(None, curve.fates.failure[is_open]), "")
        span = f"between `{curve.grid.name}` = {at[0]:z.4g} and {at[-1]:z.4g}, {len(at)} runs"
        yield diagnose(Code.PARTLY_SEARCHED, reason=f"{span} fail: {failure}" if failure else f"{span} do not settle")
