"""What happens near an equilibrium of a model with delays: the roots of its characteristic equation decide."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sympy import S, Symbol

from modelspec.dynamics.equilibria.float_slopes import FloatSlopes
from modelspec.dynamics.equilibria.lagged_terms import LaggedTerms
from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.stability import Behaviour, Kind, Lagged, along_thresholds, classified, slide_slopes
from modelspec.dynamics.equilibria.surroundings import FLOAT_NOISE
from modelspec.numerics.arrays import Array
from modelspec.numerics.characteristic import leading_spectrum
from modelspec.numerics.linear_delays import LinearDelays
from modelspec.numerics.spectra import Spectrum
from modelspec.symbolic.system import System

LAGS_VARY = "a lag varies, with time or with the states"
TOO_MANY_ROOTS = "the model is too large, or a lag too long, for the roots of its characteristic equation to be found"
NO_SLOPES = "the rates have no derivatives there"

_BLURRED = 1e-3  # of the largest slope: the most that the error of a double equilibrium moves a root


class LaggedJudge:
    def __init__(self, system: System, without_lags: Callable[[RestPoint], Behaviour]) -> None:
        self._system, self._without_lags = system, without_lags
        self._terms = LaggedTerms(system, system.values.of_names)
        # Each past is as a further state, which stays where it is put.
        changes = [*system.as_changes(system.lagged_rates), *(S.Zero for _ in system.lagged)]
        self._slopes = FloatSlopes(changes, [*system.states, *system.lagged], system.values)

    def behaviour(self, rest: RestPoint) -> Behaviour:
        if self._terms.lags_vary:
            return _unknown(LAGS_VARY)
        plain, free = self._without_lags(rest), [x for x in self._system.states if x not in rest.case.held]
        if rest.case.slides:
            return self._of_slide(rest, free) if self._system.has_lags else plain
        if plain.jacobian is None or (slopes := self._slopes_by_past(rest, free)) is None:
            return _unknown(NO_SLOPES) if self._system.has_lags else plain
        jacobian = np.reshape(plain.jacobian, (len(free), len(free)))
        linear = self._terms.linear(jacobian, slopes, self._terms.lags({}), free)
        judged = plain if linear and not linear.is_delayed else _by_roots(linear, plain.spectrum, bool(rest.case.held))
        return replace(judged, jacobian=plain.jacobian, lagged=self._split(jacobian, slopes, free))

    def _slopes_by_past(self, rest: RestPoint, free: list[Symbol]) -> Array | None:
        """Those by the past of a state that is held are given as zero, since it does not move."""
        pasts = self._system.lagged
        point = {**rest.point, **{name: rest.point[past.of] for name, past in pasts.items()}}
        held = {*rest.case.held, *(name for name, past in pasts.items() if past.of in rest.case.held)}
        if (found := self._slopes.at(point, held)) is None:
            return None
        matrix, sizes = (whole[: len(free), len(free) :] for whole in found)
        slopes = np.zeros((len(free), len(pasts)))
        slopes[:, [name not in held for name in pasts]] = np.where(np.abs(matrix) > FLOAT_NOISE * sizes, matrix, 0)
        return slopes

    def _split(self, jacobian: Array, slopes: Array, free: list[Symbol]) -> Lagged:
        pasts = map(self._system.pasts.as_written, self._system.lagged)
        present = self._terms.by_present(jacobian, slopes, free).tolist()
        return Lagged(tuple(map(tuple, present)), dict(zip(pasts, map(tuple, slopes.T.tolist()), strict=True)))

    def _of_slide(self, rest: RestPoint, free: list[Symbol]) -> Behaviour:
        """The thresholds attract, so stability is that of the motion along them."""
        slopes = self._terms.slopes({x: np.float64(float(value)) for x, value in rest.point.items()}, free)
        if slopes is None or (found := slide_slopes(self._system, rest)) is None:
            return _unknown(NO_SLOPES)
        flow, control, normals = found
        linear = self._terms.linear(flow, slopes, self._terms.lags({}), free)
        along = linear and linear.changed(lambda matrix: along_thresholds(matrix, control, normals)[0])
        return replace(_by_roots(along, None, attracts_elsewhere=True), spectrum=None)


def _unknown(doubt: str) -> Behaviour:
    return Behaviour("undetermined", "degenerate", doubt=doubt)


def _by_roots(linear: LinearDelays | None, plain: Spectrum | None, attracts_elsewhere: bool) -> Behaviour:
    """`plain` is the spectrum without the lags."""
    if linear is None or (roots := leading_spectrum(linear, FLOAT_NOISE)) is None:
        return _unknown(TOO_MANY_ROOTS)
    if plain is not None:
        roots = _with_standstill(roots, plain, linear)
    return Behaviour(
        classified(roots, attracts_elsewhere)[0], _kind(roots, linear.size, attracts_elsewhere), None, roots
    )


def _with_standstill(roots: Spectrum, plain: Spectrum, linear: LinearDelays) -> Spectrum:
    """No lag moves a root at which nothing changes, as at a fold. Without lags, its error there is known far better."""
    on_edge = (value for value, growth in zip(plain.values, plain.growth, strict=True) if growth == 0)
    if not (roots.values and any(not value.imag and value.real >= 0 for value in on_edge)):
        return roots
    still = 1 if linear.is_map else 0
    nearest = min(roots.values, key=lambda value: abs(value - still))
    if abs(nearest - still) > _BLURRED * np.abs(linear.matrices).max():  # so many grow that it is not listed
        return roots
    is_still = [value in (nearest, nearest.conjugate()) for value in roots.values]
    values = (complex(still) if own else value for own, value in zip(is_still, roots.values, strict=True))
    growth = (0 if own else sign for own, sign in zip(is_still, roots.growth, strict=True))
    return Spectrum(tuple(values), (), tuple(growth))


def _kind(roots: Spectrum, states: int, attracts_elsewhere: bool) -> Kind:
    """Far to the left there are always roots that decay and turn, so only the leading ones tell."""
    growing = roots.growth.count(1)
    if 0 in roots.growth:
        return "degenerate"
    if growing and (growing < states or attracts_elsewhere):
        return "saddle"
    return "spiral" if roots.values and roots.values[-1].imag else "node"
