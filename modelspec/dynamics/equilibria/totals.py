"""A closed model, such as SIS, has a line of equilibria. Its conserved totals pick the points that a run can reach."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.finding import Equilibrium, find_equilibria
from modelspec.model import Definition, Model
from modelspec.model.trees import symbols_in, written_out
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.conserved import Conserved
from modelspec.symbolic.forms import Arranger, canonical, replaced
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.system import System


@dataclass(frozen=True)
class WithinTotals:
    totals: dict[str, float]  # each conserved total, at its initial value
    points: tuple[Equilibrium, ...]  # the feasible ones, judged against changes that keep the totals
    complete: bool
    reduced: Model  # with the states that the totals determine as outputs
    margins: tuple[Expr, ...]  # of those states above their bounds


def within_totals(
    system: System, conserved: Sequence[Conserved], hints: Sequence[Mapping[Symbol, float]]
) -> WithinTotals | None:
    """Each linear total takes one state out of the model, and what is left is analysed as a model of its own."""
    model, calculus = system.model, Calculus()
    starts = canonical(written_out(state.initial, model.defined) for state in model.states)
    initial = dict(zip(system.states, starts, strict=True))
    # A state that a bound may hold, or that is harvested, has to stay a state.
    spare = [s.symbol for s in reversed(model.states) if s.symbol not in system.holdable and s not in model.harvested]
    totals, solved = {}, dict[Symbol, Expr]()
    for quantity in (quantity for quantity in conserved if quantity.origin == "derived"):
        (total,) = canonical([quantity.formula])
        level = replaced([total], solved)[0] - replaced([total], initial)[0]
        slopes = {x: calculus.slope(level, x) for x in system.states}
        x = next((x for x in spare if system.values(slopes[x]) != 0), None)
        if x is not None and not set(symbols_in(*slopes.values())) & set(system.states):
            value = -replaced([level], {x: S.Zero})[0] / slopes[x]
            solved = dict(zip(solved, replaced(solved.values(), {x: value}), strict=True)) | {x: value}
            totals[quantity.name] = float(system.values(replaced([total], initial)[0]))
    if not 0 < len(solved) < len(model.states):
        return None
    reduced = _without(model, solved)
    found = find_equilibria(System(reduced), hints)
    margins = tuple(system.margins(solved))
    points = [_restored(point, solved, model) for point in found.points if point.feasible]
    points = [e for e in points if all(e.point[x.name] >= float(system.least_feasible[x]) for x in solved)]
    return (
        WithinTotals(totals, tuple(points), not (found.doubt or found.continua), reduced, margins) if points else None
    )


def _without(model: Model, solved: Mapping[Symbol, Expr]) -> Model:
    arrange = Arranger(model)
    outputs = (Definition(name=x.name, formula=arrange(formula), role="output") for x, formula in solved.items())
    states = tuple(state for state in model.states if state.symbol not in solved)
    return replace(model, states=states, definitions=(*model.definitions, *outputs), events=())


def _restored(point: Equilibrium, solved: Mapping[Symbol, Expr], model: Model) -> Equilibrium:
    values, formula = point.point | point.values, None
    if point.formula:
        known = dict(zip(map(Symbol, point.formula), canonical(point.formula.values()), strict=True))
        try:
            more = {x.name: Arranger(model)(tidied(replaced([f], known)[0], Budget(1e6))) for x, f in solved.items()}
            formula = {state.name: (point.formula | more)[state.name] for state in model.states}
        except (OverBudget, ZeroDivisionError):
            formula = None
    has_linked_parameters = any(symbols_in(p.value) for p in model.parameters)  # a total may rest on the link
    return replace(
        point,
        point={state.name: values[state.name] for state in model.states},
        values={name: value for name, value in point.values.items() if Symbol(name) not in solved},
        formula=formula,
        feasible_if=None,  # they would leave out the bounds of the states that were taken out
        stable_if=None if point.feasible_if or has_linked_parameters else point.stable_if,
    )
