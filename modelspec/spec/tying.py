"""An array of parameters that an analysis varies as one number."""

from dataclasses import replace

from sympy import Symbol

from modelspec.diagnostics import Code, Problems
from modelspec.model import Model
from modelspec.spec.constants import Constants


def tied(model: Model, name: str, constants: Constants, problems: Problems) -> Model:
    """It gets a parameter of the array's own name, which every element then follows."""
    elements = model.notation.arrays[name].elements
    names = set(elements)
    own = [parameter for parameter in model.parameters if parameter.name in names]
    values = {constants.value(parameter.symbol, "", "") for parameter in own}
    if len(values) != 1:
        fault = "has elements that differ, and so cannot be varied as one" if own else "is an array of states"
        hint = f"name an element, such as `{elements[0]}`, or multiply all by a new parameter and vary that"
        problems.add(Code.BAD_VALUE, None, hint, owner=f"`{name}`", fault=fault)
        return model
    others = (replace(p, value=Symbol(name), prior=None) if p.name in names else p for p in model.parameters)
    return replace(model, parameters=(*others, replace(own[0], name=name, prior=None)))
