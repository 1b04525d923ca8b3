"""`modelspec build`."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from modelspec.builder.discovery import Found, Paths, as_paths, find_specs
from modelspec.builder.index import cards_in, index_staleness, publish_index
from modelspec.builder.publishing import publish
from modelspec.builder.stamps import Stamp, source_digests, staleness
from modelspec.builder.workers import generate_all
from modelspec.diagnostics import Code, Diagnostic, ModelspecError, SpecError, diagnose
from modelspec.processes import core_count

Status = Literal["built", "unchanged", "stale", "failed", "invalid"]


@dataclass(frozen=True)
class Built:
    """What became of one spec, or of the index page. "invalid" is a bad spec or call, and "failed" a computation."""

    path: Path
    status: Status
    diagnostics: tuple[Diagnostic, ...] = ()


def build(
    paths: Paths = "specs",
    out: str | os.PathLike[str] = "generated",
    *,
    check: bool = False,
    force: bool = False,
    jobs: int | None = 1,
    progress: Callable[[Built, int, int], None] | None = None,
) -> tuple[Built, ...]:
    """Generate the files of each spec that has changed, in `out`/<name>/. One bad spec does not stop the others.

    With `check`, write nothing and only say what is stale. `jobs=None` uses every core; a script that uses more than
    one needs an `if __name__ == "__main__":` guard. `progress` gets each result, its number and the total.
    The last result is that of the index page.
    """
    paths, out = as_paths(paths), Path(out)
    specs, results = find_specs(paths), []
    for result in _checked(specs, out) if check else _built(specs, out, force, jobs or core_count()):
        results.append(result)
        if progress:
            progress(result, len(results), len(specs))
    is_whole_folder = all(path.is_dir() for path in paths) and all(spec.document for spec in specs)
    orphans = set(cards_in(out)) - {spec.document.name for spec in specs if spec.document} if is_whole_folder else ()
    return (
        *results,
        _index(out, check, force, tuple(diagnose(Code.ORPHAN, path=out / name) for name in sorted(orphans))),
    )


def _failure(path: Path, error: ModelspecError) -> Built:
    return Built(path, "invalid" if isinstance(error, SpecError) else "failed", error.diagnostics)


def _checked(specs: list[Found], out: Path) -> Iterator[Built]:
    for spec in specs:
        if spec.document is None:
            yield Built(spec.path, "invalid", spec.errors)
        elif any(diagnostic.is_error for diagnostic in spec.document.diagnostics):
            yield Built(spec.path, "invalid", spec.document.diagnostics)
        else:
            faults = tuple(staleness(out / spec.document.name, source_digests(spec.document)))
            yield Built(spec.path, "stale" if faults else "unchanged", faults)


def _built(specs: list[Found], out: Path, force: bool, jobs: int) -> Iterator[Built]:
    due = []
    for spec, verdict in zip(specs, _checked(specs, out), strict=True):
        if spec.document and (force or verdict.status != "unchanged"):
            due.append((spec.path, spec.document))
        else:
            yield verdict
    for index, result in generate_all([document for _, document in due], jobs):
        path, document = due[index]
        try:
            if isinstance(result, ModelspecError):
                raise result
            stamp = Stamp(sources=source_digests(document), card=result.card)
            yield Built(path, "built", (*result.warnings, *publish(out / document.name, result.files, stamp)))
        except ModelspecError as error:
            yield _failure(path, error)


def _index(out: Path, check: bool, force: bool, warnings: tuple[Diagnostic, ...]) -> Built:
    path, faults = out / "index.html", tuple(index_staleness(out))
    if check or not cards_in(out) or not (faults or force):
        return Built(path, "stale", (*faults, *warnings)) if check and faults else Built(path, "unchanged", warnings)
    try:
        return Built(path, "built", (*publish_index(out), *warnings))
    except ModelspecError as error:
        return _failure(path, error)
