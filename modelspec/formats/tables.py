"""Time series from a data file, as people save them. What could be read in two ways is refused, at its cell."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from modelspec import limits
from modelspec.diagnostics import Code, Diagnostic, Problems, Span, SpecError, diagnose, listed, suggestion
from modelspec.formats import layouts, names, numbers
from modelspec.formats.cells import UNCALCULATED, Sheet
from modelspec.formats.faults import Faults
from modelspec.formats.layouts import Address, DataTable, Row
from modelspec.formats.names import places_of, text_of
from modelspec.formats.row_checks import RowChecks
from modelspec.formats.time_column import time_column
from modelspec.formats.times import is_time, only_count, plain_time, rough_times

_SUMMARIES = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4})?")
_CALCULATE = "open the workbook in Excel and save it; in LibreOffice, recalculate it first with Ctrl+Shift+F9"


@dataclass(frozen=True)
class Series:
    """In the order of time. A value that is missing is NaN."""

    column: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    places: tuple[str, ...]  # the file, row and column of each value

    def fault(self, index: int, fault: str, span: Span | None, hint: str | None = None) -> Diagnostic:
        return diagnose(Code.BAD_DATA, span, hint, place=self.places[index], fault=fault)


def open_table(
    sheets: Sequence[Sheet], file: str, wanted: Sequence[str], time: str, span: Span | None, problems: Problems
) -> "TableReader":
    """The one that has all the `wanted` series. `time` may be empty. Errors point at `span`, where it is named."""
    for layout in (layouts.in_columns, layouts.long, layouts.across, layouts.barely_in_columns):
        found = (table for sheet in sheets if (table := layout(sheet, wanted, time)))
        if (table := next(found, None)) is None:
            continue
        if table.sheet.name and (others := list(found)):
            fault = f"the sheets {listed(f'`{own.sheet.name}`' for own in (table, *others))} all have these columns"
            raise SpecError(diagnose(Code.BAD_DATA, span, "name one with `sheet`", place=f"`{file}`", fault=fault))
        return TableReader(table, wanted, time, Faults(table, file, span, problems))
    fault, hint = _missing(sheets, [*wanted, time] if time else wanted)
    raise SpecError(diagnose(Code.BAD_DATA, span, hint, place=f"`{file}`", fault=fault))


def _missing(sheets: Sequence[Sheet], wanted: Sequence[str]) -> tuple[str, str]:
    """The fault and the hint, by the reading that has the most names."""

    def choices(table: DataTable) -> list[str]:
        labels = (text for text, label in table.labels if text == label.cell)
        headings = () if table.is_turned else (text_of(name) for name in table.header.cells if name != "")
        return list(dict.fromkeys([*headings, *labels]))

    tables = [table for sheet in sheets if (table := layouts.headed(sheet) or layouts.turned(sheet, ""))]
    hint = "it needs a row of names above columns of times and values, or a row of times above rows with a name each"
    if (likely := max(tables, key=lambda table: len(table.header.cells), default=None)) is None:
        return f"there is no column `{wanted[0]}`", hint
    name = next((name for name in wanted if not likely.address(name)), wanted[-1])
    if len(labels := likely.labels_named(name)) > 1:
        meant = (f"`{text_of(likely.header.cells[own.place])} {own.cell}`".replace("` ", "`") for own in labels)
        return f"`{name}` names several series", f"choose from {listed(meant, 'or')}"
    headings = [] if likely.is_turned else [text_of(cell) for cell in likely.header.cells if cell != ""]
    hint = suggestion(name, choices(likely), or_list=True) or suggestion(name, headings, or_list=True) or hint
    return f"there is no {'row' if likely.is_turned else 'column'} `{name}`", hint


class TableReader:
    def __init__(self, table: DataTable, wanted: Sequence[str], time: str, faults: Faults) -> None:
        self._table, self._header, self._separator = table, table.header.cells, table.sheet.separator
        self._wanted, self._time, self._faults = wanted, time, faults

    def has(self, name: str) -> bool:
        return self._table.address(name) is not None

    def is_heading(self, name: str) -> bool:
        """Spelt just so."""
        return name in self._header

    def series(self, name: str, may_repeat: bool = False) -> Series:
        """Raises SpecError."""
        return self._series(name, self._address(name), may_repeat)

    def beside(self, name: str, other: str) -> Series:
        """A series that belongs to another, as its errors do. It has the other's labels, where it has none itself."""
        address = self._address(name)
        labels = {label.place: label for label in (*self._address(other).labels, *address.labels)}
        places = address.places or self._address(other).places
        return self._series(name, Address(tuple(labels.values()), places), may_repeat=True)

    def column(self, name: str, rows: Sequence[Row]) -> list[float]:
        """Its numbers in these rows, whatever their times."""
        return list(self._numbers(rows, self._only(name, places_of(name, self._header))))

    def _address(self, name: str) -> Address:
        address = self._table.address(name)
        assert address is not None
        return address

    @cached_property
    def _wanted_addresses(self) -> list[Address]:
        return list(map(self._address, self._wanted))

    def _series(self, name: str, address: Address, may_repeat: bool) -> Series:
        rows = self._table.rows_at(address)
        time = self._time_place(rows, [address, *self._wanted_addresses])
        place = self._value_place(name, address, rows, time)
        checks = RowChecks(self._faults, name, time, place)
        checks.check_left_out(address)
        rows = list(self._records(rows, time, place))
        if not 0 < len(rows) <= limits.DATA_ROWS:
            fault = f"it has {len(rows):,} rows of data for `{name}`, and needs 1 to {limits.DATA_ROWS:,}"
            self._faults.refuse(self._table.header, None, fault)
        times = list(self._numbers([_with_plain_time(row, time) for row in rows], time))
        values = list(self._numbers(rows, place))
        counted = [k for k, value in enumerate(values) if not (may_repeat and math.isnan(value))]
        checks.check_repeats([rows[k] for k in counted], [times[k] for k in counted], may_repeat, bool(self._time))
        order = sorted(range(len(rows)), key=times.__getitem__)
        return Series(
            name if address.labels else text_of(self._header[place]),
            tuple(times[k] for k in order),
            tuple(values[k] for k in order),
            tuple(self._faults.where(rows[k], place) for k in order),
        )

    def _only(self, name: str, places: Sequence[int]) -> int:
        if places[1:]:
            self._faults.refuse(
                self._table.header, places[0], f"{len(places)} columns have the name `{name}`", "rename one"
            )
        return places[0]

    def _time_place(self, rows: Sequence[Row], addresses: Sequence[Address]) -> int:
        if self._table.is_turned:
            return len(self._header) - 2
        if self._time:
            return self._only(self._time, places_of(self._time, self._header))
        labels = {label.place for own in addresses for label in own.labels}
        taken = {place for own in addresses for place in own.places}
        taken |= {k for k, name in enumerate(self._header) if labels and names.is_value_name(name)}
        header = ["" if k in labels else name for k, name in enumerate(self._header)]
        if (found := time_column(header, rows, taken)) is None:
            fault, hint = "the first column is taken as the time", "name the right one with `time`"
            self._faults.refuse(self._table.header, min(taken, default=0), fault, hint)
        if found.rival is not None:
            detail = f"the times are taken from the column `{self._table.heading(found.place)}`"
            hint = f"if `{self._table.heading(found.rival)}` holds them, name it with `time`"
            self._faults.doubt(None, None, detail, hint)
        return found.place

    def _value_place(self, name: str, address: Address, rows: Sequence[Row], time: int) -> int:
        """In a long table: the column that is named as the values, or else the only one that can hold them."""
        if self._table.is_turned:
            return len(self._header) - 1
        if address.places:
            return self._only(name, address.places)
        used = {time, *(label.place for label in address.labels)}
        free = {k: heading for k, heading in enumerate(self._header) if heading != "" and k not in used}
        numeric = [k for k in free if any(numbers.is_number(row.cells[k]) for row in rows)] or list(free)
        numeric = [
            k for k in numeric if not only_count(rough_times(row.cells[k] for row in self._table.rows))
        ] or numeric
        others = (names.is_time_name, names.is_spread_name, names.is_replicate_name)
        likely = [k for k in free if names.is_value_name(free[k])]
        likely = likely or [k for k in numeric if not any(is_other(free[k]) for is_other in others)]
        if len(likely) != 1:
            hint = suggestion("", (f"{name}/{self._table.heading(k)}" for k in numeric), or_list=True)
            self._faults.refuse(
                self._table.header, None, f"it is not clear which column holds the values of `{name}`", hint
            )
        return likely[0]

    def _records(self, rows: Sequence[Row], time: int, place: int) -> Iterator[Row]:
        """Not a row of units, a footnote or a total."""
        has_begun, width = False, len(self._header)
        for row in rows:
            when = row.cells[time]
            if is_time(when):
                if self._separator and any(map(numbers.is_number, row.cells[width:])):
                    hint = "with decimal commas, save it with semicolons between the columns"
                    self._faults.refuse(row, None, f"it has more cells than the {width} of the header", hint)
                if self._separator == " " and "" in row.cells:
                    self._faults.refuse(row, None, "a cell is missing, and spaces do not show which", "write NA there")
                has_begun = True
                yield row
            elif when == UNCALCULATED:
                self._faults.refuse(row, time, "its formula was never calculated", _CALCULATE)
            elif has_begun and _SUMMARIES.fullmatch(str(when)):
                self._faults.doubt(row, None, f"`{when}` is left out")
            elif numbers.is_number(row.cells[place]) or re.fullmatch(r"\d\S*", str(when)):
                hint = "write it as a number"
                if _DATE.match(str(when)):
                    hint += ", such as 1990.5 for a date"
                if not has_begun:
                    hint += ", or name another column with `time`"
                self._faults.refuse(row, time, f"`{when}` is no time" if when else "the time is blank", hint)

    def _mark(self, rows: Sequence[Row], place: int) -> str:
        """The series' own cells decide, or else those of the whole table."""
        cells = [row.cells[place] for row in rows]
        own = numbers.marks_shown(cells)
        unclear = [row for row in rows if numbers.is_ambiguous(row.cells[place])]
        if own or not unclear:
            return Counter(own).most_common(1)[0][0] if own else "."
        shown = set(numbers.marks_shown(cell for row in self._table.rows for cell in row.cells))
        if len(shown) == 1:
            return shown.pop()
        # Thousands are marked only where there are any, so beside 743, a cell 1.020 may well be larger.
        is_alike = len(unclear) == sum(isinstance(cell, str) and not numbers.is_missing(cell) for cell in cells)
        example = str(unclear[0].cells[place])
        mark, separator = "," if "," in example else ".", self._separator
        if not ((mark, separator) in ((".", ","), (".", " ")) or (is_alike and (mark == "." or separator == ";"))):
            fault = f"the `{mark}` in `{example}` could be a decimal mark or a thousands separator"
            self._faults.refuse(unclear[0], place, fault, "save it without grouped digits, or with a fourth decimal")
        return mark

    def _numbers(self, rows: Sequence[Row], place: int) -> Iterator[float]:
        mark = self._mark(rows, place)
        for row in rows:
            value = math.nan if numbers.is_missing(cell := row.cells[place]) else numbers.value_with(cell, mark)
            if cell == UNCALCULATED:
                self._faults.refuse(row, place, "its formula was never calculated", _CALCULATE)
            if value is None and numbers.is_number(cell):
                self._faults.refuse(
                    row, place, f"`{cell}` has another decimal mark than the rest of its column", "use one"
                )
            if value is None:
                self._faults.refuse(
                    row, place, f"`{cell}` is not a number", "write a plain number, or NA if there is none"
                )
            yield value


def _with_plain_time(row: Row, time: int) -> Row:
    return row._replace(cells=[plain_time(cell) if k == time else cell for k, cell in enumerate(row.cells)])
