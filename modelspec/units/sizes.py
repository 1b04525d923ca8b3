"""What a unit comes to in base units.

pint takes as long to import as a spec to check, so it is asked only about what is left when like words have cancelled.
"""

import re
from fractions import Fraction
from functools import cache
from typing import Any

from modelspec.units.algebra import Unit
from modelspec.units.vocabulary import DEFINITIONS, Kind

_DECIMAL_MULTIPLE = re.compile(r"(1e-?\d+) \* (\w+)")


def in_base_units(unit: Unit) -> tuple[float, dict[str, Fraction]]:
    """Its size, and the power of each dimension, such as `[mass]`. Counts are left out."""
    size, names = 1.0, dict[str, Fraction]()
    for word, power in unit.powers.items():
        if word.kind is Kind.NUMBER:
            size *= _raised(float(DEFINITIONS.get(word.name, word.name)), power)
        elif word.kind is not Kind.COUNT:
            multiple, name = without_prefix(word.name)
            size *= _raised(multiple, power)
            names[name] = names.get(name, 0) + power
    dimensions = dict[str, Fraction]()
    for name, power in _nonzero(names).items():
        size *= _raised(float(_registry().get_root_units(name)[0]), power)
        for dimension, own in _registry().get_dimensionality(name).items():
            dimensions[dimension] = dimensions.get(dimension, 0) + Fraction(own) * power
    return size, _nonzero(dimensions)


def without_prefix(name: str) -> tuple[float, str]:
    """A kilotonne is 1e9 grams."""
    multiple = 1.0
    while found := _DECIMAL_MULTIPLE.fullmatch(DEFINITIONS[name]):
        multiple, name = multiple * float(found[1]), found[2]
    return multiple, name


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    for name, definition in DEFINITIONS.items():
        registry.define(f"{name} = {definition}")
    return registry


def _nonzero(powers: dict[str, Fraction]) -> dict[str, Fraction]:
    return {key: power for key, power in powers.items() if power}


def _raised(size: float, power: Fraction) -> float:
    try:
        return float(size ** float(power))
    except OverflowError:
        return float("inf")
