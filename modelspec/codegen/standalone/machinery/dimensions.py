"""Dimensions, and the names of elements."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.model import ARRAYS


class Dimension:
    """A range of whole numbers, or names, which count from 1. `AGE["last"]` is the index of that element."""

    def __init__(self, elements: range | Sequence[str]) -> None:
        self.labels = tuple(map(str, elements))
        self.indices = np.array(elements if isinstance(elements, range) else range(1, len(elements) + 1), dtype=float)
        self.words = {"first": self.indices[0], "last": self.indices[-1]}
        self.words |= zip(self.labels, self.indices, strict=True)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, word: int | str) -> Any:
        return self.words[str(word)]

    def label(self, index: float) -> str:
        return self.labels[int(index - self.indices[0])]


class Names(tuple[str, ...]):
    """A tuple that finds a name among thousands at once."""

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self)}

    def index(self, name: str) -> int:  # type: ignore[override]
        return self.places[name] if name in self.places else super().index(name)


@cache
def element_names(name: str, *dimensions: Dimension) -> tuple[str, ...]:
    """In numpy's order: the last index changes fastest."""
    labels = product(*(dimension.labels for dimension in dimensions))
    return tuple(f"{name}[{','.join(own)}]" for own in labels) if dimensions else (name,)


def elements(*names: str) -> Names:
    return Names(element for name in names for element in element_names(name, *ARRAYS.get(name, ())))
