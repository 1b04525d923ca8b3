"""Time series from a data file, as people save them. What could be read in two ways is refused, at its cell."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from modelspec import limits
from modelspec.diagnostics import Code, Diagnostic, Problems, Span, SpecError, diagnose, listed, suggestion
from modelspec.formats import numbers
from modelspec.formats.cells import UNSAVED, Cell, Sheet, Unreadable, readings

_SUMMARIES = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_TIME_NAMES = ("year", "time", "t", "yr")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4})?")
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Series:
    """In the order of time. A value that is missing is NaN."""

    file: str
    column: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    rows: tuple[int, ...]

    def fault(self, index: int, fault: str, span: Span | None, hint: str | None = None) -> Diagnostic:
        place = f"`{self.file}`, row {self.rows[index]}, column `{self.column}`"
        return diagnose(Code.BAD_DATA, span, hint, place=place, fault=fault)


def _key(name: Cell) -> str:
    return re.sub(
        r"[\W_]+", " ", unicodedata.normalize("NFKC", f"{name:g}" if isinstance(name, float) else name).casefold()
    ).strip()


def _places(header: Sequence[Cell], name: str) -> list[int]:
    """Case and spacing do not matter. Nor does a unit, as in `Catch (t)`, if nothing fits better."""
    named = [(k, cell) for k, cell in enumerate(header) if cell != ""]
    return (
        [k for k, cell in named if cell == name]
        or [k for k, cell in named if _key(cell) == _key(name)]
        or [k for k, cell in named if _key(re.sub(r"[(\[].*", "", str(cell))) == _key(name)]
    )


def read_series(
    data: bytes, path: Path, columns: Sequence[str], time: str, sheet: str, span: Span | None, problems: Problems
) -> list[Series]:
    """`time` and `sheet` may be empty. Raises SpecError, which points at `span`: where a spec names the file."""
    try:
        sheets = list(readings(data, path, sheet))
    except Unreadable as error:
        raise SpecError(diagnose(Code.BAD_DATA, span, error.hint, place=f"`{path}`", fault=error.reason)) from None
    wanted = [*columns, *[time] * bool(time)]
    found = [(own, k) for own in sheets if (k := _header_row(own, wanted)) is not None]
    if not found:
        raise SpecError(_no_column(sheets, wanted, path, span))
    if found[0][0].name and found[1:]:
        fault = f"the sheets {listed(f'`{own.name}`' for own, _ in found)} all have these columns"
        raise SpecError(diagnose(Code.BAD_DATA, span, "name one with `sheet`", place=f"`{path}`", fault=fault))
    return _Table(*found[0], path, span, problems).series(columns, time)


def _header_row(sheet: Sheet, wanted: Sequence[str]) -> int | None:
    """A title may hold a column's name too, so the last that has them all before any numbers."""
    found = None
    for k, (_, cells) in enumerate(sheet.rows):
        if found is not None and sum(map(numbers.is_number, cells)) > 1:
            return found
        if len(cells) > 1 and k < 1000 and all(_places(cells, name) for name in wanted):
            found = k
    return found if sheet.separator != " " else None


def _no_column(sheets: Sequence[Sheet], wanted: Sequence[str], path: Path, span: Span | None) -> Diagnostic:
    def header(sheet: Sheet) -> list[Cell]:
        filled = [cells for _, cells in sheet.rows if any(cell != "" for cell in cells)]
        first = next((k for k, cells in enumerate(filled) if sum(map(numbers.is_number, cells)) > 1), 0)
        return [cell for cell in filled[first - 1] if cell != ""] if first else []

    likely = max(map(header, sheets), key=len, default=[])
    name = next((name for name in wanted if not _places(likely, name)), wanted[0])
    hint = (
        suggestion(name, map(str, likely), or_list=True) or "it needs a row of names above columns of times and values"
    )
    return diagnose(Code.BAD_DATA, span, hint, place=f"`{path}`", fault=f"there is no column `{name}`")


class _Table:
    def __init__(self, sheet: Sheet, header_row: int, path: Path, span: Span | None, problems: Problems) -> None:
        self._sheet, self._span, self._problems = sheet, span, problems
        self._file = f"{path}" + f"[{sheet.name}]" * bool(sheet.name)
        self._header_number, self._header = sheet.rows[header_row]
        below = (row for row in sheet.rows[header_row + 1 :] if any(cell != "" for cell in row[1]))
        self._rows = [row for row in below if not str(row[1][0]).startswith("#") or row[1][0] == "#N/A"]

    def _refuse(self, number: int, place: int | None, fault: str, hint: str | None = None) -> NoReturn:
        column = "" if place is None else f", column `{self._header[place] or place + 1}`"
        raise SpecError(
            diagnose(Code.BAD_DATA, self._span, hint, place=f"`{self._file}`, row {number}{column}", fault=fault)
        )

    def _place(self, name: str) -> int:
        first, *others = _places(self._header, name)
        if others:
            self._refuse(self._header_number, first, f"{len(others) + 1} columns have the name `{name}`", "rename one")
        return first

    def _time_place(self, places: Sequence[int]) -> int:
        """The first column. One without a name holds the times only if the values come next; else it counts rows."""
        first = next(k for k, name in enumerate(self._header) if name != "")
        named = [k for name in _TIME_NAMES for k in _places(self._header, name)]
        is_label = not any(numbers.is_number(cells[first]) for _, cells in self._rows if cells[first:])
        if first not in places and not (is_label and len(named) == 1):
            if named and first not in named:
                detail = f"`{self._file}`: the times are taken from the first column, `{self._header[first]}`"
                hint = f"if `{self._header[named[0]]}` holds them, name it with `time`"
                self._problems.add(Code.DATA_DOUBT, self._span, hint, detail=detail)
            return first
        if len(named) == 1 and named[0] not in places:
            return named[0]
        if not (first and any(cells[first - 1 : first] not in ([], [""]) for _, cells in self._rows)):
            self._refuse(
                self._header_number, first, "the first column is taken as the time", "name the right one with `time`"
            )
        return first - 1

    def _records(self, time: int, places: Sequence[int]) -> Iterator[Row]:
        """Not a row of units, a footnote or a total."""
        has_begun, width = False, len(self._header)
        for number, cells in self._rows:
            cells = cells + [""] * (width - len(cells))
            has_values = any(numbers.is_number(cells[place]) for place in places)
            if numbers.is_number(cells[time]):
                if self._sheet.separator and any(map(numbers.is_number, cells[width:])):
                    hint = "with decimal commas, save it with semicolons between the columns"
                    self._refuse(number, None, f"it has more cells than the {width} of the header", hint)
                if self._sheet.separator == " " and "" in cells:
                    self._refuse(number, None, "a cell is missing, and spaces do not show which", "write NA there")
                has_begun = True
                yield number, cells
            elif has_begun and _SUMMARIES.fullmatch(str(cells[time])):
                self._problems.add(
                    Code.DATA_DOUBT, self._span, detail=f"`{self._file}`, row {number}: `{cells[time]}` is left out"
                )
            elif has_values or re.fullmatch(r"\d\S*", str(cells[time])):
                hint = "write it as a number" + ", such as 1990.5 for a date" * bool(_DATE.match(str(cells[time])))
                hint += ", or name another column with `time`" * (not has_begun)
                self._refuse(number, time, f"`{cells[time]}` is no time" if cells[time] else "the time is blank", hint)

    def _mark(self, records: Sequence[Row], place: int) -> str:
        """The column's own cells decide, or else those of the whole table."""
        cells = [own[place] for _, own in records]
        shown = Counter(numbers.marks_shown(cells) or numbers.marks_shown(c for _, own in records for c in own))
        unclear = [(number, str(own[place])) for number, own in records if numbers.is_ambiguous(own[place])]
        if len(shown) == 1 or numbers.marks_shown(cells) or not unclear:
            return shown.most_common(1)[0][0] if shown else "."
        # Thousands are marked only where there are any, so beside 743, a cell 1.020 may well be larger.
        is_alike = len(unclear) == sum(isinstance(cell, str) and not numbers.is_missing(cell) for cell in cells)
        mark = "," if "," in unclear[0][1] else "."
        separator = self._sheet.separator
        if not ((mark, separator) in ((".", ","), (".", " ")) or (is_alike and (mark == "." or separator == ";"))):
            fault = f"the `{mark}` in `{unclear[0][1]}` could be a decimal mark or a thousands separator"
            self._refuse(unclear[0][0], place, fault, "save it without grouped digits, or with a fourth decimal")
        return mark

    def _numbers(self, records: Sequence[Row], place: int) -> Iterator[float]:
        mark = self._mark(records, place)
        for number, cells in records:
            value = math.nan if numbers.is_missing(cell := cells[place]) else numbers.value_with(cell, mark)
            if value is None and numbers.is_number(cell):
                self._refuse(number, place, f"`{cell}` has another decimal mark than the rest of its column", "use one")
            if value is None:
                hint = (
                    "open the workbook and save it again"
                    if cell == UNSAVED
                    else "write a plain number, or NA if there is none"
                )
                self._refuse(number, place, f"`{cell}` is not a number", hint)
            yield value

    def series(self, columns: Sequence[str], time_name: str) -> list[Series]:
        if (
            self._sheet.separator in " \t"
            and self._rows
            and all(
                len(cells) == len(self._header) + 1 and cells[0] == str(k + 1)
                for k, (_, cells) in enumerate(self._rows)
            )
        ):
            self._header = ["", *self._header]  # R numbers the rows, and gives that column no heading
        places = list(map(self._place, columns))
        time = self._place(time_name) if time_name else self._time_place(places)
        records = list(self._records(time, places))
        if not 0 < len(records) <= limits.DATA_ROWS:
            self._refuse(
                self._header_number, None, f"it has {len(records):,} rows of data, and needs 1 to {limits.DATA_ROWS:,}"
            )
        times, seen = list(self._numbers(records, time)), dict[float, int]()
        for (number, _), own in zip(records, times, strict=True):
            if seen.setdefault(own, number) != number:
                self._refuse(
                    number,
                    time,
                    f"{own:.10g} is there twice; the first is in row {seen[own]}",
                    "keep one, or their mean; separate surveys can have a column each",
                )
        rows = [number for number, _ in records]
        found = (sorted(zip(times, self._numbers(records, place), rows, strict=True)) for place in places)
        return [
            Series(self._file, str(self._header[place]), *zip(*own, strict=True))
            for place, own in zip(places, found, strict=True)
        ]
