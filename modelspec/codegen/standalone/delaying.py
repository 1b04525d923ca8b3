"""A model's delays, as its simulator has them: a function for each formula that is read at an earlier time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from sympy import Add, Expr, Symbol, Tuple

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.arrays import Element, free_indices
from modelspec.model.delays import Unfolder, delays_in
from modelspec.model.trees import as_written, needed, nodes, rebuilt, with_parts


def source_of(delay: Expr) -> tuple[Expr, tuple[Expr, ...]]:
    """What its function returns, and the subscripts that pick the value from that."""
    formula = delay.args[0]
    return (formula.array, formula.subscripts) if isinstance(formula, Element) else (formula, free_indices(formula))


def read_now(formula: Expr) -> Expr:
    """Only the parts that are worked out at the formula's own time."""
    return _with_each_delay(formula, lambda _, lag: lag)


def delays_read_now(*formulas: Expr) -> list[Expr]:
    """Those that are inside no other."""

    @cache
    def outermost(node: Expr) -> tuple[Expr, ...]:
        return (node,) if isinstance(node, op.Delay) else tuple(x for part in node.args for x in outermost(part))

    return list(dict.fromkeys(outermost(Tuple(*formulas)))) if delays_in(*formulas) else []


def sketched_now(formula: Expr) -> Expr:
    """A formula without delays that has the same switches, each moved by the same names."""
    return _with_each_delay(formula, lambda inner, lag: as_written(Add, inner, lag))


def sketch_of(model: Model) -> Model:
    """For a `SwitchTable`. The solver meets the switches of a history as it does those of a rate."""
    sketch = model.rewritten(sketched_now)
    states = (
        own if own.history is None else replace(own, equation=as_written(Add, own.equation, own.history))
        for own in sketch.states
    )
    return replace(sketch, states=tuple(states))


def all_delays(model: Model) -> list[Expr]:
    return delays_in(*(formula for _, formula in model.placed_formulas()))


def has_constant_lags(model: Model) -> bool:
    unfolder = Unfolder(model)
    return all(unfolder.is_constant(delay.args[1]) for delay in all_delays(model))


def deepest_nesting(model: Model) -> int:
    """The most delays that stand one inside another, through any definitions."""
    depths: dict[Expr, int] = {}
    named = [model.defined[name] for name in needed(model.defined, model.defined)]
    for node in nodes(*named, *all_delays(model)):
        parts = [model.defined[node]] if isinstance(node, Symbol) and node in model.defined else node.args
        depths[node] = max((depths[part] for part in parts), default=0)
        if isinstance(node, op.Delay):
            depths[node] = max(depths[node], 1 + depths[node.args[0]])
    return max([1, *depths.values()])


def _with_each_delay(formula: Expr, change: Callable[[Expr, Expr], Expr]) -> Expr:
    def rule(node: Expr, parts: list[Expr]) -> Expr:
        return change(*parts) if isinstance(node, op.Delay) else with_parts(node, parts)

    return rebuilt([formula], rule)[0] if delays_in(formula) else formula
