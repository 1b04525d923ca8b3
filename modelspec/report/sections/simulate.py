"""Time series."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from modelspec.analyses.simulate import Member, Runs
from modelspec.model.records import Quantity
from modelspec.report import phrases
from modelspec.report.blocks import Block, Finding, Line, Picture, Section, joined, line, paragraph, table
from modelspec.report.time_series import Trace, default_columns, time_series

_MOST_ROWS = 20
_MOST_COLUMNS = 7


def shown_columns(runs: Runs) -> list[Quantity]:
    model = runs.model
    if runs.show:
        return [column for name in runs.show for column in model.columns if column.name == name]
    series = runs.members[0].run.series
    return [c for c in default_columns(model, states_only=runs.is_family) if c in model.states or series[c.name].any()]


def _varied(name: str, runs: Runs) -> str:
    return f"initial {name}" if any(state.name == name for state in runs.model.states) else name


def figure(runs: Runs, **options: Any) -> Figure:
    curves = [Trace(", ".join(f"{_varied(x, runs)} = {v:z.4g}" for x, v in m.at.items()), m.run) for m in runs.members]
    return time_series(runs.model, curves, shown_columns(runs), log=runs.log, ordered=True, **options)


def names_of(columns: Sequence[Quantity]) -> Line:
    if len(columns) > _MOST_COLUMNS:
        return line(phrases.name(columns[0].name), f" and {len(columns) - 1} other quantities")
    return joined(phrases.name(column.name) for column in columns)


def final_columns(runs: Runs) -> list[str]:
    model = runs.model
    names = [*(column.name for column in shown_columns(runs)), *(state.catch_name for state in model.harvested)]
    return list(dict.fromkeys(names))[:_MOST_COLUMNS]


def _final_values(runs: Runs, members: Sequence[Member]) -> Block:
    varied, columns = list(members[0].at), ["t", *final_columns(runs)]
    headers = [line(_varied(x, runs).removesuffix(x), phrases.name(x)) for x in varied]
    headers += [line(phrases.name(column)) for column in columns]
    rows = ([*member.at.values(), *(member.run.series[name][-1] for name in columns)] for member in members)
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
    blocks: list[Block] = [Picture("runs", caption, lambda: figure(runs))]
    if len(runs.members) <= _MOST_ROWS:
        blocks += [
            paragraph(f"At the end of {'each' if runs.is_family else 'the'} run:"),
            _final_values(runs, runs.members),
        ]
    return [Section("Time series", tuple(blocks))]
