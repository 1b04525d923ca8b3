"""The dear move: Hamiltonian motion along the surface, by RATTLE steps, corrected by Metropolis's rule."""

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.hopping import LONGEST_HOP, Hoppers
from modelspec.numerics.sampling.nudging import jumping, nudged
from modelspec.numerics.sampling.relief import Relief, Survey
from modelspec.numerics.sampling.surface import Frames, Surface
from modelspec.numerics.sampling.target import Target, squares
from modelspec.numerics.sampling.tempering import CHAINS

_LENGTHS = (1.6, 8.0)  # of a glide, in time. The shortest is a quarter of a swing in a standard normal density.
_STRIDES = (0.02, 1.0)
_MOST_STEPS, _MOST_WHILE_BLUNT = 24, 5
_LEAP = 0.75  # the length aims to take the slowest parameter this part of the way to an independent value
_ACCEPTED = 0.72  # the share of glides at which the stride aims
_CAUTIOUS, _CAUTIOUS_STRIDE = 0.1, 0.25  # this share of glides takes shorter steps, to get in and out of tight places
_STRAYED = 4  # in the energy, whose standard deviation is about the root of half the number of unknowns
_SAME_POINT = 0.05  # well above the error of a landing, and well below the distance to another


class Gliders:
    """Walkers, chain after chain. Each glide follows some `hops`, which cross gaps that it cannot, and any nudges."""

    def __init__(self, target: Target, hoppers: Hoppers, hops: int, random: np.random.Generator) -> None:
        self._target, self._random, self._hoppers, self._hops = target, random, hoppers, hops
        self.stride, self.length = 0.3, _LENGTHS[0]
        self._relief, self._survey = Relief.flat(target.size + target.observations), Survey(target, random)
        self._is_jumping = np.zeros(target.size, dtype=bool)
        self._records: list[Array] = []  # of each glide since the last tuning: the share accepted, then the leaps
        misses = np.median(squares(target.misfit(hoppers.scores)[0])) / target.observations
        self._place(hoppers.scores, 1 if hoppers.power == 1 or misses < 1 else misses**-0.5)
        self.tune()

    @property
    def scores(self) -> Array:
        return self._frames.points[:, : self._target.size].copy()

    @property
    def likelihoods(self) -> Array:
        residuals = self._frames.points[:, self._target.size :] / self._surface.sharpness
        return np.asarray(-squares(residuals) / 2 - self._frames.log_sigmas.sum(axis=1))

    @property
    def is_sharp(self) -> bool:
        return self._surface.sharpness == 1

    def move(self) -> None:
        if self.is_sharp:
            self._hop()
        self._glide()

    # Warming up

    def tune(self) -> None:
        self._relief = self._survey.relief() or self._relief
        if not self._records:
            return
        accepted, *leaps = np.mean(self._records, axis=0)
        self.stride = float(np.clip(self.stride * np.exp(accepted**2 - _ACCEPTED**2), *_STRIDES))
        if accepted:
            growth = np.clip(_LEAP * accepted / min(leaps, default=1), 0.25, 4) ** 0.25
            self.length = float(np.clip(min(self.length * growth, _MOST_STEPS * self.stride), *_LENGTHS))
        self._records = []

    def regroup(self, sharpening: float) -> None:
        if not self.is_sharp:
            self._survey.clear()
        self._place(self._without_strays(), min(sharpening * self._surface.sharpness, 1))

    def _place(self, scores: Array, sharpness: float) -> None:
        self._surface = Surface(self._target, sharpness, self._is_jumping)
        self._frames = self._surface.frames(scores)
        self._survey.note(self._frames, np.arange(len(scores)))
        is_flat = ~(self._frames.slopes.any(axis=(0, 2)) | self._is_jumping)
        self._is_jumping |= jumping(self._target, scores, is_flat, self._random)
        self._is_gliding = np.append(~self._is_jumping, np.ones(self._target.observations, dtype=bool))

    def _without_strays(self) -> Array:
        """On the surface all modes are about as wide, so one of far higher energy has no mass. Its walkers leave."""
        energies, scores = np.nan_to_num(self._frames.energies, nan=np.inf), self.scores
        is_sound = energies <= np.quantile(energies, 0.25, method="lower") + _STRAYED * np.sqrt(self._target.size + 10)
        chains = np.arange(len(scores)) * CHAINS // len(scores)
        for stray in np.flatnonzero(~is_sound):
            own = is_sound & (chains == chains[stray])
            scores[stray] = scores[self._random.choice(np.flatnonzero(own if own.any() else is_sound))]
        return scores

    def _record(self, moved: Array, ends: Array) -> None:
        """A leap is 1 for a move to an independent value."""
        parameters = np.flatnonzero(self._is_gliding[: self._target.parameters])
        starts = self._frames.points[:, parameters]
        leaps = np.square(ends[:, parameters] - starts[moved]).sum(axis=0) / (2 * len(starts) * starts.var(axis=0))
        self._records.append(np.append(len(moved) / len(starts), np.nan_to_num(leaps, nan=1)))

    # Moving

    def _hop(self) -> None:
        hoppers, random = self._hoppers, self._random
        hoppers.place(self.scores, self.likelihoods)
        hoppers.power, hoppers.stride = 1, LONGEST_HOP  # a short one would not repay its new frame
        for _ in range(self._hops):
            hoppers.move()
        # A parameter such as the chance of a catastrophe is hemmed in by the draws, and needs more tries.
        turns = np.flatnonzero(self._is_jumping)
        turns = np.append(turns, np.repeat(turns[turns < self._target.parameters], len(turns) // 4))
        scores = nudged(self._target, hoppers.scores, hoppers.likelihoods, random.permutation(turns), random)
        if len(moved := np.flatnonzero((scores != self.scores).any(axis=1))):
            self._frames.take(moved, self._surface.frames(scores[moved]))

    def _glide(self) -> None:
        random, frames, count = self._random, self._frames, len(self._frames.points)
        strides = self.stride * random.uniform(0.7, 1.3, (count, 1))
        strides[random.random(count) < _CAUTIOUS] *= _CAUTIOUS_STRIDE
        most = _MOST_STEPS if self.is_sharp else _MOST_WHILE_BLUNT
        steps = min(round(random.uniform(0.7, 1.3) * self.length / self.stride), most)
        momenta = frames.along(random.standard_normal(frames.points.shape) * self._is_gliding)
        before = frames.energies + squares(momenta) / 2

        arrived, ends, momenta = self._travel(frames, momenta, strides, steps)
        gains = before[arrived] - ends.energies - squares(momenta) / 2
        accepted = -random.exponential(size=len(arrived)) < gains
        self._record(arrived[accepted], ends.points[accepted])
        self._frames.take(arrived[accepted], ends.only(accepted))

    def _travel(self, frames: Frames, momenta: Array, strides: Array, steps: int) -> tuple[Array, Frames, Array]:
        """The walkers that took all the steps, with their last frames and momenta.

        A step counts only if it can be taken back. That is tried together with the next, which starts from its frame.
        """
        surface, moving = self._surface, np.arange(len(momenta))
        onward = strides * frames.along(momenta + strides / 2 * self._forces(frames))
        landings = surface.landed(frames, onward[:, None])[:, 0]
        goes_on: Array = np.asarray(np.isfinite(landings).all(axis=1))
        for left in reversed(range(steps)):
            if not goes_on.any():
                break
            moving, strides, starts = moving[goes_on], strides[goes_on], frames.points[goes_on]
            frames = surface.frames(landings[goes_on, : self._target.size])
            self._survey.note(frames, moving)
            travels, kicks = frames.along(frames.points - starts), strides * frames.along(self._forces(frames))
            momenta = travels / strides + kicks / 2
            ways = [-travels, travels + strides * kicks] if left else [-travels]
            found = surface.landed(frames, np.stack(ways, axis=1))
            came_back, landings = squares(found[:, 0] - starts) < _SAME_POINT**2, found[:, -1]
            goes_on = came_back & np.isfinite(landings).all(axis=1)
        return moving[goes_on], frames.only(goes_on), momenta[goes_on]

    def _forces(self, frames: Frames) -> Array:
        return np.asarray(-(frames.points + self._relief.gradients(frames.points)) * self._is_gliding)
