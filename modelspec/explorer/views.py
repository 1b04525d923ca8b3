"""What the page can draw: curves over time, and the profiles of arrays. `types.d.ts` describes each key."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.model.arrays import IndexedName
from modelspec.model.evaluation import parameter_values
from modelspec.model.records import Quantity
from modelspec.report.figures import GREY, stroke_of
from modelspec.report.summaries import Layout, Summary, default_columns, has_profile, summaries
from modelspec.report.totals import is_summed

_MOST_CURVES = 9  # that are shown at first
_MOST_PROFILES = 6


def labels_of(quantity: Quantity) -> dict[str, Any]:
    return {"name": quantity.name, "unit": quantity.unit, "description": quantity.description}


def views_of(model: Model, runs: Sequence[Trajectory]) -> dict[str, Any]:
    curves = summaries(model.columns, model, runs)
    places = {column.name: place for place, column in enumerate(model.columns)}
    taken = {name for s in model.harvested for name in (s.name, s.yield_name, s.catch_name)}
    usual = {column.name for column in default_columns(model)}
    candidates = [curve for curve in curves if _members(curve)[0] in usual]
    shown = {own.name for own in sorted(candidates, key=lambda own: _members(own)[0] not in taken)[:_MOST_CURVES]}

    def colour(curve: Quantity) -> str:
        return str(stroke_of(_members(curve)[0], model)["color"])

    arrays = {curve.array.name: curve for curve in curves if isinstance(curve, Summary)}
    of_columns = [
        _profile(own.array, own, places, is_mean=own.is_signed)
        | {"colour": colour(own), "isShown": own.array.elements[0] in usual, "isOfParameters": False}
        for own in arrays.values()
    ]
    profiles = [*of_columns, *_of_parameters(model)]
    for profile in [own for own in profiles if own["isShown"]][_MOST_PROFILES:]:
        profile["isShown"] = False
    return {
        "curves": [
            labels_of(curve)
            | {"colour": colour(curve), "isShown": curve.name in shown}
            | {"columns": [places[name] for name in _members(curve)], "operation": getattr(curve, "operation", "sum")}
            for curve in curves
        ],
        "profiles": profiles,
    }


def _members(curve: Quantity) -> Sequence[str]:
    return curve.array.elements if isinstance(curve, Summary) else [curve.name]


def _of_parameters(model: Model) -> Iterator[dict[str, Any]]:
    places = {parameter.name: place for place, parameter in enumerate(model.parameters)}
    values = {symbol.name: value for symbol, value in parameter_values(model).items()}
    for array in model.notation.arrays.values():
        if is_summed(array) and array.elements[0] in places:
            profile = _profile(array, model.parameters[places[array.elements[0]]], places, is_mean=True)
            is_shown = has_profile(array, values) and not profile["merged"]
            yield profile | {"colour": GREY, "isShown": is_shown, "isOfParameters": True}


def _profile(array: IndexedName, like: Quantity, places: Mapping[str, int], is_mean: bool) -> dict[str, Any]:
    layout = Layout.of(array)
    dimension, strands = layout.dimension, zip(layout.strands, layout.arranged(places).tolist(), strict=True)
    return labels_of(like) | {
        "name": f"{array.name} by {dimension.name}",
        "description": "" if like.description == array.name else like.description,
        "dimension": {"name": dimension.name, "first": dimension.indices[0], "names": dimension.names},
        "strands": [{"name": name, "places": own} for name, own in strands],
        "merged": layout.merged,
        "isMean": is_mean,
    }
