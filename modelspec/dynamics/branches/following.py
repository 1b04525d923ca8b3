"""From a few equilibria to the whole branches through them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.branches.families import SMALL_MODEL, CaseRoots, absent_at
from modelspec.dynamics.branches.seeds import Seed
from modelspec.dynamics.branches.stretches import Point, stability_of
from modelspec.dynamics.equilibria.lagged_terms import lagged_terms
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.dynamics.species import stocks_of
from modelspec.model import Grid
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Axis, follow, is_beside, lies_on
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import System

CUT_SHORT = "a branch took too many steps, and was not followed to its end"
_UNCONFIRMED = "a branch was cut short where its points failed the final check"
_MOST_BRANCHES = 80
_MOST_PLACES = 3000  # on all branches together, after which no other is begun
_MOST_VALUES = 40_000  # likewise, of all the states at those places
_CHECKED_EVERY = 8  # steps along a branch
_MOST_SEEDS = 10  # from the search of a large model
_MOST_CASES = 4  # in which the root near a guess is sought


@dataclass(frozen=True)
class Branch:
    family: CaseRoots
    path: Array
    seeds: list[Seed]  # those that lie on it


class Follower:
    """Only a small model is followed where it is not feasible: others have far too many such branches."""

    def __init__(
        self,
        system: System,
        grid: Grid,
        constants: dict[Symbol, Expr],
        axes: Mapping[Symbol, Axis],
        is_feasible: Callable[[Point], bool],
    ) -> None:
        self._model, self._constants, self._axes, self._is_feasible = system.model, constants, axes, is_feasible
        self._parameter, self._check = Symbol(grid.name), RestCheck(system, constants)
        self._lagged = lagged_terms(system, constants)
        self._ends = float(axes[self._parameter].place(grid.low)), float(axes[self._parameter].place(grid.high))
        self._is_small = len(system.states) <= SMALL_MODEL
        self._most_places = min(_MOST_PLACES, _MOST_VALUES / len(system.states))
        self._families: dict[Any, CaseRoots] = {}
        self._unexamined: list[Branch] = []  # for what lies past their ends
        self.branches: list[Branch] = []
        self.doubts: list[str] = []

    def is_inside(self, u: Array) -> bool:
        return bool(self._ends[0] - SEARCH_NOISE <= u[-1] <= self._ends[1] + SEARCH_NOISE)

    def follow_all(self, seeds: Sequence[Seed], guesses: Sequence[Point]) -> None:
        """`guesses` are near stable equilibria that a search may have missed."""
        feasible = [seed for seed in seeds if self._is_feasible(seed.point)]
        if self._is_small:
            self._follow_each([*feasible, *(seed for seed in seeds if not self._is_feasible(seed.point))])
        else:
            self._follow_each(self._seeds_near(guesses, seeds))
            self._follow_each(self._most_telling(feasible))
            self._follow_each(self._seeds_near([], seeds))

    def _follow_each(self, seeds: Iterable[Seed]) -> None:
        for seed in seeds:
            family = self._family_of(seed)
            start = family.place(seed.point)
            places = sum(len(branch.path) for branch in self.branches)
            if known := next((b for b in self.branches if b.family is family and lies_on(family, b.path, start)), None):
                known.seeds.append(seed)
            elif len(self.branches) < _MOST_BRANCHES and places < self._most_places:
                self.branches.append(Branch(family, self._confirmed_path(family, start), [seed]))
                self._unexamined.append(self.branches[-1])
            else:
                self.doubts.append(f"only {len(self.branches)} were followed, the feasible ones first")
                return

    def _most_telling(self, seeds: list[Seed]) -> list[Seed]:
        """A large community rests without any set of its members. The stable go first, then the empty and the full."""
        if not self._model.is_large or len(seeds) <= _MOST_SEEDS:
            return seeds

        def rank(seed: Seed) -> tuple[bool, int]:
            zeros = [seed.point[x] == 0 for x in seed.system.states]
            return seed.behaviour.stability != "stable", 0 if all(zeros) else sum(zeros)

        self.doubts.append(f"only {_MOST_SEEDS} of the equilibria that were found were followed, the stable ones first")
        return sorted(seeds, key=rank)[:_MOST_SEEDS]

    def _seeds_near(self, guesses: Sequence[Point], seeds: Sequence[Seed]) -> Iterator[Seed]:
        """Where a stock runs out along a stable branch, the same point without it is a further guess."""
        examples = list({tuple(seed.rest.case.equations): seed for seed in seeds}.values())[:_MOST_CASES]
        pending = deque([*guesses, *self._past_new_ends()])
        while pending:
            if seed := self._seed_near(pending.popleft(), examples):
                yield seed
                pending += self._past_new_ends()

    def _past_new_ends(self) -> Iterator[Point]:
        while self._unexamined:
            branch = self._unexamined.pop()
            family, path = branch.family, branch.path
            for end, inner in ((path[0], path[:2][-1]), (path[-1], path[-2:][0])):
                point = family.point(end)
                spent = [x for stock in self._stocks if sum(point[x] for x in stock) < 0 for x in stock]
                if spent and self.is_inside(inner) and self._is_stable(family, inner):
                    yield point | dict.fromkeys(spent, 0.0)

    def _is_stable(self, family: CaseRoots, u: Array) -> bool:
        values = family.eigenvalues(u)
        return values is not None and stability_of(values, self._model.kind == "map") == "stable"

    @cached_property
    def _stocks(self) -> list[list[Symbol]]:
        return [list(map(Symbol, names)) for names in stocks_of(self._model).values()]

    def _seed_near(self, guess: Point, examples: Sequence[Seed]) -> Seed | None:
        """In the case of one of the examples. None if the guess is on a known branch."""
        zeros = {x for x, level in guess.items() if level == 0 and x != self._parameter}
        for branch in self.branches:
            family = branch.family
            is_alike = zeros == {*family.absent, *family.case.fixed} and not family.case.slides
            if is_alike and is_beside(family, branch.path, family.place(guess)):
                return None
        for example in examples:
            trial = replace(example, point=example.point | guess)
            family = self._family_of(trial)
            u = family.corrected(family.place(trial.point), np.eye(len(family.variables))[-1])
            if u is not None and family.holds(u) and self._is_feasible(family.point(u)) and family.is_confirmed(u):
                return replace(example, point=family.point(u))
        return None

    def _family_of(self, seed: Seed) -> CaseRoots:
        case = seed.rest.case
        absent = absent_at(case, seed.point, self._constants)
        key = (tuple(case.equations), tuple(case.fixed), case.requirements, absent)
        if key not in self._families:
            family = CaseRoots(case, self._constants, absent, [self._parameter], self._axes, self._check, self._lagged)
            self._families[key] = family
        return self._families[key]

    def _confirmed_path(self, family: CaseRoots, start: Array) -> Array:
        """The stretch of the branch around the start that passes the check."""
        arc = follow(family, start, self._ends, lambda u: self._is_small or self._is_feasible(family.point(u)))
        if arc.is_cut_short:
            self.doubts.append(CUT_SHORT)
        origin = int(np.flatnonzero((arc.places == start).all(axis=1))[0])
        before = self._while_confirmed(family, arc.places[:origin][::-1])
        return np.vstack([before[::-1], start, self._while_confirmed(family, arc.places[origin + 1 :])])

    def _while_confirmed(self, family: CaseRoots, places: Array) -> Array:
        """The check is dear, so it is made at intervals, and at each point only after the last that has passed."""
        count = 0
        while count < len(places) and family.is_confirmed(places[: count + _CHECKED_EVERY][-1]):
            count = min(count + _CHECKED_EVERY, len(places))
        while count < len(places) and family.is_confirmed(places[count]):
            count += 1
        if any(map(self.is_inside, places[count:])):
            self.doubts.append(_UNCONFIRMED)
        return places[:count]
