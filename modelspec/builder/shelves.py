"""The kinds of model by which the index is grouped, so that a reader finds the one nearest to their own."""

from enum import Enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a build with nothing to do imports no sympy
    from modelspec.spec.loader import Spec


class Shelf(Enum):
    """In the order of the index."""

    ONE_STOCK = "One harvested stock"
    INTERACTING = "Harvests with predators, prey or fleets"
    EVENTS = "Pulses and other events"
    STRUCTURED = "Ages and places"
    DATA = "Data and risk"
    UNHARVESTED = "Populations without a harvest"


def shelf_of(spec: "Spec") -> Shelf:
    """By the rarest thing that it has."""
    model, commands = spec.base, {request.command for request in spec.requests}
    if model.notation.dimensions:
        return Shelf.STRUCTURED
    if model.inputs or model.random or commands & {"fit", "posterior"}:
        return Shelf.DATA
    if model.events:
        return Shelf.EVENTS
    if not (model.harvested or "msy" in commands):
        return Shelf.UNHARVESTED
    return Shelf.INTERACTING if model.states[1:] else Shelf.ONE_STOCK
