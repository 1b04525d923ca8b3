"""From a request to its result."""

import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from modelspec.diagnostics import Diagnostic, once_for_each_array
from modelspec.model import Model, Request


class Outcome(Protocol):
    @property
    def model(self) -> Model: ...

    @property
    def warnings(self) -> tuple[Diagnostic, ...]: ...

    def data(self) -> dict[str, Any]:
        """The keys of the JSON object, apart from `warnings`."""


def answer(request: Request, **how: Any) -> Outcome:
    """`how` says where the work is done and where its rows go, and changes no result."""
    module = import_module(f"modelspec.analyses.{request.command}")
    outcome: Outcome = getattr(module, request.command)(request.model, **request.options, **how)
    return outcome


def as_json(outcome: Outcome, more_warnings: tuple[Diagnostic, ...] = ()) -> dict[str, Any]:
    shown = once_for_each_array((*more_warnings, *outcome.warnings))
    warnings = [{"code": warning.code, "message": warning.message} for warning in shown]
    return {**strict(outcome.data()), "warnings": warnings}


def strict(value: Any) -> Any:
    """As JSON allows: a complex number is a pair, and a number that is not finite is null."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return (value + 0.0).tolist() if np.isfinite(value).all() else strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, complex):
        return [strict(value.real), strict(value.imag)]
    return strict(vars(value)) if is_dataclass(value) else value
