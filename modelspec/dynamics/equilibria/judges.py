"""Which method says what happens near the equilibria of a model."""

from collections.abc import Callable

from modelspec.dynamics.equilibria.lagged_stability import LaggedJudge
from modelspec.dynamics.equilibria.large_stability import LargeJudge
from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.stability import Behaviour, Judge, NeutralityProof
from modelspec.symbolic.system import System


def judge_of(system: System, proves_neutral: NeutralityProof | None = None) -> Callable[[RestPoint], Behaviour]:
    """A proof of neutrality is of the model without its lags."""
    plain = LargeJudge(system) if system.model.is_large else Judge(system, None if system.has_lags else proves_neutral)
    return LaggedJudge(system, plain.behaviour).behaviour if system.lagged else plain.behaviour
