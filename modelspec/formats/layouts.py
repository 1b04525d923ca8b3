"""Where the table is in a sheet: with a column for each series, long, or with its times across the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from modelspec.formats.cells import UNCALCULATED, Cell, Sheet
from modelspec.formats.names import is_time_name, places_of, spelling_of, text_of
from modelspec.formats.numbers import is_missing, is_number
from modelspec.formats.times import are_years, heading_time, is_ordered, is_time, only_count, rough_times

_HEADER_ROWS = 1000  # in which names are sought
_MOST_LABELS = 5000  # of a column that names series


class Row(NamedTuple):
    number: int
    cells: list[Cell]  # at least one for each name of the header
    heading: str = ""  # of the column that its value came from, if the times run across


@dataclass(frozen=True)
class Label:
    """A cell that names a series, in each of its rows."""

    place: int
    cell: Cell
    spellings: frozenset[Cell]

    def is_in(self, row: Row) -> bool:
        return row.cells[self.place] in self.spellings


@dataclass(frozen=True)
class Address:
    """What a name such as `north/cpue` stands for: the rows that have all the labels, and perhaps a column."""

    labels: tuple[Label, ...]
    places: tuple[int, ...]  # several if the header repeats the name


@dataclass(frozen=True)
class DataTable:
    """One whose times ran across is turned into a long one, with the time and the value as its last two columns."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    is_turned: bool = False

    def heading(self, place: int) -> str:
        return text_of(self.header.cells[place]) or str(place + 1)

    @cached_property
    def labels(self) -> list[tuple[str, Label]]:
        """By the names that they go by. `area 3` is one too, for a label that is a number or is in two columns."""
        named = []
        for place, heading in enumerate(self.header.cells[: -2 if self.is_turned else None]):
            cells, alike = dict.fromkeys(row.cells[place] for row in self.rows), dict[str, list[Cell]]()
            for cell in (cell for cell in cells if len(cells) <= _MOST_LABELS and not is_missing(cell)):
                alike.setdefault(spelling_of(cell), []).append(cell)
            for label in (Label(place, own[0], frozenset(own)) for own in alike.values()):
                if not is_time(label.cell):
                    named.append((text_of(label.cell), label))
                if heading != "":
                    named.append((f"{text_of(heading)} {text_of(label.cell)}", label))
        return named

    def labels_named(self, name: str) -> list[Label]:
        return [self.labels[k][1] for k in places_of(name, [text for text, _ in self.labels])]

    def address(self, name: str) -> Address | None:
        return self._address([name]) or self._address([part.strip() for part in name.split("/")])

    def _address(self, parts: Sequence[str]) -> Address | None:
        labels, places = list[Label](), list[int]()
        for part in parts:
            if not (places or self.is_turned) and (places := places_of(part, self.header.cells)):
                continue
            found = self.labels_named(part)
            # Two columns may say the same, as a species and its stock do. Otherwise the name is ambiguous.
            if len({tuple(map(own.is_in, self.rows)) for own in found}) != 1:
                return None
            labels.append(found[0])
        return Address(tuple(labels), tuple(places))

    def rows_at(self, address: Address) -> list[Row]:
        return [row for row in self.rows if all(own.is_in(row) for own in address.labels)]


def _under(sheet: Sheet, index: int) -> DataTable:
    """The table whose header is this row of the sheet, without empty rows and comments."""
    number, header = sheet.rows[index]
    filled = [(k, cells) for k, cells in sheet.rows[index + 1 :] if any(cell != "" for cell in cells)]
    rows = [(k, cells) for k, cells in filled if not str(cells[0]).startswith("#") or cells[0] == "#N/A"]
    is_from_r = all(len(cells) == len(header) + 1 and cells[0] == str(k + 1) for k, (_, cells) in enumerate(rows))
    if sheet.separator in (" ", "\t") and rows and is_from_r:
        header = ["", *header]  # R numbers the rows, and gives that column no heading
    return DataTable(
        sheet, Row(number, header), [Row(k, cells + [""] * (len(header) - len(cells))) for k, cells in rows]
    )


def _has_numbers(cells: Sequence[Cell]) -> bool:
    """As a row of data has, and a row of names has not."""
    return sum(is_number(heading_time(cell)) or cell == UNCALCULATED for cell in cells) > 1


def headed_by(sheet: Sheet, wanted: Sequence[str], time: str) -> DataTable | None:
    """A title may hold a column's name too, so the header is the last row that has them all before any numbers."""
    found, names = None, [*wanted, time] if time else wanted
    for k, (_, cells) in enumerate(sheet.rows[:_HEADER_ROWS]):
        if found is not None and _has_numbers(cells):
            return _under(sheet, found)
        if len(cells) > 1 and all(places_of(name, cells) for name in names):
            found = k
    return None if found is None or sheet.separator == " " else _under(sheet, found)


def in_columns(sheet: Sheet, wanted: Sequence[str], time: str) -> DataTable | None:
    """In the other layouts a row holds the name too, but it is a title, or has no numbers beneath it."""
    table = headed_by(sheet, wanted, time)
    if table is None or sum(name != "" for name in table.header.cells) < 2:
        return None
    places = [place for name in wanted for place in places_of(name, table.header.cells)]
    return table if any(is_number(row.cells[place]) for row in table.rows for place in places) else None


def barely_in_columns(sheet: Sheet, wanted: Sequence[str], time: str) -> DataTable | None:
    """If no layout fits better: with only one name, or with cells that will be refused."""
    table = headed_by(sheet, wanted, time)
    return table if table and not _has_numbers(table.header.cells) else None


def headed(sheet: Sheet) -> DataTable | None:
    """Whatever its names: under the fullest row above the first numbers, if that has a name for each of them."""
    top = [cells for _, cells in sheet.rows[:_HEADER_ROWS]]
    if not (first := next((k for k, cells in enumerate(top) if _has_numbers(cells)), 0)):
        return None

    def fit(index: int) -> tuple[int, int]:
        names = {name for name, cell in zip(top[index], top[first], strict=False) if name != "" and cell != ""}
        return len(names), -abs(len(top[index]) - len(top[first]))

    best = max(range(first), key=fit)
    # One column may lack a name, as that of the row numbers does.
    return _under(sheet, best) if fit(best)[0] >= max(sum(cell != "" for cell in top[first]) - 1, 2) else None


def long(sheet: Sheet, wanted: Sequence[str], time: str) -> DataTable | None:
    table = headed(sheet)
    if table is None or (time and not places_of(time, table.header.cells)):
        return None
    return table if all(map(table.address, wanted)) else None


def _row_of_times(sheet: Sheet, numeric: Sequence[int], time: str) -> int | None:
    """The first row of numbers, if they are in order and do more than count. Else one that is named as the times."""
    if time or not numeric:
        return next((k for k in numeric if places_of(time, sheet.rows[k][1])), None)
    named = [k for k in numeric if is_time_name(next(cell for cell in sheet.rows[k][1] if cell != ""))]
    times = rough_times(map(heading_time, sheet.rows[numeric[0]][1]))
    # Two numbers are in order anyway, and so show nothing unless they are years.
    is_first = is_ordered(times) and len(times) > 2 and not (named and only_count(times))
    is_first = is_first or (are_years(times) and (is_ordered(times) or numeric[0] in named or not named))
    return numeric[0] if is_first else next(iter(named), None)


def turned(sheet: Sheet, time: str) -> DataTable | None:
    """Whatever its names: under a row of times."""
    numeric = [k for k, (_, cells) in enumerate(sheet.rows[:_HEADER_ROWS]) if _has_numbers(cells)]
    if (index := _row_of_times(sheet, numeric, time)) is None:
        return None
    number, header = sheet.rows[index]
    times = [heading_time(cell) for cell in header]
    first = next(k for k, cell in enumerate(times) if is_number(cell) or cell == UNCALCULATED)
    words = [k for k, cell in enumerate(times) if cell not in ("", UNCALCULATED) and not re.search(r"\d", str(cell))]
    labels = list(range(first)) or words  # words among the times otherwise head a total, or flags
    others = [row for k, row in enumerate(sheet.rows) if k != index and (k > index or k in numeric)]
    rows = [
        Row(row.number, [*(row.cells[k] for k in labels), when, value], text_of(heading) or str(place + 1))
        for row in _under(Sheet([sheet.rows[index], *others]), 0).rows
        for place, (heading, when, value) in enumerate(zip_longest(header, times, row.cells, fillvalue=""))
        if place >= first and place not in words
    ]
    return (
        DataTable(sheet, Row(number, [*(header[k] for k in labels), "", ""]), rows, is_turned=True) if labels else None
    )


def across(sheet: Sheet, wanted: Sequence[str], time: str) -> DataTable | None:
    table = turned(sheet, time)
    return table if table and all(map(table.address, wanted)) else None
