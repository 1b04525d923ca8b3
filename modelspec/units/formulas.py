"""The unit of a formula, and the faults inside it. None stands for any unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sympy import Expr, S

from modelspec.model import operators as op
from modelspec.model.arrays import Element, Label, ProductOver, Reduction, array_name, element_name
from modelspec.model.trees import is_negative, nodes, without_minus
from modelspec.units.agreement import Difference, Steps, as_individuals, difference
from modelspec.units.algebra import PURE, Unit, product
from modelspec.units.vocabulary import Kind

ALIKE = (op.Least, op.Greatest, op.Remainder, op.Magnitude, op.RoundDown, op.RoundUp)  # in their arguments' unit
_EXP = op.SMOOTH["exp"]
_LOGS = (op.SMOOTH["log"], op.CommonLog)
_GIVE_NUMBERS = (op.Condition, op.Signum, op.Factorial, op.CommonLog, *op.SMOOTH.values())


@dataclass(frozen=True)
class Clash:
    """Two parts that should be in one unit."""

    part: Expr
    unit: Unit
    other: Expr
    other_unit: Unit
    difference: Difference


@dataclass(frozen=True)
class Impurity:
    """An argument of `exp` or `log` that is no pure number."""

    function: str
    part: Expr
    unit: Unit
    difference: Difference


class Measurer:
    """With `for_labels`, the 1 of `1/x` is a pure number. No warning may rest on that."""

    def __init__(self, units: Mapping[str, Unit | None], steps: Steps | None, for_labels: bool = False) -> None:
        self._units, self._steps, self._for_labels = units, steps, for_labels
        self._measured: dict[Expr, Unit | None] = {}
        self.faults: list[Clash | Impurity] = []

    def unit_of(self, formula: Expr) -> Unit | None:
        """A formula with a clash has any unit, so that one slip gives one fault."""
        if formula not in self._measured:
            self._measured[formula] = self._measure(formula)
        return self._measured[formula]

    def _measure(self, node: Expr) -> Unit | None:
        if node.is_Symbol:
            return self._units.get(node.name) or self._units.get(array_name(node.name))
        if isinstance(node, Element):
            return self._units.get(_name_of(node)) or self._units.get(node.array.name)
        if node.is_Add:
            self._pair_logs(node.args)
            return self._common(node.args)
        if node.is_Mul:
            units = [self.unit_of(factor) for factor in self.factors(node)]
            return None if None in units else product(filter(None, units))
        if node.is_Pow or isinstance(node, op.HeldPower):
            return self._power(*node.args)
        return self._call(node)

    def _call(self, node: Expr) -> Unit | None:
        if isinstance(node, op.Remainder) and node.args[1] is S.One:  # mod(t, 1) is also a share of the year
            self.unit_of(node.args[0])
            return None
        if isinstance(node, ALIKE):
            return self._common(node.args)
        units = [self.unit_of(part) for part in node.args]
        if isinstance(node, op.Choice):
            return self._common(node.args[:-1:2] + node.args[-1:])
        if isinstance(node, op.Delay):
            return units[0]
        if isinstance(node, Reduction):
            return None if isinstance(node, ProductOver) and units[0] != PURE else units[0]
        if isinstance(node, op.Comparison):
            self._common(node.args)
        if isinstance(node, (_EXP, *_LOGS)) and units[0] and (found := difference(units[0], PURE, self._steps)):
            self.faults.append(Impurity(getattr(node, "word", node.func.__name__), node.args[0], units[0], found))
        if isinstance(node, _EXP) and self._may_be_a_logarithm(node.args[0]):
            return None
        return PURE if isinstance(node, _GIVE_NUMBERS) else None

    def factors(self, node: Expr) -> list[Expr]:
        """Without a minus sign."""
        return [own for own in node.args if own is not S.NegativeOne and not (self._for_labels and own is S.One)]

    def _common(self, parts: Sequence[Expr]) -> Unit | None:
        known = [(part, unit) for part in parts if (unit := self.unit_of(part))]
        if not known:
            return None
        first, first_unit = known[0]
        for part, unit in known[1:]:
            if found := difference(unit, first_unit, self._steps):
                self.faults.append(Clash(unsigned(part), unit, unsigned(first), first_unit, found))
                return None
        shared = _shared_by([unit for _, unit in known])
        return self._beside_one(unsigned(first), shared) if S.One in parts else shared

    def _beside_one(self, term: Expr, unit: Unit) -> Unit | None:
        rest = self._steps.dropped_from(unit) if self._steps else unit
        if rest == PURE:  # 1 + r, in a map
            return rest
        # In Holling's 1 + a*h*N, nobody gives the handling time as predator days per prey.
        is_loose_count = rest == rest.only(Kind.COUNT) and all(abs(power) == 1 for power in rest.powers.values())
        return None if is_loose_count and term.is_Mul else unit

    def _power(self, base: Expr, exponent: Expr) -> Unit | None:
        """The constant before an allometric power takes up whatever is left, though nobody writes its unit so."""
        unit, power = self.unit_of(base), exact_power(exponent)
        self.unit_of(exponent)
        if unit is None or unit == PURE:
            return unit
        return None if power is None else unit**power

    def _pair_logs(self, terms: Sequence[Expr]) -> None:
        """`log(K) - log(N)` is `log(K/N)`: the two arguments need only agree."""
        added = [term for term in terms if isinstance(term, _LOGS)]
        taken = [term for term in terms if is_negative(term) and isinstance(without_minus(term), _LOGS)]
        for plus, minus in zip(added, taken, strict=False):
            self._common([plus.args[0], without_minus(minus).args[0]])
            self._measured[plus] = self._measured[minus] = PURE

    def _may_be_a_logarithm(self, exponent: Expr) -> bool:
        """Then its `exp` is an amount, as where a state is the logarithm of a stock."""
        terms = exponent.args if exponent.is_Add else (exponent,)
        is_name = (term.is_Symbol or isinstance(term, Element) for term in terms if self.unit_of(term) is None)
        return any(is_name) or any(isinstance(part, _LOGS) for part in nodes(exponent))


def _shared_by(units: Sequence[Unit]) -> Unit:
    """The plainest wording of units that agree."""
    if any(unit.only(Kind.COUNT) != units[0].only(Kind.COUNT) for unit in units):
        units = list(map(as_individuals, units))
    plainest = min(units, key=lambda unit: len(unit.powers))
    return Unit(plainest.powers, any(unit.may_be_each for unit in units))


def unsigned(term: Expr) -> Expr:
    return without_minus(term) if is_negative(term) else term


def exact_power(exponent: Expr) -> Fraction | None:
    """A whole number or a half, where it is written as one number."""
    is_exact = exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) < 100
    return Fraction(exponent.p, exponent.q) if is_exact else None


def _name_of(element: Element) -> str:
    """That of the array, unless the subscripts name one element."""
    if not all(isinstance(own, Label) or own.is_Integer for own in element.subscripts):
        return str(element.array.name)
    labels = (own.dimension.label(own.index) if isinstance(own, Label) else str(own) for own in element.subscripts)
    return element_name(element.array.name, labels)
