"""What happens near an equilibrium of a large model."""

import numpy as np

from modelspec.dynamics.equilibria.float_slopes import FloatSlopes
from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.dynamics.equilibria.stability import Behaviour, classified, of_slide
from modelspec.dynamics.equilibria.surroundings import FLOAT_NOISE
from modelspec.numerics.spectra import spectrum
from modelspec.symbolic.system import System


class LargeJudge:
    def __init__(self, system: System) -> None:
        self._system, self._slopes = system, FloatSlopes(system.changes, system.states, system.values)

    def behaviour(self, rest: RestPoint) -> Behaviour:
        if rest.case.slides:
            return of_slide(self._system, rest)
        if (found := self._slopes.at(rest.point, set(rest.case.held))) is None:
            return Behaviour("undetermined", "degenerate")
        of_changes, sizes = found
        of_rates = of_changes + (np.eye(len(sizes)) if self._system.is_map else 0)
        matrix = np.where(np.abs(of_rates) > np.finfo(float).eps * sizes, of_rates, 0).tolist()
        eigen = spectrum(matrix, sizes, FLOAT_NOISE, self._system.is_map)
        return Behaviour(*classified(eigen, bool(rest.case.held)), tuple(map(tuple, matrix)), eigen)
