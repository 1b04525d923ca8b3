"""Every branch of equilibria over the range of a parameter, and the points at which one changes."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, Change, changes_along, is_crowded
from modelspec.dynamics.branches.crossings import MOST_GROWING, Crossings
from modelspec.dynamics.branches.families import CaseRoots, constants_but
from modelspec.dynamics.branches.following import Branch, Follower
from modelspec.dynamics.branches.seeds import Seed, find_seeds
from modelspec.dynamics.branches.special import SWITCH, SpecialPoint, SpecialPoints
from modelspec.dynamics.branches.stretches import Followed, Point, Stretch, Verdict, stability_of, stretches
from modelspec.dynamics.equilibria.lagged_stability import LAGS_VARY, NO_SLOPES, TOO_MANY_ROOTS
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Axis
from modelspec.numerics.spectra import growth_rates
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import System

MOST_STATES = 200  # beyond which the eigenvalues along a branch, which cost their cube, would take minutes
_MOST_FOCI = 60
_PAST_END = 1e-7  # of the diagram: far beyond the error of a branch's end


class Tracer:
    """Finds every equilibrium at a few values of the parameter, and follows each that is on no branch so far."""

    def __init__(self, model: Model, grid: Grid, margins: Sequence[Expr] = ()) -> None:
        """A point is feasible only if the `margins` are not negative, either."""
        self._model, self._grid, self._parameter, self._is_map = model, grid, Symbol(grid.name), model.kind == "map"
        system = System(with_values(model, {grid.name: grid.low}))
        linked, constants = constants_but(system.model, [self._parameter])
        self._states, self._axes = system.states, {self._parameter: Axis.over(grid.low, grid.high)}
        self._floors = Evaluator(replaced(system.floors.values(), constants))
        self._margins = Evaluator(replaced(margins, constants))
        self._follower = Follower(system, grid, constants, self._axes, self._is_feasible)
        self._special = SpecialPoints(system, grid, self._axes, linked)
        self._foci: list[Point] = []
        self.searches, self.has_continuum = 0, False
        self.branches: list[Stretch] = []
        self.followed: list[Followed] = []
        self.doubts: dict[str, None] = {}
        self.omissions: dict[str, None] = {}  # why there may be other bifurcations on these branches
        self.unjudged: dict[str, None] = {}  # why lags leave the stability of some unknown
        self.periods: list[float] = []  # of a turn around each feasible point that has one

    @property
    def special(self) -> list[SpecialPoint]:
        return self._special.found

    def trace(self, also: Sequence[float] = (), rests: Sequence[Point] = ()) -> None:
        """`also` holds more values at which to search, and `rests` the points at which runs have come to rest."""
        seeds = find_seeds(self._model, self._grid, also, rests)
        self.searches, self.has_continuum = seeds.searches, seeds.has_continuum
        self._axes |= self._axes_through([*(seed.point for seed in seeds.found), *rests])
        self._follower.follow_all(seeds.found, rests)
        self.doubts |= dict.fromkeys([*seeds.doubts, *self._follower.doubts])
        for branch in self._follower.branches:
            self._describe(branch)

    def _axes_through(self, points: Sequence[Point]) -> dict[Symbol, Axis]:
        sizes: dict[Symbol, list[float]] = {x: [] for x in self._states}
        for point in points:
            for x, floor in zip(self._states, self._floors(point), strict=True):
                if point[x] and point[x] >= floor:
                    sizes[x].append(abs(point[x]))
        return {x: Axis.spanning(own or [1]) for x, own in sizes.items()}

    def _is_feasible(self, point: Point) -> bool:
        margins = zip(self._margins(point), self._margins.sizes(point), strict=True)
        if any(margin < -SEARCH_NOISE * size for margin, size in margins):
            return False
        floors = zip(self._states, self._floors(point), strict=True)
        return all(point[x] >= floor - SEARCH_NOISE * self._axes[x].knee for x, floor in floors)

    def _describe(self, branch: Branch) -> None:
        family, path, first = branch.family, branch.path, branch.seeds[0]
        has_jacobian = not family.is_singular(family.place(first.point)) or first.behaviour.spectrum is not None
        plain = family.without_lags()
        spectra = [plain.eigenvalues(u) if has_jacobian else None for u in path]
        changes = list(changes_along(plain, path, spectra, self._is_map, self._model))
        if family.lagged and has_jacobian:  # lags leave folds and branch points where they are, but no others
            crossings = self._crossings(family, path)
            path, spectra = crossings.path, crossings.spectra
            changes = [*(own for own in changes if own.kind in ("fold", "transcritical")), *crossings.changes()]
        for change, side in (*((change, 0.0) for change in changes), *_ends_at_switches(family, branch.path)):
            if self._is_shown(family, change):
                self._special.add(family, change, side)
        points = [family.point(u) for u in path]
        verdicts = self._verdicts(branch, points, spectra)
        for u, values, (_, is_feasible) in zip(path, spectra, verdicts, strict=True):
            if is_feasible and self._follower.is_inside(u):
                self._note(family, u, values)
        joints = [change.place for change in changes if change.kind != NODE_SPIRAL]
        rows = list(zip(verdicts, points, strict=True))
        self.branches += stretches(family, self._states, self._grid, rows, [*map(family.point, joints)], family.point)
        self.followed.append(Followed(family, path, verdicts, joints, lambda u: self._is_feasible(family.point(u))))

    def _crossings(self, family: CaseRoots, path: Array) -> Crossings:
        def is_wanted(u: Array) -> bool:
            return self._follower.is_inside(u) and self._is_feasible(family.point(u))

        most_growing = 0 if is_crowded(self._model) else MOST_GROWING
        found = Crossings(family, path, self._is_map, most_growing, is_wanted)
        if found.is_cut_short:
            self.omissions["the roots move so fast that some may cross the edge of stability and return unseen"] = None
        if most_growing and found.leaves_some_out:
            self.omissions[f"where over {MOST_GROWING} roots grow already, those at which more do are left out"] = None
        return found

    def _is_shown(self, family: CaseRoots, change: Change) -> bool:
        is_feasible = self._is_feasible(self._special.point_of(family, change))
        return is_feasible and self._follower.is_inside(change.place) and family.is_confirmed(change.place)

    def _verdicts(self, branch: Branch, points: Sequence[Point], spectra: Sequence[Array | None]) -> list[Verdict]:
        # Lags can turn stability on and off between two seeds.
        needs_seeds = not branch.family.lagged and any(values is None for values in spectra)
        by_seeds = self._stability_between(branch.seeds if needs_seeds else [])
        return [
            (by_seeds(point) if values is None else stability_of(values, self._is_map), self._is_feasible(point))
            for point, values in zip(points, spectra, strict=True)
        ]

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

    def _note(self, family: CaseRoots, u: Array, eigenvalues: Array | None) -> None:
        if eigenvalues is not None:
            self._note_oscillation(family, u, eigenvalues)
        elif family.lagged:
            why = LAGS_VARY if family.lagged.lags_vary else NO_SLOPES if family.is_singular(u) else TOO_MANY_ROOTS
            self.unjudged[why] = None

    def _note_oscillation(self, family: CaseRoots, u: Array, eigenvalues: Array) -> None:
        turning, growing = eigenvalues[eigenvalues.imag > 0], eigenvalues[growth_rates(eigenvalues, False) > 0]
        if len(turning):
            self.periods.append(2 * np.pi / turning[np.argmax(turning.real)].imag)
        has_many_turns = family.lagged is not None and growing.imag.any()  # a long lag makes many pairs grow
        if has_many_turns or (len(growing) == 2 and (growing.imag.any() or not family.absent)):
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
    for end in path[[0, -1]]:
        tangent = family.tangent(end)
        beside = (family.corrected(end + step * tangent, tangent) for step in (_PAST_END, -_PAST_END))
        beyond = next((u for u in beside if u is not None and not family.holds(u)), None)
        if beyond is not None:
            yield Change(SWITCH, end), 0 if family.case.held else np.sign(end[-1] - beyond[-1])
