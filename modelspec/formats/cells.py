"""A table's cells, from text or from a workbook. Each row keeps the number that its author sees."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modelspec import limits
from modelspec.diagnostics import suggestion
from modelspec.formats.text import decoded

Cell = str | float  # a workbook knows its numbers
UNCALCULATED = "<a formula that was never calculated>"
_HINT = "save it as CSV or as .xlsx"


class Unreadable(Exception):
    def __init__(self, reason: str, hint: str | None = None) -> None:
        self.reason, self.hint = reason, hint


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: with one separator, or one sheet of a workbook."""

    rows: list[tuple[int, list[Cell]]]
    separator: str = ""
    name: str = ""


def readings(data: bytes, path: Path, sheet: str) -> Iterator[Sheet]:
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(data, sheet)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("it is a workbook in Excel's old format, or has a password", _HINT)
    text, _ = decoded(data, path, _HINT)
    declared = re.match(r'"?sep=(.)"?\n', text)
    for separator in [declared[1]] if declared else "\t;,| ":
        lines = (line.strip() if separator == " " else line for line in io.StringIO(text.replace("\0", "")))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
        try:
            yield Sheet([(reader.line_num, [cell.strip() for cell in row]) for row in reader], separator)
        except csv.Error:  # a quote that is never closed
            continue


def _workbook(data: bytes, wanted: str) -> Iterator[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > 4 * limits.LARGE_FILE_BYTES:
            raise Unreadable("it is too large when unpacked", "keep only the sheet that is needed")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=own) for own in (True, False))
            names = [own.title for own in values.worksheets if not wanted or own.title.casefold() == wanted.casefold()]
            is_pending = _awaits_calculation(archive)
            sheets = [Sheet(list(_rows(values[name], formulas[name], is_pending)), name=name) for name in names]
    except Unreadable:
        raise
    except Exception:  # the library raises whatever its parsers do
        raise Unreadable("it is no .xlsx workbook that can be read", _HINT) from None
    if not sheets:
        raise Unreadable(f"it has no sheet `{wanted}`", suggestion(wanted, values.sheetnames, or_list=True))
    yield from sheets


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot calculate asks the next one to. openpyxl reports that flag as set where it is absent."""
    books = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    return any(re.search(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""", book) for book in books)


def _rows(values: Any, formulas: Any, awaits_calculation: bool) -> Iterator[tuple[int, list[Cell]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write wrong ones
    both = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=False)
    rows = [list(zip(*pair, strict=False)) for pair in both]
    # XlsxWriter stores 0 for a formula, unless it is told the result. Other results in the column show that it was.
    with_results = {k for row in rows for k, (value, written) in enumerate(row) if value and value != written}

    def cell(place: int, value: Any, written: Any) -> Cell:
        if value != written and not value:
            is_placeholder = awaits_calculation and place not in with_results
            if is_placeholder or (value is None and '""' not in str(written)):
                return UNCALCULATED
        if value is None:
            return ""
        return float(value) if type(value) in (int, float) else str(value).strip()

    for number, row in enumerate(rows, start=1):
        yield number, [cell(place, *pair) for place, pair in enumerate(row)]
