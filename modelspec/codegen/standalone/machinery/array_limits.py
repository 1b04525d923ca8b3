"""The limits of formulas with indices."""

from functools import partial, wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.flattening import split_up
from modelspec.codegen.standalone.machinery.limits import Approach, Formulas, with_limits


class Approaches(Approach):
    """An `Approach` for each element. Each keeps its own verdicts, from the first place on the last axis."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*map(np.asarray, inputs), **options)
        if method == "__call__" and (result.dtype == bool or ufunc in (np.sign, np.floor, np.rint)):
            is_unknown = sum(np.isnan(np.atleast_1d(np.asarray(value))[..., :1]) for value in inputs)
            result = np.where(is_unknown, result, result[..., :1])
        return np.asarray(result).view(Approaches)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Approaches) if isinstance(result, Approach) else result


def with_array_limits(formulas: Formulas) -> Formulas:
    """`with_limits`, which moves each element of a parameter on its own."""

    def on_the_way(t: Any, state: Any, p: Any, *watch: Any, **event_indices: float) -> dict[str, Any]:
        near_p = SimpleNamespace(**{name: marked(value) for name, value in vars(p).items()})
        return formulas(marked(t), list(map(marked, state)), near_p, *watch, **event_indices)

    @wraps(formulas)
    def mended(t: Any, state: Any, p: Any, *watch: Any, **event_indices: float) -> dict[str, Any]:
        firsts = [len(each.levels) for each in watch]
        values = formulas(t, state, p, *watch, **event_indices)
        if not np.isnan(list(values.values())).any() or np.iscomplexobj(state[0]):
            return values
        for each, first in zip(watch, firsts, strict=True):  # a switch counts once
            del each.levels[first:], each.kinds[first:]
        return with_limits(partial(on_the_way, **event_indices))(t, state, split_up(p), *watch)

    return mended


def marked(value: Any) -> Any:
    return value.view(Approaches) if isinstance(value, Approach) else value
