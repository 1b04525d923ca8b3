"""One run of a model, with its rows, its events and its warnings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Symbol

from modelspec.codegen.kernel.codes import Halt, Logged, Setting
from modelspec.diagnostics import Code, ComputationError, Diagnostic, ModelspecError, SpecError, diagnose
from modelspec.engine.batches import Status
from modelspec.engine.cautions import cautions
from modelspec.engine.explaining import Failure, failure_of, variables_of
from modelspec.engine.jobs import job_for
from modelspec.engine.single import Single, run_single
from modelspec.model import Model
from modelspec.model.printing import written
from modelspec.model.trees import dependents

PROMISED_ERROR = 1e-6  # relative, with the default tolerances
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Trajectory:
    series: Mapping[str, Floats]
    columns: tuple[str, ...]
    events: tuple[tuple[float, str], ...]
    bounds: tuple[tuple[float, str], ...]
    warnings: tuple[Diagnostic, ...]
    settings: Mapping[str, Any]
    initial: Mapping[str, float]  # before any event at the start
    jumps: Mapping[str, Floats]  # on both sides of each firing among the rows; empty for a map, or for too many to draw


def names_in_a_row(model: Model) -> list[str]:
    """All that can change in a run."""
    assigned = [Symbol(change.name) for event in model.events for change in event.set]
    changing = dependents(assigned, model.formulas) if assigned else ()
    parameters = [parameter.name for parameter in model.parameters if parameter.symbol in changing]
    return ["t", *variables_of(model), *(definition.name for definition in model.definitions), *parameters]


class Simulator:
    def __init__(self, model: Model) -> None:
        self._model, self._names = model, names_in_a_row(model)
        self._job = job_for(model, [Symbol(name) for name in self._names])

    def run(self, values: Mapping[str, float] | None = None, **settings: float) -> Trajectory:
        """`settings` are those of `codes.Setting`, in lower case."""
        model, program = self._model, self._job.program
        given: dict[str | Setting, float] = {Setting[name.upper()]: value for name, value in settings.items()}
        run = run_single(self._job, given | dict(values or {}), has_grid=True)
        if run.ending != Halt.FINISHED:
            raise self._error(failure_of(model, program, run))
        first = run.memory.array("first_constants", program.structure.constant_count)
        constants = np.broadcast_to(first[:, None], (len(first), run.rows.shape[1]))
        series = dict(zip(self._names, run.rows, strict=True))
        series |= {p.name: constants[program.places[p.name]] for p in model.parameters if p.name not in series}
        log = run.log.tolist()
        chosen = {name: run.memory.number(name) for name in ("start", "end", "step", "rtol")}
        return Trajectory(
            series,
            ("t", *(column.name for column in model.columns)),
            tuple((time, model.events[int(e)].name) for what, e, time, _ in log if what == Logged.FIRING),
            tuple(
                (time, model.states[int(i)].name) for what, i, time, _ in log if what in (Logged.ARRIVAL, Logged.RESET)
            ),
            tuple(cautions(model, program.switch_texts, run.log, series)),
            chosen | {"atol": run.memory.number("atol") or None},
            {state.name: float(first[program.places[state.name]]) for state in model.states},
            self._jumps(run),
        )

    def _jumps(self, run: Single) -> dict[str, Floats]:
        """They are read on one side of a slide, so then only the states are kept."""
        if run.jumps is None or not run.jumps.size or self._model.kind == "map":
            return {}
        count = 1 + len(variables_of(self._model)) if run.memory.number("has_slid") else len(self._names)
        return dict(zip(self._names[:count], run.jumps[:count].copy(), strict=True))

    def _error(self, failure: Failure) -> ModelspecError:
        """With the place in the spec."""
        if failure.status == Status.INVALID:
            return SpecError(diagnose(Code.BAD_CALL, None, failure.hint, reason=failure.message))
        places, detail = self._model.places, failure.message
        if failure.status == Status.BLOW_UP:
            (state,) = (state for state in self._model.states if state.name == failure.subject)
            detail += f"; its equation is `{written(state.equation)}`"
        span = places.get(f"equations.{failure.subject}") or places.get(f"events.{failure.subject}")
        return ComputationError(diagnose(Code[failure.status.name], span, detail=detail))
