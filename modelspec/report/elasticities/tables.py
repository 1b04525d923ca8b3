"""The elasticities of some results side by side, and the runs beside those that are in doubt."""

import math
from collections.abc import Iterator, Sequence

from modelspec.analyses.sensitivity.remarks import made_from_others
from modelspec.dynamics.elasticities.records import Elasticities, Reason
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Line,
    Phrase,
    line,
    paragraph,
    sentences,
    table,
)
from modelspec.report.naming import listed
from modelspec.report.totals import quantity_of

_MOST_ROWS = 30


def _in_order(columns: Sequence[Elasticities]) -> list[str]:
    """By the first result, with the unknown ones, which may matter most, on top."""
    first = next((own for own in columns if own.ranked), columns[0])
    return [*first.unknown, *(name for name, _ in first.ranked)]


def elasticity_blocks(columns: Sequence[tuple[Phrase, Elasticities]], model: Model) -> Iterator[Block]:
    """A table with a column for each result, and what it means."""
    order = _in_order([own for _, own in columns])
    rows = (
        [
            phrases.name(name),
            quantity_of(name, model).description,
            *(elasticity_cell(own.by_parameter[name]) for _, own in columns),
        ]
        for name in order[:_MOST_ROWS]
    )
    yield table(("Parameter", "Meaning", *(heading for heading, _ in columns)), rows)
    derived, arrays = made_from_others(model), [name for name in order if name in model.notation.arrays]
    yield paragraph(
        sentences(
            "An elasticity is the percentage by which the result changes for each 1% in the parameter.",
            _of_those(derived, "What is made from a parameter follows it, so the effect through ", " is in both rows."),
            _of_those(arrays, "All elements of ", " change together."),
            f"The other {len(order) - _MOST_ROWS:,} parameters are in the JSON." if order[_MOST_ROWS:] else "",
        )
    )


def _of_those(parameters: Sequence[str], before: str, after: str) -> Line:
    return line(before, listed(map(phrases.name, parameters)), after) if parameters else ()


def elasticity_cell(elasticity: float | None, digits: int = 4) -> Phrase:
    return "none" if elasticity is None else phrases.number(round(elasticity, 5), digits)


def doubt_blocks(columns: Sequence[tuple[Phrase, Elasticities]]) -> Iterator[Block]:
    """Where an elasticity does not tell what a change does, the runs themselves still may."""
    rows = [
        (heading, phrases.name(name), *map(_outcome, (doubt.lower, own.value, doubt.higher)))
        for heading, own in columns
        for name, doubt in own.doubts.items()
        if doubt.reason not in (Reason.NO_VALUE, Reason.ERRATIC) and (doubt.lower, doubt.higher) != (0, 0)
    ]
    if rows:
        yield paragraph("Where an elasticity is no guide, a step of 1%, or of 1 in a whole number, gives:")
        yield table(("Result", "Parameter", "A step lower", "As it is", "A step higher"), rows[:_MOST_ROWS])


def _outcome(value: float) -> Phrase:
    return phrases.number(value) if math.isfinite(value) else "no value"
