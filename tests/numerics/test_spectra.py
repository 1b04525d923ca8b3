"""Eigenvalues, against closed forms."""

import numpy as np
from pytest import approx

from modelspec.numerics.spectra import growth_rates, spectrum


def of(matrix, is_map=False):
    return spectrum(matrix, np.abs(matrix), 1e-60, is_map)


def test_a_slight_growth_is_not_taken_for_none():
    assert of([[1e-20, -1], [1, 1e-20]]).growth == (1, 1)
    centre = of([[0, -4], [1, 0]])
    assert centre.growth == (0, 0) and centre.values == (2j, -2j)


def test_a_repeated_eigenvalue_has_only_the_directions_that_it_has():
    defective = of([[-1, 1], [-1, -3]])
    assert defective.values == (-2, -2) and np.array(defective.vectors) == approx(np.array([[1, -1], [1, -1]]))
    assert set(of([[-2, 0], [0, -2]]).vectors) == {(1, 0), (0, 1)}


def test_a_map_is_judged_by_the_modulus():
    found = of([[-1.5, 0, 0], [0, 0.5, 0], [0, 0, -1]], is_map=True)
    assert found.values == (0.5, -1, -1.5) and found.growth == (-1, 0, 1)
    assert growth_rates(np.array([-2.5, -0.5, -1 + 1j]), is_map=True) == approx([0.5, -0.5, 0])
