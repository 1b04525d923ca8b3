"""Derived units, as the labels of what has none."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TypeVar

from modelspec.model import Model
from modelspec.model.arrays import array_name
from modelspec.model.harvest import yield_unit
from modelspec.model.records import Quantity
from modelspec.units.algebra import Unit
from modelspec.units.sizes import in_base_units, without_prefix
from modelspec.units.vocabulary import Kind, word_for_number

_Q = TypeVar("_Q", bound=Quantity)


def label(unit: Unit | None) -> str:
    """Empty for a pure number. A price per kg times tonnes is in thousands, and fish times their weight in kg."""
    if unit is None or not unit.without(unit.only(Kind.NUMBER).powers).powers:
        return "%" if unit and str(unit) in ("%", "percent") else ""
    counted = unit.only(Kind.COUNT).above
    if unit.may_be_each and len(counted) == 1 and unit.only(Kind.AMOUNT).above:
        unit = unit.without(counted)
    return str(_cancelled(unit))


def _cancelled(unit: Unit) -> Unit:
    """Without a pair of amounts that differ only by a prefix, unless nothing else would be left."""
    amounts = unit.only(Kind.AMOUNT)
    for above, below in product(amounts.above, amounts.below):
        ratio = Unit.of(above) / Unit.of(below) * unit.only(Kind.NUMBER)
        if without_prefix(above.name)[1] == without_prefix(below.name)[1] and (rest := unit / ratio).powers:
            size, _ = in_base_units(ratio)
            return rest if math.isclose(size, 1) else Unit.of(word_for_number(size)) * rest
    return unit


def labelled(model: Model, units: Mapping[str, Unit | None]) -> Model:
    """`units` are those of the names and arrays that declare none."""
    labels = {name: text for name, unit in units.items() if (text := label(unit))}
    if not labels:
        return model
    step = model.simulation.one_time_unit(model.kind)
    labels |= {f"yield_{name}": yield_unit(labels[name], step) for name in model.species if name in labels}

    def with_labels(quantities: tuple[_Q, ...]) -> tuple[_Q, ...]:
        texts = (None if own.unit else labels.get(array_name(own.name)) for own in quantities)
        return tuple(replace(own, unit=text) if text else own for own, text in zip(quantities, texts, strict=True))

    return replace(
        model,
        parameters=with_labels(model.parameters),
        states=with_labels(model.states),
        definitions=with_labels(model.definitions),
    )
