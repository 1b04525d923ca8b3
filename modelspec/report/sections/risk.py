"""Risk: its findings, and its tables."""

from __future__ import annotations

from collections.abc import Iterator

from modelspec.analyses.risk import Risks
from modelspec.analyses.risk.policies import Policy, Spread
from modelspec.diagnostics import Code
from modelspec.dynamics.assumptions import assumptions
from modelspec.model.evaluation import parameter_values
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    Weight,
    joined,
    line,
    paragraph,
    sentences,
    table,
)
from modelspec.report.caveats import caveats, with_code
from modelspec.report.included import what_is_included
from modelspec.report.naming import Names
from modelspec.report.risk_figures import called, catch_unit, fans, final_spread, main_stock, trade_off
from modelspec.report.stock_words import stated
from modelspec.report.totals import shown_name, telling_outputs

_TITLE = "Risk"
_MOST_ROWS = 25
_MOST_OUTPUTS = 3
_STEADY = 5e-5  # a variation of the catch that is not worth a sentence
_OF_THE_CHOICE = (Code.NOTHING_FEASIBLE, Code.ON_EDGE)


def _percent(part: float | None) -> str:
    return "" if part is None else phrases.percent(round(part, 7))


def _percentages(policy: Policy) -> list[str]:
    """The chance and the ends of its interval."""
    if policy.probability is None or policy.interval is None:
        return []
    digits = 2 if policy.interval[1] < 0.1 else 3
    return [phrases.percent(part, digits=digits) for part in (policy.probability, *policy.interval)]


def _chance(policy: Policy) -> str:
    return "{} ({} to {})".format(*parts) if (parts := _percentages(policy)) else ""


def _outputs(found: Risks) -> list[str]:
    """Of a model with arrays, whose catch and spawning stock are often these."""
    return list(telling_outputs({name: own.q50 for name, own in found.own.final.items()}, found.model))[:_MOST_OUTPUTS]


def _between(spread: Spread, unit: str) -> Line:
    return line("between ", phrases.number(spread.q05, 3), " and ", phrases.amount(spread.q95, unit, 3))


def _own_policy(found: Risks, names: Names) -> Line:
    """The model's own values of what the other policies vary."""
    values = {symbol.name: value for symbol, value in parameter_values(found.model).items()}
    own = {grid.name: values[grid.name] for grid in found.grids if grid.name in values}
    return line(", at ", names.settings(own)) if own else ()


def _outputs_at_the_end(found: Risks, names: Names) -> Line:
    """Each by itself: fewer runs have all of them within these ranges."""

    def clause(name: str) -> Line:
        between = _between(found.own.final[name], phrases.unit_of(name, found.model))
        return line(names.the(name), " ", between)

    first, *others = list(map(clause, _outputs(found))) or [line()]
    also = (line("; as many end with ", other) for other in others)
    return line("Nine runs of ten end with ", first, *also, ".") if first else ()


def _of_its_own(found: Risks, names: Names) -> Finding:
    own, end = found.own, found.fan.times[-1]
    others = (warning for warning in found.warnings if not with_code([warning], *_OF_THE_CHOICE))
    if found.ever is not None and (percentages := _percentages(own)):
        since, (chance, low, high) = phrases.moment(found.since), percentages
        when = (
            line(" at some time from ", since, " to ", phrases.number(end))
            if found.since < end
            else line(" at ", since)
        )
        clause = line("the chance that ", names.condition(found.ever.formula, "is", "are"), when, " is ")
        clause = line(clause, chance if own.probability else f"below {high}")
        error = (
            f"The 95% interval of that estimate is {low} to {high}"
            if own.probability
            else f"No run of {found.runs:,} met it, and that bound has 95% confidence"
        ) + (", with the parameters taken as known." if not found.model.priors else ".")
    else:
        name = main_stock(found)
        between = _between(final_spread(own, name), phrases.unit_of(name, found.model))
        clause, error = line("in nine runs of ten, ", names.does(name, "ends", "end"), " ", between), ""
    catch: Line = ()
    if (rate := own.catch_rate) is not None and rate.mean:
        mean = phrases.amount(rate.mean, catch_unit(found), 3)
        catch = line("The catch averages ", mean, "; in nine runs of ten its mean is ", _between(rate, ""), ".")
    return Finding(
        subject=f"risk that {found.ever.name if found.ever else ''} since {found.since}",
        headline=stated(clause, _own_policy(found, names)),
        details=sentences(
            error,
            _in_the_worst_year(own, found) if own.worst_year != own.probability else "",
            catch,
            _outputs_at_the_end(found, names),
            _included(found),
            caveats((*others, *assumptions(found.model, "risk")), names),
        ),
        weight=Weight.RISK if found.accept is None else Weight.EVIDENCE,
        section=_TITLE,
    )


def _included(found: Risks) -> Phrase:
    return what_is_included(found.includes, found.model) if found.model.priors or found.model.draws else ""


def _in_the_worst_year(policy: Policy, found: Risks) -> str:
    unit = found.model.simulation.one_time_unit(found.model.kind)
    return f"In any one {unit} the chance is at most {_percent(policy.worst_year)}." if policy.worst_year else ""


def _the_safest(found: Risks, names: Names) -> Line:
    known = (policy for policy in found.policies if policy.probability is not None)
    safest = min(known, key=lambda policy: policy.probability or 0, default=None)
    return line(f"The least risk is {_chance(safest)}, at ", names.settings(safest.at), ".") if safest else ()


def _of_the_best(found: Risks, names: Names) -> Finding:
    assert found.ever is not None and found.accept is not None
    best, condition = found.best, names.condition(found.ever.formula, "is", "are")
    within = f"within a risk of {phrases.percent(found.accept)}"
    when = line(" at some time from ", phrases.moment(found.since), " to ", phrases.number(found.fan.times[-1]))
    details: list[Phrase] = []
    if best is None or best.catch_rate is None or best.interval is None:
        headline = line(f"No policy that was tried is {within} that ", condition, when, ".")
        details = [_the_safest(found, names)]
    else:
        catch = phrases.amount(best.catch_rate.mean, catch_unit(found), 3)
        headline = line(f"The largest mean catch {within} is ", catch, ", at ", names.settings(best.at), ".")
        doubt = ", so the sample leaves open whether it is within the limit" if best.interval[1] > found.accept else ""
        unit = found.model.simulation.one_time_unit(found.model.kind)
        details = [
            line("The chance that ", condition, when, f" is then {_chance(best)}{doubt}."),
            _in_the_worst_year(best, found) if best.worst_year != best.probability else "",
            f"The catch changes by {_percent(best.catch_variation)} from one {unit} to the next, on average."
            if (best.catch_variation or 0) > _STEADY
            else "",
        ]
    doubts = with_code(found.warnings, Code.STALE_DRAWS, Code.PAST_COUNTED, Code.ON_EDGE)
    return Finding(
        subject=f"best within a risk of {found.accept} that {found.ever.name} since {found.since}",
        headline=headline,
        details=sentences(*details, _included(found), caveats(doubts, names)),
        weight=Weight.RISK,
        section=_TITLE,
    )


def findings(found: Risks) -> Iterator[Finding]:
    names = Names(found.model)
    if found.accept is not None:
        yield _of_the_best(found, names)
    yield _of_its_own(found, names)


def figure(found: Risks) -> mpl.Figure:
    return trade_off(found) if found.policies else fans(found)


def _policies(found: Risks) -> Iterator[Block]:
    names, state = [grid.name for grid in found.grids], main_stock(found)
    subject = "The risk" if found.ever else line("The final ", phrases.name(state))
    caption = line(
        subject,
        " against ",
        joined(map(phrases.name, names)),
        " and against the catch" if found.own.catch_rate else "",
        ". Every policy meets the same random numbers.",
    )
    yield Picture("risk-and-yield", caption, lambda: trade_off(found))
    ends = [state, *_outputs(found)]
    rows: list[list[Phrase]] = [
        [
            *(phrases.number(x, 4) for x in p.at.values()),
            _chance(p),
            _percent(p.worst_year),
            phrases.number(p.catch_rate.mean, 4) if p.catch_rate else "",
            _percent(p.catch_variation),
            *(phrases.number(final_spread(p, name).q50, 4) for name in ends),
        ]
        for k, p in enumerate(found.policies)
        if k % -(-len(found.policies) // _MOST_ROWS) == 0 or p is found.best
    ]
    yield table(
        (
            *map(phrases.name, names),
            "Risk",
            f"In the worst {found.model.simulation.one_time_unit(found.model.kind)}",
            f"Mean catch ({catch_unit(found)})",
            "Its variation",
            *(line("Median final ", phrases.name(name)) for name in ends),
        ),
        rows,
    )


def sections(found: Risks) -> list[Section]:
    model = found.model
    shown = [x for x in found.own.final if x in model.notation.arrays or shown_name(x, model) == x][:_MOST_ROWS]
    rows: Iterator[tuple[Phrase, ...]] = (
        (
            phrases.name(called(x, model)),
            *(phrases.number(value, 4) for value in vars(found.own.final[x]).values()),
            phrases.unit_of(x, model),
        )
        for x in shown
    )
    method = f"From {found.runs:,} runs, with the seed {found.seed}."
    if found.ever is not None:
        method += " An interval in brackets is the 95% error of that sample."
    blocks: list[Block] = [
        Picture(
            "fan",
            line("The spread of the runs over time", ", with the spec's own settings" if found.policies else "", "."),
            lambda: fans(found),
        ),
        table(("At the end", "Mean", "5%", "Median", "95%", "Unit"), rows),
        *(_policies(found) if found.policies else ()),
        paragraph(method, " ", what_is_included(found.includes, model)),
    ]
    return [Section(_TITLE, tuple(blocks))]
