"""Time series from files, which drive a model from outside."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from modelspec.diagnostics import Code, Problems, SpecError
from modelspec.formats.tables import Series, open_table
from modelspec.model import TIME, Definition
from modelspec.model import operators as op
from modelspec.model.arrays import array_name, element_name
from modelspec.model.records import Input
from modelspec.model.trees import as_written
from modelspec.spec.coverage import ElementScalar
from modelspec.spec.data_files import sheets_in
from modelspec.spec.expressions import FAULTY
from modelspec.spec.nodes import Broken, Entry, Scalar
from modelspec.spec.source import declared_path

_MOST_BLANKS = 5  # that are reported


def read_inputs(entries: Sequence[Entry], problems: Problems) -> Iterator[tuple[Definition, Input | None]]:
    """The elements that share a key are read from their file together."""
    groups: dict[tuple[object, ...], list[Entry]] = {}
    for entry in entries:
        spans = (own.value.span for own in entry.record.entries.values())
        groups.setdefault((array_name(entry.key.text), *spans), []).append(entry)
    series = {name: own for group in groups.values() for name, own in _series_of(group, problems).items()}
    for entry in entries:
        name, formula = entry.key.text, FAULTY
        if found := name in series and _input(entry, series[name], problems):
            row = as_written(op.RoundDown, as_written(op.tabulated(op.Position, name, found.times), TIME))
            formula = as_written(op.tabulated(op.Lookup, name, found.values), row)
        yield Definition(name=name, formula=formula, role="input", **entry.record.labels), found or None


def _series_of(group: Sequence[Entry], problems: Problems) -> dict[str, Series]:
    """Empty if a fault has been reported."""
    first, record = group[0], group[0].record
    file = record.get("file")
    if file is None and not isinstance(first.value, Broken):
        problems.add(Code.MISSING_KEY, first.key.span, owner=f"the input `{first.key.text}`", key="file")
    if not isinstance(file, Scalar):
        return {}
    try:
        sheets, path = sheets_in(file, record.text("sheet")), str(declared_path(file))
        faults: list[SpecError] = []
        for columns in zip(*map(_spellings, group), strict=True):
            try:
                table = open_table(sheets, path, columns, record.text("time"), file.span, problems)
            except SpecError as fault:
                faults.append(fault)
            else:
                return {entry.key.text: table.series(column) for entry, column in zip(group, columns, strict=True)}
        raise faults[0]
    except SpecError as error:
        problems.extend(error.diagnostics)
        return {}


def _spellings(entry: Entry) -> list[str]:
    """The names that its series may have. Without `column`, that of an input without indices is its own."""
    column, stated = entry.record.text("column"), entry.record.get("column") or entry.record.get("file")
    if not (isinstance(stated, ElementScalar) and (free := stated.cover.free)):
        is_element = isinstance(stated, ElementScalar) and not column
        return [column or entry.key.text, *([entry.key.text.partition("[")[2][:-1]] if is_element else [])]
    dimensions = [stated.cover.indices[place].dimension for place in free]
    labels = [dimension.label(stated.at[place]) for dimension, place in zip(dimensions, free, strict=True)]
    headed = [f"{dimension.name} {label}" for dimension, label in zip(dimensions, labels, strict=True)]
    name = column or array_name(entry.key.text)
    with_name = ["/".join([*headed, name]), element_name(name, labels), name + "".join(labels)]
    if column:
        return with_name
    joined = ["".join(headed).replace(" ", ""), *(letter + "".join(labels) for letter in (dimensions[0].name[0], "X"))]
    return [*with_name, "/".join(headed), *joined, " ".join(labels)]  # last, as a row of data may hold 1, 2, 3


def _input(entry: Entry, series: Series, problems: Problems) -> Input | None:
    """Blanks at either end only shorten the series, and matter if a run reaches them."""
    file = entry.record.entries["file"].value
    hint = "an input needs a value in each row; write 0 if that is what it was"
    filled = [k for k, value in enumerate(series.values) if not math.isnan(value)]
    blanks = {k: series.fault(k, "it is blank", file.span, hint) for k, v in enumerate(series.values) if math.isnan(v)}
    if inside := [fault for k, fault in blanks.items() if not filled or filled[0] < k < filled[-1]]:
        problems.extend(inside[:_MOST_BLANKS])
        return None
    times, values = (column[filled[0] : filled[-1] + 1] for column in (series.times, series.values))
    at_ends = tuple((series.times[k], fault) for k, fault in blanks.items())
    found = Input(entry.key.text, entry.record.text("file"), series.column, times, values, at_ends)
    if detail := _gap_in(found):
        problems.add(Code.DATA_DOUBT, file.span, "add the row, if that is not so", detail=detail)
    return found


def _gap_in(series: Input) -> str | None:
    """A year that is missing from a yearly series is more likely a slip than a value that holds for two."""
    gaps = [round(b - a, 9) for a, b in pairwise(series.times)]
    ((usual, count),) = Counter(gaps or [0.0]).most_common(1)
    wide = [k for k, gap in enumerate(gaps) if gap > 1.5 * usual]
    if not wide or count < 0.8 * len(gaps):
        return None
    before = series.times[wide[0]]
    return f"`{series.file}` has no row for t = {before + usual:g}, so `{series.name}` keeps its value of {before:g}"
