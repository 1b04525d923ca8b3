"""Entries that read the model at a point of the caller's choice, `run.t` and `run.y`, once a member has started."""

from modelspec.codegen.kernel.codes import Method
from modelspec.codegen.kernel.limits import Which, evaluate
from modelspec.codegen.kernel.modes import choose_modes
from modelspec.codegen.kernel.motion import flows, read_gradients
from modelspec.codegen.kernel.numbers import copy, is_finite
from modelspec.codegen.kernel.run import Run


def probe_rates(run: Run) -> int:
    """Leaves the flows in `net`, and the levels in `levels`. Within `level_tolerances`, `sides` decides."""
    run.is_at_rest = True
    if run.method == Method.AUTO:
        choose_modes(run, run.t, run.y, run.level_tolerances, run.sides, run.modes)
        flows(run, run.t, run.y, run.modes, run.net)
        run.watch(run.t, run.y, run.modes, run.levels)
    else:
        copy(run.as_written, run.modes, run.verdict_count)
        evaluate(run, Which.FLOWS, run.t, run.y, run.modes, run.net, 0, run.size)
    return 0


def probe_readings(run: Run) -> int:
    """Also leaves a row in `output`, and the levels' slopes in `gradient`. Returns 1 if a flow needs a limit."""
    probe_rates(run)
    read_gradients(run, run.t, run.y)
    evaluate(run, Which.READ, run.t, run.y, run.as_written, run.output, 0, run.reading_count)
    if is_finite(run.flows(run.t, run.y, run.modes, run.nearby)):
        return 0
    return 1
