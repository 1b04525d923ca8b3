"""Why a run failed, in words. The kernel gives the kind, the subject and the place; the term at fault is found here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from modelspec.codegen.fragile import fatal_terms
from modelspec.codegen.kernel import codes
from modelspec.codegen.kernel.codes import Halt, Logged, Setting
from modelspec.codegen.program import Program
from modelspec.engine.batches import Status, status_of
from modelspec.engine.launch import Job
from modelspec.engine.single import Single, run_single
from modelspec.model import TIME, Model
from modelspec.model.delays import at_rest
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import needed

_MOST_SHOWN = 8  # states
_LIMITS = {
    Halt.TOO_MANY_ROWS: ("rows", codes.MAX_ROWS),
    Halt.TOO_MANY_VALUES: ("values", codes.MAX_CELLS),
    Halt.TOO_MANY_EVENTS: ("events", codes.MAX_EVENTS),
    Halt.TOO_MANY_FIRINGS: ("events or more", codes.MAX_EVENTS),
    Halt.TOO_MANY_STEPS: ("steps", codes.MAX_STEPS),
    Halt.TOO_MUCH_PAST: ("numbers or more to keep of its past", codes.MAX_REMEMBERED),
}


def subjects_of(model: Model) -> list[str]:
    """Of the kernel's notes."""
    return [*(state.name for state in model.states), *(event.name for event in model.events)]


def variables_of(model: Model) -> list[str]:
    """What the kernel's state holds."""
    return [*(state.name for state in model.states), *(state.catch_name for state in model.harvested)]


def _evaluator(formulas: Sequence[Expr]) -> Evaluator:
    """The past is gone by now, so the present stands in for it."""
    return Evaluator(list(map(at_rest, formulas)))


@dataclass(frozen=True)
class Point:
    """The time, the states, the catches and the parameters."""

    model: Model
    values: Mapping[Symbol, float]

    def place(self, first: str = "") -> str:
        # A state that an analysis has added for itself has a name that no author could write.
        names = sorted((s.name for s in self.model.states if not s.name.startswith("<")), key=lambda x: x != first)
        shown = ", ".join(f"{name} = {self.values[Symbol(name)]:z.6g}" for name in names[:_MOST_SHOWN])
        return f"t = {self.values[TIME]:z.8g}, where {shown}{', ...' if len(names) > _MOST_SHOWN else ''}"

    def _with_definitions(self, factor: float = 1) -> dict[Symbol, float]:
        """With the time and the states multiplied by the factor."""
        moving = {TIME, *map(Symbol, variables_of(self.model))}
        values = {x: np.float64(value * factor if x in moving else value) for x, value in self.values.items()}
        for symbol in needed(self.model.defined, self.model.defined):
            (values[symbol],) = _evaluator([self.model.defined[symbol]])(values)
        return dict(values)

    def culprit(self, owner: str, terms: Sequence[tuple[str, str, Expr]]) -> str | None:
        """The innermost term without a value, in a definition that has none or else in the owner's own formulas."""
        values = self._with_definitions()
        results = _evaluator([term for _, _, term in terms])(values)
        failing = [(name, text) for (name, text, _), x in zip(terms, results, strict=True) if not np.isfinite(x)]
        lacking = {symbol.name for symbol in self.model.defined if not np.isfinite(values[symbol])}
        found = [pair for pair in failing if pair[0] in lacking] + [pair for pair in failing if pair[0] == owner]
        return next((f"`{text}`, in the formula for `{name}`," for name, text in found), None)

    def pole(self) -> str:
        """A term that is huge, and would be far smaller a hair's breadth away."""
        terms = fatal_terms(self.model)
        here, beside = (_evaluator([term for _, _, term in terms])(self._with_definitions(x)) for x in (1, 1 - 1e-4))
        for (_, text, _), near, far in zip(terms, here, beside, strict=True):
            if abs(near) > 30 * abs(far) > 0:
                return f", as `{text}` grows without limit"
        return ""


@dataclass(frozen=True)
class Failure:
    status: Status
    message: str
    subject: str = ""  # the state or the event at fault
    hint: str | None = None


def why_it_fails(model: Model, job: Job, given: Mapping[str, float]) -> str:
    return failure_of(model, job.program, run_single(job, given, has_grid=False)).message


def failure_of(model: Model, program: Program, run: Single) -> Failure:
    structure, memory = program.structure, run.memory
    constants = memory.array("constants", structure.constant_count)
    values = dict(zip(variables_of(model), memory.array("y", structure.size), strict=True))
    values |= {parameter.name: constants[program.places[parameter.name]] for parameter in model.parameters}
    point = Point(model, {TIME: memory.number("t")} | {Symbol(name): value for name, value in values.items()})
    status, index, figure = status_of(run.ending), int(memory.number("subject")), memory.number("figure")
    if run.ending in (Halt.BAD_LAG, Halt.BAD_AFTER):
        hint = "a lag or a wait is a length of time, as in `delay(N, 2)`; bound it with `max`, or round it with `floor`"
        return Failure(status, _bad_lag(model, program, run, index, figure), hint=hint)
    if status == Status.INVALID:
        return Failure(status, _refusal(model, run, index, figure, constants[len(Setting) :]))
    if run.ending in _LIMITS:
        what, limit = _LIMITS[run.ending]
        return Failure(status, f"the run would have {figure:,.0f} {what}; the limit is {limit:,}")
    if status == Status.PILE_UP:
        return Failure(status, f"events {_pile_up(model, run, index, figure)} {point.place()}")
    return _breakdown(model, program, run, point, index, figure)


def _refusal(model: Model, run: Single, index: int, figure: float, bounds: np.ndarray) -> str:
    match run.ending:
        case Halt.BAD_PARAMETER:
            return f"the parameter `{model.parameters[index].name}` has no finite value"
        case Halt.BAD_INITIAL_VALUE:
            start = f"`{model.states[index].name}` starts at {figure:g}"
            return f"{start}, and must be finite and at least its `min`, {bounds[index]:g}"
        case Halt.BAD_TOLERANCE:
            return "`rtol` must be between 0 and 1, and `atol` above 0"
        case Halt.BAD_INTERVAL:
            return f"`every` of the event `{model.events[index].name}` is {figure:g}, and must be above zero"
        case Halt.BROKEN_STEP:
            return "a map moves in steps of 1, so `end` - `start` and `step` must be whole numbers"
        case Halt.EVENT_BETWEEN_STEPS:
            return f"a map moves in steps of 1, and a time of the event `{model.events[index].name}` falls between two"
    start, end, step = (format(run.memory.number(name), "g") for name in ("start", "end", "step"))
    if run.ending == Halt.MARK_OUTSIDE:
        return f"the run goes from t = {start} to {end}, and is to be read outside that"
    return f"a run cannot go from t = {start} to {end} with a step of {step}"


def _bad_lag(model: Model, program: Program, run: Single, index: int, value: float) -> str:
    is_after = run.ending == Halt.BAD_AFTER
    lag = f"`after` of the event `{model.events[index].name}`" if is_after else f"the lag `{program.lag_texts[index]}`"
    when = f" at t = {run.memory.number('t'):z.8g}" if is_after or program.structure.lags_vary else ""
    if not np.isfinite(value):
        return f"{lag} has no finite value{when}"
    if value < 0:
        return f"{lag} is negative{when}, and a run cannot read its future"
    return f"{lag} is {value:g}{when}, and a map moves in steps of 1"


def _pile_up(model: Model, run: Single, index: int, figure: float) -> str:
    if run.ending == Halt.STOPS_PILE_UP:
        return f"or switches pile up: there are {codes.STOPS_IN_BATCH} between t = {figure:.10g} and"
    if run.ending == Halt.EVENT_PILES_UP:
        return f"pile up: `{model.events[index].name}` fires ever faster, and without end, near"
    fired = run.log[run.log[:, 0] == Logged.FIRING, 1][-10:]
    return f"pile up: {', '.join(dict.fromkeys(f'`{model.events[int(e)].name}`' for e in fired))} go on triggering at"


def _breakdown(model: Model, program: Program, run: Single, point: Point, index: int, figure: float) -> Failure:
    status = status_of(run.ending)
    match run.ending:
        case Halt.LEFT_OFF:
            return Failure(status, f"it is long, and was left off at t = {point.values[TIME]:z.6g}")
        case Halt.STEPS_TOO_SHORT:
            pace = f"the solver's steps are so short that the run would take over {codes.MAX_STEPS:,} of them"
            pole = point.pole()
            return Failure(Status.SOLVER_STUCK if pole else status, f"{pace}, at {point.place()}{pole}")
        case Halt.SLIDES_MULTIPLY:
            slides = np.flatnonzero(run.memory.array("slides", program.structure.slider_count))
            texts = " and ".join(f"`{program.switch_texts[k]}`" for k in slides[:3])
            return Failure(status, f"the state slides along {texts} at {point.place()}, in no one defined way")
        case Halt.SLIDE_IN_DELAY:
            slide = f"the state slides along `{program.switch_texts[index]}` at {point.place()}"
            return Failure(status, f"{slide}, and a `delay` reads a value that switches there, whose mean is not kept")
    name = (model.events if run.ending == Halt.UNDEFINED_EVENT else model.states)[index].name
    if run.ending == Halt.BLOW_UP:
        return Failure(status, f"`{name}` blows up at {point.place(name)}", name)
    if run.ending == Halt.STUCK:
        return Failure(status, f"the rate of `{name}` reaches {figure:.3g} at {point.place(name)}{point.pole()}", name)
    reader = ", with what it reads of the past," if model.has_delays else ""
    term = point.culprit(name, fatal_terms(model)) or f"the formula for `{name}`{reader}"
    return Failure(status, f"{term} has no finite value at {point.place(name)}", name)
