"""The frozen record of a model, and the sympy trees that its formulas are made of."""

from modelspec.model.records import (
    TIME,
    Assignment,
    Definition,
    Event,
    Grid,
    Model,
    Parameter,
    Request,
    Simulation,
    State,
)

__all__ = [
    "TIME",
    "Assignment",
    "Definition",
    "Event",
    "Grid",
    "Model",
    "Parameter",
    "Request",
    "Simulation",
    "State",
]
