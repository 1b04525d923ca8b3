"""Run in ever longer windows, until the averages of one are those of the last."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run.windows import Window, Windows
from modelspec.engine.batches import Array

EQUILIBRIUM, PERIODIC, CYCLE, IRREGULAR, UNSETTLED, FAILED = (
    "equilibrium",
    "periodic",
    "cycle",
    "irregular",
    "unsettled",
    "failed",
)
_ROUNDS, _LONGER = 10, 2.6180
_RARE, _GONE = 1e-30, 1e-11  # of a state's scale
_HUGE = 1e25
_MOST_PERIODS, _MOST_STEPS = 1000, 1e6  # in a window


@dataclass(frozen=True)
class Fates:
    """Each array ends with an axis by member. `value` is NaN unless the run has settled."""

    kind: Array
    value: Array
    error: Array
    end: Array
    mean: Array
    spread: Array
    yields: Array
    failure: Array

    def only(self, members: Array) -> "Fates":
        return Fates(*(getattr(self, field.name)[..., members] for field in fields(self)))

    def improved(self, members: Array, other: "Fates") -> "Fates":
        """With the other's fate, for those of these members for which it is worth more."""
        wins = np.nan_to_num(other.value - 3 * other.error, nan=-np.inf) > np.nan_to_num(
            self.value[members] + 1e-7 * np.abs(self.value[members]), nan=-np.inf
        )
        merged = self.only(np.arange(len(self.kind)))
        for field in fields(self):
            getattr(merged, field.name)[..., members[wins]] = getattr(other, field.name)[..., wins]
        return merged


def settle(windows: Windows, controls: Mapping[str, Array], starts: Array, rounds: int = _ROUNDS) -> Fates:
    """`starts` is by what is carried and by member. Each is nudged first, so that it stays on no unstable state."""
    model, count = windows.regime.model, starts.shape[1]
    size, (first, last) = len(model.states), time_span(model)
    lower, period, start = (
        np.broadcast_to(f(controls), (*f(controls).shape[:-1], count))
        for f in (windows.lower, windows.period, windows.origin)
    )
    scales = np.abs(starts[:size])
    scales = np.where(scales > 0, scales, scales.max(axis=0) + (scales.max(axis=0) == 0))
    carried, start = starts.copy(), start.copy()
    carried[:size] += 1e-7 * scales * np.sqrt(np.arange(1, size + 1))[:, None] / size
    blank = np.full((size, count), np.nan)
    found = Fates(
        kind=np.full(count, UNSETTLED, dtype=object),
        value=blank[0].copy(),
        error=blank[0].copy(),
        end=carried,
        mean=blank.copy(),
        spread=blank.copy(),
        yields=np.full((len(model.harvested), count), np.nan),
        failure=np.full(count, "", dtype=object),
    )
    members, values, wandered = np.arange(count), blank[0].copy(), np.zeros(count, dtype=int)
    greatest = np.zeros(count)
    for number in range(rounds):
        here = {name: row[members] for name, row in controls.items()}
        length = _length(windows, max((last - first) / 4, 8), period[members], number)
        before = carried[:, members]
        # A rare species is kept from underflow, so that it can come back.
        is_rare = (lower[:, members] == 0) & (before[:size] > 0) & (before[:size] < _RARE * scales[:, members])
        before[:size] = np.where(is_rare, _RARE * scales[:, members], before[:size])
        window = windows.run(here, before, start[members], length, tapered=True)
        scales[:, members] = np.fmax(scales[:, members], np.abs(window.mean))
        kinds, is_gone = _judged(found.only(members), window, before[:size], scales[:, members], values[members])
        is_huge = np.abs(window.end[:size]) > _HUGE * np.abs(starts[:size, members]).max(axis=0) + _HUGE
        kinds[is_running_away := (kinds == UNSETTLED) & is_huge.any(axis=0) & (number > 0)] = FAILED
        found.failure[members[is_running_away]] = "a state grows without limit"
        wandered[members] = np.where(kinds == IRREGULAR, wandered[members] + 1, 0)
        kinds[(kinds == IRREGULAR) & ((wandered[members] < 3) | (number < 5))] = UNSETTLED
        greatest[members] = np.fmax(greatest[members], np.abs(window.value))
        is_nothing = is_gone.any(axis=0) & (np.abs(window.value) < 1e3 * _GONE * greatest[members])
        taken_from = is_gone[[model.states.index(state) for state in model.harvested]]
        is_trace = taken_from & (np.abs(window.yields) < 1e3 * _GONE * greatest[members])
        window = replace(
            window, value=np.where(is_nothing, 0, window.value), yields=np.where(is_trace, 0, window.yields)
        )
        found.error[members], values[members] = np.abs(window.value - values[members]), window.value
        found.kind[members], found.end[:, members], found.yields[:, members] = kinds, window.end, window.yields
        found.mean[:, members] = np.where(is_gone & (kinds != UNSETTLED), 0, window.mean)
        found.spread[:, members] = np.where(is_gone, 0, window.spread)
        found.failure[members[list(window.failures)]] = list(window.failures.values())
        start[members] += 0 if windows.regime.period is not None else length
        members = members[kinds == UNSETTLED]
        if not len(members):
            break
    found.value[:] = np.where((found.kind == UNSETTLED) | (found.kind == FAILED), np.nan, values)
    if windows.regime.period is not None and len(members := np.flatnonzero(found.kind == CYCLE)):
        here, end = {name: row[members] for name, row in controls.items()}, found.end[:, members]
        again = windows.run(here, end, start[members], period[members], tapered=False).end
        repeats = np.abs(again - end)[:size] <= 1e-5 * np.abs(end[:size]) + _GONE * scales[:, members]
        found.kind[members[repeats.all(axis=0)]] = PERIODIC
    if count == 1 and found.kind[0] == CYCLE:  # chaos may have a mean that is just as steady, as in Ricker's map
        a, b = (windows.run(controls, found.end * x, start, length, tapered=False).end[:size] for x in (1, 1 + 1e-10))
        found.kind[0] = IRREGULAR if (np.abs(a - b) > 1e-3 * found.spread + 1e-6 * scales).any() else CYCLE
    return found


def _length(windows: Windows, shortest: float, period: Array, number: int) -> Array:
    is_map = windows.regime.model.kind == "map"
    length = min(np.ceil(max(shortest, 64) * _LONGER**number), _MOST_STEPS) if is_map else shortest * _LONGER**number
    if not windows.regime.periods:
        return np.full(len(period), length)
    with np.errstate(all="ignore"):
        turns = np.minimum(
            np.ceil(np.clip(shortest / period, 8, 100) * _LONGER**number),
            np.ceil(np.clip(8 * shortest / period, _MOST_PERIODS, 1e5)),
        )
    return np.asarray(np.ceil(turns * period - 1e-9) if is_map else turns * period)


def _judged(last: Fates, window: Window, before: Array, scales: Array, value: Array) -> tuple[Array, Array]:
    """The kind of each member, and which of its states are dying out."""
    size, spread = np.abs(window.mean), window.spread
    is_gone = (size + spread < _GONE * scales) & (np.abs(window.end[: len(before)]) <= np.abs(before))
    drift, swelling = np.abs(window.mean - last.mean), np.abs(spread - last.spread)
    is_steady = ((drift <= 1e-6 * spread + 1e-8 * size) & (swelling <= 1e-3 * spread + 1e-5 * size)) | is_gone
    is_moving = ((spread > 3e-5 * size) & ~is_gone).any(axis=0)
    is_alike = ((drift <= 0.15 * spread + 1e-8 * size) & (swelling <= 0.15 * spread + 1e-5 * size)) | is_gone
    kinds = np.select(
        [
            ~np.isfinite(window.end).all(axis=0) | ~np.isfinite(window.value) | (size.max(axis=0) > 1e100),
            is_steady.all(axis=0) & is_moving,
            is_steady.all(axis=0),
            is_alike.all(axis=0) & is_moving & (np.abs(window.value - value) > 1e-7 * np.abs(value)),
        ],
        [FAILED, CYCLE, EQUILIBRIUM, IRREGULAR],
        UNSETTLED,
    )
    return kinds.astype(object), is_gone
