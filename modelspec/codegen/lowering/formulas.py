"""A model's formulas as plain steps. Each rounds as it does in `model.evaluation`, in the author's order."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import sympy
from sympy import Expr, S, Symbol

from modelspec.codegen.lowering.recollection import Recollection
from modelspec.codegen.lowering.tape import Tape, Term
from modelspec.codegen.small_values import without_cancellation
from modelspec.codegen.switch_table import SwitchTable, in_pairs
from modelspec.model import TIME, Model, decimals
from modelspec.model import operators as op
from modelspec.model.evaluation import value_of
from modelspec.model.trees import is_negative, is_reciprocal, needed, without_minus

_TESTS = {
    "<": Term.__lt__,
    "<=": Term.__le__,
    ">": Term.__gt__,
    ">=": Term.__ge__,
    "==": Term.equals,
    "!=": Term.differs,
}
_JOINS: dict[type, Callable[[Term, Term], Term]] = {
    op.AllOf: operator.and_,
    op.AnyOf: operator.or_,
    op.OddOf: operator.xor,
}
_HIGHEST_PRODUCT = 8  # a whole power up to this is multiplied out


@dataclass(frozen=True)
class Places:
    """Where the routines of one model find things."""

    model: Model
    variables: Mapping[Symbol, tuple[str, int]]
    table: SwitchTable | None
    switches: Mapping[int, int]  # from a switch's number in the table to its place among the modes
    recollection: Recollection
    tables: dict[type, int] = field(default_factory=dict)  # numbered as they are met
    supplied: dict[str, int] = field(default_factory=dict)  # likewise

    def switch_of(self, node: Expr) -> int | None:
        switch = self.table.find(node) if self.table else None
        return None if switch is None else self.switches[switch.number]


class Formulas:
    """As they are written, where 0.3/0.1 is 3."""

    def __init__(self, places: Places) -> None:
        self.tape, self._places = Tape(), places
        self._known: dict[Expr, Term] = {}
        # A stage of a step may take these below zero, which stands for zero.
        self._stopped_at_zero = {state.symbol for state in places.model.states if state.minimum is S.Zero}

    def __call__(self, node: Expr) -> Term:
        if node not in self._known:
            self._known[node] = self._value(node)
        return self._known[node]

    def all_of(self, formulas: Sequence[Expr]) -> list[Term]:
        """Definitions come first, so that a long chain of them does not recurse."""
        for symbol in needed(formulas, self._places.model.defined):
            self(symbol)
        return [self(formula) for formula in formulas]

    def define(self, symbol: Symbol, value: Term) -> None:
        self._known[symbol] = value

    def _value(self, node: Expr) -> Term:
        if node.is_Symbol:
            return self._named(node)
        if not node.args:
            return self.tape.term(value_of(node, {}))
        if isinstance(node, op.Condition):
            return self.holds(node).choose(1, 0)
        if form := without_cancellation(node):
            accurate = self.tape.apply(form[1], self(form[2]))
            return accurate if form[0] > 0 else -accurate
        if node.is_Add:
            return reduce(self._plus, node.args[1:], self(node.args[0]))
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(self(node.base), node.exp)
        if isinstance(node, op.Choice):
            chosen = self(node.otherwise)
            for value, condition in reversed(node.cases):
                chosen = self.holds(condition).choose(self(value), chosen)
            return chosen
        if isinstance(node, op.Past):
            return self._past(*node.args)
        if isinstance(node, op.Before):
            then, record = self._earlier(node.args[0])
            return (record < 0).choose(then, 0)  # any time will do for a history that is no longer read
        if isinstance(node, op.SWITCHES):
            return self._switched(in_pairs(node) if len(node.args) > 2 else node)
        return self._function(node, [self(argument) for argument in node.args])

    def _named(self, symbol: Symbol) -> Term:
        if symbol == TIME:
            return self.tape.write("time")
        if symbol in self._places.variables:
            return self.tape.load(*self._places.variables[symbol])
        return self(self._places.model.defined[symbol])

    def _plus(self, total: Term, term: Expr) -> Term:
        return total - self(without_minus(term)) if is_negative(term) else total + self(term)

    def _product(self, factors: Sequence[Expr]) -> Term:
        product = self(factors[0])
        for factor in factors[1:]:
            product = product / self(factor.base) if is_reciprocal(factor) else product * self(factor)
        # The limit of x*log(K/x) at zero is taken here, since a Fox stock that is fished out meets it at every stage.
        for logarithm in (factor for factor in factors if isinstance(factor, sympy.log)):
            parts = [f.base if is_reciprocal(f) else f for f in sympy.Mul.make_args(logarithm.args[0])]
            pairs = [(f, x) for x in parts for f in factors if _name_in(x).is_Symbol and _name_in(f) == _name_in(x)]
            for outer, x in pairs:
                checks = [self._is_gone(own) for own in dict.fromkeys((outer, x))]
                checks += [self(f).is_finite() for f in factors if f != logarithm]
                checks += [(self(f) > 0) & self(f).is_finite() for f in parts if f != x]
                product = reduce(Term.__and__, checks).choose(0, product)
        return product

    def _is_gone(self, x: Expr) -> Term:
        return self(x) <= 0 if x in self._stopped_at_zero else self(x).equals(0)

    def _power(self, base: Term, exponent: Expr) -> Term:
        if exponent is S.Half:
            return self.tape.apply("sqrt", base)
        if exponent.is_Integer and 0 < abs(exponent.p) <= _HIGHEST_PRODUCT:
            product = reduce(Term.__mul__, [base] * abs(exponent.p))
            return product if exponent.p > 0 else 1 / product
        return self.tape.apply("pow", base, self(exponent))

    def _function(self, node: Expr, arguments: list[Term]) -> Term:
        tape, x = self.tape, arguments[0]
        if isinstance(node, op.Supplied):
            supplied = self._places.supplied
            return tape.write("supplied_entry", (supplied.setdefault(node.word, len(supplied)),), x.index)
        if isinstance(node, op.Lookup):
            return (x >= 0).choose(self._in_table("entry", node, x), math.nan)
        if isinstance(node, op.Position):  # as `model.series.position`
            row = self._in_table("row_at", node, x)
            since = x - self._in_table("entry", node, row)
            gap = self._in_table("entry", node, row + 1) - self._in_table("entry", node, row)
            return row + since / ((since >= 0) & (gap > 0)).choose(gap, 2 * (1 + abs(since)))
        if isinstance(node, op.Factorial):
            return tape.apply("tgamma", x + 1)
        if isinstance(node, sympy.sin | sympy.cos):  # sin(pi) is 0, and does not open a season
            wave = tape.apply(node.func.__name__, x)
            return tape.apply("tidied", wave, (abs(wave) < decimals.WHOLE * abs(x)).choose(0, wave))
        return tape.apply(getattr(node, "word", node.func.__name__), *arguments)

    def _in_table(self, operation: str, node: Expr, x: Term) -> Term:
        tables = self._places.tables
        return self.tape.write(operation, (tables.setdefault(node.func, len(tables)),), x.index)

    # Delays

    def _earlier(self, lag: Expr) -> tuple[Term, Term]:
        """The time that it reads, and the record of the past which holds that. It is negative before the start."""
        then = self(TIME) - self(lag)
        return then, self.tape.apply("record_at", self._places.recollection.lags[lag], self(TIME), then)

    def _past(self, name: Symbol, lag: Expr, history: Expr | None = None) -> Term:
        tape, recollection, now = self.tape, self._places.recollection, self(TIME)
        (then, record), number = self._earlier(lag), recollection.reads[name, lag]
        is_map = self._places.model.kind == "map"
        part = 0 if is_map else tape.apply("part_of_record", recollection.lags[lag], record, then)
        value = tape.apply("remembered", number, record, part)
        if self._places.table and self._places.variables[name][0] == "y":
            value += tape.apply("pull_of_present", number, now, self(name), self(lag))
        if name in recollection.bounds:
            bound = self(recollection.bounds[name])
            value = (value < bound).choose(bound, value)
        first_place = recollection.first_places.get(name)
        at_first = 0.0 if first_place is None else tape.load("first_constants", first_place)
        value = (record < 0).choose(at_first if history is None else self(history), value)
        value = value.equals(0).choose(tape.load("near_zero", number), value)
        return tape.apply("reads_present", now, self(lag)).differs(0).choose(self(name), value)

    # Conditions and switches

    def holds(self, node: Expr) -> Term:
        if isinstance(node, op.Comparison):
            return _TESTS[node.word](self.mode(node), 0)
        if node.func in _JOINS:
            return reduce(_JOINS[node.func], map(self.holds, node.args))
        if isinstance(node, op.Negation):
            return ~self.holds(node.args[0])
        return self(node.args[0] if isinstance(node, op.Truth) else node).differs(0)

    def level(self, node: Expr) -> Term:
        """What a switch compares with zero or, for a stair, rounds down."""
        a, b = self(node.args[0]), self(node.args[-1])
        if isinstance(node, op.STAIRS):
            return a / b if isinstance(node, op.Remainder) else -a if isinstance(node, op.RoundUp) else a
        return a - b if len(node.args) == 2 else a

    def mode(self, node: Expr) -> Term:
        """The sign of the level, or the whole number below it."""
        level = self.level(node)
        if isinstance(node, op.STAIRS):
            return self._is_whole(level).choose(self.tape.apply("rint", level), self.tape.apply("floor", level))
        if not isinstance(node, op.Comparison) or S.Zero in node.args:
            return _sign(level)
        a, b = self(node.args[0]), self(node.args[1])
        is_tie = a.equals(b) | (abs(level) <= decimals.TIE * (abs(a) < abs(b)).choose(abs(a), abs(b)))
        return is_tie.choose(0, _sign(level))

    def _is_whole(self, level: Term) -> Term:
        return abs(level - self.tape.apply("rint", level)) <= decimals.WHOLE * abs(level)

    def _switched(self, node: Expr) -> Term:
        a, b = self(node.args[0]), self(node.args[-1])
        if isinstance(node, op.Remainder):
            return self._remainder(node, a, b)
        if isinstance(node, op.KINKS):
            return self._kink(node, a, b)
        return -self.mode(node) if isinstance(node, op.RoundUp) else self.mode(node)

    def _rest(self, node: Expr, a: Term, b: Term) -> Term:
        times = self.mode(node)
        return times.equals(0).choose(a, self.tape.apply("multiply_add", -b, times, a))

    def _remainder(self, node: Expr, a: Term, b: Term) -> Term:
        is_whole = self._is_whole(a / b) & self.tape.apply("rint", a / b).equals(self.mode(node))
        return (is_whole & (a / b).differs(0)).choose(0, self._rest(node, a, b))

    def _kink(self, node: Expr, a: Term, b: Term) -> Term:
        if isinstance(node, op.Magnitude):
            return abs(a)
        return ((a <= b if isinstance(node, op.Least) else a >= b) | a.differs(a)).choose(a, b)


def _name_in(node: Expr) -> Expr:
    """N for an earlier value of N, and otherwise the node itself."""
    return node.args[0] if isinstance(node, op.Past) else node


def _sign(x: Term) -> Term:
    return (x > 0).choose(1, (x < 0).choose(-1, abs(x)))


class Frozen(Formulas):
    """Each switch of the table keeps the mode that the solver gives it, so that the rates are smooth."""

    def mode(self, node: Expr) -> Term:
        place = self._places.switch_of(node)
        return super().mode(node) if place is None else self.tape.load("modes", place)

    def _remainder(self, node: Expr, a: Term, b: Term) -> Term:
        return super()._remainder(node, a, b) if self._places.switch_of(node) is None else self._rest(node, a, b)

    def _kink(self, node: Expr, a: Term, b: Term) -> Term:
        if self._places.switch_of(node) is None:
            return super()._kink(node, a, b)
        side = self.mode(node)
        is_first = side <= 0 if isinstance(node, op.Least) else side >= 0
        frozen = side * a if isinstance(node, op.Magnitude) else is_first.choose(a, b)
        # A level that is 0/0 has no side. The way to its limit must still give values.
        return side.differs(side).choose(super()._kink(node, a, b), frozen)


class Overridable(Formulas):
    """As written, unless the kernel gives a verdict or a yield: on a slide, or on the way to a limit.

    Each is noted in `seen`. The switches of the table come first, then the yields, and then all else.
    """

    def __init__(self, places: Places) -> None:
        super().__init__(places)
        first = len(places.switches)
        self._yields = {Symbol(state.yield_name): first + k for k, state in enumerate(places.model.harvested)}
        self._others: dict[Term, int] = {}

    @property
    def verdict_count(self) -> int:
        return len(self._places.switches) + len(self._yields) + len(self._others)

    def mode(self, node: Expr) -> Term:
        natural, place = super().mode(node), self._places.switch_of(node)
        if place is None:
            place = self._others.setdefault(natural, self.verdict_count)
        verdict = self.tape.load("modes", place).unless_nan(natural)
        self.tape.store("seen", place, verdict)
        return verdict

    def _named(self, symbol: Symbol) -> Term:
        if symbol not in self._yields:
            return super()._named(symbol)
        given = self.tape.load("modes", self._yields[symbol])
        self.tape.store("seen", self._yields[symbol], given)
        return given.unless_nan(super()._named(symbol))
