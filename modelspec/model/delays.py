"""What `delay` means: a formula at an earlier time, which comes down to the past of the names in it."""

from dataclasses import replace
from functools import lru_cache

from sympy import Add, Expr, Symbol

from modelspec.model import operators as op
from modelspec.model.records import TIME, Model
from modelspec.model.trees import as_written, dependents, difference, nodes, rebuilt, symbols_in, with_parts


def delays_in(*formulas: Expr) -> list[Expr]:
    return list(_delays_in(formulas))


@lru_cache(maxsize=4096)
def _delays_in(formulas: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """Every call of a model checks its formulas again."""
    return tuple(node for node in nodes(*formulas) if isinstance(node, op.Delay))


def at_rest(formula: Expr) -> Expr:
    """Where nothing changes, the past is the present. That does not hold of a formula that reads the time."""

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        return parts[0] if isinstance(node, op.Delay) else with_parts(node, parts)

    return rebuilt([formula], rule)[0] if delays_in(formula) else formula


class Unfolder:
    """Moves each `delay` inward, until only single names have a `Past`, and the time is `t - lag`.

    So `delay(N*exp(-N/K), tau)` becomes `Past(N, tau)*exp(-Past(N, tau)/K)`, and the lags of nested delays add up.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._histories = {state.symbol: state.history for state in model.states if state.history is not None}
        catches = [Symbol(state.catch_name) for state in model.harvested]
        assigned = [Symbol(change.name) for event in model.events for change in event.set]
        self._changing = dependents([TIME, *(s.symbol for s in model.states), *catches, *assigned], model.formulas)
        self._done: dict[tuple[Expr, Expr, Expr], Expr] = {}
        self.lags: dict[Expr, None] = {}  # all that it has met, and those that add up from them
        self.delayed_parts: dict[Expr, None] = {}  # of all the formulas that it has moved back, as they were

    def __call__(self, formula: Expr) -> Expr:
        return rebuilt([formula], self._unfolded)[0] if delays_in(formula) else formula

    def model(self) -> Model:
        formulas = (formula for _, formula in self._model.placed_formulas())
        return self._model.rewritten(self) if delays_in(*formulas) else self._model

    def is_constant(self, lag: Expr) -> bool:
        """Throughout a run, so not if an event sets it."""
        return self._changing.isdisjoint(symbols_in(lag))

    def _unfolded(self, node: Expr, parts: list[Expr]) -> Expr:
        if not isinstance(node, op.Delay):
            return with_parts(node, parts)
        formula, lag = parts
        self.lags[lag] = None
        return self._earlier(formula, lag, difference(TIME, lag))

    def _earlier(self, node: Expr, lag: Expr, time: Expr) -> Expr:
        """`time` is what `t` becomes."""
        if (node, lag, time) not in self._done:
            self._done[node, lag, time] = self._shifted(node, lag, time)
        return self._done[node, lag, time]

    def _shifted(self, node: Expr, lag: Expr, time: Expr) -> Expr:
        if isinstance(node, op.Past):
            name, inner_lag = node.args[:2]
            inner_then = self._earlier(inner_lag, lag, time)
            total = as_written(Add, lag, inner_then)
            self.lags |= {inner_then: None, total: None}
            return self._past(name, total)
        if node.args:
            self.delayed_parts[node] = None
            return as_written(node.func, *(self._earlier(part, lag, time) for part in node.args))
        if node not in self._changing:
            return node
        if node in self._model.defined:
            return self._earlier(self(self._model.defined[node]), lag, time)
        return time if node == TIME else self._past(node, lag)

    def _past(self, name: Symbol, lag: Expr) -> Expr:
        if name not in self._histories:
            return as_written(op.Past, name, lag)
        return as_written(op.Past, name, lag, self._earlier(self._histories[name], lag, as_written(op.Before, lag)))


def folded(formula: Expr) -> Expr:
    """An unfolded formula, as a message shows it."""

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        if isinstance(node, op.Past):
            return as_written(op.Delay, *parts[:2])
        if isinstance(node, op.Before):
            return difference(TIME, parts[0])
        return with_parts(node, parts)

    return rebuilt([formula], rule)[0]


def without_histories(model: Model) -> Model:
    """So that each state has been at its initial value for ever, whatever that is."""
    return replace(model, states=tuple(replace(state, history=None) for state in model.states))
