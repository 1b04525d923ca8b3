"""What must be said beside a sustained yield."""

from collections.abc import Iterator, Sequence

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.curves import Curve, greatest_levels
from modelspec.analyses.msy.optimum import Survey, Sustained, as_points
from modelspec.analyses.msy.steady import VALUE
from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.costs import depletions, named, on_edges, species_of
from modelspec.dynamics.long_run.settling import CYCLE, FAILED, IRREGULAR, UNSETTLED, settle

_CLOSE = 0.02  # of a control's value: a fold this near is no margin
_NEUTRAL = "that orbit does not attract: it is the one through the spec's own start, and is not stable"
_BEYOND = {
    "fold": "it sits on a fold, where the least rise in the harvest or fall in the stock ends this state",
    "hopf": "it sits on a Hopf bifurcation, past which the stocks oscillate",
    "neimark-sacker": "it sits on a Neimark-Sacker bifurcation, past which the stocks oscillate",
    "flip": "it sits on a flip bifurcation, past which the stocks alternate",
    "jump": "a very small change in the controls makes the long run drop, or no longer settle",
}


def caveats(survey: Survey, best: Sustained, curves: Sequence[Curve]) -> Iterator[Diagnostic]:
    model = survey.regime.model
    usual = greatest_levels(curves, model)
    species = {name: best.mean[name] for name in species_of(model)}
    initial = dict(zip(usual, survey.windows.initial(as_points(best.at))[:, 0], strict=False))
    for k, name in enumerate(usual):  # with several controls, the curves may all lack a species
        usual[name] = usual[name] or float(np.nanmax([0, *survey.fates.mean[k, np.isfinite(survey.fates.value)]]))
    yield from depletions({x: v for x, v in species.items() if usual[x]}, usual, "in the long run", "at best")
    yield from depletions(
        {x: v for x, v in species.items() if not usual[x]}, initial, "in the long run", "at the start"
    )
    if best.value == 0 and not any(best.yields.values()):
        yield diagnose(
            Code.NOTHING_FEASIBLE, None, "try another range", reason="no harvest in this range lasts, and pays"
        )
        return
    yield from _margins(best, curves)
    yield from on_edges(survey.box.edges(best.at), best.at)
    yield from _ties(survey, best, curves)
    yield from _averaging(survey, best, curves)
    own = survey.from_own_start(as_points(best.at))
    if own.value[0] < best.value - 0.01 * abs(best.value) - 3 * (own.error[0] + best.uncertainty):
        yield diagnose(Code.OTHER_FATE, state=named(dict(zip(best.mean, own.mean[:, 0], strict=True))))


def _margins(best: Sustained, curves: Sequence[Curve]) -> Iterator[Diagnostic]:
    if best.limit in _BEYOND:
        yield diagnose(Code.NO_MARGIN, detail=_BEYOND[best.limit])
        return
    if best.limit == "switch" and any(_drops(best, curve, side) for curve in curves for side in (-1, 1)):
        yield diagnose(Code.NO_MARGIN, detail=_BEYOND["jump"])
        return
    for point in (point for curve in curves for point in curve.special if point.type == "fold"):
        ((name, value),) = point.at.items()
        is_beside = all(abs(point.state[x] - level) <= 0.4 * abs(level) for x, level in best.state.items())
        if is_beside and abs(value - best.at[name]) <= _CLOSE * abs(value):
            yield diagnose(Code.NO_MARGIN, detail=f"this state ends at a fold close by, at {named(point.at)}")


def _drops(best: Sustained, curve: Curve, side: int) -> bool:
    """Whether, just to that side, no stable state is worth nearly as much."""
    here = best.at[curve.grid.name]
    there, worth = here + side * 1e-3 * abs(here), [-np.inf]
    for branch in curve.stable:
        order = np.argsort(branch.at)
        worth.append(np.interp(there, branch.at[order], branch.states[VALUE.name][order], -np.inf, -np.inf))
    return curve.grid.low < there < curve.grid.high and max(worth) < best.value - 0.1 * abs(best.value)


def _ties(survey: Survey, best: Sustained, curves: Sequence[Curve]) -> Iterator[Diagnostic]:
    def is_tie(value: float) -> bool:
        return abs(value - best.value) <= 1e-9 * abs(best.value)

    others = [{x: float(rival.point[Symbol(x)]) for x in best.at} for rival in survey.rivals if is_tie(rival.value)]
    for curve in curves:
        pairs = [pair for branch in curve.stable for pair in zip(branch.at, branch.states[VALUE.name], strict=True)]
        pairs += zip(curve.at, curve.fates.value, strict=True)
        others += [{**best.at, curve.grid.name: float(at)} for at, value in pairs if is_tie(value)]
    place = survey.box.place(best.at)
    far = max(others, key=lambda other: np.abs(survey.box.place(other) - place).max(), default=best.at)
    if any(abs(far[name] - value) > 0.02 * max(abs(value), abs(far[name])) for name, value in best.at.items()):
        yield diagnose(Code.NOT_UNIQUE, other=named(far))


def _averaging(survey: Survey, best: Sustained, curves: Sequence[Curve]) -> Iterator[Diagnostic]:
    if survey.windows.reads_means:
        detail = "the objective is not linear in a harvest that comes in pulses, so it is read at the mean yields"
        yield diagnose(Code.LONG_RUN, detail=f"{detail} and stocks")
    if best.regime == IRREGULAR:
        detail = (
            f"the run was not seen to repeat itself there, so the value is a mean, good to about {best.uncertainty:.2g}"
        )
        yield diagnose(Code.LONG_RUN, detail=f"{detail}, and the best controls are known only roughly")
        stretches = ((b.at, best.at[c.grid.name]) for c in curves for b in c.branches if b.stability == "undetermined")
        if any(at.min() < value < at.max() for at, value in stretches):
            yield diagnose(Code.LONG_RUN, detail=_NEUTRAL)
    if best.regime == CYCLE:
        yield diagnose(Code.LONG_RUN, detail="the model settles on a cycle there, and the value is the mean over it")
        points = as_points(best.at)
        there = survey.fates_at(points)
        beside = settle(survey.windows, points, there.end * 1.02)
        if beside.kind[0] == CYCLE and not np.allclose(beside.spread, there.spread, rtol=1e-3, atol=0):
            yield diagnose(Code.LONG_RUN, detail=_NEUTRAL)


def gaps(survey: Survey, best: Sustained | None, curves: Sequence[Curve]) -> Iterator[Diagnostic]:
    """Runs that tell nothing matter only where no stable state is known."""
    if best is None:
        yield diagnose(Code.NOTHING_FEASIBLE, reason="no stable state was found anywhere in the range")
    for doubt in dict.fromkeys(doubt for curve in curves for doubt in curve.doubts):
        yield diagnose(Code.BRANCHES_MISSED, reason=doubt)
    for curve in curves:
        is_open = np.isin(curve.fates.kind, [UNSETTLED, FAILED])
        near = 0.015 * (curve.grid.high - curve.grid.low)  # beside a bifurcation, a run is bound to be slow
        for branch in curve.stable:
            is_open &= (curve.at < branch.at.min() - near) | (curve.at > branch.at.max() + near)
        if is_open.sum() > 2 or (is_open.any() and best is None):
            at, failure = curve.at[is_open], next(filter(None, curve.fates.failure[is_open]), "")
            span = f"between `{curve.grid.name}` = {at[0]:z.4g} and {at[-1]:z.4g}, {len(at)} runs"
            yield diagnose(
                Code.PARTLY_SEARCHED, reason=f"{span} " + (f"fail: {failure}" if failure else "do not settle")
            )
