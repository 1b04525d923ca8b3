"""Arrays that are indexed as in the spec. Each index has an axis, and one more, the last, is for times or cases."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.comparing import lookup
from modelspec.codegen.standalone.machinery.dimensions import Dimension, element_names
from modelspec.model.decimals import floor

BEYOND_ALL = 1e300  # for a term that a `min` leaves out. Two infinities have no difference to watch.
LOCATED = dict[Any, Any]()
Indices = Array | tuple[Array, ...]


@cache
def indices(*dimensions: Dimension) -> list[Array]:
    """Each along an axis of its own, so that a formula broadcasts over all the indices in it."""
    return [own.indices.reshape(-1, *[1] * axis) for axis, own in enumerate(dimensions, start=1)]


class Indexed:
    """`N[age - 1]` reads all ages at once. An element that does not exist, or has no value yet, reads as NaN."""

    def __init__(self, *dimensions: Dimension, values: Any = None) -> None:
        self.dimensions, self.shape = dimensions, tuple(map(len, dimensions))
        self.values = self.draft = np.full((*self.shape, 1), np.nan) if values is None else values
        self.is_written = np.full(self.shape, values is not None)
        self.is_held = False  # whether what is written waits for the end of a pass

    def __getitem__(self, subscripts: Any) -> Any:
        places, exists = self.locate(subscripts)
        values = self.values[places]
        return values if exists is True else np.where(exists, values, np.nan)

    def __setitem__(self, subscripts: Any, value: Any) -> None:
        """`w[:] = [...]` takes a list of values. Other subscripts take a formula."""
        places, _ = self.locate(subscripts)
        if any(isinstance(place, slice) for place in places):
            value = listed(value)
        cases = common_shape(self.draft.shape[-1:], np.shape(value)[-1:])
        draft = np.empty(self.shape + cases, np.result_type(self.draft, value))
        draft[...], draft[places], self.is_written[places] = self.draft, value, True
        self.draft = draft.view(kind_of(self.draft, value))
        self.values = self.values if self.is_held else self.draft

    def locate(self, subscripts: Any) -> tuple[tuple[Any, ...], Any]:
        """Where the elements are in `values`, and whether they exist. The same subscripts come again at every step."""
        subscripts = as_tuple(subscripts)
        key = (self.dimensions, *((x.shape, x.tobytes()) if isinstance(x, np.ndarray) else repr(x) for x in subscripts))
        if key not in LOCATED:
            places, found = zip(*map(place_in, self.dimensions, subscripts), strict=True)
            exists = reduce(np.logical_and, found)
            LOCATED[key] = places, True if np.all(exists) else exists
        return LOCATED[key]  # type: ignore[no-any-return]

    def update(self, name: str, given: dict[str, Any]) -> None:
        """Take those of its elements that are among the given values."""
        names = element_names(name, *self.dimensions)
        if not given.keys().isdisjoint(names):
            rows = zip(names, self.draft.reshape(len(names), -1), strict=True)
            values = listed([given.get(element, row) for element, row in rows])
            self.draft = values.reshape(*self.shape, -1)
            self.values = self.values if self.is_held else self.draft


def place_in(dimension: Dimension, index: Any) -> tuple[Any, Any]:
    """Counted from 0, and whether there is such a place."""
    if isinstance(index, slice):
        return index, True
    offset = np.atleast_1d((dimension[index] if isinstance(index, str) else index) - dimension.indices[0])
    exists = (offset == np.rint(offset)) & (offset >= 0) & (offset < len(dimension))
    return np.where(exists, offset, 0)[..., 0].astype(int), exists


@cache
def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    return np.broadcast_shapes(*shapes)


def as_tuple(items: Any) -> tuple[Any, ...]:
    return items if isinstance(items, tuple) else (items,)


def kind_of(*values: Any) -> Any:
    """A subclass of numpy's array carries limits or slopes through the formulas, and must not be lost."""
    kinds = {type(value) for value in values if isinstance(value, np.ndarray)} - {np.ndarray}
    return kinds.pop() if kinds else np.ndarray


def listed(values: Any) -> Any:
    """An array of numbers, or nested lists of formulas, with the axis for cases."""
    if isinstance(values, np.ndarray):
        return values[..., None]
    return joined([listed(item) if isinstance(item, list) else np.atleast_1d(item) for item in values])


def joined(rows: Sequence[Any]) -> Any:
    return np.array(np.broadcast_arrays(*rows)).view(kind_of(*rows))


def passes(count: int, *arrays: Indexed, watch: Any = None) -> Iterator[None]:
    """For elements that rest on each other. Each pass reads the one before, and takes every chain one link further."""
    noted = [getattr(watch, "levels", []), getattr(watch, "kinds", [])]
    before = len(noted[0])
    for _ in range(count):
        for notes in noted:  # a switch counts once
            del notes[before:]
        for array in arrays:
            array.is_held = True
        yield
        for array in arrays:
            array.values, array.is_held = array.draft, False


def terms_of(over: Indices, term: Any, where: Any, otherwise: float) -> Any:
    """One row for each term of a sum. The axes of the other indices stay where they were."""
    term = term if where is True else np.where(where, term, otherwise)
    term = term + sum(np.zeros(index.shape) for index in as_tuple(over))
    axes = [-index.ndim for index in as_tuple(over)]
    rest = [1 if axis in axes else term.shape[axis] for axis in range(-term.ndim, 0)]
    while rest[1:] and rest[0] == 1:
        del rest[0]
    return np.moveaxis(term, axes, range(len(axes))).reshape(-1, *rest)


def folded(pair: Callable[[Any, Any], Any], terms: Any) -> Any:
    """Half against half, until one is left."""
    while half := len(terms) // 2:
        winners = pair(terms[:half], terms[half : 2 * half])
        odd_one = np.broadcast_to(terms[2 * half :], (len(terms) % 2, *winners.shape[1:]))
        terms = np.concatenate([winners, odd_one]).view(kind_of(winners))
    return terms[0]


def sum_over(over: Indices, term: Any, where: Any = True) -> Any:
    return terms_of(over, term, where, 0.0).sum(axis=0)


def prod_over(over: Indices, term: Any, where: Any = True) -> Any:
    return folded(np.multiply, terms_of(over, term, where, 1.0))


def mean_over(over: Indices, term: Any, where: Any = True) -> Any:
    return sum_over(over, term, where) / sum_over(over, 1.0, where)


def min_over(over: Indices, term: Any, where: Any = True, watch: Any = None) -> Any:
    least = folded(watch.min if watch else np.minimum, terms_of(over, term, where, BEYOND_ALL))
    return np.where(sum_over(over, 1.0, where) > 0, least, np.inf)


def max_over(over: Indices, term: Any, where: Any = True, watch: Any = None) -> Any:
    return -min_over(over, -term, where, watch)


def lookup_all(table: Array, dimensions: tuple[Dimension, ...], t: Any, floor: Any = floor) -> Indexed:
    """From a table that has the time, and then a column for each element."""
    row = np.atleast_1d(lookup(np.column_stack([table[:, 0], np.arange(len(table))]), t, floor))
    values = np.where(np.isnan(row), np.nan, table[np.nan_to_num(np.asarray(row)).astype(int), 1:].T)
    return Indexed(*dimensions, values=values.reshape(*map(len, dimensions), -1))
