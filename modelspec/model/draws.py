"""Joint draws that were stored in a file, and the names of its columns."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# No name of a model has a space or an `@`. A term's columns are `w@1990`, and a state's is `N@end`.
AT, END = "@", "end"
RUN_START, DATA_END, LOG_PRIOR = "run start", "data end", "log prior"


class Past(NamedTuple):
    """What a random term was."""

    times: Array  # at which its intervals begin, in rising order
    values: Array  # by draw and interval


@dataclass(frozen=True, eq=False)
class StoredDraws:
    """Each array has a row for each draw. Those that follow `pasts` tell whether the draws still fit a model."""

    file: str
    values: Mapping[str, Array]  # of names with priors
    pasts: Mapping[str, Past]
    start: float | None = None
    end: float | None = None  # the time of the last observation
    reached: Mapping[str, Array] = field(default_factory=dict)  # some states, at that time
    log_prior: Array | None = None  # the density of the values and the pasts

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredDraws) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        """A model is compared each time that its program is looked up."""
        columns = self.columns()
        numbers = np.array(list(columns.values())).tobytes()
        return hashlib.sha256(repr((self.file, *columns)).encode() + numbers).digest()

    @property
    def count(self) -> int:
        return len(next(iter([*self.values.values(), *(past.values for past in self.pasts.values())])))

    def columns(self) -> dict[str, Array]:
        of_terms = {
            f"{name}{AT}{time:z.15g}": column
            for name, past in self.pasts.items()
            for time, column in zip(past.times, past.values.T, strict=True)
        }
        of_states = {f"{name}{AT}{END}": column for name, column in self.reached.items()}
        checks = {RUN_START: self.start, DATA_END: self.end, LOG_PRIOR: self.log_prior}
        given = {key: np.broadcast_to(own, self.count) for key, own in checks.items() if own is not None}
        return {**self.values, **of_terms, **of_states, **given}
