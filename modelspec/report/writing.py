"""Saving a file that the user has named."""

from pathlib import Path

from modelspec.diagnostics import Code, SpecError, diagnose


def check_output_path(path: Path, suffixes: tuple[str, ...], what: str, usual: str = "") -> None:
    """Before the work, which may be long. The suffix also keeps a slip from overwriting a spec."""
    if path.suffix.lower() not in suffixes:
        hint = f"end its name with {usual or suffixes[0]}"
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=f"`{path}` is not the name of {what}"))
    if not path.parent.is_dir():
        raise SpecError(diagnose(Code.UNWRITABLE, path=path, reason="there is no such folder"))


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise SpecError(diagnose(Code.UNWRITABLE, path=path, reason=error.strerror)) from None
