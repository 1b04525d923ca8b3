"""A run of a model with arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.course import Course, Run
from modelspec.codegen.standalone.machinery.dimensions import element_names
from modelspec.codegen.standalone.machinery.flattening import AT_ONCE, proper_name, shape_of, spread
from modelspec.codegen.standalone.machinery.model import ARRAYS, PARAMETERS, STATES


class ArrayRun(Run):
    """`run["N"]` has time first and then the dimensions, and `run["N[3]"]` is a view of one element."""

    def __init__(self, rows: int) -> None:
        super().__init__()
        for name, dimensions in ARRAYS.items():
            self[name] = np.empty((rows, *shape_of(name)))
            self.update(zip(element_names(name, *dimensions), self[name].reshape(rows, -1).T, strict=True))

    def __missing__(self, name: str) -> Array:
        try:
            found = self.get(proper_name(name))
        except ValueError:
            found = None
        if found is None:
            raise KeyError(name)
        return found


class ArrayCourse(Course):
    def __init__(self, given: Mapping[str, Any] | None, **options: float | None) -> None:
        known = [*PARAMETERS, *dict.fromkeys(name.partition("[")[0] for name in STATES)]
        self.by_caller = spread(given)
        for name, value in self.by_caller.items():
            if name.partition("[")[0] not in known or ("[" in name and name.partition("[")[0] not in ARRAYS):
                raise ValueError(f"`{name}` is not one of {', '.join(known)}")
            if np.ndim(value):
                raise ValueError(f"`{name}` takes one number")
        super().__init__({}, **options)
        self.run = ArrayRun(len(self.times))

    def read_parameters(self) -> None:
        self.given = self.by_caller | self.given
        super().read_parameters()

    def record(self, until: float, path: Callable[[Array], Array], named: Any = None) -> None:
        for time in self.times[self.filled + AT_ONCE : self.times.searchsorted(until) : AT_ONCE]:
            super().record(time, path, named)
        super().record(until, path, named)


def with_quoted_columns(simulate: Callable[..., Run]) -> Callable[..., Run]:
    """In CSV, `N[3,male]` needs quotes."""

    def quoted(*given: Any, **options: Any) -> Run:
        run = simulate(*given, **options)
        run.update({f'"{name}"': run[name] for name in run.columns if "," in name})
        run.columns = tuple(f'"{name}"' if "," in name else name for name in run.columns)
        return run

    return quoted
