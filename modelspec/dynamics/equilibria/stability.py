"""What happens near an equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.surroundings import CLOSEST, FLOAT_NOISE, Slopes, Surroundings
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import TINY
from modelspec.numerics.roots_search import ROOT_RESIDUAL
from modelspec.numerics.spectra import Spectrum, floats_suffice, spectrum
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, Point, Precise, mp
from modelspec.symbolic.regimes import has_switches
from modelspec.symbolic.system import System

Stability = Literal["stable", "unstable", "neutral", "undetermined"]
Kind = Literal["node", "spiral", "saddle", "centre", "degenerate"]
NeutralityProof = Callable[[Point, Spectrum], bool]
Matrix = tuple[tuple[float, ...], ...]
_MOST_PRECISE = 4  # states. A larger model has thousands of equilibria, and floats settle most.
_ROUNDING = 1e-14  # of the size of its terms: a slope in floats that is really zero
_AGREEMENT, _LIMIT_NOISE = 1e-4, 1e-7  # relative: between a slope and its limit, and the error of that limit
_FLAT, _DOUBLE_ROOT_NOISE = 1e-3, 1e-6  # the relative slope below which a searched root is blurred, and the most it is
_AT_ONCE = 1e15  # a pull that only a rate which does not vanish with the state can give


@dataclass(frozen=True)
class Lagged:
    """The slopes of the rates by the present states, and a column of them for each `delay` of a state."""

    present: Matrix
    past: dict[Expr, tuple[float, ...]]


@dataclass(frozen=True)
class Behaviour:
    """`jacobian` and `spectrum` are over the states that no bound holds, and are None where there is no Jacobian.

    With delays, the first is for a past that moves with the present, and the second holds the leading roots.
    """

    stability: Stability
    kind: Kind
    jacobian: Matrix | None = None
    spectrum: Spectrum | None = None
    lagged: Lagged | None = None
    doubt: str = ""  # why the delays leave its stability unknown, if they do

    @property
    def present_jacobian(self) -> Matrix | None:
        return self.lagged.present if self.lagged else self.jacobian


class Judge:
    def __init__(self, system: System, proves_neutral: NeutralityProof | None) -> None:
        self._system, self._proves_neutral = system, proves_neutral
        self._around = Surroundings(system)
        self._is_smooth = not has_switches(system.values.of_all(system.rates))

    def behaviour(self, rest: RestPoint) -> Behaviour:
        free = [state for state in self._system.states if state not in rest.case.held]
        shares = [rest.point[slide.share] for slide in rest.case.slides]
        if shares and all(rest.noise < share < 1 - mp.mpf(rest.noise) for share in shares):
            return of_slide(self._system, rest)
        if shares or (slopes := self._linearised(rest, free)) is None:
            return Behaviour(self._without_jacobian(rest, free), "degenerate")
        found = self._spectrum(slopes)
        stability, kind = classified(found, bool(rest.case.held))
        is_open = stability == "undetermined" and not rest.case.held
        if is_open and self._proves_neutral and self._proves_neutral(rest.point, found):
            stability, kind = "neutral", "centre" if not any(found.growth) else kind
        return Behaviour(stability, kind, tuple(tuple(float(entry) for entry in row) for row in slopes.matrix), found)

    def _linearised(self, rest: RestPoint, free: list[Symbol]) -> Slopes | None:
        """On a switch or at 0/0, the Jacobian is a limit from all sides."""
        around, noise = self._around, EXACT_NOISE if rest.noise == EXACT_NOISE else FLOAT_NOISE
        sizes = around.sizes(rest.point, free)
        if self._is_smooth and len(free) > _MOST_PRECISE:
            rough = np.array(around.block(around.jacobian.roughly(rest.point), free))
            if np.isfinite(rough).all() and floats_suffice(rough, sizes, self._system.is_map):
                return Slopes(np.where(np.abs(rough) > _ROUNDING * sizes, rough, 0).tolist(), sizes, FLOAT_NOISE)
        own = Slopes(around.block(around.jacobian.cleaned(rest.point, noise), free), sizes, noise)
        is_finite = all(abs(entry) < 1 / TINY for row in own.matrix for entry in row)
        slopes = own if not free or (is_finite and self._is_smooth) else self._as_limit(rest, free, own)
        if slopes and free and is_finite and rest.noise > EXACT_NOISE:
            return replace(slopes, noise=max(slopes.noise, self._noise_of_search(rest, free, slopes)))
        return slopes

    def _as_limit(self, rest: RestPoint, free: list[Symbol], own: Slopes) -> Slopes | None:
        """The point's own slopes are kept if they are the limit, since they are known to more digits."""
        if (found := self._around.common_limit(rest, free)) is None:
            return None
        limit, sizes = found
        if np.allclose(np.array(own.matrix, dtype=float), limit, rtol=_AGREEMENT, atol=_AGREEMENT * sizes):
            return own
        return Slopes(np.where(np.abs(limit) > FLOAT_NOISE * sizes, limit, 0).tolist(), sizes, _LIMIT_NOISE)

    def _noise_of_search(self, rest: RestPoint, free: list[Symbol], slopes: Slopes) -> float:
        """The flatter the equations, the less well a root is known: a double one to only half its digits."""
        matrix = np.array(slopes.matrix, dtype=float) - (np.eye(len(free)) if self._system.is_map else 0)
        spans = np.array([abs(float(rest.point[x])) for x in free])
        present = np.ix_(spans > 0, spans > 0)
        changes, terms = (matrix * spans)[present], (slopes.sizes * spans)[present]
        rows = np.maximum(terms, np.abs(changes)).max(axis=1, initial=0)[:, None] + TINY
        flatness = np.linalg.svd(changes / rows, compute_uv=False).min(initial=1)
        return 0 if flatness > _FLAT else min(ROOT_RESIDUAL / (flatness + TINY), _DOUBLE_ROOT_NOISE)

    def _spectrum(self, slopes: Slopes) -> Spectrum:
        return spectrum(slopes.matrix, slopes.sizes, slopes.noise, self._system.is_map)

    def _without_jacobian(self, rest: RestPoint, free: list[Symbol]) -> Stability:
        """From the direction of the rates nearby, where that settles it."""
        pulls = self._pulls(rest, free)
        at_bound = [x for x in free if rest.point[x] == self._around.lower[x]]
        if any(all(pull > 0 for pull in pulls[x]) for x in at_bound):
            return "unstable"
        if len(free) == 1:
            least = -1 if self._system.is_map and not at_bound else -mp.inf  # a map may overshoot
            if any(pull > 0 for pull in pulls[free[0]]):
                return "unstable"
            if all(least <= pull < 0 for pull in pulls[free[0]]):
                return "stable"
        # A state that is driven back to its bound at once, as by `Q if x > 0 else 0`, is as good as held.
        others = [x for x in free if x not in at_bound or not all(pull < -_AT_ONCE for pull in pulls[x])]
        if len(others) < len(free) and (slopes := self._linearised(rest, others)):
            return classified(self._spectrum(slopes), True)[0]
        return "undetermined"

    def _pulls(self, rest: RestPoint, free: list[Symbol]) -> dict[Symbol, list[Any]]:
        """The rate of each state at points all round, per unit of its displacement."""
        points = self._around.neighbours(rest, free)
        if len(free) > 1:  # with one state far rarer than the others, a term such as sqrt(x)*y outweighs x
            points += [{**point, x: mp.mpf(CLOSEST)} for x in free if rest.point[x] == 0 for point in points[:2]]
        changes = [dict(zip(self._system.states, self._around.changes(point), strict=True)) for point in points]
        return {x: [c[x] / (p[x] - rest.point[x]) for p, c in zip(points, changes, strict=True)] for x in free}


def of_slide(system: System, rest: RestPoint) -> Behaviour:
    """The thresholds attract, so stability is that of the motion along them."""
    if (found := slide_slopes(system, rest)) is None:
        return Behaviour("undetermined", "degenerate")
    along, tangents = along_thresholds(*found)
    sizes = np.abs(tangents.T) @ np.abs(found[0]) @ np.abs(tangents)
    return Behaviour(*classified(spectrum(along.tolist(), sizes, FLOAT_NOISE, is_map=False), True))


def slide_slopes(system: System, rest: RestPoint) -> tuple[Array, Array, Array] | None:
    """Of the rates by the states and by the shares, and of the levels. None unless each share holds its own level."""
    case, values, calculus = rest.case, system.values, Calculus()
    states, shares = list(case.changes), [slide.share for slide in case.slides]
    changes, levels = values.of_all(case.changes.values()), values.of_all(slide.level for slide in case.slides)
    flow, control, normals = (
        np.array([Precise(row)(rest.point) for row in calculus.jacobian(formulas, variables)], dtype=float)
        for formulas, variables in ((changes, states), (changes, shares), (levels, states))
    )
    pull = normals @ control
    is_dominant = (2 * np.abs(np.diag(pull)) > np.abs(pull).sum(axis=1)).all()
    return (flow, control, normals) if np.isfinite(flow).all() and is_dominant else None


def along_thresholds(flow: Array, control: Array, normals: Array) -> tuple[Array, Array]:
    """The Jacobian of a slide, in which the shares keep the levels at zero; and the directions in which it is given."""
    if not len(normals):
        return flow, np.eye(len(flow))
    tangents = np.linalg.svd(normals)[2][len(normals) :].T
    return tangents.T @ (flow - control @ np.linalg.solve(normals @ control, normals @ flow)) @ tangents, tangents


def classified(found: Spectrum, attracts_elsewhere: bool) -> tuple[Stability, Kind]:
    grows, shrinks = 1 in found.growth, -1 in found.growth or attracts_elsewhere
    if 0 in found.growth:
        return "unstable" if grows else "undetermined", "degenerate"
    if grows and shrinks:
        return "unstable", "saddle"
    return "unstable" if grows else "stable", "spiral" if any(value.imag for value in found.values) else "node"
