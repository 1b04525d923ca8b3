"""What `analyze` tells its callers, in plain numbers and in formulas of the spec's own language."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sympy import Expr, S

from modelspec.dynamics.equilibria import finding as found
from modelspec.dynamics.equilibria import totals
from modelspec.model import Model
from modelspec.model.printing import derived, written
from modelspec.symbolic import scaling
from modelspec.symbolic.conserved import Conserved


@dataclass(frozen=True)
class Equilibrium:
    point: dict[str, float]
    formula: dict[str, str] | None
    feasible: bool
    held: tuple[str, ...]
    thresholds: tuple[str, ...]
    jacobian: tuple[tuple[float, ...], ...] | None
    past_jacobian: dict[str, tuple[float, ...]] | None
    linear_system: dict[str, str] | None
    characteristic_equation: str | None
    eigenvalues: tuple[complex, ...] | None
    eigenvectors: tuple[tuple[complex, ...], ...] | None
    stability: str
    type: str
    feasible_if: tuple[str, ...] | None
    stable_if: tuple[str, ...] | None
    outputs: dict[str, float]


@dataclass(frozen=True)
class Continuum:
    equations: tuple[str, ...]
    where: tuple[str, ...]
    dimension: int
    held: tuple[str, ...]
    sample: dict[str, float]


@dataclass(frozen=True)
class WithinTotals:
    totals: dict[str, float]
    equilibria: tuple[Equilibrium, ...]
    complete: bool


@dataclass(frozen=True)
class ConservedQuantity:
    name: str
    expression: str
    origin: str
    holds: bool
    holds_for_all_parameters: bool
    drift: float | None


@dataclass(frozen=True)
class Scaling:
    groups: tuple[str, ...]
    equations: dict[str, str]
    names: dict[str, str]


@dataclass(frozen=True)
class Summary:
    states: tuple[str, ...]
    jacobian: tuple[tuple[str, ...], ...]
    past_jacobian: dict[str, tuple[str, ...]] | None
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    continua: tuple[Continuum, ...]
    within_totals: WithinTotals | None
    conserved: tuple[ConservedQuantity, ...]
    scaling: Scaling | None


def _texts(formulas: Iterable[Expr]) -> tuple[str, ...]:
    return tuple("0" if formula is S.Zero else derived(formula) for formula in formulas)


def _equilibrium(equilibrium: found.Equilibrium) -> Equilibrium:
    behaviour, formula, linear = equilibrium.behaviour, equilibrium.formula, equilibrium.linear_system(12)
    equation = equilibrium.characteristic_equation
    return Equilibrium(
        point=equilibrium.point,
        formula=None if formula is None else dict(zip(formula, _texts(formula.values()), strict=True)),
        feasible=equilibrium.feasible,
        held=equilibrium.held,
        thresholds=_texts(equilibrium.thresholds),
        jacobian=behaviour.present_jacobian,
        past_jacobian={derived(x): own for x, own in behaviour.lagged.past.items()} if behaviour.lagged else None,
        linear_system=None if linear is None else {name: written(formula) for name, formula in linear.items()},
        characteristic_equation=None if equation is None else written(equation),
        eigenvalues=behaviour.spectrum.values if behaviour.spectrum else None,
        eigenvectors=behaviour.spectrum.vectors if behaviour.spectrum and behaviour.spectrum.has_vectors else None,
        stability=behaviour.stability,
        type=behaviour.kind,
        feasible_if=None if equilibrium.feasible_if is None else _texts(equilibrium.feasible_if),
        stable_if=None if equilibrium.stable_if is None else _texts(equilibrium.stable_if),
        outputs=equilibrium.values,
    )


def _scaling(found: scaling.Scaling) -> Scaling:
    def by_name(formulas: dict[str, Expr]) -> dict[str, str]:
        return {name: derived(formula) for name, formula in formulas.items()}

    return Scaling(_texts(found.groups.values()), by_name(found.equations), by_name(found.variables | found.groups))


def summarised(
    model: Model,
    jacobian: Sequence[Sequence[Expr]],
    past_jacobian: Mapping[Expr, Sequence[Expr]],
    equilibria: found.Equilibria,
    complete: bool,
    within: totals.WithinTotals | None,
    conserved: Iterable[tuple[Conserved, float | None]],
    rescaled: scaling.Scaling | None,
) -> Summary:
    return Summary(
        states=tuple(state.name for state in model.states),
        jacobian=tuple(map(_texts, jacobian)),
        past_jacobian={derived(past): _texts(column) for past, column in past_jacobian.items()} or None,
        equilibria=tuple(map(_equilibrium, equilibria.points)),
        complete=complete,
        scaling=_scaling(rescaled) if rescaled else None,
        continua=tuple(
            Continuum(_texts(c.equations), _texts(c.where), c.dimension, c.held, c.sample) for c in equilibria.continua
        ),
        within_totals=WithinTotals(within.totals, tuple(map(_equilibrium, within.points)), within.complete)
        if within
        else None,
        conserved=tuple(
            ConservedQuantity(c.name, derived(c.formula), c.origin, c.holds, c.holds_for_all_parameters, drift)
            for c, drift in conserved
        ),
    )
