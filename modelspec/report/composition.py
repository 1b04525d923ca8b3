"""A whole report: its findings, which sections it has, and in what order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modelspec.analyses.analyze import Facts
from modelspec.analyses.compare import Comparison
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.fit import Fitted
from modelspec.analyses.phase import Portrait
from modelspec.analyses.sensitivity.mainstays import Mainstays
from modelspec.analyses.simulate import Runs
from modelspec.model import Assignment, Model, Request
from modelspec.model.evaluation import constant_value, parameter_values
from modelspec.report import fates, phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Finding,
    Findings,
    Line,
    Paragraph,
    Picture,
    Section,
    Weight,
    line,
    paragraph,
    plain,
)
from modelspec.report.caveats import caveat
from modelspec.report.findings import introduced, leading, stated_in
from modelspec.report.naming import Names, listed
from modelspec.report.sections import analyze, fit, presenter
from modelspec.report.sections.methods import methods_section
from modelspec.report.sections.model import model_sections
from modelspec.report.sections.own_run import run_section

_DECISIONS = ("msy", "optimize", "compare", "fit", "risk")
_MOST_WARNINGS = 12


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
class _Answer:
    """One analysis as one section of the report."""

    command: str
    section: Section
    findings: tuple[Finding, ...]


def compose_report(
    facts: Facts,
    runs: Runs,
    portrait: Portrait,
    variants: Comparison | None,
    answers: Sequence[tuple[Request, Outcome]],
    mainstays: Mainstays | None,
) -> Report:
    """What the author asked to have decided comes first."""
    model, own_sections = facts.model, analyze.sections(facts)
    about, run, methods = about_sections(model), run_section(facts, runs), methods_section(facts, runs.members[0])
    flow = _answer("phase", portrait)
    compared = [_answer("compare", variants, "Variants")] if variants else []
    rests_on = [_answer("mainstays", mainstays)] if mainstays else []
    standing = [*about, run, *own_sections, methods, *(own.section for own in (flow, *compared, *rests_on))]
    asked = _with_ranking(_requested(answers, taken={"Findings", *(section.title for section in standing)}), answers)
    decisions = [own for own in asked if own.command in _DECISIONS] + compared
    others = [own for own in asked if own.command not in _DECISIONS]

    findings = [finding for own in (*decisions, *rests_on, *others) for finding in own.findings]
    findings += analyze.findings(facts, with_scaling=not (answers or variants))
    findings = _at_present(findings, model, [request for request, _ in answers], bool(variants))
    opening = leading(findings)

    behaviour, algebra = analyze.behaviour_and_algebra(own_sections)
    body = [
        *about,
        *_sections(decisions),
        run,
        *behaviour,
        flow.section,
        *_sections(rests_on + others),
        *algebra,
        methods,
    ]
    sections = (Section("Findings", (Findings(opening),)), *stated_in(body, findings))
    cover = _cover(
        opening, [*_sections(decisions), *_sections(others)], flow.section if len(model.states) == 2 else run
    )
    return Report(model.title, opening, sections, cover)


def about_sections(model: Model) -> list[Section]:
    about = [Section("About the model", tuple(_paragraphs(model.description)))] if model.description else []
    return [*about, *model_sections(model)]


def _paragraphs(text: str) -> Iterator[Paragraph]:
    """A folded YAML text marks a paragraph with one line break, and a literal one with two."""
    parts = text.split("\n\n" if "\n\n" in text else "\n")
    return (paragraph(" ".join(part.split())) for part in parts if part.strip())


def _sections(answers: Sequence[_Answer]) -> list[Section]:
    return [own.section for own in answers]


def _pictures(section: Section) -> list[Picture]:
    return [block for block in section.blocks if isinstance(block, Picture)]


def _cover(opening: Sequence[Finding], answers: Sequence[Section], otherwise: Section) -> Picture:
    """The figure of the weightiest answer that has one."""
    supporting = (section for finding in opening for section in answers if section.title == finding.section)
    return next(picture for section in (*supporting, otherwise) for picture in _pictures(section))


def _answer(command: str, outcome: Outcome, title: str = "") -> _Answer:
    """Its warnings close the section, but for those that its findings state."""
    shown, names = presenter(command), Names(outcome.model)
    parts, findings = shown.sections(outcome), list(shown.findings(outcome))
    title, said = title or parts[0].title, " ".join(plain(finding.line) for finding in findings)
    notes = [note for warning in outcome.warnings if plain(note := caveat(warning, names)) not in said]
    blocks: list[Block] = [block for part in parts for block in part.blocks]
    blocks += [Bullets(tuple(notes[:_MOST_WARNINGS]))] if notes else []
    return _Answer(command, Section(title, tuple(blocks)), tuple(replace(own, section=title) for own in findings))


def _requested(answers: Sequence[tuple[Request, Outcome]], taken: set[str]) -> list[_Answer]:
    """A finding knows its section by the title, so no two have the same."""
    asked = []
    for number, (request, outcome) in enumerate(answers, start=1):
        own = _answer(request.command, outcome, request.title)
        is_distinct = request.title and request.title not in taken
        title = request.title if is_distinct else f"{own.section.title}, analysis {number}"
        taken = taken | {title}
        case = _case(request)
        blocks = [
            *_paragraphs(request.description),
            *([paragraph("This is ", case, ".")] if case and not own.findings else []),
            *(replace(b, name=f"{b.name}-{number}") if isinstance(b, Picture) else b for b in own.section.blocks),
        ]
        findings = (_of_request(replace(finding, section=title), request, case) for finding in own.findings)
        asked.append(_Answer(request.command, Section(title, tuple(blocks)), tuple(findings)))
    return asked


def _case(request: Request) -> Line:
    """`in the variant fox, with the effort at 0`. It is empty for the model as it stands."""
    model, names = request.model, Names(request.model)
    states = {state.name for state in model.states}

    def changed(change: Assignment) -> Line:
        if change.formula.free_symbols or change.name in states or not names.noun(change.name):
            stated = phrases.equals(phrases.name(change.name), phrases.written(change.formula))
            return line("initial " if change.name in states else "", stated)
        return names.level(change.name, constant_value(change.formula, model))

    variant = f"in the variant {model.variant}" if model.variant else ""
    changes = line("with ", listed(map(changed, request.changes))) if request.changes else ()
    return line(variant, ", " if variant and changes else "", changes)


def _of_request(finding: Finding, request: Request, case: Line) -> Finding:
    if request.command == "analyze":  # it would say again what the report opens with, of another case
        finding = replace(finding, weight=Weight.DETAIL)
    if not case:
        return finding
    subject, *also_on = (f"{subject} {plain(case)}" for subject in (finding.subject, *finding.also_on))
    return introduced(replace(finding, subject=subject, also_on=tuple(also_on)), case)


def _with_ranking(asked: list[_Answer], answers: Sequence[tuple[Request, Outcome]]) -> list[_Answer]:
    """Of several fits of the same data, the first and their ranking say the most."""
    fits = {k: outcome for k, (_, outcome) in enumerate(answers) if isinstance(outcome, Fitted)}
    if not (fits and (ranking := fit.ranking(list(fits.values())))):
        return asked
    ranked = list(asked)
    for k in list(fits)[1:]:
        ranked[k] = replace(asked[k], findings=tuple(replace(f, weight=Weight.CONTEXT) for f in asked[k].findings))
    last = ranked[max(fits)]
    ranked[max(fits)] = replace(last, findings=(*last.findings, replace(ranking, section=last.section.title)))
    return ranked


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
    return [introduced(own, present) if own.subject == fates.FATE else own for own in findings]
