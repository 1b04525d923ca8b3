"""A whole report: its findings, which sections it has, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass

from modelspec.analyses.analyze import Facts
from modelspec.analyses.compare import Comparison
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.phase import Portrait
from modelspec.analyses.sensitivity.mainstays import Mainstays
from modelspec.analyses.simulate import Runs
from modelspec.diagnostics import Diagnostic
from modelspec.model import Model, Request
from modelspec.model.evaluation import parameter_values
from modelspec.report import fates
from modelspec.report.answers import Answer, as_answer, paragraphs, requested
from modelspec.report.blocks import (
    Finding,
    Findings,
    Picture,
    Section,
    line,
)
from modelspec.report.findings import introduced, leading, stated_in
from modelspec.report.naming import Names
from modelspec.report.sections import analyze
from modelspec.report.sections.growth import GROWTH
from modelspec.report.sections.methods import methods_section
from modelspec.report.sections.model import model_sections
from modelspec.report.sections.own_run import run_section
from modelspec.report.totals import shown_states, summed_arrays
from modelspec.report.unit_caveats import unit_caveats

_OPENING = "Findings"
_DECISIONS = ("msy", "optimize", "compare", "fit", "posterior", "risk")


@dataclass(frozen=True)
class Report:
    title: str
    findings: tuple[Finding, ...]  # those with which it opens. The first and the cover stand for it in the index.
    sections: tuple[Section, ...]
    cover: Picture

    @property
    def pictures(self) -> list[Picture]:
        return [picture for section in self.sections for picture in _pictures(section)]


@dataclass(frozen=True)
class _Standing:
    """The sections that a report has without being asked."""

    about: list[Section]
    run: Section
    behaviour: list[Section]
    flow: list[Section]
    algebra: list[Section]
    methods: Section

    def around(self, decisions: Sequence[Answer], others: Sequence[Answer]) -> list[Section]:
        """What the author asked to have decided comes first."""
        motion = [self.run, *self.behaviour, *self.flow]
        return [*self.about, *_sections(decisions), *motion, *_sections(others), *self.algebra, self.methods]


def compose_report(
    facts: Facts,
    runs: Runs,
    portrait: Portrait,
    variants: Comparison | None,
    answers: Sequence[tuple[Request, Outcome]],
    mainstays: Mainstays | None,
    spec_warnings: Sequence[Diagnostic],
) -> Report:
    model, standing = facts.model, _standing(facts, runs, portrait)
    compared = [as_answer("compare", variants, "Variants")] if variants else []
    rests_on = [as_answer("mainstays", mainstays)] if mainstays else []
    asked = requested(answers, taken={_OPENING, *(section.title for section in standing.around(compared, rests_on))})
    decisions = [own for own in asked if own.command in _DECISIONS]
    others = [own for own in asked if own.command not in _DECISIONS]

    findings = [finding for own in (*decisions, *compared, *rests_on, *others) for finding in own.findings]
    findings += analyze.findings(facts, with_scaling=not (answers or variants))
    findings = _at_present(findings, model, [request for request, _ in answers], bool(variants))
    opening = leading(findings)

    body = stated_in(standing.around(decisions + compared, rests_on + others), findings)
    cover = _cover(opening, _sections(asked + compared), standing, model)
    return Report(
        model.title, opening, (Section(_OPENING, (*unit_caveats(spec_warnings), Findings(opening))), *body), cover
    )


def _standing(facts: Facts, runs: Runs, portrait: Portrait) -> _Standing:
    model = facts.model
    behaviour, algebra = analyze.behaviour_and_algebra(analyze.sections(facts))
    is_one_array = summed_arrays(model) and len(shown_states(model)) == 1  # whose run says more than its flow
    flow = [] if is_one_array else [as_answer("phase", portrait).section]
    methods = methods_section(facts, runs.members[0])
    return _Standing(about_sections(model), run_section(facts, runs), behaviour, flow, algebra, methods)


def about_sections(model: Model, with_figure: bool = True) -> list[Section]:
    about = [Section("About the model", tuple(paragraphs(model.description)))] if model.description else []
    return [*about, *model_sections(model, with_figure)]


def _sections(answers: Sequence[Answer]) -> list[Section]:
    return [own.section for own in answers]


def _pictures(section: Section) -> list[Picture]:
    return [block for block in section.blocks if isinstance(block, Picture)]


def _cover(opening: Sequence[Finding], answers: Sequence[Section], standing: _Standing, model: Model) -> Picture:
    """The figure of the weightiest answer that has one; or else the phase plane, or the run."""
    supporting = (section for finding in opening for section in answers if section.title == finding.section)
    plane = standing.flow if len(shown_states(model)) == 2 else []
    return next(picture for section in (*supporting, *plane, standing.run) for picture in _pictures(section))


def _at_present(
    findings: list[Finding], model: Model, requests: Sequence[Request], has_variants: bool
) -> list[Finding]:
    """Beside the best policy or the variants, a model's fate is that of the present one, and says so."""
    values = {symbol.name: value for symbol, value in parameter_values(model).items()}
    ranges = (request.options["over"] for request in requests if request.command in ("msy", "optimize"))
    control = next((grids[0].name for grids in ranges if len(grids) == 1 and grids[0].name in values), None)
    if control is None and not has_variants:
        return findings
    present = Names(model).at_present(control, values[control]) if control else line("in the base model")
    return [introduced(own, present) if own.subject in (fates.FATE, GROWTH) else own for own in findings]
