"""What a unit comes to in base units. Only this needs pint, which is slow to import, so ask only when words differ."""

from fractions import Fraction
from functools import cache
from typing import Any

from modelspec.units.algebra import Unit
from modelspec.units.vocabulary import DEFINITIONS, Kind


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    for name, definition in DEFINITIONS.items():
        registry.define(f"{name} = {definition}")
    return registry


def in_base_units(unit: Unit) -> tuple[float, dict[str, Fraction]]:
    """Its size, and the power of each dimension, such as `[mass]`. Counts are left out."""
    size, dimensions = 1.0, dict[str, Fraction]()
    for word, power in unit.powers.items():
        if word.kind is Kind.NUMBER:
            size *= _raised(float(DEFINITIONS.get(word.name, word.name)), power)
        elif word.kind is not Kind.COUNT:
            size *= _raised(float(_registry().get_root_units(word.name)[0]), power)
            for dimension, own in _registry().get_dimensionality(word.name).items():
                dimensions[dimension] = dimensions.get(dimension, 0) + Fraction(own) * power
    return size, {dimension: power for dimension, power in dimensions.items() if power}


def _raised(size: float, power: Fraction) -> float:
    try:
        return float(size ** float(power))
    except OverflowError:
        return float("inf")
