"""Many states, of which each moves only a few."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spsolve

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.flow import Flow, Path

REVIEW_EVERY = 20  # steps


class SparseFlow(Flow):
    """The Jacobian only guides the solver, so an entry that it lacks costs time and no accuracy."""

    pattern: Any = None

    def find_pattern(self, t: float, y: Array) -> None:
        """Which states move which rates, and the groups of states that share no rate and can be nudged together."""
        here, moved = self.velocity(t, y), []
        for j in range(len(y)):
            nudged = np.where(np.arange(len(y)) == j, y + 1e-3 * abs(y), y)
            moved.append(np.flatnonzero(abs(self.velocity(t, nudged) - here) > 0))
        starts = np.cumsum([0, *map(len, moved)])
        found = csc_array((np.ones(starts[-1], dtype=bool), np.concatenate(moved), starts), shape=(len(y), len(y)))
        self.pattern = found if self.pattern is None else found + self.pattern
        self.groups, taken = np.zeros(len(y), dtype=int), list[set[int]]()
        for j, rows in enumerate(np.split(self.pattern.indices, self.pattern.indptr[1:-1])):
            self.groups[j] = next((k for k, own in enumerate(taken) if own.isdisjoint(rows)), len(taken))
            if self.groups[j] == len(taken):
                taken.append(set())
            taken[self.groups[j]].update(rows)

    def jacobian(self, t: float, y: Array) -> Any:
        if self.pattern is None:  # away from zeros, which hide what a product rests on
            self.find_pattern(t, y + (y == 0) * (1 + np.sin(np.arange(len(y))) / 2) * (abs(y).max() or 1))
        nudges, here = 1e-8 * np.maximum(abs(y), self.atol / self.course.rtol), self.velocity(t, y)
        matrix = self.differences(t, y, nudges, here)
        trial = nudges * (2 + np.sin(np.arange(len(y))))
        missed = abs(self.velocity(t, y + trial) - here - matrix @ trial)
        if (missed > 0.1 * (abs(matrix) @ trial) + 1e-12 * abs(here) + self.atol / self.h).any():
            self.find_pattern(t, y)  # a rule has changed
            matrix = self.differences(t, y, nudges, here)
        self.last_jacobian = matrix
        return matrix

    def differences(self, t: float, y: Array, nudges: Array, here: Array) -> Any:
        changes = [self.velocity(t, y + nudges * (self.groups == k)) - here for k in range(self.groups.max() + 1)]
        rows, columns = self.pattern.nonzero()
        entries = np.array(changes)[self.groups[columns], rows] / nudges[columns]
        return csc_array((np.where(np.isfinite(entries), entries, 0), (rows, columns)), shape=self.pattern.shape)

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
        since, was_stiff = self.course.t, self.is_stiff
        super().follow(t, y, path, is_stop)
        if self.steps % REVIEW_EVERY == 0 and not is_stop:
            self.review(self.jacobian(t, self.course.y), path, since)
            self.solver = self.solver if self.is_stiff == was_stiff else None

    def review(self, jacobian: Any, path: Path, since: float) -> None:
        """The model is stiff if its fastest mode, which repeated products bring out, is over within a step."""
        mode, fastest = np.sin(np.arange(1.0, 1 + jacobian.shape[0]) ** 2), 0.0
        for _ in range(10):
            mode = jacobian @ (jacobian @ (mode / (np.linalg.norm(mode) or 1)))
            fastest = float(np.sqrt(np.linalg.norm(mode)))
        self.is_stiff = (self.course.t - since) * fastest > (0.2 if self.is_stiff else 1.5)
