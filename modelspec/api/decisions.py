"""What `msy`, `optimize` and `compare` return. Attributes have the names of the JSON keys."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modelspec.api import frames
from modelspec.api.results import Result

if TYPE_CHECKING:
    from pandas import DataFrame

    from modelspec.analyses import compare, optimize
    from modelspec.analyses.analyze.summary import Equilibrium
    from modelspec.analyses.msy import Yields
    from modelspec.analyses.msy.losses import Loss
    from modelspec.dynamics.long_run.own import LongRun

Point = Mapping[str, float]


class Msy(Result):
    """Where no stable state was found, all but the losses and `curves` are None."""

    _command = "msy"
    _outcome: "Yields"

    value: float | None
    at: Point | None
    state: Point | None
    limit: str | None
    formula: Mapping[str, str] | None
    regime: str | None
    read: str | None
    mean: Point | None
    after: Point | None
    yields: Point | None
    uncertainty: float | None
    elasticities: Mapping[str, float | None] | None
    quantiles: Mapping[str, Any] | None
    losses: "Sequence[Loss]"
    losses_from_start: "Sequence[Loss]"
    losses_of_elements: "Sequence[Loss]"
    curves: Sequence[Mapping[str, Any]]

    def _take(self) -> None:
        found = self._outcome
        vars(self).update(found.data(), losses=found.losses, losses_from_start=found.losses_from_start)
        self.losses_of_elements = found.losses_of_elements

    def to_frame(self) -> "DataFrame":
        """A row for each point of the `curves`. The `stability` of one that is the average of a run is missing."""
        return frames.from_blocks(
            frames.side_by_side(
                {"control": curve["control"], "at": part["at"], "value": part["value"]},
                {"stability": part.get("stability")},
                part["mean"],
            )
            for curve in self.curves
            for part in (*curve["branches"], curve["averages"])
            if len(part["at"])
        )


class Optimum(Result):
    """Where nothing is feasible, `best`, `value` and `final` are None."""

    _command = "optimize"
    _outcome: "optimize.Optimised"

    best: Point | None
    value: float | None
    final: Point | None
    edges: Sequence[str]
    unconstrained: Mapping[str, Any] | None
    runs: int

    def _take(self) -> None:
        vars(self).update(self._outcome.data())


@dataclass(frozen=True)
class ComparedModel:
    label: str
    kind: str
    final: Point | None
    changes: Mapping[str, float | None]
    equilibria: "Sequence[Equilibrium]"
    complete: bool
    long_run: "LongRun | None"
    references: Sequence[Mapping[str, Any]]


class Comparison(Result):
    _command = "compare"
    _outcome: "compare.Comparison"

    models: Sequence[ComparedModel]
    differences: Sequence[Mapping[str, Any]]

    def _take(self) -> None:
        data = self._outcome.data()
        self.differences = data["differences"]
        self.models = tuple(
            ComparedModel(**row | {"equilibria": own.facts.summary.equilibria, "long_run": own.long_run})
            for row, own in zip(data["models"], self._outcome.models, strict=True)
        )

    def to_frame(self) -> "DataFrame":
        """A row for each model: its `label`, and the last row of its run."""
        return frames.from_rows(frames.side_by_side({"label": own.label}, own.final or {}) for own in self.models)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """One page that holds its figures."""
        from modelspec.report.pages import embedded, html_page
        from modelspec.report.writing import write_file

        write_file(Path(path), html_page(self._title(), self._sections(opening="Findings"), source=embedded).encode())
