"""Follow an equilibrium as a parameter changes, by pseudo-arclength continuation, which goes round folds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.stability import along_thresholds
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.model.evaluation import Evaluator
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import Case

Array = NDArray[Any]
LONGEST_STEP = 0.01  # of the diagram's width
_MOST_STEPS = 3000
_FARTHEST = 4  # diagram heights, at which a branch counts as gone to infinity


@dataclass(frozen=True)
class Axis:
    """A coordinate that is linear near zero and logarithmic beyond `knee`, so that small values get steps too."""

    knee: float
    length: float

    @classmethod
    def over(cls, low: float, high: float) -> "Axis":
        """That of a parameter: its range is one unit long."""
        knee = abs(low) if 0 < 30 * low < high else max(abs(low), abs(high))
        return cls(knee, float(np.arcsinh(high / knee) - np.arcsinh(low / knee)))

    def value(self, u: Any) -> Any:
        return self.knee * np.sinh(self.length * u)

    def place(self, value: Any) -> Any:
        return np.arcsinh(value / self.knee) / self.length

    def stretch(self, u: Any) -> Any:
        return self.knee * self.length * np.cosh(self.length * u)


class Roots(ABC):
    """The roots of equations in unknowns and lastly parameters. With one parameter they form curves."""

    longest_step, precision = LONGEST_STEP, 1e-11

    def __init__(self, variables: Sequence[Symbol], axes: Mapping[Symbol, Axis]) -> None:
        self.variables, self.axes = list(variables), [axes.get(x, Axis(1, 1)) for x in variables]
        self.held: tuple[str, ...] = ()
        self.is_forced = False  # by a bound or a threshold, so that it means nothing where it is not feasible

    @abstractmethod
    def linearised(self, u: Array) -> tuple[Array, Array]:
        """The residuals and their slopes, each row scaled to about 1."""

    @abstractmethod
    def eigenvalues(self, u: Array) -> Array | None:
        """Of the changes: for a map, its multipliers less 1."""

    def holds(self, u: Array) -> bool:
        return True

    def is_confirmed(self, u: Array) -> bool:
        """By a check that is independent of these equations."""
        return True

    def point(self, u: Array) -> dict[Symbol, float]:
        return {x: np.float64(axis.value(place)) for x, axis, place in zip(self.variables, self.axes, u, strict=True)}

    def place(self, point: Mapping[Symbol, Any]) -> Array:
        return np.array([axis.place(float(point[x])) for x, axis in zip(self.variables, self.axes, strict=True)])

    def tangent(self, u: Array) -> Array:
        direction: Array = np.linalg.svd(np.vstack([np.nan_to_num(self.linearised(u)[1]), 0 * u]))[2][-1]
        return direction

    def corrected(self, guess: Array, normal: Array) -> Array | None:
        """The root in the plane through the guess, or in the planes if `normal` has several rows."""
        u = guess
        for _ in range(12):
            residuals, slopes = self.linearised(u)
            if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
                return None
            step = np.linalg.lstsq(np.vstack([slopes, normal]), -np.append(residuals, normal @ (u - guess)))[0]
            u = u + step
            if np.abs(step).max() < self.precision:
                return u if np.abs(residuals).max(initial=0) < 1e3 * self.precision else None
        return None


class Family(Roots):
    """The equilibria of one case. Absent species stay exactly absent."""

    def __init__(
        self,
        case: Case,
        constants: Mapping[Symbol, Expr],
        absent: Sequence[Symbol],
        parameters: Sequence[Symbol],
        axes: Mapping[Symbol, Axis],
        check: RestCheck,
    ) -> None:
        self.case, self.absent, self._check, calculus = case, tuple(absent), check, Calculus()
        fixed = dict(zip(case.fixed, replaced(case.fixed.values(), constants), strict=True))
        self._known = {**fixed, **dict.fromkeys(absent, S.Zero)}
        super().__init__([*(x for x in case.unknowns if x not in absent), *parameters], axes)
        self.held, self.is_forced = tuple(x.name for x in case.held), bool(case.held or case.slides)
        equations = [e for e in replaced(replaced(case.equations, constants), self._known) if e != 0]
        self._rows = len(equations)
        self._equations = Evaluator(
            [*equations, *(e for row in calculus.jacobian(equations, self.variables) for e in row)]
        )
        self._levels = Evaluator(replaced((need.level for need in case.requirements), constants))
        self._others = Evaluator(list(self._known.values()))
        self.states = list(case.changes)
        moving = [*self.states, *(slide.share for slide in case.slides)]
        changes = replaced([*case.changes.values(), *(slide.level for slide in case.slides)], constants)
        self._size, self._slopes = (
            len(moving),
            Evaluator([e for row in calculus.jacobian(changes, moving) for e in row]),
        )

    def point(self, u: Array) -> dict[Symbol, float]:
        values = super().point(u)
        return values | dict(zip(self._known, self._others(values), strict=True))

    def linearised(self, u: Array) -> tuple[Array, Array]:
        values = np.array(self._equations(self.point(u)), dtype=float)
        stretches = [axis.stretch(place) for axis, place in zip(self.axes, u, strict=True)]
        slopes = values[self._rows :].reshape(self._rows, len(u)) * stretches
        norms = np.abs(slopes).max(axis=1, initial=0) + 1e-300
        return values[: self._rows] / norms, slopes / norms[:, None]

    def margins(self, u: Array) -> list[float]:
        """How far each switch and bound is on the side that this case needs, relative to the size of its terms."""
        point = self.point(u)
        levels = zip(self._levels(point), self._levels.sizes(point), self.case.requirements, strict=True)
        return [sum(need.signs) * level / (size or 1) for level, size, need in levels if sum(need.signs)]

    def holds(self, u: Array) -> bool:
        """Whether the switches and the bounds stand as this case needs."""
        levels = zip(self._levels(self.point(u)), self.case.requirements, strict=True)
        return all(need.signs == {0} or np.sign(level) in need.signs for level, need in levels)

    def is_confirmed(self, u: Array) -> bool:
        spans = {x: axis.knee for x, axis in zip(self.variables, self.axes, strict=True)}
        return self._check.confirms(self.case, self.point(u), SEARCH_NOISE, spans)

    def is_singular(self, u: Array) -> bool:
        """Whether a slope has no value at the very point, so that `eigenvalues` are those of just one limit."""
        return not np.isfinite(self._slopes(self.point(u))).all()

    def eigenvalues(self, u: Array) -> Array | None:
        """An absent species is taken as all but absent."""
        point = {x: np.float64(value or 1e-150) for x, value in self.point(u).items()}
        matrix, count = np.array(self._slopes(point), dtype=float).reshape(self._size, self._size), len(self.states)
        if not np.isfinite(matrix).all() or len(self.case.fixed) > len(self.case.held):
            return None
        try:
            motion = along_thresholds(matrix[:count, :count], matrix[:count, count:], matrix[count:, :count])[0]
        except np.linalg.LinAlgError:
            return None
        return np.linalg.eigvals(motion).astype(complex)


def follow(family: Roots, start: Array, ends: tuple[float, float]) -> Array:
    """The branch through a root, in both directions, until it leaves the parameter's range, its case or the diagram."""
    direction = family.tangent(start)
    onward = _one_way(family, start, direction, ends)
    is_closed = len(onward) > 10 and np.array_equal(onward[-1], start)
    return np.array([*([] if is_closed else _one_way(family, start, -direction, ends)[::-1]), start, *onward])


def _one_way(family: Roots, start: Array, direction: Array, ends: tuple[float, float]) -> list[Array]:
    path: list[Array] = []
    u, step = start, family.longest_step / 7
    while len(path) < _MOST_STEPS and step > 10 * family.precision:
        guess = u + step * direction
        new = family.corrected(guess, direction)
        # A correction that is small beside the step keeps to this branch where another crosses it.
        if new is None or np.linalg.norm(new - guess) > 0.06 * step or not family.holds(new):
            step /= 2
            continue
        turned = family.tangent(new)
        secant = (new - u) / np.linalg.norm(new - u)
        direction = turned * np.sign(turned @ secant) if abs(turned @ secant) > 0.98 else secant
        if len(path) > 10 and np.linalg.norm(new - start) + np.linalg.norm(u - start) < 1.01 * np.linalg.norm(new - u):
            return [*path, start]
        path.append(u := new)
        step = min(1.6 * step, family.longest_step)
        if (
            not ends[0] - family.longest_step < u[-1] < ends[1] + family.longest_step
            or np.abs(u[:-1]).max(initial=0) > _FARTHEST
        ):
            break
    return path


def lies_on(family: Roots, path: Array, u: Array) -> bool:
    """Whether the root `u` is on this branch: the branch's own root in the plane through it is the same."""
    chords = np.diff(path, axis=0)
    if not len(chords):
        return bool(np.allclose(path[0], u, atol=1e-8))
    along = np.clip(((u - path[:-1]) * chords).sum(axis=1) / (np.square(chords).sum(axis=1) + 1e-300), 0, 1)
    nearest = path[:-1] + along[:, None] * chords
    k = np.argmin(np.linalg.norm(nearest - u, axis=1))
    own = family.corrected(nearest[k], chords[k]) if np.linalg.norm(nearest[k] - u) < family.longest_step else None
    return own is not None and bool(np.linalg.norm(own - u) < 1e-3 * np.linalg.norm(chords[k]) + 1e4 * family.precision)
