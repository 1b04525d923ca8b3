"""The rows of a sweep as CSV or JSON, written as they come."""

import csv
import json
from typing import Any, TextIO

from modelspec.analyses.dispatch import strict
from modelspec.analyses.sweep import Columns, as_rows
from modelspec.formats.csv_writing import cell_text

_ROWS_AT_ONCE = 2000


class RowWriter:
    def __init__(self, file: TextIO, as_json: bool = False) -> None:
        self._file, self._as_json, self._has_begun = file, as_json, False

    def write(self, columns: Columns) -> None:
        for first in range(0, len(columns["status"]), _ROWS_AT_ONCE):
            part = {name: values[first : first + _ROWS_AT_ONCE] for name, values in columns.items()}
            if self._as_json:
                rows = json.dumps(strict(as_rows(part)), allow_nan=False)[1:-1]
                self._file.write((", " if self._has_begun else '{"rows": [') + rows)
            else:
                if not self._has_begun:
                    csv.writer(self._file, lineterminator="\n").writerow(map(_heading, part))
                *numbers, status = part.values()
                cells = [map(cell_text, (values + 0.0).tolist()) for values in numbers]
                self._file.write("".join(",".join(row) + "\n" for row in zip(*cells, status, strict=True)))
            self._has_begun = True
        self._file.flush()

    def finish(self, warnings: list[dict[str, Any]]) -> None:
        if self._as_json:
            self._file.write(f'], "warnings": {json.dumps(warnings)}}}\n')

    def cut_short(self) -> None:
        """So that the rows so far can be read as JSON."""
        if self._as_json and self._has_begun:
            self._file.write('], "warnings": [], "cut_short": true}\n')


def _heading(text: str) -> str:
    """A spreadsheet would run a cell such as `-x` as a formula."""
    return f"({text})" if text[0] in "=+-@" else text
