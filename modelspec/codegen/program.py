"""A model, lowered to plain steps and lists of numbers. It holds no sympy, so any worker can be sent one."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from modelspec.codegen.kernel.structure import Structure

# An operation, and its operands. An `int` among those is the number of an earlier step, and all else is literal:
# ("number", "0.5"), ("time",), ("load", ("y", 0)), ("*", 0, 2), ("exp", 3), ("store", ("out", 0), 4).
Step = tuple[Any, ...]


@dataclass(frozen=True)
class Listing:
    """One of the routines of `kernel.run.Routines`. Its last step is ("return", value)."""

    name: str
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Unit:
    """Routines that are compiled together. Hot ones run in every step."""

    digest: str  # of all else here
    listings: tuple[Listing, ...] = field(compare=False, repr=False)
    is_hot: bool = field(compare=False)

    @property
    def size(self) -> int:
        return sum(len(listing.steps) for listing in self.listings)


@dataclass(frozen=True, eq=False)
class Program:
    """No plain number that a user may change is in it, nor in its code. `numbers_of` gives those for each run."""

    structure: Structure
    units: tuple[Unit, ...]
    places: Mapping[str, int]  # among the constants, of each parameter and of each state's initial value
    tables: tuple[tuple[float, ...], ...]
    supplied: tuple[str, ...]  # the names of the tables that each member brings
    switch_texts: tuple[str, ...]
    lag_texts: tuple[str, ...]

    @property
    def hot(self) -> Unit:
        return self.units[0]

    @property
    def turn_size(self) -> int:
        """A rough measure of the work in one turn of the kernel."""
        return 100 + self.hot.size + self.structure.entry_count

    @cached_property
    def fused_digest(self) -> str:
        """Of all that its hot functions are compiled from."""
        return hashlib.sha256(repr((self.hot.digest, self.structure)).encode()).hexdigest()
