"""The warnings of runs: of one, from its log and its rows, and of many, from their notes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy import Expr, Symbol

from modelspec.codegen.fragile import declared_not_finite, fragile_terms
from modelspec.codegen.kernel.codes import SMALLEST, Logged, Note
from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.engine.batches import Array
from modelspec.engine.explaining import Point, subjects_of
from modelspec.model import Model
from modelspec.model.trees import needed

_WHAT_HAPPENS = {
    "reached_bound": "`{}` is stopped by its lower bound",
    "underflow": "`{}` falls below 1e-280, and is taken as 0",
    "rounding": "rounding leaves `{}` uncertain while it is small",
    "negative_harvest": "the harvest of `{}` is negative: it adds to the stock, and lowers the catch",
    "grazing": "the state only grazes the trigger of `{}`, so its firing is uncertain",
    "event_on_slide": "`{}` reads a value that switches on a threshold along which the state slides",
    "passed_pile_up": "`{}` fires ever faster, and the run goes on from where rounding ends that",
    "no_value": "`{}` has no finite value at the end",
}


def noted_warning(kind: str, subject: str) -> Diagnostic:
    """Of one member of an ensemble."""
    return diagnose(Code[kind.upper()], detail=_WHAT_HAPPENS[kind].format(subject))


def counted_warning(kind: str, subject: str, count: int, runs: int) -> Diagnostic:
    """Of an ensemble."""
    return diagnose(Code[kind.upper()], detail=f"in {count:,} of {runs:,} runs, {_WHAT_HAPPENS[kind].format(subject)}")


def cautions(model: Model, switches: Sequence[str], log: Array, series: Mapping[str, Array]) -> Iterator[Diagnostic]:
    subjects, notes = subjects_of(model), log[log[:, 0] > 0].tolist()
    gives_back = {subjects[int(subject)]: time for what, subject, time, _ in notes if what == Note.NEGATIVE_HARVEST}
    for what, subject, time, figure in notes:
        if detail := _words(Note(int(what)), subjects[int(subject)], time, figure, switches):
            yield diagnose(Code[Note(int(what)).name], detail=detail)
    yield from _gaps(model, series)
    for name, time in (gives_back | dict(_negative_harvests(model, series))).items():
        detail = f"the harvest of `{name}` is negative at t = {time:z.6g}: it adds to the stock, and lowers the catch"
        yield diagnose(Code.NEGATIVE_HARVEST, detail=detail)
    for what, subject, first, _ in notes:
        if what == Note.REACHED_BOUND:
            count = np.count_nonzero((log[:, 0] == Logged.ARRIVAL) & (log[:, 1] == subject))
            again = f", the first of {count} times" if count > 1 else ""
            detail = f"`{subjects[int(subject)]}` is stopped by its lower bound at t = {first:z.6g}{again}"
            yield diagnose(Code.REACHED_BOUND, detail=detail)


def _words(note: Note, name: str, time: float, figure: float, switches: Sequence[str]) -> str | None:
    when = f"t = {time:z.6g}"
    match note:
        case Note.UNDERFLOW:
            return f"`{name}` falls below {SMALLEST:g} at {when}, and is taken as 0 from there"
        case Note.ROUNDING:
            return f"from {when}, rounding leaves `{name}` uncertain by about {figure:.0e}"
        case Note.GRAZING:
            return f"the state only grazes `{switches[int(figure)]}`, so whether `{name}` fires at {when} is uncertain"
        case Note.EVENT_ON_SLIDE:
            slide = f"from {when} the state slides along `{switches[int(figure)]}`"
            return f"{slide}, and `{name}` reads a value that switches there as one side has it, not as the mean"
        case Note.PASSED_PILE_UP:
            pile = f"events pile up: `{name}` fires ever faster, and without end, near {when}"
            return f"{pile}; the run goes on from where rounding ends them"
    return None


def _terms_in(model: Model, name: str) -> list[tuple[str, str, Expr]]:
    owners = {symbol.name for symbol in needed([Symbol(name)], model.defined)}
    owners |= {state.name for state in model.harvested if state.yield_name in owners}
    return [term for term in fragile_terms(model) if term[0] in owners]


def _gaps(model: Model, series: Mapping[str, Array]) -> Iterator[Diagnostic]:
    lacking = [column.name for column in model.columns if not np.isfinite(series[column.name]).all()]
    excused = declared_not_finite(model) if lacking else ()
    for name in (name for name in lacking if name not in excused):
        row = int(np.argmin(np.isfinite(series[name])))
        point = Point(model, {Symbol(x): values[row] for x, values in series.items()})
        cause = f": {term} has none" if (term := point.culprit(name, _terms_in(model, name))) else ""
        yield diagnose(Code.NO_VALUE, detail=f"`{name}` has no finite value at {point.place()}{cause}")


def _negative_harvests(model: Model, series: Mapping[str, Array]) -> Iterator[tuple[str, float]]:
    """The kernel sees only whole steps, and a row may show one that is negative for less."""
    for state in model.harvested:
        taken = series[state.yield_name]
        if (is_negative := taken < -1e-9 * np.abs(taken).max()).any():
            yield state.name, series["t"][np.argmax(is_negative)]
