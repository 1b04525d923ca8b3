"""A whole report: which sections it has, and in what order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modelspec.analyses.analyze import Facts
from modelspec.analyses.compare import Comparison
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.phase import Portrait
from modelspec.analyses.simulate import Runs
from modelspec.model import Model, Request
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, Line, Paragraph, Picture, Section, joined, line, paragraph
from modelspec.report.comparison_words import species_lost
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
    summary: Line  # this and the cover stand for the model in the index
    cover: Picture

    @property
    def pictures(self) -> list[Picture]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Picture)]


def compose_report(
    facts: Facts,
    runs: Runs,
    portrait: Portrait,
    variants: Comparison | None,
    answers: Sequence[tuple[Request, Outcome]],
) -> Report:
    """What the author asked to have decided comes first."""
    model, compared = facts.model, presenter("compare")
    asked = [
        (request.command in _DECISIONS, _requested(k, request, outcome), [*_findings_of(request, outcome)])
        for k, (request, outcome) in enumerate(answers, start=1)
    ]
    of_variants = list(compared.findings(variants)) if variants else []
    of_others = [line for is_decision, _, lines in asked if not is_decision for line in lines]
    losses = list(species_lost(variants)) if variants else []
    first = [*(line for is_decision, _, lines in asked if is_decision for line in lines), *losses]
    own = findings(facts, with_scaling=not (answers or variants))
    found = (*first, *own, *of_variants[len(losses) :], *of_others)
    main = [section for is_decision, section, _ in asked if is_decision]
    if variants:
        main += [_with_warnings(replace(part, title="Variants"), variants) for part in compared.sections(variants)]
    equilibria, *algebra = analyze.sections(facts)
    flow = [_with_warnings(section, portrait) for section in presenter("phase").sections(portrait)]
    run = run_section(facts, runs)
    sections = (
        Section("Findings", (Bullets(found),)),
        *about_sections(model),
        *main,
        run,
        equilibria,
        *flow,
        *(section for is_decision, section, _ in asked if not is_decision),
        *algebra,
        methods_section(facts, runs.members[0]),
    )
    others = [section for _, section, lines in asked if lines]
    cover = next(
        b
        for s in (*main[: len(first)], *others, *flow[: len(model.states) == 2], run)
        for b in s.blocks
        if isinstance(b, Picture)
    )
    summary = first[0] if first else line(own[0], " ", (of_others or own[-1:])[0]) if found[1:] else own[0]
    return Report(model.title, found, sections, summary, cover)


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
    shown = presenter(request.command)
    found = shown.findings(outcome) if hasattr(shown, "findings") and request.command != "analyze" else ()
    for k, finding in enumerate(found):
        yield line(finding, line(" That is with ", _changes(request), ".") if _changes(request) and not k else ())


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
