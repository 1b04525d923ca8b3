"""What equilibria and periodic orbits have in common, for one who looks for the best of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sympy import Symbol

from modelspec.dynamics.branches.families import Roots
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Followed, Point
from modelspec.dynamics.long_run.fates import Fates
from modelspec.engine.batches import Array
from modelspec.model import Grid

VALUE = Symbol("<value>")
Describe = Callable[[Roots, Array], Point]  # adds VALUE, the yields, the means and every control


def mean_of(state: str) -> Symbol:
    return Symbol(f"<mean {state}>")


@dataclass(frozen=True)
class SteadyBranches:
    followed: Sequence[Followed]
    special: Sequence[SpecialPoint]
    doubts: Sequence[str]


@dataclass(frozen=True)
class Summit:
    """A stable state that is worth more than those beside it."""

    point: Point
    roots: Roots

    @property
    def value(self) -> float:
        return float(self.point[VALUE])

    def levels(self, names: Iterable[str]) -> dict[str, float]:
        return {name: float(self.point[Symbol(name)]) for name in names}


class Steady(Protocol):
    kind: str
    is_map: bool  # whether the eigenvalues are multipliers less 1

    def describer(self, fixed: Mapping[str, float]) -> Describe: ...

    def trace(self, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> SteadyBranches:
        """Along one control. `fates` are those of runs `at` values of it."""

    def near(self, grids: Sequence[Grid], at: Mapping[str, float], fate: Fates) -> Iterator[tuple[Roots, Array]]:
        """The states `at` one point, each as a place among the roots over all controls. `fate` has one member."""
