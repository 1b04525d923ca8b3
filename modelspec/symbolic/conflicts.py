"""Whether the requirements of a region rule each other out, so that nothing in it need be solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import permutations

from sympy import Expr, S, Symbol

from modelspec.model.trees import symbols_in
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import EXACT_NOISE
from modelspec.symbolic.regimes import Requirement

_Pins = tuple[tuple[Symbol, Expr], ...]  # states that must be at a threshold, each with its value


@dataclass(frozen=True)
class _Limit:
    """`state - at` must have one of the `signs`."""

    state: Symbol
    at: Expr
    signs: frozenset[int]


def in_conflict(needs: Sequence[Requirement]) -> bool:
    """Their levels have numbers for the parameters. False means only that no conflict is known.

    It goes by the levels that are constant, or linear in a single state, once each pinned state is put in.
    """
    pins = tuple((limit.state, limit.at) for limit in _limits(needs) if limit.signs == {0})
    left = [_with_pins(need, pins) for need in needs]
    return any(map(_is_never_met, left)) or any(_leave_no_room(*pair) for pair in permutations(_limits(left), 2))


# The regions of a model share most of their requirements, so what is learnt of each is kept.
@lru_cache(maxsize=4096)
def _with_pins(need: Requirement, pins: _Pins) -> Requirement:
    """Only a polynomial is sure to have a value there."""
    return Requirement(replaced([need.level], dict(pins))[0], need.signs) if need.level.is_polynomial() else need


def _is_never_met(need: Requirement) -> bool:
    if not need.level.is_Rational:
        return False
    top, bottom = need.level.p, need.level.q
    is_residue = 0 < Fraction(abs(top), bottom) < EXACT_NOISE  # of rounding an irrational constant
    return not is_residue and (top > 0) - (top < 0) not in need.signs


def _limits(needs: Sequence[Requirement]) -> list[_Limit]:
    return [limit for need in needs if (limit := _as_limit(need))]


@lru_cache(maxsize=4096)
def _as_limit(need: Requirement) -> _Limit | None:
    if len(symbols_in(need.level)) != 1 or not need.level.is_polynomial():
        return None
    (state,) = symbols_in(need.level)
    slope, (rest,) = Calculus().slope(need.level, state), replaced([need.level], {state: S.Zero})
    if not (slope.is_Rational and rest.is_Rational and slope != 0):
        return None
    return _Limit(state, -rest / slope, frozenset(sign if slope > 0 else -sign for sign in need.signs))


def _leave_no_room(floor: _Limit, ceiling: _Limit) -> bool:
    if -1 in floor.signs or 1 in ceiling.signs or floor.state != ceiling.state:
        return False
    may_touch = floor.signs & ceiling.signs
    return _is_never_met(Requirement(ceiling.at - floor.at, may_touch | {1}))
