"""Many states, of which each moves only a few."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spsolve

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.flattening import variables
from modelspec.codegen.standalone.machinery.flow import EXTINCT, Flow, Path
from modelspec.codegen.standalone.machinery.model import STATES

REVIEW_EVERY = 20  # steps
FAINT = 1e-12  # of the largest element of an array. Far ahead of a front, no step could follow each to ten digits.


class SparseFlow(Flow):
    """The Jacobian only guides the solver, so an entry that it lacks costs time and no accuracy."""

    pattern: Any = None

    def net(self, t: Any, y: Array) -> Array:
        return self.velocity(t, y)

    def find_pattern(self) -> None:
        """Which rates each state moves, and whether others feed it. Zeros would hide what a product rests on."""
        t, count = self.course.t, len(self.course.y)
        y = self.course.y + self.largest() * (1 + np.sin(np.arange(count)) / 2) + (self.largest() == 0)
        here, moved, self.is_fed = self.net(t, y), [], np.zeros(count, dtype=bool)
        for j in range(count):
            without = self.net(t, np.where(is_own := np.arange(count) == j, 0, y))
            moved.append(np.flatnonzero(is_own | ((without != here) & np.isfinite(here))))
            self.is_fed[j] = j < len(STATES) and abs(without[j]) > 0
        starts = np.cumsum([0, *map(len, moved)])
        found = csc_array((np.ones(starts[-1], dtype=bool), np.concatenate(moved), starts), shape=(count, count))
        self.pattern = found if self.pattern is None else found + self.pattern
        self.groups = apart(self.pattern)

    def largest(self) -> Array:
        """For each element, the size of the largest in its array."""
        arrays = (abs(self.course.y[place]) for place in variables().values())
        return np.concatenate([np.full(len(own), own.max()) for own in arrays])

    def tolerances(self) -> Array:
        """An element that others feed is held to its own size only while it is not faint beside them."""
        if self.pattern is None:
            self.find_pattern()
        self.floor = FAINT * self.largest() * (self.is_fed | (np.arange(len(self.is_fed)) >= len(STATES)))
        return np.asarray(super().tolerances() + (0 if self.course.atol else self.course.rtol * self.floor))

    def step(self, stop: float, longest: float = np.inf) -> tuple[float, Array, Path]:
        """A value that is lost in the tolerance moves in a straight line, and never meets its bound."""
        t, y, path = super().step(stop, longest)
        since, before = self.course.t, self.course.y
        is_lost = (np.maximum(abs(before), abs(y)) < np.sqrt(self.course.rtol) * self.floor) & (self.course.lower == 0)
        if not is_lost.any():
            return t, y, path
        y = self.solver.y = np.where(is_lost, np.where(abs(y) < EXTINCT, before, abs(y)), y)

        def smoothed(times: Any) -> Array:
            line = before + np.multiply.outer((times - since) / (t - since), y - before)
            return np.where(is_lost, np.maximum(line, 0), path(times).T).T

        return t, y, smoothed

    def jacobian(self, t: float, y: Array) -> Any:
        nudges, here = 1e-8 * np.maximum(abs(y), self.atol / self.course.rtol), self.velocity(t, y)
        changes = [self.velocity(t, y + nudges * (self.groups == k)) - here for k in range(self.groups.max() + 1)]
        rows, columns = self.pattern.nonzero()
        entries = np.array(changes)[self.groups[columns], rows] / nudges[columns]
        entries = np.where(np.isfinite(entries), entries, 0)
        self.last_jacobian = csc_array((entries, (rows, columns)), shape=self.pattern.shape)
        return self.last_jacobian

    def is_accurate(self, path: Path, h: float) -> bool:
        """As in `Flow`, with a sparse matrix."""
        times = self.course.t + h * np.array([0.29999, 0.3, 0.30001])
        before, y, after = path(times).T
        error = h / 4 * ((after - before) / np.ptp(times) - self.velocity(times[1], y))
        if self.is_stiff:
            error = spsolve(eye_array(len(y), format="csc") - h / 4 * self.last_jacobian, error)
        allowed = self.atol + max(self.course.rtol, 1e-11) * (abs(self.course.y) + abs(y) + abs(self.solver.y))
        return bool((abs(error) <= 30 * allowed).all())

    def follow(self, t: float, y: Array, path: Path, is_stop: bool) -> None:
        since = self.course.t
        super().follow(t, y, path, is_stop)
        if self.steps % REVIEW_EVERY == 0 and not is_stop:
            self.review(self.jacobian(t, self.course.y), path, since)
            self.solver = None
        if self.steps % max(REVIEW_EVERY, len(y)) == 0:  # a rule may have changed
            self.find_pattern()

    def review(self, jacobian: Any, path: Path, since: float) -> None:
        """The model is stiff if its fastest mode, which repeated products bring out, is over within a step."""
        mode, fastest = np.sin(np.arange(1.0, 1 + jacobian.shape[0]) ** 2), 0.0
        for _ in range(10):
            mode = jacobian @ (jacobian @ (mode / (np.linalg.norm(mode) or 1)))
            fastest = float(np.sqrt(np.linalg.norm(mode)))
        self.is_stiff = (self.course.t - since) * fastest > 1.5


def apart(pattern: Any) -> Array:
    """A group for each column. Those of one group share no row, so they can be nudged together."""
    groups, taken = [], list[set[int]]()
    for rows in np.split(pattern.indices, pattern.indptr[1:-1]):
        groups.append(next((k for k, own in enumerate(taken) if own.isdisjoint(rows)), len(taken)))
        if groups[-1] == len(taken):
            taken.append(set())
        taken[groups[-1]].update(rows)
    return np.array(groups)
