"""Members run one by one, by the general simulator."""

from typing import Any

import numpy as np

from modelspec.engine.batches import TWIN_TOLERANCE, Batch, Job, Results, Status, nudged
from modelspec.engine.loading import simulator_names

_ONLY_THE_ENDS = 1e300  # a spacing of the rows


def run_in_simulator(job: Job, batch: Batch) -> Results:
    names, results = simulator_names(job.source), Results.pending(job, len(batch))
    model = names["MODEL"]
    for member in range(len(batch)):
        given = {name: float(values[member]) for name, values in batch.points.items()}
        options: dict[str, Any] = {"marks": job.marks} | ({} if job.has_fixed_step else {"step": _ONLY_THE_ENDS})
        try:
            if batch.is_twin[member]:
                with np.errstate(all="ignore"):
                    initial = dict(zip(model.states, model.initial_state(model.parameters(given)), strict=True))
                given |= {name: nudged(given.get(name, value)) for name, value in initial.items()}
                options["rtol"] = TWIN_TOLERANCE * names["DEFAULT_RTOL"]
            run = names["run_model"](model, given, **options)
        except (names["SimulationError"], ValueError) as error:
            results.status[member] = Status[getattr(error, "kind", "invalid").upper()]
            results.failures[member] = str(error)
            continue
        rows = np.searchsorted(run["t"], job.marks)
        results.values[:, member] = [
            *(run[name][-1] for name in job.measures),
            *(x for name in job.marked for x in run[name][rows]),
        ]
        results.status[member] = Status.OK
        for kind, subject, _ in run.warnings:
            if kind != "no_value":  # that is told from the values, and of the end only
                results.note(kind, subject, member)
    return results
