"""What the page is told of a model, with its program. `types.d.ts` describes each key."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.codegen.fragile import declared_not_finite, divisors_of, fatal_terms
from modelspec.dynamics.boxes import Box
from modelspec.engine.trajectory import PROMISED_ERROR, Trajectory
from modelspec.explorer.compiled import packed_program
from modelspec.model import Grid, Model, Parameter, State
from modelspec.model.evaluation import initial_values, parameter_values, value_of
from modelspec.model.printing import written
from modelspec.model.records import Quantity
from modelspec.model.trees import written_out
from modelspec.report.figures import stroke_of
from modelspec.report.summaries import default_columns

_MOST_SHOWN = 9
_PROOF_ROWS = 24


def page_facts(facts: Facts, overlay: Mapping[str, Any]) -> dict[str, Any]:
    model, run = facts.model, facts.runs.members[0].run if facts.runs else None
    columns = [column.name for column in model.columns]
    taken = {name for s in model.harvested for name in (s.name, s.yield_name, s.catch_name)}
    shown = sorted((column.name for column in default_columns(model)), key=lambda name: name not in taken)[:_MOST_SHOWN]
    whole = Box.of(model, tuple(Grid(p.name, 0, 1, 2) for p in model.parameters)).whole
    ranges = dict(_ranges(model, run))

    def control(own: Parameter | State) -> dict[str, Any]:
        return _labels(own) | {"range": ranges[own.name], "isWhole": own.name in whole}

    return {
        "variant": model.variant or "",
        "description": model.description if model.variant else "",
        "overlay": overlay,
        "method": "map" if model.kind == "map" else model.simulation.method,
        "timeUnit": model.simulation.time_unit,
        "parameters": list(map(control, model.parameters)),
        "states": list(map(control, model.states)),
        "columns": [
            _labels(c) | {"colour": stroke_of(c.name, model)["color"], "isShown": c.name in shown}
            for c in model.columns
        ],
        "yields": [columns.index(state.yield_name) for state in model.harvested],
        "events": [event.name for event in model.events],
        "terms": [
            {"owner": owner, "text": text, "divisors": list(map(written, divisors_of(term)))}
            for owner, text, term in fatal_terms(model)
        ],
        "mayBeInfinite": declared_not_finite(model),
        "readsAClock": model.reads_a_clock,
        "hasCentres": len(model.states) == 2 and any(q.holds_for_all_parameters for q in facts.conserved),
        "notes": list(_notes(model)),
        "proof": _proof(facts),
        "program": packed_program(facts),
    }


def _notes(model: Model) -> Iterator[str]:
    for term in model.random:
        yield f"The random term {term.name} is held at its median here. The command modelspec risk draws it."
    for series in (series for series in model.inputs if model.always_reads(series.name)):
        yield f"The input {series.name} keeps its last value after t = {series.times[-1]:g}."


def _labels(quantity: Quantity) -> dict[str, Any]:
    return {"name": quantity.name, "unit": quantity.unit, "description": quantity.description}


def _round_above(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    return float(f"{next(f for f in (1, 2, 3, 5, 10) if f * power >= size * (1 - 1e-9)) * power:.3g}")


def _ranges(model: Model, run: Trajectory | None) -> Iterator[tuple[str, tuple[float, float]]]:
    """Without a `range`, from zero to about twice the value, and as far below zero for what may be negative."""
    values = parameter_values(model)

    def constant(formula: Any) -> float:
        return value_of(written_out(formula, model.defined), values)

    def top(size: float) -> float:
        return _round_above(size) if 1e-300 < size < 1e300 else 1.0

    for parameter in model.parameters:
        value, high = values[parameter.symbol], top(2 * abs(values[parameter.symbol]))
        given = parameter.range and (constant(parameter.range[0]), constant(parameter.range[1]))
        yield parameter.name, given or (-high * (value < 0), high)
    for state, initial in zip(model.states, initial_values(model).values(), strict=True):
        reach = 0 if run is None else float(np.abs(run.series[state.name]).max())
        high = top(max(2 * abs(initial), reach if reach < 1e3 * abs(initial) or not initial else 0))
        yield state.name, (max(constant(state.floor), -high), high)


def _proof(facts: Facts) -> dict[str, Any] | None:
    """Only of a run that is known to be accurate."""
    member, model = facts.runs.members[0] if facts.runs else None, facts.model
    if member is None or (member.error or 0) > PROMISED_ERROR or {"rtol", "atol"} & model.simulation.numbers.keys():
        return None
    count = len(member.run.series["t"])
    rows = np.unique(np.linspace(0, count - 1, _PROOF_ROWS, dtype=int))
    if model.simulation.method != "auto":  # nothing has shown that the later rows are not chaotic
        rows = np.arange(min(count, _PROOF_ROWS))
    states = [[float(f"{x:.9g}") for x in member.run.series[state.name][rows]] for state in model.states]
    return {"rows": rows.tolist(), "states": states}
