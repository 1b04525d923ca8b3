"""What `fit` and `risk` return. Attributes have the names of the JSON keys."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modelspec.api.results import Result

if TYPE_CHECKING:
    from modelspec.analyses.fit import Fitted
    from modelspec.analyses.risk import Policy, Risks, Spread


class Fit(Result):
    _command = "fit"
    _outcome: "Fitted"

    estimates: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    sigma: Mapping[str, float]
    nll: float
    aic: float
    error: str
    undetermined: Sequence[str]
    observations: Mapping[str, Mapping[str, Any]]

    def _take(self) -> None:
        vars(self).update(self._outcome.data())

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a small spec that extends the one that was fitted. It overwrites only what `fit` wrote."""
        from modelspec.api.saving import save_fit

        assert self._spec is not None
        save_fit(self._outcome, self._spec, Path(path))


class Risk(Result):
    """Without a condition, `probability` and `interval` are None."""

    _command = "risk"
    _outcome: "Risks"

    probability: float | None
    interval: tuple[float, float] | None
    final: "Mapping[str, Spread]"
    catch_rate: "Spread | None"
    runs: int
    seed: int
    policies: "Sequence[Policy]"
    fan: Mapping[str, Any]

    def _take(self) -> None:
        found = self._outcome
        vars(self).update(found.data(), final=found.own.final, catch_rate=found.own.catch_rate, policies=found.policies)
