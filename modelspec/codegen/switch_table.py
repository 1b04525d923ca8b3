"""The places where a model's formulas change their rule during a run, numbered for the integrator."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S, Symbol

from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.delays import folded
from modelspec.model.printing import written
from modelspec.model.trees import as_written, is_negative, needed, nodes
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, canonical

_PERIODIC = (sympy.sin, sympy.cos, sympy.tan)
_PAST = Symbol("<past>")  # among what moves a value


@dataclass(frozen=True)
class Switch:
    number: int
    node: Expr  # the first with this level
    kind: str
    only_state: str | None
    read_by: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        inner = self.node.args[0]
        return f"the next row of {inner.word}" if isinstance(inner, op.Position) else written(folded(self.node))


def in_pairs(extreme: Expr) -> Expr:
    """min(a, b, c) as min(min(a, b), c), since a switch compares two things."""
    *rest, last = extreme.args
    return as_written(extreme.func, as_written(extreme.func, *rest), last) if rest[1:] else extreme


class SwitchTable:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._states = {state.symbol for state in model.states}
        self._variables = {TIME, *self._states, *(Symbol(state.catch_name) for state in model.harvested)}
        self._movers: dict[Expr, frozenset[Symbol]] = {}
        self._found: dict[tuple[object, ...], Switch] = {}
        roots = [*model.dynamics(), *(event.when for event in model.events if event.when is not None)]
        formulas = model.with_definitions(*roots)
        self._add_all(formulas)
        untouched = (state for state in model.states if state.harvest is None)
        self.clocks = {TIME, *(state.symbol for state in untouched if self.moved_by(state.equation) <= {TIME})}
        self._note_readers()
        self.landmarks = self._landmarks(formulas)
        self.has_peaks = bool(self.landmarks)
        if any(switch.only_state for switch in self.switches):
            # If the state slides along its bound, as with `Q if x > 0 else 0`, the test inside its yield does too.
            self.landmarks += [
                d.formula.args[1] for d in model.with_role("yield") if d.formula.args and self._is_capped(d.name)
            ]
        self._add_all(self.landmarks)

    @property
    def switches(self) -> list[Switch]:
        return list(self._found.values())

    def find(self, node: Expr) -> Switch | None:
        return self._found.get(_key(node))

    def among(self, parts: Iterable[Expr]) -> Iterator[Switch]:
        for node in (part for part in parts if isinstance(part, op.SWITCHES)):
            if len(node.args) > 2:
                node = in_pairs(node)
                yield from self.among([node.args[0]])
            if switch := self.find(node):
                yield switch

    def is_moved_by_states(self, switch: Switch) -> bool:
        return any(self.moved_by(part) - {TIME} for part in switch.node.args)

    def _is_capped(self, yield_name: str) -> bool:
        state = next(state for state in self._model.states if state.yield_name == yield_name)
        return state.harvest is not None and state.minimum is not S.NegativeInfinity

    def moved_by(self, node: Expr) -> frozenset[Symbol]:
        """The variables with which the value changes smoothly, while every switch is frozen."""
        if node not in self._movers:
            parts = node.args[::2] if isinstance(node, op.Choice) else node.args
            if isinstance(node, op.Condition | op.Signum | op.RoundDown | op.RoundUp):
                parts = ()
            elif node in self._model.defined:
                parts = (self._model.defined[node],)
            own = {TIME, _PAST} if isinstance(node, op.Past | op.Before) else {node} & self._variables
            self._movers[node] = _union([frozenset(own), *map(self.moved_by, parts)])
        return self._movers[node]

    def _add_all(self, formulas: list[Expr]) -> None:
        for node in nodes(*formulas):
            if isinstance(node, op.SWITCHES):
                self._add(node)

    def _add(self, node: Expr) -> None:
        if len(node.args) > 2:
            node = in_pairs(node)
            self._add(node.args[0])
        movers = frozenset().union(*map(self.moved_by, node.args))
        if not movers:
            return
        kind = "stair" if isinstance(node, op.STAIRS) else "kink" if isinstance(node, op.KINKS) else "jump"
        only_state = str(next(iter(movers))) if len(movers) == 1 and movers <= self._states else None
        switch = self._found.setdefault(_key(node), Switch(len(self._found), node, kind, only_state))
        if kind == "jump":
            self._found[_key(node)] = replace(switch, kind=kind)

    def _note_readers(self) -> None:
        model = self._model
        for event in model.events:
            own = event.moving_formulas.values()
            named = [model.defined[symbol] for symbol in needed(own, model.defined)]
            named = [formula for formula in named if not isinstance(formula, op.Condition)]  # true or false on it too
            for key in {_key(node) for node in nodes(*named) if isinstance(node, op.Comparison)} & set(self._found):
                self._found[key] = replace(self._found[key], read_by=(*self._found[key].read_by, event.name))

    def _landmarks(self, formulas: list[Expr]) -> list[Expr]:
        """Switches that change nothing, but stop the solver where a smooth term could hide a narrow peak.

        A function of u(t) is monotone between the zeros of u and those of its slope (between quarter turns, for a
        sine), and a step cannot pass over a feature of a monotone term without its ends showing it. A state such as
        age, whose rate no state moves, counts as time. In any other, a peak is sought only at the zero of (x - c)^2.
        """
        model, smooth = self._model, [n for n in nodes(*formulas) if n.is_Pow or n.func in op.SMOOTH.values()]
        clocks = self.clocks
        inner = [node for node in smooth if self.moved_by(node) and self.moved_by(node) <= clocks]
        squares = [node.base for node in smooth if node.is_Pow and node.exp.is_even and _has_difference(node.base)]
        marks = [as_written(op.Signum, base) for base in squares]
        if inner:
            calculus = Calculus(dict(zip(model.defined, canonical(model.defined.values()), strict=True)))
            arrange = Arranger(model)
        for node in inner:
            for argument in (part for part in node.args if self.moved_by(part)):
                (inside,) = canonical([argument])
                if node.func in _PERIODIC:
                    marks.append(as_written(op.RoundDown, arrange(2 * inside / S.Pi)))
                elif argument not in clocks:
                    marks.append(as_written(op.Signum, argument))
                for clock in sorted(self.moved_by(argument), key=str):
                    marks.append(as_written(op.Signum, arrange(calculus.slope(inside, clock))))
        return [mark for mark in dict.fromkeys(marks) if self.moved_by(mark.args[0])]


def table_for(model: Model) -> SwitchTable | None:
    """Only a solver with error control locates switches."""
    return SwitchTable(model) if model.kind == "ode" and model.simulation.method == "auto" else None


def _union(sets: list[frozenset[Symbol]]) -> frozenset[Symbol]:
    """The largest itself, if it holds the others, so that all who read the total of an array share one set."""
    largest = max(sets, key=len)
    return largest if all(own is largest or own <= largest for own in sets) else largest.union(*sets)


def _has_difference(formula: Expr) -> bool:
    return any(node.is_Add and any(map(is_negative, node.args)) for node in nodes(formula))


def _key(node: Expr) -> tuple[object, ...]:
    """Switches with one level share a number."""
    if isinstance(node, op.STAIRS):
        return (node.func, *node.args)
    return (*node.args, S.Zero)[:2]
