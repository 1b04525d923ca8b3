"""Delays of arrays, whose lags may differ by element."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.delays import MOMENT, delayed_values
from modelspec.codegen.standalone.machinery.flattening import Shape, cases_of, regrouped
from modelspec.codegen.standalone.machinery.indexed import Indexed, common_shape
from modelspec.codegen.standalone.machinery.switches import Frozen


def delay_by_element(formulas: Any, lag: Any, *subscripts: Any, deepest_nesting: int) -> Any:
    """The whole array is worked out at every lag, and each element takes its own."""
    here, dimensions = MOMENT.get(), formulas.dimensions
    if here.depth == deepest_nesting:  # no element reads further, though its array may rest on itself
        return np.nan
    of_modes = np.shape(here.watch.modes[0]) if here.watch and len(here.watch.modes) else ()
    cases = common_shape(np.shape(here.t), here.stacked_state().shape[:-1], cases_of(regrouped(here.p)), of_modes)
    axes = np.shape(lag)[:-1]
    lags = np.broadcast_to(lag, (*axes, prod(cases))).reshape(prod(axes), *cases)
    watch = here.watch and EachLag(here.watch, lags.shape)
    values = delayed_values(formulas, lags, replace(here, watch=watch))
    array = Indexed(*dimensions, values=np.reshape(values, (*map(len, dimensions), prod(axes), -1)))
    places, exists = array.locate(subscripts) if dimensions else ((), True)
    return np.where(exists, array.values[*places, np.arange(prod(axes)).reshape(axes)], np.nan)


class EachLag(Frozen):
    """It shows each level to `watch` once for each lag."""

    def __init__(self, watch: Frozen, shape: Shape) -> None:
        self.watch, self.shape, self.means = watch, shape, {}
        self.modes, self.levels, self.kinds = watch.modes, watch.levels, watch.kinds

    def mode(self, level: Any, kind: str) -> Any:
        modes = np.empty(self.shape)
        for k, row in enumerate(np.broadcast_to(level, self.shape)):
            modes[k] = self.watch.mode(row, kind)
        return modes

    def replay(self, first: int, shape: Shape, where: Shape) -> Frozen:
        return Frozen(self.watch.replay(first, shape[1:], where[1:]).modes[where[0] :: self.shape[0]])
