"""What the delays of a model need a run to remember, and at which lags."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sympy import Expr, S, Symbol

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder
from modelspec.model.trees import nodes

Item = TypeVar("Item")
_HIGHEST_BREAK = 6  # a jump in a higher derivative hardly shows in a step of order 8
_MOST_STOPS = 1000  # that the lags make from one jump. Error control sees to the breaks of higher order.


@dataclass(frozen=True)
class Recollection:
    """Its names, lags and reads each have their numbers. Those that the rates and the triggers use come first."""

    names: Mapping[Symbol, int]
    lags: Mapping[Expr, int]
    reads: Mapping[tuple[Symbol, Expr], int]  # a name at a lag
    followed_count: int  # of the lags
    followed_reads: int
    lags_vary: bool
    first_places: Mapping[Symbol, int]  # among the constants, of a name's value at the start. A catch has none.
    bounds: Mapping[Symbol, Expr]  # below which a polynomial is not read. One that events move is not kept.

    @property
    def highest_break(self) -> int:
        """A break of order n stops the run once for each sum of n + 1 lags."""
        count = self.followed_count
        affordable = (n for n in range(_HIGHEST_BREAK + 1) if math.comb(count + n + 1, n + 1) <= _MOST_STOPS)
        return max(affordable, default=0)


def recollection_of(model: Model, unfolded: Unfolder, read: Sequence[Expr], places: Mapping[str, int]) -> Recollection:
    """Of a model and the formulas to be `read` in its runs, once they are `unfolded`."""
    if not unfolded.lags:
        return Recollection({}, {}, {}, 0, 0, False, {}, {})
    triggers = [event.when for event in model.events if event.when is not None]
    followed = _reads_in(model.with_definitions(*model.dynamics(), *triggers))
    reads = [*followed, *_reads_in([*(formula for _, formula in model.placed_formulas()), *read, *unfolded.lags])]
    bounded = (state for state in model.states if state.minimum is not S.NegativeInfinity)
    return Recollection(
        names=_numbered(name for name, _ in reads),
        lags=_numbered([*(lag for _, lag in followed), *unfolded.lags]),
        reads=_numbered(reads),
        followed_count=len({lag for _, lag in followed}),
        followed_reads=len(followed),
        lags_vary=not all(map(unfolded.is_constant, unfolded.lags)),
        first_places={name: places[name.name] for name, _ in reads if name.name in places},
        bounds={s.symbol: s.minimum for s in bounded if unfolded.is_constant(s.minimum)},
    )


def _reads_in(formulas: Sequence[Expr]) -> list[tuple[Symbol, Expr]]:
    return [node.args[:2] for node in nodes(*formulas) if isinstance(node, op.Past)]


def _numbered(items: Iterable[Item]) -> dict[Item, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}
