"""Where along a branch of a model with lags an oscillation turns from dying away to growing, or back.

Such a model has endless roots, so there is no product over all of them to test. They are ranked by their growth, which
for each rank changes continuously along the branch.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from modelspec.dynamics.branches.bifurcations import Change
from modelspec.dynamics.branches.families import CaseRoots
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Wanted
from modelspec.numerics.spectra import growth_rates

MOST_GROWING = 40  # roots, beyond which a further one that crosses is not located
_MOST_HALVINGS, _HALVINGS_AT_A_CROSSING = 14, 4  # of a step
_MOST_PLACES = 4000  # that are added to one branch
_CLEARANCE = 2  # bends. A growth that is convex or concave over a step strays no further from its values.
_LARGEST_TURN = np.pi / 2  # of a root's phase over the lag, in one step. After a whole turn the roots look the same.
_ON_THE_EDGE, _TURNING = 1e-8, 1e-6  # of a root's size: the growth at a crossing, and the least imaginary part
_LOCATED = 1e-10  # of a step that has been halved


@dataclass(frozen=True)
class _Place:
    u: Array
    roots: Array | None  # the fastest to grow first
    growth: Array

    @cached_property
    def growing(self) -> int:
        return int((self.growth > 0).sum())

    @cached_property
    def idle(self) -> int:
        return int((self.growth == 0).sum())


class Crossings:
    """Its `path` has more places than the branch's, wherever a root may cross the edge and come back between two."""

    def __init__(self, family: CaseRoots, path: Array, is_map: bool, most_growing: int, is_wanted: Wanted) -> None:
        """With more than `most_growing` roots that grow, it only watches whether all of them stop."""
        self._family, self._is_map, self._most_growing, self._spare = family, is_map, most_growing, _MOST_PLACES
        coarse = [self._place(u) for u in path]
        self._places = coarse[:1]
        for a, b in pairwise(coarse):
            self._places += [*(self._between(a, b, 0) if is_wanted(a.u) or is_wanted(b.u) else ()), b]
        self._steps = [(a, b) for a, b in pairwise(self._places) if is_wanted(a.u) or is_wanted(b.u)]

    @property
    def path(self) -> Array:
        return np.array([place.u for place in self._places])

    @property
    def spectra(self) -> list[Array | None]:
        return [place.roots for place in self._places]

    @property
    def is_cut_short(self) -> bool:
        return self._spare <= 0

    @property
    def leaves_some_out(self) -> bool:
        return any(a.growing != b.growing and max(a.growing, b.growing) > MOST_GROWING + 2 for a, b in self._steps)

    def _place(self, u: Array) -> _Place:
        if (roots := self._family.eigenvalues(u)) is None:
            return _Place(u, None, np.zeros(0))
        growth = growth_rates(roots, self._is_map)
        order = np.argsort(-growth, kind="stable")
        return _Place(u, roots[order], growth[order])

    def _part_way(self, a: _Place, b: _Place, part: float) -> _Place | None:
        u = self._family.corrected(a.u + part * (b.u - a.u), b.u - a.u)
        return None if u is None or (place := self._place(u)).roots is None else place

    def _between(self, a: _Place, b: _Place, halvings: int) -> Iterator[_Place]:
        is_lone = 0 < abs(a.growing - b.growing) <= 2
        if a.roots is None or b.roots is None or halvings >= (_HALVINGS_AT_A_CROSSING if is_lone else _MOST_HALVINGS):
            return
        if self.is_cut_short or (middle := self._part_way(a, b, 0.5)) is None:
            return
        self._spare -= 1
        if not self._is_uneventful(a, middle, b):
            yield from self._between(a, middle, halvings + 1)
            yield middle
            yield from self._between(middle, b, halvings + 1)

    def _is_uneventful(self, a: _Place, middle: _Place, b: _Place) -> bool:
        three, ranks = (a, middle, b), [0] if middle.growing else []
        if min(place.growing for place in three) <= self._most_growing:
            if not a.growing == middle.growing == b.growing or self._turn(a, middle, b) > _LARGEST_TURN:
                return False
            ranks += [*([middle.growing - 1] if middle.growing else []), middle.growing + middle.idle]
        for rank in (rank for rank in ranks if all(rank < len(place.growth) for place in three)):
            first, between, last = (place.growth[rank] for place in three)
            if min(abs(first), abs(between), abs(last)) < _CLEARANCE * abs((first + last) / 2 - between):
                return False
        return True

    def _turn(self, a: _Place, middle: _Place, b: _Place) -> float:
        """How far the change in the lags turns the phase of the roots that are at or beyond the edge."""
        leading = (place.roots[: place.growing + 2] for place in (a, middle, b) if place.roots is not None)
        frequency = np.abs(np.concatenate(list(leading)).imag).max(initial=0)
        return float(frequency * np.abs(self._family.lags(b.u) - self._family.lags(a.u)).max())

    def changes(self) -> Iterator[Change]:
        for step in self._steps:
            calm, lively = sorted(step, key=lambda place: place.growing)
            if calm.roots is None or lively.roots is None or calm.growing > self._most_growing:
                continue
            for rank in range(calm.growing, min(lively.growing, self._most_growing + 2)):
                root = lively.roots[rank]  # of a pair, one stands for both; and no lag moves a root at a standstill
                if (root.imag > 0 or self._is_flip(root)) and (change := self._located(calm, lively, rank)):
                    yield change

    def _is_flip(self, root: complex) -> bool:
        return self._is_map and abs(root.imag) <= _TURNING * abs(root) and root.real < -1

    def _located(self, calm: _Place, lively: _Place, rank: int) -> Change | None:
        """None unless a root is found on the edge. At a kink, it may jump across."""
        from scipy.optimize import brentq  # slow to import

        idle = min(calm.idle, lively.idle)  # roots that are on the edge all along, as at a centre

        def ranked(place: _Place | None) -> tuple[float, complex]:
            if place is None or place.roots is None:
                return np.nan, np.nan
            others = np.sort(np.argsort(np.abs(place.growth))[idle:])[rank : rank + 1]
            return next(((place.growth[k], place.roots[k]) for k in others), (-lively.growth[rank], np.nan))

        def at(part: float) -> _Place | None:
            return calm if part == 0 else lively if part == 1 else self._part_way(calm, lively, part)

        try:
            place = at(brentq(lambda part: ranked(at(part))[0], 0, 1, xtol=_LOCATED, disp=False))
        except ValueError:  # the branch has no point somewhere between
            return None
        growth, root = ranked(place)
        is_oscillation = self._is_flip(root) or abs(root.imag) > _TURNING * abs(root)
        if place is None or not (is_oscillation and abs(growth) <= _ON_THE_EDGE * abs(root)):
            return None
        kind = "flip" if self._is_flip(root) else "neimark-sacker" if self._is_map else "hopf"
        return Change(kind, place.u, grows="above" if lively.u[-1] > calm.u[-1] else "below")
