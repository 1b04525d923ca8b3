"""Keys with indices, such as `N[age, first]` and `a[i in species, j in species]`, as far as their text tells."""

import re
from dataclasses import dataclass

from modelspec.spec.nodes import Scalar

_KEY = re.compile(r"\s*([^\[\]]*?)\s*((?:\[[^\[\]]*\]\s*)+)")
_NAMED_INDEX = re.compile(r"(\S+)\s+in\s+(\S+)")


@dataclass(frozen=True)
class Position:
    word: str  # a dimension, or one of its elements
    index_name: str = ""  # the `i` of `i in species`


@dataclass(frozen=True)
class Key:
    written: Scalar
    name: str
    positions: tuple[Position, ...]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(position.word for position in self.positions)


def key_of(written: Scalar) -> Key:
    """Any other text is a name without indices. `A[i][j]` is `A[i, j]`."""
    match = _KEY.fullmatch(written.text)
    if match is None:
        return Key(written, written.text, ())
    inside = re.split(r",|\]\s*\[", match[2].strip()[1:-1])
    return Key(written, match[1], tuple(_position(text.strip()) for text in inside))


def _position(text: str) -> Position:
    named = _NAMED_INDEX.fullmatch(text)
    return Position(named[2], named[1]) if named else Position(text)
