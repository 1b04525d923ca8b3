"""What `fit`, `posterior` and `risk` return. Attributes have the names of the JSON keys."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modelspec.api import frames
from modelspec.api.results import Result

if TYPE_CHECKING:
    from pandas import DataFrame

    from modelspec.analyses.fit import Fitted
    from modelspec.analyses.posterior import Sampled
    from modelspec.analyses.posterior.summaries import Kobe, Summary
    from modelspec.analyses.risk import Risks
    from modelspec.analyses.risk.policies import Policy, Spread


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
    mohn_rho: Mapping[str, float] | None
    peels: Sequence[Mapping[str, Any]]

    def _take(self) -> None:
        vars(self).update(self._outcome.data())

    def to_frame(self) -> "DataFrame":
        """A row for each observation: its `column`, and the keys of `observations`."""
        return frames.from_blocks({"column": name, **own} for name, own in self.observations.items())

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a small spec that extends the one that was fitted. It overwrites only what `fit` wrote."""
        from modelspec.api.saving import save_fit

        assert self._spec is not None
        save_fit(self._outcome, self._spec, Path(path))


class Posterior(Result):
    """`draws` has those of each name in `summary`, one whole chain after another."""

    _command = "posterior"
    _outcome: "Sampled"

    summary: "Mapping[str, Summary]"
    series: Mapping[str, Any]
    draws: Mapping[str, NDArray[np.float64]]
    converged: bool
    unmoved: Sequence[str]
    kobe: "Kobe | None"
    default_priors: Mapping[str, Mapping[str, Sequence[float]]]
    error: str
    seed: int
    observations: Mapping[str, Mapping[str, Any]]
    mohn_rho: Mapping[str, float] | None
    peels: Sequence[Mapping[str, Any]]

    def _take(self) -> None:
        vars(self).update(self._outcome.data(), draws=self._outcome.draws)

    def to_frame(self) -> "DataFrame":
        """A row for each draw, and a column for each name in `summary`."""
        return frames.from_blocks([self.draws])

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a spec that extends this one, with the draws beside it. It overwrites only what `posterior` wrote."""
        from modelspec.api.saving import save_draws

        assert self._spec is not None
        found = self._outcome
        save_draws(found.model, found.values, found.pasts, found.end, found.file, self._spec, Path(path))


class Risk(Result):
    """Without a condition, `probability`, `interval` and `worst_year` are None."""

    _command = "risk"
    _outcome: "Risks"

    probability: float | None
    interval: tuple[float, float] | None
    final: "Mapping[str, Spread]"
    catch_rate: "Spread | None"
    worst_year: float | None
    catch_variation: float | None
    runs: int
    seed: int
    policies: "Sequence[Policy]"
    accept: float | None
    best: "Policy | None"
    includes: Mapping[str, Any]
    fan: Mapping[str, Any]

    def _take(self) -> None:
        found = self._outcome
        vars(self).update(found.data(), final=found.own.final, catch_rate=found.own.catch_rate, policies=found.policies)
        self.best = found.best

    def to_frame(self) -> "DataFrame":
        """A row for each policy of `vary`, or else for the spec's own."""
        return frames.from_rows(map(_row, self.policies or [self._outcome.own]))


def _row(policy: "Policy") -> dict[str, Any]:
    chance = {}
    if policy.interval is not None:
        chance = {"probability": policy.probability, "low": policy.interval[0], "high": policy.interval[1]}
    rate = {} if policy.catch_rate is None else {"catch_rate": policy.catch_rate}
    spreads = frames.side_by_side(policy.final, rate)
    numbers = {f"{name} {key}": value for name, spread in spreads.items() for key, value in vars(spread).items()}
    yearly = {"worst_year": policy.worst_year, "catch_variation": policy.catch_variation}
    return frames.side_by_side(policy.at, chance, numbers, {key: x for key, x in yearly.items() if x is not None})
