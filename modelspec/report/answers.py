"""An analysis as one section of a report, with its findings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.fit import Fitted
from modelspec.model import Assignment, Request
from modelspec.model.evaluation import constant_value
from modelspec.report import phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Finding,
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
from modelspec.report.fates import EQUILIBRIA_SECTION
from modelspec.report.findings import SENSITIVITY, introduced
from modelspec.report.naming import Names, listed
from modelspec.report.sections import fit, presenter
from modelspec.report.totals import groups

_TITLES = {"analyze": EQUILIBRIA_SECTION}  # where that of the first section does not serve for all
_MOST_WARNINGS = 12


@dataclass(frozen=True)
class Answer:
    command: str
    section: Section
    findings: tuple[Finding, ...]


def paragraphs(text: str) -> Iterator[Paragraph]:
    """A folded YAML text marks a paragraph with one line break, and a literal one with two."""
    parts = text.split("\n\n" if "\n\n" in text else "\n")
    return (paragraph(" ".join(part.split())) for part in parts if part.strip())


def as_answer(command: str, outcome: Outcome, title: str = "") -> Answer:
    """Its warnings close the section, but for those that its findings state."""
    shown, names = presenter(command), Names(outcome.model)
    parts, findings = shown.sections(outcome), list(shown.findings(outcome))
    title, said = title or parts[0].title, " ".join(plain(finding.line) for finding in findings)
    notes = [note for warning in outcome.warnings if plain(note := caveat(warning, names)) not in said]
    blocks: list[Block] = [block for part in parts for block in part.blocks]
    blocks += [Bullets(tuple(notes[:_MOST_WARNINGS]))] if notes else []
    return Answer(command, Section(title, tuple(blocks)), tuple(replace(own, section=title) for own in findings))


def requested(answers: Sequence[tuple[Request, Outcome]], taken: set[str]) -> list[Answer]:
    """A finding knows its section by the title, so no two have the same."""
    asked = []
    for number, (request, outcome) in enumerate(answers, start=1):
        own = as_answer(request.command, outcome, request.title or _TITLES.get(request.command, ""))
        is_distinct = request.title and request.title not in taken
        title = request.title if is_distinct else f"{own.section.title}, analysis {number}"
        taken = taken | {title}
        case = _case(request)
        blocks = [
            *paragraphs(request.description),
            *([paragraph("This is ", case, ".")] if case and not own.findings else []),
            *(replace(b, name=f"{b.name}-{number}") if isinstance(b, Picture) else b for b in own.section.blocks),
        ]
        findings = (_of_request(replace(finding, section=title), request, case) for finding in own.findings)
        asked.append(Answer(request.command, Section(title, tuple(blocks)), tuple(findings)))
    return _with_ranking(asked, answers)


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
    by_name, parts = {change.name: change for change in request.changes}, []
    for members in groups(by_name, model).values():
        parts.append(line(phrases.some_of(members, model), " changed") if members[1:] else changed(by_name[members[0]]))
    changes = line("with ", listed(parts)) if parts else ()
    return line(variant, ", " if variant and changes else "", changes)


def _of_request(finding: Finding, request: Request, case: Line) -> Finding:
    if request.command == "analyze":  # it would say again what the report opens with, of another case
        finding = replace(finding, weight=Weight.DETAIL)
    if not case:
        return finding
    # Each case is a subject of its own; but only for the main result does an opening say what it rests on.
    subjects = (finding.subject, *finding.also_on)
    subject, *also_on = (own if own == SENSITIVITY else f"{own} {plain(case)}" for own in subjects)
    return introduced(replace(finding, subject=subject, also_on=tuple(also_on)), case)


def _with_ranking(asked: list[Answer], answers: Sequence[tuple[Request, Outcome]]) -> list[Answer]:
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
