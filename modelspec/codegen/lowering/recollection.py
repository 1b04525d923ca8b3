"""What the delays of a model need a run to remember, and at which lags."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder
from modelspec.model.trees import nodes

_HIGHEST_BREAK = 6  # a jump in a higher derivative hardly shows in a step of order 8
_MOST_STOPS = 1000  # that the lags make from one jump. Error control sees to the breaks of higher order.


@dataclass(frozen=True)
class Recollection:
    names: Mapping[Symbol, int]  # the number of each in a record of the past
    first_places: Mapping[Symbol, int]  # among the constants, of its value at the start. A catch has none.
    lags: tuple[Expr, ...]
    followed_count: int  # the first so many are read by the rates and the triggers
    lags_vary: bool

    @property
    def highest_break(self) -> int:
        """A break of order n stops the run once for each sum of n + 1 lags."""
        count = self.followed_count
        affordable = (n for n in range(_HIGHEST_BREAK + 1) if math.comb(count + n + 1, n + 1) <= _MOST_STOPS)
        return max(affordable, default=0)


def recollection_of(model: Model, unfolded: Unfolder, read: Sequence[Expr], places: Mapping[str, int]) -> Recollection:
    """Of a model and the formulas to be `read` in its runs, once they are `unfolded`."""
    if not unfolded.lags:
        return Recollection({}, {}, (), 0, False)
    triggers = [event.when for event in model.events if event.when is not None]
    followed = dict.fromkeys(past.args[1] for past in _pasts_in(model.with_definitions(*model.dynamics(), *triggers)))
    everything = [*(formula for _, formula in model.placed_formulas()), *read, *unfolded.lags]
    names = dict.fromkeys(past.args[0] for past in _pasts_in(everything))
    return Recollection(
        names={name: number for number, name in enumerate(names)},
        first_places={name: places[name.name] for name in names if name.name in places},
        lags=tuple(followed | unfolded.lags),
        followed_count=len(followed),
        lags_vary=not all(map(unfolded.is_constant, unfolded.lags)),
    )


def _pasts_in(formulas: Sequence[Expr]) -> list[Expr]:
    return [node for node in nodes(*formulas) if isinstance(node, op.Past)]
