"""Every branch of equilibria over the range of a parameter, and the points at which one changes."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, Change, changes_along
from modelspec.dynamics.branches.families import CaseRoots
from modelspec.dynamics.branches.seeds import Seed, find_seeds
from modelspec.dynamics.branches.special import SWITCH, SpecialPoint, SpecialPoints
from modelspec.dynamics.branches.stretches import Followed, Point, Stretch, stability_of, stretches
from modelspec.dynamics.equilibria.rest_points import allowance
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator, value_of
from modelspec.model.trees import dependents
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Axis, follow, lies_on
from modelspec.numerics.spectra import growth_rates
from modelspec.symbolic.forms import canonical, replaced
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import Case, System

CUT_SHORT = "a branch took too many steps, and was not followed to its end"
_MOST_BRANCHES = 80
_MOST_PLACES = 3000  # on all branches together, after which no other is begun
_MOST_FOCI = 60
_CHECKED_EVERY = 8  # steps along a branch
_PAST_END = 1e-7  # of the diagram: far beyond the error of a branch's end
_BACK_FROM_END = 8  # steps, since the last ones are too short to show which way a branch runs


def constants_but(model: Model, free: Sequence[Symbol]) -> tuple[dict[Symbol, Expr], dict[Symbol, Expr]]:
    """The parameters that follow the free ones, as formulas; and every other parameter in terms of the free ones."""
    moving, values = dependents(free, model.formulas), System(model).values
    linked = {p.symbol: p.value for p in model.parameters if p.symbol in moving - set(free)}
    linked = dict(zip(linked, canonical(linked.values(), linked | model.defined), strict=True))
    numbers = {p.symbol: values(p.symbol) for p in model.parameters if p.symbol not in moving}
    return linked, numbers | dict(zip(linked, replaced(linked.values(), numbers), strict=True))


def absent_at(case: Case, point: Point, constants: dict[Symbol, Expr]) -> tuple[Symbol, ...]:
    """The species that are zero at the point, if they stay so whatever the free parameters."""
    zeros = {x: S.Zero for x in case.changes if x not in case.fixed and point[x] == 0}
    stays = replaced(replaced((case.changes[x] for x in zeros), constants), {**case.fixed, **zeros})
    return tuple(zeros) if all(change == 0 for change in stays) else ()


@dataclass(frozen=True)
class _Traced:
    family: CaseRoots
    path: Array
    seeds: list[Seed]  # those that lie on it


class Tracer:
    """Finds every equilibrium at a few values of the parameter, and follows each that is on no branch so far."""

    def __init__(self, model: Model, grid: Grid, margins: Sequence[Expr] = ()) -> None:
        """A point is feasible only if the `margins` are not negative, either."""
        self._model, self._grid, self._parameter, self._is_map = model, grid, Symbol(grid.name), model.kind == "map"
        system = System(with_values(model, {grid.name: grid.low}))
        linked, self._constants = constants_but(system.model, [self._parameter])
        self._states, self._check = system.states, RestCheck(system, self._constants)
        self._floors = dict(zip(self._states, replaced(system.floors.values(), self._constants), strict=True))
        self._margins = Evaluator(replaced(margins, self._constants))
        axis = Axis.over(grid.low, grid.high)
        self._axes, self._ends = {self._parameter: axis}, (float(axis.place(grid.low)), float(axis.place(grid.high)))
        self._special = SpecialPoints(system, grid, self._axes, linked)
        self._families: dict[Any, CaseRoots] = {}
        self._foci: list[Point] = []
        self.searches, self.has_continuum = 0, False
        self.branches: list[Stretch] = []
        self.followed: list[Followed] = []
        self.doubts: dict[str, None] = {}
        self.periods: list[float] = []  # of a turn around each feasible point that has one

    @property
    def special(self) -> list[SpecialPoint]:
        return self._special.found

    def trace(self, also: Sequence[float] = ()) -> None:
        """`also` holds more values at which to search."""
        seeds = find_seeds(self._model, self._grid, also)
        self.searches, self.has_continuum = seeds.searches, seeds.has_continuum
        self.doubts |= dict.fromkeys(seeds.doubts)
        self._axes |= {x: self._axis_of(x, seeds.found) for x in self._states}
        for traced in self._followed_from(sorted(seeds.found, key=lambda seed: not self._is_feasible(seed.point))):
            self._describe(traced)

    def _axis_of(self, x: Symbol, seeds: Sequence[Seed]) -> Axis:
        points = (seed.point for seed in seeds)
        return Axis.spanning([abs(p[x]) for p in points if p[x] and p[x] >= value_of(self._floors[x], p)] or [1])

    def _is_feasible(self, point: Point) -> bool:
        margins = zip(self._margins(point), self._margins.sizes(point), strict=True)
        if any(margin < -SEARCH_NOISE * size for margin, size in margins):
            return False
        floors = self._floors.items()
        return all(point[x] >= value_of(floor, point) - SEARCH_NOISE * self._axes[x].knee for x, floor in floors)

    def _is_inside(self, u: Array) -> bool:
        return bool(self._ends[0] - SEARCH_NOISE <= u[-1] <= self._ends[1] + SEARCH_NOISE)

    def _family_of(self, seed: Seed) -> CaseRoots:
        case = seed.rest.case
        absent = absent_at(case, seed.point, self._constants)
        key = (tuple(case.equations), tuple(case.fixed), case.requirements, absent)
        if key not in self._families:
            self._families[key] = CaseRoots(case, self._constants, absent, [self._parameter], self._axes, self._check)
        return self._families[key]

    def _followed_from(self, seeds: list[Seed]) -> list[_Traced]:
        found, most_places = list[_Traced](), _MOST_PLACES * allowance(self._model)
        for seed in seeds:
            family = self._family_of(seed)
            start = family.place(seed.point)
            if known := next((t for t in found if t.family is family and lies_on(family, t.path, start)), None):
                known.seeds.append(seed)
            elif len(found) < _MOST_BRANCHES and sum(len(traced.path) for traced in found) < most_places:
                found.append(_Traced(family, self._confirmed_path(family, start), [seed]))
            else:
                self.doubts[f"only {len(found)} were followed, the feasible ones first"] = None
                break
        return found

    def _confirmed_path(self, family: CaseRoots, start: Array) -> Array:
        """The stretch of the branch around the start that passes the check."""
        arc = follow(family, start, self._ends)
        if arc.is_cut_short:
            self.doubts[CUT_SHORT] = None
        origin = int(np.flatnonzero((arc.places == start).all(axis=1))[0])
        before, after = (
            self._while_confirmed(family, way) for way in (arc.places[:origin][::-1], arc.places[origin + 1 :])
        )
        return np.vstack([before[::-1], start, after])

    def _while_confirmed(self, family: CaseRoots, places: Array) -> Array:
        """The check is dear, so it is made at intervals, and at each point only after the last that has passed."""
        count = 0
        while count < len(places) and family.is_confirmed(places[: count + _CHECKED_EVERY][-1]):
            count = min(count + _CHECKED_EVERY, len(places))
        while count < len(places) and family.is_confirmed(places[count]):
            count += 1
        if any(map(self._is_inside, places[count:])):
            self.doubts["a branch was cut short where its points failed the final check"] = None
        return places[:count]

    def _describe(self, traced: _Traced) -> None:
        family, path, first = traced.family, traced.path, traced.seeds[0]
        has_jacobian = not family.is_singular(family.place(first.point)) or first.behaviour.spectrum is not None
        spectra = [family.eigenvalues(u) if has_jacobian else None for u in path]
        changes = list(changes_along(family, path, spectra, self._is_map))
        for change, side in (*((change, 0.0) for change in changes), *_ends_at_switches(family, path)):
            is_shown = self._is_inside(change.place) and self._is_feasible(self._special.point_of(family, change))
            if is_shown and family.is_confirmed(change.place):
                self._special.add(family, change, side)
        points = [family.point(u) for u in path]
        by_seeds = self._stability_between(traced.seeds if any(values is None for values in spectra) else [])
        verdicts = [
            (by_seeds(point) if values is None else stability_of(values, self._is_map), self._is_feasible(point))
            for point, values in zip(points, spectra, strict=True)
        ]
        for u, values, verdict in zip(path, spectra, verdicts, strict=True):
            if values is not None and verdict[1] and self._is_inside(u):
                self._note_oscillation(family, u, values)
        joints = [change.place for change in changes if change.kind != NODE_SPIRAL]
        rows = list(zip(verdicts, points, strict=True))
        self.branches += stretches(family, self._states, self._grid, rows, [*map(family.point, joints)], family.point)
        self.followed.append(Followed(family, path, verdicts, joints, lambda u: self._is_feasible(family.point(u))))

    def _stability_between(self, seeds: list[Seed]) -> Callable[[Point], str]:
        """For a branch without eigenvalues: the verdict of the seeds on both sides of a point, if they agree."""
        seeds = sorted(seeds, key=lambda seed: seed.point[self._parameter])
        places = [seed.point[self._parameter] for seed in seeds]
        verdicts = [seed.behaviour.stability for seed in seeds]

        def stability(point: Point) -> str:
            after = bisect(places, point[self._parameter])
            around = set(verdicts[max(after - 1, 0) : after + 1])
            return around.pop() if len(around) == 1 else "undetermined"

        return stability

    def _note_oscillation(self, family: CaseRoots, u: Array, eigenvalues: Array) -> None:
        turning, growing = eigenvalues[eigenvalues.imag > 0], eigenvalues[growth_rates(eigenvalues, False) > 0]
        if len(turning):
            self.periods.append(2 * np.pi / turning[np.argmax(turning.real)].imag)
        if len(growing) == 2 and (growing.imag.any() or not family.absent):
            self._foci.append(family.point(u))

    def unstable_foci(self) -> dict[str, Array]:
        """Points with two growing directions, spread along the range: around those there may be a cycle."""
        if not self._foci:
            return {}
        chosen = [self._foci[k] for k in np.unique(np.linspace(0, len(self._foci) - 1, _MOST_FOCI, dtype=int))]
        chosen.sort(key=lambda point: point[self._parameter])
        return {x.name: np.array([point[x] for point in chosen]) for x in (self._parameter, *self._states)}


def _ends_at_switches(family: CaseRoots, path: Array) -> Iterator[tuple[Change, float]]:
    """Where the branch stops while its equations go on, and the way along the parameter that it runs from there."""
    for inward in (path, path[::-1]):
        end, inner, tangent = inward[0], inward[: _BACK_FROM_END + 1][-1], family.tangent(inward[0])
        beyond = (family.corrected(end + step * tangent, tangent) for step in (_PAST_END, -_PAST_END))
        if any(u is not None and not family.holds(u) for u in beyond):
            yield Change(SWITCH, end), 0 if family.case.held else np.sign(inner[-1] - end[-1])
