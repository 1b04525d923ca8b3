"""The sections of a report.

For each analysis command there is a module of its name, with `sections(outcome)` and `figure(outcome)`.
"""

from importlib import import_module
from types import ModuleType


def presenter(command: str) -> ModuleType:
    return import_module(f"{__name__}.{command}")
