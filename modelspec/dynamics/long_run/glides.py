"""Carry an attractor to other controls. A run with memory cannot start on it, so its controls change as it goes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from sympy import Add, Expr, Mul, S, Symbol

from modelspec.dynamics.boxes import whole_parameters
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model.trees import as_written, difference, reciprocal, symbols_in

STAGES = 32  # of a glide. They shrink, so that the last is a thousandth of the way.
_STAGE, _ENDS = Symbol("<stage>"), Symbol("<glide ends>")


def _aim(control: str) -> Symbol:
    return Symbol(f"<aim of {control}>")


def _first(control: str) -> Symbol:
    return Symbol(f"<first {control}>")


class Glide:
    """A plan is an array by member: the length of a stage, the time of the last, and the controls before the first."""

    def __init__(self, regime: Regime, lags: Iterable[Expr], controls: Iterable[str]) -> None:
        """A control that is whole, or that sets a period, a lag or a bound, has its last value from the start."""
        model = regime.model
        fixed = [*regime.periods, *lags, *(state.minimum for state in model.states)]
        fixed += [event.first for event in model.events if event.first is not None]
        barred = {*symbols_in(*map(regime.of_controls, fixed)), *whole_parameters(model)}
        self.controls = [name for name in controls if Symbol(name) not in barred]

    def with_stages(self, model: Model) -> Model:
        if not self.controls:
            return model
        left = as_written(Mul, difference(_ENDS, TIME), reciprocal(STAGES * _STAGE))
        gaps = {name: as_written(Mul, left, left, difference(_first(name), _aim(name))) for name in self.controls}
        stages = Event(
            name="<glide>",
            every=_STAGE,
            first=difference(_ENDS, (STAGES - 1) * _STAGE),
            until=as_written(Add, _ENDS, S.Half * _STAGE),
            set=tuple(Assignment(name, as_written(Add, _aim(name), gap)) for name, gap in gaps.items()),
        )
        names = (_STAGE, _ENDS, *map(_aim, self.controls), *map(_first, self.controls))
        added = (Parameter(name=x.name, value=S.One) for x in names)
        return replace(model, parameters=(*model.parameters, *added), events=(stages, *model.events))

    def none(self, controls: Mapping[str, Array], start: Array) -> Array:
        """A plan that is over before the run starts."""
        return np.array(np.broadcast_arrays(1, start - 1, *(controls[name] for name in self.controls)))

    def planned(self, plan: Array, stage: Array, ends: Array) -> Array:
        """From the same first controls."""
        return np.vstack([stage, ends, plan[2:]])

    def given(self, plan: Array, controls: Mapping[str, Array]) -> dict[str, Array]:
        stage, ends, *firsts = plan
        given = {_STAGE.name: stage, _ENDS.name: ends} if self.controls else {}
        for name, first in zip(self.controls, firsts, strict=True):
            given |= {name: first, _first(name).name: first, _aim(name).name: controls[name]}
        return given
