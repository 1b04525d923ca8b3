"""Findings on what becomes of a model: in the long run, in its own run, and at its equilibria."""

import cmath
import math
from collections.abc import Iterator, Mapping

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import Code, counted
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.dynamics.long_run.fates import DWINDLING, IRREGULAR, PERIODIC
from modelspec.dynamics.long_run.own import OwnEnding
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.model.evaluation import initial_values
from modelspec.report import phrases, stock_words
from modelspec.report.blocks import Finding, Line, Weight, joined, line, sentences
from modelspec.report.caveats import all_caveats, caveats, with_code
from modelspec.report.naming import Names, listed
from modelspec.report.resting import describe_totals, equilibrium_reached, nearest_stable, reachable, stable_ones
from modelspec.report.stock_words import stated
from modelspec.report.totals import telling_outputs, totals

FATE, EQUILIBRIA = "fate", "equilibria"  # the subjects of findings on where the model ends up, and where it can rest
LONG_RUN_SECTION, EQUILIBRIA_SECTION = "The long run", "Equilibria"
_SETTLED, _FAR = 1e-3, 0.02  # relative: a run is said to be at an equilibrium, and worth a warning that it is not
_NEARLY_GONE = 1e-6  # of a state's peak
_VISIBLE_SWING = 0.01  # an overshoot, as a part of the displacement before it
_MOST_LISTED = 3


def findings(facts: Facts) -> Iterator[Finding]:
    """The long run says the most. Where it is not known, the equilibria and the run stand in for it."""
    names, ending = Names(facts.model), facts.ending
    for failure in with_code(facts.warnings, Code.RUN_FAILS):
        yield Finding(
            subject="failure",
            headline=line("The model's own run does not finish."),
            details=all_caveats([failure], names),
            weight=Weight.OUTCOME,
            section=LONG_RUN_SECTION,
        )
    if ending:
        yield _of_motion(facts, ending, names) if ending.long_run.is_mean else _of_rest(facts, ending, names)
    # Events are no part of an equilibrium, so where there are any the run says more.
    weight = Weight.DETAIL if ending else Weight.CONTEXT if facts.model.events else Weight.OUTCOME
    if not facts.obstacle:
        yield from _of_equilibria(facts, names, weight)
    if facts.runs:
        yield _of_run(facts, facts.runs.members[0].run, names)


def depends_on_start(names: Names, ends: list[Mapping[str, float]]) -> Line:
    """A headline, which names the species that only some of the ends keep."""
    gone = [stock_words.absent(end, names.model) for end in ends]
    at_stake = [name for own in gone for name in own if not all(name in other for other in gone)]
    if at_stake:
        return line("The fate of ", names.several(at_stake), " depends on where the model starts.")
    return line("Where the model ends up depends on where it starts.")


def _never_there(model: Model) -> frozenset[str]:
    initial = initial_values(model)
    return frozenset(stock_words.absent({state.name: initial[state.symbol] for state in model.states}, model))


def _elsewhere(names: Names, others: list[Equilibrium], is_complete: bool) -> Line:
    if len(others) > 1:
        count = len(others) if is_complete else f"at least {len(others)}"
        return line(f"From some other starts, it comes to rest at one of {count} stable equilibria elsewhere.")
    return line("From some other starts, ", stock_words.settling(names, others[0].point), ".") if others else ()


def _of_rest(facts: Facts, ending: OwnEnding, names: Names) -> Finding:
    model, found = facts.model, ending.long_run
    stable = [] if model.events else stable_ones(facts)
    here = equilibrium_reached(facts)
    others = [e for e in stable if e is not here]
    if found.regime == DWINDLING:
        lost = stock_words.absent(found.mean, model)
        clause = line(names.species_do(lost, "dwindles", "dwindle") if lost else "the model dwindles", " to nothing")
        clause = line(clause, ", ever more slowly")
    else:
        clause = stock_words.settling(names, found.mean, _never_there(model))
    there = sentences(
        "That state is not stable." if ending.is_stable is False else "",
        stated(stock_words.taken(names, "yield", found.yields)),
        _outputs(names, here) if here else (),
        stock_words.structures(names, found.mean),
        _approach(here, model) if here else (),
    )
    if others:
        headline = depends_on_start(names, [found.mean, *(e.point for e in others)])
        details = sentences(line("From its own start, ", clause, "."), there, _elsewhere(names, others, facts.complete))
    else:
        headline, details = stated(clause), sentences(there, _how_alone(facts, here))
    details = sentences(details, _assumed(names))
    return Finding(subject=FATE, headline=headline, details=details, weight=Weight.OUTCOME, section=LONG_RUN_SECTION)


def _assumed(names: Names) -> Line:
    return caveats(with_code(assumptions(names.model, "simulate"), Code.AT_MEDIAN, Code.AT_VALUE), names)


def _how_alone(facts: Facts, here: Equilibrium | None) -> str:
    """Of a state of rest with no stable rival."""
    if facts.model.events or facts.obstacle:
        return ""
    if facts.equilibria.continua:
        return "There is a continuum of equilibria, so another start may end elsewhere."
    if here is None:
        return ""
    if any(e.behaviour.doubt for e in reachable(facts)):
        return "No other equilibrium is known to be stable."
    return "No other equilibrium is stable." if facts.complete else "No other stable equilibrium was found."


def _outputs(names: Names, equilibrium: Equilibrium) -> Line:
    shown = list(telling_outputs(equilibrium.point | equilibrium.values, names.model).items())[:_MOST_LISTED]
    return line("That puts ", listed(names.level(*output) for output in shown), ".") if shown else ()


def _approach(equilibrium: Equilibrium, model: Model) -> Line:
    if equilibrium.thresholds:
        on = listed(map(phrases.formula, equilibrium.thresholds))
        return line("The rules on both sides of ", on, " push the state there.")
    spectrum = equilibrium.behaviour.spectrum
    if not (spectrum and spectrum.values and (slowest := spectrum.values[-1]).imag):
        return ()
    turn = abs(cmath.phase(slowest) if model.kind == "map" else slowest.imag)
    decay = -math.log(abs(slowest)) if model.kind == "map" else -slowest.real
    if math.exp(-decay * math.pi / turn) <= _VISIBLE_SWING:
        return ()
    period = stock_words.period(2 * math.pi / turn, model, 3)
    return line("The approach is by damped oscillations, with a period of ", period, ".")


def _motion(ending: OwnEnding, names: Names) -> Line:
    """`the herring and the cod cycle, with a period of 22.5`."""
    found, model = ending.long_run, names.model
    lost = [name for name in stock_words.absent(found.mean, model) if name not in _never_there(model)]
    movers = stock_words.moving(found.range, model)

    def they(singular: str, plural: str) -> Line:
        is_named = movers and len(movers) <= _MOST_LISTED and all(map(names.noun, movers))
        return names.species_do(movers, singular, plural) if is_named else line("the model ", singular)

    period = line(" with a period of ", stock_words.period(found.period, model)) if found.period else ()
    if found.regime == IRREGULAR:
        clause = line(they("fluctuates", "fluctuate"), " chaotically, with no period")
    elif found.regime == PERIODIC:
        clause = line(they("follows", "follow"), f" the {'events' if model.events else 'seasons'} in a cycle", period)
    elif found.period is None:
        clause = line(they("keeps", "keep"), " oscillating, in a way that was not seen to repeat itself exactly")
    else:
        clause = line(they("ends", "end"), " in a cycle" if ending.is_stable else " on a closed orbit", period)
    return line(stock_words.dying(names, lost), ", and ", clause) if lost else clause


def _of_motion(facts: Facts, ending: OwnEnding, names: Names) -> Finding:
    found, model = ending.long_run, facts.model
    ranges = stock_words.ranging(names, {name: ends for name, ends in found.range.items() if any(ends)})
    details = sentences(
        line("Over time, ", ranges, ".") if ranges else (),
        stated(stock_words.taken(names, "mean yield", found.yields)),
        "That orbit draws no other runs in, so another start may give another orbit."
        if ending.is_stable is False
        else "",
        () if model.events else _elsewhere(names, stable_ones(facts), facts.complete),
        _assumed(names),
    )
    headline = stated(_motion(ending, names))
    return Finding(subject=FATE, headline=headline, details=details, weight=Weight.OUTCOME, section=LONG_RUN_SECTION)


def _at_equilibrium(names: Names, equilibrium: Equilibrium) -> Line:
    yields = {state.name: equilibrium.values.get(state.yield_name, 0) for state in names.model.harvested}
    return sentences(
        stated(stock_words.taken(names, "yield there", yields)),
        stock_words.structures(names, equilibrium.point),
        _approach(equilibrium, names.model),
    )


def _of_equilibria(facts: Facts, names: Names, weight: Weight) -> Iterator[Finding]:
    """Only the first can open a report."""
    unknown = "" if facts.ending else "Where its own start leads in the long run was not established."
    for k, (headline, about_them) in enumerate(_equilibria_in_words(facts, names)):
        details = sentences(about_them, unknown if k == 0 and not facts.model.events else "")
        yield Finding(subject=EQUILIBRIA, headline=headline, details=details, weight=weight, section=EQUILIBRIA_SECTION)


def _the_model_has(facts: Facts) -> Line:
    if facts.within_totals:
        no_events = " and no events" if facts.model.events else ""
        return line("With ", describe_totals(facts), " as at the start", no_events, ", the model has ")
    return line("Without its events, the model has " if facts.model.events else "The model has ")


def _equilibria_in_words(facts: Facts, names: Names) -> Iterator[tuple[Line, Line]]:
    def where(equilibrium: Equilibrium) -> Line:
        return line("with ", names.levels(totals(equilibrium.point, facts.model)))

    has, stable, feasible = _the_model_has(facts), stable_ones(facts), reachable(facts)
    unsettled = [e for e in feasible if e.behaviour.stability in ("neutral", "undetermined")]
    known = "" if (facts.within_totals or facts).complete else "known "
    if len(stable) == 1:
        yield line(has, f"one {known}stable equilibrium, ", where(stable[0]), "."), _at_equilibrium(names, stable[0])
    elif stable:
        each = (
            sentences(line(opening, where(e), "."), _at_equilibrium(names, e))
            for opening, e in zip(("One is ", "Another is ", "A third is "), stable, strict=False)
        )
        count = f"{len(stable)} {known}stable equilibria"
        yield line(has, count, ", so where it ends up depends on where it starts."), sentences(*each)
    elif not unsettled and (facts.within_totals or not facts.equilibria.continua):
        total = counted(len(feasible), f"{known}feasible equilibrium", f"{known}feasible equilibria")
        verdict = {0: f"no {known}feasible equilibrium", 1: f"one {known}feasible equilibrium, and it is unstable"}
        yield line(has, verdict.get(len(feasible), f"{total}, and none is stable"), "."), ()
    for e in unsettled[:_MOST_LISTED]:
        if e.behaviour.stability == "neutral":
            kind = "centre" if e.behaviour.kind == "centre" else "neutral equilibrium"
            yield line(has, f"a {kind}, ", where(e), "."), line("Runs that start near it stay near, but do not settle.")
        else:
            doubt = e.behaviour.doubt
            why = (
                f"Its stability is not known, since {doubt}."
                if doubt
                else "The linear terms do not decide its stability."
            )
            yield line(has, "an equilibrium ", where(e), "."), line(why)
    if facts.equilibria.continua and not facts.within_totals:
        shape = {1: "a line", 2: "a surface"}.get(facts.equilibria.continua[0].dimension, "a continuum")
        yield line(has, f"{shape} of equilibria."), ()


def _nearly_gone(run: Trajectory, names: Names) -> Line:
    series = totals({state.name: run.series[state.name] for state in names.model.states}, names.model)
    dwindled = [x for x in stock_words.shown_species(names.model) if 0 < series[x][-1] < _NEARLY_GONE * series[x].max()]
    peaks = joined(phrases.number(series[name].max(), 4) for name in dwindled[:_MOST_LISTED])
    if not dwindled:
        return ()
    return stated(names.species_do(dwindled[:_MOST_LISTED], "is", "are"), " all but gone, down from ", peaks)


def _of_run(facts: Facts, run: Trajectory, names: Names) -> Finding:
    """It matters if it stops short of the long run, if that is not known, or if something went wrong in it."""
    model, nearest, ending = facts.model, nearest_stable(facts, run), facts.ending
    if nearest and model.has_memory and nearest[0] is not equilibrium_reached(facts):
        nearest = None  # its past may yet carry the run away
    has_settled = nearest is not None and nearest[1] <= _SETTLED
    is_on_its_way = nearest is not None and not has_settled and not (ending and ending.long_run.is_mean)
    final = totals({state.name: float(run.series[state.name][-1]) for state in model.states}, model)
    after = f", after {counted(len(run.events), 'event')}," if model.events else ""
    verdict = ", at a stable equilibrium" if has_settled else ", before it has settled" if is_on_its_way else ""
    end = line("The run ends at ", phrases.moment(run.series["t"][-1]), after, " with ", names.levels(final))
    catches = {state.name: float(run.series[state.catch_name][-1]) for state in model.harvested}
    warnings = facts.runs.warnings if facts.runs else ()
    details = sentences(
        line("It starts with ", names.levels(totals(run.initial, model)), "."),
        _nearly_gone(run, names),
        stated(stock_words.taken(names, "total catch", catches, is_rate=False)),
        all_caveats(warnings, names),
        caveats(assumptions(model, "simulate"), names),
    )
    is_far = is_on_its_way and nearest is not None and nearest[1] > _FAR
    weight = Weight.CONTEXT if is_far or warnings != tuple(with_code(warnings, Code.SENSITIVE)) else Weight.DETAIL
    return Finding(
        subject="run",
        headline=line(end, verdict, "."),
        details=details,
        weight=weight if ending else Weight.OUTCOME,
        section=LONG_RUN_SECTION,
    )
