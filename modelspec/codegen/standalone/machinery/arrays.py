"""The model's functions on arrays. `state` has one entry for each of STATES, and `p` comes from `parameters`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.model import (
    HARVESTED,
    OUTPUTS,
    STATES,
    equations,
    harvest,
    named_values,
    parameters,
    slopes,
)

Array = np.ndarray[Any, Any]


@np.errstate(all="ignore")
def rates(t: Any, state: Any, p: Any = None) -> Array:
    """Each state's equation less its harvest, with no regard to bounds."""
    t, y, p = arguments(t, state, p)
    return stacked(flows(t, y, p)[: len(STATES)], t, *y)


@np.errstate(all="ignore")
def jacobian(t: Any, state: Any, p: Any = None) -> Array:
    """The derivative of rates[i] by state[j], at [i, j]."""
    t, y, p = arguments(t, state, p)
    entries = slopes(t, y, p)
    return np.array([stacked([entries.get((i, j), 0) for j in STATES], t, *y, *entries.values()) for i in STATES])


@np.errstate(all="ignore")
def outputs(t: Any, state: Any, p: Any = None) -> dict[str, Array]:
    """Each of OUTPUTS, by name. `state` may go on with the catch of each of HARVESTED, which is otherwise 0."""
    t, y, p = arguments(t, state, p)
    values = named_values(t, y, p)
    return dict(zip(OUTPUTS, stacked([values[name] for name in OUTPUTS], t, *y), strict=True))


def arguments(t: Any, state: Any, p: Any) -> tuple[Array, list[Array], Any]:
    y = [*state, *(0 for _ in HARVESTED)] if len(state) == len(STATES) else state
    if len(y) != len(STATES) + len(HARVESTED):
        raise ValueError(f"`state` needs one entry for each of {', '.join(STATES)}")
    return np.asarray(t, dtype=float), [np.asarray(value, dtype=float) for value in y], p or parameters()


def flows(*at: Any) -> list[Any]:
    """Each equation less its harvest, and then each harvest."""
    growth, taken = equations(*at), harvest(*at)
    return [growth[name] - taken.get(name, 0) for name in STATES] + [taken.get(name, 0) for name in HARVESTED]


def stacked(values: Collection[Any], *like: Any) -> Array:
    """Numbers and arrays, as the rows of one array."""
    rows = np.empty((len(values), *np.broadcast_shapes(*{getattr(x, "shape", ()) for x in (*values, *like)})))
    for i, value in enumerate(values):
        rows[i] = value
    return rows


def capped(amount: Any, available: Any) -> Any:
    """A harvest takes no more than is there."""
    return np.minimum(amount, np.maximum(available, 0))
