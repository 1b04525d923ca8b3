"""Which parameters a report's main result rests on, where that is neither an `msy` nor a `sensitivity`."""

from __future__ import annotations

from collections.abc import Iterator

from modelspec.analyses.sensitivity.mainstays import ALL_YIELD, Mainstays
from modelspec.analyses.sensitivity.remarks import setting_times
from modelspec.dynamics.autonomous import time_span
from modelspec.report import mpl, phrases
from modelspec.report.blocks import Finding, Line, Picture, Section, line, paragraph
from modelspec.report.elasticities.bars import bars_figure
from modelspec.report.elasticities.tables import doubt_blocks, elasticity_blocks
from modelspec.report.elasticities.words import TITLE, heading_of, level_of, rests_on, why_none
from modelspec.report.naming import Names

_OF_THE_MEAN = "The mean weighs both ends of the run lightly, so that it matters little where in a swing it stops."


def _result(found: Mainstays, of: str) -> Line:
    level = line("the yield") if of == ALL_YIELD else level_of(of, found.model)
    if found.reading == "long run":
        return line("in the long run, ", level)
    if found.reading == "mean":
        return line(level, ", as a mean up to ", phrases.moment(time_span(found.model)[1]), ",")
    at_end = line(level, " at ", phrases.moment(time_span(found.model)[1]))
    return line("at ", Names(found.model).settings(found.held), ", ", at_end) if found.held else at_end


def findings(found: Mainstays) -> Iterator[Finding]:
    """Of the first result that has any elasticity."""
    times = [] if found.reading == "long run" else setting_times(found.model)
    for of, own in found.results.items():
        if own.ranked:
            yield from rests_on(_result(found, of), own, found.model, TITLE, times)
            return


def figure(found: Mainstays) -> mpl.Figure:
    return bars_figure(next(own for own in found.results.values() if own.ranked), found.model)


def sections(found: Mainstays) -> list[Section]:
    known = [of for of, own in found.results.items() if own.ranked]
    if not known:
        why = why_none(found.results.values()) or "their runs would fail, or take long"
        return [Section(TITLE, (paragraph(f"No elasticities are given: {why}. The command sensitivity says more."),))]
    columns = [("yield" if of == ALL_YIELD else heading_of(of), found.results[of]) for of in known]
    caption = line("The elasticities of ", columns[0][0], ".")
    picture = Picture("elasticities", caption, lambda: figure(found))
    pictures = [picture] if found.results[known[0]].ranked[1:] else []
    notes = [paragraph(_OF_THE_MEAN)] if found.reading == "mean" else []
    return [Section(TITLE, (*pictures, *elasticity_blocks(columns, found.model), *notes, *doubt_blocks(columns)))]
