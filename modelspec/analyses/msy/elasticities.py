"""How the largest sustainable value depends on the other parameters, with the controls at their best for each."""

from sympy import Expr

from modelspec.analyses.msy.sustained import Sustained
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.elasticities.of_steady import SteadyState, steady_elasticities
from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.dynamics.long_run.fates import EQUILIBRIUM, PERIODIC
from modelspec.engine.ensemble import Execution
from modelspec.model import Model


def elasticities_of(
    model: Model, objective: Expr, box: Box, best: Sustained | None, execution: Execution
) -> Elasticities | None:
    """None unless the best is an equilibrium or a periodic orbit, around which the model is smooth."""
    if best is None or best.regime not in (EQUILIBRIUM, PERIODIC) or best.limit == "jump":
        return None
    held = {*box.edges(best.at), *box.whole}
    free = tuple(name for name in best.at if name not in held)
    return steady_elasticities(model, objective, SteadyState(best.state, best.at, free), execution, box.grids)
