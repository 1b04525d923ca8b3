"""Proofs that runs which start near an equilibrium stay near it, although its eigenvalues cannot tell."""

import numpy as np
from sympy import Add, Expr

from modelspec.model.trees import symbols_in
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import TINY
from modelspec.numerics.spectra import Spectrum
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.conserved import Conservation
from modelspec.symbolic.precise import SEARCH_NOISE, Point, Precise, mp, precise_value
from modelspec.symbolic.regimes import has_switches


class Neutrality:
    def __init__(self, conservation: Conservation) -> None:
        self._conservation, self._system = conservation, conservation.system

    def proves(self, point: Point, spectrum: Spectrum) -> bool:
        """At an equilibrium with eigenvalues on the edge and none past it."""
        system, conservation = self._system, self._conservation
        on_edge = [value for value, growth in zip(spectrum.values, spectrum.growth, strict=True) if growth == 0]
        rates = system.values.of_all(system.interior_rates)
        if has_switches(rates) or any(point[x] == precise_value(bound, {}) for x, bound in system.lower.items()):
            return False
        jacobian = Calculus().jacobian(rates, system.states)
        if not symbols_in(*(entry for row in jacobian for entry in row)):  # linear: its modes are the whole story
            return len(set(on_edge)) == len(on_edge)
        if len(on_edge) < len(system.states) or not all(value.imag for value in on_edge):
            return False
        if len(on_edge) == 2 and not system.is_map:
            # In the plane, a point with imaginary eigenvalues is a centre or a focus. A focus would change areas,
            # and nothing but a constant could be conserved around it.
            if conservation.is_zero(Add(jacobian[0][0], jacobian[1][1]), vary_parameters=False):
                return True
            return any(self._shape(formula, point) for formula in conservation.first_integrals_at_values)
        shapes = (self._shape(formula, point) for formula in conservation.first_integrals_at_values)
        return any(_is_strict_extremum(*shape) for shape in shapes if shape)

    def _shape(self, formula: Expr, point: Point) -> tuple[list[float], Array] | None:
        """The gradient and the Hessian, if the formula is smooth and not constant near the point."""
        states, calculus = self._system.states, Calculus()
        (gradient,) = calculus.jacobian([formula], states)
        slopes = Precise(gradient).cleaned(point, SEARCH_NOISE)
        hessian = np.array([Precise(row)(point) for row in calculus.jacobian(gradient, states)], dtype=float)
        is_smooth = all(map(mp.isfinite, slopes)) and np.isfinite(hessian).all()
        return (slopes, hessian) if is_smooth and np.diag(hessian).any() else None


def _is_strict_extremum(slopes: list[float], hessian: Array) -> bool:
    scales = np.sqrt(np.abs(np.diag(hessian)) + TINY)
    curvatures = np.linalg.eigvalsh(hessian / np.outer(scales, scales))
    return not any(slopes) and bool((curvatures > SEARCH_NOISE).all() or (curvatures < -SEARCH_NOISE).all())
