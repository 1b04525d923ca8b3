"""What the engine is told of a model, and what it gives back."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class SimulationError(RuntimeError):
    """A run that cannot go on. `kind` says why, and `state` names the state at fault if there is one."""

    def __init__(self, kind: str, message: str, state: str | None = None) -> None:
        super().__init__(kind, message, state)
        self.kind, self.message, self.state = kind, message, state

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Event:
    """`action` returns the amounts to harvest and the values to set. A triggered event has no times."""

    name: str
    action: Callable[..., tuple[dict[str, float], dict[str, float]]]
    every: float | None = None
    first: float | None = None
    until: float = np.inf
    at: Sequence[float] = ()
    at_start: bool = True
    is_persistent: bool = True
    reads_at_trigger: bool = False


@dataclass(frozen=True)
class Switch:
    """A place where a formula changes its rule: a "jump", a "kink", or a "stair" with one jump per whole number."""

    text: str
    kind: str
    only_state: str | None = None  # if nothing else that moves enters it
    read_by: tuple[str, ...] = ()  # the events that use a definition or a yield which holds it


@dataclass(frozen=True)
class Model:
    """The functions take `(t, state, p)`, where `state` holds the states and then the catch of each harvested one."""

    states: tuple[str, ...]
    harvested: tuple[str, ...]
    columns: tuple[str, ...]
    parameter_names: Mapping[str, str]  # from the spec's spelling to Python's
    parameters: Callable[[Mapping[str, float]], SimpleNamespace]
    initial_state: Callable[[SimpleNamespace], list[float]]
    lower_bounds: Callable[[SimpleNamespace], list[float]]
    settings: Callable[[SimpleNamespace], dict[str, float]]
    equations: Callable[..., tuple[list[Any], list[Any]]]
    advance: Callable[[Any], None]
    is_map: bool = False
    named_values: Callable[..., dict[str, Any]] = lambda *_: {}
    fragile_terms: Callable[..., list[tuple[str, str, Any]]] = lambda *_: []
    events: Callable[[SimpleNamespace], list[Event]] = lambda _: []
    triggers: Callable[..., dict[str, Any]] = lambda *_: {}
    landmarks: Callable[..., None] = lambda *_: None
    switches: tuple[Switch, ...] = ()
    has_sbml_triggers: bool = False
    has_peaks: bool = False  # whether a smooth term in t could hide a narrow one
    declared_not_finite: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Run(Mapping[str, Array]):
    """Any name in the model, as an array over time."""

    series: Mapping[str, Array] = field(repr=False)
    columns: tuple[str, ...]
    events: list[tuple[float, str]] = field(repr=False)
    bounds: list[tuple[float, str]]
    warnings: list[tuple[str, str, str]]  # the kind, the subject and the message
    settings: dict[str, float | None]
    initial: dict[str, float]  # before any event at the start
    _jumps: Mapping[str, Array] = field(repr=False)

    def __getitem__(self, name: str) -> Array:
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)


def cell_text(number: float) -> str:
    """A value that is undefined gets an empty cell."""
    return repr(number).removesuffix(".0") if number == number else ""


def write_csv(file: TextIO, series: Mapping[str, Array], columns: Sequence[str], header: bool = True) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([columns] * header)
    for first in range(0, len(series["t"]), 10_000):
        block = np.transpose([series[name][first : first + 10_000] for name in columns]) + 0.0
        writer.writerows([cell_text(x) for x in row] for row in block.tolist())


def stacked(values: Sequence[Any], *like: Any) -> Array:
    """Numbers and arrays, as the rows of one array."""
    shape = np.broadcast_shapes(*{np.shape(value) for value in (*values, *like)})
    rows = np.empty((len(values), *shape))
    for index, value in enumerate(values):
        rows[index] = value
    return rows
