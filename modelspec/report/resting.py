"""The equilibria that matter to a model's own run, and words for those that are not points."""

import math
from collections.abc import Mapping

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.dynamics.equilibria.finding import Continuum, Equilibrium
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import Line, joined, line
from modelspec.report.naming import listed
from modelspec.report.totals import summed_arrays

_SAME_POINT, _NOTHING = 1e-3, 1e-6  # of a state, and of the largest: the error of a run that has settled
_MOST_CONDITIONS = 4  # of a continuum in a model with arrays


def reachable(facts: Facts) -> list[Equilibrium]:
    return [e for e in (facts.within_totals or facts.equilibria).points if e.feasible]


def stable_ones(facts: Facts) -> list[Equilibrium]:
    return [equilibrium for equilibrium in reachable(facts) if equilibrium.behaviour.stability == "stable"]


def _is_at(equilibrium: Equilibrium, point: Mapping[str, float]) -> bool:
    """The point may lack the running totals."""
    size = max(map(abs, point.values()), default=0)
    near = (math.isclose(equilibrium.point[x], point[x], rel_tol=_SAME_POINT, abs_tol=_NOTHING * size) for x in point)
    return all(near)


def equilibrium_reached(facts: Facts) -> Equilibrium | None:
    """The stable one at which the model ends up from its own start, if there is one."""
    found = facts.long_run
    if found is None or found.is_mean or facts.model.events:
        return None
    return next((equilibrium for equilibrium in stable_ones(facts) if _is_at(equilibrium, found.mean)), None)


def describe_totals(facts: Facts) -> Line:
    totals = facts.within_totals.totals if facts.within_totals else {}
    kept = (quantity for quantity in facts.conserved if quantity.name in totals)
    return listed(phrases.equals(phrases.conserved(q, facts.model), phrases.number(totals[q.name])) for q in kept)


def nearest_stable(facts: Facts, run: Trajectory) -> tuple[Equilibrium, float] | None:
    """The stable equilibrium nearest to the end of the run, and its relative distance."""

    def distance(members: list[str], equilibrium: Equilibrium) -> float:
        """Of a species: a thin class of it need not be close to its own small size."""
        size = max(abs(equilibrium.point[name]) for name in members)
        gaps = np.max([np.abs(run.series[name] - equilibrium.point[name]) for name in members], axis=0)
        if size or not gaps[-1]:
            return float(gaps[-1] / (size or 1))
        # Zero has no size to compare with, so the state must be small beside its peak, and still shrinking.
        middle, last_quarter = np.array_split(gaps, 4)[2:] if len(gaps) >= 4 else (gaps, gaps)
        is_closing = set(members).isdisjoint(equilibrium.held) and last_quarter.max() <= 0.7 * middle.max()
        return float(gaps[-1] / gaps.max()) if is_closing else 1.0

    candidates = [] if facts.model.events else stable_ones(facts)
    distances = ((e, max(distance(members, e) for members in facts.model.species.values())) for e in candidates)
    return min(distances, key=lambda pair: pair[1], default=None)


def describe_continuum(continuum: Continuum, model: Model) -> Line:
    conditions = [*map(phrases.formula, continuum.equations), *map(phrases.formula, continuum.where)]
    held = line(", with ", phrases.some_of(continuum.held, model), " held by the lower bound") if continuum.held else ()
    if summed_arrays(model) and not (len(conditions) <= _MOST_CONDITIONS and all(map(phrases.is_short, conditions))):
        return line(f"a set of dimension {continuum.dimension}, whose conditions are in the JSON result", held)
    return line("every point with ", joined(conditions), held) if conditions else line("every point")
