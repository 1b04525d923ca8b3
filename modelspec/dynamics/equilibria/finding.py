"""A model's equilibria: where they are, how they behave, and their formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sympy import Add, Expr, Mul, Rational, Symbol

from modelspec.dynamics.equilibria.algebra import Algebra
from modelspec.dynamics.equilibria.judges import judge_of
from modelspec.dynamics.equilibria.ledger import RestFamily
from modelspec.dynamics.equilibria.outputs_at_rest import OutputsAtRest
from modelspec.dynamics.equilibria.rest_points import find_rest
from modelspec.dynamics.equilibria.stability import Behaviour, NeutralityProof
from modelspec.model import operators as op
from modelspec.model.trees import as_written
from modelspec.symbolic.precise import Point
from modelspec.symbolic.system import System

_MOST_LINEARISED = 6  # states. A larger model has thousands of equilibria, and `jacobian` says the same.


@dataclass(frozen=True)
class Equilibrium:
    """Formulas are arranged for reading, and are None where no short one was found."""

    point: dict[str, float]
    feasible: bool
    held: tuple[str, ...]
    thresholds: tuple[Expr, ...]  # those on which it rests because both sides push towards them
    behaviour: Behaviour
    values: dict[str, float]  # of the outputs and yields
    formula: dict[str, Expr] | None
    feasible_if: tuple[Expr, ...] | None
    stable_if: tuple[Expr, ...] | None
    characteristic_equation: Expr | None

    def linear_system(self, digits: int) -> dict[str, Expr] | None:
        """The rate, or the next value, of each small displacement `u_X` of a state that is not held."""
        if self.behaviour.jacobian is None or len(self.point) > _MOST_LINEARISED:
            return None
        offsets = [Symbol(f"u_{name}") for name in self.point if name not in self.held]
        if len(offsets) != len(self.behaviour.jacobian):  # conserved totals have taken some states out
            return None
        columns = dict(zip(offsets, zip(*self.behaviour.present_jacobian or (), strict=True), strict=True))
        for past, column in self.behaviour.lagged.past.items() if self.behaviour.lagged else ():
            state, lag = past.args
            columns[as_written(op.Delay, Symbol(f"u_{state}"), lag)] = column

        def row(k: int) -> Expr:
            terms = ((Rational(f"{column[k]:.{digits}g}"), x) for x, column in columns.items() if column[k])
            return as_written(Add, *(as_written(Mul, a, x) for a, x in terms))

        return {u.name: row(k) for k, u in enumerate(offsets)}


@dataclass(frozen=True)
class Continuum:
    equations: tuple[Expr, ...]
    where: tuple[Expr, ...]
    dimension: int
    held: tuple[str, ...]
    sample: dict[str, float]


@dataclass(frozen=True)
class Equilibria:
    points: tuple[Equilibrium, ...]
    continua: tuple[Continuum, ...]
    doubt: str  # empty if it is proved that there are no others


def find_equilibria(
    system: System,
    hints: Sequence[Mapping[Symbol, float]],
    proves_neutral: NeutralityProof | None = None,
) -> Equilibria:
    """The feasible ones come first. A large model's have no formulas."""
    rest, is_large = find_rest(system, hints), system.model.is_large
    judge = judge_of(system, proves_neutral)
    algebra, outputs = Algebra(system, seeks_formulas=not is_large), OutputsAtRest(system)
    continua = tuple(_continuum(system, family, algebra) for family in rest.families)
    points = sorted(rest.points, key=lambda own: _place_in_list(system, own.point))
    behaviours = [judge(own) for own in points]

    def interest(k: int) -> tuple[bool, bool]:
        """Where there are too many for each to get a formula, the stable ones go first."""
        return not system.is_feasible(points[k].point), behaviours[k].stability != "stable"

    formulas = {k: algebra.of_point(points[k], behaviours[k]) for k in sorted(range(len(points)), key=interest)}
    described = (
        Equilibrium(
            point=_numbers(system, own.point),
            feasible=system.is_feasible(own.point),
            held=tuple(x.name for x in own.case.held),
            thresholds=algebra.thresholds(own.case),
            behaviour=behaviours[k],
            values=outputs(own),
            formula=formulas[k].states,
            feasible_if=formulas[k].feasible_if,
            stable_if=formulas[k].stable_if,
            characteristic_equation=formulas[k].characteristic_equation,
        )
        for k, own in enumerate(points)
    )
    return Equilibria(tuple(described), continua, rest.doubt)


def _numbers(system: System, point: Point) -> dict[str, float]:
    return {x.name: float(point[x]) for x in system.states}


def _place_in_list(system: System, point: Point) -> tuple[object, ...]:
    """By the first digits, so that rounding does not decide the order."""
    exact = [point[x] for x in system.states]
    return not system.is_feasible(point), [float(f"{float(value):.9g}") for value in exact], exact


def _continuum(system: System, rest: RestFamily, algebra: Algebra) -> Continuum:
    samples = rest.family.samples
    sample = next((own for own in samples if system.is_feasible(own)), samples[0])
    equations, where = algebra.of_continuum(rest, sample)
    held = tuple(x.name for x in rest.case.held)
    return Continuum(equations, where, rest.family.dimension, held, _numbers(system, sample))
