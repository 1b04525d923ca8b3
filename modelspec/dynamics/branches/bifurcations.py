"""Where along a branch an eigenvalue crosses the edge of stability, or a node turns into a spiral."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from modelspec.dynamics.branches.families import SMALL_MODEL, Roots
from modelspec.model import Model
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Zero, zero_between
from modelspec.numerics.roots import TINY
from modelspec.numerics.spectra import growth_rates

NODE_SPIRAL = "node-spiral"
_MOST_HALVINGS = 6  # of a step, to part two crossings
_ASIDE = 0.01  # of a step: beyond the noise of an eigenvalue, and short of the next bifurcation
_IDLE = 1e-14  # of the largest eigenvalue: a factor that is only rounding
_TURNING = 1e-7  # of the largest eigenvalue: the imaginary part that rounding gives to a repeated one
# The error of an eigenvalue at a located point, in precisions: relative to the largest, and for a map to 1 as well.
_NOISE, _MAP_NOISE = 1e4, 10
Factors = Callable[[Array], Array]  # of the eigenvalues


@dataclass(frozen=True)
class Change:
    kind: str
    place: Array
    grows: str | None = None  # "above" or "below": the side, in the parameter, on which an oscillation grows
    spirals: str | None = None  # likewise the side of the spiral, where a node turns into one

    @property
    def crossings(self) -> int:
        return 2 if self.kind in ("hopf", "neimark-sacker") else 1


def is_crowded(model: Model) -> bool:
    """With many elements, only a gain or loss of stability is of note: an unstable branch has countless others."""
    return model.is_large or len(model.states) > max(SMALL_MODEL, len(model.species))


def changes_along(
    family: Roots, path: Array, spectra: list[Array | None], is_map: bool, model: Model
) -> Iterator[Change]:
    crowded = is_crowded(model)
    for (a, before), (b, after) in pairwise(zip(path, spectra, strict=True)):
        if before is not None and after is not None and len(before):
            step = _Neighbours(family, is_map, (a, b), (before, after))
            yield from step.edge_of_stability() if crowded else (*step.bifurcations(), *step.node_to_spiral())


def _pairs(values: Array) -> tuple[Array, Array]:
    first, second = np.nonzero(~np.tri(len(values), dtype=bool))
    return values[first], values[second]


@dataclass(frozen=True)
class _Neighbours:
    """Two neighbouring places on a branch, with the eigenvalues at each."""

    family: Roots
    is_map: bool
    ends: tuple[Array, Array]
    spectra: tuple[Array, Array]

    def bifurcations(self, halvings: int = 0) -> list[Change]:
        """Single eigenvalues cannot be told apart where they pass each other, so the tests are products over all."""
        fewer, more = self._growing()
        changes = [change for factors in self._tests() if (change := self._named(self._zero_of_product(factors)))]
        if more - fewer <= sum(change.crossings for change in changes):
            return changes
        # Two crossings have cancelled in a product. Part them, unless a symmetry makes them one.
        if halvings < _MOST_HALVINGS and (halves := self._halves()):
            return [change for half in halves for change in half.bifurcations(halvings + 1)]
        joint = self._named(self._zero_of(lambda values: float(np.sort(growth_rates(values, self.is_map))[-more])))
        return [joint] if joint else changes

    def edge_of_stability(self, halvings: int = 0) -> list[Change]:
        """The step is halved while the eigenvalue that grows fastest is not the same one all along it."""
        fewer, more = self._growing()
        if not fewer == 0 < more:
            return []
        if change := self._named(self._zero_of(lambda values: float(growth_rates(values, self.is_map).max()))):
            return [change]
        halves = self._halves() if halvings < _MOST_HALVINGS else ()
        return [change for half in halves for change in half.edge_of_stability(halvings + 1)]

    def _growing(self) -> list[int]:
        """How many eigenvalues grow at each end, the fewer first."""
        return sorted(int((growth_rates(values, self.is_map) > 0).sum()) for values in self.spectra)

    def node_to_spiral(self) -> Iterator[Change]:
        def squared_gaps(values: Array) -> Array:
            return np.asarray(np.subtract(*_pairs(values)) ** 2 / np.abs(self.spectra[0]).max())

        before, after = (np.abs(values.imag).max() > _TURNING * np.abs(values).max() for values in self.spectra)
        if before != after and (zero := self._zero_of_product(squared_gaps)):
            node, spiral = reversed(self.ends) if before else self.ends
            yield Change(NODE_SPIRAL, zero.place, spirals="above" if spiral[-1] > node[-1] else "below")

    def _tests(self) -> list[Factors]:
        """A factor is zero where a real eigenvalue is on the edge, or a complex pair is, or a multiplier is -1."""

        def of_pairs(values: Array) -> Array:
            a, b = _pairs(values)
            return np.asarray(a + b + a * b if self.is_map else a + b)

        tests: list[Factors] = [lambda values: values, of_pairs]
        return [*tests, lambda values: values + 2] if self.is_map else tests

    def _halves(self) -> "tuple[_Neighbours, ...]":
        (a, b), (before, after) = self.ends, self.spectra
        middle = self.family.corrected((a + b) / 2, b - a)
        if middle is None or (between := self.family.eigenvalues(middle)) is None:
            return ()
        return (
            _Neighbours(self.family, self.is_map, (a, middle), (before, between)),
            _Neighbours(self.family, self.is_map, (middle, b), (between, after)),
        )

    def _zero_of_product(self, factors: Factors) -> Zero | None:
        """Factors that are zero all along, as at a centre, are left out."""
        at_ends = [factors(values) for values in self.spectra]
        noises = (_IDLE * np.abs(values).max() for values in self.spectra)
        idle = min(int((np.abs(row) <= noise).sum()) for row, noise in zip(at_ends, noises, strict=True))

        def logarithm(row: Array) -> complex:  # the plain product could overflow
            return complex(np.log(row[np.argsort(np.abs(row))[idle:]] + TINY).sum())

        first, last = map(logarithm, at_ends)
        if not np.cos(first.imag) * np.cos(last.imag) < 0:
            return None
        return self._zero_of(lambda values: float(np.exp(logarithm(factors(values)) - first.real).real))

    def _zero_of(self, test: Callable[[Array], float]) -> Zero | None:
        def at_place(u: Array) -> float | None:
            values = self.family.eigenvalues(u)
            return None if values is None else test(values)

        return zero_between(self.family, *self.ends, at_place)

    def _named(self, zero: Zero | None) -> Change | None:
        """None where two real eigenvalues merely balance each other."""
        if zero is None or (values := self.family.eigenvalues(zero.place)) is None:
            return None
        noise = self.family.precision * (_NOISE * np.abs(self.spectra).max() + (_MAP_NOISE if self.is_map else 0))
        distances = np.abs(growth_rates(values, self.is_map))
        # Where several cross together, as for salmon that breed at one age, a zero says what becomes of the equilibria.
        critical = values[np.argmin(np.abs(values) if np.abs(values).min() <= noise else distances)]
        if distances.min() > noise:
            return None
        if abs(critical.imag) > noise:
            kind = "neimark-sacker" if self.is_map else "hopf"
            return Change(kind, zero.place, self._growing_side(zero.place, critical))
        if self.is_map and critical.real < -1:
            return Change("flip", zero.place, self._growing_side(zero.place, critical))
        return Change("fold" if zero.turns_back else "transcritical", zero.place)

    def _growing_side(self, place: Array, critical: complex) -> str | None:
        """From the critical eigenvalue itself, just to either side along the branch."""
        family, tangent, sides = self.family, self.family.tangent(place), []
        for step in (-_ASIDE * family.longest_step, _ASIDE * family.longest_step):
            beside = family.corrected(place + step * tangent, tangent)
            if beside is None or (values := family.eigenvalues(beside)) is None:
                return None
            sides.append((beside[-1], growth_rates(values, self.is_map)[np.argmin(np.abs(values - critical))]))
        (_, below), (_, above) = sorted(sides)
        if below == above:
            return None
        return "above" if above > below else "below"
