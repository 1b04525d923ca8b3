"""The cells of a data frame, or of a dict of arrays. pandas is never imported."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from modelspec.formats.cells import Cell, Sheet, Unreadable

_HINT = 'give a path, a DataFrame, or a dict such as {"year": [1990, 1991], "index": [2.1, 1.8]}'


def sheet_of(data: Any) -> Sheet:
    """Its rows are numbered from 0, as Python counts them."""
    named = _columns(data)
    columns = [_cells(name, values) for name, values in named]
    for (name, _), cells in zip(named, columns, strict=True):
        if len(cells) != len(columns[0]):
            reason = f"`{name}` has {len(cells):,} values, and `{named[0][0]}` has {len(columns[0]):,}"
            raise Unreadable(reason, "give each column a value in each row, with None or NaN where there is none")
    header = [_cell(name) for name, _ in named]
    return Sheet([(-1, header), *enumerate(map(list, zip(*columns, strict=True)))])


def _columns(data: Any) -> list[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if hasattr(data, "to_frame"):  # a Series
        data = data.to_frame()
    if hasattr(data, "iloc"):
        return [*_index(data.index), *data.items()]
    if hasattr(data, "columns") and all(isinstance(name, str) for name in data.columns):  # as in polars
        return [(name, data[name]) for name in data.columns]
    raise Unreadable(f"it is of the type `{type(data).__name__}`, which has no named columns", _HINT)


def _index(index: Any) -> list[tuple[Any, Any]]:
    """That of a pandas frame holds data too, unless it only counts the rows."""
    if index.names == [None] and set(index) == set(range(len(index))):
        return []
    return [(name, index.get_level_values(level)) for level, name in enumerate(index.names)]


def _cells(name: Any, values: Any) -> list[Cell]:
    is_column = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | set)
    if not is_column or getattr(values, "ndim", 1) != 1:
        raise Unreadable(f"`{name}` is no list or array of one dimension", _HINT)
    return list(map(_cell, values))


def _cell(value: Any) -> Cell:
    if value is None or value is np.ma.masked or str(value) in ("<NA>", "NaT"):
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        return "" if math.isnan(value) else float(value)
    return str(value).strip()
