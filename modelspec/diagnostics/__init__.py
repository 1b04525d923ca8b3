"""Coded errors and warnings, with their place in a spec."""

from modelspec.diagnostics.catalogue import Code
from modelspec.diagnostics.records import (
    ComputationError,
    Diagnostic,
    ModelspecError,
    Problems,
    Source,
    Span,
    SpecError,
    diagnose,
    once_for_each_array,
)
from modelspec.diagnostics.wording import counted, listed, printable, suggestion

__all__ = [
    "Code",
    "ComputationError",
    "Diagnostic",
    "ModelspecError",
    "Problems",
    "Source",
    "Span",
    "SpecError",
    "counted",
    "diagnose",
    "listed",
    "once_for_each_array",
    "printable",
    "suggestion",
]
