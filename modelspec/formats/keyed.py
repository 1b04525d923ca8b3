"""A table whose rows are elements, such as ages, and not times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from modelspec.diagnostics import Code, Diagnostic, Problems, Span, SpecError, diagnose, listed, suggestion
from modelspec.formats import layouts, numbers
from modelspec.formats.cells import Cell, Sheet
from modelspec.formats.faults import Faults
from modelspec.formats.layouts import DataTable, Row
from modelspec.formats.names import places_of, text_of
from modelspec.formats.tables import TableReader

Labels = tuple[str, ...]


@dataclass(frozen=True)
class Axis:
    headings: tuple[str, ...]  # that its column may have
    labels: Labels

    def label_in(self, cell: Cell) -> str | None:
        """`3.0` is 3, and a plus group such as `10+` is 10 if that is the last."""
        text = text_of(cell).strip()
        if text.endswith("+") and text[:-1].strip() == self.labels[-1]:
            return self.labels[-1]
        if (number := numbers.value_with(cell, ".")) is not None:
            return f"{number:.15g}" if f"{number:.15g}" in self.labels else None
        places = places_of(text, self.labels) if not self.labels[0].lstrip("-").isdigit() else []
        return self.labels[places[0]] if len(places) == 1 else None


def keyed_values(
    sheets: Sequence[Sheet], file: str, axes: Sequence[Axis], column: str, name: str, span: Span | None, found: Problems
) -> dict[Labels, float]:
    """From `column`, or else the one called `name`, or else a column for each element of the last axis.

    Rows for other elements are passed over, since a variant may have fewer. Raises SpecError.
    """
    plans: list[tuple[Sequence[Axis], dict[Labels, str]]] = [(axes, {(): column or name})]
    if axes[1:] and not column:
        plans.append((axes[:-1], {(label,): label for label in axes[-1].labels}))
    for by, columns in plans:
        tables = [own for sheet in sheets if (own := _with_columns(sheet, by, list(columns.values())))]
        if tables[1:] and tables[0][0].sheet.name:
            fault = f"the sheets {listed(f'`{table.sheet.name}`' for table, _ in tables)} all have these columns"
            raise SpecError(diagnose(Code.BAD_DATA, span, "name one with `sheet`", place=f"`{file}`", fault=fault))
        if tables:
            table, places = tables[0]
            faults = Faults(table, file, span, found)
            return _values(table, _rows_by_labels(table, by, places, faults), columns, faults)
    raise SpecError(_missing_columns(sheets, file, axes, column or name, span))


def _values(
    table: DataTable, rows: dict[Labels, Row], columns: dict[Labels, str], faults: Faults
) -> dict[Labels, float]:
    """An element has the labels of its row, and then those of its column. An empty cell gives no value."""
    reader, values = TableReader(table, [], "", faults), dict[Labels, float]()
    for of_column, heading in columns.items():
        for of_row, value in zip(rows, reader.column(heading, list(rows.values())), strict=True):
            if not math.isnan(value):
                values[of_row + of_column] = value
    return values


def _missing_columns(
    sheets: Sequence[Sheet], file: str, axes: Sequence[Axis], column: str, span: Span | None
) -> Diagnostic:
    wanted = listed(f"`{heading}`" for heading in (*(axis.headings[-1] for axis in axes), column))
    headings = {text_of(cell) for sheet in sheets for _, cells in sheet.rows[:1] for cell in cells}
    hint = suggestion(column, headings - {column}) or "`column` names the one with the values"
    return diagnose(Code.BAD_DATA, span, hint, place=f"`{file}`", fault=f"it needs the columns {wanted}")


def _with_columns(sheet: Sheet, axes: Sequence[Axis], columns: list[str]) -> tuple[DataTable, list[int]] | None:
    """Also the place of each axis. Two over one dimension go by the names of their indices."""
    for headings in zip(*(axis.headings for axis in axes), strict=True) if axes else [()]:
        if table := layouts.headed_by(sheet, [*headings, *columns], ""):
            places = [place for heading in headings for place in places_of(heading, table.header.cells)]
            if len(set(places)) == len(places) == len(axes):
                return table, places
    return None


def _rows_by_labels(table: DataTable, axes: Sequence[Axis], places: list[int], faults: Faults) -> dict[Labels, Row]:
    rows: dict[Labels, Row] = {}
    for labels, row in _labelled(table, axes, places):
        if (first := rows.setdefault(labels, row)) is not row:
            faults.refuse(row, None, f"it is for the same element as row {first.number}", "keep one of the two")
    return rows


def _labelled(table: DataTable, axes: Sequence[Axis], places: list[int]) -> Iterator[tuple[Labels, Row]]:
    for row in table.rows:
        labels = [label for axis, k in zip(axes, places, strict=True) if (label := axis.label_in(row.cells[k]))]
        if len(labels) == len(axes):
            yield tuple(labels), row
