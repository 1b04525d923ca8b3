"""Two views of the long run over the ranges, which check each other: runs of the model, and its steady states."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.msy.curves import YieldCurve, curve_of
from modelspec.analyses.msy.orbits import Orbits
from modelspec.analyses.msy.rests import Rests
from modelspec.analyses.msy.runs import Runner
from modelspec.analyses.msy.steady import Steady
from modelspec.dynamics.boxes import Box, varied
from modelspec.dynamics.branches.tracing import MOST_STATES
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.settling import ROUNDS, STEPS
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid

_ORBIT_RTOL = 1e-12  # the slopes of an orbit are differences of runs


@dataclass(frozen=True)
class _Allowance:
    """What is spent on runs. One that does not settle within it is reported, unless a stable branch is known there."""

    scan: tuple[int, int, int]  # runs for one control, two, and more
    line: int  # runs along each of several controls
    rounds: int
    steps: int


# A slow approach matters less where its end can be solved for, and every season of a run costs dozens of steps.
_ALONE = _Allowance(scan=(80, 400, 640), line=41, rounds=ROUNDS, steps=STEPS)
_ALONE_WITH_MEMORY = _Allowance(scan=(38, 120, 200), line=15, rounds=8, steps=STEPS)
_BESIDE_RESTS = _Allowance(scan=(80, 400, 640), line=41, rounds=7, steps=60_000)
_BESIDE_LARGE_RESTS = _Allowance(scan=(38, 120, 200), line=15, rounds=7, steps=60_000)
_BESIDE_ORBITS = _Allowance(scan=(38, 120, 200), line=15, rounds=5, steps=60_000)
_FOR_MANY_STATES = _Allowance(scan=(22, 60, 100), line=11, rounds=6, steps=20_000)


class Survey:
    def __init__(self, regime: Regime, box: Box, execution: Execution) -> None:
        self.regime, self.box = regime, box
        self.names = [state.name for state in regime.model.states]
        self.has_jumps = regime.jumps_within(box)  # no branch can be followed across one
        self.steady: Steady | None = None
        allowance = _ALONE_WITH_MEMORY if regime.has_memory else _ALONE
        self.is_too_large = len(self.names) > MOST_STATES  # for its steady states to be followed
        if self.is_too_large:
            allowance = _FOR_MANY_STATES
        elif regime.has_equilibria and not (self.has_jumps or (regime.has_memory and box.whole)):
            self.steady, allowance = Rests(regime), _BESIDE_LARGE_RESTS if regime.model.is_large else _BESIDE_RESTS
        elif regime.is_periodic and not self.has_jumps and not box.whole and not regime.has_memory:
            self.steady, allowance = Orbits(Windows(regime, execution, rtol=_ORBIT_RTOL)), _BESIDE_ORBITS
        windows = Windows(regime, execution, gliding=regime.controls)
        self.runner = Runner(windows, box, allowance.rounds, allowance.steps)
        self._count, self._line = allowance.scan[min(len(box.grids), 3) - 1], allowance.line
        self.places = box.scan(self._count)
        self._own = self.runner.from_own_start(box.points(self.places))
        self.scan = self.runner.bettered(self._own)

    @property
    def sizes(self) -> Array:
        """The largest of each state in the scan."""
        return np.asarray(np.abs(np.nan_to_num(self.scan.fates.mean)).max(axis=1))

    def scores(self, places: Array) -> Array:
        return self.runner.from_best_start(self.box.points(places)).scores

    def plane(self) -> Array | None:
        side = self.box.side(self._count)
        if len(self.box.grids) != 2:
            return None
        return self.scan.fates.value[: side**2].reshape(side, side)

    def only_curve(self) -> YieldCurve:
        """Where there is one control."""
        return curve_of(self.steady, self.box.grids[0], {}, self._own, self.scan)

    def curves_through(self, at: Mapping[str, float]) -> tuple[YieldCurve, ...]:
        return tuple(self._curve_through(at, grid) for grid in self.box.grids)

    def _curve_through(self, at: Mapping[str, float], grid: Grid) -> YieldCurve:
        fixed = {name: value for name, value in at.items() if name != grid.name}
        values = np.append(self.box.values(grid.name, np.linspace(0, 1, self._line)), at[grid.name])
        own = self.runner.from_own_start(varied(fixed, grid.name, values))
        return curve_of(self.steady, grid, fixed, own, self.runner.bettered(own))
