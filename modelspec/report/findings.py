"""Which findings open a report, and where the others stand."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from modelspec.report.blocks import Finding, Findings, Paragraph, Section, Weight

MOST_IN_THE_OPENING = 5


def leading(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The weightiest, without those that would say nothing new. Equal weights keep their order."""
    chosen: list[Finding] = []
    said: set[str] = set()
    for finding in sorted(findings, key=lambda finding: -finding.weight):
        if finding.weight > Weight.DETAIL and not finding.subjects <= said:
            chosen.append(finding)
            said |= finding.subjects
    return tuple(chosen[:MOST_IN_THE_OPENING])


def stated_in(sections: Sequence[Section], findings: Sequence[Finding]) -> list[Section]:
    """Each section, begun with the findings that it supports."""

    def begun(section: Section) -> Section:
        stated = (Paragraph(finding.line) for finding in findings if finding.section == section.title)
        return replace(section, blocks=(*stated, *section.blocks))

    return list(map(begun, sections))


def opened(title: str, findings: Sequence[Finding], sections: Sequence[Section]) -> list[Section]:
    """The answer of one command. It is short, so what its opening says is not said again."""
    first = leading(findings)
    rest = stated_in(sections, [finding for finding in findings if finding not in first])
    return [Section(title, (Findings(first),)), *rest] if first else rest
