"""One step at a time: explicit, or implicit for a stiff model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from modelspec.codegen.runtime.records import Array
from modelspec.codegen.runtime.tableau import ERROR_WEIGHTS, PATH_WEIGHTS, STAGE_TIMES, STAGE_WEIGHTS

Velocity = Callable[[float, Array], Array]
STAGES = [(STAGE_TIMES[s], STAGE_WEIGHTS[s, :s].copy()) for s in range(16)]


class Explicit:
    """DOP853. scipy has it too, but importing that takes longer than most runs."""

    def __init__(
        self, velocity: Velocity, t: float, y: Array, bound: float, rtol: float, atol: Array, h: float
    ) -> None:
        self.velocity, self.t, self.y, self.bound, self.rtol, self.atol, self.h = velocity, t, y, bound, rtol, atol, h
        self.terms: Array | None = None
        self.slopes = np.zeros((16, len(y)))
        self.slopes[12] = velocity(t, y)

    def step(self) -> bool:
        """Returns whether a step could be taken."""
        self.start, self.origin, self.terms, growth = self.t, self.y, None, 10.0
        self.slopes[0] = self.slopes[12]
        while self.h >= 4 * np.spacing(abs(self.start)) + 1e-300:
            end = self.bound if self.start + self.h >= self.bound else self.start + self.h
            h = self.taken = end - self.start
            y = self.stages(1, 13)
            scale = self.atol + self.rtol * np.maximum(np.abs(self.origin), np.abs(y))
            fifth, third = np.square(ERROR_WEIGHTS[:, :13] @ self.slopes[:13] / scale).sum(axis=1)
            error = h * fifth / np.sqrt((fifth + 0.01 * third + 1e-300) * len(y))
            if error < 1 and np.isfinite(y + self.slopes[12]).all():
                # A step that its bound cut short says nothing against the longer one.
                self.h = max(h * min(growth, 0.9 * (error + 1e-16) ** -0.125), self.h * (end == self.bound))
                self.t, self.y = end, y
                return True
            self.h, growth = h * (max(0.2, 0.9 * error**-0.125) if 1 <= error < np.inf else 0.2), 1.0
        return False

    def stages(self, first: int, last: int) -> Array:
        for s in range(first, last):
            time, weights = STAGES[s]
            y: Array = self.origin + self.taken * weights.dot(self.slopes[:s])
            self.slopes[s] = self.velocity(self.start + time * self.taken, y)
        return y

    def path(self, times: Any) -> Array:
        """The state inside the last step."""
        if self.terms is None:
            self.stages(13, 16)
            change, (first, last) = self.y - self.origin, self.taken * self.slopes[[0, 12]]
            higher = self.taken * (PATH_WEIGHTS @ self.slopes)
            self.terms = np.array([self.origin, change, first - change, 2 * change - first - last, *higher]).T
        x = (times - self.start) / self.taken
        return np.asarray(self.terms @ np.array([x**0, x, 1 - x, x, 1 - x, x, 1 - x, x]).cumprod(axis=0))

    def stays_above(self, lower: Array) -> bool:
        """Whether each state plainly kept clear of its bound in the last step: it moved one way, or not far."""
        least, most = self.slopes[:13].min(axis=0), self.slopes[:13].max(axis=0)
        room = np.minimum(self.origin, self.y) - lower
        return bool(((room > 0) & ((least > 0) | (most < 0) | (room > 2 * self.taken * (most - least)))).all())


class Implicit:
    """scipy's Radau."""

    def __init__(
        self,
        velocity: Velocity,
        t: float,
        y: Array,
        bound: float,
        rtol: float,
        atol: Array,
        h: float,
        jacobian: Velocity,
    ) -> None:
        from scipy.integrate import Radau

        # It estimates its error at a far lower order than it has, so this tolerance gives like results.
        rtol = max(rtol, min(30 * rtol, 1e-6))
        self.solver = Radau(velocity, t, y, bound, rtol=rtol, atol=atol, jac=jacobian, first_step=min(h, bound - t))
        self.t, self.y, self.bound, self.h = t, y, bound, h

    def step(self) -> bool:
        try:
            self.solver.step()
        except (ValueError, np.linalg.LinAlgError):  # its way to meet a value that is not finite
            return False
        if self.solver.status == "failed" or not np.isfinite(self.solver.y).all():
            return False
        self.t, self.y, self.path = self.solver.t, self.solver.y, self.solver.dense_output()
        self.h = max(self.solver.step_size, self.h * (self.t == self.bound))
        return True

    def stays_above(self, lower: Array) -> bool:
        return False
