"""A model whose random terms are really drawn. A draw rests only on the seed, the term, the run and the time."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from sympy import Add, Expr, Mul, Pow, S, Symbol

from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.reach import remembered
from modelspec.model.records import RandomTerm
from modelspec.model.series import mixed
from modelspec.model.trees import as_written, difference, reciprocal

_FIRST_OF_ALL = S(10) ** 300  # a priority, so that the events of an instant see its new draws


def _stream(term: RandomTerm) -> Symbol:
    return Symbol(f"<stream of {term.name}>")


def streams(model: Model, seed: int, runs: Array) -> dict[str, Array]:
    """By the term's name, so that two specs with one seed meet the same good and bad years."""
    keys = (hashlib.sha256(f"{seed} {term.name}".encode()).digest()[:6] for term in model.random)
    return {
        _stream(term).name: mixed(int.from_bytes(key), runs + np.float64(1))
        for term, key in zip(model.random, keys, strict=True)
    }


def _drawn(term: RandomTerm, number: Expr) -> Expr:
    first, second = (
        as_written(op.Draw, _stream(term), as_written(Add, as_written(Mul, S(2), number), S(k))) for k in (1, 2)
    )
    own = term.distribution
    if own.family == "uniform":
        return as_written(Add, own.first, as_written(Mul, difference(own.second, own.first), first))
    # Box and Muller's transform.
    radius = as_written(Pow, as_written(Mul, S(-2), as_written(op.SMOOTH["log"], first)), S.Half)
    wave = as_written(op.SMOOTH["cos"], as_written(Mul, S(2), S.Pi, second))
    return as_written(Add, own.first, as_written(Mul, own.second, radius, wave))


def randomised(model: Model, asked: Iterable[Expr] = ()) -> Model:
    """Each term gets a parameter, which `streams` gives a value in each run. `asked` are the question's formulas."""
    read_later = remembered([*asked, *(formula for _, formula in model.placed_formulas())], model.defined)
    priority = _FIRST_OF_ALL if any(event.priority is not None for event in model.events) else None
    start = model.simulation.start or S.Zero
    parameters = [*model.parameters, *(Parameter(name=_stream(term).name, value=S.One) for term in model.random)]
    definitions, events = {definition.name: definition for definition in model.definitions}, []
    for term in model.random:
        intervals = as_written(Mul, difference(TIME, start), reciprocal(term.every))
        at_any_time = _drawn(term, as_written(op.RoundDown, intervals))
        if model.kind == "map":
            definitions[term.name] = replace(definitions[term.name], formula=at_any_time)
            continue
        # An event draws once for each interval, where a formula would draw again in each stage of each step.
        number, held = as_written(op.RoundDown, as_written(Add, intervals, S.Half)), Symbol(f"<{term.name}>")
        # No event fires before the start, yet each interval there needs a draw of its own.
        with_a_past = as_written(op.Choice, held, as_written(op.AtLeast, TIME, start), at_any_time)
        formula = with_a_past if Symbol(term.name) in read_later else held
        definitions[term.name] = replace(definitions[term.name], formula=formula)
        parameters.append(Parameter(name=held.name, value=_drawn(term, S.Zero)))
        redraw = Assignment(held.name, _drawn(term, number))
        events.append(Event(name=held.name, every=term.every, priority=priority, set=(redraw,)))
    return replace(
        model, parameters=tuple(parameters), definitions=tuple(definitions.values()), events=(*events, *model.events)
    )
