"""A whole report: which sections it has, and in what order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modelspec.analyses.analyze import Facts
from modelspec.analyses.compare import Comparison
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.fit import Fitted
from modelspec.analyses.phase import Portrait
from modelspec.analyses.simulate import Runs
from modelspec.dynamics.assumptions import assumptions
from modelspec.model import Model, Request
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, Line, Paragraph, Picture, Section, joined, line, paragraph
from modelspec.report.comparison_words import species_lost
from modelspec.report.fates import findings
from modelspec.report.sections import analyze, compare, findings_of, fit, presenter
from modelspec.report.sections.methods import methods_section
from modelspec.report.sections.model import model_sections
from modelspec.report.sections.own_run import run_section

_DECISIONS = ("msy", "optimize", "compare", "fit", "risk")


@dataclass(frozen=True)
class Report:
    title: str
    findings: tuple[Line, ...]
    sections: tuple[Section, ...]
    summary: Line  # this and the cover stand for the model in the index
    cover: Picture

    @property
    def pictures(self) -> list[Picture]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Picture)]


@dataclass(frozen=True)
class _Answer:
    command: str
    section: Section
    findings: list[Line]


def compose_report(
    facts: Facts,
    runs: Runs,
    portrait: Portrait,
    variants: Comparison | None,
    answers: Sequence[tuple[Request, Outcome]],
) -> Report:
    """What the author asked to have decided comes first."""
    model, compared = facts.model, compare
    asked = [
        _Answer(r.command, _requested(k, r, o), [*_findings_of(r, o)]) for k, (r, o) in enumerate(answers, start=1)
    ]
    if fits := [outcome for _, outcome in answers if isinstance(outcome, Fitted)]:
        [own for own in asked if own.command == "fit"][-1].findings.extend(fit.ranking(fits))
    decisions = [own for own in asked if own.command in _DECISIONS]
    others = [own for own in asked if own.command not in _DECISIONS]
    contrasts: list[Line] = []
    if variants:
        (section,) = compared.sections(variants)
        losses = list(species_lost(variants))
        decisions.append(_Answer("compare", _with_warnings(replace(section, title="Variants"), variants), losses))
        contrasts = list(compared.findings(variants))[len(losses) :]
    general = findings(facts, with_scaling=not (answers or variants))
    general += map(phrases.sentence, assumptions(model, "simulate"))
    found = (*_lines(decisions), *general, *contrasts, *_lines(others))
    equilibria, *algebra = analyze.sections(facts)
    flow = [_with_warnings(section, portrait) for section in presenter("phase").sections(portrait)]
    run = run_section(facts, runs)
    sections = (
        Section("Findings", (Bullets(found),)),
        *about_sections(model),
        *(own.section for own in decisions),
        run,
        equilibria,
        *flow,
        *(own.section for own in others),
        *algebra,
        methods_section(facts, runs.members[0]),
    )
    # A risk is the last step of an assessment, and its point.
    main = [own for own in (*(own for own in decisions[::-1] if own.command == "risk"), *decisions) if own.findings]
    shown = (*(own.section for own in (*main, *others) if own.findings), *flow[: len(model.states) == 2], run)
    cover = next(block for section in shown for block in section.blocks if isinstance(block, Picture))
    second = (_lines(others) or general[1:][-1:])[:1]
    return Report(
        model.title, found, sections, main[0].findings[0] if main else joined([general[0], *second], " "), cover
    )


def _lines(answers: Sequence[_Answer]) -> list[Line]:
    return [finding for answer in answers for finding in answer.findings]


def about_sections(model: Model) -> list[Section]:
    about = [Section("About the model", tuple(_paragraphs(model.description)))] if model.description else []
    return [*about, *model_sections(model)]


def _paragraphs(text: str) -> Iterator[Paragraph]:
    """A folded YAML text marks a paragraph with one line break, and a literal one with two."""
    parts = text.split("\n\n" if "\n\n" in text else "\n")
    return (paragraph(" ".join(part.split())) for part in parts if part.strip())


def _changes(request: Request) -> Line:
    changes: list[Line] = [(f"the variant {request.model.variant}",)] if request.model.variant else []
    changes += [(phrases.equals(phrases.name(c.name), phrases.written(c.formula)),) for c in request.changes]
    return joined(changes)


def _findings_of(request: Request, outcome: Outcome) -> Iterator[Line]:
    """A second `analyze` would say again what the report opens with, of another case."""
    found = [own.line for own in findings_of(request.command, outcome)] if request.command != "analyze" else []
    for k, finding in enumerate(found):
        opening, *rest = finding
        if _changes(request) and not k:
            finding = line(
                "With ",
                _changes(request),
                ": ",
                opening[0].lower() + opening[1:] if isinstance(opening, str) else opening,
                *rest,
            )
        yield finding


def _with_warnings(section: Section, outcome: Outcome) -> Section:
    notes = tuple(phrases.sentence(warning) for warning in outcome.warnings[:12])
    return replace(section, blocks=(*section.blocks, Bullets(notes))) if notes else section


def _requested(number: int, request: Request, outcome: Outcome) -> Section:
    parts: list[Section] = presenter(request.command).sections(outcome)
    blocks: list[Block] = [*_paragraphs(request.description)]
    blocks += [paragraph("With ", _changes(request), ":")] if _changes(request) else []
    for block in (block for part in parts for block in part.blocks):
        blocks.append(replace(block, name=f"{block.name}-{number}") if isinstance(block, Picture) else block)
    return _with_warnings(Section(request.title or f"{parts[0].title}, analysis {number}", tuple(blocks)), outcome)
