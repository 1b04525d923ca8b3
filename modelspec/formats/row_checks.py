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
        table, firsts = self.faults.table, dict[float, Row]()
        repeats = [(t, row) for t, row in zip(times, rows, strict=True) if firsts.setdefault(t, row) is not row]
        if not repeats:
            return
        when, again = repeats[0]
        twice = f"{when:.10g} is there twice; the first is in row {firsts[when].number}"
        others = (k for k in range(len(table.header.cells)) if k not in (self.time, self.value))
        differing = [k for k in others if any(row.cells[k] != firsts[t].cells[k] for t, row in repeats)]
        finer = [table.heading(k) for k in differing if is_time_name(table.heading(k))]
        if finer and not (is_time_given or table.is_turned):
            hint = f"if `{finer[0]}` is part of the time, write the two as one number, such as 1990.5; else give `time`"
            self.faults.refuse(again, self.time, f"{twice}, with another `{finer[0]}`", hint)
        are_numbered = any(is_replicate_name(table.heading(k)) for k in differing)
        groups = [k for k in differing if not is_replicate_name(table.heading(k)) and _names_groups(rows, times, k)]
        hint = "keep one, or their mean; separate series can have a column each"
        if groups:
            cell, heading = firsts[when].cells[groups[0]], table.heading(groups[0])
            label = f"{heading} {text_of(cell)}" if is_time(cell) else cell
            hint = f"if `{heading}` names different series, choose one as in `{label}/{self.name}`"
        if not may_repeat:
            self.faults.refuse(again, self.time, twice, hint)
        is_lone = len(repeats) == 1 and len(firsts) > _FEW_TIMES
        are_copies = all(row.cells == firsts[t].cells for t, row in repeats)
        if groups:
            self.faults.doubt(None, None, f"the rows of `{self.name}` at one time are taken as replicates", hint)
        elif (is_lone or are_copies) and not are_numbered:
            self.faults.doubt(again, self.time, f"{twice}, and both count", "correct it, unless it is a replicate")


def _names_groups(rows: Sequence[Row], times: Sequence[float], place: int) -> bool:
    """Words that recur do. Numbers do if they are whole and few, and no time has one twice."""
    cells = [row.cells[place] for row in rows]
    if not (codes := rough_times(cells)):
        return len(set(cells)) < len(rows)
    are_few = len(set(cells)) <= len(rows) / 2
    return (
        are_few and all(code.is_integer() for code in codes) and len(set(zip(times, cells, strict=True))) == len(rows)
    )
