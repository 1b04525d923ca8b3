"""The record of what a build put in a folder, and what it was made from.

Staleness is judged from this alone. Making the files again to compare them would give another verdict on a machine
whose libraries round the last digit differently.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.spec.document import Document
from modelspec.version import VERSION

STAMP_FILE = ".modelspec.json"


@dataclass(frozen=True)
class Stamp:
    version: str = VERSION
    sources: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    card: dict[str, str] = field(default_factory=dict)  # what the index shows of this model

    def as_bytes(self) -> bytes:
        return json.dumps(asdict(self), indent=1).encode() + b"\n"


def digest(content: bytes) -> str:
    """Blind to line endings, which git may change on Windows."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def source_digests(document: Document) -> list[str]:
    texts = (source.text.encode() for source in document.all_sources)
    return list(map(digest, (*texts, *(content_of(path) or b"" for path in document.data_files))))


def read_stamp(folder: Path) -> Stamp | None:
    """None if there is none or it is damaged. A file that it lists outside its folder is never taken for ours."""
    try:
        data = json.loads((folder / STAMP_FILE).read_bytes())
        files = {name: str(value) for name, value in data["files"].items() if _stays_inside(name)}
        card = {key: str(value) for key, value in data["card"].items()}
        return Stamp(str(data["version"]), list(data["sources"]), files, card)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _stays_inside(name: str) -> bool:
    return all(part not in ("", ".", "..") and not set(part) & set("\\:") for part in name.split("/"))


def content_of(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def staleness(folder: Path, sources: list[str], what: Path | None = None) -> Iterator[Diagnostic]:
    """Why the folder is not what a build from these sources left. `what` is how messages name it."""
    stamp, what = read_stamp(folder), what or folder
    if stamp is None:
        yield diagnose(Code.STALE, path=what, fault="has no record of its build" if what.exists() else "is missing")
        return
    if stamp.version != VERSION:
        yield diagnose(Code.STALE, path=what, fault=f"was made by modelspec {stamp.version}, and this is {VERSION}")
    elif stamp.sources != sources:
        yield diagnose(Code.STALE, path=what, fault="was made from another text of its sources")
    yield from _changed_files(folder, stamp.files)


def _changed_files(folder: Path, files: Mapping[str, str]) -> Iterator[Diagnostic]:
    for name, expected in files.items():
        content = content_of(folder / name)
        if content is None or digest(content) != expected:
            yield diagnose(Code.STALE, path=folder / name, fault="is missing" if content is None else "has been edited")
