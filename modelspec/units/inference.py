"""Units of states and parameters that follow from their use: in `1 - N/K`, N has the unit of K. For labels only."""

from collections.abc import Sequence

from sympy import Expr, S

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.arrays import Element, ProductOver, Reduction
from modelspec.units.algebra import PURE, Unit, product
from modelspec.units.checking import mismatches
from modelspec.units.formulas import ALIKE, exact_power, unsigned
from modelspec.units.ledger import Ledger
from modelspec.units.statements import Role, Statement

_MOST_ROUNDS = 6  # each carries a unit at least one formula further


def derived_units(model: Model) -> dict[str, Unit | None]:
    """Of the names and arrays that declare none."""
    ledger = Ledger(model, for_labels=True)
    from_formulas = dict(ledger.units)
    _infer(ledger)
    is_sound = not any(mismatches(ledger))  # a name without a unit may be used in two
    return {name: (ledger.units if is_sound else from_formulas).get(name) for name in ledger.unlabelled}


def _infer(ledger: Ledger) -> None:
    for _ in range(_MOST_ROUNDS):
        before = dict(ledger.units)
        for statement in ledger.statements:
            _Inference(ledger, statement).run()
        ledger.derive()
        if ledger.units == before:
            return


class _Inference:
    def __init__(self, ledger: Ledger, statement: Statement) -> None:
        self._ledger, self._statement, self._measurer = ledger, statement, ledger.measurer(statement)

    def run(self) -> None:
        ledger, statement = self._ledger, self._statement
        self._expect(statement.formula, ledger.expected(statement))
        unit = self._measurer.unit_of(statement.formula)
        if statement.role is Role.RATE and ledger.model.kind == "ode":
            unit = unit * ledger.time if unit and ledger.time else None
        if statement.role in (Role.AMOUNT, Role.RATE):
            self._learn(statement.owner, unit)

    def _learn(self, name: str, unit: Unit | None) -> None:
        ledger = self._ledger
        if unit and name in ledger.unlabelled and ledger.units.get(name) is None:
            steps = ledger.steps(self._statement)  # whether it is per step cannot be told
            ledger.enter(name, steps.dropped_from(unit) if steps else unit)

    def _expect(self, node: Expr, unit: Unit | None) -> None:
        if node.is_Symbol or isinstance(node, Element):
            self._learn(node.name if node.is_Symbol else node.array.name, unit)
        elif node.is_Add or isinstance(node, ALIKE):
            self._expect_alike(node.args, unit or self._measurer.unit_of(node))
        elif isinstance(node, op.Comparison):
            self._expect_alike(node.args, next(filter(None, map(self._measurer.unit_of, node.args)), None))
        elif isinstance(node, op.Choice):
            for k, part in enumerate(node.args):
                self._expect(part, None if k % 2 else unit or self._measurer.unit_of(node))
        elif node.is_Mul:
            self._expect_product(self._measurer.factors(node), unit)
        elif node.is_Pow:
            power = exact_power(node.exp)
            self._expect(node.base, unit ** (1 / power) if unit and power else None)
        elif isinstance(node, Reduction):
            self._expect(node.term, None if isinstance(node, ProductOver) else unit)
        else:
            for part in node.args:
                is_ratio = isinstance(node, op.SMOOTH["exp"] | op.SMOOTH["log"]) and unsigned(part).is_Mul
                self._expect(part, PURE if is_ratio else None)

    def _expect_alike(self, parts: Sequence[Expr], unit: Unit | None) -> None:
        """Beside a 1 stands a pure number, unless it is a state by itself, as in `N + 1`."""
        has_one = S.One in parts or S.NegativeOne in parts
        if unit is None and has_one and not any(self._is_state(part) for part in parts):
            unit = PURE
        for part in parts:
            self._expect(part, unit)

    def _expect_product(self, factors: Sequence[Expr], unit: Unit | None) -> None:
        units = list(map(self._measurer.unit_of, factors))
        missing = unit / product(filter(None, units)) if unit and units.count(None) == 1 else None
        for factor, own in zip(factors, units, strict=True):
            self._expect(factor, own or missing)

    def _is_state(self, part: Expr) -> bool:
        name = unsigned(part).array if isinstance(unsigned(part), Element) else unsigned(part)
        return bool(name.is_Symbol and name.name in self._ledger.model.species)
