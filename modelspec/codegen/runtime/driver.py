"""A run from start to finish, and the model's functions for use on arrays."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.records import Array, Model, Run, stacked
from modelspec.codegen.runtime.singular import with_limits


def run_model(model: Model, given: Mapping[str, float] | None, **options: float | None) -> Run:
    for name in given or {}:
        if name not in model.parameter_names and name not in model.states:
            raise ValueError(f"`{name}` is not one of {', '.join([*model.parameter_names, *model.states])}")
    with np.errstate(all="ignore"):  # what is not finite is dealt with where it arises
        course = Course(model, given or {}, options)
        initial = dict(zip(model.states, course.y.tolist(), strict=False))
        model.advance(course)
        series, jumps = all_series(course), series_at_jumps(course)
    stops = [arrival for arrival in course.arrivals if arrival not in course.resets]
    for name in dict.fromkeys(name for _, name in stops):
        first, *later = (time for time, state in stops if state == name)
        again = f", the first of {len(later) + 1} times" * bool(later)
        course.warn("reached_bound", name, f"`{name}` is stopped by its lower bound at t = {first:.6g}{again}")
    settings = {name: getattr(course, name) for name in ("start", "end", "step", "rtol", "atol")}
    warnings = [(kind, subject, message) for (kind, subject), message in course.warnings.items()]
    return Run(series, ("t", *model.columns), course.fired, course.arrivals, warnings, settings, initial, jumps)


def all_series(course: Course) -> dict[str, Array]:
    model, times = course.model, course.times
    firsts, versions = list(course.parameters_from), list(course.parameters_from.values())
    p = versions[0]
    if len(versions) > 1:
        lengths = np.diff([*firsts, len(times)])
        p = SimpleNamespace(**{name: np.repeat([vars(v)[name] for v in versions], lengths) for name in vars(p)})
    named = model.named_values(times, course.rows, p)
    values = stacked(list(named.values()), times)
    for first, blend in course.blended:
        block = stacked(list(blend.values()))
        values[:, first : first + block.shape[-1]] = block
    checked = np.array([name not in model.declared_not_finite for name in named], dtype=bool)
    failures = 0
    for row in np.flatnonzero(~np.isfinite(values[checked]).all(axis=0)):
        if failures < 1000:  # by then the formula has shown that it has no limit
            at_row = versions[bisect_right(firsts, row) - 1]
            failures += not mend_row(course, list(named), values[:, row], int(row), at_row)
    series = {"t": times, **dict(zip(model.states, course.rows, strict=False)), **dict(zip(named, values, strict=True))}
    for name, catch in zip(model.harvested, course.rows[course.count :], strict=True):
        series[f"catch_{name}"] = catch
        falls = np.append(np.diff(catch) < -1e-9 * np.abs(catch).max(), False)
        falls |= series[f"yield_{name}"] < -1e-9 * np.abs(series[f"yield_{name}"]).max()
        if falls.any():
            course.warn_of_negative_harvest(name, times[np.argmax(falls)])
    return series | {name: np.broadcast_to(vars(p)[own], times.shape) for name, own in model.parameter_names.items()}


def series_at_jumps(course: Course) -> dict[str, Array]:
    """Rows seldom fall on the events, and a curve through the rows alone would clip each tooth differently."""
    model = course.model
    if model.is_map or not course.jumps or len(course.jumps) < 2 * len(course.fired):
        return {}
    times, states, versions = zip(*course.jumps, strict=True)
    t, y = np.array(times, dtype=float), np.transpose(states)
    p = SimpleNamespace(**{name: np.array([vars(own)[name] for own in versions]) for name in vars(course.p)})
    named = {} if course.blended else model.named_values(t, y, p)
    names = (*model.states, *(f"catch_{name}" for name in model.harvested))
    return {"t": t, **dict(zip(names, y, strict=True)), **{name: value + 0 * t for name, value in named.items()}}


def mend_row(course: Course, names: list[str], values: Array, row: int, p: SimpleNamespace) -> bool:
    """Put limits in the gaps of one row of named values. Returns whether any gap was closed."""
    model, t, y = course.model, course.times[row], course.rows[:, row]
    gaps = ~np.isfinite(values)
    values[gaps] = with_limits(lambda *at: list(model.named_values(*at).values()), t, y, p, course.lower)[gaps]
    for name, value in zip(names, values, strict=True):
        is_news = name in model.columns and ("no_value", name) not in course.warnings
        if is_news and not np.isfinite(value) and name not in model.declared_not_finite:
            cause = f": {term} has none" if (term := course.culprit(name, t, y, p)) else ""
            course.warn("no_value", name, f"`{name}` has no finite value at {course.place(t, y)}{cause}")
    return bool(np.isfinite(values[gaps]).any())


def on_arrays(model: Model, formulas: Callable[..., Sequence[Any]], t: Any, state: Any, p: Any, limits: bool) -> Array:
    """One row per formula, each with the shape that the time, the states and the parameters broadcast to."""
    p = model.parameters({}) if p is None else p
    rows = [np.asarray(row, dtype=float) for row in state]
    if len(rows) == len(model.states):
        rows += [np.zeros(()) for _ in model.harvested]
    if len(rows) != len(model.states) + len(model.harvested):
        raise ValueError(f"`state` needs one entry for each of {', '.join(model.states)}")
    with np.errstate(all="ignore"):
        values = stacked(formulas(np.asarray(t, dtype=float), rows, p), t, *rows)
        if limits and not np.isfinite(values).all():
            points = stacked([t, *rows, *vars(p).values()], values[0])
            for where in np.argwhere(~np.isfinite(values).all(axis=0)):
                time, *point = points[:, *where]
                here = SimpleNamespace(**dict(zip(vars(p), point[len(rows) :], strict=True)))
                lower = np.array([*model.lower_bounds(here), *(0 for _ in model.harvested)])
                values[:, *where] = with_limits(formulas, time, np.array(point[: len(rows)]), here, lower)
    return values


def net_of_harvest(model: Model, t: Any, state: Any, p: Any) -> list[Any]:
    growth, harvest = model.equations(t, state, p)
    taken = dict(zip(model.harvested, harvest, strict=True))
    return [gain - taken.get(name, 0) for name, gain in zip(model.states, growth, strict=True)]
