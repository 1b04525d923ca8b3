"""The kernel of a model. No parameter's value is in it, so changing one compiles nothing."""

from dataclasses import replace
from functools import lru_cache

from sympy import S, Symbol

from modelspec.codegen.kernel.adaptive import Integrator
from modelspec.codegen.kernel.layout import Kernel
from modelspec.codegen.kernel.members import Members
from modelspec.codegen.kernel.stepwise import step_by_step
from modelspec.codegen.switch_table import table_for
from modelspec.model import Model, Simulation
from modelspec.model import operators as op
from modelspec.model.trees import dependents, needed, nodes, symbols_in

_MOST_STATES = 200  # with their catches. The stages are on the stack, at 2 kB each.


def kernel_of(model: Model, marks: tuple[float, ...] = ()) -> Kernel | None:
    """None if the general simulator must run every member. At the `marks`, it also records the state."""
    return _kernel(_structure(model), marks)


def _structure(model: Model) -> Model:
    """Without the numbers that the kernel reads as inputs."""
    changing = dependents((Symbol(change.name) for event in model.events for change in event.set), model.formulas)
    follows = {p.name for p in model.parameters if not changing.isdisjoint(symbols_in(p.value))}
    in_use = _in_use(model)
    return replace(
        model,
        parameters=tuple(replace(p, value=p.value if p.name in follows else S.Zero) for p in model.parameters),
        states=tuple(replace(state, initial=S.Zero) for state in model.states),
        definitions=tuple(definition for definition in model.definitions if definition.symbol in in_use),
        simulation=Simulation(method=model.simulation.method, has_sbml_triggers=model.simulation.has_sbml_triggers),
    )


def _in_use(model: Model) -> list[Symbol]:
    roots = [*model.dynamics(), *(state.minimum for state in model.states), *(p.value for p in model.parameters)]
    for event in model.events:
        roots += [change.formula for change in (*event.harvest, *event.set)] + [event.when] * (event.when is not None)
    return needed(roots, model.defined)


@lru_cache(maxsize=32)
def _kernel(model: Model, marks: tuple[float, ...]) -> Kernel | None:
    table = table_for(model)
    triggers = [event.when for event in model.events if event.when is not None]
    read = nodes(*model.with_definitions(*triggers))
    # `when: x == 1` is true for an instant only, and the kernel sees just the two sides of it. But it stops at a bound.
    bounds = {(state.symbol, state.minimum) for state in model.states}
    if table and any(isinstance(n, op.Same | op.Differs) and n.args not in bounds and table.find(n) for n in read):
        return None
    if len(model.states) + len(model.harvested) > _MOST_STATES:
        return None
    members = Members(model, table if table and table.switches else None, marks)
    if table is not None:
        Integrator(members).write()
    else:
        step_by_step(members)
    members.write_results()
    return members.code.finished()
