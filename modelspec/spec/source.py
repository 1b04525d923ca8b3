"""The text of a spec: that of its file, or what an SBML file is imported as."""

import re
from collections.abc import Mapping
from pathlib import Path

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Source, Span, SpecError, diagnose, suggestion
from modelspec.formats.text import decoded
from modelspec.spec.nodes import Node, Scalar

_SBML_SUFFIXES = (".xml", ".sbml")


def declared_path(file: Node) -> Path:
    """Relative to the spec that names it or, in a call, to the working folder."""
    text = file.text.strip() if isinstance(file, Scalar) else ""
    return Path(file.span.source.path).parent / text.replace("\\", "/") if file.span else Path(text)


def read_bytes(path: Path, named_at: Span | None, is_large: bool = False) -> bytes:
    """`named_at` is where a spec refers to the file."""
    limit = limits.LARGE_FILE_BYTES if is_large else limits.FILE_BYTES
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise SpecError(diagnose(Code.UNREADABLE, named_at, _neighbour(path), path=path, reason=reason)) from None
    if len(data) > limit:
        top = Span(Source(str(path), ""), 0, 0)
        raise SpecError(diagnose(Code.TOO_LARGE, top, what="this file", limit=f"{limit:,} bytes"))
    return data


def read_source(
    path: Path, problems: Problems, named_at: Span | None = None
) -> tuple[Source, Mapping[str, str] | None]:
    """For SBML, also the new name of each id that had to change."""
    is_named_so = path.suffix.lower() in _SBML_SUFFIXES
    data = read_bytes(path, named_at, is_large=is_named_so)
    text, encoding = ("<sbml", "") if is_named_so else decoded(data, path)
    if text.lstrip().startswith(("<?xml", "<sbml")):
        from modelspec.formats.sbml.importing import imported

        spec = imported(path, data, problems)
        return Source(f"{path} (as `import` writes it)", spec.text), spec.renamed
    source = Source(str(path), text)
    if encoding == "cp1252" and (foreign := re.search(r"[^\x00-\x7f\xa0]", source.text)):
        problems.add(Code.LEGACY_ENCODING, Span(source, *foreign.span()))
    return source, None


def _neighbour(path: Path) -> str | None:
    try:
        return suggestion(path.name, sorted(other.name for other in path.parent.glob(f"*{path.suffix[:2]}*")))
    except (OSError, ValueError):
        return None
