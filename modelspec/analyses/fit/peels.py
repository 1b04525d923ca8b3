"""A retrospective analysis: the estimates again, with the last times of the data left out one by one.

`peeled` gives the shorter data, and any method of estimation makes a `Peel` of each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from modelspec.analyses.fit.observed import Observed
from modelspec.diagnostics import Code, SpecError, counted, diagnose
from modelspec.engine.batches import Array
from modelspec.model.arrays import by_array

_FEWEST_TIMES = 2  # that must be left


@dataclass(frozen=True)
class Peel:
    times: Array  # rising, up to that of its last observation
    states: Mapping[str, Array]  # the estimate of each at those times
    estimates: Mapping[str, float]

    @cached_property
    def stocks(self) -> dict[str, Array]:
        """The states, and the total of each array of them under its name."""
        totals = {name: np.sum([self.states[x] for x in own], axis=0) for name, own in by_array(self.states).items()}
        return {**self.states, **totals}


@dataclass(frozen=True)
class Retrospective:
    whole: Peel  # from all the data; its times include the last of each peel
    peels: tuple[Peel, ...]

    def revisions(self, name: str) -> Array:
        """How far each peel's last estimate of a stock is above that from all the data, as a part of the latter."""
        ends = np.array([peel.stocks[name][-1] for peel in self.peels])
        later = np.interp([peel.times[-1] for peel in self.peels], self.whole.times, self.whole.stocks[name])
        with np.errstate(all="ignore"):
            return np.asarray(np.where(later == 0, np.nan, (ends - later) / np.abs(later)))

    @property
    def rho(self) -> dict[str, float]:
        """Mohn's. It is positive where a stock seemed larger at the time than later data make it."""
        return {name: float(self.revisions(name).mean()) for name in self.whole.stocks}

    def data(self) -> dict[str, Any]:
        peels = [{"estimates": own.estimates, "t": own.times, "states": own.states} for own in self.peels]
        return {"mohn_rho": self.rho, "peels": peels}


def retrospective_data(found: Retrospective | None) -> dict[str, Any]:
    """The keys of the JSON object."""
    return found.data() if found else {"mohn_rho": None, "peels": []}


def times_of(series: Sequence[Observed]) -> Array:
    return np.unique(np.concatenate([own.times for own in series]))


def peeled(series: Sequence[Observed], count: int, fewest: int = 0) -> list[list[Observed]]:
    """Without the last 1 to `count` times. A series with nothing left is left out.

    Raises SpecError unless at least the `fewest` observations are always left.
    """
    times, every = times_of(series), np.sort(np.concatenate([own.times for own in series]))
    is_enough = np.searchsorted(every, times, "right") >= fewest
    most = max(int(is_enough[_FEWEST_TIMES - 1 :].sum()) - 1, 0)
    if count > most:
        reason = f"`peels` is {count:,}, which would leave too little of the data's {counted(len(times), 'time')}"
        raise SpecError(diagnose(Code.BAD_CALL, None, f"at most {most} can be left out", reason=reason))
    ends = times[-2 : -2 - count : -1]
    return [[_until(own, end) for own in series if own.times.min() <= end] for end in ends]


def _until(series: Observed, end: float) -> Observed:
    kept = series.times <= end
    beside = {symbol: values[kept] for symbol, values in series.beside.items()}
    return replace(series, times=series.times[kept], values=series.values[kept], beside=beside)
