"""The models of a comparison, each with the reference points that its spec asks for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from modelspec.commands import COMMANDS
from modelspec.diagnostics import Problems, SpecError
from modelspec.model import Model, Request
from modelspec.model.arrays import array_name
from modelspec.spec.loader import Spec
from modelspec.spec.requests import RequestReader, request_from_call
from modelspec.spec.tokens import name_key

_REFERENCE_POINTS = ("msy", "optimize")


@dataclass(frozen=True)
class Entrant:
    model: Model
    questions: tuple[Request, ...]


def with_variants(spec: Spec) -> list[tuple[Spec, Model]]:
    return [(spec, model) for model in (spec.base, *spec.variants.values())]


def entrants(models: Sequence[tuple[Spec, Model]], overrides: Mapping[str, Any]) -> list[Entrant]:
    """Each name in the overrides' `set` applies to the models that have it. One that none has is an error."""
    values, found = overrides.get("set") or {}, []
    names = [{_base_name(own.name) for own in (*model.parameters, *model.states)} for _, model in models]
    for (spec, model), own in zip(models, names, strict=True):
        given = dict(overrides)
        if isinstance(values, Mapping):
            given["set"] = {
                x: v
                for x, v in values.items()
                if _base_name(str(x)) in own or _base_name(str(x)) not in set().union(*names)
            }
        if model.kind == "map" and any(other.kind == "ode" for _, other in models):
            given = {key: value for key, value in given.items() if key not in ("method", "step")}
        changed = request_from_call(COMMANDS["compare"], model, given).model
        found.append(Entrant(changed, tuple(_questions(spec, changed))))
    return found


def _base_name(name: str) -> str:
    return name_key(array_name(name))


def _questions(spec: Spec, model: Model) -> Iterator[Request]:
    """One that names no variant is put to each that has its names."""
    for command, options in spec.calls:
        if command in _REFERENCE_POINTS and options.text("variant") in ("", model.variant):
            problems = Problems()
            try:
                request = RequestReader(model, problems).read(COMMANDS[command], options)
            except SpecError:
                continue
            if not problems.error_count:
                yield request
