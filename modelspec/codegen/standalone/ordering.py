"""The order in which names are worked out. Arrays may rest on each other in a circle, though no elements do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol, Tuple

from modelspec.model import Model
from modelspec.model.arrays import array_name
from modelspec.model.trees import needed, symbols_in


@dataclass(frozen=True)
class Stage:
    """One name, or a recurrence: names whose formulas are applied again and again."""

    symbols: tuple[Symbol, ...]
    passes: int | None = None  # of a recurrence: the number of elements in its longest chain


class Ordering:
    def __init__(self, model: Model, formulas: Mapping[Symbol, Sequence[Expr]]) -> None:
        self._model = model
        reads = {name: [x for x in symbols_in(*own) if x in formulas] for name, own in formulas.items()}
        reach = {name: _reach(name, reads) for name in reads} if model.notation.arrays else {}
        self._stages: dict[Symbol, Stage] = {}
        for name in (name for name in reads if name not in self._stages):
            circle = tuple(other for other in reach if other in reach[name] and name in reach[other])
            stage = Stage(circle, self._longest_chain(circle)) if circle else Stage((name,))
            self._stages |= dict.fromkeys(stage.symbols, stage)
        # Each stage goes by its first name, and rests on what any of its names reads outside it.
        self._rests_on = {
            name: Tuple(*(x for own in stage.symbols for x in reads[own] if x not in stage.symbols))
            if name == stage.symbols[0]
            else stage.symbols[0]
            for name, stage in ((name, self._stages[name]) for name in formulas)
        }

    def stages(self, formulas: Iterable[Expr]) -> list[Stage]:
        """Those that the formulas need, in the author's order, except that each follows what it is made from."""
        wanted = set(needed(formulas, self._rests_on))
        order = needed([name for name in self._rests_on if name in wanted], self._rests_on)
        return list(dict.fromkeys(self._stages[name] for name in order))

    def _longest_chain(self, circle: Sequence[Symbol]) -> int:
        names = {symbol.name for symbol in circle}
        elements = {x: formula for x, formula in self._model.formulas.items() if array_name(x.name) in names}
        lengths: dict[Symbol, int] = {}
        for element in needed(elements, elements):
            lengths[element] = 1 + max((lengths.get(x, 0) for x in symbols_in(elements[element])), default=0)
        return max(lengths.values())


def _reach(start: Symbol, reads: Mapping[Symbol, Sequence[Symbol]]) -> set[Symbol]:
    found, pending = set[Symbol](), list(reads[start])
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += reads[name]
    return found
