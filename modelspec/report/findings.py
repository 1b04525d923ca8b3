"""Which findings open a report, and where the others stand."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from modelspec.report.blocks import Finding, Findings, Line, Paragraph, Section, Weight
from modelspec.report.naming import capitalised

SENSITIVITY = "sensitivity"  # the subject of a finding on which parameters matter
_MOST_IN_THE_OPENING = 5


def threshold(at: Mapping[str, float]) -> str:
    """The subject of any finding on what changes at that value of a parameter. Noise must not decide its rounding."""
    return " ".join(f"{name} = {float(f'{value:.8g}'):.3g}" for name, value in at.items())


def leading(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The weightiest, without those that would say nothing new. Equal weights keep their order."""
    chosen: list[Finding] = []
    said: set[str] = set()
    for finding in sorted(findings, key=lambda finding: -finding.weight):
        if finding.weight > Weight.DETAIL and not finding.subjects <= said:
            chosen.append(finding)
            said |= finding.subjects
    return tuple(chosen[:_MOST_IN_THE_OPENING])


def introduced(finding: Finding, clause: Line) -> Finding:
    """With a clause before its headline that says of which case it speaks."""
    first, *rest = finding.headline
    lowered = first[0].lower() + first[1:] if isinstance(first, str) else first
    return replace(finding, headline=capitalised(clause, ", ", lowered, *rest))


def stated_in(sections: Sequence[Section], findings: Sequence[Finding]) -> list[Section]:
    """Each section, begun with the findings that it supports. One that stays empty is left out."""

    def begun(section: Section) -> Section:
        stated = (Paragraph(finding.line) for finding in findings if finding.section == section.title)
        return replace(section, blocks=(*stated, *section.blocks))

    return [section for section in map(begun, sections) if section.blocks]


def opened(title: str, findings: Sequence[Finding], sections: Sequence[Section]) -> list[Section]:
    """The answer of one command. It is short, so what its opening says is not said again."""
    first = leading(findings)
    rest = stated_in(sections, [finding for finding in findings if finding not in first])
    return [Section(title, (Findings(first),)), *rest] if first else rest
