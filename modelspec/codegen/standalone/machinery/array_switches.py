"""A rule with indices is one switch for each element."""

from math import prod
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.dimensions import element_names
from modelspec.codegen.standalone.machinery.flattening import Shape, in_line
from modelspec.codegen.standalone.machinery.indexed import Indexed
from modelspec.codegen.standalone.machinery.switches import Frozen


class EachElement(Frozen):
    """It shows the elements of each level to `watch`, one by one."""

    def __init__(self, watch: Frozen, cases: Shape) -> None:
        self.watch, self.cases = watch, cases
        self.levels, self.kinds = watch.levels, watch.kinds

    def mode(self, level: Any, kind: str) -> Any:
        shape = (*np.shape(level)[:-1], prod(self.cases))
        rows = np.broadcast_to(level, shape).reshape(prod(shape[:-1]), *self.cases)
        modes = np.array([self.watch.mode(row, kind) for row in rows])
        return in_line(modes, self.cases, 1).reshape(*shape[:-1], -1)

    def mean(self, name: str, value: Any) -> Any:
        if not self.watch.means:
            return value
        names = element_names(name, *value.dimensions) if isinstance(value, Indexed) else (name,)
        means = {own: in_line(self.watch.means[own], self.cases) for own in names}
        if not isinstance(value, Indexed):
            return means[name]
        value.update(name, means)
        return value
