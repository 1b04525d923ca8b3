"""Which parameters matter to the end of a run: their elasticities, and their shares of the variance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from modelspec.analyses.sensitivity import Sensitivities
from modelspec.analyses.sensitivity.remarks import setting_times
from modelspec.analyses.sensitivity.sobol import Shares, SobolIndex
from modelspec.dynamics.autonomous import time_span
from modelspec.model import Model
from modelspec.model.arrays import array_name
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
from modelspec.report.elasticities.bars import MOST_BARS, bars_height, draw_elasticities, name_bars
from modelspec.report.elasticities.tables import doubt_blocks, elasticity_blocks
from modelspec.report.elasticities.words import TITLE, heading_of, level_of, rests_on
from modelspec.report.naming import Names, listed
from modelspec.report.plane import add_legend, axis_title

_MOST_RESULTS = 6  # in a table or a figure
_MOST_FINDINGS = 4
_JOINT = 0.1  # of the variance: worth saying that the ranges cause it together
Indices = Mapping[str, SobolIndex]


def _shown(found: Sensitivities) -> list[str]:
    """Those of which something is known come first."""
    return sorted(found.elasticities, key=lambda of: not (found.elasticities[of].ranked or _indices(found, of)))[
        :_MOST_RESULTS
    ]


def _indices(found: Sensitivities, of: str) -> Indices:
    """The largest total first."""
    indices = (found.shares.indices[of] if found.shares else None) or {}
    return dict(sorted(indices.items(), key=lambda pair: -pair[1].total))


def findings(found: Sensitivities) -> Iterator[Finding]:
    """Only those of the first result may crowd others out of a report's opening."""
    model, shares, said = found.model, found.shares, list[Finding]()
    for place, of in enumerate(_shown(found)[: _MOST_FINDINGS // (2 if shares else 1)]):
        result, own = line(level_of(of, model), " at ", phrases.moment(time_span(model)[1])), []
        if shares and (indices := _indices(found, of)):
            own.append(_of_variance(result, indices, shares.spreads[of], Names(model)))
        if model.parameters:
            own += rests_on(result, found.elasticities[of], model, TITLE, setting_times(model))
        for finding in (new for new in own if new not in said):  # what a ranking leaves out is often the same for all
            said.append(finding)
            yield replace(
                finding,
                subject=f"{finding.subject} of {of}",
                weight=min(finding.weight, Weight.CONTEXT) if place else finding.weight,
            )


def _of_variance(result: Line, indices: Indices, spread: tuple[float, float], names: Names) -> Finding:
    def varied(name: str) -> Line:
        return line("the start of " if array_name(name) in names.model.species else "", names.the(name))

    top, (low, high) = next(iter(indices.values())), (phrases.number(end, 4) for end in spread)
    leaders = [name for name, index in indices.items() if index.total_interval[1] >= top.total_interval[0]]
    shares = [line(f"{index.total:.0%} for ", varied(name)) for name, index in indices.items()]
    joint = 1 - sum(index.first_interval[1] for index in indices.values())
    return Finding(
        subject="variance",
        headline=line("Over the given ranges, ", result, " varies most with ", listed(map(varied, leaders)), "."),
        details=sentences(
            line("In nine runs of ten it is ", low, line(" to ", high) if high != low else "", "."),
            line("The shares of its variance, with interactions, are ", listed(shares), ".") if shares[1:] else "",
            f"At least {joint:.0%} comes from interactions." if joint > _JOINT else "",
        ),
        section=TITLE,
    )


def sections(found: Sensitivities) -> list[Section]:
    model, shown = found.model, _shown(found)
    columns = [(heading_of(of), found.elasticities[of]) for of in shown]
    caption = line(
        "What ", joined(map(heading_of, shown)), " at the end of the run ", "depend on." if shown[1:] else "depends on."
    )
    blocks: list[Block] = [Picture("sensitivity", caption, lambda: figure(found))]
    if model.parameters:
        blocks += [*elasticity_blocks(columns, model), *doubt_blocks(columns)]
    if found.shares:
        blocks += _sobol_blocks(found, found.shares)
    if others := len(found.elasticities) - len(shown):
        blocks.append(paragraph(f"The JSON has {others:,} more results."))
    return [Section(TITLE, tuple(blocks))]


def _sobol_blocks(found: Sensitivities, shares: Shares) -> Iterator[Block]:
    ranges = {grid.name: line(phrases.number(grid.low), " to ", phrases.number(grid.high)) for grid in shares.ranges}
    rows = [
        (heading_of(of), phrases.name(name), ranges[name], *_estimates(index))
        for of in _shown(found)
        for name, index in _indices(found, of).items()
    ]
    if rows:
        yield table(("Result", "Varied", "Range", "Alone (first order)", "With others (total)"), rows)
        yield paragraph(
            "These are Sobol's indices: parts of the result's variance, when each value is drawn evenly from its range "
            f"and independently of the others. In brackets are 95% intervals, from {shares.runs:,} runs with the seed "
            f"{shares.seed}."
        )


def _estimates(index: SobolIndex) -> list[Phrase]:
    pairs = ((index.first, index.first_interval), (index.total, index.total_interval))
    return [f"{share:.3f} ({low:.3f} to {high:.3f})" for share, (low, high) in pairs]


def figure(found: Sensitivities) -> mpl.Figure:
    """A row for each result, with its elasticities and then its indices."""
    model, shown = found.model, _shown(found)
    across = bool(model.parameters) + bool(found.shares)
    bars = max(len(found.elasticities[shown[0]].by_parameter), len(found.shares.ranges) if found.shares else 0)
    height = len(shown) * bars_height(bars) + 0.3 * bool(found.shares)
    page = mpl.Figure(figsize=(7.5, height), layout="constrained")
    for of, row in zip(shown, page.subplots(len(shown), across, squeeze=False), strict=True):
        row[0].set_title(axis_title(of, model), loc="left", fontsize=10)
        if model.parameters:
            draw_elasticities(row[0], found.elasticities[of], model)
        if found.shares:
            _draw_indices(row[-1], _indices(found, of), model)
    add_legend(page)
    return page


def _draw_indices(axes: mpl.Axes, indices: Indices, model: Model) -> None:
    order = list(indices)[:MOST_BARS]
    if not order:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "no Sobol indices", ha="center", transform=axes.transAxes)
        return
    firsts = [(indices[name].first, *indices[name].first_interval) for name in order]
    totals = [(indices[name].total, *indices[name].total_interval) for name in order]
    for rows, shift, colour, text in ((firsts, -0.18, "#44AA99", "alone"), (totals, 0.18, "#332288", "with others")):
        reaches = [[share - low for share, low, _ in rows], [high - share for share, _, high in rows]]
        places, shares = [k + shift for k in range(len(order))], [share for share, *_ in rows]
        axes.barh(places, shares, 0.36, xerr=reaches, color=colour, label=text, error_kw={"linewidth": 1})
    axes.set(xlim=(0, 1), xlabel="part of the variance")
    name_bars(axes, order, model, in_words=not model.parameters)  # else the panel beside it has the words
