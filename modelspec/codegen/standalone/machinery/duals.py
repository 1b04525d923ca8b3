"""The Jacobian of a model with arrays. Each value carries its slope through the formulas, by the chain rule."""

from typing import Any

import numpy as np
from scipy import special

from modelspec.codegen.standalone.machinery.arrays import flows, stacked
from modelspec.codegen.standalone.machinery.flattening import AT_ONCE, cases_of
from modelspec.codegen.standalone.machinery.model import STATES

# The derivatives of a function by each of its arguments.
PARTIALS = {
    np.add: lambda a, b: (1, 1),
    np.subtract: lambda a, b: (1, -1),
    np.multiply: lambda a, b: (b, a),
    np.divide: lambda a, b: (1 / b, -a / b**2),
    np.power: lambda a, b: (np.where(b == 0, 0, b * a ** (b - 1.0)), special.xlogy(a**b, a)),
    np.sqrt: lambda a: (0.5 / np.sqrt(a),),
    np.log: lambda a: (1 / a,),
    np.abs: lambda a: (np.sign(a),),
    np.minimum: lambda a, b: (a <= b, a > b),
    np.maximum: lambda a, b: (a >= b, a < b),
    np.mod: lambda a, b: (1, -np.floor(a / b)),
    special.xlogy: lambda a, b: (np.log(b), a / b),
    special.gamma: lambda a: (special.gamma(a) * special.digamma(a),),
}
SMOOTH_STEP = 1e-100  # an imaginary step, which gives the slope of any other function with no rounding error


class Dual(np.ndarray[Any, Any]):
    """The real part is a value, and the imaginary part is its slope."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        arguments = list(map(np.asarray, inputs))
        if method != "__call__":  # a sum
            return np.asarray(getattr(ufunc, method)(*arguments, **options)).view(Dual)
        values = [argument.real for argument in arguments]
        result = ufunc(*values)
        if result.dtype == bool or ufunc in (np.sign, np.floor, np.rint):
            return result
        if ufunc in PARTIALS:
            partials = PARTIALS[ufunc](*values)  # type: ignore[operator]
        else:
            partials = (ufunc(values[0] + 1j * SMOOTH_STEP).imag / SMOOTH_STEP,)
        dual = np.array(result, dtype=complex)
        for partial, argument in zip(partials, arguments, strict=True):
            dual.imag += np.where(argument.imag == 0, 0, partial * argument.imag)
        return dual.view(Dual)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Dual) if function in (np.where, np.select) else result


def slopes_by_duals(t: Any, state: Any, p: Any) -> dict[tuple[str, str], Any]:
    """The entries of the Jacobian that are not zero."""
    y = stacked(state, t, np.empty(cases_of(p)))
    entries: dict[tuple[str, str], Any] = {}
    for first in range(0, len(STATES), AT_ONCE):
        columns = STATES[first : first + AT_ONCE]
        seeds = np.eye(len(y), len(columns), -first).reshape(len(y), len(columns), *[1] * (y.ndim - 1))
        slopes = np.array(flows(t, (y[:, None] + 1j * seeds).view(Dual), p)[: len(STATES)]).imag
        is_entry = (slopes != 0).reshape(len(STATES), len(columns), -1).any(axis=2)
        entries |= {(STATES[i], columns[j]): slopes[i, j] for i, j in np.argwhere(is_entry)}
    return entries
