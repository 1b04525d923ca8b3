# What the machinery expects of the model that stands above it in a simulator.

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from modelspec.codegen.standalone.machinery.dimensions import Dimension
from modelspec.codegen.standalone.machinery.events import Event

ARRAYS: dict[str, tuple[Dimension, ...]]  # only if the spec has dimensions
STATES: tuple[str, ...]
HARVESTED: tuple[str, ...]
OUTPUTS: tuple[str, ...]
PARAMETERS: tuple[str, ...]  # as the spec spells them, in the order of the attributes of `p`
LAGS_ARE_CONSTANT: bool  # only if the spec has delays, as with `history` and `delays`

def parameters(set: Mapping[str, Any] | None = None) -> SimpleNamespace: ...
def initial_state(p: SimpleNamespace) -> dict[str, float]: ...
def lower_bounds(p: SimpleNamespace) -> dict[str, float]: ...
def settings(p: SimpleNamespace) -> dict[str, float]: ...
def events(p: SimpleNamespace) -> list[Event]: ...

# Each takes `(t, state, p)`, and perhaps a `Watch`. `state` holds the states, and then the catches.
equations: Callable[..., dict[str, Any]]
harvest: Callable[..., dict[str, Any]]
named_values: Callable[..., dict[str, Any]]
triggers: Callable[..., dict[str, Any]]
history: Callable[..., dict[str, Any]]
delays: Callable[..., object]
slopes: Callable[..., dict[tuple[str, str], Any]]
