"""Where one model ends up, from its own start and with its own parameters."""

from dataclasses import dataclass, replace

import numpy as np
from sympy import S

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import ComputationError
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.long_run.regime import all_harvest, regime_of
from modelspec.dynamics.long_run.settling import EQUILIBRIUM, UNSETTLED, settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Trajectory


@dataclass(frozen=True)
class LongRun:
    regime: str  # equilibrium, periodic, cycle, irregular, or dwindling: ever more slowly, to nothing
    mean: dict[str, float]
    yields: dict[str, float]

    @property
    def is_mean(self) -> bool:
        return self.regime not in (EQUILIBRIUM, "dwindling")


def own_long_run(facts: Facts, run: Trajectory, execution: Execution) -> LongRun | None:
    """None if it is not known. What happens only once has its effect: the long run then starts where the run ends."""
    model = facts.model
    if model.simulation.method != "auto":
        return None
    is_plain = not (model.events or model.reads_a_clock)
    if is_plain and (there := _rest_at(facts, run, {s.name: run.series[s.name][-1] for s in model.states}, 1e-6)):
        return there
    changed = {change.name: float(run.series[change.name][-1]) for event in model.events for change in event.set}
    try:
        lasting = regime_of(model, all_harvest(model)).model.events
        recurring = tuple(event for event in model.events if event.name in [own.name for own in lasting])
        # With a harvest of nothing, a state keeps its yield.
        states = tuple(
            replace(s, harvest=S.Zero) if s in model.harvested and s.harvest is None else s for s in model.states
        )
        regime = regime_of(with_values(replace(model, states=states, events=recurring), changed), all_harvest(model))
    except ComputationError:
        return None
    if regime.holds_inputs:
        return None
    has_history = bool(regime.warnings) or recurring != model.events
    starts = [[run.series[x][-1] if has_history else run.initial.get(x, run.series[x][0])] for x in regime.carried]
    with np.errstate(all="ignore"):
        fate = settle(Windows(regime, execution), {}, np.array(starts))
    names, kind = [state.name for state in regime.model.states], str(fate.kind[0])
    if is_plain and kind in (EQUILIBRIUM, UNSETTLED) and len(names) == len(model.states):
        # The approach to an equilibrium with an eigenvalue on the edge is too slow ever to settle.
        end = dict(zip(names, fate.end[:, 0], strict=False))
        if there := _rest_at(facts, run, end, 1e-6 if kind == EQUILIBRIUM else 5e-3, kind == UNSETTLED):
            return there
    peaks = np.array([run.series[name].max() for name in names])
    is_spent = (fate.mean[:, 0] <= 1e-3 * peaks) & (fate.end[: len(names), 0] < 0.9 * fate.mean[:, 0])
    if kind == UNSETTLED and regime.is_autonomous and (is_spent & (fate.end[: len(names), 0] >= 0)).all():
        return LongRun("dwindling", dict.fromkeys(names, 0.0), {state.name: 0.0 for state in model.harvested})
    if not np.isfinite(fate.value[0]):
        return None
    mean = dict(zip(names, fate.mean[:, 0].tolist(), strict=True))
    taken = zip(regime.model.harvested, fate.yields[:, 0].tolist(), strict=True)
    negligible = {s.name: 1e-10 * np.abs(run.series[s.yield_name]).max() for s in model.harvested}
    return LongRun(kind, mean, {s.name: y * (mean[s.name] != 0 or abs(y) > negligible[s.name]) for s, y in taken})


def _rest_at(
    facts: Facts, run: Trajectory, state: dict[str, float], reach: float, is_slow: bool = False
) -> LongRun | None:
    for rest in (facts.within_totals or facts.equilibria).points:
        gaps = {x: abs(state[x] - value) for x, value in rest.point.items()}
        is_near = all(gap <= reach * (abs(rest.point[x]) or np.abs(run.series[x]).max()) for x, gap in gaps.items())
        is_closing = all(
            gap <= 0.1 * abs(run.series[x][-1] - rest.point[x]) + 1e-12 * abs(state[x]) for x, gap in gaps.items()
        )
        stability = rest.behaviour.stability
        if (
            rest.feasible
            and is_near
            and (stability == "stable" or (stability == "undetermined" and is_slow and is_closing))
        ):
            yields = {s.name: rest.values.get(s.yield_name, 0.0) for s in facts.model.harvested}
            return LongRun(EQUILIBRIUM, rest.point, yields)
    return None
