"""The equilibria of one case of a model, as a curve that continuation can follow."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.lagged_terms import LaggedTerms
from modelspec.dynamics.equilibria.large import linearisation_of
from modelspec.dynamics.equilibria.search import Linearisation
from modelspec.dynamics.equilibria.stability import along_thresholds
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.model import Model
from modelspec.model.arrays import by_array
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import dependents
from modelspec.numerics.arrays import Array
from modelspec.numerics.blocks import eigenvalues_of
from modelspec.numerics.characteristic import leading_roots
from modelspec.numerics.continuation import Axis, Curve
from modelspec.numerics.roots import equilibrated
from modelspec.symbolic.forms import canonical, replaced
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import Case, System

ALL_BUT_ZERO = 1e-150  # stands for an absent species, so that 0/0 gives its limit; its square is still a float
NOTHING = 1e-100  # what comes of it
SMALL_MODEL = 4  # states
_LOPSIDED = 3  # the ratio of two vanishing states on a ray to a point
_SAME_LIMIT = 1e-6  # of the largest slope


def constants_but(model: Model, free: Sequence[Symbol]) -> tuple[dict[Symbol, Expr], dict[Symbol, Expr]]:
    """The parameters that follow the free ones, as formulas; and every other parameter in terms of the free ones."""
    moving, values = dependents(free, model.formulas), System(model).values
    linked = {p.symbol: p.value for p in model.parameters if p.symbol in moving - set(free)}
    linked = dict(zip(linked, canonical(linked.values(), linked | model.defined), strict=True))
    numbers = {p.symbol: values(p.symbol) for p in model.parameters if p.symbol not in moving}
    return linked, numbers | dict(zip(linked, replaced(linked.values(), numbers), strict=True))


def absent_at(case: Case, point: Mapping[Symbol, float], constants: dict[Symbol, Expr]) -> tuple[Symbol, ...]:
    """The species that are zero at the point, if they stay so whatever the free parameters."""
    zeros = {x: S.Zero for x in case.changes if x not in case.fixed and point[x] == 0}
    changes = dict(
        zip(case.changes, _at_constants(tuple(case.changes.values()), tuple(constants.items())), strict=True)
    )
    stays = replaced((changes[x] for x in zeros), {**case.fixed, **zeros})
    return tuple(zeros) if all(change == 0 for change in stays) else ()


class Roots(Curve):
    """Steady states, as the roots of equations in named unknowns and lastly parameters."""

    def __init__(self, variables: Sequence[Symbol], axes: Mapping[Symbol, Axis]) -> None:
        self.variables, self.axes = list(variables), [axes.get(x, Axis(1, 1)) for x in variables]
        self._all_axes = Axis(*np.array([(axis.knee, axis.length) for axis in self.axes]).T)
        self.held: tuple[str, ...] = ()
        self.is_forced = False  # by a bound or a threshold, so that it means nothing where it is not feasible

    @abstractmethod
    def eigenvalues(self, u: Array) -> Array | None:
        """Of the changes: for a map, its multipliers less 1."""

    def is_confirmed(self, u: Array) -> bool:
        """By a check that is independent of these equations."""
        return True

    def point(self, u: Array) -> dict[Symbol, float]:
        return dict(zip(self.variables, self._all_axes.value(u), strict=True))

    def place(self, point: Mapping[Symbol, Any]) -> Array:
        return np.asarray(self._all_axes.place(np.array([float(point[x]) for x in self.variables])))


@lru_cache(maxsize=8)
def _at_constants(formulas: tuple[Expr, ...], constants: tuple[tuple[Symbol, Expr], ...]) -> tuple[Expr, ...]:
    """The families of one case differ only in what is absent, and share this work."""
    return tuple(replaced(formulas, dict(constants)))


class CaseRoots(Roots):
    """The equilibria of one case. Absent species stay exactly absent."""

    def __init__(
        self,
        case: Case,
        constants: Mapping[Symbol, Expr],
        absent: Sequence[Symbol],
        parameters: Sequence[Symbol],
        axes: Mapping[Symbol, Axis],
        check: RestCheck,
        lagged: LaggedTerms | None,
    ) -> None:
        self.lagged = lagged
        self.case, self.absent, self._check = case, tuple(absent), check
        fixed = dict(zip(case.fixed, replaced(case.fixed.values(), constants), strict=True))
        self._known = {**fixed, **dict.fromkeys(absent, S.Zero)}
        super().__init__([*(x for x in case.unknowns if x not in absent), *parameters], axes)
        if len(case.changes) > SMALL_MODEL:  # each state may move by 1, so its branches are this much longer
            self.longest_step *= len(case.changes) ** 0.5
        self.held, self.is_forced = tuple(x.name for x in case.held), bool(case.held or case.slides)
        given, self.states = tuple(constants.items()), list(case.changes)
        equations = replaced(_at_constants(tuple(case.equations), given), self._known)
        self._equations = Linearisation([equation for equation in equations if equation != 0], self.variables)
        self._levels = Evaluator(replaced((need.level for need in case.requirements), constants))
        self._others = Evaluator(list(self._known.values()))
        changes = _at_constants(tuple(case.changes.values()), given)
        levels, shares = replaced((slide.level for slide in case.slides), constants), (s.share for s in case.slides)
        self._motion = linearisation_of((*changes, *levels), (*self.states, *shares))

    def point(self, u: Array) -> dict[Symbol, float]:
        values = super().point(u)
        return values | dict(zip(self._known, self._others(values), strict=True))

    def linearised(self, u: Array) -> tuple[Array, Array]:
        residuals, slopes = self._equations.at(self.point(u))
        return equilibrated(residuals, slopes * self._all_axes.stretch(u))

    def margins(self, u: Array) -> list[float]:
        """How far each switch and bound is on the side that this case needs, relative to the size of its terms."""
        point = self.point(u)
        levels = zip(self._levels(point), self._levels.sizes(point), self.case.requirements, strict=True)
        return [sum(need.signs) * level / (size or 1) for level, size, need in levels if sum(need.signs)]

    def holds(self, u: Array) -> bool:
        """Whether the switches and the bounds stand as this case needs. One that divides by zero needs nothing."""
        levels = zip(self._levels(self.point(u)), self.case.requirements, strict=True)
        return all(need.signs == {0} or np.sign(x) in need.signs or not np.isfinite(x) for x, need in levels)

    def is_confirmed(self, u: Array) -> bool:
        spans = {x: axis.knee for x, axis in zip(self.variables, self.axes, strict=True)}
        return self._check.confirms(self.case, self.point(u), SEARCH_NOISE, spans)

    def jacobian(self, point: Mapping[Symbol, float]) -> Array:
        """Of the changes and then the levels of the slides, by the states and then the shares."""
        return self._motion.at(point)[1]

    def is_singular(self, u: Array) -> bool:
        """Whether a slope has no value at the very point, so that `eigenvalues` are those of just one limit."""
        point = self.point(u)
        has_no_past_slopes = self.lagged is not None and self.lagged.slopes(point, self.states) is None
        return has_no_past_slopes or not np.isfinite(self.jacobian(point)).all()

    def without_lags(self) -> "CaseRoots":
        """The same equilibria, with the eigenvalues that they would have if the past were the present."""
        twin = copy(self)
        twin.lagged = None
        return twin

    def lags(self, u: Array) -> Array:
        return self.lagged.lags(self.point(u)) if self.lagged else np.zeros(0)

    def is_at_zero_over_zero(self, point: Mapping[Symbol, float]) -> bool:
        """Whether the slopes depend on the ratio in which states vanish, as those of x*y/(x + y) do at the origin."""
        vanishing = {x: np.float64(ALL_BUT_ZERO**0.5) for x in self.states if point[x] == 0}
        groups = by_array(x.name for x in vanishing).values()
        if len(groups) < 2:
            return False
        rays = (vanishing | {Symbol(x): _LOPSIDED * vanishing[Symbol(x)] for x in group} for group in groups)
        limits = np.array([self.jacobian({**point, **ray}) for ray in (vanishing, *rays)])
        return bool(np.ptp(limits, axis=0).max() > _SAME_LIMIT * np.abs(limits).max() + SEARCH_NOISE)

    def eigenvalues(self, u: Array) -> Array | None:
        """With lags, the leading characteristic roots. An absent species is taken as all but absent."""
        matrix, count = self.jacobian(self._just_inside(u)), len(self.states)
        if not np.isfinite(matrix).all() or len(self.case.fixed) > len(self.case.held):
            return None

        def motion(flow: Array) -> Array:
            return along_thresholds(flow, matrix[:count, count:], matrix[count:, :count])[0]

        try:
            if self.lagged is None:
                return eigenvalues_of(motion(matrix[:count, :count]), NOTHING)
            return self._leading_roots(self.lagged, u, matrix[:count, :count], motion)
        except np.linalg.LinAlgError:
            return None

    def _leading_roots(
        self, lagged: LaggedTerms, u: Array, of_changes: Array, motion: Callable[[Array], Array]
    ) -> Array | None:
        if lagged.lags_vary or (slopes := lagged.slopes(self._just_inside(u), self.states)) is None:
            return None
        still = 1 if lagged.is_map else 0
        linear = lagged.linear(of_changes + still * np.eye(len(of_changes)), slopes, self.lags(u), self.states)
        if linear is None:
            return None
        is_rare = [x in self.absent and x in lagged.populations and not self.case.slides for x in self.states]
        linear = linear.changed(motion).changed(lambda own: np.where(np.abs(own) > NOTHING, own, 0))
        roots = leading_roots(linear, np.flatnonzero(is_rare))
        return None if roots is None else roots - still

    def _just_inside(self, u: Array) -> dict[Symbol, float]:
        return {x: np.float64(value or ALL_BUT_ZERO) for x, value in self.point(u).items()}
