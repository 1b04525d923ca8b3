"""The past of a run: its history, and then a polynomial for each step."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.course import Course
from modelspec.codegen.standalone.machinery.delays import Moment, Past
from modelspec.codegen.standalone.machinery.model import STATES, history

# Seven points of a step, and its start, fix the polynomial that DOP853 leaves. Chebyshev's lose least to rounding.
NODES = (1 - np.cos(np.pi * np.arange(1, 8) / 7)) / 2
TO_TERMS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))
FARTHEST = 3  # steps from its start, beyond which a polynomial is not continued


class KeptPast(Past):
    """The first of `steps` stands for all time before the start. The last is a draft of the step being taken."""

    def __init__(self, course: Course, is_map: bool) -> None:
        super().__init__(course.start, is_map)
        self.initial, self.versions = course.y, [course.p]
        count = len(course.y)
        curve = [("origin", float), ("width", float), ("first", float, count), ("terms", float, (len(NODES), count))]
        self.steps = np.zeros(16, [*curve, ("least", float, count), ("version", int)])
        self.starts, self.last = np.full(len(self.steps), np.inf), 0
        self.open_step(course)
        self.starts[0], self.last = -np.inf, 1
        self.open_step(course)
        self.kept_for = np.inf
        self.breaks = np.array([-np.inf, course.start, np.inf])  # between them, the past is one smooth piece
        self.side = 1  # of a step's boundary, from which it is read
        self.reach = 0.0  # lags below this move with the state that the solver tries
        self.nudge: Callable[[Array, Array], Array] | None = None

    def open_step(self, course: Course) -> None:
        """Its first draft stands still."""
        if not all(map(np.array_equal, vars(course.p).values(), vars(self.versions[-1]).values())):
            self.versions.append(course.p)
        # A state that is on its way to its bound arrives only with the next step.
        least = np.where(course.y > course.lower, np.nextafter(course.lower, np.inf), course.lower)
        self.starts[self.last] = course.t
        self.steps[self.last] = (course.t, 1, course.y, 0, least, len(self.versions) - 1)

    def draft(self, path: Callable[[Array], Array], start: float, first: Array, width: float) -> None:
        step = self.steps[self.last]
        step["origin"], step["width"], step["first"] = start, width, first
        step["terms"] = TO_TERMS @ ((path(start + width * NODES).T - first) / NODES[:, None])

    def draft_as_before(self) -> None:
        for part in ("origin", "width", "first", "terms"):
            self.steps[part][self.last] = self.steps[part][self.last - 1]

    def keep_draft(self) -> None:
        """When `steps` is full, those that no lag can reach are dropped."""
        self.last += 1
        if self.last == len(self.steps):
            oldest = max(self.starts.searchsorted(self.starts[-1] - self.kept_for) - 2, 1)
            kept = np.r_[0, oldest : self.last]
            self.steps, self.last = np.concatenate([self.steps[kept]] * 2), len(kept)
            self.starts = np.append(self.starts[kept], np.full(len(kept), np.inf))

    def step_at(self, time: Any, side: Any = "right") -> Any:
        return self.starts[: self.last + 1].searchsorted(time, side) - 1

    def room_from(self, times: Array, speeds: Array, count: int) -> float:
        """How soon a reading that moves at its speed has passed over so many whole steps."""
        index = self.step_at(times) + np.where(speeds > 0, count + 1, -count)
        waits = (self.starts[np.clip(index, 0, self.last)] - times) / speeds
        return float(waits.min(where=(index <= self.last) & (waits > 0), initial=np.inf))

    def end_of(self, piece: Any) -> Any:
        """A piece goes by the time of the break with which it begins."""
        return self.breaks[self.breaks[:-1].searchsorted(piece, "right")]

    def along(self, steps: Any, time: Any) -> Array:
        share = np.asarray((time - steps["origin"]) / steps["width"])[..., None]
        share = share - share.real + np.minimum(np.maximum(share.real, 0), FARTHEST)
        powers = (2 * share[..., None] - 1) ** np.arange(len(NODES))
        return np.asarray(steps["first"] + share * (powers @ steps["terms"])[..., 0, :])

    def recall(self, here: Moment, time: Array) -> tuple[Array, Any, Any]:
        if here.watch:  # the solver keeps to one piece, as it does to one side of a switch
            piece = here.watch.mode(time, "piece")
            first, last = self.step_at(piece, "left") + 1, self.step_at(self.end_of(piece), "left")
            index = np.minimum(np.maximum(self.step_at(time.real), first), last)
        else:
            index = self.step_at(time.real + self.side * here.instant)
        steps, is_history = self.steps[index], np.asarray(index == 0)
        states = self.along(steps, time)
        if self.shortest < self.reach and not here.depth:
            states = states + self.drag(here, time)
        states = np.where(states.real < steps["least"], steps["least"], states)
        if here.watch or is_history.any():
            states = self.with_history(states, time, is_history, here.watch)
        return self.nudge(states, time) if self.nudge else states, self.parameters(steps["version"]), is_history

    def drag(self, here: Moment, time: Array) -> Array:
        """The recent past moves with the present. That adds nothing to a draft that is right, and speeds the rest."""
        weight = np.maximum(1 - np.real(here.t - time) / self.reach, 0) ** 2
        draft = self.along(self.steps[self.step_at(np.real(here.t))], here.t)
        return np.asarray(weight[..., None] * (here.stacked_state() - draft))

    def with_history(self, states: Array, time: Array, is_history: Array, watch: Any) -> Array:
        time = np.where(is_history, time - time.real + np.minimum(time.real, self.start), self.start)[()]
        for name, value in history(time, self.initial, self.versions[0], *([watch] if watch else [])).items():
            is_its = is_history[..., None] & (np.arange(len(self.initial)) == STATES.index(name))
            states = np.where(is_its, np.asarray(value)[..., None], states)
        return states

    def parameters(self, version: Any) -> Any:
        """As events had left them."""
        if not self.versions[1:] or version.min() == version.max():
            return self.versions[np.ravel(version)[0]]
        used, places = np.unique(version, return_inverse=True)
        each = {name: np.stack([vars(self.versions[k])[name] for k in used], -1) for name in vars(self.versions[0])}
        return SimpleNamespace(**{name: own[..., places.reshape(version.shape)] for name, own in each.items()})
