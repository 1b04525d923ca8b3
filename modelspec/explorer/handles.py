"""One slider for a whole array. It moves a parameter that only the page's model has, and the elements follow that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from sympy import Expr, Mul, S

from modelspec.model import Model, Parameter, State
from modelspec.model.arrays import IndexedName
from modelspec.model.trees import as_written, symbols_in
from modelspec.report.totals import is_summed


@dataclass(frozen=True)
class Handle:
    """It is the value of elements that are all alike, and a factor on any others."""

    parameter: Parameter
    array: IndexedName
    section: Literal["parameters", "states"]
    is_factor: bool

    def moved(self, formula: Expr) -> Expr:
        return as_written(Mul, self.parameter.symbol, formula) if self.is_factor else self.parameter.symbol


def _formula(own: Parameter | State) -> Expr:
    return own.value if isinstance(own, Parameter) else own.initial


def handles_of(model: Model) -> Iterator[Handle]:
    """Parameters that the spec makes from others have none, and follow those. A few named elements have one each."""
    every: list[Parameter | State] = [*model.parameters, *model.states]
    declared = {own.name: own for own in every}
    for array in model.notation.arrays.values():
        if not (is_summed(array) and array.elements[0] in declared):
            continue
        first, formulas = declared[array.elements[0]], {_formula(declared[name]) for name in array.elements}
        section: Literal["parameters", "states"] = "states" if isinstance(first, State) else "parameters"
        if len(formulas) == 1:
            meaning, ends = ", ".join(filter(None, (first.description, "all elements"))), getattr(first, "range", None)
            common = Parameter(name=array.name, value=_formula(first), range=ends, unit=first.unit, description=meaning)
            yield Handle(common, array, section, is_factor=False)
        elif section == "states" or not symbols_in(*formulas):
            meaning = ", ".join(filter(None, (first.description, "multiplies all elements")))
            factor = Parameter(name=f"{array.name}.factor", value=S.One, range=(S.Zero, S(2)), description=meaning)
            yield Handle(factor, array, section, is_factor=True)


def with_handles(model: Model, handles: list[Handle]) -> Model:
    by_element = {name: handle for handle in handles for name in handle.array.elements}
    parameters: list[Parameter] = []
    for own in model.parameters:
        handle = by_element.get(own.name)
        parameters += [handle.parameter] if handle and own.name == handle.array.elements[0] else []
        parameters.append(replace(own, value=handle.moved(own.value)) if handle else own)
    parameters += [handle.parameter for handle in handles if handle.section == "states"]
    states = (
        replace(s, initial=by_element[s.name].moved(s.initial)) if s.name in by_element else s for s in model.states
    )
    return replace(model, parameters=tuple(parameters), states=tuple(states))
