"""Priorities that never tie, since SBML breaks a tie at random and a spec by the order of its events."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Add, Expr, Integer, S

from modelspec.model import Event
from modelspec.model import operators as op
from modelspec.model.trees import as_written


def ranked(foremost: Sequence[Event], others: Sequence[Event]) -> tuple[Event, ...]:
    """The priority of each is 1, and 1 more for every event that it would go before. The `foremost` go before all."""
    events = (*foremost, *others)
    if not events[1:]:
        return tuple(replace(event, priority=None) for event in events)
    priorities = [S.Zero if event.priority is None else event.priority for event in others]
    ranks = [Integer(len(events) - k) for k in range(len(foremost))]
    ranks += [_rank(priorities[:k], own, priorities[k + 1 :]) for k, own in enumerate(priorities)]
    return tuple(replace(event, priority=rank) for event, rank in zip(events, ranks, strict=True))


def _rank(earlier: Sequence[Expr], own: Expr, later: Sequence[Expr]) -> Expr:
    count, open_contests = 1, []
    for rivals, wins_a_tie in ((earlier, False), (later, True)):
        for rival in rivals:
            if own == rival:
                count += wins_a_tie
            elif own.is_Rational and rival.is_Rational:
                count += bool(own > rival)
            else:
                open_contests.append(as_written(op.AtLeast if wins_a_tie else op.Above, own, rival))
    return as_written(Add, Integer(count), *open_contests)
