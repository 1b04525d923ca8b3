"""Models side by side: how they differ, and what comes of it."""

from collections import Counter
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from modelspec.analyses.analyze import Facts, analyze
from modelspec.analyses.compare.differences import Difference, differences
from modelspec.analyses.dispatch import Outcome, answer
from modelspec.analyses.msy import Yields
from modelspec.analyses.optimize import Optimised
from modelspec.analyses.simulate import simulate
from modelspec.diagnostics import Code, ComputationError, Diagnostic, ModelspecError, diagnose
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run.own import LongRun
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Assignment, Model, Request
from modelspec.model.printing import written
from modelspec.spec.entrants import Entrant

_QUALIFYING = (Code.DEPLETES, Code.NO_MARGIN, Code.NOTHING_FEASIBLE, Code.OTHER_FATE, Code.ON_EDGE)
_OF_REFERENCES = {code.value.code for code in _QUALIFYING}
Known = MutableMapping[tuple[object, ...], Outcome]


@dataclass(frozen=True)
class Reference:
    """The answer to an `msy` or an `optimize` that a spec asks for."""

    command: str
    question: str
    value: float | None
    at: dict[str, float] | None
    objective: Assignment | None  # of an `msy` that names one
    is_total_yield: bool
    remarks: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class Compared:
    label: str
    facts: Facts
    run: Trajectory | None  # None if it fails
    long_run: LongRun | None
    references: tuple[Reference, ...]

    @property
    def model(self) -> Model:
        return self.facts.model

    @property
    def final(self) -> dict[str, float]:
        return {name: float(self.run.series[name][-1]) for name in self.run.columns} if self.run else {}

    def has_span_of(self, other: "Compared") -> bool:
        """Only then can their catches be compared."""
        return time_span(self.model) == time_span(other.model)


@dataclass(frozen=True)
class Comparison:
    models: tuple[Compared, ...]
    differences: tuple[Difference, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def model(self) -> Model:
        return self.models[0].model

    def data(self) -> dict[str, Any]:
        return {
            "models": list(map(self._model, self.models)),
            "differences": list(map(self._difference, self.differences)),
        }

    def _model(self, own: Compared) -> dict[str, Any]:
        first = {x: value for x, value in self.models[0].final.items() if x != "t"}
        for state in () if own.has_span_of(self.models[0]) else own.model.harvested:
            first.pop(state.catch_name, None)
        return {
            "label": own.label,
            "kind": own.model.kind,
            "final": own.final or None,
            "changes": {x: relative_change(value, first[x]) for x, value in own.final.items() if x in first},
            "equilibria": list(map(asdict, own.facts.summary.equilibria)),
            "complete": own.facts.complete,
            "long_run": own.long_run and asdict(own.long_run),
            "references": [
                {key: getattr(r, key) for key in ("command", "question", "value", "at")} for r in own.references
            ],
        }

    def _difference(self, difference: Difference) -> dict[str, Any]:
        values: dict[str, float | str | None] = dict.fromkeys(own.label for own in self.models)
        for own, part in zip(self.models, difference.parts, strict=True):
            if part is not None:
                text = part.shown if isinstance(part.shown, str) else written(part.shown)
                values[own.label] = text if part.value is None else part.value
        return {"section": difference.section, "name": difference.name, "values": values}


def relative_change(value: float, first: float) -> float | None:
    """None where the first is all but nothing beside the value."""
    return None if abs(value) > 1000 * abs(first) else (value - first) / abs(first) if first else 0.0


def key_of(request: Request) -> tuple[object, ...]:
    return (request.command, request.model, *request.options.items())


def compare(entrants: Sequence[Entrant], execution: Execution | None = None, known: Known | None = None) -> Comparison:
    """`known` holds answers that have been found already, by `key_of` their request."""
    execution, warnings, compared = replace(execution or Execution(), progress=None), list[Diagnostic](), []
    seen: Counter[str] = Counter()
    for entrant in entrants:
        model = entrant.model
        seen[model.label] += 1
        label = f"{model.label} ({seen[model.label]})" if seen[model.label] > 1 else model.label
        notes: list[Diagnostic] = []
        try:
            runs = simulate(model)
            notes += runs.warnings
        except ComputationError as failure:
            runs = None
            notes.append(diagnose(Code.LEFT_OUT, what="its run", reason=failure.diagnostics[0].message))
        notes += assumptions(model, "compare")
        facts, run = analyze(model, runs), runs.members[0].run if runs else None
        notes += [warning for warning in facts.warnings if warning.code == Code.INCOMPLETE.value.code]
        references = tuple(_references(entrant.questions, execution, {} if known is None else known, notes))
        compared.append(Compared(label, facts, run, facts.long_run if run else None, references))
        warnings += [
            n if n.code == Code.AT_MEDIAN.value.code else replace(n, message=f"in `{label}`, {n.message}")
            for n in notes
        ]
    if not any(own.run for own in compared):
        raise ComputationError(diagnose(Code.NO_ANSWER, what="comparison", reason=warnings[0].message))
    return Comparison(tuple(compared), differences([own.model for own in compared]), tuple(dict.fromkeys(warnings)))


def _references(
    questions: Sequence[Request], how: Execution, known: Known, notes: list[Diagnostic]
) -> Iterator[Reference]:
    for request in {_question(request): request for request in questions}.values():
        try:
            outcome = known[key_of(request)] = known.get(key_of(request)) or answer(request, execution=how)
        except ModelspecError as failure:
            notes.append(
                diagnose(Code.LEFT_OUT, what=f"its `{request.command}`", reason=failure.diagnostics[0].message)
            )
            continue
        value, at = None, None
        if isinstance(outcome, Yields) and outcome.best:
            value, at = outcome.best.value, outcome.best.at
        elif isinstance(outcome, Optimised) and outcome.policy:
            value, at = outcome.policy.value, outcome.policy.best
        remarks = tuple(warning for warning in outcome.warnings if warning.code in _OF_REFERENCES)
        is_total = request.command == "msy" and "of" not in request.options and not request.changes
        yield Reference(request.command, _question(request), value, at, request.options.get("of"), is_total, remarks)


def _question(request: Request) -> str:
    """The same for two specs that ask the same."""
    options: Mapping[str, Any] = request.options
    if request.command == "msy":
        subject = f"largest sustained {options['of'].name}" if "of" in options else "MSY"
    else:
        subject = (
            f"largest {options['maximize'].name}" if "maximize" in options else f"least {options['minimize'].name}"
        )
    given = [f"{change.name} = {written(change.formula)}" for change in request.changes]
    given += [condition.name for condition in options.get("keep", ())]
    question = f"{subject} over {', '.join(grid.name for grid in options['over'])}"
    return f"{question}, with {', '.join(given)}" if given else question
