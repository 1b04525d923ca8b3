"""The constants of a run: its settings, bounds, initial values, parameters and the times of its events."""

import math
from dataclasses import replace
from functools import lru_cache

from sympy import Expr, S

from modelspec.codegen.kernel.codes import Setting
from modelspec.model import Event, Model
from modelspec.model.evaluation import value_of
from modelspec.model.trees import symbols_in


def times_of(event: Event) -> tuple[Expr | None, ...]:
    return (event.every, event.first, S.Infinity if event.until is None else event.until, *event.at)


def constants_of(model: Model) -> list[Expr | None]:
    """In the kernel's order."""
    stated = model.simulation.numbers
    return [
        *(stated.get(setting.name.lower()) for setting in Setting),
        *(state.minimum for state in model.states),
        *(S.NegativeInfinity for _ in model.harvested),
        *(state.initial for state in model.states),
        *(parameter.value for parameter in model.parameters),
        *(time for event in model.events for time in times_of(event)),
    ]


@lru_cache(maxsize=4096)
def plain_number(formula: Expr | None) -> float | None:
    """None for one that is made from others."""
    return math.nan if formula is None else None if symbols_in(formula) else value_of(formula, {})


def numbers_of(model: Model) -> list[float]:
    return [math.nan if (number := plain_number(formula)) is None else number for formula in constants_of(model)]


def without_numbers(model: Model) -> Model:
    """So that models which differ only in the plain numbers that users change share one program."""

    def kept(formula: Expr | None, otherwise: Expr | None = S.Zero) -> Expr:
        number = plain_number(formula)
        return otherwise if number is not None and math.isfinite(number) else formula

    return replace(
        model,
        parameters=tuple(replace(p, value=kept(p.value)) for p in model.parameters),
        states=tuple(replace(state, initial=kept(state.initial)) for state in model.states),
        simulation=replace(model.simulation, **{x: kept(f, None) for x, f in model.simulation.numbers.items()}),
    )
