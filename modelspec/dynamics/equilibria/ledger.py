"""The equilibria that a search has found: each checked against the whole model, and none twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.numerics.roots import TINY
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, SEARCH_NOISE, Point, Precise, mp, precise_value
from modelspec.symbolic.regimes import Requirement
from modelspec.symbolic.roots import RootFamily, RootSet
from modelspec.symbolic.system import Case, System

_SAME_PLACE = 1e-7  # relative: floats place a double root no better
_SAMPLES_COMPARED = 12  # to see whether one continuum lies within others
_NARROW = "a line of equilibria may reach into a narrow range of one of the rules"
_UNCONFIRMED = "a root of the equations failed the final check, and was left out"


@dataclass(frozen=True)
class RestPoint:
    point: Point  # of the states, and of the shares of any slides
    case: Case
    noise: float


@dataclass(frozen=True)
class RestFamily:
    family: RootFamily
    case: Case
    noise: float


@dataclass(frozen=True)
class Rest:
    points: tuple[RestPoint, ...]
    families: tuple[RestFamily, ...]
    doubt: str  # empty if it is proved that there are no others
    work: float  # that it took, in the units of a `Budget`


class _Region:
    """Where a case holds, for points with this relative error."""

    def __init__(self, system: System, case: Case, noise: float) -> None:
        self._needs, self._noise = system.region(case, bool(case.held)), noise
        self._levels = Precise([need.level for need in self._needs])

    def contains(self, point: Point) -> bool:
        return all(map(_meets, self._levels.cleaned(point, self._noise), self._needs))

    def excludes_all(self, samples: Sequence[Point]) -> bool:
        """Whether some requirement fails by the same amount at each sample, and so between them too."""
        columns = zip(*(self._levels.cleaned(sample, self._noise) for sample in samples), strict=True)
        return any(
            not _meets(levels[0], need) and len(set(map(float, levels))) == 1
            for levels, need in zip(columns, self._needs, strict=True)
        )


def _meets(level: Any, need: Requirement) -> bool:
    return mp.sign(level) in need.signs or bool(mp.isnan(level))


class Ledger:
    def __init__(self, system: System) -> None:
        self._system, self._values = system, system.values
        self._check = RestCheck(system, self._values.of_names)
        self._lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}
        self._points: list[RestPoint] = []
        self._families: list[RestFamily] = []
        self.doubts: list[str] = []  # why there may be others, the chief reason first

    def rest(self, work: float) -> Rest:
        families = self._largest_families()
        apart = [p for p in self._points if not any(self._lies_on(p.point, p.noise, f) for f in families)]
        return Rest(tuple(self._distinct(apart)), tuple(families), next(iter(self.doubts), ""), work)

    def _is_confirmed(self, case: Case, point: Point, noise: float) -> bool:
        if not self._check.can_slide(case, point, noise):
            return False
        is_confirmed = self._check.confirms(case, point, noise)
        if not (is_confirmed or self.doubts):  # the list can then no longer be called complete
            self.doubts.append(_UNCONFIRMED)
        return is_confirmed

    def keep(self, case: Case, roots: RootSet) -> None:
        """Those that lie where their case holds, and that the whole model confirms."""
        if roots.doubt:
            self.doubts.append(roots.doubt)
        fixed = {x: precise_value(self._values(bound), {}) for x, bound in case.fixed.items()}
        region = _Region(self._system, case, roots.noise)
        for point in (self._snapped({**point, **fixed}, roots.noise) for point in roots.points):
            if region.contains(point) and self._is_confirmed(case, point, roots.noise):
                self._points.append(RestPoint(point, case, roots.noise))
        for family in roots.families:
            samples = tuple({**sample, **fixed} for sample in family.samples)
            self._keep_family(RestFamily(replace(family, samples=samples), case, roots.noise), region)

    def _keep_family(self, rest: RestFamily, region: _Region) -> None:
        family, case, noise = rest.family, rest.case, rest.noise
        inside = tuple(s for s in family.samples if region.contains(s) and self._is_confirmed(case, s, noise))
        states = [[float(sample[x]) for x in self._system.states] for sample in inside]
        if case.slides and len(inside) > 1 and np.allclose(states[0], states[-1], rtol=SEARCH_NOISE, atol=0):
            self._points.append(RestPoint(inside[0], case, noise))  # only the share is free
        elif inside:
            equations = (*(x - self._values(bound) for x, bound in case.fixed.items()), *family.equations)
            self._families.append(RestFamily(RootFamily(equations, family.dimension, inside), case, noise))
        elif not region.excludes_all(family.samples):
            self.doubts.append(_NARROW)

    def _snapped(self, point: dict[Symbol, Any], noise: float) -> Point:
        for x, bound in self._lower.items():
            if mp.isfinite(bound) and abs(point[x] - bound) <= noise * abs(bound):
                point[x] = bound
        return point

    def _lies_on(self, point: Point, noise: float, rest: RestFamily) -> bool:
        """On the family or at its edge."""
        noise, point = max(noise, rest.noise), {**rest.family.samples[0], **point}
        equations = Precise(rest.family.equations)
        for share in (slide.share for slide in rest.case.slides):  # whatever share would put the point on the family
            ends = zip(equations({**point, share: mp.zero}), equations({**point, share: mp.one}), strict=True)
            point[share] = next((a / (a - b) for a, b in ends if a != b), point[share])
        if any(equations.cleaned(point, noise)) or (rest.noise > EXACT_NOISE and _is_simple_root(point, rest)):
            return False
        needs = rest.case.requirements
        levels = Precise(self._values.of_all(need.level for need in needs)).cleaned(point, noise)
        return all(level == 0 or mp.sign(level) in need.signs for level, need in zip(levels, needs, strict=True))

    def _largest_families(self) -> list[RestFamily]:
        kept: list[RestFamily] = []
        for rest in sorted(self._families, key=lambda rest: -rest.family.dimension):
            samples = rest.family.samples[:_SAMPLES_COMPARED]
            if not all(any(self._lies_on(sample, rest.noise, other) for other in kept) for sample in samples):
                kept.append(rest)
        return kept

    def _distinct(self, points: list[RestPoint]) -> list[RestPoint]:
        """Cases share their edges. Of two copies, the exact one is kept."""
        points = sorted(points, key=lambda rest: rest.noise)
        table = np.array([[float(rest.point[x]) for x in self._system.states] for rest in points])
        kept: list[int] = []
        for k, rest in enumerate(points):
            close = (np.abs(table[kept] - table[k]) <= _SAME_PLACE * np.abs(table[k])).all(axis=1)
            rivals = (points[kept[i]] for i in np.flatnonzero(close))
            if not any(
                rest.noise > EXACT_NOISE or coincide(rest.point, rival.point, self._system.states, EXACT_NOISE)
                for rival in rivals
            ):
                kept.append(k)
        return [points[k] for k in kept]


def coincide(a: Point, b: Point, names: Sequence[Symbol], error: float = _SAME_PLACE) -> bool:
    return all(abs(a[x] - b[x]) <= error * abs(a[x]) for x in names)


def _is_simple_root(point: Point, rest: RestFamily) -> bool:
    """A family from the search has the equations of its whole case, which the isolated roots solve as well."""
    names = list(rest.family.samples[0])
    slopes = Precise([entry for row in Calculus().jacobian(rest.family.equations, names) for entry in row])
    spans = [abs(float(point[x])) or 1 for x in names]
    matrix = np.array(slopes.cleaned(point, rest.noise), dtype=float).reshape(-1, len(names)) * spans
    if not np.isfinite(matrix).all():
        return False
    matrix /= np.abs(matrix).max(axis=1, keepdims=True, initial=TINY)
    return bool(np.linalg.matrix_rank(matrix, tol=rest.noise**0.5) == len(names))
