"""The text of a file, however it was saved."""

import codecs
import re
from pathlib import Path

from modelspec.diagnostics import Code, Source, Span, SpecError, diagnose

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {b"PK\x03\x04": "a Word, Excel or zip file", b"%PDF": "a PDF", b"{\\rtf": "rich text (RTF)"}


def decoded(data: bytes, path: Path, hint: str | None = None) -> tuple[str, str]:
    """With plain line endings; and the encoding that it had."""
    top = Span(Source(str(path), ""), 0, 0)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise SpecError(diagnose(Code.NOT_TEXT, top, hint, reason=f"it looks like {what}"))
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise SpecError(diagnose(Code.NOT_TEXT, top, hint, reason=f"byte {error.start} is not {encoding}")) from None
    # A final Ctrl-Z is the end-of-file mark of old Windows tools.
    return re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text).rstrip("\x1a"), encoding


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
