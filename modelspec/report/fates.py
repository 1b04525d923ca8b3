"""The sentences with which a report opens. Each is made from the results, and says no more than they do."""

import cmath
import math
from collections.abc import Iterator, Mapping

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import Code, counted
from modelspec.dynamics.equilibria.finding import Continuum, Equilibrium
from modelspec.dynamics.long_run.endings import DWINDLING
from modelspec.dynamics.long_run.own import OwnEnding
from modelspec.dynamics.long_run.settling import IRREGULAR, PERIODIC
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model, State
from modelspec.report import phrases
from modelspec.report.blocks import Line, joined, line

_SETTLED = 1e-3
_NEARLY_GONE = 1e-6  # of a state's peak
_VISIBLE_SWING = 0.01  # an overshoot, as a part of the displacement before it
_MOST_LISTED = 4
_MOST_RANGES = 3
_SAID_ANOTHER_WAY = (Code.EVENTS_IGNORED.value.code,)


def findings(facts: Facts, with_scaling: bool = False) -> list[Line]:
    """Events are no part of an equilibrium, so where there are any the run comes first."""
    at_rest = [*_of_equilibria(facts), *map(_of_continuum, facts.equilibria.continua[:_MOST_LISTED])]
    in_motion = list(_of_run(facts, facts.runs.members[0].run)) if facts.runs else []
    in_motion += _of_long_run(facts)
    warnings = [*(facts.runs.warnings if facts.runs else ()), *facts.warnings]
    return [
        *(in_motion + at_rest if facts.model.events else at_rest + in_motion),
        *_of_conserved(facts),
        *(_of_scaling(facts) if with_scaling else ()),
        *(phrases.sentence(warning) for warning in warnings if warning.code not in _SAID_ANOTHER_WAY),
    ]


def stable_ones(facts: Facts) -> list[Equilibrium]:
    return [equilibrium for equilibrium in _reachable(facts) if equilibrium.behaviour.stability == "stable"]


def _reachable(facts: Facts) -> list[Equilibrium]:
    return [e for e in (facts.within_totals or facts.equilibria).points if e.feasible]


def _unsettled(facts: Facts) -> list[Equilibrium]:
    return [e for e in _reachable(facts) if e.behaviour.stability in ("neutral", "undetermined")]


def describe_totals(facts: Facts) -> Line:
    totals = facts.within_totals.totals if facts.within_totals else {}
    kept = (quantity for quantity in facts.conserved if quantity.name in totals)
    return joined(phrases.equals(phrases.formula(q.formula), phrases.number(totals[q.name])) for q in kept)


def nearest_stable(facts: Facts, run: Trajectory) -> tuple[Equilibrium, float] | None:
    """The stable equilibrium nearest to the end of the run, and its relative distance."""

    def distance(name: str, equilibrium: Equilibrium) -> float:
        value = equilibrium.point[name]
        gaps = np.abs(run.series[name] - value)
        if value or not gaps[-1]:
            return float(gaps[-1] / (abs(value) or 1))
        # Zero has no size to compare with, so the state must be small beside its peak, and still shrinking.
        middle, last_quarter = np.array_split(gaps, 4)[2:] if len(gaps) >= 4 else (gaps, gaps)
        is_closing = name not in equilibrium.held and last_quarter.max() <= 0.7 * middle.max()
        return float(gaps[-1] / gaps.max()) if is_closing else 1.0

    candidates = [] if facts.model.events else stable_ones(facts)
    distances = ((e, max(distance(name, e) for name in e.point)) for e in candidates)
    return min(distances, key=lambda pair: pair[1], default=None)


def _of_equilibria(facts: Facts) -> Iterator[Line]:
    if facts.obstacle:
        return
    model, stable = facts.model, stable_ones(facts)
    feasible = _reachable(facts)
    unsettled = _unsettled(facts)
    opening = line("Without its events, the model has " if model.events else "The model has ")
    if facts.within_totals:
        opening = line(
            "With ",
            describe_totals(facts),
            " as at the start",
            " and no events" if model.events else "",
            ", the model has ",
        )
    known = "" if (facts.within_totals or facts).complete else "known "
    if len(stable) == 1:
        where = phrases.point(stable[0].point, model)
        yield line(opening, f"one {known}stable equilibrium: ", where, ".", *_remarks(stable[0], model))
    elif stable:
        yield line(opening, f"{len(stable)} {known}stable equilibria, so its fate depends on where it starts.")
        for equilibrium in stable[:_MOST_LISTED]:
            yield line("One is at ", phrases.point(equilibrium.point, model), ".", *_remarks(equilibrium, model))
    elif not unsettled and (facts.within_totals or not facts.equilibria.continua):
        total = counted(len(feasible), f"{known}feasible equilibrium", f"{known}feasible equilibria")
        verdict = {0: f"no {known}feasible equilibrium", 1: f"{total}, and it is unstable"}
        yield line(opening, verdict.get(len(feasible), f"{total}, and none is stable"), ".")
    for equilibrium in unsettled[:_MOST_LISTED]:
        where = phrases.point(equilibrium.point, model)
        if equilibrium.behaviour.stability == "neutral":
            kind = "centre" if equilibrium.behaviour.kind == "centre" else "neutral equilibrium"
            yield line(opening, f"a {kind} at ", where, ": runs that start near it stay near it, but do not settle.")
        else:
            yield line(opening, "an equilibrium at ", where, " whose stability the linear terms do not decide.")


def _remarks(equilibrium: Equilibrium, model: Model) -> Iterator[Line]:
    absent = [phrases.name(s.name) for s in model.states if equilibrium.point[s.name] == 0 and s.floor == 0]
    if 0 < len(absent) <= _MOST_LISTED:
        yield line(" There, ", joined(absent), " is gone." if len(absent) == 1 else " are gone.")
    if equilibrium.thresholds:
        on = joined(map(phrases.formula, equilibrium.thresholds))
        yield line(" The rules on both sides of ", on, " push the state there.")
    yields = {state: equilibrium.values.get(state.yield_name, 0) for state in model.harvested}
    if any(yields.values()):
        yield line(" The yield ", _amounts(yields, f" per {model.simulation.one_time_unit(model.kind)}"), ".")
    spectrum = equilibrium.behaviour.spectrum
    if spectrum and spectrum.values and (slowest := spectrum.values[-1]).imag:
        turn = abs(cmath.phase(slowest) if model.kind == "map" else slowest.imag)
        decay = -math.log(abs(slowest)) if model.kind == "map" else -slowest.real
        if math.exp(-decay * math.pi / turn) > _VISIBLE_SWING:
            period = describe_period(2 * math.pi / turn, model, 3)
            yield line(" It is approached in damped oscillations, with a period of ", period, ".")


def _amounts(taken: Mapping[State, float], per: str = "") -> Line:
    parts = [
        line("of ", phrases.name(state.name), " is ", phrases.amount(value, state.unit), per)
        for state, value in taken.items()
        if value
    ]
    return line(joined(parts[:_MOST_LISTED]), ", among others" if len(parts) > _MOST_LISTED else "")


def describe_period(period: float, model: Model, digits: int = 4) -> Line:
    unit = model.simulation.time_unit or ("steps" if model.kind == "map" else "")
    if unit and phrases.number(period, digits).text == "1":
        unit = model.simulation.one_time_unit(model.kind)
    return phrases.amount(period, unit, digits)


def describe_range(spans: Mapping[str, tuple[float, float]]) -> Line:
    """Of the first few states, those that move before those that do not."""
    shown = sorted(spans.items(), key=lambda item: item[1][0] == item[1][1])[:_MOST_RANGES]
    return joined(line(phrases.name(name), _span(*span)) for name, span in shown)


def _span(least: float, greatest: float) -> Line:
    """With as many digits as it takes to tell the two apart."""
    for digits in range(3, 7):
        low, high = phrases.number(least, digits), phrases.number(greatest, digits)
        if low != high:
            return line(" from ", low, " to ", high)
    return line(" at ", phrases.number(least, 3))


def describe_continuum(continuum: Continuum) -> Line:
    conditions = [*map(phrases.formula, continuum.equations), *map(phrases.formula, continuum.where)]
    held = (
        line(", with ", joined(map(phrases.name, continuum.held)), " held by the lower bound") if continuum.held else ()
    )
    return line("every point with ", joined(conditions), held) if conditions else line("every point")


def _of_continuum(continuum: Continuum) -> Line:
    shape = {1: "a line", 2: "a surface"}.get(continuum.dimension, "a continuum")
    return line(f"There is {shape} of equilibria: ", describe_continuum(continuum), ".")


def _of_run(facts: Facts, run: Trajectory) -> Iterator[Line]:
    model, end = facts.model, phrases.moment(run.series["t"][-1])
    start, nearest = line("From ", phrases.point(run.initial, model, 6)), nearest_stable(facts, run)
    if nearest and nearest[1] <= _SETTLED:
        which = line("the one at ", phrases.point(nearest[0].point, model))
        yield line(
            start,
            ", the run settles at ",
            which if stable_ones(facts)[1:] else "the stable equilibrium" if _unsettled(facts) else "that equilibrium",
            " by its end at ",
            end,
            ".",
        )
    else:
        final = phrases.point({state.name: run.series[state.name][-1] for state in model.states}, model)
        after = f" after {counted(len(run.events), 'event')}," if model.events else ""
        unsettled = " It has not settled at a stable equilibrium by then." if nearest else ""
        yield line(start, ", the run ends at ", end, f",{after} with ", final, ".", unsettled)
    catches = {state: run.series[state.catch_name][-1] for state in model.harvested}
    if any(catches.values()):
        yield line("Over the run, the catch ", _amounts(catches), ".")
    series = {state.name: run.series[state.name] for state in model.states if state.floor == 0}
    dwindled = [name for name, values in series.items() if 0 < values[-1] < _NEARLY_GONE * values.max()]
    for name in dwindled[:_MOST_LISTED]:
        last, peak = phrases.number(series[name][-1], 2), phrases.number(series[name].max(), 4)
        yield line(phrases.name(name), " is all but gone at the end: ", last, ", down from ", peak, ".")


def _of_long_run(facts: Facts) -> Iterator[Line]:
    """Nothing, if the run has been said to settle already."""
    model, ending = facts.model, facts.ending
    nearest = nearest_stable(facts, facts.runs.members[0].run) if facts.runs else None
    if ending is None or (nearest and nearest[1] <= _SETTLED and nearest[0].point == ending.long_run.mean):
        return
    found = ending.long_run
    if found.is_mean:
        period = line(" of period ", describe_period(found.period, model)) if found.period else ()
        what = line(_motion(ending, model), period, ", with ", describe_range(found.range), ".")
    elif found.regime == DWINDLING:
        what = line("dwindles to nothing, ever more slowly.")
    else:
        caveat = ", which is not stable." if ending.is_stable is False else "."
        what = line("comes to rest at ", phrases.point(found.mean, model), caveat)
    if found.is_mean and ending.is_stable is False:
        what = line(what, " It draws no other runs in, so another start may give another orbit.")
    if found.is_mean and any(found.yields.values()):
        yields = {state: found.yields[state.name] for state in model.harvested}
        per = f" per {model.simulation.one_time_unit(model.kind)}"
        what = line(what, " The mean yield ", _amounts(yields, per), ".")
    yield line("In the long run, the model ", what)
    yield from map(phrases.sentence, ending.assumptions)


def _motion(ending: OwnEnding, model: Model) -> str:
    found = ending.long_run
    if found.regime == IRREGULAR:
        return "is chaotic and has no period"
    if found.regime == PERIODIC:
        return f"follows the {'events' if model.events else 'seasons'} in a cycle"
    if found.period is None:
        return "keeps oscillating, and was not seen to repeat itself exactly"
    return "settles on a limit cycle" if ending.is_stable else "goes round a closed orbit"


def _of_scaling(facts: Facts) -> Iterator[Line]:
    if facts.scaling and 0 < len(groups := facts.scaling.groups) <= _MOST_LISTED:
        kept = joined(map(phrases.formula, groups.values()))
        yield line("Up to the units of the states and of time, the equations depend only on ", kept, ".")


def _of_conserved(facts: Facts) -> Iterator[Line]:
    holding = [quantity for quantity in facts.conserved if quantity.holds]
    between = " between events" if facts.model.events else ""
    declared = [quantity for quantity in holding if quantity.origin == "declared"]
    derived = [quantity for quantity in holding if quantity.origin == "derived"]
    for quantity in (declared if len(declared) >= len(derived) else derived)[:_MOST_LISTED]:
        stated = phrases.equals(phrases.name(quantity.name), phrases.formula(quantity.formula))
        scope = "" if quantity.holds_for_all_parameters else ", but only with these parameter values"
        drift = facts.drifts[facts.conserved.index(quantity)]
        if facts.runs and facts.runs.members[0].run.bounds and (drift is None or drift > 1e-6):
            scope += ", except while a bound holds a state, as one does in this run"
        yield line(stated, f" is conserved{between}{scope}.")
