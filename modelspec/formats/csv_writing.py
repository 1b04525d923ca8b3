"""Numbers as the cells of a CSV file."""

import csv
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np

_ROWS_AT_ONCE = 10_000


def cell_text(number: float) -> str:
    """A value that is undefined gets an empty cell."""
    return repr(number).removesuffix(".0") if number == number else ""


def write_csv(file: TextIO, columns: Mapping[str, Any], with_header: bool) -> None:
    writer = csv.writer(file, lineterminator="\n")
    if with_header:
        writer.writerow(columns)
    for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        block = np.transpose([values[first : first + _ROWS_AT_ONCE] for values in columns.values()]) + 0.0
        writer.writerows([cell_text(x) for x in row] for row in block.tolist())
