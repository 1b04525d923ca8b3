"""The one check that every listed equilibrium must pass: the whole model, to 100 digits, stands still there.

Whatever found the point solved the smooth equations of one case. This reads the rates with their switches in place.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

from sympy import Expr, Symbol

from modelspec.model import operators as op
from modelspec.model.trees import symbols_in
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import EXACT_NOISE, Point, Precise, mp, scattered
from modelspec.symbolic.regimes import Slide, level_of, switches_in
from modelspec.symbolic.sliding import Thresholds
from modelspec.symbolic.system import Case, System

_RAYS = 16


class RestCheck:
    def __init__(self, system: System, constants: Mapping[Symbol, Expr]) -> None:
        """A parameter that is not among the `constants` gets its value from each point."""
        self._states = system.states
        self._changes = Precise(replaced(system.changes, constants))
        self._pasts, self._lagged_rates = (
            system.lagged,
            replaced(system.lagged_rates, constants) if system.lagged else [],
        )
        self._ray_order = list(range(_RAYS))  # the last to serve comes first, as it will again along a branch
        self._thresholds = cache(lambda slides: Thresholds(slides, self._states, constants))

    def confirms(self, case: Case, point: Point, noise: float, spans: Mapping[Symbol, float] | None = None) -> bool:
        """`noise` is the error of each coordinate, relative to its own size or to its span if that is larger."""
        point = {x: mp.mpf(value) for x, value in point.items()}
        sizes = self._thresholds(case.slides).mean(self._changes.sizes, point, noise)
        speeds = self._speeds(case, point, noise)
        moving = [
            k for k, (speed, size) in enumerate(zip(speeds, sizes, strict=True)) if not speed <= noise**0.5 * size
        ]
        if not moving:
            return True
        # At 0/0, or where rounding has put the point across a switch, it is enough that the rates die away towards it.
        for seed in self._ray_order:
            ray = self._ray(seed, point, 0 if case.slides else noise, spans or {})
            near, far = (self._speeds(case, place, noise) for place in ray)
            if all(near[k] <= far[k] / 10 for k in moving):
                self._ray_order = [seed, *(other for other in self._ray_order if other != seed)]
                return True
        return False

    def can_slide(self, case: Case, point: Point, noise: float) -> bool:
        """A rule that reads only the past acts too late to keep the state on its threshold, so it swings about that."""
        return not self._pasts or all(self._switches_at_once(slide, point, noise) for slide in case.slides)

    def _switches_at_once(self, slide: Slide, point: Point, noise: float) -> bool:
        point = {**point, **{name: point[past.of] for name, past in self._pasts.items()}}
        jumps = (node for node in switches_in(self._lagged_rates) if not isinstance(node, op.KINKS))
        states = set(symbols_in(slide.level)).intersection(self._states)
        levels = [level for level in map(level_of, jumps) if not states.isdisjoint(symbols_in(level))]
        return 0 in Precise(levels).cleaned(point, noise**0.5)

    def _speeds(self, case: Case, point: Point, noise: float) -> list[Any]:
        """How fast each state moves, unless its bound stops it."""
        changes = zip(self._states, self._thresholds(case.slides).mean(self._changes, point, noise), strict=True)
        return [0 if x in case.held and change < 0 else abs(change) for x, change in changes]

    def _ray(self, seed: int, point: Point, noise: float, spans: Mapping[Symbol, float]) -> tuple[Point, Point]:
        """Two points: one as near as the noise, and one far beyond it. Every other ray keeps the zeros."""
        near, far = dict(point), dict(point)
        for x, u in zip(self._states, scattered(len(self._states), seed), strict=True):
            if point[x]:
                way, error = (u - 0.5) * max(abs(point[x]), spans.get(x, 0)), noise
            else:
                way, error = u * (seed % 2), EXACT_NOISE
            near[x] += way * error
            far[x] += way * error**0.5
        return near, far
