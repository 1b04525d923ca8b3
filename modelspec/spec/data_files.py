"""The data files that a spec or a call names."""

from modelspec.diagnostics import Code, SpecError, diagnose
from modelspec.formats.cells import Sheet, Unreadable, readings
from modelspec.formats.in_memory import sheet_of
from modelspec.spec.nodes import Scalar
from modelspec.spec.source import declared_path, read_bytes


def sheets_in(file: Scalar, sheet: str, held: object = None) -> list[Sheet]:
    """Each way to read the file. Data that are `held` in memory replace it. Raises SpecError."""
    path = declared_path(file)
    try:
        if held is not None:
            return [sheet_of(held)]
        return list(readings(read_bytes(path, file.span, is_large=True), path, sheet))
    except Unreadable as error:
        raise SpecError(diagnose(Code.BAD_DATA, file.span, error.hint, place=f"`{path}`", fault=error.reason)) from None
