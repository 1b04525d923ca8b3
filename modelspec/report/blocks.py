"""What a report is made of, apart from how HTML, Markdown or a terminal shows it. A `str` is always plain text."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any


@dataclass(frozen=True)
class Math:
    latex: str
    text: str


@dataclass(frozen=True)
class Verbatim:
    text: str


Inline = str | Math | Verbatim
Line = tuple[Inline, ...]
Phrase = Inline | Line


@dataclass(frozen=True)
class Paragraph:
    line: Line


@dataclass(frozen=True)
class Bullets:
    lines: tuple[Line, ...]


@dataclass(frozen=True)
class Equations:
    rows: tuple[Math, ...]


@dataclass(frozen=True)
class Tabular:
    headers: tuple[Line, ...]
    rows: tuple[tuple[Line, ...], ...]


@dataclass(frozen=True)
class Picture:
    """`draw` returns a matplotlib figure. It is called only by an output that can show one."""

    name: str
    caption: Line
    draw: Callable[[], Any]


class Weight(IntEnum):
    """How much a finding matters to the reader."""

    DETAIL = 0  # it never opens a report
    CONTEXT = 1  # worth knowing, if there is room
    EVIDENCE = 2  # what the answers rest on, or how they would change
    OUTCOME = 3  # what becomes of the stocks, and what the data say
    DECISION = 4  # what the author asked to have decided
    RISK = 5  # the last step of an assessment, and its point


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that the results show. The headline is a sentence that stands alone, and the details qualify it."""

    subject: str  # never shown: of two findings on one subject, only the weightier opens a report
    headline: Line
    details: Line = ()
    weight: Weight = Weight.EVIDENCE
    section: str  # the title of the one that supports it
    also_on: tuple[str, ...] = ()  # further subjects, which its details cover
    table: Tabular | None = None

    @property
    def subjects(self) -> set[str]:
        return {self.subject, *self.also_on}

    @property
    def line(self) -> Line:
        return sentences(self.headline, self.details)


@dataclass(frozen=True)
class Findings:
    items: tuple[Finding, ...]


Block = Paragraph | Bullets | Equations | Tabular | Picture | Findings


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]


def line(*phrases: Phrase) -> Line:
    return tuple(part for phrase in phrases for part in (phrase if isinstance(phrase, tuple) else (phrase,)) if part)


def paragraph(*phrases: Phrase) -> Paragraph:
    return Paragraph(line(*phrases))


def joined(phrases: Iterable[Phrase], last: str = " and ", between: str = ", ") -> Line:
    items = list(phrases)
    separators = [*[between] * (len(items) - 2), last, ""][-len(items) :]
    return line(*(part for pair in zip(items, separators, strict=False) for part in pair))


def sentences(*phrases: Phrase) -> Line:
    """Those that are not empty, with a space between them."""
    return joined(filter(None, phrases), " ", " ")


def table(headers: Sequence[Phrase], rows: Iterable[Sequence[Phrase]]) -> Tabular:
    """A column that is empty in every row is left out."""
    cells = [[line(cell) for cell in row] for row in rows]
    used = [index for index in range(len(headers)) if any(row[index] for row in cells)]
    return Tabular(tuple(line(headers[i]) for i in used), tuple(tuple(row[i] for i in used) for row in cells))


def plain(phrase: Phrase) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in line(phrase))
