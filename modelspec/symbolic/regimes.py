"""Split formulas with `if`, `min`, `max` and `abs` into smooth ones, each with the region in which it holds."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Add, Expr, Integer, Symbol

from modelspec.model import operators as op
from modelspec.model.evaluation import value_of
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


def regimes(
    formulas: Sequence[Expr],
    values: ExactValues,
    budget: Budget,
    sliding: bool,
    is_empty: Callable[[Piece], bool] = lambda _: False,
) -> Iterator[Piece]:
    """A piece whose region `is_empty` is left out, with all that it would split into."""
    return _RegimeSplitter(values, budget, sliding, is_empty).split(Piece(tuple(formulas)), {})


def level_of(node: Expr) -> Expr:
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
    def __init__(self, values: ExactValues, budget: Budget, sliding: bool, is_empty: Callable[[Piece], bool]) -> None:
        self._values, self._budget, self._sliding, self._is_empty = values, budget, sliding, is_empty
        self._surfaces: dict[Expr, tuple[Expr, int]] = {}
        self._on_sides = defaultdict[tuple[Expr, int], dict[Expr, Expr]](dict)  # pieces share most of their formulas

    def _surface(self, node: Expr) -> tuple[Expr, int]:
        """A form of the level that is the same for `x > K/2` and `2*x <= K`, and the sign that relates them."""
        if node not in self._surfaces:
            level = self._values(level_of(node))
            terms = sorted((term.as_coeff_Mul()[::-1] for term in Add.make_args(level)), key=sympy.default_sort_key)
            lead = terms[-1][1] if symbols_in(level) else Integer(1)
            self._surfaces[node] = (level / lead, 1 if lead > 0 else -1)
        return self._surfaces[node]

    def _on_side(self, formulas: Sequence[Expr], surface: Expr, side: int) -> tuple[Expr, ...]:
        def rule(node: Expr, parts: list[Expr]) -> Expr:
            if isinstance(node, _SPLITTING) and list(node.args) == parts and self._surface(node)[0] == surface:
                return _resolved(node, parts, side * self._surface(node)[1])
            return node if list(node.args) == parts else combined(node, parts)

        return tuple(rebuilt(formulas, rule, self._on_sides[surface, side]))

    def split(self, piece: Piece, decided: Mapping[Expr, int]) -> Iterator[Piece]:
        """`decided` holds the side of each surface that has been chosen on the way here."""
        if self._is_empty(piece):
            return
        every = list(nodes(*piece.formulas))
        self._budget.spend(100 * len(every))
        switches = [node for node in every if isinstance(node, _SPLITTING)]
        if not switches:
            yield piece
            return
        switch = _first_to_split(switches)
        surface, orientation = self._surface(switch)
        if surface in decided:
            formulas = self._on_side(piece.formulas, surface, decided[surface])
            yield from self.split(replace(piece, formulas=formulas), decided)
            return
        level = orientation * level_of(switch)
        jumps = any(not isinstance(node, op.KINKS) and self._surface(node)[0] == surface for node in switches)
        versions = self._versions(piece.formulas, surface, jumps)
        for formulas in dict.fromkeys(versions.values()):
            signs = frozenset(side for side in versions if versions[side] == formulas)
            # With more than one sign left open, a nested switch on this surface has to split again.
            known = {surface: min(signs)} if len(signs) == 1 else {}
            requirements = (*piece.requirements, Requirement(level, signs))
            yield from self.split(Piece(formulas, requirements, piece.slides), {**decided, **known})
        if self._sliding and jumps and len(versions) > 1 and versions[-1] != versions[1]:
            yield from self.split(_sliding_piece(piece, level, versions[-1], versions[1]), {**decided, surface: 0})

    def _versions(self, formulas: Sequence[Expr], surface: Expr, jumps: bool) -> dict[int, tuple[Expr, ...]]:
        """By each sign that the surface's level can have."""
        sides = [-1, 0, 1] if symbols_in(surface) else [_sign_of(surface)]
        versions = {side: self._on_side(formulas, surface, side) for side in sides}
        return versions | {0: versions[1]} if len(sides) > 1 and not jumps else versions


def _first_to_split(switches: Sequence[Expr]) -> Expr:
    """One with no other inside it. A condition goes first, as a kink in the rule that it turns off is no switch."""
    conditions = (node for node in switches if isinstance(node, op.Comparison) and not switches_in(node.args))
    return next(conditions, switches[0])


def _sign_of(number: Expr) -> int:
    return 0 if number in (0, sympy.nan) else 1 if number > 0 else -1


def _sliding_piece(piece: Piece, level: Expr, below: Sequence[Expr], above: Sequence[Expr]) -> Piece:
    share = Symbol(f"<share {len(piece.slides)}>")
    mixed = tuple(a if a == b else (1 - share) * a + share * b for a, b in zip(below, above, strict=True))
    inside = (Requirement(end, frozenset({0, 1})) for end in (share, 1 - share))
    return Piece(mixed, (*piece.requirements, *inside), (*piece.slides, Slide(level, share)))


# A large model has too many switches to split at each, so all whose side is known are resolved at once.


def switches_in(formulas: Sequence[Expr]) -> list[Expr]:
    return [node for node in nodes(*formulas) if isinstance(node, _SPLITTING)]


def without_fixed_switches(formulas: Sequence[Expr], values: ExactValues) -> Piece:
    """Those that the parameters alone decide."""

    def side_of(level: Expr) -> int | None:
        return _sign_of(values(level)) if all(x in values.of_names for x in symbols_in(level)) else None

    return _with_sides(Piece(tuple(formulas)), side_of)


def piece_at(piece: Piece, point: Mapping[Symbol, float]) -> Piece:
    """The smooth part of it that holds at a point."""
    return _with_sides(piece, lambda level: int(np.sign(np.nan_to_num(value_of(level, point)))))


def _with_sides(piece: Piece, side_of: Callable[[Expr], int | None]) -> Piece:
    requirements = dict.fromkeys(piece.requirements)

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        node = node if list(node.args) == parts else combined(node, parts)
        while isinstance(node, _SPLITTING) and (side := side_of(level := level_of(node))) is not None:
            versions = {own: _resolved(node, list(node.args), own) for own in (-1, 0, 1)}
            node = versions[side]
            requirements[Requirement(level, frozenset(own for own in versions if versions[own] == node))] = None
        return node

    if not switches_in(piece.formulas):
        return piece
    return Piece(tuple(rebuilt(piece.formulas, rule)), tuple(requirements), piece.slides)
