"""One run of a model, made by the very code that `build` writes to simulator.py."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.simulator import simulator_source
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.engine.loading import simulator_names
from modelspec.model import Model
from modelspec.model.printing import written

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
    initial: Mapping[str, float]
    jumps: Mapping[str, Floats]  # on both sides of each firing; empty for a map, or where there are too many to draw


class Simulator:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = simulator_names(simulator_source(model, with_jacobian=False))

    def run(self, values: Mapping[str, float] | None = None, **settings: float) -> Trajectory:
        try:
            run = self._names["run_model"](self._names["MODEL"], values, **settings)
        except self._names["SimulationError"] as error:
            raise ComputationError(self._explained(error)) from None
        except ValueError as error:
            raise SpecError(diagnose(Code.BAD_CALL, reason=error)) from None
        warnings = tuple(diagnose(Code[kind.upper()], detail=message) for kind, _, message in run.warnings)
        return Trajectory(
            run.series,
            run.columns,
            tuple(run.events),
            tuple(run.bounds),
            warnings,
            run.settings,
            run.initial,
            run._jumps,
        )

    def _explained(self, error: Any) -> Diagnostic:
        """The simulator's message, with the place in the spec."""
        places, detail = self._model.places, error.message
        state = next((state for state in self._model.states if state.name == error.state), None)
        if state is not None and error.kind == "blow_up":
            detail += f"; its equation is `{written(state.equation)}`"
        span = places.get(f"equations.{error.state}") or places.get(f"events.{error.state}")
        return diagnose(Code[error.kind.upper()], span, detail=detail)
