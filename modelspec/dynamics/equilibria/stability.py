"""What happens near an equilibrium."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sympy import Symbol

from modelspec.dynamics.equilibria.rest_points import RestPoint
from modelspec.numerics.spectra import Spectrum, floats_suffice, spectrum
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, Point, Precise, mp, precise_value, scattered
from modelspec.symbolic.regimes import has_switches
from modelspec.symbolic.system import System

Stability = Literal["stable", "unstable", "neutral", "undetermined"]
Kind = Literal["node", "spiral", "saddle", "centre", "degenerate"]
Matrix = list[list[Any]]
_ASIDE, _CLOSING_IN = "1e-6", ("1e-20", "1e-30", "1e-40")  # relative distances from an equilibrium
_GROWTH = 1.1  # of a slope from each of those distances to the next: even log(x) grows by a third


@dataclass(frozen=True)
class Behaviour:
    """`jacobian` and `spectrum` are over the states that no bound holds, and are None where there is no Jacobian."""

    stability: Stability
    kind: Kind
    jacobian: tuple[tuple[float, ...], ...] | None = None
    spectrum: Spectrum | None = None


class Judge:
    def __init__(self, system: System, proves_neutral: Callable[[Point, Spectrum], bool]) -> None:
        self._system, self._proves_neutral = system, proves_neutral
        rates = system.values.of_all(system.rates)
        self._changes = Precise(system.changes_at_values)
        self._jacobian = Precise([entry for row in Calculus().jacobian(rates, system.states) for entry in row])
        self._is_smooth = not has_switches(rates)
        self._lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}

    def behaviour(self, rest: RestPoint) -> Behaviour:
        free = [state for state in self._system.states if state not in rest.case.held]
        if rest.case.slides:
            is_one_sided = any(
                min(rest.point[s.share], 1 - rest.point[s.share]) <= rest.noise for s in rest.case.slides
            )
            return self._without_jacobian(rest, free) if is_one_sided else self._of_slide(rest)
        linear = self._linearised(rest, free)
        if linear is None:
            return self._without_jacobian(rest, free)
        found = spectrum(*linear, self._system.is_map)
        stability, kind = _classified(found, bool(rest.case.held))
        if stability == "undetermined" and not rest.case.held and self._proves_neutral(rest.point, found):
            stability, kind = "neutral", "centre" if not any(found.growth) else kind
        return Behaviour(stability, kind, tuple(tuple(float(entry) for entry in row) for row in linear[0]), found)

    def _block(self, entries: Sequence[Any], states: list[Symbol]) -> Matrix:
        indices, count = [self._system.states.index(state) for state in states], len(self._system.states)
        return [[entries[i * count + j] for j in indices] for i in indices]

    def _linearised(self, rest: RestPoint, free: list[Symbol]) -> tuple[Matrix, Any, float] | None:
        """The Jacobian, the sizes of its terms and their noise. On a switch or at 0/0, it is a limit from all sides."""
        noise = rest.noise if rest.noise == EXACT_NOISE else 1e-12
        sizes: Any = np.array(self._block(self._jacobian.sizes(rest.point), free))
        if self._is_smooth and len(free) > 4:  # a large model has thousands of equilibria, and floats settle most
            rough: Any = np.array(self._block(self._jacobian.roughly(rest.point), free))
            if np.isfinite(rough).all() and floats_suffice(rough, sizes, self._system.is_map):
                return np.where(np.abs(rough) > 1e-14 * sizes, rough, 0).tolist(), sizes, 1e-12
        matrix = self._block(self._jacobian.cleaned(rest.point, noise), free)
        is_finite = all(abs(entry) < 1e300 for row in matrix for entry in row)
        if free and not (is_finite and self._is_smooth):
            limit = None if self._has_unbounded_slope(rest, free) else self._common_limit(rest, free)
            if limit is None:
                return None
            if not (
                is_finite and np.allclose(np.array(matrix, dtype=float), limit[0], rtol=1e-4, atol=1e-4 * limit[1])
            ):
                matrix, sizes, noise = (
                    np.where(np.abs(limit[0]) > 1e-12 * limit[1], limit[0], 0).tolist(),
                    limit[1],
                    1e-7,
                )
        if free and is_finite and rest.noise > EXACT_NOISE:
            noise = max(noise, self._noise_of_search(rest, free, np.array(matrix, dtype=float), sizes))
        return matrix, sizes, noise

    def _noise_of_search(self, rest: RestPoint, free: list[Symbol], matrix: Any, sizes: Any) -> float:
        """The flatter the equations, the less well a root is known: a double one to only half its digits."""
        spans = np.array([abs(float(rest.point[x])) for x in free])
        present = np.ix_(spans > 0, spans > 0)
        slopes, terms = ((m * spans)[present] for m in (matrix - self._system.is_map * np.eye(len(free)), sizes))
        rows = np.maximum(terms, np.abs(slopes)).max(axis=1, initial=0)[:, None] + 1e-300
        flatness = np.linalg.svd(slopes / rows, compute_uv=False).min(initial=1)
        return 0 if flatness > 1e-3 else min(1e-13 / (flatness + 1e-300), 1e-6)

    def _neighbours(self, rest: RestPoint, free: list[Symbol], tiny: str) -> list[Point]:
        """Points all round the equilibrium, but not outside a bound that it lies on."""
        points: list[Point] = []
        reach = 1e-30 if rest.noise == EXACT_NOISE else 1e-8
        for seed in range(16):
            point = dict(rest.point)
            for x, u in zip(free, scattered(len(free), seed // 2), strict=True):
                length = 10 ** (-3 * (u * 37 % 1)) * (abs(point[x]) * reach or mp.mpf(tiny))
                point[x] += length if point[x] == self._lower[x] or (u < 0.5) == seed % 2 else -length
            points.append(point)
        return points

    def _has_unbounded_slope(self, rest: RestPoint, free: list[Symbol]) -> bool:
        """y/sqrt(x) dies away along every ray to the origin. Only with y held off it does it grow as x comes in."""

        def moved(x: Symbol, distance: str) -> Any:
            return rest.point[x] + mp.mpf(distance) * (rest.point[x] or 1)

        # Upward for a coordinate at zero, and both ways for another, since sqrt(1 - x) has a value on one side only.
        ways = [(x, sign) for x in free for sign in (("", "-") if rest.point[x] else ("",))]
        aside = {x: moved(x, _ASIDE) for x in free}
        for x, sign in ways if len(free) > 1 else ():
            points = ({**rest.point, **aside, x: moved(x, sign + distance)} for distance in _CLOSING_IN)
            slopes = (self._block(self._jacobian.cleaned(point, EXACT_NOISE), free) for point in points)
            far, nearer, nearest = (np.abs(np.array(matrix, dtype=float)) for matrix in slopes)
            if ((nearest > _GROWTH * nearer) & (nearer > _GROWTH * far)).any():
                return True
        return False

    def _common_limit(self, rest: RestPoint, free: list[Symbol]) -> tuple[Any, Any] | None:
        indices = [self._system.states.index(state) for state in free]
        for tiny in ("1e-30", "1e-3000"):  # the first keeps 1 - exp(-x) alive, and the second kills x^0.05
            points = self._neighbours(rest, free, tiny)
            limits = np.array([self._block(self._jacobian(point), free) for point in points], dtype=float)
            sizes: Any = np.array(self._block(self._jacobian.sizes(self._neighbours(rest, free, "1e-30")[0]), free))
            sizes = np.maximum(sizes, np.abs(limits[0]))
            # An entry that vanishes with the distance is judged against its row and column.
            floor = 1e-12 * np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0)).clip(1e-6)
            if not (np.isfinite(limits).all() and (np.ptp(limits, axis=0) <= 1e-5 * sizes + floor).all()):
                continue
            changes = np.array([self._changes(point) for point in points], dtype=float)[:, indices]
            scales = np.array([self._changes.sizes(point) for point in points])[:, indices]
            is_continuous = (np.abs(changes) <= 1e-6 * scales + 1e-20).all()
            return (np.where(np.abs(limits[0]) > floor, limits[0], 0), sizes) if is_continuous else None
        return None

    def _without_jacobian(self, rest: RestPoint, free: list[Symbol]) -> Behaviour:
        """From the direction of the rates nearby, where that settles it."""
        points, states = self._neighbours(rest, free, "1e-30"), self._system.states
        if len(free) > 1:  # with one state far rarer than the others, a term such as sqrt(x)*y outweighs x
            points += [{**point, x: mp.mpf("1e-3000")} for x in free if rest.point[x] == 0 for point in points[:2]]
        changes = [dict(zip(states, self._changes(point), strict=True)) for point in points]
        # The rate of each state, per unit of its displacement.
        pulls = {x: [c[x] / (p[x] - rest.point[x]) for p, c in zip(points, changes, strict=True)] for x in free}
        at_bound = [x for x in free if rest.point[x] == self._lower[x]]
        if any(all(pull > 0 for pull in pulls[x]) for x in at_bound):
            return Behaviour("unstable", "degenerate")
        if len(free) == 1:
            sides = {
                bool(p[free[0]] > rest.point[free[0]])
                for p, pull in zip(points, pulls[free[0]], strict=True)
                if pull > 0
            }
            least = -1 if self._system.is_map and not at_bound else -mp.inf  # a map may overshoot
            if sides or all(least <= pull < 0 for pull in pulls[free[0]]):
                return Behaviour("unstable" if sides else "stable", "degenerate")
        # A state that is driven back to its bound at once, as by `Q if x > 0 else 0`, is as good as held.
        others = [x for x in free if x not in at_bound or not all(pull < -1e15 for pull in pulls[x])]
        if len(others) < len(free) and (linear := self._linearised(rest, others)):
            return Behaviour(_classified(spectrum(*linear, self._system.is_map), True)[0], "degenerate")
        return Behaviour("undetermined", "degenerate")

    def _of_slide(self, rest: RestPoint) -> Behaviour:
        """The thresholds attract, so stability is that of the motion along them."""
        case, values, calculus = rest.case, self._system.values, Calculus()
        states, shares = list(case.changes), [slide.share for slide in case.slides]
        changes, levels = values.of_all(case.changes.values()), values.of_all(slide.level for slide in case.slides)
        flow, control, normals = (
            np.array([Precise(row)(rest.point) for row in calculus.jacobian(formulas, variables)], dtype=float)
            for formulas, variables in ((changes, states), (changes, shares), (levels, states))
        )
        pull = normals @ control
        is_dominant = (2 * np.abs(np.diag(pull)) > np.abs(pull).sum(axis=1)).all()
        if not (np.isfinite(flow).all() and is_dominant):
            return Behaviour("undetermined", "degenerate")
        along, tangents = along_thresholds(flow, control, normals)
        sizes = np.abs(tangents.T) @ np.abs(flow) @ np.abs(tangents)
        return Behaviour(*_classified(spectrum(along.tolist(), sizes, 1e-12, is_map=False), True))


def along_thresholds(flow: Any, control: Any, normals: Any) -> tuple[Any, Any]:
    """The Jacobian of a slide, in which the shares keep the levels at zero; and the directions in which it is given."""
    if not len(normals):
        return flow, np.eye(len(flow))
    tangents = np.linalg.svd(normals)[2][len(normals) :].T
    return tangents.T @ (flow - control @ np.linalg.solve(normals @ control, normals @ flow)) @ tangents, tangents


def _classified(found: Spectrum, attracts_elsewhere: bool) -> tuple[Stability, Kind]:
    grows, shrinks = 1 in found.growth, -1 in found.growth or attracts_elsewhere
    if 0 in found.growth:
        return "unstable" if grows else "undetermined", "degenerate"
    if grows and shrinks:
        return "unstable", "saddle"
    return "unstable" if grows else "stable", "spiral" if any(value.imag for value in found.values) else "node"
