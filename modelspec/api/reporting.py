"""All that a report rests on: the analyses that every spec gets, and those that it asks for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from modelspec.analyses.analyze import Facts, analyze
from modelspec.analyses.compare import Comparison, Known, compare, key_of
from modelspec.analyses.dispatch import Outcome, answer
from modelspec.analyses.phase import Portrait, phase
from modelspec.analyses.sensitivity.mainstays import Mainstays, mainstays
from modelspec.analyses.simulate import Runs, simulate
from modelspec.commands import COMMANDS, REPORT
from modelspec.diagnostics import Code, Diagnostic, Problems, diagnose
from modelspec.model import Request
from modelspec.report.composition import Report, compose_report
from modelspec.spec.document import Document
from modelspec.spec.entrants import entrants, with_variants
from modelspec.spec.loader import Spec, compile_spec
from modelspec.spec.requests import RequestReader, request_from_call

# That equilibria ignore events, or are not sought under a forcing, is no fault of the spec. The report says it.
_EXPECTED = (Code.EVENTS_IGNORED.value.code, Code.NO_EQUILIBRIA_SOUGHT.value.code)
Rivals = Callable[[str], Document]  # the spec that a `compare` names


@dataclass(frozen=True)
class Study:
    runs: Runs
    facts: Facts
    portrait: Portrait
    answers: tuple[tuple[Request, Outcome], ...]
    variants: Comparison | None
    mainstays: Mainstays | None
    report: Report
    warnings: tuple[Diagnostic, ...]  # those that the author should act on


def study(spec: Spec, rivals: Rivals) -> Study:
    """Raises if the spec's own run fails, or one of its analyses."""
    runs = simulate(spec.base)
    facts = analyze(spec.base, runs)
    portrait = phase(spec.base, facts=facts)
    known: Known = {}
    answers = tuple((request, _answer(request, spec, rivals, known)) for request in spec.requests)
    variants = compare(entrants(with_variants(spec), {}), known=known) if spec.variants else None
    rests_on = mainstays(facts, [outcome for _, outcome in answers])
    report = compose_report(facts, runs, portrait, variants, answers, rests_on, spec.warnings)
    warnings = (*spec.warnings, *runs.warnings, *(w for w in facts.warnings if w.code not in _EXPECTED))
    return Study(runs, facts, portrait, answers, variants, rests_on, report, warnings)


def _answer(request: Request, spec: Spec, rivals: Rivals, known: Known) -> Outcome:
    """`known` spares a comparison the reference points that have been found already."""
    if request.command != "compare":
        known[key_of(request)] = known.get(key_of(request)) or answer(request)
        return known[key_of(request)]
    others = (compile_spec(rivals(name)) for name in request.options.get("against", ()))
    models = [(spec, request.model), *(pair for other in others for pair in with_variants(other))]
    return compare(entrants(models if models[1:] else [*models, *with_variants(spec)[1:]], {}), known=known)


def as_chosen(spec: Spec, variant: str | None, overrides: Mapping[str, Any]) -> Spec:
    """The spec as if it had been written so. One variant stands alone, with the analyses that name it or none."""
    own = request_from_call(REPORT, spec.model(variant), overrides)
    description = "\n".join(dict.fromkeys([spec.base.description, own.model.description]))  # a variant's adds to it
    base = replace(own.model, variant=None, title=_title(own, overrides), description=description)
    others = entrants(with_variants(spec), overrides)[1:] if variant is None else []
    variants = {str(other.model.variant): other.model for other in others}
    models = {"": base, variant or "": base, **variants}
    requests, calls, left_out = [], [], []
    for command, options in (call for call in spec.calls if call[1].text("variant") in models):
        problems = Problems()
        request = RequestReader(models[options.text("variant")], problems).read(COMMANDS[command], options)
        if errors := [found for found in problems.in_order() if found.is_error]:
            instead = f"is left out, since here {errors[0].message}"
            hint = "give that entry a `variant` to which it applies"
            left_out.append(diagnose(Code.FLOW_ONLY, options.span, hint, subject=f"this `{command}`", instead=instead))
        else:
            requests.append(request)
            calls.append((command, options if variant is None else options.without("variant")))
    warnings = (*spec.warnings, *left_out)
    return replace(spec, base=base, variants=variants, requests=tuple(requests), calls=tuple(calls), warnings=warnings)


def _title(chosen: Request, overrides: Mapping[str, Any]) -> str:
    """A reader who has only the report must see that it is not of the spec as it stands."""
    model = chosen.model
    changes = [f"variant {model.variant}"] if model.variant else []
    changes += [f"{name} = {value}" for name, value in (overrides.get("set") or {}).items()]
    return f"{model.title} ({', '.join(changes)})" if changes else model.title
