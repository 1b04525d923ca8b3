"""What SBML says of the time up to the start: rules and initial assignments hold, and no rate has begun."""

from collections.abc import Mapping

from sympy import Expr, S, Symbol

from modelspec.formats.sbml.mathml import CLOCK, is_rate
from modelspec.model import operators as op
from modelspec.model.delays import delays_in
from modelspec.model.trees import (
    as_written,
    dependents,
    difference,
    rebuilt,
    substituted,
    symbols_in,
    with_parts,
    written_out,
)


def resting_on_rates(named: Mapping[Symbol, Expr]) -> set[Symbol]:
    return dependents(filter(is_rate, symbols_in(*named.values())), named)


def with_rates_from_the_start(formula: Expr, named: Mapping[Symbol, Expr]) -> Expr:
    """A `rateOf` that a delay reads is 0 before the start."""
    if not delays_in(formula):
        return formula
    rules = {name: named[name] for name in resting_on_rates(named) & named.keys()}
    has_begun = as_written(op.AtLeast, CLOCK, S.Zero)

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        if isinstance(node, op.Delay):
            delayed = written_out(parts[0], rules)
            rates = {x: as_written(op.Choice, x, has_begun, S.Zero) for x in symbols_in(delayed) if is_rate(x)}
            parts = [substituted(delayed, rates), parts[1]]
        return with_parts(node, parts)

    return rebuilt([formula], rule)[0]


class Beginning:
    """The initial values and the histories of the variables, in terms of the time and of other initial values."""

    def __init__(self, values: Mapping[Symbol, Expr], named: Mapping[Symbol, Expr], moving: set[Symbol]) -> None:
        """`named` holds the rules and the reactions. Raises CircularError."""
        meanings = {**named, **values}
        timed = dependents([CLOCK], meanings)
        self._values = values
        self._changing = {name: formula for name, formula in named.items() if name in moving}
        self._timed = self._changing | {name: formula for name, formula in meanings.items() if name in timed}

    def initial(self, name: Symbol) -> Expr:
        _, stated = _either_side(self._values[name])
        formula = written_out(stated, self._changing)
        return substituted(self._in_time(formula) if delays_in(formula) else formula, {CLOCK: S.Zero})

    def history(self, name: Symbol) -> Expr:
        stated, _ = _either_side(self._values[name])
        return self._in_time(stated)

    def _in_time(self, formula: Expr) -> Expr:
        """Once only the time varies in a formula, a delay of it is a shift of the time."""

        def rule(node: Expr, parts: list[Expr]) -> Expr:
            if isinstance(node, op.Delay):
                return substituted(parts[0], {CLOCK: difference(CLOCK, parts[1])})
            return with_parts(node, parts)

        return rebuilt([written_out(formula, self._timed)], rule)[0]


def _either_side(value: Expr) -> tuple[Expr, Expr]:
    """Before the start, and at it. They differ in `a if time < 0 else b`, which is how a history is exported."""
    if isinstance(value, op.Choice) and value.args[1:-1] == (as_written(op.Below, CLOCK, S.Zero),):
        return value.args[0], value.args[-1]
    return value, value
