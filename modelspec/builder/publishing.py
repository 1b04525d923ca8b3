"""Put a set of files in a folder: all of them or none, and never over a file that a build did not make."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from modelspec.builder.stamps import STAMP_FILE, Stamp, content_of, digest, read_stamp
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose


def publish(folder: Path, files: Mapping[str, bytes], stamp: Stamp) -> list[Diagnostic]:
    """Returns a warning for each generated file that had been edited, and is now kept under another name."""
    stamp = replace(stamp, files={name: digest(content) for name, content in files.items()})
    ours = (read_stamp(folder) or Stamp()).files
    changes: dict[str, bytes | None] = {}  # None deletes
    warnings = []
    for parent in {(folder / name).parent for name in files}:
        if os.path.lexists(parent) and not parent.is_dir():
            raise SpecError(diagnose(Code.IN_THE_WAY, path=parent))
    if os.path.lexists(folder / STAMP_FILE) and read_stamp(folder) is None:
        hint = "it is not a readable record of a build; if the folder holds nothing of yours, delete the folder"
        raise SpecError(diagnose(Code.IN_THE_WAY, None, hint, path=folder / STAMP_FILE))
    for name in dict.fromkeys([*files, *ours]):
        path, content = folder / name, content_of(folder / name)
        present = None if content is None else digest(content)
        if present is not None and present == stamp.files.get(name):
            continue
        if os.path.lexists(path) and (name not in ours or content is None):
            raise SpecError(diagnose(Code.IN_THE_WAY, path=path))
        if content and present != ours[name]:
            copy = next(
                c for n in count(1) if not os.path.lexists(folder / (c := f"{name}.edited{n if n > 1 else ''}"))
            )
            changes[copy] = content
            warnings.append(diagnose(Code.EDIT_KEPT, path=path, copy=folder / copy))
        changes[name] = files.get(name)
    changes[STAMP_FILE] = stamp.as_bytes()  # last, so that it never vouches for files that are not there yet
    try:
        _apply(folder, changes)
    except OSError as error:
        raise ComputationError(diagnose(Code.UNWRITABLE, path=folder, reason=error.strerror)) from None
    return warnings


def _apply(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Everything is written aside first, so a full disk harms nothing. Then come renames, undone if one fails."""
    folder.mkdir(parents=True, exist_ok=True)
    with _scratch_in(folder) as scratch:
        moves = []
        for index, (name, content) in enumerate(changes.items()):
            target, new, old = folder / name, scratch / f"new-{index}", scratch / f"old-{index}"
            for path, data in ((new, content), (old, content_of(target))):
                if data is not None:
                    path.write_bytes(data)
            moves.append((target, new, old))
        try:
            for target, new, _ in moves:
                _move(new, target)
        except BaseException:
            for target, _, old in moves:
                with suppress(OSError):
                    _move(old, target)
            raise


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Not from tempfile, whose folders only the owner may open. On Windows, a file keeps that when it is moved out."""
    scratch = folder / f".building-{os.urandom(6).hex()}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    """Make the target what the source is, which may be absent."""
    if source.exists():
        target.parent.mkdir(exist_ok=True)
        source.replace(target)
    else:
        target.unlink(missing_ok=True)
