"""Time series."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from modelspec.analyses.simulate import Member, Runs
from modelspec.model.arrays import array_name
from modelspec.model.records import Quantity
from modelspec.report import mpl, phrases
from modelspec.report.blocks import Block, Finding, Line, Picture, Section, joined, line, paragraph, table
from modelspec.report.summaries import Summary, default_columns, summaries, with_summaries
from modelspec.report.time_series import Trace, structure_figure, time_series
from modelspec.report.totals import repeated_totals

_MOST_ROWS = 20
_MOST_COLUMNS = 7
_MOST_STRUCTURES = 4


def _summaries(columns: Sequence[Quantity], runs: Runs) -> list[Quantity]:
    return summaries(columns, runs.model, [member.run for member in runs.members])


def shown_columns(runs: Runs) -> list[Quantity]:
    model, series = runs.model, runs.members[0].run.series
    if runs.show:
        named = {column.name: column for column in model.columns}
        return _summaries([named[name] for name in runs.show if name in named], runs)
    repeated = repeated_totals(model)
    columns = [own for own in default_columns(model, states_only=runs.is_family) if own.name not in repeated]
    alive = {*model.species, *(array_name(column.name) for column in columns if series[column.name].any())}
    return _summaries([column for column in columns if array_name(column.name) in alive], runs)


def _structures(columns: Sequence[Quantity]) -> list[Summary]:
    """One for each of the first arrays."""
    return list({own.array.name: own for own in columns if isinstance(own, Summary)}.values())[:_MOST_STRUCTURES]


def _varied(name: str, runs: Runs) -> str:
    return f"initial {name}" if any(state.name == name for state in runs.model.states) else name


def figure(runs: Runs, with_structure: bool = True, **options: Any) -> mpl.Figure:
    curves = [Trace(", ".join(f"{_varied(x, runs)} = {v:z.4g}" for x, v in m.at.items()), m.run) for m in runs.members]
    columns = shown_columns(runs)
    structures = _structures(columns) if with_structure else ()
    return time_series(runs.model, curves, columns, log=runs.log, ordered=True, structures=structures, **options)


def _headings(structures: Sequence[Summary]) -> Line:
    return joined(phrases.name(own.array.heading) for own in structures)


def structure_pictures(runs: Runs, until: float = math.inf) -> list[Picture]:
    """Of a single run. On a page they stand apart from its curves, since both together would be too tall."""
    structures, run = _structures(shown_columns(runs)), runs.members[0].run
    when = phrases.moment(min(until, run.series["t"][-1]))
    caption = line("The elements of ", _headings(structures), " over time, and at ", when, ".")
    picture = Picture("elements", caption, lambda: structure_figure(runs.model, run, structures, runs.log, until))
    return [picture] if structures else []


def _pictures(runs: Runs, caption: Line) -> list[Block]:
    if not runs.members[1:]:
        return [Picture("runs", caption, lambda: figure(runs, with_structure=False)), *structure_pictures(runs)]
    arrays = _headings(_structures(shown_columns(runs)))
    below = line(" Below: the elements of ", arrays, " at the end of each run.") if arrays else ()
    return [Picture("runs", line(caption, below), lambda: figure(runs))]


def names_of(columns: Sequence[Quantity]) -> Line:
    if len(columns) > _MOST_COLUMNS:
        return line(phrases.name(columns[0].name), f" and {len(columns) - 1} other quantities")
    return joined(phrases.name(column.name) for column in columns)


def _final_columns(runs: Runs) -> list[Quantity]:
    caught = {state.catch_name for state in runs.model.harvested}
    catches = _summaries([column for column in runs.model.columns if column.name in caught], runs)
    return list({column.name: column for column in (*shown_columns(runs), *catches)}.values())[:_MOST_COLUMNS]


def _final_values(runs: Runs, members: Sequence[Member]) -> Block:
    varied, columns = list(members[0].at), [Quantity(name="t"), *_final_columns(runs)]
    headers = [line(_varied(x, runs).removesuffix(x), phrases.name(x)) for x in varied]
    headers += [line(phrases.name(column.name)) for column in columns]
    series = (with_summaries(member.run.series, columns) for member in members)
    rows = ([*m.at.values(), *(own[c.name][-1] for c in columns)] for m, own in zip(members, series, strict=True))
    return table(headers, ([phrases.number(value) for value in row] for row in rows))


def findings(_: Runs) -> tuple[Finding, ...]:
    """Its figure is the answer."""
    return ()


def sections(runs: Runs) -> list[Section]:
    ranges = [
        line(
            _varied(x, runs).removesuffix(x),
            phrases.name(x),
            " from ",
            phrases.number(min(member.at[x] for member in runs.members)),
            " to ",
            phrases.number(max(member.at[x] for member in runs.members)),
        )
        for x in runs.members[0].at
    ]
    family = line(f", in {len(runs.members)} runs with ", joined(ranges)) if ranges else ()
    caption = line(
        names_of(shown_columns(runs)), " over time", family, ", on a logarithmic scale" if runs.log else "", "."
    )
    blocks = _pictures(runs, caption)
    if len(runs.members) <= _MOST_ROWS:
        blocks += [
            paragraph(f"At the end of {'each' if runs.is_family else 'the'} run:"),
            _final_values(runs, runs.members),
        ]
    return [Section("Time series", tuple(blocks))]
