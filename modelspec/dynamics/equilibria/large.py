"""Where a large model is at rest: by Newton's method with sparse slopes, from starts that its structure suggests."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.equilibria.absences import faces, populations
from modelspec.dynamics.equilibria.ledger import Ledger, Rest
from modelspec.dynamics.equilibria.search import USUAL_SHARE, Effort, Linearisation
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots_sparse import (
    NO_GROUP,
    FlooredProblem,
    FlooredRoot,
    SparseMatrix,
    flat_directions,
    neighbour_on_continuum,
    root_from,
)
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.precise import SEARCH_NOISE, Point, mp
from modelspec.symbolic.regimes import Piece, piece_at, regimes, switches_in, without_fixed_switches
from modelspec.symbolic.roots import RootFamily, RootSet
from modelspec.symbolic.system import System

_SEARCHED = "the model is large, so only its feasible equilibria were sought, by a numerical search"
_NO_THRESHOLDS = f"{_SEARCHED}, which misses those on a threshold"
_MOST_SWITCHES, _MOST_PIECES = 4, 9  # for which each smooth piece is searched apart
_PIECES_WORK = 3e7
_STARTS, _BRIEF_STARTS = 160, 24  # in all
_DECADES = (0, -1, 1, -2, -0.5, -3, 2, -1.5, 0.5, -5, 4, -2.5)  # by which the starts on one face differ from the hint
_SCATTER = 0.7  # decades, of each population's start apart from the others'
_ALL_BUT_ABSENT, _NO_INFLOW = (
    1e-60,
    1e-25,
)  # of its usual size, where a state at zero would give 0/0; and what comes of it
_SAME_ROOT = 1e-6  # relative
_STEP_WORK, _NODE_WORK = 1500, 30  # in the units of a `Budget`: of a step of Newton's method, and of setting up a node


def find_large_rest(system: System, hints: Sequence[Mapping[Symbol, float]], effort: Effort) -> Rest:
    ledger, whole = Ledger(system), without_fixed_switches(system.changes, system.values)
    pieces = _few_pieces(system, whole)
    ledger.doubts.append(_SEARCHED if pieces else _NO_THRESHOLDS)
    starts, work = (_BRIEF_STARTS if effort.is_brief else _STARTS) // max(len(pieces), 1), 0.0
    for piece in pieces or [whole]:
        search = _PieceSearch(system, piece, hints, effort.seed)
        search.record(search.roots(starts), ledger)
        work += search.work
    return ledger.rest(work)


def _few_pieces(system: System, whole: Piece) -> list[Piece]:
    """None if there are many. Those that hold only on a threshold are left out, unless the state can slide there."""
    if len(switches_in(whole.formulas)) > _MOST_SWITCHES:
        return []
    every = regimes(whole.formulas, system.values, Budget(_PIECES_WORK), sliding=not system.is_map)
    wide = (piece for piece in every if all(need.signs != {0} for need in piece.requirements))
    try:
        pieces = list(islice(wide, _MOST_PIECES + 1))
    except OverBudget:
        return []
    if len(pieces) > _MOST_PIECES:
        return []
    return [Piece(own.formulas, whole.requirements + own.requirements, own.slides) for own in pieces]


@lru_cache(maxsize=16)
def linearisation_of(formulas: tuple[Expr, ...], unknowns: tuple[Symbol, ...]) -> Linearisation:
    """The parameters are left as names, so one serves all their values."""
    return Linearisation(formulas, unknowns)


class _PieceSearch:
    def __init__(self, system: System, piece: Piece, hints: Sequence[Mapping[Symbol, float]], seed: int) -> None:
        self._system, self._piece, self._random = system, piece, np.random.default_rng(seed)
        shares = [slide.share for slide in piece.slides]
        self._unknowns = (*system.states, *shares)
        self._slopes = linearisation_of((*piece.formulas, *(slide.level for slide in piece.slides)), self._unknowns)
        self._constants = {x: float(value) for x, value in system.values.precise.items()}
        self._hints = np.array([[hint.get(x, USUAL_SHARE) for x in self._unknowns] for hint in hints])
        self._floors = np.array([float(system.least_feasible.get(x, -np.inf)) for x in self._unknowns])
        self._scales = self._usual_sizes()
        can_hold = np.array([x in system.lower and system.lower[x] == system.least_feasible[x] for x in self._unknowns])
        groups = populations(system.model, np.isfinite(self._floors[: len(system.states)]), self._inflows)
        groups = np.append(groups, np.full(len(shares), NO_GROUP))
        self._problem = FlooredProblem(self._linearised, self._sizes, self._floors, can_hold, groups, self._scales)
        self.work = float(_NODE_WORK * self._slopes.size)

    def _usual_sizes(self) -> Array:
        """A state that is at its floor in every hint is given the mean of its species."""
        sizes = np.abs(self._hints - np.nan_to_num(self._floors, neginf=0)).max(axis=0)
        place = {x.name: k for k, x in enumerate(self._unknowns)}
        for own in ([place[name] for name in names] for names in self._system.model.species.values()):
            sizes[own] = np.where(sizes[own] > 0, sizes[own], sizes[own].mean() or 1)
        return np.asarray(sizes)

    def _just_inside(self, x: Array) -> Array:
        return np.where(x == 0, _ALL_BUT_ABSENT * self._scales, x)

    def _linearised(self, x: Array) -> tuple[Array, SparseMatrix]:
        residuals, slopes = self._slopes.sparse(self._just_inside(x), self._constants)
        return np.where((x == 0) & (np.abs(residuals) < _NO_INFLOW * self._scales), 0, residuals), slopes

    def _sizes(self, x: Array) -> Array:
        return np.nan_to_num(self._slopes.sizes_at(self._just_inside(x), self._constants), posinf=0)

    def _inflows(self, absent: Array) -> Array:
        """At the usual sizes of the others, or at far larger ones, since a quota may outweigh a small inflow."""
        count, base = absent.shape[1], np.nan_to_num(self._floors, neginf=0)
        absent = np.pad(absent, ((0, 0), (0, len(self._unknowns) - count)))
        trials = (np.where(absent, base, base + self._scales * factor) for factor in (0.01, 0.7, 100))
        rates = [self._slopes.values(self._just_inside(trial), self._constants) for trial in trials]
        return np.asarray(np.max(rates, axis=0) > _NO_INFLOW * self._scales)[:, :count]

    def _starts(self, count: int) -> Iterator[Array]:
        """Each hint as it is, and then the shape of the last on each face, at several sizes."""
        yield from np.maximum(self._hints, self._floors)
        groups, base = self._problem.groups, np.nan_to_num(self._floors, neginf=0)
        shape = np.where(self._hints[-1] > base + _NO_INFLOW * self._scales, self._hints[-1] - base, self._scales)
        chosen = faces(groups, count // 2)
        inhabited = [absent for absent in chosen if not absent.all()]
        yield from (self._floors for absent in chosen if absent.all())
        turns = count // max(len(inhabited), 1)
        for turn in range(min(turns, len(_DECADES) * max(groups.max() + 1, 1))):
            apart = self._random.normal(0, _SCATTER, groups.max() + 2)[groups] if turn and groups.any() else 0
            for absent in inhabited:
                size = np.where(np.isfinite(self._floors), 10.0 ** (_DECADES[turn % len(_DECADES)] + apart), 1)
                yield base + np.where(absent, 0, size * (self._scales if turn % 2 else shape))

    def roots(self, starts: int) -> list[FlooredRoot]:
        found: list[FlooredRoot] = []
        with np.errstate(all="ignore"):
            for start in self._starts(starts):
                root, steps = root_from(self._problem, start)
                self.work += steps * (_STEP_WORK + self._slopes.size / 10)
                if root and not any(np.allclose(root.x, own.x, rtol=_SAME_ROOT, atol=0) for own in found):
                    found.append(root)
        return found

    def record(self, roots: Sequence[FlooredRoot], ledger: Ledger) -> None:
        """Roots on a continuum with the same zeros are samples of one."""
        continua: dict[bytes, list[FlooredRoot]] = {}
        for root in roots:
            with np.errstate(all="ignore"):
                neighbour = neighbour_on_continuum(self._problem, root)
            if neighbour:
                continua.setdefault((root.x == self._floors).tobytes(), []).extend([root, neighbour])
            else:
                self._keep(root, RootSet(SEARCH_NOISE, [self._point(root)]), ledger)
        for samples in continua.values():
            self._keep(samples[0], RootSet(SEARCH_NOISE, families=[self._family(samples)]), ledger)

    def _point(self, root: FlooredRoot) -> Point:
        return dict(zip(self._unknowns, map(mp.mpf, root.x.tolist()), strict=True))

    def _family(self, samples: Sequence[FlooredRoot]) -> RootFamily:
        first, values = samples[0], self._system.values
        pairs = zip(self._unknowns, self._piece.formulas, first.x == self._floors, strict=False)
        equations = values.of_all(x - self._system.floors[x] if is_absent else rate for x, rate, is_absent in pairs)
        return RootFamily(tuple(equations), flat_directions(self._problem, first), tuple(map(self._point, samples)))

    def _keep(self, root: FlooredRoot, found: RootSet, ledger: Ledger) -> None:
        system = self._system
        piece = piece_at(
            self._piece, self._constants | dict(zip(self._unknowns, self._just_inside(root.x), strict=True))
        )
        held = {x: system.bounds[x] for x, is_held in zip(self._unknowns, root.is_held, strict=True) if is_held}
        ledger.keep(system.case_of(piece, held), found)
