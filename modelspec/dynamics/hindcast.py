"""Whether stored draws still fit a model. Each must lead to the states that it did when it was stored.

That tells a change which acts only after the data, as a new quota does, from one that makes the estimates void.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from sympy import Symbol

from modelspec.diagnostics import Code, Diagnostic, diagnose, listed
from modelspec.dynamics.autonomous import ending_at, time_span
from modelspec.dynamics.chances import Chances
from modelspec.dynamics.costs import named
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, run_members
from modelspec.model import Model
from modelspec.model.draws import StoredDraws

_MOST_STATES = 20  # that are stored
_DRAWS_OF_A_POLICY = 8
_SAME_STATE = 1e-4  # relative: well above the error of a run, and of a file whose digits a spreadsheet has cut
_SAME_DENSITY = 1e-3  # of its log, likewise


def with_checks(model: Model, draws: StoredDraws, end: float) -> StoredDraws:
    """With what `misfits` compares. `end` is the time of the last observation."""
    names = [state.name for state in model.states[:: -(-len(model.states) // _MOST_STATES)]]
    draws = replace(draws, start=time_span(model)[0], end=end)
    reached, log_prior = _hindcast(replace(model, draws=draws), names, np.arange(draws.count), {}, Execution())
    return replace(draws, reached=dict(zip(names, reached, strict=True)), log_prior=log_prior)


def misfits(model: Model, policies: Sequence[Mapping[str, float]], execution: Execution) -> list[Diagnostic]:
    """A warning for the model itself, or else for the first of the policies that the draws do not fit."""
    if (draws := model.draws) is None:
        return []
    if fixed := [name for name in draws.values if name not in model.priors]:
        reason = f"{listed(f'`{name}`' for name in fixed)} cannot be set alone, as the rest was estimated with it"
        return [_warning(draws, "", reason)]
    for _, reason in _faults(model, draws, np.arange(draws.count), {}, execution):
        return [_warning(draws, "", reason)]
    if not policies:
        return []
    few = np.linspace(0, draws.count - 1, _DRAWS_OF_A_POLICY, dtype=int)
    varied = {name: np.repeat([own[name] for own in policies], len(few)) for name in policies[0]}
    for member, reason in _faults(model, draws, np.tile(few, len(policies)), varied, execution):
        return [_warning(draws, f"with {named(policies[member // len(few)])}, ", reason)]
    return []


def _warning(draws: StoredDraws, policy: str, reason: str) -> Diagnostic:
    later = "" if draws.end is None else f"; or change only what acts after t = {draws.end:zg}"
    hint = f"run `posterior` on the model as it now stands{later}"
    return diagnose(Code.STALE_DRAWS, None, hint, policy=policy, file=draws.file, reason=reason)


def _faults(
    model: Model, draws: StoredDraws, rows: Array, policy: Mapping[str, Array], execution: Execution
) -> Iterator[tuple[int, str]]:
    """Each with the first member that has it."""
    reached, log_prior = _hindcast(model, list(draws.reached), rows, policy, execution)
    for (name, stored), now in zip(draws.reached.items(), reached, strict=True):
        then = stored[rows]
        for k in np.flatnonzero(np.abs(now - then) > _SAME_STATE * np.maximum(np.abs(then), np.median(np.abs(stored)))):
            change = f"{now[k]:z.6g} at t = {draws.end:zg} in draw {rows[k] + 1}, where it was {then[k]:z.6g}"
            yield int(k), f"the past has changed: `{name}` is {change}"
    if draws.log_prior is not None:
        for k in np.flatnonzero(np.abs(log_prior - draws.log_prior[rows]) > _SAME_DENSITY):
            yield int(k), "a prior, the distribution of a random term, or a value that was estimated has changed"


def _hindcast(
    model: Model, names: Sequence[str], rows: Array, policy: Mapping[str, Array], execution: Execution
) -> tuple[Array, Array]:
    """Those states at the end of the data, and the log prior. What has no finite value counts as 0, for the file."""
    assert model.draws is not None
    end, reached = model.draws.end, np.empty((0, len(rows)))
    chances = Chances(model if end is None else ending_at(model, end), 0, (), policy)
    if names:
        points, quietly = chances.points(rows, policy, rows), replace(execution, progress=None)
        reached = run_members(chances.model, points, list(map(Symbol, names)), quietly).values
    log_prior = chances.log_prior(rows, policy)
    return np.where(np.isfinite(reached), reached, 0), np.where(np.isfinite(log_prior), log_prior, 0)
