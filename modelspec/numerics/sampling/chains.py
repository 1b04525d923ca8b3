"""The sampler: temper, warm up with the move that suits the posterior, then draw until the chains agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.convergence import Mixing
from modelspec.numerics.sampling.gliding import Gliders
from modelspec.numerics.sampling.mixtures import fitted_mixture
from modelspec.numerics.sampling.target import WORK_OF_A_CALL, Target
from modelspec.numerics.sampling.tempering import CHAINS, POPULATION, Failing, from_the_prior, temper
from modelspec.numerics.sampling.traces import Trace, Walkers, Watch

AGREED = 1.01  # an R-hat
# In more dimensions, or with noise among the unknowns, hops were seen to agree on a part of the posterior only.
_MOST_FOR_HOPS = 10
_HOPPERS = 256
_GLIDERS = (32, 64, 128)  # many share the overhead of each call, but few warm up sooner
_WORK_OF_GLIDERS = 3e8  # for an independent draw of each, at which those two balance
_SETTLED = 1.5  # effective draws for each walker in one window, which end the warm-up
_FORGETTING = 4  # effective draws for each walker, at the least: with fewer, one that is stuck would not show
_FIRST_HOPS, _FIRST_GLIDES = 24, 4  # moves in the first window
_WINDOW_ROOM = 48
_KEPT_FOR_EACH = 12  # draws in memory, at most, for each effective one that is wanted
_SHARPENING = 1.6  # from one glide to the next
_FOR_TEMPERING = 0.15  # of the budget, at most
_FOR_HOPS = 0.25  # of what glides would cost: the work for which hops alone are tried first
_AMONG_GLIDES, _MOST_AMONG_GLIDES = 0.02, 50  # likewise, for the hops between two glides; and their number
_HOPELESS, _FAIR_TRY = 4, 0.2  # budgets: a move that would need the first is not tried, or is given up after the second


@dataclass(frozen=True)
class Sample:
    scores: Array  # by chain, draw and unknown
    worst: Mixing
    wanted: int  # effective draws
    failing: Failing

    @property
    def is_good(self) -> bool:
        return self.worst.ess >= self.wanted and self.worst.rhat < AGREED


def sample(
    target: Target, watch: Watch, draws: int, budget: float, seed: int, progress: Callable[[float], None]
) -> Sample:
    """Until all that is watched has so many effective `draws`, or the `budget` of work is spent. Raises NoStart."""
    # The rounding of linear algebra rests on how many threads share it, and a chain magnifies any difference.
    with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
        return _Sampler(target, watch, draws, budget, seed, progress).run()


class _Sampler:
    def __init__(
        self, target: Target, watch: Watch, draws: int, budget: float, seed: int, progress: Callable[[float], None]
    ) -> None:
        self._target, self._watch, self._draws, self._budget = target, watch, draws, budget
        self._random = np.random.default_rng(seed)
        self._expected = 2 * draws * _work_of_gliding(target)  # in all
        target.on_work = lambda: progress(target.work / max(min(self._expected, budget), 1.05 * target.work))
        self._hoppers, self._failing = from_the_prior(target, self._random)

    def run(self) -> Sample:
        target = self._target
        temper(target, self._hoppers, _FOR_TEMPERING * self._budget, self._random)
        self._refit(self._hoppers.scores, CHAINS * POPULATION / 2)
        if self._hoppers.power < 1 or not target.size == target.parameters <= _MOST_FOR_HOPS:
            return self._by_glides()
        gliding = self._draws * _work_of_gliding(target)
        is_only_hope = gliding > _HOPELESS * self._budget
        found = self._by_hops(self._budget if is_only_hope else target.work + _FOR_HOPS * min(gliding, self._budget))
        return found if found.is_good or is_only_hope else self._by_glides()

    def _by_hops(self, limit: float) -> Sample:
        self._thin(_HOPPERS)
        until, moves = (self._target.work + limit) / 2, _FIRST_HOPS
        while not self._is_settled(window := self._window(self._hoppers, moves, until)) and self._target.work < until:
            moves *= 2
        return self._drawn(window, limit)

    def _by_glides(self) -> Sample:
        target, work = self._target, _work_of_gliding(self._target)
        self._thin(count := max((own for own in _GLIDERS if own * work < _WORK_OF_GLIDERS), default=_GLIDERS[0]))
        hops = _AMONG_GLIDES * count * work / (count * target.work_of_a_run + 2 * WORK_OF_A_CALL)
        gliders = Gliders(target, self._hoppers, int(np.clip(hops, 1, _MOST_AMONG_GLIDES)), self._random)
        until, moves = (target.work + self._budget) / 2, _FIRST_GLIDES
        while not gliders.is_sharp:
            gliders.move()
            gliders.regroup(_SHARPENING if target.work < until / 2 else np.inf)
            gliders.tune()
        while True:
            window = self._window(gliders, moves, until)
            gliders.regroup(1)
            if (moves > _FIRST_GLIDES and self._is_settled(window)) or target.work > until:
                return self._drawn(window, self._budget)
            moves *= 2

    def _thin(self, count: int) -> None:
        hoppers, gap = self._hoppers, len(self._hoppers.scores) // count
        hoppers.place(hoppers.scores[::gap], hoppers.likelihoods[::gap])

    def _window(self, walkers: Walkers, moves: int, until: float) -> Trace:
        """Of the warm-up, in which the moves adapt. The hops then follow the places that it met."""
        window = Trace(self._target, walkers, self._watch, _WINDOW_ROOM)
        window.extend(moves, adapts=True, until=until)
        # The slowest quantity understates what the places say of the others.
        self._refit(window.scores.reshape(-1, self._target.size), 4 * window.worst.ess + 500)
        self._expected = self._target.work + 1.2 * window.work * self._draws / max(window.worst.ess, window.count)
        return window

    def _refit(self, places: Array, worth: float) -> None:
        self._hoppers.follow([fitted_mixture(places, min(worth, len(places)), self._random)])

    def _is_settled(self, window: Trace) -> bool:
        return window.worst.ess >= _SETTLED * window.count

    def _drawn(self, window: Trace, limit: float) -> Sample:
        """The moves are tuned only between stretches, which grow. Within one, each walker is a chain of its own."""
        wanted = max(self._draws, _FORGETTING * window.count)
        trace = Trace(self._target, window.walkers, self._watch, 2 * (_KEPT_FOR_EACH * wanted // (2 * window.count)))
        needed = window.moves * wanted / window.worst.ess
        while True:
            self._expected = self._target.work + 1.2 * (needed - trace.moves) * window.work / window.moves
            moves = np.clip(needed - trace.moves, max(trace.moves / 5, 4), max(trace.moves, 2 * window.moves))
            trace.extend(round(moves), adapts=False, until=limit)
            found = Sample(trace.scores, trace.worst, wanted, self._failing)
            needed = trace.moves * max(1.1 * wanted / found.worst.ess, 1.1)
            is_hopeless = trace.work > _FAIR_TRY * limit and needed * trace.work / trace.moves > _HOPELESS * limit
            if found.is_good or is_hopeless or self._target.work > limit:
                return found
            window.walkers.tune()


def _work_of_gliding(target: Target) -> float:
    """For an independent draw: some ten steps, each with a frame and a dozen corrections."""
    return 10 * (
        target.work_of_a_frame + (target.size + 12) * target.work_of_a_run + 12 * WORK_OF_A_CALL / _GLIDERS[-1]
    )
