"""The elasticities of one result, and what is not known of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

_NOISE = 1e-7  # an elasticity below this is the error of the runs
_SHOWN_DIGITS = 8  # beyond which that error shows, as in 0.49999999997


class Reason(Enum):
    """The names, in lower case, are in the JSON."""

    ZERO = "the result is zero, or cannot be told from zero"
    NO_VALUE = "the result has no finite value"
    WHOLE = "the parameter takes whole numbers only"
    FAILS = "the least change makes the run fail, or leaves the result without a value"
    JUMP = "the result jumps at the least change"
    KINK = "the result responds otherwise to a rise than to a fall"
    ERRATIC = "the result responds erratically, as it does in chaos"
    NARROW = "it holds only for changes far below 1%"  # so, unlike the others, it has a value


@dataclass(frozen=True)
class Doubt:
    """With the result where the parameter is 1% lower and higher, or 1 if it is whole. NaN if there is none."""

    reason: Reason
    lower: float
    higher: float


@dataclass(frozen=True)
class Elasticities:
    value: float  # of the result
    by_parameter: Mapping[str, float | None]
    doubts: Mapping[str, Doubt] = field(default_factory=dict)

    @property
    def ranked(self) -> list[tuple[str, float]]:
        """Those that are known, the largest first. Of two that tie, the earlier in the spec comes first."""
        known = [(name, value) for name, value in self.by_parameter.items() if value is not None]
        return sorted(known, key=lambda pair: -float(f"{abs(pair[1]):.4g}"))

    @property
    def unknown(self) -> list[str]:
        return [name for name, value in self.by_parameter.items() if value is None]


def without_noise(elasticity: float) -> float:
    return float(f"{elasticity:.{_SHOWN_DIGITS}g}") if abs(elasticity) > _NOISE else 0.0
