"""The sections of a report. For each analysis command there is a module of its name, which is its `Presenter`."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any, Protocol, cast

from modelspec.report import mpl
from modelspec.report.blocks import Finding, Section


class Presenter(Protocol):
    """How the outcome of one command is shown, in the terminal, in a notebook and in a report."""

    def findings(self, outcome: Any, /) -> Iterable[Finding]:
        """What the outcome says. Each names one of the `sections`."""

    def sections(self, outcome: Any, /) -> list[Section]:
        """The figures, the tables and the notes on method."""

    def figure(self, outcome: Any, /) -> mpl.Figure:
        """The one that `--plot` saves."""


def presenter(command: str) -> Presenter:
    return cast(Presenter, import_module(f"{__name__}.{command}"))
