"""The values of a model's constant formulas, with a report of each that is out of range."""

import math
from collections.abc import Mapping

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Problems
from modelspec.model import Model
from modelspec.model.delays import delays_in
from modelspec.model.evaluation import value_of
from modelspec.model.printing import written
from modelspec.model.trees import needed, nodes, symbols_in
from modelspec.spec.expressions import NOT_FINITE


class Constants:
    """Evaluates constant formulas. None stands for a value that rests on something already reported."""

    def __init__(self, model: Model, meanings: Mapping[Symbol, Expr], problems: Problems) -> None:
        self._model, self._problems = model, problems
        self._values: dict[Symbol, float] = {}
        parameters = {parameter.symbol for parameter in model.parameters}
        for symbol in needed(meanings, meanings):
            value = self._raw(meanings[symbol])
            if value is None:
                continue
            if math.isfinite(value) or symbol not in parameters or self._is_declared_so(meanings[symbol]):
                self._values[symbol] = value
            else:
                self._not_finite(meanings[symbol], symbol.name, f"the parameter `{symbol}`")

    def is_known(self, formula: Expr) -> bool:
        return all(symbol in self._values for symbol in symbols_in(formula)) and not delays_in(formula)

    def _raw(self, formula: Expr | None) -> float | None:
        return value_of(formula, self._values) if formula is not None and self.is_known(formula) else None

    def finite(self, formula: Expr | None) -> float | None:
        """Without a report, where it is not."""
        value = self._raw(formula)
        return value if value is not None and math.isfinite(value) else None

    def _is_declared_so(self, formula: Expr) -> bool:
        return any(node in NOT_FINITE or not math.isfinite(self._values.get(node, 0)) for node in nodes(formula))

    def _not_finite(self, formula: Expr, place: str, owner: str) -> None:
        given = ", ".join(f"{symbol} = {self._values[symbol]:g}" for symbol in symbols_in(formula))
        self.refuse(
            place, owner, f"is `{written(formula)}`, which has no finite value" + (f" at {given}" if given else "")
        )

    def refuse(self, place: str, owner: str, fault: str, hint: str | None = None) -> None:
        self._problems.add(Code.BAD_VALUE, self._model.places.get(place), hint, owner=owner, fault=fault)

    def value(self, formula: Expr | None, place: str, owner: str, also: float | None = None) -> float | None:
        """A finite value, or the one infinity that `also` allows."""
        value = self._raw(formula)
        if value is None or math.isfinite(value) or value == also:
            return value
        self._not_finite(formula, place, owner)
        return None

    def positive(self, formula: Expr | None, place: str, owner: str, also: float | None = None) -> float | None:
        value = self.value(formula, place, owner, also)
        if value is None or value > 0:
            return value
        self.refuse(place, owner, f"is {value:g}, and must be above zero")
        return None
