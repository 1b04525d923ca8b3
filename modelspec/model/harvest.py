"""What is really taken from a state, which is less than its harvest once the stock is gone."""

from sympy import Expr, S

from modelspec.model import operators as op
from modelspec.model.records import Definition, State
from modelspec.model.trees import as_written, difference


def yield_definition(state: State, kind: str, time_unit: str) -> Definition:
    formula = S.Zero if state.harvest in (None, S.Zero) else _taken(state, kind)
    unit = yield_unit(state.unit, time_unit)
    return Definition(name=state.yield_name, formula=formula, role="yield", unit=unit, description="rate of harvest")


def yield_unit(state_unit: str, time_unit: str) -> str:
    return state_unit and f"{state_unit} per {time_unit}"


def _taken(state: State, kind: str) -> Expr:
    if state.minimum is S.NegativeInfinity:
        return state.harvest
    spare = state.equation if kind == "ode" or state.minimum is S.Zero else difference(state.equation, state.minimum)
    if kind == "map":
        return _capped(state.harvest, spare)
    is_above = as_written(op.Differs, state.symbol, state.minimum)
    # At an equilibrium the harvest equals what is spare. Off the bound, the solver must not watch the two cross.
    at_bound = (as_written(op.Choice, idle, is_above, own) for idle, own in ((S.Zero, state.harvest), (S.One, spare)))
    return as_written(op.Choice, state.harvest, is_above, _capped(*at_bound))


def _capped(harvest: Expr, spare: Expr) -> Expr:
    return as_written(op.Least, harvest, as_written(op.Greatest, spare, S.Zero))
