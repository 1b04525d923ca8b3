"""What must be said beside a table of elasticities."""

from collections.abc import Iterator, Mapping

from sympy import Expr

from modelspec.diagnostics import Code, Diagnostic, diagnose, listed
from modelspec.dynamics.elasticities.records import Elasticities, Reason
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.arrays import array_name, by_array
from modelspec.model.evaluation import parameter_values
from modelspec.model.trees import needed, nodes, symbols_in

_MOST_NAMED = 6


def setting_times(model: Model) -> list[str]:
    """The parameters that say when something happens, or when the run ends."""
    times: list[Expr | None] = [model.simulation.start, model.simulation.end]
    times += [time for event in model.events for time in (event.every, event.first, event.until, *event.at)]
    rules = [*model.dynamics(), *model.defined.values(), *(e.when for e in model.events if e.when is not None)]
    times += [node for node in nodes(*rules) if isinstance(node, op.Comparison) and TIME in node.args]
    used = set(needed((time for time in times if time is not None), model.formulas))
    return list(by_array(parameter.name for parameter in model.parameters if parameter.symbol in used))


def at_zero(model: Model) -> list[str]:
    """The parameters of which a percentage is nothing, so that their elasticity is 0 however much they matter."""
    values = {x.name: value for x, value in parameter_values(model).items()}
    arrays = by_array(parameter.name for parameter in model.parameters)
    return [name for name, elements in arrays.items() if not any(values[element] for element in elements)]


def made_from_others(model: Model) -> list[str]:
    """The parameters whose values follow those of others."""
    names = (
        p.name for p in model.parameters if any(array_name(x.name) != array_name(p.name) for x in symbols_in(p.value))
    )
    return list(by_array(names))


def remarks(model: Model, found: Mapping[str, Elasticities]) -> Iterator[Diagnostic]:
    for reason in Reason:
        code = Code.NARROW_ELASTICITY if reason is Reason.NARROW else Code.NO_ELASTICITY
        for parameters, results in _sharing(found, reason).items():
            yield diagnose(code, results=_named(results), parameters=_named(parameters), reason=reason.value)
    if times := [x for x in setting_times(model) if any(own.by_parameter.get(x) for own in found.values())]:
        detail = f"an elasticity to a time, as to {_named(times)}, rests on where in their schedule the run is read"
        yield diagnose(Code.POOR_ELASTICITY, detail=f"{detail}, and on the time that is called zero")
    if zeros := [x for x in at_zero(model) if any(own.by_parameter.get(x) == 0 for own in found.values())]:
        detail = f"a percentage of zero is nothing, so the elasticity to {_named(zeros)} is 0 whatever its effect"
        yield diagnose(Code.POOR_ELASTICITY, detail=detail)


def _sharing(found: Mapping[str, Elasticities], reason: Reason) -> dict[tuple[str, ...], list[str]]:
    """The results that have this doubt, by the parameters of which they have it."""
    results: dict[tuple[str, ...], list[str]] = {}
    for name, own in found.items():
        if parameters := tuple(x for x, doubt in own.doubts.items() if doubt.reason is reason):
            results.setdefault(parameters, []).append(name)
    return results


def _named(names: tuple[str, ...] | list[str]) -> str:
    quoted = [f"`{name}`" for name in names]
    if len(quoted) > _MOST_NAMED:
        quoted[_MOST_NAMED - 1 :] = [f"{len(quoted) - _MOST_NAMED + 1} more"]
    return listed(quoted)
