"""The best long run as it is reported: its numbers, and what limits it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from modelspec.analyses.msy.curves import YieldCurve
from modelspec.analyses.msy.formulas import Derivation
from modelspec.analyses.msy.steady import VALUE, Steady, Summit, mean_of
from modelspec.analyses.msy.survey import Survey
from modelspec.dynamics.boxes import as_points
from modelspec.dynamics.branches.special import SWITCH, SpecialPoint
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.long_run.cycles import Tracker, attracts
from modelspec.dynamics.long_run.fates import CYCLE, EQUILIBRIUM, IRREGULAR, PERIODIC, Fates
from modelspec.engine.trajectory import Simulator
from modelspec.numerics.spectra import growth_rates

_BESIDE = 30  # times the distance to which the best run is located: safely past a cliff at its side
_CLIFF, _ROUGH_CLIFF = 0.01, 0.3  # of the value: a drop that is no slope, and no scatter of irregular runs
_NO_YIELD, _NO_STOCK, _RARE = 1e-13, 1e-9, 1e-6  # of the largest: rounding, a root's error, and an ascent's
_SAME_CONTROL, _SAME_STATE = 2e-5, 1e-3  # of a range, and of a state's size: a summit that is at a bifurcation
_NEUTRAL = 1e-5  # of the largest eigenvalue: an ascent ends this near to the edge of stability


@dataclass(frozen=True)
class Sustained:
    value: float
    at: dict[str, float]
    state: dict[str, float]
    limit: str
    formula: dict[str, Expr] | None
    regime: str  # equilibrium, periodic, cycle or irregular
    read: str  # when `state` is read
    mean: dict[str, float]
    after: dict[str, float] | None  # the state just after the pulse
    yields: dict[str, float]
    uncertainty: float  # of `value`, where that is an average over a run
    attracts: bool = True  # false for a cycle to which a run does not come back after a push

    def is_beside_a_centre(self, curves: Sequence[YieldCurve]) -> bool:
        """Then orbits that do not attract may last all the same."""
        neutral = ((own, self.at[c.grid.name]) for c in curves for own in c.branches if own.stability == "undetermined")
        return any(branch.at.min() < at < branch.at.max() for branch, at in neutral)


def of_run(survey: Survey, at: dict[str, float], resolution: float) -> Sustained:
    """`resolution` is how closely the controls are located, as a part of their ranges."""
    fate = survey.runner.from_best_start(as_points(at)).fates
    value, kind = float(fate.value[0]), survey.runner.regime(as_points(at), fate)
    mean = dict(zip(survey.names, fate.mean[:, 0].tolist(), strict=True))
    carried = dict(zip(survey.regime.carried, fate.end[:, 0].tolist(), strict=True))
    state = {x: carried[x] if mean[x] else 0.0 for x in mean} if kind == PERIODIC else mean
    drop = _ROUGH_CLIFF if kind == IRREGULAR else _CLIFF
    is_on_cliff = _is_on_cliff(survey, at, resolution, value - drop * abs(value))
    return Sustained(
        value=value,
        at=at,
        state=state,
        limit="jump" if is_on_cliff else _plain_limit(survey, at),
        formula=None,
        regime=kind,
        read=_reading(survey, kind),
        mean=mean,
        after=_after_pulse(survey, at, carried | state, fate) if kind == PERIODIC else None,
        yields={s.name: float(y) for s, y in zip(survey.regime.model.harvested, fate.yields[:, 0], strict=True)},
        uncertainty=float(fate.error[0]),
        attracts=kind != CYCLE or bool(attracts(survey.runner.windows, as_points(at), fate)[0]),
    )


def _is_on_cliff(survey: Survey, at: dict[str, float], resolution: float, low: float) -> bool:
    """Whether the value is below `low` just beside the point."""
    steps = _BESIDE * resolution * np.hstack([np.eye(len(at)), -np.eye(len(at))])
    return not survey.box.whole and bool((survey.scores(survey.box.place(at)[:, None] + steps) < low).any())


def of_summit(survey: Survey, summit: Summit, curves: Sequence[YieldCurve]) -> Sustained:
    steady, regime = survey.steady, survey.regime
    assert steady is not None
    bifurcation = _limiting_bifurcation(survey, steady, summit, curves)
    point, formulas = _derived(survey, steady, summit, bifurcation)
    point = _without_noise(survey, point, curves)
    at = {name: float(f"{point[Symbol(name)]:z.14g}") for name in regime.controls}
    carried = Summit(point, summit.roots).levels(regime.carried)
    state = {name: carried[name] for name in survey.names}
    return Sustained(
        value=float(point[VALUE]),
        at=at,
        state=state,
        limit=bifurcation.type if bifurcation else _plain_limit(survey, summit.levels(regime.controls)),
        formula=formulas,
        regime=steady.kind,
        read=_reading(survey, steady.kind),
        mean=state if steady.kind == EQUILIBRIUM else {x: float(point[mean_of(x)]) for x in survey.names},
        after=_after_pulse(survey, at, carried) if steady.kind == PERIODIC else None,
        yields={s.name: float(point[Symbol(s.yield_name)]) for s in regime.model.harvested},
        uncertainty=0.0,
    )


def _derived(
    survey: Survey, steady: Steady, summit: Summit, bifurcation: SpecialPoint | None
) -> tuple[Point, dict[str, Expr] | None]:
    """The summit to full precision, and its formulas, as far as algebra gives them."""
    roots, at = summit.roots, summit.levels(survey.regime.controls)
    edges = [] if bifurcation and len(at) == 1 else survey.box.edges(at)
    point, formulas = Derivation(survey.regime, summit, [name for name in at if name not in edges]).derive(bifurcation)
    if point is not summit.point:  # the yields and the means must follow
        described = steady.describer(Summit(point, roots).levels(at))(roots, roots.place(point))
        point = described | {x: point[x] for x in (*roots.variables, VALUE)}
    if formulas is None:
        return point, None
    return point, {"value" if x == VALUE else x.name: formula for x, formula in formulas.items()}


def _without_noise(survey: Survey, point: Point, curves: Sequence[YieldCurve]) -> Point:
    """What is zero but for rounding is zero."""
    noise = {Symbol(name): _NO_STOCK * size for name, size in zip(survey.names, survey.sizes, strict=True)}
    for x in (VALUE, *(Symbol(state.yield_name) for state in survey.regime.model.harvested)):
        sizes = (np.nanmax(np.abs(branch.states[x.name])) for curve in curves for branch in curve.branches)
        noise[x] = _NO_YIELD * max(sizes, default=0)
    return point | {x: 0.0 for x, least in noise.items() if not abs(point[x]) > least}


def _plain_limit(survey: Survey, at: dict[str, float]) -> str:
    return "range" if survey.box.edges(at) else "interior"


def _limiting_bifurcation(
    survey: Survey, steady: Steady, summit: Summit, curves: Sequence[YieldCurve]
) -> SpecialPoint | None:
    found = _special_point_at(survey, summit, curves)
    if len(curves) == 1:
        return found
    found = found or _edge_of_stability(survey, summit, steady.is_map)
    is_range_first = found and found.type == "transcritical" and survey.box.edges(summit.levels(survey.regime.controls))
    return None if is_range_first else found


def _special_point_at(survey: Survey, summit: Summit, curves: Sequence[YieldCurve]) -> SpecialPoint | None:
    """A switch that is also a bifurcation is named as that."""
    own = np.array(list(summit.levels(survey.names).values()))
    for curve in curves:
        name = curve.grid.name
        for point in sorted(curve.special, key=lambda point: point.type == SWITCH):
            state = np.array([point.state[x] for x in survey.names])
            is_here = abs(point.at[name] - summit.point[Symbol(name)]) <= _SAME_CONTROL * curve.width
            if is_here and (np.abs(state - own) <= _SAME_STATE * (survey.sizes + np.abs(state))).all():
                return point
    return None


def _edge_of_stability(survey: Survey, summit: Summit, is_map: bool) -> SpecialPoint | None:
    """With several controls, a curve through the optimum may only touch the stable states, and show no bifurcation."""
    values = summit.roots.eigenvalues(summit.roots.place(summit.point))
    if values is None or not len(values):
        return None
    growth, noise = growth_rates(values, is_map), _NEUTRAL * np.abs(values).max()
    if growth.max() < -noise:
        return None
    state, critical = summit.levels(survey.names), values[np.argmax(growth)]
    if abs(critical) <= 10 * noise:
        levels, sizes = map(survey.regime.stock_totals, (np.abs(list(state.values())), survey.sizes))
        kind = "transcritical" if (levels <= _RARE * sizes).any() else "fold"
    elif is_map:
        kind = "neimark-sacker" if abs(critical.imag) > noise else "flip"
    else:
        kind = "hopf"
    return SpecialPoint(kind, summit.levels(survey.regime.controls), state, None)


def _reading(survey: Survey, kind: str) -> str:
    if kind == PERIODIC:
        return "before harvest" if survey.regime.first_pulse else "start of period"
    return "at rest" if kind == EQUILIBRIUM else "mean"


def _after_pulse(
    survey: Survey, at: dict[str, float], carried: dict[str, float], fate: Fates | None = None
) -> dict[str, float] | None:
    """With memory, only the run whose `fate` this is knows the past."""
    if survey.regime.first_pulse is None:
        return None
    if fate is not None and survey.regime.has_memory:
        after = Tracker(survey.runner.windows).after_pulses(as_points(at), fate)
        return {
            name: level if carried[name] or fate.spread[k, 0] else 0.0 for k, (name, level) in enumerate(after.items())
        }
    time = float(survey.runner.windows.origin(as_points(at))[0])
    run = Simulator(survey.regime.model).run(at | carried, start=time, end=time)
    return {name: float(run.series[name][-1]) for name in survey.names}
