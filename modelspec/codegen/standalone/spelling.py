"""What each of a model's names is called in its simulator."""

from collections.abc import Hashable
from itertools import count

from sympy import Expr, Symbol

from modelspec.codegen.standalone.assembly import pieces
from modelspec.codegen.standalone.listing import ACTIONS, Listing, own_indices
from modelspec.codegen.standalone.names import USED_BY_FUNCTIONS, USED_WITH_ARRAYS, python_names
from modelspec.model import TIME, Model
from modelspec.model.arrays import Index, by_array
from modelspec.model.trees import nodes

# An array is filled line by line, under a name such as `growth_N`, before a function returns it.
_PURPOSES = ("initial", "least", "growth", "harvest", "taken", "new", "fires", "history")
_DECLARED = ("ARRAYS", "STATES", "HARVESTED", "OUTPUTS", "PARAMETERS", "INPUTS")


class Spelling:
    def __init__(self, model: Model, listing: Listing) -> None:
        self.attributes = python_names((entry.name for entry in listing.parameters), frozenset())
        self.variables = list(by_array([*(s.name for s in model.states), *(s.catch_name for s in model.harvested)]))
        machinery = frozenset({name for piece in pieces() for name in (piece.name, *piece.uses)})
        actions = (f"{event.name} {part}" for event in listing.events for part in ACTIONS)
        self.actions = python_names(actions, machinery)
        self.delayed = _delayed_names(listing, machinery | set(self.actions.values()))
        authors = [*self.variables, *(entry.name for entry in listing.definitions)]
        stocks = by_array(state.name for state in model.harvested)
        ours = [f"{purpose} {name}" for name in stocks for purpose in ("harvest", "growth")]
        taken = USED_BY_FUNCTIONS
        if model.notation.dimensions:
            arrays = [*model.notation.arrays, *(event.name for event in listing.events if event.indices)]
            ours += [f"{purpose} {name}" for name in arrays for purpose in _PURPOSES]
            taken = USED_WITH_ARRAYS | set(self.actions.values())
        if self.delayed:
            ours, taken = [*ours, "earlier value"], taken | {"delay", *self.delayed.values()}
        self.locals = python_names([*authors, *ours], taken)
        self.in_formulas: dict[Hashable, str] = {Symbol(name): self.locals[name] for name in authors} | {TIME: "t"}
        self.in_formulas |= {Symbol(name): f"p.{own}" for name, own in self.attributes.items()}
        self.in_formulas |= {("earlier", source): name for source, name in self.delayed.items()}
        used = {*taken, *self.locals.values()}
        self.indices = _indices_of(model, listing)
        for index in self.indices:
            self._add(index, index.name.rstrip("'"), used)
        used |= {*machinery, *_DECLARED}
        for dimension in model.notation.dimensions.values():
            self._add(dimension, dimension.name.upper(), used)

    def _add(self, thing: Hashable, name: str, used: set[str]) -> None:
        self.in_formulas[thing] = python_names([name], frozenset(used))[name]
        used.add(self.in_formulas[thing])


def _delayed_names(listing: Listing, taken: frozenset[str]) -> dict[Expr, str]:
    """Of the function for each delayed formula: `earlier_N` for a name, and else a number."""
    numbers = count(1)
    wanted = {source: f"earlier {source.name if source.is_Symbol else next(numbers)}" for source in listing.delayed}
    names = python_names(wanted.values(), taken)
    return {source: names[name] for source, name in wanted.items()}


def _indices_of(model: Model, listing: Listing) -> list[Index]:
    """Those that are named like their dimension come first, and so keep their names."""
    if not model.notation.dimensions:
        return []
    of_arrays = (index for array in model.notation.arrays.values() for index in own_indices(array.dimensions))
    of_events = (index for event in listing.events for index in event.indices)
    written = (node for node in nodes(*listing.expressions) if isinstance(node, Index))
    return list(dict.fromkeys([*of_arrays, *written, *of_events]))
