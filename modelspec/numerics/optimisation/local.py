"""The peak beside a start, of a smooth function: along a line, or under conditions. Both methods are scipy's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from modelspec.numerics.arrays import Array

_LOCATED = 1e-7  # of the line: a smooth peak is flat to rounding within about this distance
_AT_AN_END = 1e-4  # of the line: Brent's method never tries an end itself, and stops just short of it
_WORST = 1e3  # stands for a value or a residual that does not exist; both are scaled to about 1
_MOST_STEPS = 60


def peak_within(height: Callable[[float], float]) -> float | None:
    """Its place between 0 and 1. None if the function only rises towards an end. NaN counts as low."""
    from scipy.optimize import minimize_scalar

    def depth(part: float) -> float:
        return float(np.nan_to_num(-height(part), nan=1e300))

    found = minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": _LOCATED})
    return float(found.x) if _AT_AN_END < found.x < 1 - _AT_AN_END else None


def constrained_peak(
    height: Callable[[Array], float],
    start: Array,
    bounds: Sequence[tuple[float | None, float | None]],
    margins: Callable[[Array], Array],
    equations: Callable[[Array], tuple[Array, Array]] | None,
    tolerance: float,
) -> Array:
    """Where sequential quadratic programming stops, which the caller must check.

    No margin may be negative there. `equations` gives residuals, which must be zero, and their slopes. All should be
    scaled to about 1, as `tolerance` is that of the height and of the conditions alike.
    """
    from scipy.optimize import minimize

    conditions: list[dict[str, Any]] = [{"type": "ineq", "fun": margins}]
    if equations is not None:
        conditions.append(
            {
                "type": "eq",
                "fun": lambda u: np.nan_to_num(equations(u)[0], nan=_WORST),
                "jac": lambda u: np.nan_to_num(equations(u)[1]),
            }
        )
    found = minimize(
        lambda u: np.nan_to_num(-height(u), nan=_WORST),
        start,
        method="SLSQP",
        jac="3-point",
        bounds=bounds,
        constraints=conditions,
        options={"ftol": tolerance, "maxiter": _MOST_STEPS},
    )
    return np.asarray(found.x)
