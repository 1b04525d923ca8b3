"""The scaling symmetries of a model, and the model with the fewest parameters that they lead to."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Add, Expr, Mul, S, Symbol
from sympy.polys.matrices import DomainMatrix

from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.trees import nodes, rebuilt, symbols_in
from modelspec.symbolic.calculus import interior_meanings, net_rates
from modelspec.symbolic.constants import ExactValues
from modelspec.symbolic.forms import Arranger, combined, power, replaced
from modelspec.symbolic.precise import EXACT_NOISE, Precise, mp, scattered

Dimension = dict[Symbol, Expr]  # how a formula scales, as a weighted sum of how the names scale
_MOST_NAMES = 150
_KEEP_THEIR_DIMENSION = (Add, op.Least, op.Greatest, op.Magnitude, op.Remainder)


@dataclass(frozen=True)
class Scaling:
    """A name that is rescaled gets `_hat` after it."""

    parameters: int  # that the equations had
    variables: dict[str, Expr]  # the new time and states
    groups: dict[str, Expr]  # the new parameters
    equations: dict[str, Expr]  # by new state, with any harvest subtracted


def find_scaling(model: Model) -> Scaling | None:
    """None if the model is too large, or if substitution does not confirm the result."""
    if model.is_large and model.notation.arrays:
        return None
    values, states = ExactValues(model), [state.symbol for state in model.states]
    linked = {p.symbol: p.value for p in model.parameters if symbols_in(p.value) or not values(p.symbol).is_finite}
    rates = net_rates(model, interior_meanings(model) | linked)
    used = symbols_in(*rates)
    parameters = [parameter.symbol for parameter in model.parameters if parameter.symbol in used]
    if len(parameters) + len(states) > _MOST_NAMES or not set(used) <= {TIME, *parameters, *states}:
        return None
    # A unit must be positive. One that divides, as a capacity does, makes the most natural one.
    divisors = {node.base for node in nodes(*rates) if node.is_Pow and node.exp.is_negative}
    parameters.sort(key=lambda x: (values.precise[x] <= 0, x not in divisors))
    names = [*parameters, TIME, *states]
    units = _units(
        _constraints(rates, states, model.kind == "map"), names, {x for x in parameters if values.precise[x] > 0}
    )
    taken = {quantity.name for quantity in (*model.parameters, *model.states)}
    new = {x: _hatted(x, taken) if units[x] != 1 else x for x in names if units[x] != x}
    reduced = replaced(rates, {x: new.get(x, S.One) for x in names})
    if not _is_confirmed(rates, reduced, states, units, new, values):
        return None
    arrange = Arranger(model)
    ratios = {x: arrange(x / units[x]) for x in new}
    arrange = Arranger(model, aliases={name: x for x, name in new.items()})
    return Scaling(
        parameters=len(parameters),
        variables={new[x].name: ratios[x] for x in (TIME, *states)},
        groups={new[p.symbol].name: ratios[p.symbol] for p in model.parameters if p.symbol in new},
        equations={new[x].name: arrange(rate) for x, rate in zip(states, reduced, strict=True)},
    )


def _hatted(symbol: Symbol, taken: set[str]) -> Symbol:
    name = f"{symbol.name}_hat"
    return _hatted(Symbol(name), taken) if name in taken else Symbol(name)


def _combination(*terms: tuple[Expr, Dimension]) -> Dimension:
    total: Counter[Symbol] = Counter()
    for weight, dimension in terms:
        total.update({x: weight * exponent for x, exponent in dimension.items()})
    return dict(total)


def _constraints(rates: list[Expr], states: list[Symbol], is_map: bool) -> list[Dimension]:
    """Dimensions that must be none, if the equations are to keep their form."""
    found: list[Dimension] = [{TIME: S.One}] if is_map else []
    known: dict[Expr, Dimension | None] = {}  # None for zero and infinity, which fit any dimension

    def alike(dimensions: list[Dimension | None]) -> Dimension | None:
        definite = [dimension for dimension in dimensions if dimension is not None]
        first, rest = next(iter(definite), None), definite[1:]
        found.extend(_combination((S.One, first or {}), (S.NegativeOne, other or {})) for other in rest)
        return first

    for node in nodes(*rates):
        parts = [known[part] for part in node.args]
        if not parts:
            known[node] = {node: S.One} if node.is_Symbol else {} if node.is_finite and node != 0 else None
        elif node.is_Mul:
            known[node] = _combination(*((S.One, part or {}) for part in parts))
        elif node.func in (sympy.Pow, op.HeldPower) and _is_plain_exponent(node.args[1], states):
            found.append(parts[1] or {})
            known[node] = _combination((node.args[1], parts[0] or {}))
        elif isinstance(node, op.Delay):
            alike([{TIME: S.One}, parts[1]])
            known[node] = parts[0]
        elif isinstance(node, (*_KEEP_THEIR_DIMENSION, op.Choice)):
            known[node] = alike(parts[::2] if isinstance(node, op.Choice) else parts)
        else:
            alike(parts if isinstance(node, op.Comparison | op.Signum) else [{}, *parts])
            known[node] = {}
    for x, rate in zip(states, rates, strict=True):
        alike([{x: S.One, TIME: S.NegativeOne}, known[rate]])
    return found


def _is_plain_exponent(exponent: Expr, states: list[Symbol]) -> bool:
    parts = nodes(exponent)
    return all(n.is_Rational or n.is_Add or n.is_Mul or (n.is_Symbol and n != TIME and n not in states) for n in parts)


def _units(constraints: list[Dimension], names: list[Symbol], may_be_unit: set[Symbol]) -> dict[Symbol, Expr]:
    """Each symmetry lets one parameter be the unit of others. Returns the unit of each name."""
    rows = list(dict.fromkeys(tuple(sympy.expand(row.get(x, 0)) for x in names) for row in constraints)) or [
        (0,) * len(names)
    ]
    symmetries = DomainMatrix.from_Matrix(sympy.Matrix(rows)).to_field().nullspace()
    reduced, pivots = symmetries.rref() if symmetries.shape[0] else (symmetries, ())
    table = reduced.to_Matrix()
    chosen = [(row, names[pivot]) for row, pivot in enumerate(pivots) if names[pivot] in may_be_unit]
    return {x: Mul(*(power(unit, table[row, k]) for row, unit in chosen)) for k, x in enumerate(names)}


def _with_stand_ins(rates: list[Expr], time: Symbol) -> list[Expr]:
    """For each delay, a formula that has a value, and that keeps its form only if the lag scales as time does."""

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        return parts[0] * (1 + parts[1] / time) if isinstance(node, op.Delay) else combined(node, parts)

    return rebuilt(rates, rule)


def _is_confirmed(
    rates: list[Expr],
    reduced: list[Expr],
    states: list[Symbol],
    units: Mapping[Symbol, Expr],
    new: Mapping[Symbol, Symbol],
    values: ExactValues,
) -> bool:
    """By substitution: the reduced rates, put back in the old units, must be the old rates to 60 digits."""
    rates, reduced = _with_stand_ins(rates, TIME), _with_stand_ins(reduced, new[TIME])
    restored = replaced(reduced, {name: x / units[x] for x, name in new.items()})
    gaps = Precise(
        [
            Add(old, -units[x] / units[TIME] * back, evaluate=False)
            for x, old, back in zip(states, rates, restored, strict=True)
        ]
    )
    results = []
    for seed in range(4):
        shifts = zip(units, scattered(len(units), seed), strict=True)
        point = {x: (values.precise.get(x) or 1) * mp.mpf(0.5 + u) for x, u in shifts}
        results += [gap for gap in gaps.cleaned(point, EXACT_NOISE) if mp.isfinite(gap)]
    return bool(results) and not any(results)
