"""A model whose random terms are really drawn: by the engine as it goes, or from tables that each member brings.

A draw rests only on the seed, the term, the run and the time. Interval 0 of a term begins at the start of the run.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from sympy import Add, Expr, Mul, Pow, S, Symbol

from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.evaluation import constant_value
from modelspec.model.reach import remembered
from modelspec.model.records import RandomTerm
from modelspec.model.series import draw, mixed
from modelspec.model.trees import as_written, difference, reciprocal

_FIRST_OF_ALL = S(10) ** 300  # a priority, so that the events of an instant see its new draws
_PLAIN = ("normal", "lognormal", "uniform")


def is_plain(term: RandomTerm) -> bool:
    """Whether the engine can draw it."""
    return term.distribution.family in _PLAIN and not term.distribution.within and term.correlation is None


def _stream(term: RandomTerm) -> Symbol:
    return Symbol(f"<stream of {term.name}>")


def _table(term: RandomTerm) -> str:
    return f"<table of {term.name}>"


def _held(term: RandomTerm) -> Symbol:
    """The parameter that keeps an ODE's draw through its interval."""
    return Symbol(f"<{term.name}>")


def table_points(model: Model, term: RandomTerm, intervals: range, table: Array) -> dict[str, Array]:
    """The points that supply a term's values, which are by member and interval."""
    return {_table(term): table} | ({} if model.kind == "map" else {_held(term).name: table[:, -intervals.start]})


def stream_of(name: str, seed: int, runs: Array) -> Array:
    """By the name, so that two specs with one seed meet the same good and bad years."""
    key = hashlib.sha256(f"{seed} {name}".encode()).digest()[:6]
    return np.asarray(mixed(int.from_bytes(key), runs + np.float64(1)))


def streams(terms: Iterable[RandomTerm], seed: int, runs: Array) -> dict[str, Array]:
    """The points from which the engine draws those terms."""
    return {_stream(term).name: stream_of(term.name, seed, runs) for term in terms}


def fresh_scores(stream: Array, intervals: range, family: str) -> Array:
    """By run and interval: independent standard normal numbers, which give a plain term the draws of the engine."""
    counts = 2 * np.array(intervals)
    first = draw(stream[:, None], counts + 1)
    if family in ("normal", "lognormal"):
        return np.asarray(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * draw(stream[:, None], counts + 2)))
    from scipy.special import ndtri  # slow to import, and plain terms do without it

    return np.asarray(ndtri(first))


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
    deviation = as_written(Mul, own.second, radius, wave)
    if own.family == "lognormal":
        return as_written(Mul, own.first, as_written(op.SMOOTH["exp"], deviation))
    return as_written(Add, own.first, deviation)


def randomised(model: Model, asked: Iterable[Expr] = (), supplied: Mapping[str, range] | None = None) -> Model:
    """`asked` are the question's formulas.

    A term that is `supplied` reads the table of `table_points`, which is for those intervals. Any other must be
    plain, and gets a parameter, which `streams` gives a value in each run.
    """
    supplied = supplied or {}

    def in_interval(term: RandomTerm, number: Expr) -> Expr:
        if term.name not in supplied:
            return _drawn(term, number)
        table = op.tabulated(op.Supplied, _table(term), (constant_value(Symbol(term.name), model),))
        return as_written(table, as_written(Add, number, S(-supplied[term.name].start)))

    read_later = remembered([*asked, *(formula for _, formula in model.placed_formulas())], model.defined)
    priority = _FIRST_OF_ALL if any(event.priority is not None for event in model.events) else None
    start, parameters = model.simulation.start or S.Zero, list(model.parameters)
    parameters += [Parameter(name=_stream(t).name, value=S.One) for t in model.random if t.name not in supplied]
    definitions, events = {definition.name: definition for definition in model.definitions}, []
    for term in model.random:
        intervals = as_written(Mul, difference(TIME, start), reciprocal(term.every))
        at_any_time = in_interval(term, as_written(op.RoundDown, intervals))
        if model.kind == "map":
            definitions[term.name] = replace(definitions[term.name], formula=at_any_time)
            continue
        # An event draws once for each interval, where a formula would draw again in each stage of each step.
        number, held = as_written(op.RoundDown, as_written(Add, intervals, S.Half)), _held(term)
        # No event fires before the start, yet each interval there needs a draw of its own.
        with_a_past = as_written(op.Choice, held, as_written(op.AtLeast, TIME, start), at_any_time)
        formula = with_a_past if Symbol(term.name) in read_later else held
        definitions[term.name] = replace(definitions[term.name], formula=formula)
        parameters.append(Parameter(name=held.name, value=in_interval(term, S.Zero)))
        redraw = Assignment(held.name, in_interval(term, number))
        events.append(Event(name=held.name, every=term.every, priority=priority, set=(redraw,)))
    return replace(
        model, parameters=tuple(parameters), definitions=tuple(definitions.values()), events=(*events, *model.events)
    )
