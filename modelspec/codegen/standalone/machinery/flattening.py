"""The formulas take and give whole arrays. All else here sees their elements, each under its own name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import compress, groupby
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.course import CATCHES
from modelspec.codegen.standalone.machinery.dimensions import element_names
from modelspec.codegen.standalone.machinery.indexed import Indexed, common_shape, joined
from modelspec.codegen.standalone.machinery.model import ARRAYS, PARAMETERS, STATES

AT_ONCE = 16  # cases. Each may have a sum of a million terms.
Shape = tuple[int, ...]  # of the cases: the times, the points or the values of parameters that are worked out at once


def by_element(formulas: Callable[..., dict[str, Any]], split: Any = None) -> Callable[..., dict[str, Any]]:
    """For a function of `(t, state, p)`. `split` makes a `watch` that takes arrays."""

    def flat(t: Any, state: Any, p: Any, watch: Any = None, **event_indices: float) -> dict[str, Any]:
        state, p = state if isinstance(state, np.ndarray) else joined(state), regrouped(p)
        of_modes = np.shape(watch.modes[0]) if watch and len(watch.modes) else ()
        cases = common_shape(np.shape(t), state.shape[1:], cases_of(p), of_modes)
        rows = in_line(state, cases, 1)
        arrays = [whole(name, rows[place]) for name, place in variables().items()]
        watches = [split(watch, cases)] if watch else []
        t = in_line(t, cases) if np.ndim(t) else t
        return flattened(formulas(t, arrays, indexed_parameters(p, cases), *watches, **event_indices) or {}, cases)

    return flat


def constants_by_element(formulas: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of `p`."""

    def flat(p: Any) -> Any:
        cases = cases_of(p := regrouped(p))
        return flattened(formulas(indexed_parameters(p, cases)), cases)

    return flat


def with_plain_times(events: Callable[..., list[Any]]) -> Callable[..., list[Any]]:
    """A time that comes from an array has an axis for cases, and a run has one case."""

    def plain(event: Any) -> Any:
        times = {
            key: np.ravel(time)[0] for key in ("every", "first", "until") if (time := vars(event)[key]) is not None
        }
        return replace(event, at=[np.ravel(time)[0] for time in event.at], **times)

    return lambda p: list(map(plain, events(indexed_parameters(p, ()))))


def with_plain_arrays(parameters: Callable[..., SimpleNamespace]) -> Callable[..., SimpleNamespace]:
    """Outside the formulas, an array of parameters is numpy's, and counts from 0."""

    def plain(set: Mapping[str, Any] | None = None) -> SimpleNamespace:
        given = spread(set)
        cases = common_shape(*{value.shape for value in given.values()})
        p = parameters({name: in_line(value, cases) if value.ndim else value for name, value in given.items()})
        for name, value in vars(p).items():
            values, shape = (value.values, value.shape) if isinstance(value, Indexed) else (np.atleast_1d(value), ())
            setattr(p, name, values.reshape(shape + (cases if values.shape[-1] == prod(cases) else ()))[()])
        return p

    return np.errstate(all="ignore")(plain)  # a formula is also worked out for the elements that a later one is for


def spread(given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Values for `M`, `M[3]` and `M[last]`, by element. An element's own value wins over that of its array."""
    values: dict[str, Any] = {}
    for name, value in sorted((given or {}).items(), key=lambda pair: "[" in pair[0]):
        if name not in ARRAYS:
            values[proper_name(name)] = np.asarray(value, dtype=float)
        elif isinstance(value, Mapping):
            values |= spread({f"{name}[{word}]": own for word, own in value.items()})
        else:
            shape, array = shape_of(name), np.asarray(value, dtype=float)
            if array.ndim and array.shape[: len(shape)] != shape:
                raise ValueError(f"`{name}` takes one number, or an array of shape {shape}, and not {array.shape}")
            rows = array.reshape(-1, *array.shape[len(shape) :]) if array.ndim else np.full(prod(shape), array)
            values |= zip(element_names(name, *ARRAYS[name]), rows, strict=True)
    return values


def proper_name(name: str) -> str:
    """`N[15,male]` for `N[last, male]`."""
    array, _, inside = name.replace(" ", "").removesuffix("]").partition("[")
    if array not in ARRAYS:
        return name
    try:
        labels = [own.label(own[word]) for own, word in zip(ARRAYS[array], inside.split(","), strict=True)]
    except (KeyError, ValueError):
        names = element_names(array, *ARRAYS[array])
        raise ValueError(f"`{name}` is not one of {names[0]} to {names[-1]}") from None
    return f"{array}[{','.join(labels)}]"


@cache
def shape_of(name: str) -> Shape:
    return tuple(map(len, ARRAYS.get(name, ())))


@cache
def variables() -> dict[str, slice]:
    """Where each state and each catch is in the flat state."""
    places, start = {}, 0
    for name, own in groupby(element.partition("[")[0] for element in STATES + CATCHES):
        places[name] = slice(start, start := start + len(list(own)))
    return places


def named_parameters(p: Any) -> Iterator[tuple[str, Any]]:
    return zip(PARAMETERS, vars(p).values(), strict=True)


def split_up(p: Any) -> SimpleNamespace:
    """With an attribute for each element."""
    split: dict[str, Any] = {}
    for key, (name, value) in zip(vars(p), named_parameters(p), strict=True):
        rows = np.reshape(value, (-1, *np.shape(value)[len(shape_of(name)) :]))
        split.update(zip(element_names(key, *ARRAYS.get(name, ())), rows, strict=True))
    return SimpleNamespace(**split)


def regrouped(p: Any) -> Any:
    """The reverse of `split_up`."""
    if not any("[" in key for key in vars(p)):
        return p
    arrays, groups = {}, groupby(vars(p).items(), key=lambda pair: pair[0].partition("[")[0])
    for name, (key, pairs) in zip(PARAMETERS, groups, strict=True):
        rows = joined([value for _, value in pairs])
        arrays[key] = rows.reshape(shape_of(name) + rows.shape[1:])
    return SimpleNamespace(**arrays)


def cases_of(p: Any) -> Shape:
    return common_shape(*{np.shape(value)[len(ARRAYS.get(name, ())) :] for name, value in named_parameters(p)})


def in_line(values: Any, cases: Shape, rank: int = 0) -> Any:
    """With all its cases along one axis, after the `rank` axes of its own."""
    values = np.asanyarray(values)
    own, its_cases = values.shape[:rank], values.shape[rank:]
    if its_cases not in ((), cases):
        padded = values.reshape(own + (1,) * (len(cases) - len(its_cases)) + its_cases)
        values = np.broadcast_to(padded, own + cases, subok=True)
    return values.reshape(*own, -1)


def whole(name: str, rows: Any) -> Any:
    return Indexed(*ARRAYS[name], values=rows.reshape(*shape_of(name), -1)) if name in ARRAYS else rows[0]


def indexed_parameters(p: Any, cases: Shape) -> SimpleNamespace:
    def indexed(name: str, value: Any) -> Any:
        if name in ARRAYS:
            return Indexed(*ARRAYS[name], values=in_line(value, cases, len(ARRAYS[name])))
        return in_line(value, cases) if np.ndim(value) else value

    return SimpleNamespace(**{key: indexed(*pair) for key, pair in zip(vars(p), named_parameters(p), strict=True)})


def flattened(values: Mapping[str, Any], cases: Shape) -> dict[str, Any]:
    """An element that no formula is for is left out."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        array = value if isinstance(value, Indexed) else Indexed(values=np.atleast_1d(value))
        rows = array.values if array.values.shape[-1] == prod(cases) else array.values.repeat(prod(cases), axis=-1)
        pairs = zip(element_names(name, *array.dimensions), rows.reshape(-1, *cases), strict=True)
        flat.update(compress(pairs, array.is_written.ravel().tolist()))
    return flat
