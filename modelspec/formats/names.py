"""The names that people give to the columns and the series of a table."""

import re
import unicodedata
from collections.abc import Sequence

from modelspec.formats.cells import Cell

_USUAL_TIMES = "year time t yr"
_OTHER_TIMES = (
    "years yrs times date season period quarter month months week weeks day days hour hours minute minutes second "
    "seconds step steps timestep generation generations age "
    "jahr zeit jaar tijd dag år aar ár tid vuosi aika rok czas год année annee temps jour año ano anno tiempo tempo 年"
)
# They leave a name one for time, as in `fishing_year` and `time_h`. Other words do not, as in `day_length`.
_QUALIFIERS = "fishing calendar survey sampling decimal elapsed point in h d s"
_VALUES = "value values obs observed observation estimate"
_SPREADS = "cv se sd sigma stderr lower upper"
_REPLICATES = "rep replicate replicates repeat sample trial id"


def text_of(name: Cell) -> str:
    return f"{name:.10g}" if isinstance(name, float) else name


def _key(name: Cell) -> str:
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text_of(name)).casefold()).strip()


def _key_without_unit(name: Cell) -> str:
    return _key(re.sub(r"[(\[].*", "", text_of(name)))


def places_of(name: str, names: Sequence[Cell]) -> list[int]:
    """Case and spacing do not matter. Nor does a unit, as in `Catch (t)`, if nothing fits better."""
    named, key = [(k, cell) for k, cell in enumerate(names) if cell != ""], _key(name)
    return (
        [k for k, cell in named if cell == name]
        or [k for k, cell in named if key and _key(cell) == key]
        or [k for k, cell in named if key and _key_without_unit(cell) == key]
    )


def spelling_of(label: Cell) -> str:
    """One for all rows of a series. Case and a closing mark do not matter, except in a symbol such as `N`."""
    text = " ".join(unicodedata.normalize("NFKC", text_of(label)).split()).rstrip(".*")
    return text.casefold() if len(text) > 2 else text


def _is_made_of(name: Cell, words: str, ignored: str = "") -> bool:
    own = set(_key_without_unit(name).split()) - set(ignored.split())
    return bool(own) and own <= set(words.split())


def is_usual_time_name(name: Cell) -> bool:
    return _is_made_of(name, _USUAL_TIMES)


def is_time_name(name: Cell) -> bool:
    return _is_made_of(name, f"{_USUAL_TIMES} {_OTHER_TIMES}", _QUALIFIERS)


def is_value_name(name: Cell) -> bool:
    return _is_made_of(name, _VALUES)


def is_spread_name(name: Cell) -> bool:
    return _is_made_of(name, _SPREADS, "log")


def is_replicate_name(name: Cell) -> bool:
    return _is_made_of(name, _REPLICATES, "no number")
