"""Dimensions, arrays, and formulas with indices.

A `Model` holds every element under a name of its own, such as `N[3,male]`, so a run or an analysis needs none of this.
Its `Notation` says which elements belong together, and keeps the formulas as written, for those who print them.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

from sympy import AtomicExpr, Expr, S, Symbol

from modelspec.model.operators import Operator


@dataclass(frozen=True)
class Dimension:
    """An index is an element's own number or, if the elements have names, its place from 1."""

    name: str
    indices: range
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.indices)

    def label(self, index: int) -> str:
        return self.names[index - 1] if self.names else str(index)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(self.label, self.indices))

    @cached_property
    def index_of(self) -> dict[str, int]:
        """By each word that stands for an element. One that is really called `first` or `last` keeps its name."""
        return {"first": self.indices[0], "last": self.indices[-1]} | dict(zip(self.labels, self.indices, strict=True))


@dataclass(frozen=True)
class IndexedName:
    """The name of an array, with its dimensions. Its elements are in numpy's order: the last index changes fastest."""

    name: str
    dimensions: tuple[Dimension, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.dimensions))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def heading(self) -> str:
        return element_name(self.name, (dimension.name for dimension in self.dimensions))

    @cached_property
    def elements(self) -> tuple[str, ...]:
        return tuple(element_name(self.name, labels) for labels in product(*(own.labels for own in self.dimensions)))

    def spelt(self, written: str) -> str:
        """The name of an element that may be written as `N[last, male]`. Any other text comes back as it is."""
        words = [word.strip() for word in written.partition("[")[2].removesuffix("]").split(",")]
        pairs = zip(self.dimensions, words, strict=False)
        indices = [dimension.index_of[word] for dimension, word in pairs if word in dimension.index_of]
        return self.element(indices) if len(indices) == len(words) == len(self.dimensions) else written

    def element(self, indices: Sequence[int]) -> str:
        return element_name(self.name, map(Dimension.label, self.dimensions, indices))


def element_name(array: str, labels: Iterable[str]) -> str:
    return f"{array}[{','.join(labels)}]"


def array_name(name: str) -> str:
    """`N` for `N[3]`. A name without indices is its own."""
    return name.partition("[")[0]


def by_array(names: Iterable[str]) -> dict[str, list[str]]:
    """A name without indices is a group of one."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(array_name(name), []).append(name)
    return groups


class _Word(AtomicExpr):  # type: ignore[misc]
    is_commutative = True
    name: str
    dimension: Dimension

    def __new__(cls, name: str, dimension: Dimension) -> Any:
        word = super().__new__(cls)
        word.name, word.dimension = name, dimension
        return word

    def __getnewargs__(self) -> tuple[str, Dimension]:
        return self.name, self.dimension

    def _hashable_content(self) -> tuple[object, ...]:
        # Variants may give one dimension other elements, and sympy's cache must not take one for the other.
        own = self.dimension
        return self.name, own.name, own.indices.start, own.indices.stop, own.names


class Index(_Word):
    """It runs over its dimension, in a key or in a sum. It is no `Symbol`, so it never hides a name of the model."""


class Label(_Word):
    """One element: `first`, `last`, or its name."""

    @property
    def index(self) -> int:
        return self.dimension.index_of[self.name]


class Element(Operator):
    """`N[age - 1, male]`."""

    @property
    def array(self) -> Symbol:
        return self.args[0]

    @property
    def subscripts(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])


class Reduction(Operator):
    """`sum(term for a in age if condition)`. With no `if`, the condition is the number 1."""

    @property
    def term(self) -> Expr:
        return self.args[0]

    @property
    def condition(self) -> Expr | None:
        return None if self.args[1] is S.One else self.args[1]

    @property
    def indices(self) -> tuple[Index, ...]:
        return tuple(self.args[2:])

    @property
    def whole_array(self) -> Symbol | None:
        """The array, if this is no more than `sum(N)`."""
        is_whole = isinstance(self.term, Element) and self.term.subscripts == self.indices and self.condition is None
        return self.term.array if is_whole else None


class SumOver(Reduction):
    word = "sum"


class ProductOver(Reduction):
    word = "prod"


class MeanOver(Reduction):
    word = "mean"


class LeastOver(Reduction):
    word = "min"


class GreatestOver(Reduction):
    word = "max"


REDUCTIONS = {node.word: node for node in (SumOver, ProductOver, MeanOver, LeastOver, GreatestOver)}


@lru_cache(maxsize=4096)
def free_indices(formula: Expr) -> tuple[Index, ...]:
    """Those on which it depends, in order of appearance: not those that a sum inside it runs over."""
    if isinstance(formula, Index):
        return (formula,)
    own = formula.indices if isinstance(formula, Reduction) else ()
    return tuple(dict.fromkeys(index for part in formula.args for index in free_indices(part) if index not in own))


@dataclass(frozen=True)
class Rule:
    """One formula, for the elements that its key covers. A list, a mapping or a file gives a rule for each value."""

    indices: tuple[Index, ...]  # one for each dimension, by which the formula knows its element
    fixed: tuple[str | None, ...]  # for each, the element as the key names it, or None for all
    formula: Expr

    def covered(self) -> Iterator[tuple[int, ...]]:
        return covered(self.indices, self.fixed)


def covered(indices: Sequence[Index], fixed: Sequence[str | None]) -> Iterator[tuple[int, ...]]:
    """The indices of each element that a key stands for."""
    pairs = zip(indices, fixed, strict=True)
    return product(*(i.dimension.indices if word is None else [i.dimension.index_of[word]] for i, word in pairs))


@dataclass(frozen=True)
class Notation:
    """Empty for a spec without dimensions."""

    dimensions: Mapping[str, Dimension] = field(default_factory=dict)
    arrays: Mapping[str, IndexedName] = field(default_factory=dict)  # with `yield_X` and `catch_X`
    # Keyed as `Model.places` is, but by the array: `w`, `N.min`, `equations.N`, `events.cull.when`. Later rules win.
    # A formula without a key of indices has one rule, with none.
    rules: Mapping[str, tuple[Rule, ...]] = field(default_factory=dict)
