"""How a rare population grows: the dominant eigenvalue of its projection matrix, which is the Jacobian at zero."""

from dataclasses import dataclass

import numpy as np

from modelspec.dynamics.equilibria.judges import judge_of
from modelspec.dynamics.equilibria.large_stability import LargeJudge
from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.stability import Behaviour
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.numerics.arrays import Array
from modelspec.numerics.blocks import irreducible_blocks
from modelspec.symbolic.precise import EXACT_NOISE, mp
from modelspec.symbolic.system import Case, System

_SHIFT = 1e-9  # of the matrix's size: how far past the dominant eigenvalue inverse iteration is centred
_ITERATIONS = 6  # each gains the ratio of that shift to the gap
_GAP = 1e-6  # of the matrix's size, within which a second eigenvalue is as large as the first


@dataclass(frozen=True)
class Growth:
    rate: float  # in a map the factor per step, and else the rate per unit of time
    structure: dict[str, float]  # by state, summing to 1
    reproductive_value: dict[str, float]  # the first is 1, or else the first that is not 0
    elasticities: tuple[tuple[float, ...], ...] | None  # of the rate to each entry. A rate of 0 has none.
    is_approached: bool  # false where cohorts never mix, as in a species that breeds once at a fixed age


def growth_when_rare(system: System) -> Growth | None:
    """None unless the states form one life cycle, in which each can only add to the others."""
    model, origin = system.model, _at_zero(system)
    if origin is None or origin.jacobian is None or origin.spectrum is None:
        return None
    matrix, is_map = np.array(origin.jacobian), model.kind == "map"
    if (matrix - (0 if is_map else np.diag(np.diag(matrix))) < 0).any() or not _is_life_cycle(matrix):
        return None
    values, size = np.array(origin.spectrum.values), float(np.abs(matrix).sum(axis=1).max()) or 1.0
    rate = float(values.real.max())
    if np.count_nonzero(np.abs(values - rate) <= _GAP * abs(rate) + _SHIFT * size) > 1:
        return None
    structure, worth = (_dominant_vector(own, rate + _SHIFT * (abs(rate) or size)) for own in (matrix, matrix.T))
    if not np.isfinite([structure, worth]).all():
        return None
    shares = matrix * np.outer(worth, structure) / (worth @ structure)
    names = [state.name for state in model.states]
    return Growth(
        rate=rate,
        structure=dict(zip(names, structure.tolist(), strict=True)),
        reproductive_value=dict(zip(names, (worth / worth[np.flatnonzero(worth)[0]]).tolist(), strict=True)),
        elasticities=tuple(map(tuple, (shares / rate + 0.0).tolist())) if rate else None,
        is_approached=not is_map or int(np.count_nonzero(np.abs(values) >= (1 - _GAP) * rate)) == 1,
    )


def _at_zero(system: System) -> Behaviour | None:
    """None unless an empty population stays so. It may lie on a line of equilibria, as when the rate is exactly 1."""
    if any(floor != 0 for floor in system.least_feasible.values()) or system.obstacle():
        return None
    zero, case = dict.fromkeys(system.states, mp.zero), Case(dict(zip(system.states, system.changes, strict=True)), {})
    if not RestCheck(system, system.values.of_names).confirms(case, zero, EXACT_NOISE):
        return None
    judge = judge_of(system) if system.lagged else LargeJudge(system).behaviour
    origin = judge(RestPoint(zero, case, EXACT_NOISE))
    # Where a rare population rests on its past, no matrix projects it.
    return None if system.has_lags and origin.lagged and any(map(any, origin.lagged.past.values())) else origin


def _is_life_cycle(matrix: Array) -> bool:
    """All states are linked, and some lead back to one another. Old ones that no longer breed need not."""
    links = (matrix != 0) & ~np.eye(len(matrix), dtype=bool)
    if len(matrix) == 1 or not (links | links.T).any(axis=0).all():
        return len(matrix) == 1
    return len(irreducible_blocks(links | links.T)) == 1 and len(irreducible_blocks(links)) < len(matrix)


def _dominant_vector(matrix: Array, shift: float) -> Array:
    """By inverse iteration, which gives even the thinnest class to full relative precision. It sums to 1."""
    inverse, vector = np.linalg.inv(shift * np.eye(len(matrix)) - matrix), np.ones(len(matrix))
    for _ in range(_ITERATIONS):
        last, vector = vector, np.abs(inverse @ vector)
        vector /= vector.sum()
    return np.where(vector > last / 2, vector, 0)  # one that still shrinks is on its way to zero
