"""Whether two units are the same, allowing for what people leave unsaid."""

import math
from dataclasses import dataclass

from modelspec.units.algebra import Unit
from modelspec.units.sizes import in_base_units
from modelspec.units.vocabulary import INDIVIDUAL, STAGES, STEP, Kind, word_for

_ROUNDING = 1e-9  # of a factor that is made of several sizes


@dataclass(frozen=True)
class Difference:
    factor: float | None = None  # how many of the second unit make one of the first, if only their scales differ


@dataclass(frozen=True)
class Steps:
    """Time that passes in steps. An amount per step is then an amount, and so is one per year if a step is a year."""

    length: Unit | None

    def dropped_from(self, unit: Unit) -> Unit:
        return unit.without([STEP, *(self.length.powers if self.length and len(self.length.powers) == 1 else ())])


def difference(first: Unit, second: Unit, steps: Steps | None) -> Difference | None:
    if steps:
        first, second = steps.dropped_from(first), steps.dropped_from(second)
    if not _counts_agree(as_individuals(first), as_individuals(second)):
        return Difference()
    size, dimensions = in_base_units(first / second)
    if steps and (times := dimensions.pop("[time]", 0)):
        if not (steps.length and steps.length.only(Kind.TIME).powers):  # a step may be of any length
            return Difference() if dimensions else None
        size *= in_base_units(steps.length**-times)[0]
    if dimensions or not 0 < size < math.inf:
        return Difference()
    return None if math.isclose(size, 1, rel_tol=_ROUNDING) else Difference(size)


def as_individuals(unit: Unit) -> Unit:
    """Juveniles grow into adults, and recruits per spawner are a pure number."""
    power = sum(power for word, power in unit.powers.items() if word in STAGES)
    return unit.without(STAGES) * Unit.of(word_for("individuals")) ** power


def _counts_agree(first: Unit, second: Unit) -> bool:
    left_over = (first / second).only(Kind.COUNT).powers
    if any(abs(power) != 1 or (word in first.powers and word in second.powers) for word, power in left_over.items()):
        return False
    if len(left_over) == 1:  # fish times kg are kg, and a rate per individual is a rate
        return first.may_be_each or second.may_be_each or INDIVIDUAL in left_over
    is_renamed = len(left_over) == 2 and INDIVIDUAL in left_over and sum(left_over.values()) == 0
    return not left_over or is_renamed  # individuals may be fish
