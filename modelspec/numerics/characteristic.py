"""The leading roots of the characteristic equation of a linear system with lags: the rightmost, or a map's largest."""

from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.blocks import eigenvalues_of
from modelspec.numerics.collocation import RightmostRoots, rightmost_roots
from modelspec.numerics.linear_delays import LinearDelays
from modelspec.numerics.spectra import Spectrum, spectrum, spectrum_of_roots

_LISTED, _MOST_LISTED = 6, 200  # roots: as a rule, and where more do not decay
_WORK, _QUICK_WORK = 1e10, 3e8  # in the cubes of the sizes of matrices: for one equilibrium, and for one of hundreds
_MAP_WORK = 4  # a map's multipliers come with their vectors, which take this much longer
_QUICK_NOISE = 1e-12
_TIED = 1e-12  # relative: the multipliers of cohorts that never mix are all of one size


@dataclass(frozen=True)
class _Parts:
    """The roots are the eigenvalues of a matrix, together with those of each loop with a lag in a flow."""

    matrix: Array
    loops: list[RightmostRoots]

    @property
    def line(self) -> float:
        """To the right of which all are known."""
        return max((loop.line for loop in self.loops), default=-np.inf)


def _parts(system: LinearDelays, wanted: int, noise: float, most_work: float) -> _Parts | None:
    if system.is_map:
        matrix = system.companion(most_states=(most_work / _MAP_WORK) ** (1 / 3))
        return None if matrix is None else _Parts(matrix, [])
    is_prompt, loops = np.ones(system.size, dtype=bool), []
    for states, loop in system.loops():
        if (roots := rightmost_roots(loop, wanted, noise, most_work)) is None:
            return None
        is_prompt[states] = False
        loops.append(roots)
    return _Parts(system.matrices[0][np.ix_(is_prompt, is_prompt)], loops)


def leading_spectrum(system: LinearDelays, noise: float) -> Spectrum | None:
    """Every root that does not decay, and the next few. None if that is too much work."""
    if (parts := _parts(system, _LISTED, noise, _WORK)) is None:
        return None
    of_matrix = spectrum(parts.matrix.tolist(), np.abs(parts.matrix), noise, system.is_map)
    spectra = [of_matrix, *(spectrum_of_roots(loop.values, loop.errors) for loop in parts.loops)]
    roots = [pair for own in spectra for pair in zip(own.values, own.growth, strict=True) if pair[0].real >= parts.line]
    if not system.is_map:
        roots.sort(key=lambda pair: (pair[0].real, -pair[0].imag))
    count = min(max(_LISTED, sum(growth >= 0 for _, growth in roots)), _MOST_LISTED)
    values = {value for value, _ in roots[-count:]}
    listed = [(value, growth) for value, growth in roots if value in values or value.conjugate() in values]
    return Spectrum(tuple(value for value, _ in listed), (), tuple(growth for _, growth in listed))


def leading_roots(system: LinearDelays, rare: Array) -> Array | None:
    """A quicker form for the points along a branch, which may hold only the first of those that decay.

    The `rare` states are at zero, which the others do not change. They cannot swing below it, so only their first root
    counts.
    """
    others = np.setdiff1d(np.arange(system.size), rare)
    of_rare, of_others = _quick_roots(system.among(rare)), _quick_roots(system.among(others))
    if of_rare is None or of_others is None:
        return None
    if len(of_rare):
        growth = np.abs(of_rare) if system.is_map else of_rare.real
        leaders = of_rare[growth >= growth.max() - _TIED * np.abs(of_rare).max()]
        first = leaders[np.argmax(leaders.real)]
        of_rare = np.array([first, first.conjugate()] if first.imag else [first])
    return np.append(of_rare, of_others)


def _quick_roots(system: LinearDelays) -> Array | None:
    if (parts := _parts(system, 1, _QUICK_NOISE, _QUICK_WORK)) is None:
        return None
    values = np.concatenate([eigenvalues_of(parts.matrix), *(loop.values for loop in parts.loops)])
    return np.asarray(values[values.real >= parts.line])
