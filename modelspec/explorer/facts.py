"""What the page is told of a model, with its program. `types.d.ts` describes each key."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.codegen.fragile import declared_not_finite, divisors_of, fatal_terms
from modelspec.dynamics.boxes import whole_parameters
from modelspec.engine.trajectory import PROMISED_ERROR, Trajectory
from modelspec.explorer.compiled import packed_program
from modelspec.explorer.handles import Handle, handles_of, with_handles
from modelspec.explorer.views import labels_of, views_of
from modelspec.model import Model, Parameter, State
from modelspec.model.arrays import by_array
from modelspec.model.evaluation import initial_values, parameter_values, value_of
from modelspec.model.printing import written
from modelspec.model.trees import symbols_in, written_out
from modelspec.report.figures import stroke
from modelspec.report.totals import is_summed, summed_arrays

_PROOF_ROWS = 24
_MOST_SEARCHED = 24  # states, for equilibria
# With an array, the search takes too long for a slider, and its differences cannot judge a thin old age class.
_MOST_SEARCHED_WITH_ARRAYS = 6


def page_facts(facts: Facts, overlay: Mapping[str, Any], base: Model) -> dict[str, Any]:
    handles = list(handles_of(facts.model))
    model, run = with_handles(facts.model, handles), facts.runs.members[0].run if facts.runs else None
    columns = {column.name: place for place, column in enumerate(model.columns)}
    whole, ranges = whole_parameters(model), dict(_ranges(model, run))
    hidden = {name for array in model.notation.arrays.values() if is_summed(array) for name in array.elements}
    is_searched = len(model.states) <= (_MOST_SEARCHED_WITH_ARRAYS if summed_arrays(model) else _MOST_SEARCHED)

    def control(own: Parameter | State) -> dict[str, Any]:
        slider = {"range": ranges[own.name], "isWhole": own.symbol in whole, "hasSlider": own.name not in hidden}
        return labels_of(own) | slider

    return {
        "variant": model.variant or "",
        "description": model.description if model.variant else "",
        "overlay": overlay,
        "method": "map" if model.kind == "map" else model.simulation.method,
        "timeUnit": model.simulation.time_unit,
        "parameters": list(map(control, model.parameters)),
        "states": list(map(control, model.states)),
        "handles": [_handle(handle, model, base) for handle in handles],
        "columns": list(map(labels_of, model.columns)),
        **views_of(model, [run] if run else []),
        "planeColours": [stroke(place)["color"] for place in range(2)],
        "yields": [columns[state.yield_name] for state in model.harvested],
        "events": [event.name for event in model.events],
        "terms": [
            {"owner": owner, "text": text, "divisors": list(map(written, divisors_of(term)))}
            for owner, text, term in fatal_terms(model)
        ],
        "mayBeInfinite": declared_not_finite(model),
        "readsAClock": model.reads_a_clock,
        "hasDelays": model.has_delays,
        "seeksEquilibria": is_searched,
        "hasCentres": len(model.states) == 2 and any(q.holds_for_all_parameters for q in facts.conserved),
        "notes": list(_notes(model)),
        "proof": _proof(facts),
        "program": packed_program(model, facts.equilibria.points if is_searched else ()),
    }


def _handle(handle: Handle, model: Model, base: Model) -> dict[str, Any]:
    array = handle.array
    places = {own.name: place for place, own in enumerate(getattr(model, handle.section))}
    return {
        "parameter": model.parameters.index(handle.parameter),
        "isFactor": handle.is_factor,
        "section": handle.section,
        "places": [places[name] for name in array.elements],
        "shape": array.shape,
        "key": array.name if array.name in base.notation.arrays else array.heading,
    }


def _notes(model: Model) -> Iterator[str]:
    for name in by_array(term.name for term in model.random):
        yield f"The random term {name} is held at its median here. The command modelspec risk draws it."
    for name in by_array(t.name for t in model.random if t.distribution.median is None and symbols_in(*t.formulas)):
        yield f"The median of {name} has no formula, and does not follow the sliders."
    if model.priors:
        yield "The priors are not used here. The command modelspec risk draws from them."
    inputs = {series.name: series for series in model.inputs}
    for name, members in by_array(inputs).items():
        if any(map(model.always_reads, members)):
            yield f"The input {name} keeps its last value after t = {min(inputs[x].times[-1] for x in members):g}."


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
