"""Notice when a spec, or a file that it rests on, is saved."""

import time
from collections.abc import Iterator
from pathlib import Path

from modelspec.builder.discovery import find_specs, spec_files
from modelspec.diagnostics import SpecError

_PAUSE = 0.2  # seconds. Polling a few files costs nothing, and also works on network drives.


def _modified(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _snapshot(paths: list[Path], also: set[Path]) -> dict[Path, tuple[int, int] | None]:
    try:
        files = spec_files(paths)
    except SpecError:
        files = []
    return {file: _modified(file) for file in {*files, *also}}


def _sources(paths: list[Path]) -> set[Path]:
    try:
        specs = find_specs(paths)
    except SpecError:
        return set()
    read = [source for spec in specs if spec.document for source in spec.document.all_sources]
    blamed = [error.span.source for spec in specs for error in spec.errors if error.span]
    data = (path for spec in specs if spec.document for path in spec.document.data_files)
    return {*(Path(source.path) for source in (*read, *blamed)), *data}


def changes(paths: list[Path]) -> Iterator[None]:
    """Yields at once, and then after each save. One that comes while the caller is busy is not missed."""
    sources: set[Path] = set()
    while True:
        sources |= _sources(paths)
        seen = _snapshot(paths, sources)
        yield
        while _snapshot(paths, sources) == seen:
            time.sleep(_PAUSE)
        time.sleep(_PAUSE)  # an editor may save in several steps
