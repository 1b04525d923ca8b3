"""Errors and warnings about a table, each with its file, row and column."""

from dataclasses import dataclass
from typing import NoReturn

from modelspec.diagnostics import Code, Problems, Span, SpecError, diagnose
from modelspec.formats.layouts import DataTable, Row


@dataclass(frozen=True)
class Faults:
    table: DataTable
    file: str
    span: Span | None  # where a spec names the file
    problems: Problems

    def where(self, row: Row | None, place: int | None) -> str:
        sheet = self.table.sheet.name
        parts = [f"`{self.file}[{sheet}]`" if sheet else f"`{self.file}`"]
        if row is not None and row.number >= 0:  # a data frame's names are in no row
            parts.append(f"row {row.number}")
        if row is not None and place is not None:
            parts.append(f"column `{row.heading or self.table.heading(place)}`")
        return ", ".join(parts)

    def refuse(self, row: Row, place: int | None, fault: str, hint: str | None = None) -> NoReturn:
        raise SpecError(diagnose(Code.BAD_DATA, self.span, hint, place=self.where(row, place), fault=fault))

    def doubt(self, row: Row | None, place: int | None, detail: str, hint: str | None = None) -> None:
        self.problems.add(Code.DATA_DOUBT, self.span, hint, detail=f"{self.where(row, place)}: {detail}")
