"""Diagnostics, their positions, and the exceptions that carry them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from modelspec import limits
from modelspec.diagnostics.catalogue import Code
from modelspec.diagnostics.wording import counted, printable

_SHOWN_WIDTH = 110

_ELEMENT = re.compile(r"`(\w+)\[")  # in a message


@dataclass(frozen=True)
class Source:
    path: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """A stretch of a source, as offsets into its text."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    def __str__(self) -> str:
        return f"{self.source.path}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The source line, and a line with carets under the span."""
        left = self.start - (self.column - 1 if self.column <= _SHOWN_WIDTH else _SHOWN_WIDTH // 2)
        before = printable(self.source.text[left : self.start])
        rest = printable(self.source.text[self.start : self.start + _SHOWN_WIDTH].partition("\n")[0])
        carets = "^" * max(1, _width(rest[: self.end - self.start]))
        number = str(self.line)
        return [f"  {number} | {before}{rest}", f"  {' ' * len(number)} | {' ' * _width(before)}{carets}"]


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. `code` is stable; the wording is not."""

    code: str
    message: str
    hint: str = ""
    span: Span | None = None

    @property
    def is_error(self) -> bool:
        return self.code.startswith("E")

    def to_dict(self) -> dict[str, object]:
        span = self.span
        place = {"file": span.source.path, "line": span.line, "column": span.column} if span else {}
        return {"code": self.code, "message": self.message, "hint": self.hint, **place}

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span else ""
        lines = [printable(f"{place}{'error' if self.is_error else 'warning'} {self.code}: {self.message}")]
        if self.span and self.span.source.text:
            lines += self.span.excerpt()
        if self.hint:
            lines.append(printable(f"  hint: {self.hint}"))
        return "\n".join(lines)


def diagnose(code: Code, span: Span | None = None, hint: str | None = None, **fields: object) -> Diagnostic:
    """Fill in a catalogue entry. A hint that fits the case replaces the entry's general one."""
    entry = code.value
    return Diagnostic(entry.code, entry.message.format(**fields), hint or entry.hint, span)


class ModelspecError(Exception):
    """The base of every error that modelspec raises on purpose."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        shown = [str(diagnostic) for diagnostic in self.diagnostics[: limits.SHOWN_DIAGNOSTICS]]
        if hidden := len(self.diagnostics) - len(shown):
            shown.append(f"... and {hidden} more")
        return "\n\n".join(shown)


class SpecError(ModelspecError):
    """The spec, or the call, is wrong."""


class ComputationError(ModelspecError):
    """The spec is valid, but what was asked for could not be computed."""

    rows: Any = None  # of a sweep that was cut short: the columns of the runs that were done


def once_for_each_array(warnings: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """The first of those that say the same of its elements stands for the rest."""
    alike: dict[object, list[Diagnostic]] = {}
    for place, warning in enumerate(warnings):
        element = _ELEMENT.search(warning.message)
        opening = re.sub(r"^in [\d,]+ of", "", warning.message[: element.end()]) if element else place
        alike.setdefault((warning.code, opening), []).append(warning)
    return tuple(
        replace(first, message=f"{first.message}; likewise {counted(len(others), 'more element')}") if others else first
        for first, *others in alike.values()
    )


def _gist(diagnostic: Diagnostic) -> object:
    """One slip in the formula of an array is one message, and not one for each element."""
    if diagnostic.code == Code.BAD_INDEX.value.code and diagnostic.span:
        return diagnostic.code, diagnostic.span
    element = _ELEMENT.search(diagnostic.message)
    return (diagnostic.code, diagnostic.span, element[1]) if element else diagnostic


class Problems:
    """Gathers diagnostics, so that one mistake does not hide the next."""

    def __init__(self) -> None:
        self._found: dict[object, Diagnostic] = {}
        self.error_count = 0

    def add(self, code: Code, span: Span | None, hint: str | None = None, **fields: object) -> None:
        self.extend([diagnose(code, span, hint, **fields)])

    def extend(self, diagnostics: Iterable[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            self._found.setdefault(_gist(diagnostic), diagnostic)
            self.error_count += diagnostic.is_error
            if len(self._found) > 2 * limits.SHOWN_DIAGNOSTICS:  # a wrong kind of file: more would not help
                self.raise_errors()

    def in_order(self) -> tuple[Diagnostic, ...]:
        def place(found: Diagnostic) -> tuple[bool, str, int]:
            span = found.span
            return (not found.is_error, span.source.path if span else "", span.start if span else 0)

        return tuple(sorted(self._found.values(), key=place))

    def raise_errors(self) -> None:
        if self.error_count:
            raise SpecError(*self.in_order())
