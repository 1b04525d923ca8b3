"""Which specs a command is about."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from modelspec.diagnostics import Code, Diagnostic, SpecError, diagnose
from modelspec.spec.document import SUFFIXES, Document, read_document

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class Found:
    """A spec file. With no `document`, the errors say why."""

    path: Path
    document: Document | None
    errors: tuple[Diagnostic, ...] = ()


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def spec_files(paths: Paths) -> list[Path]:
    """A folder stands for the specs directly in it, but for those that start with `_`, which others only extend."""
    files: dict[str, Path] = {}
    for path in as_paths(paths):
        inside = [path]
        if os.path.isdir(path):
            inside = sorted(f for f in path.glob("*") if f.suffix.lower() in SUFFIXES and f.name[0] not in "._")
        if not inside:
            hint = "name a spec, or write one with `modelspec new NAME`"
            raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=f"there is no .yaml file in `{path}`"))
        for file in inside:
            files.setdefault(os.path.realpath(file), file)
    return list(files.values())


def find_specs(paths: Paths) -> list[Found]:
    found = [_read(path) for path in spec_files(paths)]
    namesakes: dict[str, list[Path]] = {}
    for spec in found:
        if spec.document:
            namesakes.setdefault(_folder_key(spec.document.name), []).append(spec.path)
    return [_unless_shared(spec, namesakes) for spec in found]


def _read(path: Path) -> Found:
    try:
        return Found(path, read_document(path))
    except SpecError as error:
        return Found(path, None, error.diagnostics)


def _folder_key(name: str) -> str:
    """Names that are one folder on Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold()


def _unless_shared(spec: Found, namesakes: dict[str, list[Path]]) -> Found:
    document = spec.document
    others = [path for path in namesakes[_folder_key(document.name)] if path != spec.path] if document else []
    if not (document and others):
        return spec
    return Found(spec.path, None, (diagnose(Code.SAME_NAME, document.name_at, other=others[0], name=document.name),))
