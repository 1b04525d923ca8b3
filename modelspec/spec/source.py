"""The text of a file, however it was saved."""

import codecs
import re
from pathlib import Path

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Source, Span, SpecError, diagnose, suggestion

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {b"PK\x03\x04": "a Word, Excel or zip file", b"%PDF": "a PDF", b"{\\rtf": "rich text (RTF)"}


def read_source(path: Path, problems: Problems, named_at: Span | None = None) -> Source:
    """Read and decode a file. `named_at` is where another spec refers to it."""
    top = Span(Source(str(path), ""), 0, 0)
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise SpecError(diagnose(Code.UNREADABLE, named_at, _neighbour(path), path=path, reason=reason)) from None
    if len(data) > limits.FILE_BYTES:
        raise SpecError(diagnose(Code.TOO_LARGE, top, what="this file", limit=f"{limits.FILE_BYTES:,} bytes"))
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise SpecError(diagnose(Code.NOT_TEXT, top, reason=f"it looks like {what}"))
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise SpecError(diagnose(Code.NOT_TEXT, top, reason=f"byte {error.start} is not {encoding}")) from None
    # A final Ctrl-Z is the end-of-file mark of old Windows tools.
    source = Source(str(path), re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text).rstrip("\x1a"))
    if encoding == "cp1252" and (foreign := re.search(r"[^\x00-\x7f\xa0]", source.text)):
        problems.add(Code.LEGACY_ENCODING, Span(source, *foreign.span()))
    return source


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: the ASCII of a spec leaves every other byte zero.
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _neighbour(path: Path) -> str | None:
    try:
        return suggestion(path.name, sorted(other.name for other in path.parent.glob("*.y*ml")))
    except (OSError, ValueError):
        return None
