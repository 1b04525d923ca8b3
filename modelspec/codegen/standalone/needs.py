"""Which machinery a model can need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import sympy
from sympy import Expr, Mul, S, Symbol

from modelspec.codegen.fragile import owned_formulas
from modelspec.codegen.standalone.delaying import all_delays, sketch_of, sketched_now
from modelspec.codegen.standalone.listing import Listing
from modelspec.codegen.standalone.watching import Watched
from modelspec.codegen.switch_table import SwitchTable, table_for
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.arrays import Element
from modelspec.model.delays import at_rest, delays_in
from modelspec.model.trees import as_written, dependents, is_reciprocal, needed, nodes, symbols_in
from modelspec.symbolic.calculus import interior_meanings

_SINGULAR = (sympy.log, op.CommonLog, sympy.tan, sympy.atanh, op.Factorial)


class xlogy(sympy.Function):  # type: ignore[misc]
    """scipy's function of that name."""


@dataclass(frozen=True)
class Needs:
    switches: Watched | None  # those that the solver watches, if there are any
    landmarks: tuple[Expr, ...]
    earlier_landmarks: Mapping[Expr, tuple[Expr, ...]]  # those of each delayed formula and each history
    has_past: bool  # whether any formula has a delay
    watches_all_delays: bool  # and not only those in the rates, the triggers and a slide's outputs
    can_slide: bool
    has_edges: bool  # whether any formula compares or rounds
    has_limits: bool
    delays_have_limits: bool  # they are sought only if so, as a delayed array may have elements without a value
    is_proportional: bool


def needs_of(model: Model, listing: Listing) -> Needs:
    has_past = bool(listing.delayed)
    lags = [delay.args[1] for delay in delays_in(*model.with_definitions(*model.dynamics()))]
    events_read_past = bool(delays_in(*(formula for event in listing.events for formula in event.expressions)))
    delayed = [sketched_now(delay.args[0]) for delay in all_delays(model)] if has_past else []
    model = sketch_of(model) if has_past else model
    table = table_for(model)
    watched = Watched(model, table, has_past) if table else None
    landmarks = tuple(mark for mark in table.landmarks if not isinstance(mark, op.Comparison)) if table else ()
    if watched and landmarks and (model.notation.dimensions or has_past):
        landmarks = watched.landmarks(listing.watched_formulas())
    in_rates = _switches(model, table, *model.dynamics())
    jumps = [switch for switch in in_rates if not isinstance(switch, op.KINKS)]
    in_triggers = _switches(model, table, *(event.when for event in model.events if event.when is not None))
    moving = dependents(variables_of(model) - {TIME}, model.defined)
    as_listed = listing.expressions if model.notation.dimensions else []  # with what indices alone decide
    can_slide = bool(table) and not moving.isdisjoint(symbols_in(*jumps, *lags))
    limits = set(_limits(model))
    return Needs(
        switches=watched if in_rates or in_triggers or landmarks or has_past else None,
        landmarks=landmarks,
        earlier_landmarks=_earlier_landmarks(listing, watched) if watched and has_past else {},
        has_past=has_past,
        watches_all_delays=has_past and (not lags or (can_slide and events_read_past)),
        can_slide=can_slide,
        has_edges=any(isinstance(node, op.SWITCHES) for node in nodes(*_authors_formulas(model), *as_listed)),
        has_limits=bool(limits),
        delays_have_limits=not limits.isdisjoint(nodes(*model.with_definitions(*delayed))),
        is_proportional=_is_proportional(model),
    )


def _earlier_landmarks(listing: Listing, watched: Watched) -> dict[Expr, tuple[Expr, ...]]:
    formulas = [*listing.delayed, *(formula for entry in listing.history for formula in entry.formulas)]
    return {formula: watched.landmarks(listing.with_definitions([formula])) for formula in formulas}


def _switches(model: Model, table: SwitchTable | None, *formulas: Expr) -> list[Expr]:
    """The author's own. Those inside a yield change only where a state meets its bound, and the solver stops there."""
    yields = {definition.formula for definition in model.with_role("yield")}
    own = [*formulas, *(formula for formula in model.with_definitions(*formulas) if formula not in yields)]
    return [node for node in nodes(*own) if table and any(table.among([node]))]


def _authors_formulas(model: Model) -> Iterator[Expr]:
    yield from (formula for _, formula in owned_formulas(model))
    yield from (*(parameter.value for parameter in model.parameters), *model.simulation.numbers.values())
    yield from (formula for state in model.states for formula in (state.initial, state.minimum))
    yield from (f for e in model.events for f in (e.when, e.every, e.first, e.until, *e.at) if f is not None)


def _is_proportional(model: Model) -> bool:
    """Whether each rate is a multiple of its own state, which then never reaches zero, or leaves it."""
    meanings, variables = interior_meanings(model), variables_of(model)

    @cache
    def is_multiple(formula: Expr, x: Symbol) -> bool:
        if formula in meanings:
            return is_multiple(meanings[formula], x)
        if formula.is_Pow:
            return bool(formula.exp.is_Integer and formula.exp > 0) and is_multiple(formula.base, x)
        if formula.is_Add or formula.is_Mul:
            return (all if formula.is_Add else any)(is_multiple(part, x) for part in formula.args)
        return formula in (x, S.Zero)

    rates = model.with_definitions(*model.dynamics())
    return not any(_pole(node, model) & variables for node in nodes(*rates)) and all(
        state.minimum in (S.Zero, S.NegativeInfinity)
        and all(is_multiple(part, state.symbol) for part in (state.equation, state.harvest) if part is not None)
        for state in model.states
    )


def with_xlogy(product: Expr) -> Expr:
    """x*log(K/x) as xlogy(x, K/x), which is 0 at x = 0. A Fox stock that is fished out is there for good."""
    factors = list(product.args)
    for logarithm in (factor for factor in product.args if isinstance(factor, sympy.log)):
        inside = (at_rest(part.base if is_reciprocal(part) else part) for part in Mul.make_args(logarithm.args[0]))
        if (
            x := next((part for part in inside if isinstance(part, Symbol | Element) and part in factors), None)
        ) is not None:
            factors[factors.index(logarithm)] = as_written(xlogy, x, logarithm.args[0])
            factors.remove(x)
    return as_written(Mul, *factors)


def _limits(model: Model) -> Iterator[Expr]:
    """The parts in which zero can meet infinity. N/K has no limit at K = 0, but (1 - exp(-m))/m has one at m = 0."""
    variables = variables_of(model)
    reads: dict[Expr, set[Symbol]] = {}
    poles: dict[Expr, set[Symbol]] = {}  # the names that can make each part infinite
    named = [model.formulas[name] for name in needed(model.formulas, model.formulas)]
    for node in nodes(*named, *(formula for _, formula in owned_formulas(model))):
        parts = [model.formulas[node]] if node in model.formulas else node.args
        reads[node] = set().union({node} if node.is_Symbol else (), *(reads[part] for part in parts))
        if node.is_Mul:  # a logarithm of one variable is no pole inside xlogy
            kept = Mul.make_args(with_xlogy(node))
            parts = [part for part in parts if part in kept or part.is_Symbol or len(reads[part] & variables) > 1]
        poles[node] = set().union(_pole(node, model), *(poles[part] for part in parts))
        for one, other in ((a, b) for a in parts if poles[a] for b in parts if b is not a):
            if node.is_Mul and reads[other] & (variables if poles[one] & variables else poles[one]):
                yield node
                break
            if node.is_Add and poles[one] & poles[other] & variables:
                yield node
                break


def _pole(node: Expr, model: Model) -> set[Symbol]:
    """The names that can make this part infinite while its own parts are finite."""
    is_singular = not node.exp.is_nonnegative if node.is_Pow else isinstance(node, _SINGULAR)
    if not is_singular:
        return set()
    return set(symbols_in(node.args[0], *(model.formulas[name] for name in needed([node.args[0]], model.formulas))))


def variables_of(model: Model) -> set[Symbol]:
    return {TIME, *(state.symbol for state in model.states), *(Symbol(state.catch_name) for state in model.harvested)}
