"""The unit of each name of a model: as declared, or else as its formula gives it."""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Symbol, Tuple

from modelspec.model import TIME, Model
from modelspec.model.arrays import array_name, by_array
from modelspec.model.trees import CircularError, needed
from modelspec.units.agreement import Steps, difference
from modelspec.units.algebra import Unit
from modelspec.units.formulas import Measurer
from modelspec.units.reading import read_unit
from modelspec.units.statements import Role, Statement, statements_of
from modelspec.units.vocabulary import STEP, Kind


class Ledger:
    """An array is entered by its own name, and by its elements only where their units differ."""

    def __init__(self, model: Model, for_labels: bool = False) -> None:
        self.model, self.statements, self._for_labels = model, statements_of(model), for_labels
        self.time = read_unit(model.simulation.time_unit)
        self._stocks = set(by_array(state.name for state in model.harvested))
        self.units: dict[str, Unit | None] = {TIME.name: self.time}
        self.unlabelled: set[str] = set()
        definitions = (own for own in model.definitions if own.role != "yield")
        texts = {own.name: own.unit for own in (*model.parameters, *model.states, *definitions)}
        for name, elements in by_array(texts).items():
            distinct = {texts[element] for element in elements}
            if distinct == {""}:
                self.unlabelled.add(name)
            for own in [name] if len(distinct) == 1 else elements:
                self.enter(own, self._declared(own, texts[own if own in texts else elements[0]]))
        self._values = self._values_in_order()
        self.derive()

    def _declared(self, name: str, text: str) -> Unit | None:
        unit = read_unit(text)
        if unit is None or array_name(name) in self._stocks or unit.only(Kind.COUNT).powers:
            return unit
        return replace(unit, may_be_each=bool(unit.only(Kind.AMOUNT, Kind.EXTENT).above))

    def enter(self, name: str, unit: Unit | None) -> None:
        self.units[name] = unit
        if array_name(name) in self._stocks:
            self.units[f"catch_{name}"], self.units[f"yield_{name}"] = unit, self.per_time(unit)

    def per_time(self, unit: Unit | None) -> Unit | None:
        time = self.time or (Unit.of(STEP) if self.model.kind == "map" else None)
        return unit / time if unit and time else None

    def steps(self, statement: Statement | None = None) -> Steps | None:
        return Steps(self.time) if self.model.kind == "map" or (statement and statement.is_stepwise) else None

    def measurer(self, statement: Statement | None = None) -> Measurer:
        return Measurer(self.units, self.steps(statement), self._for_labels)

    def unit_of_owner(self, statement: Statement) -> Unit | None:
        of_all = self.units.get(array_name(statement.owner))
        return of_all if of_all or statement.is_shared else self.units.get(statement.element(self.model))

    def expected(self, statement: Statement) -> Unit | None:
        if statement.role in (Role.TIME, Role.FREE):
            return self.time if statement.role is Role.TIME else None
        unit = self.unit_of_owner(statement)
        return self.per_time(unit) if statement.role is Role.RATE and self.model.kind == "ode" else unit

    def derive(self) -> None:
        """A name that has no unit yet takes the one on which all its formulas agree."""
        for name, formulas in self._values.items():
            if self.units.get(name) is None:
                first, *others = map(self.measurer().unit_of, formulas)
                if first and all(other and not difference(first, other, self.steps()) for other in others):
                    self.enter(name, first)

    def _values_in_order(self) -> Mapping[str, Tuple]:
        """Each after those that it uses. The elements of arrays may use each other, and one of them then comes last."""
        roles = (Role.VALUE, Role.START) if self._for_labels else (Role.VALUE,)
        gathered: dict[Symbol, list[object]] = {}
        for statement in self.statements:
            if statement.role in roles and statement.owner in self.unlabelled:
                gathered.setdefault(Symbol(statement.owner), []).append(statement.formula)
        values = {name: Tuple(*formulas) for name, formulas in gathered.items()}
        orderly = dict(values)
        while True:
            try:
                return {name.name: values[name] for name in (*needed(orderly, orderly), *values)}
            except CircularError as error:
                del orderly[error.chain[0]]
