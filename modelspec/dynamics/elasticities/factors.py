"""A factor on each parameter, or on each whole array. What is made from a parameter follows its factor."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Mul, S, Symbol

from modelspec.engine.batches import Array
from modelspec.model import Model, Parameter
from modelspec.model.arrays import array_name, by_array
from modelspec.model.trees import as_written, reciprocal, substituted, symbols_in


def scalable_names(model: Model, held: Sequence[str] = ()) -> list[str]:
    """An array has one name. One with an element that is `held` has none, as it cannot change as a whole."""
    arrays = by_array(parameter.name for parameter in model.parameters)
    return [name for name, elements in arrays.items() if set(held).isdisjoint(elements)]


def factor_name(parameter: str) -> str:
    return f"<factor of {array_name(parameter)}>"


def with_factors(model: Model) -> Model:
    """They are all 1, so it runs as the model does."""
    factors = (Parameter(name=factor_name(name), value=S.One) for name in scalable_names(model))
    return replace(model, parameters=(*map(_scaled, model.parameters), *factors))


def factors_at(names: Sequence[str], changes: Array) -> dict[str, Array]:
    """`changes` are relative, by name and member."""
    return {factor_name(name): 1 + row for name, row in zip(names, changes, strict=True)}


def _scaled(parameter: Parameter) -> Parameter:
    """An element that is made from others of its array must not get the factor twice."""
    factor = Symbol(factor_name(parameter.name))
    siblings = (x for x in symbols_in(parameter.value) if array_name(x.name) == array_name(parameter.name))
    unscaled = {x: as_written(Mul, x, reciprocal(factor)) for x in siblings}
    return replace(parameter, value=as_written(Mul, factor, substituted(parameter.value, unscaled)))
