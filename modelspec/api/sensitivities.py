"""What `sensitivity` returns. Attributes have the names of the JSON keys."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from modelspec.api import frames
from modelspec.api.results import Result

if TYPE_CHECKING:
    from pandas import DataFrame

    from modelspec.analyses.sensitivity import Sensitivities


class Sensitivity(Result):
    """Each mapping is by formula, and then by parameter. Without ranges, the last four are None."""

    _command = "sensitivity"
    _outcome: "Sensitivities"

    values: Mapping[str, float]
    elasticities: Mapping[str, Mapping[str, float | None]]
    doubts: Mapping[str, Mapping[str, Mapping[str, Any]]]
    sobol: Mapping[str, Mapping[str, Mapping[str, Any]] | None] | None
    spreads: Mapping[str, tuple[float, float]] | None
    runs: int | None
    seed: int | None

    def _take(self) -> None:
        vars(self).update(self._outcome.data())

    def to_frame(self) -> "DataFrame":
        """A row for each formula and parameter: `of`, `parameter`, `elasticity`, and the keys of `sobol`."""
        rows = []
        for of, elasticities in self.elasticities.items():
            indices = (self.sobol or {}).get(of) or {}
            rows += [
                {"of": of, "parameter": name, "elasticity": elasticities.get(name), **indices.get(name, {})}
                for name in {**elasticities, **indices}
            ]
        return frames.from_rows(rows)
