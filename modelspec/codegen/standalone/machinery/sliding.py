"""Where both sides push towards a threshold, the state slides along it, with Filippov's mixture of the two rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, stacked
from modelspec.codegen.standalone.machinery.course import Course
from modelspec.codegen.standalone.machinery.model import named_values
from modelspec.codegen.standalone.machinery.switches import PROBE, ROUNDING, Frozen, SwitchedFlow


@dataclass
class Threshold:
    """A sliding state spends the `share` of its time on the side `upper`, and the rest on `side`."""

    facing: Array  # 1 or -1 for each switch that lies on it, as `x > c` and `c >= x` do; 0 for the rest
    normal: Array
    side: float = 0
    upper: float | None = None
    share: float = 0


class SlidingFlow(SwitchedFlow):
    """`modes` has one more column for the upper side of each slide."""

    def __init__(self, course: Course, triggers: Any = None, landmarks: Any = None) -> None:
        super().__init__(course, triggers, landmarks, named_values)
        self.named_values = self.mean_values
        self.slides: list[Threshold] = []

    def take_sides(self, is_on: Array) -> Array:
        leads = self.normals[np.arange(len(is_on)), (self.normals != 0).argmax(axis=1)]
        normals, is_left, thresholds = self.normals / leads[:, None], is_on & (leads != 0), []
        while is_left.any():
            normal = normals[is_left.argmax()]
            members = is_left & np.isclose(normals, normal, rtol=1e-7, atol=0, equal_nan=True).all(axis=1)
            thresholds.append(Threshold(members * np.sign(leads), normal))
            is_left &= ~members
        # Decide each threshold with the others as they are, until none changes its mind.
        for _ in range(500):
            if max([self.decide(each, thresholds) for each in thresholds], default=0) < 1e-9 or len(thresholds) == 1:
                break
        self.slides = [each for each in thresholds if each.upper is not None]
        self.is_sliding = sum(abs(slide.facing) for slide in self.slides) + np.zeros(len(is_on)) > 0
        sides = self.sides(thresholds)
        if len(self.slides) > 1:
            nets = self.nets(np.column_stack([sides, blend(sides, np.ones(1))]))
            if (abs(blend(nets[:, :-1], np.ones(1)) - nets[:, -1]) > 1e-9 * abs(nets).max(axis=1)).any():
                raise self.course.error("the state slides along several thresholds, in no one defined way,")
        return sides

    def sides(self, thresholds: list[Threshold]) -> Array:
        base = sum((each.side * each.facing for each in thresholds), np.zeros(len(self.kinds)))
        uppers = [base + (each.upper - each.side) * each.facing for each in thresholds if each.upper is not None]
        return np.column_stack([base, *uppers])

    def nets(self, sides: Array) -> Array:
        return self.net_in(self.chosen(sides).modes, self.course.t, self.course.y)

    def decide(self, threshold: Threshold, thresholds: list[Threshold]) -> float:
        """Cross, turn back, rest or slide, by the speed of the level on each side. Returns the size of the change."""
        before, course = (threshold.side, threshold.share), self.course
        threshold.side, threshold.upper, threshold.share = 0, None, 0
        shares = np.array([other.share for other in thresholds if other.upper is not None])
        speeds = {}
        for side in (-1, 0, 1):
            net = blend(self.nets(self.sides(thresholds) + side * threshold.facing[:, None]), shares)
            is_stopped = (course.y == course.lower) & ~(pins(threshold) & (side != 0))
            velocity = np.append(np.where(is_stopped, np.maximum(net, 0), net), 1)
            speeds[side] = threshold.normal[threshold.normal != 0] @ velocity[threshold.normal != 0]
        threshold.side = np.sign(np.nan_to_num(speeds[0]))
        for low, high in [(-1, 1), (0, 1), (-1, 0)] if (self.kinds[threshold.facing != 0] != "kink").any() else []:
            if speeds[low] > 0 > speeds[high]:
                threshold.side, threshold.upper, threshold.share = low, high, speeds[low] / (speeds[low] - speeds[high])
                break
        return abs(threshold.side - before[0]) + abs(threshold.share - before[1])

    def hold(self, at_bound: Array) -> None:
        super().hold(at_bound & ~np.any([pins(slide) for slide in self.slides], axis=0))

    def mixture(self, times: Array, states: Array) -> tuple[Array, Array]:
        """The rates in each column of `modes`, and the shares of them that keep the state on its thresholds."""
        nets = self.net_in(self.modes[:, :, None], times, states)
        moved = states[:, None] + 1j * PROBE * np.where(self.held[:, None, None], 0, nets)
        levels = self.levels(times + 1j * PROBE, moved, self.modes[:, 0])
        speeds = stacked([np.imag(levels[abs(slide.facing).argmax()]) / PROBE for slide in self.slides], nets[0])
        effects = (speeds[:, 1:] - speeds[:, :1]).transpose(2, 0, 1)
        try:
            return nets, np.linalg.solve(effects, -speeds[:, 0].T[:, :, None])[:, :, 0].T
        except np.linalg.LinAlgError:  # the two sides no longer differ, so the slide is over
            return nets, np.full((len(self.slides), len(times)), -1.0)

    def net(self, t: Any, y: Array) -> Array:
        if not self.slides:
            return super().net(t, y)
        nets, shares = self.mixture(np.atleast_1d(t), y.reshape(len(y), -1))
        net = blend(nets, shares)
        return np.where(abs(net) < ROUNDING * abs(nets).max(axis=1), 0, net).reshape(y.shape)

    def margins(self, times: Array, states: Array) -> Array:
        shares = self.mixture(times, states)[1] if self.slides else states[:0]
        return np.vstack([super().margins(times, states), shares + 1e-12, 1 + 1e-12 - shares])

    def mean_values(self, times: Array, states: Array, p: Any) -> dict[str, Any]:
        """A value that switches is its mean over both sides. One that reads a yield sees the mean of that."""
        if not self.slides:
            return named_values(times, states, p)
        states = np.broadcast_to(states, (len(states), len(times)))
        shares, means = self.mixture(times, states)[1], dict[str, Array]()
        for _ in range(2):
            watch = Frozen(self.modes[:, :, None], means)
            values = [formulas(times, states, p, watch) for formulas in self.watched][-1]
            means = dict(zip(values, blend(stacked(values.values(), times, watch.modes[0]), shares), strict=True))
        return means


def pins(threshold: Threshold) -> Array:
    """Marks the state, if the threshold is a fixed value of one."""
    return np.asarray((threshold.normal[:-1] != 0) & (np.count_nonzero(threshold.normal) == 1))


def blend(columns: Array, shares: Array) -> Array:
    return np.asarray(columns[:, 0] + ((columns[:, 1:] - columns[:, :1]) * shares).sum(axis=1))
