"""Every branch of equilibria over the range of a parameter, and the points at which one changes."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, S, Symbol

from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, Change, branch_point_kind, changes_along, condition_of
from modelspec.dynamics.branches.continuation import Axis, Family, follow, lies_on
from modelspec.dynamics.branches.stretches import Branch, Followed, Point, Verdict, stability_of, stretches
from modelspec.dynamics.equilibria.rest_points import RestPoint, find_rest
from modelspec.dynamics.equilibria.stability import Behaviour, Judge
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.engine.batches import Array
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator, initial_values, value_of
from modelspec.model.printing import derived
from modelspec.model.trees import dependents
from modelspec.symbolic.forms import Arranger, canonical, replaced
from modelspec.symbolic.precise import scattered
from modelspec.symbolic.system import Case, System

_MOST_BRANCHES = 80
_LONGEST_FORMULA = 120
_CYCLES = 60


@dataclass(frozen=True)
class SpecialPoint:
    type: str
    at: dict[str, float]
    state: dict[str, float]
    formula: Expr | None  # of the parameter's value
    period: float | None = None  # of the cycle that a Hopf point gives birth to
    grows: str | None = None  # "above" or "below": the side on which an oscillation grows

    def data(self) -> dict[str, Any]:
        formula = None if self.formula is None else dict.fromkeys(self.at, derived(self.formula))
        return {**vars(self), "formula": formula}


class _Seed(NamedTuple):
    """An equilibrium at one value of the parameter. `point` holds that value too."""

    system: System
    rest: RestPoint
    point: Point

    def behaviour(self) -> Behaviour:
        return Judge(self.system, lambda *_: False).behaviour(self.rest)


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


class Tracer:
    """Finds every equilibrium at a few values of the parameter, and follows each that is on no branch so far."""

    def __init__(self, model: Model, grid: Grid, margins: Sequence[Expr] = ()) -> None:
        """A point is feasible only if the `margins` are not negative, either."""
        self._model, self._grid, self._parameter, self._is_map = model, grid, Symbol(grid.name), model.kind == "map"
        self._states = [state.symbol for state in model.states]
        base = with_values(model, {grid.name: grid.low})
        self._linked, self._constants = constants_but(base, [self._parameter])
        system = System(base)
        self._values, self._check = system.values, RestCheck(system, self._constants)
        self._floors = dict(zip(self._states, replaced(system.floors.values(), self._constants), strict=True))
        self._margins = Evaluator(replaced(margins, self._constants))
        self._axes = {self._parameter: Axis.over(grid.low, grid.high)}
        self._ends = (
            float(self._axes[self._parameter].place(grid.low)),
            float(self._axes[self._parameter].place(grid.high)),
        )
        self.searches = 17 if len(self._states) <= 3 else 5 if len(self._states) <= 6 else 2
        self.branches: list[Branch] = []
        self.followed: list[Followed] = []
        self.special: list[SpecialPoint] = []
        self.doubts: dict[str, None] = {}
        self.has_continuum = False
        self.periods: list[float] = []
        self._sides: dict[int, float] = {}
        self._foci: list[dict[Symbol, float]] = []

    def _seeds(self, also: Sequence[float]) -> Iterator[_Seed]:
        """Just inside the ends too, and never at a round value, where a bifurcation is likely to be."""
        fractions = np.linspace(0.0007, 0.9993, self.searches) + 1e-3 * (np.array(scattered(self.searches, 1)) - 0.5)
        values = self._axes[self._parameter].value(self._ends[0] + fractions * np.diff(self._ends)[0])
        for value in (float(f"{value:.10g}") for value in (*values, *np.multiply(also, 1 - 1.37e-5))):
            model = with_values(self._model, {self._grid.name: value})
            system = System(model)
            if obstacle := system.obstacle():
                self.doubts[f"over part of the range, {obstacle}"] = None
                continue
            rest = find_rest(system, [initial_values(model)])
            self.has_continuum |= bool(rest.families)
            self.doubts |= dict.fromkeys(
                filter(None, [rest.doubt, "lines of equilibria are not followed" * bool(rest.families)])
            )
            for found in rest.points:
                yield _Seed(system, found, {**{x: float(v) for x, v in found.point.items()}, self._parameter: value})

    def _is_feasible(self, point: Any) -> bool:
        margins = zip(self._margins(point), self._margins.sizes(point), strict=True)
        if any(margin < -1e-9 * size for margin, size in margins):
            return False
        return all(point[x] >= value_of(floor, point) - 1e-9 * self._axes[x].knee for x, floor in self._floors.items())

    def trace(self, also: Sequence[float] = ()) -> None:
        """`also` holds more values at which to search."""
        seeds = list(self._seeds(also))
        for x in self._states:
            sizes = [
                abs(point[x]) for *_, point in seeds if point[x] and point[x] >= value_of(self._floors[x], point)
            ] or [1]
            knee = max(min(*sizes, max(sizes) / 3), 1e-9 * max(sizes))
            self._axes[x] = Axis(knee, float(np.arcsinh(max(sizes) / knee)))
        for family, path, on_path in self._paths(sorted(seeds, key=lambda seed: not self._is_feasible(seed.point))):
            self._describe(family, path, on_path)

    def _paths(self, seeds: list[_Seed]) -> list[tuple[Family, Array, list[_Seed]]]:
        """Each branch, with the seeds that lie on it."""
        families: dict[Any, Family] = {}
        found: list[tuple[Family, Array, list[_Seed]]] = []
        for seed in seeds:
            case = seed.rest.case
            absent = absent_at(case, seed.point, self._constants)
            key = (tuple(case.equations), tuple(case.fixed), case.requirements, absent)
            if key not in families:
                families[key] = Family(case, self._constants, absent, [self._parameter], self._axes, self._check)
            family = families[key]
            start = family.place(seed.point)
            known = (on_path for own, path, on_path in found if own is family and lies_on(family, path, start))
            if on_path := next(known, None):
                on_path.append(seed)
            elif len(found) < _MOST_BRANCHES:
                found.append((family, self._confirmed(family, follow(family, start, self._ends), start), [seed]))
            else:
                self.doubts[f"only {_MOST_BRANCHES} were followed, the feasible ones first"] = None
                break
        return found

    def _confirmed(self, family: Family, path: Array, start: Array) -> Array:
        """The stretch around the start in which every point passes the check."""
        origin = int(np.flatnonzero((path == start).all(axis=1))[0])
        failures = [k for k, u in enumerate(path) if k != origin and not family.is_confirmed(u)]
        if any(self._is_inside(path[k]) for k in failures):
            self.doubts["a branch was cut short where its points failed the final check"] = None
        first = max((k + 1 for k in failures if k < origin), default=0)
        return path[first : min((k for k in failures if k > origin), default=len(path))]

    def _stability_between(self, seeds: list[_Seed]) -> Callable[[Point], str]:
        """For a branch without eigenvalues: the verdict of the seeds on both sides of a point, if they agree."""
        seeds = sorted(seeds, key=lambda seed: seed.point[self._parameter])
        places = [seed.point[self._parameter] for seed in seeds]
        verdicts = [seed.behaviour().stability for seed in seeds]

        def stability(point: Point) -> str:
            after = bisect(places, point[self._parameter])
            around = set(verdicts[max(after - 1, 0) : after + 1])
            return around.pop() if len(around) == 1 else "undetermined"

        return stability

    def _describe(self, family: Family, path: Array, seeds: list[_Seed]) -> None:
        has_jacobian = not family.is_singular(family.place(seeds[0].point)) or seeds[0].behaviour().spectrum is not None
        spectra = [family.eigenvalues(u) if has_jacobian else None for u in path]
        changes = list(changes_along(family, path, spectra, self._is_map))
        for change in changes:
            self._add_special(family, change)
        for end, inner in ((path[0], path[:9][-1]), (path[-1], path[-9:][0])):
            beyond = (
                family.corrected(end + sign * 1e-7 * (tangent := family.tangent(end)), tangent) for sign in (1, -1)
            )
            if any(u is not None and not family.holds(u) for u in beyond):
                # The branch stops inside the diagram, while its equations go on.
                side = 0 if family.case.held else np.sign(inner[-1] - end[-1])
                self._add_special(family, Change("switch", end), side)
        by_seeds = self._stability_between(seeds if any(values is None for values in spectra) else [])
        rows: list[tuple[Verdict, Point]] = []
        for u, values in zip(path, spectra, strict=True):
            point = family.point(u)
            stability = by_seeds(point) if values is None else stability_of(values, self._is_map)
            verdict = stability, self._is_feasible(point)
            rows.append((verdict, point))
            if values is not None and verdict == ("unstable", True):
                growing = values[values.real > 0]
                if self._is_inside(u) and growing.imag.any():
                    self.periods.append(2 * np.pi / np.abs(growing.imag).max())
                if len(growing) == 2 and not family.absent:
                    self._foci.append(point)
        joints = [change.place for change in changes if change.kind != NODE_SPIRAL]
        self.branches += stretches(family, self._states, self._grid, rows, [*map(family.point, joints)], family.point)
        verdicts = [verdict for verdict, _ in rows]
        self.followed.append(Followed(family, path, verdicts, joints, lambda u: self._is_feasible(family.point(u))))

    def _is_inside(self, u: Array) -> bool:
        return bool(self._ends[0] - 1e-9 <= u[-1] <= self._ends[1] + 1e-9)

    def _add_special(self, family: Family, change: Change, side: float = 0) -> None:
        """`side` is the way along the parameter that a branch runs from its end at a switch."""
        kind, place = change.kind, change.place
        point = family.point(place)
        point |= {x: 0.0 for x in self._states if abs(point[x]) < 1e-9 * self._axes[x].knee}
        blur = 1e-9 if kind == "switch" else 1e-13  # the end of a branch is found only by halving
        if self._grid.low <= 0 and abs(point[self._parameter]) < blur * self._axes[self._parameter].knee:
            point[self._parameter] = 0.0
        if not (self._is_inside(place) and self._is_feasible(point) and family.is_confirmed(place)):
            return
        if kind == "transcritical":
            changes = dict(zip(family.states, replaced(family.case.changes.values(), self._constants), strict=True))
            kind = branch_point_kind(changes, point, self._parameter, {x: axis.knee for x, axis in self._axes.items()})
        state = {x.name: float(point[x]) for x in self._states}
        new = SpecialPoint(kind, {self._grid.name: float(point[self._parameter])}, state, None, grows=change.grows)
        for k, old in enumerate(self.special):
            if old.type == kind and self._distance(old, new) < 1e-6:
                if side and self._sides.get(k) == side:  # two equilibria meet at a corner, and vanish
                    self.special[k] = replace(old, type="fold")
                return
        self._sides[len(self.special)] = side
        if kind == "hopf" and (values := family.eigenvalues(place)) is not None:
            crossing = min(values[values.imag > 0], key=lambda value: abs(value.real))
            new = replace(new, period=float(2 * np.pi / crossing.imag))
        formula = condition_of(kind, family, self._is_map, {**self._values.precise, **point}, self._linked)
        if formula is not None and len(derived(arranged := Arranger(self._model)(formula))) <= _LONGEST_FORMULA:
            new = replace(new, formula=arranged)
        self.special.append(new)

    def _distance(self, a: SpecialPoint, b: SpecialPoint) -> float:
        first, second = a.at | a.state, b.at | b.state
        return max(abs(float(axis.place(first[x.name]) - axis.place(second[x.name]))) for x, axis in self._axes.items())

    def unstable_foci(self) -> dict[str, Array]:
        """Points with two growing directions, spread along the range: around those there may be a cycle."""
        inside = [point for point in self._foci if self._grid.low <= point[self._parameter] <= self._grid.high]
        if not (inside and self.periods):
            return {}
        chosen = [inside[k] for k in np.unique(np.linspace(0, len(inside) - 1, _CYCLES, dtype=int))]
        chosen.sort(key=lambda point: point[self._parameter])
        return {x.name: np.array([point[x] for point in chosen]) for x in (self._parameter, *self._states)}
