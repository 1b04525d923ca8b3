"""Where the solver stops, said of formulas with indices. The model's `SwitchTable` says it of their elements."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import product

from sympy import Expr, S, Symbol

from modelspec.codegen.standalone.delaying import sketched_now
from modelspec.codegen.switch_table import SwitchTable
from modelspec.model import TIME, Model, State
from modelspec.model import operators as op
from modelspec.model.arrays import Element, GreatestOver, Index, Label, LeastOver, Reduction, array_name, free_indices
from modelspec.model.delays import delays_in
from modelspec.model.trees import nodes, rebuilt, substituted, symbols_in, with_parts
from modelspec.spec.expansion import Expander, ExpansionError
from modelspec.spec.tokens import name_key

EXTREMES = (LeastOver, GreatestOver)
_NAMED_IN_A_SKETCH = (Element, Reduction, Index, Label, op.Lookup, op.Delay)


class Watched:
    """Holds a switch if the solver stops where it changes, for any element."""

    def __init__(self, model: Model, table: SwitchTable, has_past: bool) -> None:
        self._model, self._table, self._in_landmarks = model, table, set[Expr]()
        self._expand = Expander({name_key(name): array for name, array in model.notation.arrays.items()})
        self._holds = cache(self._holds_an_element)
        self._movers: dict[str, set[frozenset[Symbol]]] = {}
        names = (TIME, *(column.symbol for column in model.columns), *model.defined)
        for name in names if model.notation.arrays or has_past else ():
            if movers := table.moved_by(name):
                self._movers.setdefault(array_name(name.name), set()).add(movers)

    def __contains__(self, node: Expr) -> bool:
        if node in self._in_landmarks:
            return True
        if not self._model.notation.dimensions:
            return isinstance(node, op.SWITCHES) and self._table.find(sketched_now(node)) is not None
        return isinstance(node, (*op.SWITCHES, *EXTREMES)) and self._holds(node)

    def _holds_an_element(self, node: Expr) -> bool:
        if self._model.notation.arrays and self._movers.keys().isdisjoint(x.name for x in symbols_in(node)):
            return False
        indices = free_indices(node)
        for values in product(*(index.dimension.indices for index in indices)):
            try:
                element = sketched_now(self._expand(node, dict(zip(indices, values, strict=True))))
            except ExpansionError:  # in a branch that this element never takes
                continue
            if any(self._table.among(nodes(element) if isinstance(node, EXTREMES) else [element])):
                return True
        return False

    def landmarks(self, formulas: Iterable[Expr]) -> tuple[Expr, ...]:
        """Those of a sketch of the model, which has a plain name for each element, sum, index and delay."""
        names: dict[Expr, Symbol] = {}

        def sketched(node: Expr, parts: list[Expr]) -> Expr:
            if node != TIME and (node.is_Symbol or isinstance(node, _NAMED_IN_A_SKETCH)):
                return names.setdefault(node, Symbol(f"part {len(names)}"))
            return with_parts(node, parts)

        roots = list(formulas)
        terms = [part for node in nodes(*roots) if isinstance(node, Reduction) for part in node.args[:2]]
        terms += [delay.args[1] for delay in delays_in(*roots)]
        rates = {Symbol(f"rate {k}"): own for k, own in enumerate(rebuilt([*roots, *terms], sketched))}
        rates |= {name: rate for node, name in names.items() if (rate := self._rate_of(node, name)) is not None}
        states = tuple(State(name=x.name, initial=S.One, minimum=S.Zero, equation=rate) for x, rate in rates.items())
        table = SwitchTable(replace(self._model, states=states, parameters=(), definitions=(), events=()))
        meanings = {name: node for node, name in names.items()}
        switches = (node for node in nodes(*table.landmarks) if any(table.among([node])))
        self._in_landmarks |= {substituted(node, meanings) for node in switches}
        return tuple(substituted(mark, meanings) for mark in table.landmarks)

    def _rate_of(self, part: Expr, name: Symbol) -> Expr | None:
        """In the sketch, what only clocks move is a clock, and what nothing moves is no state."""
        movers = [own for symbol in symbols_in(part) for own in self._movers.get(symbol.name, ())]
        if not movers or isinstance(part, op.Lookup):
            return None
        return S.One if any(own <= self._table.clocks for own in movers) else name
