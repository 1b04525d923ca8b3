"""The state inside the last step. Both methods leave it as the same kind of polynomial, of degree 7."""

from modelspec.codegen.kernel.language import Values, multiply_add
from modelspec.codegen.kernel.run import Run

DEGREE = 7
_INWARD = tuple(range(DEGREE - 1, -1, -1))


def interpolate(run: Run, t: float, out: Values) -> None:
    """With x the part of the step that is done, it is p0 + x*(p1 + (1 - x)*(p2 + x*(p3 + ...)))."""
    x = (t - run.path_start) / run.path_length
    for i in range(run.size):
        value = run.path[DEGREE][i]
        for k in _INWARD:
            value = multiply_add(value, 1 - x if k % 2 else x, run.path[k][i])
        out[i] = value
