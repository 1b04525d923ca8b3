"""A run with memory cannot go on from its present values, which lack its past and its pending firings.

So each window is run from where the whole run began: its source. As the windows grow, that costs 1.6 times as much.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Add, Expr, Mul, Rational, S, Symbol

from modelspec.dynamics.long_run.fates import Controls, unevenly
from modelspec.dynamics.long_run.glides import Glide
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import TIME, Assignment, Event, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.delays import delays_in
from modelspec.model.evaluation import Evaluator, stacked
from modelspec.model.trees import as_written, written_out

BEGAN, IS_OPEN, TWIN = Symbol("<began>"), Symbol("<window is open>"), Symbol("<twin>")
_HAS_HISTORY, _PUSHED_AT = Symbol("<has history>"), Symbol("<pushed at>")
_PHASES = np.linspace(0, 1, 7)[:, None]  # of the seasons, at which a lag is read


def _held(state: int) -> Symbol:
    return Symbol(f"<held {state}>")


def _push(state: int) -> Symbol:
    return Symbol(f"<push {state}>")


class Replay:
    """Sources are arrays by member. Their rows are values that `model` is given, and then the plan of a glide."""

    def __init__(self, regime: Regime, gliding: Sequence[str]) -> None:
        self._regime, self._size = regime, len(regime.model.states)
        self._pushes = [_push(k) for k in range(self._size)]
        self._names = [*regime.carried, *(x.name for x in (*self._pushes, _PUSHED_AT, BEGAN, _HAS_HISTORY))]
        self._with_history = [k for k, state in enumerate(regime.model.states) if state.history is not None]
        whole = (written_out(formula, regime.model.defined) for formula in (regime.objective, *regime.formulas))
        lags = dict.fromkeys(_lags_in(*whole))
        waits = dict.fromkeys(event.after for event in regime.model.events if event.after is not None)
        self._lags, self._waits = (Evaluator([regime.of_present(time) for time in own]) for own in (lags, waits))
        self._glide = Glide(regime, lags, gliding)
        self.model = self._glide.with_stages(self._with_choice_of_past(regime.model))

    def _with_choice_of_past(self, model: Model) -> Model:
        """Only the spec's own start has its `history`. Any other has been as it is for ever."""
        states = list(model.states)
        for k in self._with_history:
            history = as_written(op.Choice, states[k].history, as_written(op.Above, _HAS_HISTORY, S.Half), _held(k))
            states[k] = replace(states[k], history=history)
        names = (*map(_held, self._with_history), *self._pushes, _PUSHED_AT, BEGAN, _HAS_HISTORY, IS_OPEN, TWIN)
        added = (Parameter(name=x.name, value=S.Zero) for x in names)
        return replace(model, states=tuple(states), parameters=(*model.parameters, *added))

    def interventions(self, opening: Expr) -> tuple[Event, Event]:
        """One opens the window, and there sets a twin beside its original. The other gives a run its push."""
        states, beside, pushed = self._regime.model.states, [], []
        for state, part, push in zip(states, unevenly(self._size)[:, 0].tolist(), self._pushes, strict=True):
            offset = as_written(Mul, TWIN, Rational(repr(part)), state.symbol)
            beside.append(Assignment(state.name, as_written(Add, state.symbol, offset)))
            pushed.append(Assignment(state.name, as_written(Add, state.symbol, push)))
        return (
            Event(name="<opening>", at=(opening,), set=(*beside, Assignment(IS_OPEN.name, S.One))),
            Event(name="<push>", at=(_PUSHED_AT,), set=tuple(pushed)),
        )

    def sources(self, controls: Controls, carried: Array, time: Array, has_history: Array | bool) -> Array:
        """Of runs that begin with these values, and with no firing pending."""
        no_push = np.zeros((self._size, carried.shape[1]))
        rows = stacked([time, time, has_history], carried[0])
        return np.vstack([carried, no_push, rows, self._glide.none(controls, rows[0])])

    def can_glide(self, control: str) -> bool:
        return control in self._glide.controls

    def gliding(self, sources: Array, stage: Array, ends: Array) -> Array:
        """The same runs, but from their first controls they glide to whichever they are now given."""
        beginnings, plan = np.split(sources, [len(self._names)])
        return np.vstack([beginnings, self._glide.planned(plan, stage, ends)])

    def began(self, sources: Array) -> Array:
        return np.asarray(sources[self._names.index(BEGAN.name)])

    def pushed(self, sources: Array, amounts: Array, time: Array) -> Array:
        """The same runs, but with these amounts added to their states at that time."""
        first, pushed = len(self._regime.carried), sources.copy()
        pushed[first : first + self._size + 1] = np.vstack([amounts, time])
        return pushed

    def given(self, sources: Array, controls: Controls) -> dict[str, Array]:
        """All that `model` needs, the controls too."""
        beginnings, plan = np.split(sources, [len(self._names)])
        held = {_held(k).name: sources[k] for k in self._with_history}
        return {
            **controls,
            **dict(zip(self._names, beginnings, strict=True)),
            **held,
            **self._glide.given(plan, controls),
        }

    def reach(self, present: Mapping[Symbol, Any], period: Array) -> Array:
        """By member: how long the present may take to have an effect. A lag that varies is read as it is now."""
        in_season = {**present, TIME: present[TIME] + _PHASES * period}
        lags, waits = (stacked(formulas(in_season), in_season[TIME]) for formulas in (self._lags, self._waits))
        return np.asarray(sum(own.max(axis=(0, 1), initial=0, where=np.isfinite(own)) for own in (lags, waits)))


def _lags_in(*formulas: Expr) -> Iterator[Expr]:
    """Those of nested delays add up."""
    for formula, lag in (node.args for node in delays_in(*formulas)):
        yield lag
        yield from (as_written(Add, lag, inner) for inner in _lags_in(formula, lag))
