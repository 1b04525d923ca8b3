"""The elasticities of formulas that are read at the end of a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr, Rational

from modelspec.codegen.kernel.codes import Setting
from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.dynamics.boxes import whole_parameters
from modelspec.dynamics.elasticities.factors import factors_at, scalable_names, with_factors
from modelspec.dynamics.elasticities.records import Doubt, Elasticities, Reason, without_noise
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, Finished, run_members
from modelspec.model import Model
from modelspec.model.evaluation import parameter_values
from modelspec.numerics.differences import ACCURACY, FIRST_STEP, Fault, Slopes, slopes_at_origin

RTOL = 1e-12  # whatever the spec says, since a difference of two runs has fewer digits than they do
_LOOSER = 10  # a second run's tolerance, which shows how well the result itself is known
_STEEPEST = 1e6  # a result that a millionth of a parameter would wipe out is as good as zero
_STRAIGHT, _SLIGHT = 0.5, 0.1  # a change of 1% may miss by this part of the elasticity, or of this least one
_REASONS = {
    Fault.UNDEFINED: Reason.FAILS,
    Fault.JUMP: Reason.JUMP,
    Fault.KINK: Reason.KINK,
    Fault.ERRATIC: Reason.ERRATIC,
}


class ScaledRuns:
    """Runs with changed parameters. Each may take at most so many `steps` of the solver."""

    def __init__(
        self,
        model: Model,
        measures: Sequence[Expr],
        execution: Execution,
        held: Sequence[str] = (),
        steps: float = math.inf,
    ) -> None:
        self.names, self._measures, self._steps = scalable_names(model, held), measures, steps
        self._execution = replace(execution, progress=None)
        precise = replace(model.simulation, rtol=Rational(repr(RTOL)), atol=None)
        self._model = with_factors(replace(model, simulation=precise))
        whole, values = whole_parameters(model, measures), parameter_values(model)
        self._whole = {x.name: value for x, value in values.items() if x in whole and value and value == round(value)}
        self.own = self._run(np.zeros((len(self.names), 1)))

    def elasticities(self) -> list[Elasticities]:
        """Of each measure. Raises if the model's own run fails."""
        if self.own.status[0] != Status.OK:
            raise ComputationError(diagnose(Code.NO_ANSWER, what="sensitivity", reason=self.own.why(0)))
        values = self.own.values[:, 0]
        again = self._run(np.zeros((len(self.names), 1)), _LOOSER * RTOL).values[:, 0]
        sizes = np.where(np.isfinite(values) & (values != 0), values, 1)
        slopes = slopes_at_origin(lambda at: self._run(at).values / sizes[:, None], values / sizes, len(self.names))
        lower, higher = self._beside(slopes, sizes)
        return [
            _judged(value, self._verdicts(value, again[k], slopes, k), slopes.values[k], lower[k], higher[k])
            for k, value in enumerate(values.tolist())
        ]

    def _run(self, changes: Array, rtol: float = RTOL) -> Finished:
        points: dict[Any, Array] = factors_at(self.names, changes)
        for setting, value in ((Setting.RTOL, rtol), (Setting.EFFORT, self._steps)):
            points[setting] = np.full(changes.shape[1], value)
        return run_members(self._model, points, self._measures, self._execution)

    def _beside(self, slopes: Slopes, sizes: Array) -> tuple[Array, Array]:
        """The results with each parameter a little lower, and higher. By measure and parameter."""
        lower, higher = slopes.below * sizes[:, None], slopes.above * sizes[:, None]
        if whole := [k for k, name in enumerate(self.names) if name in self._whole]:
            by_one = np.eye(len(self.names))[:, whole] / [self._whole[self.names[k]] for k in whole]
            lower[:, whole], higher[:, whole] = np.hsplit(self._run(np.hstack([-by_one, by_one])).values, 2)
        return lower, higher

    def _verdicts(self, value: float, again: float, slopes: Slopes, row: int) -> dict[str, Reason | None]:
        """What is wrong with each elasticity of one measure."""
        beside = np.abs([*slopes.below[row], *slopes.above[row]])
        if not math.isfinite(value):
            return dict.fromkeys(self.names, Reason.NO_VALUE)
        is_certain = abs(again - value) <= ACCURACY * abs(value)
        is_slight = (beside > _STEEPEST * FIRST_STEP).any() and not is_certain
        if not value or is_slight or (np.abs(slopes.values[row]) > _STEEPEST).any():
            return dict.fromkeys(self.names, Reason.ZERO)
        if not is_certain:
            return dict.fromkeys(self.names, Reason.ERRATIC)
        return {name: self._verdict(name, slopes, (row, k)) for k, name in enumerate(self.names)}

    def _verdict(self, name: str, slopes: Slopes, place: tuple[int, int]) -> Reason | None:
        if name in self._whole:
            return Reason.WHOLE
        if fault := Fault(slopes.faults[place]):
            return _REASONS[fault]
        slope, over_a_step = slopes.values[place], np.array([1 - slopes.below[place], slopes.above[place] - 1])
        is_straight = (np.abs(over_a_step / FIRST_STEP - slope) <= _STRAIGHT * max(abs(slope), _SLIGHT)).all()
        return None if is_straight else Reason.NARROW


def _judged(
    value: float, verdicts: Mapping[str, Reason | None], slopes: Array, lower: Array, higher: Array
) -> Elasticities:
    by_parameter, doubts = dict[str, float | None](), dict[str, Doubt]()
    for k, (name, reason) in enumerate(verdicts.items()):
        by_parameter[name] = without_noise(slopes[k]) if reason in (None, Reason.NARROW) else None
        if reason:
            doubts[name] = Doubt(reason, float(lower[k]), float(higher[k]))
    return Elasticities(value, by_parameter, doubts)
