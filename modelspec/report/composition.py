"""A whole report: which sections it has, and in what order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modelspec.analyses.analyze import Facts
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.phase import Portrait
from modelspec.analyses.simulate import Runs
from modelspec.model import Request
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, Line, Paragraph, Picture, Section, joined, line, paragraph
from modelspec.report.findings import findings
from modelspec.report.sections import analyze, presenter
from modelspec.report.sections.methods import methods_section
from modelspec.report.sections.model import model_sections
from modelspec.report.sections.own_run import run_section

_DECISIONS = ("msy", "optimize", "compare")


@dataclass(frozen=True)
class Report:
    title: str
    findings: tuple[Line, ...]
    sections: tuple[Section, ...]

    @property
    def pictures(self) -> list[Picture]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Picture)]


def compose_report(
    facts: Facts,
    runs: Runs,
    portrait: Portrait,
    variants: Outcome | None,
    answers: Sequence[tuple[Request, Outcome]],
) -> Report:
    """What the author asked to have decided comes first."""
    decisions = [answer for answer in answers if answer[0].command in _DECISIONS]
    model, compared = facts.model, presenter("compare")
    found = (
        *(line for answer in decisions for line in _findings_of(*answer)),
        *findings(facts),
        *(compared.findings(variants) if variants else ()),
        *(line for answer in answers if answer[0].command not in _DECISIONS for line in _findings_of(*answer)),
    )
    sections = [Section("Findings", (Bullets(found),))]
    if model.description:
        sections.append(Section("About the model", tuple(_paragraphs(model.description))))
    sections += [*model_sections(model), *analyze.sections(facts), run_section(facts, runs)]
    sections += [_with_warnings(section, portrait) for section in presenter("phase").sections(portrait)]
    if variants:
        sections += [_with_warnings(replace(part, title="Variants"), variants) for part in compared.sections(variants)]
    sections += [_requested(number, *answer) for number, answer in enumerate(answers, start=1)]
    sections.append(methods_section(facts, runs.members[0]))
    return Report(model.title, found, tuple(sections))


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
    shown = presenter(request.command)
    for finding in shown.findings(outcome) if hasattr(shown, "findings") and request.command != "analyze" else ():
        yield line(finding, line(" That is with ", _changes(request), ".") if _changes(request) else ())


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
