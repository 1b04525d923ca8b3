"""One step of Radau IIA, for a stiff model."""

from math import inf, nan

from modelspec.codegen.kernel import radau
from modelspec.codegen.kernel.language import Rows, Scratch, Shared, Values, multiply_add, sqrt
from modelspec.codegen.kernel.motion import velocity
from modelspec.codegen.kernel.numbers import EPSILON
from modelspec.codegen.kernel.path import interpolate
from modelspec.codegen.kernel.radau import PAIRS, STAGES
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.sparse import factor, fastest_rate, find_jacobian, solve
from modelspec.codegen.kernel.tolerances import allowed_error

_MOST_ITERATIONS = 14
_NEWTON_SHARE = 0.02  # of the error that is allowed in a step
_SLOWEST_CONTRACTION = 0.7


def implicit_step(run: Run, h: float) -> float:
    """As `explicit_step`. The error is NaN if Newton's method fails."""
    if not run.has_jacobian:
        find_jacobian(run, h)
        run.fastest_rate, run.has_jacobian = fastest_rate(run), True
    run.stiffness = h * run.fastest_rate
    for pair in range(PAIRS):
        real, imaginary = radau.EIGENVALUES[2 * pair], radau.EIGENVALUES[2 * pair + 1]
        factor(run, h * real, h * imaginary, run.factors[2 * pair], run.factors[2 * pair + 1])
    _guess_changes(run, h)
    if not _converges(run, h):
        run.has_path = False
        return nan
    _combine(run, radau.TO_PATH, STAGES, STAGES, run.changes, run.residuals)
    for i in range(run.size):
        run.new[i], run.path[0][i] = run.y[i] + run.changes[STAGES - 1][i], run.y[i]
        for k in range(STAGES):
            run.path[k + 1][i] = run.residuals[k][i]
    run.has_path, run.path_start, run.path_length = True, run.t, h
    velocity(run, run.t + h, run.new, run.net)
    for i in range(run.size):
        run.new_rate[i] = run.net[i]
    return _error_of_path(run, h)


def _combine(run: Run, matrix: Shared, rows: int, columns: int, source: Rows[Values], target: Rows[Scratch]) -> None:
    for row in range(rows):
        for i in range(run.size):
            total = 0.0
            for column in range(columns):
                total = multiply_add(matrix[row * columns + column], source[column][i], total)
            target[row][i] = total


def _guess_changes(run: Run, h: float) -> None:
    """From the present state to each node. The path of the last step is carried on, if there is one."""
    for stage in range(STAGES):
        interpolate(run, run.t + radau.NODES[stage] * h, run.point)
        for i in range(run.size):
            run.changes[stage][i] = run.point[i] - run.y[i] if run.has_path else 0.0


def _converges(run: Run, h: float) -> bool:
    enough, last_size = max(_NEWTON_SHARE, 10 * EPSILON / run.rtol), inf
    for iteration in range(_MOST_ITERATIONS):
        size = _improve_changes(run, h)
        contraction = size / last_size
        left = size * contraction / (1 - contraction) if iteration > 0 and contraction < 0.5 else size
        if left <= enough:
            return True
        if not contraction < _SLOWEST_CONTRACTION:
            return False
        last_size = size
    return False


def _improve_changes(run: Run, h: float) -> float:
    """One step of Newton's method, in whose eigenspace the stages come apart. Returns its size."""
    for stage in range(STAGES):
        for i in range(run.size):
            run.point[i] = run.y[i] + run.changes[stage][i]
        velocity(run, run.t + radau.NODES[stage] * h, run.point, run.stage_rates[stage])
    _combine(run, radau.WEIGHTS, STAGES, STAGES, run.stage_rates, run.residuals)
    for stage in range(STAGES):
        for i in range(run.size):
            run.residuals[stage][i] = h * run.residuals[stage][i] - run.changes[stage][i]
    _combine(run, radau.INTO_EIGENSPACE, 2 * PAIRS, STAGES, run.residuals, run.transformed)
    for row in range(0, 2 * PAIRS, 2):
        solve(run, run.factors[row], run.factors[row + 1], run.transformed[row], run.transformed[row + 1])
    _combine(run, radau.OUT_OF_EIGENSPACE, STAGES, 2 * PAIRS, run.transformed, run.residuals)
    total = 0.0
    for i in range(run.size):
        new = run.y[i] + run.changes[STAGES - 1][i] + run.residuals[STAGES - 1][i]
        weight = 1 / allowed_error(run, i, new)
        for stage in range(STAGES):
            run.changes[stage][i] += run.residuals[stage][i]
            total += (weight * run.residuals[stage][i]) ** 2
    return sqrt(total / (STAGES * run.size))


def _error_of_path(run: Run, h: float) -> float:
    """From how far its slope misses the rates between two nodes.

    The usual estimate is of the step's end alone, which a fast state meets however long the step. Rows and crossings
    are read from the whole path.
    """
    real, imaginary = run.transformed[0], run.transformed[1]
    interpolate(run, run.t + radau.PROBE * h, run.point)
    velocity(run, run.t + radau.PROBE * h, run.point, run.net)
    _combine(run, radau.TO_SLOPE_AT_PROBE, 1, STAGES, run.changes, run.residuals)
    for i in range(run.size):
        real[i], imaginary[i] = radau.EIGENVALUES[0] * (h * run.net[i] - run.residuals[0][i]), 0.0
    solve(run, run.factors[0], run.factors[1], real, imaginary)
    total = 0.0
    for i in range(run.size):
        total += (real[i] / allowed_error(run, i, run.new[i])) ** 2 + 0 * run.new_rate[i]
    return total / run.size
