"""The Jacobian J, and complex systems (I - c*J) x = b, over the entries that can differ from zero.

There is no pivoting, so all members take the same path. A poor pivot only makes Newton's method fail, and the shorter
step that follows brings the matrix closer to I.
"""

from modelspec.codegen.kernel.language import Scratch, Values, sqrt
from modelspec.codegen.kernel.motion import velocity
from modelspec.codegen.kernel.numbers import TINY, finite_or_zero, fraction
from modelspec.codegen.kernel.run import Run

_NUDGE = 1e-8  # the root of the rounding error, which balances it against the curvature


def _size(run: Run, i: int) -> float:
    return max(abs(run.y[i]), run.floors[i] / run.rtol)


def find_jacobian(run: Run, h: float) -> None:
    """By differences, which also sees the mixture of a slide."""
    here = run.output
    velocity(run, run.t, run.y, here)
    for e in range(run.entry_count):
        run.jacobian[e] = 0
    for colour in range(run.colour_count):
        for i in range(run.size):
            nudge = _NUDGE * max(_size(run, i), min(abs(h * here[i]), run.peaks[i]))
            run.point[i] = run.y[i] + nudge if run.colours[i] == colour else run.y[i]
        velocity(run, run.t, run.point, run.net)
        for k in range(run.size):
            change = run.net[run.order[k]] - here[run.order[k]]
            for e in range(run.entries_from[k], run.entries_from[k + 1]):
                if run.entry_colours[e] == colour:
                    j = run.order[run.entry_ranks[e]]
                    run.jacobian[e] = finite_or_zero(change / (run.point[j] - run.y[j]))


def fastest_rate(run: Run) -> float:
    """The size of the largest eigenvalue, roughly, by the power method. Two rounds see a complex pair alike."""
    vector, image = run.dense[0], run.dense[1]
    for k in range(run.size):
        vector[k] = _size(run, run.order[k]) * (fraction(0.618034 * (k + 1)) - 0.5)
    earlier, growth = 0.0, 0.0
    for _ in range(4):
        earlier, growth = growth, TINY
        for k in range(run.size):
            total = 0.0
            for e in range(run.entries_from[k], run.entries_from[k + 1]):
                total += run.jacobian[e] * vector[run.entry_ranks[e]]
            image[k] = total
            growth = max(growth, abs(total) / _size(run, run.order[k]))
        for k in range(run.size):
            vector[k] = image[k] / growth
    return sqrt(earlier * growth)


def factor(run: Run, c_real: float, c_imaginary: float, real: Scratch, imaginary: Scratch) -> None:
    """Row by row, into a lower and an upper triangle. The diagonal holds the reciprocals of the pivots."""
    row_real, row_imaginary = run.dense[0], run.dense[1]
    for k in range(run.size):
        for e in range(run.entries_from[k], run.entries_from[k + 1]):
            j = run.entry_ranks[e]
            row_real[j], row_imaginary[j] = -c_real * run.jacobian[e], -c_imaginary * run.jacobian[e]
        row_real[k] += 1
        for e in range(run.entries_from[k], run.diagonals[k]):
            j = run.entry_ranks[e]
            pivot = run.diagonals[j]
            a = row_real[j] * real[pivot] - row_imaginary[j] * imaginary[pivot]
            b = row_real[j] * imaginary[pivot] + row_imaginary[j] * real[pivot]
            real[e], imaginary[e] = a, b
            for above in range(pivot + 1, run.entries_from[j + 1]):
                row_real[run.entry_ranks[above]] -= a * real[above] - b * imaginary[above]
                row_imaginary[run.entry_ranks[above]] -= a * imaginary[above] + b * real[above]
        for e in range(run.diagonals[k] + 1, run.entries_from[k + 1]):
            real[e], imaginary[e] = row_real[run.entry_ranks[e]], row_imaginary[run.entry_ranks[e]]
        inverse = 1 / (row_real[k] ** 2 + row_imaginary[k] ** 2)
        real[run.diagonals[k]], imaginary[run.diagonals[k]] = inverse * row_real[k], -inverse * row_imaginary[k]


def solve(run: Run, real: Values, imaginary: Values, x_real: Scratch, x_imaginary: Scratch) -> None:
    """With the factors, in place."""
    for k in range(run.size):
        _eliminate(run, k, run.entries_from[k], run.diagonals[k], real, imaginary, x_real, x_imaginary)
    for k in range(run.size - 1, -1, -1):
        i, pivot = run.order[k], run.diagonals[k]
        _eliminate(run, k, pivot + 1, run.entries_from[k + 1], real, imaginary, x_real, x_imaginary)
        a, b = x_real[i], x_imaginary[i]
        x_real[i], x_imaginary[i] = a * real[pivot] - b * imaginary[pivot], a * imaginary[pivot] + b * real[pivot]


def _eliminate(
    run: Run, k: int, first: int, last: int, real: Values, imaginary: Values, x_real: Scratch, x_imaginary: Scratch
) -> None:
    i = run.order[k]
    a, b = x_real[i], x_imaginary[i]
    for e in range(first, last):
        j = run.order[run.entry_ranks[e]]
        a -= real[e] * x_real[j] - imaginary[e] * x_imaginary[j]
        b -= real[e] * x_imaginary[j] + imaginary[e] * x_real[j]
    x_real[i], x_imaginary[i] = a, b
