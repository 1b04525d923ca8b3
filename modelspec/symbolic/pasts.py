"""Formulas with delays, for algebra: each earlier value of a state is a name of its own."""

from collections.abc import Iterable
from dataclasses import dataclass

from sympy import Expr, Symbol

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder, delays_in, without_histories
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, rebuilt, substituted, symbols_in
from modelspec.symbolic.forms import Arranger, combined, replaced


@dataclass(frozen=True)
class Past:
    """Of a state, or of a catch."""

    of: Symbol
    lag: Expr  # canonical


class Pasts:
    """It learns the names as it reads formulas. A parameter that events set is taken as it is between them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._states = {state.symbol for state in model.states}
        self._catches = {Symbol(state.catch_name) for state in model.harvested}
        self.known: dict[Symbol, Past] = {}
        self._written: dict[Expr, Expr] = {}

    def named(self, formulas: Iterable[Expr]) -> list[Expr]:
        """Canonical formulas, with a name such as `delay(N, tau)` for each earlier value."""
        formulas = list(formulas)
        if not delays_in(*formulas):
            return formulas
        return rebuilt(map(Unfolder(without_histories(self._model)), formulas), self._with_name)

    def _with_name(self, node: Expr, parts: list[Expr]) -> Expr:
        if not isinstance(node, op.Past):
            return combined(node, parts)
        of, lag = parts
        if lag == 0 or not (of in self._states or of in self._catches):
            return of
        written = as_written(op.Delay, of, self.as_written(Arranger(self._model)(lag)))
        name = Symbol(derived(written))
        self.known[name], self._written[name] = Past(of, lag), written
        return name

    def read_by(self, formulas: Iterable[Expr]) -> dict[Symbol, Past]:
        """Those of states."""
        names = (x for x in symbols_in(*formulas) if x in self.known) if self.known else ()
        return {x: self.known[x] for x in names if self.known[x].of in self._states}

    @property
    def of_catches(self) -> list[Symbol]:
        return [name for name, past in self.known.items() if past.of in self._catches]

    def at_rest(self, formulas: list[Expr]) -> list[Expr]:
        """There a state is as it was. A catch is not, and goes on growing."""
        present = {name: past.of for name, past in self.read_by(formulas).items()}
        return replaced(formulas, present) if present else formulas

    def as_written(self, formula: Expr) -> Expr:
        """An arranged formula, with `delay` in the place of the names."""
        return substituted(formula, self._written) if self._written else formula
