"""How far into the past a model's formulas reach for each name."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from sympy import Expr, Symbol

from modelspec.model import operators as op
from modelspec.model.delays import Unfolder, delays_in
from modelspec.model.evaluation import constant_value
from modelspec.model.records import Model
from modelspec.model.trees import needed, symbols_in


def remembered(formulas: Iterable[Expr], meanings: Mapping[Symbol, Expr]) -> list[Symbol]:
    """The names that the delays in the formulas read, themselves or through those in `meanings`."""
    delayed = [node.args[0] for node in delays_in(*formulas)]
    return symbols_in(*delayed, *(meanings[name] for name in needed(delayed, meanings)))


def sure_readings(
    formulas: Iterable[Expr], meanings: Mapping[Symbol, Expr], length_of: Callable[[Expr], float]
) -> Iterator[tuple[Symbol, float]]:
    """Each name that the formulas use outside of every `if`, with how long ago. `length_of` gives that of a lag."""
    pending, seen = [(formula, 0.0) for formula in formulas], set()
    while pending:
        node, ago = reading = pending.pop()
        if reading in seen or isinstance(node, op.Choice):
            continue
        seen.add(reading)
        if isinstance(node, op.Delay):
            pending += [(node.args[0], ago + length_of(node.args[1])), (node.args[1], ago)]
        else:
            pending += [(part, ago) for part in ([meanings[node]] if node in meanings else node.args)]
        if node.is_Symbol:
            yield reading


def shortest_lag(model: Model, name: str) -> float:
    """With which the rates or the events always read the name. A lag that varies counts as none."""
    if not model.has_delays:
        return 0.0
    is_constant = Unfolder(model).is_constant

    def length_of(lag: Expr) -> float:
        return constant_value(lag, model) if is_constant(lag) and not delays_in(*model.with_definitions(lag)) else 0.0

    formulas = [*model.dynamics(), *(formula for event in model.events for formula in event.moving_formulas.values())]
    return min((ago for x, ago in sure_readings(formulas, model.defined, length_of) if x.name == name), default=0.0)
