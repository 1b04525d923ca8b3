"""Members run by a kernel. The simulator's own functions supply its inputs, and read the measures off its results."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np

from modelspec.codegen.kernel.layout import LANES, Note, Row
from modelspec.codegen.runtime.clock import INSTANT, MAX_EVENTS, MAX_ROWS, MAX_STEPS
from modelspec.engine.batches import TWIN_TOLERANCE, Array, Batch, Job, Results, Status, nudged
from modelspec.engine.loading import simulator_names
from modelspec.engine.machine_code import load_kernel
from modelspec.engine.slide_means import slide_means


def run_in_kernel(job: Job, batch: Batch, threads: int = 0, progress: Callable[[float], None] | None = None) -> Results:
    """With no `threads`, in the caller's own. `progress` hears what part of the batch is done."""
    results = Results.pending(job, len(batch))
    if job.kernel is None:
        return results
    names, count = simulator_names(job.source), len(batch)
    with np.errstate(all="ignore"):
        p = names["parameters"](batch.points)
        given = _inputs(job, names, batch, p)
        inputs = np.zeros((len(job.kernel.inputs), -(-count // LANES) * LANES))
        for row, key in zip(inputs, job.kernel.inputs, strict=True):
            row[:count] = given[key]
        outputs = np.empty((len(job.kernel.outputs), inputs.shape[1]))
        _run(load_kernel(job.kernel), inputs, outputs, threads, progress)
        final = dict(zip(job.kernel.outputs, outputs[:, :count], strict=True))
        is_done = given["wanted",] & (final["handed back",] == 0)
        if job.marked:
            marked = _at_marks(job, names, job.kernel.outputs, outputs[:, :count], p, is_done)
            results.values[len(job.measures) :] = marked.reshape(-1, count)
        changed = {key[1]: row for key, row in final.items() if key[0] in ("final", "parameter")}
        results.values[: len(job.measures)] = _read(job.measures, names, changed, p, given["end",], is_done)
    results.values[:, ~is_done], results.status[is_done] = np.nan, Status.OK
    for state in names["STATES"]:
        notes = np.where(is_done, final["notes", state], 0).astype(np.uint8)
        for note in Note(int(np.bitwise_or.reduce(notes))):
            results.note(str(note.name).lower(), state, (notes & note) > 0)
    return results


def _inputs(job: Job, names: dict[str, Any], batch: Batch, p: Any) -> dict[Row, Any]:
    """A member that is in any way out of order is not `wanted`, and the simulator says what is wrong with it."""
    model = names["MODEL"]
    settings = model.settings(p)
    start = settings.get("start", 0.0)
    end = settings.get("end", start + 100)
    step = settings.get("step", np.where(end > start, (end - start) / 500, 1))
    rtol, atol = settings.get("rtol", names["DEFAULT_RTOL"]), settings.get("atol", 0.0)
    given: dict[Row, Any] = {("start",): start, ("end",): end, ("step",): step, ("atol",): atol}
    given["rtol",] = np.maximum(rtol * np.where(batch.is_twin, TWIN_TOLERANCE, 1), names["FINEST_RTOL"])
    checks = [np.isfinite(end - start), start <= end, step > 0, (rtol > 0) & (rtol < 1), settings.get("atol", 1) > 0]
    if model.is_map:
        checks += [end - start <= MAX_STEPS, np.abs(end - start - np.rint(end - start)) <= 1e-9]
        checks.append(settings.get("step", 1) % 1 == 0)
    if job.marks:
        checks.append((start <= job.marks[0]) & (job.marks[-1] <= end))
    if job.has_fixed_step:
        checks.append((end - start) / step <= MAX_ROWS)
    for name, own in model.parameter_names.items():
        given["parameter", name] = getattr(p, own)
        checks.append(np.isfinite(getattr(p, own)) | (name in model.declared_not_finite))
    for name, value, bound in zip(model.states, model.initial_state(p), model.lower_bounds(p), strict=True):
        value = batch.points.get(name, value)
        given["initial", name] = np.where(batch.is_twin, nudged(value), value)
        checks.append(np.isfinite(value) & (value >= bound))
    for k, event in enumerate(model.events(p)):
        given |= {("at", k, j): time for j, time in enumerate(event.at)}
        times = [*event.at]
        if event.every is not None:
            origin, last = start if event.first is None else event.first, np.minimum(event.until, end)
            count = (
                1
                if event.first is None
                else np.maximum(np.ceil((start - INSTANT * abs(start) - origin) / event.every), 0)
            )
            until = last + INSTANT * np.maximum(abs(last), abs(origin))
            given |= {("origin", k): origin, ("every", k): event.every, ("count", k): count, ("until", k): until}
            checks += [np.isfinite(origin + event.every), event.every > 0, (end - start) / event.every < MAX_EVENTS / 2]
            times += [origin, start + event.every]
        checks += [np.abs(time - start - np.rint(time - start)) <= 1e-9 for time in times if model.is_map]
    wanted = np.ones(len(batch), dtype=bool)
    for check in checks:
        wanted &= check
    return given | {("wanted",): wanted}


@cache
def _thread_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a small sweep. A forked process needs its own."""
    return ThreadPoolExecutor(threads, "modelspec")


def _run(kernel: Any, inputs: Array, outputs: Array, threads: int, progress: Callable[[float], None] | None) -> None:
    """The threads share out the groups of lanes among themselves. This one only waits, so that it hears Ctrl-C."""
    taken, stop = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int8)
    if not threads:
        kernel(inputs, outputs, taken, stop)
        return
    try:
        running = [
            _thread_pool(threads, os.getpid()).submit(kernel, inputs, outputs, taken, stop) for _ in range(threads)
        ]
        while wait(running, timeout=0.1).not_done:
            if progress:
                progress(min(int(taken[0]) / inputs.shape[1], 1))
    finally:
        stop[0] = 1


def _at_marks(job: Job, names: dict[str, Any], keys: tuple[Row, ...], outputs: Array, p: Any, is_done: Array) -> Array:
    """By name, mark and member."""
    blocks = {key[1]: outputs[k : k + len(job.marks)] for k, key in enumerate(keys) if key[::2] == ("marked", 0)}
    return _read(job.marked, names, blocks, p, np.array(job.marks)[:, None], is_done)


def _read(
    wanted: tuple[str, ...], names: dict[str, Any], values: dict[Any, Array], p: Any, t: Any, is_done: Array
) -> Array:
    """`values` holds the states, the catches, and the parameters that events have changed."""
    model = names["MODEL"]
    p = type(p)(**vars(p) | {own: values[name] for name, own in model.parameter_names.items() if name in values})
    state = [values[name] for name in (*model.states, *(f"catch_{name}" for name in model.harvested))]

    def measures(*at: Any) -> list[Any]:
        named = model.named_values(*at)
        return [named[name] for name in wanted]

    def only(chosen: Array) -> tuple[Array, list[Array], Any]:
        there = type(p)(**{name: np.broadcast_to(value, chosen.shape)[chosen] for name, value in vars(p).items()})
        return np.broadcast_to(t, chosen.shape)[chosen], [row[chosen] for row in state], there

    found: Array = names["on_arrays"](model, measures, t, state, p, limits=False)
    if (gaps := is_done & np.isnan(found).any(axis=0)).any():
        found[:, gaps] = names["on_arrays"](model, measures, *only(gaps), limits=True)
    if "<slide>" in values and (sliding := is_done & (values["<slide>"] >= 0)).any():
        means = slide_means(model, only(sliding), values["<slide>"][sliding], values["<share>"][sliding])
        for row, name in zip(found, wanted, strict=True):
            row[sliding] = means[name]
    return found
