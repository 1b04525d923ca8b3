"""Clauses about the stocks, which several findings share: where they rest, how they move, and what they yield.

They take values by state, and speak of arrays by their totals and their structure.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from modelspec.dynamics.species import species_of, stocks_of
from modelspec.model import Assignment, Model, State
from modelspec.model.arrays import Dimension, IndexedName, array_name
from modelspec.report import phrases
from modelspec.report.blocks import Line, Math, joined, line, sentences
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.totals import TOTAL, Profile, groups, profile_of, quantity_of, shown_states, summed_arrays, totals
from modelspec.units import unit_label

Spans = Mapping[str, tuple[float, float]]
_MOST_RANGES = 3
_MOST_STRUCTURES = 2
_ALIKE = 1e-4  # relative: elements that are equal to the digits shown


def shown_species(model: Model) -> list[str]:
    """What can die out, by the names under which it is shown."""
    mortal = species_of(model)
    return list(groups((state.name for state in model.states if array_name(state.name) in mortal), model))


def absent(point: Mapping[str, float], model: Model) -> list[str]:
    """The species that are zero; and of a community that is not, the members that are."""
    levels, gone = totals(point, model), list[str]()
    for name in shown_species(model):
        if levels.get(name) == 0:
            gone.append(name)
        elif name.startswith(TOTAL):
            empty = [member for member in model.species[name.removeprefix(TOTAL)] if point.get(member) == 0]
            gone += empty if empty and empty[0] in stocks_of(model) else []
    return gone


def dying(names: Names, lost: list[str]) -> Line:
    """Without a harvest, the states need not be populations."""
    verbs = ("dies out", "die out") if names.model.harvested else ("falls to zero", "fall to zero")
    return names.species_do(lost, *verbs)


def settling(names: Names, point: Mapping[str, float], never_there: frozenset[str] = frozenset()) -> Line:
    """`the predator dies out, and the prey settles at 2`. What was never there is not said to die."""
    lost = [name for name in absent(point, names.model) if name not in never_there]
    kept = {name: level for name, level in totals(point, names.model).items() if name not in lost}
    if not kept:
        return dying(names, lost)
    (first, level), *others = sorted(kept.items(), key=lambda stock: stock[1] == 0)
    if any(map(names.noun, kept)):
        opening = line(names.does(first, "settles", "settle"), " at ", names.amount(first, level))
        stays = listed([opening, *(names.level(*other) for other in others)])
    else:
        stays = line("the model settles at ", names.levels(dict([(first, level), *others])))
    return line(dying(names, lost), ", and ", stays) if lost else stays


def shown_spans(spans: Spans, model: Model) -> dict[str, tuple[float, float]]:
    """The range of a total is no sum of ranges, and is kept under the name of its array."""
    shown = shown_states(model)
    return {name: spans[own] for name in shown if (own := name.removeprefix(TOTAL)) in spans}


def span(least: float, greatest: float) -> Line:
    """With as many digits as it takes to tell the two apart. It is empty if six do not."""
    for digits in range(3, 7):
        low, high = phrases.number(least, digits), phrases.number(greatest, digits)
        if low != high:
            return line("from ", low, " to ", high)
    return ()


def moving(spans: Spans, model: Model) -> list[str]:
    return [name for name, ends in shown_spans(spans, model).items() if span(*ends)]


def ranging(names: Names, spans: Spans) -> Line:
    """`the herring ranges from 1 to 4, and the cod from 2 to 3`. Those that move come first."""
    shown, parts = shown_spans(spans, names.model), list[Line]()
    for name in moving(spans, names.model):
        subject = names.the(name) if parts else names.does(name, "ranges", "range")
        parts.append(line(subject, " ", span(*shown[name]), f" {quantity_of(name, names.model).unit}".rstrip()))
    for name, (least, greatest) in shown.items():
        if not span(least, greatest):
            parts.append(line(names.does(name, "stays", "stay"), " at ", names.amount(name, least, 3)))
    return joined(parts[:_MOST_RANGES], ", and ")


def period(length: float, model: Model, digits: int = 4) -> Line:
    unit = model.simulation.time_unit or ("steps" if model.kind == "map" else "")
    if unit and phrases.number(length, digits).text == "1":
        unit = model.simulation.one_time_unit(model.kind)
    return phrases.amount(length, unit, digits)


def per_time(unit: str, model: Model) -> str:
    """The unit of a yield. A model that names no unit of time gets none."""
    is_named = unit or model.simulation.time_unit or model.kind == "map"
    return f"{unit} per {model.simulation.one_time_unit(model.kind)}".strip() if is_named else ""


def harvested_for(objective: Assignment | None, model: Model) -> list[State]:
    """The states whose yield is the objective of an `msy`. There are none if that is something else."""
    return [s for s in model.harvested if objective is None or objective.name in (s.yield_name, s.catch_name)]


def unit_of_harvest(objective: Assignment | None, model: Model) -> str:
    units = {state.unit for state in harvested_for(objective, model)}
    if objective and not units:
        return (
            quantity_of(objective.name, model).unit
            if objective.formula.is_Symbol
            else unit_label(objective.formula, model, "msy")
        )
    return per_time(units.pop() if len(units) == 1 else "", model)


def taken(names: Names, what: str, amounts: Mapping[str, float], is_rate: bool = True) -> Line:
    """`the yield of the cod is 3 t per year`. `amounts` are by state. It is empty if nothing is taken."""
    model, parts = names.model, list[Line]()
    for name, value in totals(amounts, model).items():
        unit = quantity_of(name, model).unit
        amount = phrases.amount(value, per_time(unit, model) if is_rate else unit)
        if value and len(shown_states(model)) == 1:
            parts.append(line(f"the {what} is ", amount))
        elif value:
            parts.append(line("that" if parts else f"the {what}", " of ", names.species(name), " is ", amount))
    return listed(parts, ", and ")


def stated(*clause: Line | str) -> Line:
    """A clause as a sentence. It is empty if the clause is."""
    return line(capitalised(*clause), ".") if line(*clause) else ()


def _where_it_is(profile: Profile, level: float) -> Line:
    """`age 3`, `x = 5 and 6`, `x = 35 to 40`, or `the stage adult`."""
    dimension = profile.dimension
    positions = np.flatnonzero(np.isclose(profile.values, level, rtol=_ALIKE, atol=0)).tolist()
    first, *others = (dimension.labels[position] for position in positions)
    if len(others) > 1:
        is_a_stretch = positions[-1] - positions[0] == len(others)
        more = f" to {others[-1]}" if is_a_stretch else f" and {len(others)} others"
    else:
        more = "".join(f" and {other}" for other in others)
    if dimension.name[1:]:
        return line("the " if dimension.names else "", f"{dimension.name} ", first, more)
    if dimension.names:
        return line(first, more)
    return line(phrases.equals(phrases.name(dimension.name), Math(first, first)), more)


def _is_age(dimension: Dimension) -> bool:
    return not dimension.names and "age" in dimension.name.lower().removesuffix("s").split("_")


def structure(names: Names, profile: Profile, are_shares: bool = False) -> Line:
    """A clause on how an array is spread. It is empty for one that is all zero."""
    dimension, values, name = profile.dimension, profile.values, profile.array.name
    whose = line(" of ", names.species(name)) if len(names.model.species) > 1 else ()
    if not values.any():
        return ()
    if values.min() < 0:
        low, high = (line(phrases.number(x, 3), " at ", _where_it_is(profile, x)) for x in (values.min(), values.max()))
        return line(names.does(name, "runs", "run"), " from ", low, " to ", high)
    if _is_age(dimension):
        last = f"the last age class, {dimension.labels[-1]}, holds {phrases.percent(profile.shares[-1])} of the total"
        return line("the mean age", whose, " is ", phrases.number(profile.mean_index, 3), ", and ", last)
    it_is = names.species_do([name], "is", "are")
    if np.ptp(values) <= _ALIKE * values.max():
        return line(it_is, " spread evenly over ", phrases.name(dimension.name))
    if dimension.names or are_shares:
        share = phrases.percent(profile.shares.max())
        return line("the largest share", whose, f", {share}, is that of ", _where_it_is(profile, values.max()))
    most, least = (
        line(_where_it_is(profile, x), " (", phrases.number(x, 3), ")") for x in (values.max(), values.min())
    )
    return line(it_is, " most plentiful at ", most, ", and scarcest at ", least)


def profiles_at(point: Mapping[str, float], model: Model) -> Iterator[Profile]:
    return (profile_of(array, point) for array in summed_arrays(model) if set(array.elements) <= point.keys())


def _empty_slices(array: IndexedName, point: Mapping[str, float]) -> Iterator[Line]:
    """A total over several dimensions would hide that a whole species, sex or area is gone."""
    is_there = np.reshape([point[name] != 0 for name in array.elements], array.shape)
    for axis, dimension in enumerate(array.dimensions if array.dimensions[1:] and is_there.any() else ()):
        gone = [label for k, label in enumerate(dimension.names) if not is_there.take(k, axis).any()]
        if gone:
            yield line(f"Nothing is left of the {dimension.name} ", listed(gone), " in ", phrases.name(array.name), ".")


def structures(names: Names, point: Mapping[str, float]) -> Line:
    """A sentence for each of the first few arrays."""
    profiles = list(profiles_at(point, names.model))
    every = (stated(structure(names, profile)) for profile in profiles)
    gaps = (gap for profile in profiles for gap in _empty_slices(profile.array, point))
    return sentences(*gaps, *list(filter(None, every))[:_MOST_STRUCTURES])
