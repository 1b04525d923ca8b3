"""The state inside the last step. Both methods leave it as the same kind of polynomial, of degree 7."""

from modelspec.codegen.kernel.language import Values, hot, multiply_add
from modelspec.codegen.kernel.run import Run

DEGREE = 7
INWARD = tuple(range(DEGREE - 1, -1, -1))
_HIGHER = tuple(range(4, DEGREE + 1))


@hot
def make_cubic_path(run: Run, h: float, new: Values) -> None:
    """From the present state and rates to the new ones. These are also the first terms of any longer path."""
    run.path_start, run.path_length = run.t, h
    for i in range(run.size):
        change, first, last = new[i] - run.y[i], h * run.rate[i], h * run.new_rate[i]
        run.path[0][i], run.path[1][i] = run.y[i], change
        run.path[2][i], run.path[3][i] = first - change, 2 * change - first - last
        for k in _HIGHER:
            run.path[k][i] = 0


def interpolate(run: Run, t: float, out: Values) -> None:
    """With x the part of the step that is done, it is p0 + x*(p1 + (1 - x)*(p2 + x*(p3 + ...)))."""
    x = (t - run.path_start) / run.path_length
    for i in range(run.size):
        value = run.path[DEGREE][i]
        for k in INWARD:
            value = multiply_add(value, 1 - x if k % 2 else x, run.path[k][i])
        out[i] = value
