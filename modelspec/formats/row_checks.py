"""Checks that a series has the rows that were meant: none that belongs to another, and none left behind."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from modelspec.diagnostics import suggestion
from modelspec.formats.faults import Faults
from modelspec.formats.layouts import Address, Label, Row
from modelspec.formats.names import is_replicate_name, is_time_name, text_of
from modelspec.formats.numbers import is_number
from modelspec.formats.times import is_time, rough_times

_FEW_TIMES = 5  # among more, one that alone is repeated looks like a slip


@dataclass(frozen=True)
class _Repeat:
    time: float
    first: Row
    again: Row

    @property
    def text(self) -> str:
        return f"{self.time:.10g} is there twice; the first is in row {self.first.number}"


@dataclass(frozen=True)
class RowChecks:
    faults: Faults
    name: str
    time: int  # the place of its times
    value: int  # and of its values

    def check_left_out(self, address: Address) -> None:
        table = self.faults.table
        for label in address.labels:
            others = Address(tuple(own for own in address.labels if own != label), ())
            rows = [row for row in table.rows_at(others) if is_time(row.cells[self.time])]
            self._check_blank_labels(label, rows)
            self._check_mistyped_labels(label, rows)

    def _check_blank_labels(self, label: Label, rows: Sequence[Row]) -> None:
        """As under a merged cell. Where the times run across, a row with no label at all is a total."""
        for above, row in pairwise(rows):
            is_total = self.faults.table.is_turned and not any(row.cells[: self.time])
            if (
                label.is_in(above)
                and row.cells[label.place] == ""
                and is_number(row.cells[self.value])
                and not is_total
            ):
                self.faults.refuse(row._replace(heading=""), label.place, "it is blank", "name the series in every row")

    def _check_mistyped_labels(self, label: Label, rows: Sequence[Row]) -> None:
        """One that resembles the series' own, and is used once, at a time that the series lacks."""
        times = {row.cells[self.time] for row in rows if label.is_in(row)}
        counts = Counter(row.cells[label.place] for row in rows)
        for row in rows:
            cell = row.cells[label.place]
            is_stray = counts[cell] == 1 and row.cells[self.time] not in times and not is_time(cell)
            if is_stray and suggestion(str(cell), [text_of(label.cell)]):
                self.faults.doubt(row, None, f"`{cell}` is left out", f"correct it, if it is `{label.cell}`")

    def check_repeats(self, rows: Sequence[Row], times: Sequence[float], may_repeat: bool, is_time_given: bool) -> None:
        """Rows at one time are replicates, unless the table suggests that they are months, other series or a slip."""
        repeats = _repeats(rows, times)
        if not repeats:
            return
        table, earliest = self.faults.table, repeats[0]
        differing = self._differing_columns(repeats)
        if not (is_time_given or table.is_turned):
            self._check_finer_times(earliest, differing)
        numbering = [k for k in differing if is_replicate_name(table.heading(k))]
        groups = [k for k in differing if k not in numbering and _names_groups(rows, times, k)]
        hint = "keep one, or their mean; separate series can have a column each"
        if groups:
            hint = self._hint_to_choose(earliest.first, groups[0])
        if not may_repeat:
            self.faults.refuse(earliest.again, self.time, earliest.text, hint)
        if groups:
            self.faults.doubt(None, None, f"the rows of `{self.name}` at one time are taken as replicates", hint)
        elif not numbering and _look_like_slips(repeats, len(set(times))):
            hint = "correct it, unless it is a replicate"
            self.faults.doubt(earliest.again, self.time, f"{earliest.text}, and both count", hint)

    def _differing_columns(self, repeats: Sequence[_Repeat]) -> list[int]:
        """Other than those of the series itself."""
        others = (k for k in range(len(self.faults.table.header.cells)) if k not in (self.time, self.value))
        return [k for k in others if any(own.again.cells[k] != own.first.cells[k] for own in repeats)]

    def _check_finer_times(self, repeat: _Repeat, differing: Sequence[int]) -> None:
        """As when the rows of one year differ in their month."""
        if finer := next(filter(is_time_name, map(self.faults.table.heading, differing)), None):
            hint = f"if `{finer}` is part of the time, write the two as one number, such as 1990.5; else give `time`"
            self.faults.refuse(repeat.again, self.time, f"{repeat.text}, with another `{finer}`", hint)

    def _hint_to_choose(self, row: Row, place: int) -> str:
        cell, heading = row.cells[place], self.faults.table.heading(place)
        label = f"{heading} {text_of(cell)}" if is_time(cell) else cell
        return f"if `{heading}` names different series, choose one as in `{label}/{self.name}`"


def _repeats(rows: Sequence[Row], times: Sequence[float]) -> list[_Repeat]:
    firsts: dict[float, Row] = {}
    pairs = zip(times, rows, strict=True)
    return [_Repeat(time, firsts[time], row) for time, row in pairs if firsts.setdefault(time, row) is not row]


def _look_like_slips(repeats: Sequence[_Repeat], time_count: int) -> bool:
    is_lone = len(repeats) == 1 and time_count > _FEW_TIMES
    return is_lone or all(own.again.cells == own.first.cells for own in repeats)


def _names_groups(rows: Sequence[Row], times: Sequence[float], place: int) -> bool:
    """Words that recur do. Numbers do if they are whole and few, and no time has one twice."""
    cells = [row.cells[place] for row in rows]
    if not (codes := rough_times(cells)):
        return len(set(cells)) < len(rows)
    are_few = len(set(cells)) <= len(rows) / 2
    return (
        are_few and all(code.is_integer() for code in codes) and len(set(zip(times, cells, strict=True))) == len(rows)
    )
