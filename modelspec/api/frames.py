"""Results as pandas DataFrames. pandas is optional, and is imported only here."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = Mapping[str, Any]


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("`to_frame()` needs pandas: run `pip install pandas`, or use `to_dict()`") from None
    return pandas


def side_by_side(*parts: Columns) -> dict[str, Any]:
    """A name that an earlier part has taken, as a state may take `stability`, is put in brackets."""
    columns: dict[str, Any] = {}
    for name, values in (pair for part in parts for pair in part.items()):
        while name in columns:
            name = f"({name})"
        columns[name] = values
    return columns


def from_rows(rows: Iterable[Columns]) -> "DataFrame":
    return _pandas().DataFrame(list(rows))


def from_blocks(blocks: Iterable[Columns]) -> "DataFrame":
    """One under another. A single value among a block's arrays is repeated in each of its rows."""
    pandas = _pandas()
    frames = [pandas.DataFrame(dict(block)) for block in blocks]
    return pandas.concat(frames, ignore_index=True) if frames else pandas.DataFrame()
