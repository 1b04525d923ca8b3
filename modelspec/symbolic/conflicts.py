"""Whether the requirements of a region rule each other out, so that nothing in it need be solved."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sympy import Expr, S, Symbol

from modelspec.model.trees import symbols_in
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.regimes import has_switches

Need = tuple[Expr, frozenset[int]]  # a level, with numbers for its parameters, and the signs that it may have


@dataclass(frozen=True)
class _Limit:
    """`state - at` must have one of the `signs`."""

    state: Symbol
    at: Expr
    signs: frozenset[int]

    @cached_property
    def roughly(self) -> float:
        return float(self.at)


def in_conflict(needs: Sequence[Need]) -> bool:
    """From the levels that are linear in a single state, once those that must be at a threshold are put there.

    False means that no conflict is known.
    """
    pinned = tuple((limit.state, limit.at) for limit in _limits(needs, ()) if limit.signs == {0})
    by_state = defaultdict[Symbol, list[_Limit]](list)
    for limit in (*_limits(needs, ()), *_limits(needs, pinned)):
        by_state[limit.state].append(limit)
    return any(_leave_no_room(a, b) for own in by_state.values() for a in own for b in own)


def _leave_no_room(floor: _Limit, ceiling: _Limit) -> bool:
    if -1 in floor.signs or 1 in ceiling.signs:
        return False
    if floor.at == ceiling.at:
        return 0 not in floor.signs & ceiling.signs
    return floor.roughly > ceiling.roughly  # as floats, so that the rounding of an irrational constant is no gap


def _limits(needs: Iterable[Need], pinned: tuple[tuple[Symbol, Expr], ...]) -> Iterator[_Limit]:
    return (limit for level, signs in needs if (limit := _as_limit(level, signs, pinned)))


@lru_cache(maxsize=4096)
def _as_limit(level: Expr, signs: frozenset[int], pinned: tuple[tuple[Symbol, Expr], ...]) -> _Limit | None:
    """The regions of a model share most of their requirements."""
    (level,) = replaced([level], dict(pinned))
    if len(symbols_in(level)) != 1 or has_switches([level]):
        return None
    (state,) = symbols_in(level)
    slope, (rest,) = Calculus().slope(level, state), replaced([level], {state: S.Zero})
    if not (slope.is_Rational and rest.is_Rational and slope != 0):
        return None
    return _Limit(state, -rest / slope, frozenset(sign if slope > 0 else -sign for sign in signs))
