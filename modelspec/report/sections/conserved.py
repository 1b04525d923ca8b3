"""What a model conserves."""

from collections.abc import Iterator

from modelspec.analyses.analyze import Facts
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Section,
    Weight,
    line,
    paragraph,
    sentences,
    table,
)
from modelspec.report.naming import Names, listed
from modelspec.report.stock_words import stated
from modelspec.report.totals import TOTAL, summed_arrays
from modelspec.symbolic.conserved import Conserved

_TITLE = "Conserved quantities"
_MOST_ROWS, _MOST_ROWS_WITH_ARRAYS = 30, 6
_LONGEST_FORMULA = 400  # characters, in the table
_NO_DRIFT = 1e-6  # relative: the error of a run


def _scope(facts: Facts, quantities: list[Conserved]) -> Line:
    drifts = [facts.drifts[facts.conserved.index(quantity)] for quantity in quantities]
    is_bounded = facts.runs and facts.runs.members[0].run.bounds and any(d is None or d > _NO_DRIFT for d in drifts)
    is_general = all(quantity.holds_for_all_parameters for quantity in quantities)
    return sentences(
        "" if is_general else "That holds only with these parameter values.",
        "That holds except while a bound stops a state, as one does in this run." if is_bounded else "",
    )


def conserved_findings(facts: Facts) -> Iterator[Finding]:
    model, names = facts.model, Names(facts.model)
    for quantity in (quantity for quantity in facts.conserved if not quantity.holds):
        headline = stated("the model does not conserve ", names.the(quantity.name), ", though the spec says so")
        yield Finding(subject=f"claim {quantity.name}", headline=headline, weight=Weight.OUTCOME, section=_TITLE)
    declared, derived = ([q for q in facts.conserved if q.holds and q.origin == own] for own in ("declared", "derived"))
    holding = declared if len(declared) >= len(derived) else derived
    if not (
        shown := [q for q in holding if names.noun(q.name) or phrases.is_short(phrases.conserved_formula(q, model))]
    ):
        return

    def called(quantity: Conserved) -> Line:
        if names.noun(quantity.name):
            return names.the(quantity.name)
        formula = phrases.conserved_formula(quantity, model)
        is_named = quantity.origin == "declared" and not formula.text.startswith(TOTAL)
        return line(phrases.equals(phrases.name(quantity.name), formula) if is_named else formula)

    yield Finding(
        subject="conserved",
        headline=line(
            "Between events, the" if model.events else "The", " model conserves ", listed(map(called, shown)), "."
        ),
        details=_scope(facts, shown),
        weight=Weight.CONTEXT,
        section=_TITLE,
    )


def conserved_sections(facts: Facts) -> list[Section]:
    return [Section(_TITLE, tuple(_conserved(facts)))] if facts.conserved else []


def _stated(quantity: Conserved, facts: Facts) -> Line:
    name, formula = phrases.name(quantity.name), phrases.conserved_formula(quantity, facts.model)
    if len(formula.text) > _LONGEST_FORMULA:
        return line(name, ", whose formula is in the JSON result")
    return line(phrases.equals(name, formula))


def _conserved(facts: Facts) -> Iterator[Block]:
    rows, most = [], _MOST_ROWS_WITH_ARRAYS if summed_arrays(facts.model) else _MOST_ROWS
    for quantity, drift in zip(facts.conserved[:most], facts.drifts, strict=False):
        verdict = "yes" if quantity.holds_for_all_parameters else "only at these values" if quantity.holds else "no"
        rows.append(
            (
                _stated(quantity, facts),
                quantity.origin,
                verdict,
                "no value on this run" if drift is None else phrases.number(drift, 1),
            )
        )
    yield table(("Quantity", "Origin", "Conserved", "Drift"), rows)
    if len(facts.conserved) > most:
        yield paragraph(f"The JSON result has {len(facts.conserved) - most} more.")
    is_disturbed = bool(facts.model.events or (facts.runs and facts.runs.members[0].run.bounds))
    cause = (
        "Here it includes the effect of events and bounds."
        if is_disturbed
        else "For a conserved quantity it is the solver's error."
    )
    yield paragraph("Drift is the largest change along the run, relative to the first value. ", cause)
