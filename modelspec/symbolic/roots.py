"""What the exact solver and the numerical search both return."""

from dataclasses import dataclass, field

from sympy import Expr

from modelspec.symbolic.precise import Point


@dataclass(frozen=True)
class RootFamily:
    """A curve or surface of roots: formulas that vanish on it, and some of its points."""

    equations: tuple[Expr, ...]
    dimension: int
    samples: tuple[Point, ...]


@dataclass
class RootSet:
    noise: float
    points: list[Point] = field(default_factory=list)
    families: list[RootFamily] = field(default_factory=list)
    has_multiple_root: bool = False
    doubt: str = ""  # why there may be others; empty if it is proved that there are none
