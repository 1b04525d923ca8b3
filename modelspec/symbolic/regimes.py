"""Split formulas with `if`, `min`, `max` and `abs` into smooth ones, each with the region in which it holds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr, Integer, Symbol

from modelspec.model import operators as op
from modelspec.model.trees import nodes, rebuilt, symbols_in
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.constants import ExactValues
from modelspec.symbolic.forms import combined

_SPLITTING = (op.Comparison, op.Signum, *op.KINKS)


@dataclass(frozen=True)
class Requirement:
    """The sign of `level` must be one of `signs`."""

    level: Expr
    signs: frozenset[int]


@dataclass(frozen=True)
class Slide:
    """A threshold on which the state rests, with the rule above it in force for the fraction `share` of the time."""

    level: Expr
    share: Symbol


@dataclass(frozen=True)
class Piece:
    """Smooth formulas, and the region in which they hold."""

    formulas: tuple[Expr, ...]
    requirements: tuple[Requirement, ...] = ()
    slides: tuple[Slide, ...] = ()


def has_switches(formulas: Sequence[Expr]) -> bool:
    return any(isinstance(node, op.SWITCHES) for node in nodes(*formulas))


def regimes(formulas: Sequence[Expr], values: ExactValues, budget: Budget, sliding: bool) -> Iterator[Piece]:
    return _RegimeSplitter(values, budget, sliding).split(Piece(tuple(formulas)), {})


def _level(node: Expr) -> Expr:
    return node.args[0] - node.args[1] if len(node.args) > 1 else node.args[0]


def _resolved(node: Expr, parts: list[Expr], sign: int) -> Expr:
    if isinstance(node, op.Comparison):
        return Integer(sign in node.true_for)
    if isinstance(node, op.Signum):
        return Integer(sign)
    if isinstance(node, op.Magnitude):
        return parts[0] if sign >= 0 else -parts[0]
    first_wins = (sign >= 0) == isinstance(node, op.Greatest)
    return combined(node, [parts[0 if first_wins else 1], *parts[2:]])


class _RegimeSplitter:
    def __init__(self, values: ExactValues, budget: Budget, sliding: bool) -> None:
        self._values, self._budget, self._sliding = values, budget, sliding
        self._surfaces: dict[Expr, tuple[Expr, int]] = {}

    def _surface(self, node: Expr) -> tuple[Expr, int]:
        """A form of the level that is the same for `x > K/2` and `2*x <= K`, and the sign that relates them."""
        if node not in self._surfaces:
            level = self._values(_level(node))
            terms = sorted((term.as_coeff_Mul()[::-1] for term in Add.make_args(level)), key=sympy.default_sort_key)
            lead = terms[-1][1] if symbols_in(level) else Integer(1)
            self._surfaces[node] = (level / lead, 1 if lead > 0 else -1)
        return self._surfaces[node]

    def _on_side(self, formulas: Sequence[Expr], surface: Expr, side: int) -> tuple[Expr, ...]:
        def rule(node: Expr, parts: list[Expr]) -> Expr:
            if isinstance(node, _SPLITTING) and list(node.args) == parts and self._surface(node)[0] == surface:
                return _resolved(node, parts, side * self._surface(node)[1])
            return node if list(node.args) == parts else combined(node, parts)

        return tuple(rebuilt(formulas, rule))

    def split(self, piece: Piece, decided: Mapping[Expr, int]) -> Iterator[Piece]:
        every = list(nodes(*piece.formulas))
        self._budget.spend(100 * len(every))
        node = next((node for node in every if isinstance(node, _SPLITTING)), None)
        if node is None:
            yield piece
            return
        surface, orientation = self._surface(node)
        level = orientation * _level(node)
        if surface in decided:
            yield from self.split(
                replace(piece, formulas=self._on_side(piece.formulas, surface, decided[surface])), decided
            )
            return
        sides = [-1, 0, 1] if symbols_in(surface) else [0 if surface in (0, sympy.nan) else 1 if surface > 0 else -1]
        versions = {side: self._on_side(piece.formulas, surface, side) for side in sides}
        jumps = any(isinstance(n, op.Comparison | op.Signum) and self._surface(n)[0] == surface for n in every)
        if not jumps and len(sides) == 3:
            versions[0] = versions[1]
        for formulas in dict.fromkeys(versions.values()):
            signs = frozenset(side for side in sides if versions[side] == formulas)
            # With more than one sign left open, a nested switch on this surface has to split again.
            known = {surface: min(signs)} if len(signs) == 1 else {}
            requirements = (*piece.requirements, Requirement(level, signs))
            yield from self.split(Piece(formulas, requirements, piece.slides), {**decided, **known})
        if self._sliding and jumps and len(sides) == 3 and versions[-1] != versions[1]:
            share = Symbol(f"<share {len(piece.slides)}>")
            pairs = zip(versions[-1], versions[1], strict=True)
            mixed = tuple(below if below == above else (1 - share) * below + share * above for below, above in pairs)
            inside = (Requirement(end, frozenset({0, 1})) for end in (share, 1 - share))
            slides = (*piece.slides, Slide(level, share))
            yield from self.split(Piece(mixed, (*piece.requirements, *inside), slides), {**decided, surface: 0})
