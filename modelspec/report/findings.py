"""The sentences with which a report opens. Each is made from the results, and says no more than they do."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import Code, counted
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import Line, joined, line
from modelspec.symbolic.equilibria import Continuum, Equilibrium

_SETTLED = 1e-3  # of a state's range over the run
_NEARLY_GONE = 1e-6  # of a state's peak
_MOST_LISTED = 4
_SAID_ANOTHER_WAY = (Code.EVENTS_IGNORED.value.code,)


def findings(facts: Facts) -> list[Line]:
    """Events are no part of an equilibrium, so where there are any the run comes first."""
    at_rest = [*_of_equilibria(facts), *map(_of_continuum, facts.equilibria.continua[:_MOST_LISTED])]
    in_motion = list(_of_run(facts, facts.runs.members[0].run)) if facts.runs else []
    warnings = [*(facts.runs.warnings if facts.runs else ()), *facts.warnings]
    return [
        *(in_motion + at_rest if facts.model.events else at_rest + in_motion),
        *_of_conserved(facts),
        *(phrases.sentence(warning) for warning in warnings if warning.code not in _SAID_ANOTHER_WAY),
    ]


def stable_ones(facts: Facts) -> list[Equilibrium]:
    return [e for e in facts.equilibria.points if e.feasible and e.behaviour.stability == "stable"]


def nearest_stable(facts: Facts, run: Trajectory) -> tuple[Equilibrium, float] | None:
    """The stable equilibrium nearest to the end of the run, and its distance as a part of the states' ranges."""

    def distance(equilibrium: Equilibrium) -> float:
        gaps = ((np.abs(run.series[name] - value), abs(value)) for name, value in equilibrium.point.items())
        return max(float(gap[-1] / (max(gap.max(), 1e-6 * size) or 1)) for gap, size in gaps)

    candidates = [] if facts.model.events else stable_ones(facts)
    return min(((e, distance(e)) for e in candidates), key=lambda pair: pair[1], default=None)


def _of_equilibria(facts: Facts) -> Iterator[Line]:
    model, stable = facts.model, stable_ones(facts)
    if facts.obstacle:
        return
    opening = "Without its events, the model has " if model.events else "The model has "
    known = "" if facts.complete else " known"
    if len(stable) == 1:
        where = phrases.point(stable[0].point, model)
        yield line(opening, f"one{known} stable equilibrium: ", where, ".", _remarks(stable[0], model))
    elif stable:
        yield line(opening, f"{len(stable)}{known} stable equilibria, so its fate depends on where it starts.")
        for equilibrium in stable[:_MOST_LISTED]:
            yield line("One is at ", phrases.point(equilibrium.point, model), ".", _remarks(equilibrium, model))
    unsettled = [
        e for e in facts.equilibria.points if e.feasible and e.behaviour.stability not in ("stable", "unstable")
    ]
    if not (stable or unsettled or facts.equilibria.continua):
        feasible = sum(equilibrium.feasible for equilibrium in facts.equilibria.points)
        rest = f"{counted(feasible, f'feasible equilibrium', 'feasible equilibria')}{known}, and {'it is not' if feasible == 1 else 'none is'} stable"
        yield line(opening, rest if feasible else f"no{known} feasible equilibrium", ".")
    for equilibrium in unsettled[:_MOST_LISTED]:
        where = phrases.point(equilibrium.point, model)
        if equilibrium.behaviour.stability == "neutral":
            fate = "runs that start near it stay near it, but do not settle on it"
            yield line(
                opening,
                f"a {'centre' if equilibrium.behaviour.kind == 'centre' else 'neutral equilibrium'} at ",
                where,
                f": {fate}.",
            )
        else:
            yield line(opening, "an equilibrium at ", where, " whose stability the linear terms do not decide.")


def _remarks(equilibrium: Equilibrium, model: Model) -> Line:
    remarks: list[Line] = []
    absent = [s.name for s in model.states if equilibrium.point[s.name] == 0 and s.minimum == 0]
    if absent and len(absent) <= _MOST_LISTED:
        remarks.append(
            line(" There, ", joined(map(phrases.name, absent)), f" {'is' if len(absent) == 1 else 'are'} gone.")
        )
    if equilibrium.thresholds:
        on = joined(map(phrases.formula, equilibrium.thresholds))
        remarks.append(line(" The rules on both sides of ", on, " push the state there."))
    yields = [(s, value) for s in model.harvested if (value := equilibrium.values.get(s.yield_name, 0)) > 0]
    if yields:
        parts = (
            line(phrases.amount(value, state.unit), " of ", phrases.name(state.name))
            for state, value in yields[:_MOST_LISTED]
        )
        remarks.append(line(" It yields ", joined(parts), f" per {model.simulation.one_time_unit(model.kind)}."))
    spectrum = equilibrium.behaviour.spectrum
    if spectrum and spectrum.values and (slowest := spectrum.values[-1]).imag:
        period = 2 * math.pi / abs(cmath.phase(slowest) if model.kind == "map" else slowest.imag)
        length = phrases.amount(period, model.simulation.time_unit or "steps" * (model.kind == "map"), 3)
        remarks.append(line(" It is approached in damped oscillations, with a period of ", length, "."))
    return line(*remarks)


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
    start = line("From ", phrases.point(run.initial, model))
    final = phrases.point({state.name: run.series[state.name][-1] for state in model.states}, model)
    nearest = nearest_stable(facts, run)
    if nearest and nearest[1] <= _SETTLED:
        target = (
            "that equilibrium"
            if len(stable_ones(facts)) == 1
            else line("the one at ", phrases.point(nearest[0].point, model))
        )
        yield line(start, ", the run has settled at ", target, " by its end at ", end, ".")
    else:
        after = f" after {counted(len(run.events), 'event')}," if model.events else ""
        unsettled = " It has not settled at a stable equilibrium by then." * bool(nearest)
        yield line(start, f", the run ends at ", end, f",{after} with ", final, ".", unsettled)
    catches = [(state, total) for state in model.harvested if (total := run.series[state.catch_name][-1])]
    if catches:
        parts = (
            line(phrases.amount(total, state.unit), " of ", phrases.name(state.name))
            for state, total in catches[:_MOST_LISTED]
        )
        yield line(
            "The total catch of the run is ", joined(parts), ", among others" * (len(catches) > _MOST_LISTED), "."
        )
    series = {state.name: run.series[state.name] for state in model.states if state.minimum == 0}
    for name in [name for name, values in series.items() if 0 < values[-1] < _NEARLY_GONE * values.max()][
        :_MOST_LISTED
    ]:
        last, peak = phrases.number(series[name][-1], 2), phrases.number(series[name].max(), 4)
        yield line(phrases.name(name), " is all but gone at the end: ", last, ", down from ", peak, ".")


def _of_conserved(facts: Facts) -> Iterator[Line]:
    holding = [quantity for quantity in facts.conserved if quantity.holds]
    between = " between events" * bool(facts.model.events)
    declared = [quantity for quantity in holding if quantity.origin == "declared"]
    derived = [quantity for quantity in holding if quantity.origin == "derived"]
    for quantity in (declared if len(declared) >= len(derived) else derived)[:_MOST_LISTED]:
        stated = phrases.equals(phrases.name(quantity.name), phrases.formula(quantity.formula))
        scope = "" if quantity.holds_for_all_parameters else ", but only with these parameter values"
        yield line(stated, f" is conserved{between}{scope}.")
