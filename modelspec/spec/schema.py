"""The JSON Schema of a spec, for editors."""

from typing import Any

from modelspec.spec.shapes import FLAG, SPEC, Call, Formula, ListOf, Named, Record, Shape, Text

Json = dict[str, Any]
_SCALAR = ["string", "number", "boolean", "null"]


def schema() -> Json:
    """The JSON Schema of a spec. Only `modelspec check` reads the formulas."""
    stands_alone_or_extends = [{"required": ["states", "equations"]}, {"required": ["extends"]}]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "modelspec",
        **_described(SPEC),
        "type": "object",
        "anyOf": stands_alone_or_extends,
    }


def _described(shape: Shape) -> Json:
    return {"description": shape.help, **_body(shape)}


def _body(shape: Shape) -> Json:
    """`null` is allowed everywhere, since it removes a key in a variant."""
    match shape:
        case Text(choices=choices) if choices:
            return {"enum": [True, False] if choices == FLAG else [*choices, None]}
        case Formula() | Text():
            return {"type": _SCALAR}
        case ListOf(item=item, form=form):
            items = {"type": ["array", "null"], "items": _described(item)}
            return items | {"minItems": len(form), "maxItems": len(form)} if form else {"anyOf": [items, _body(item)]}
        case Named(entry=entry, bare_names=bare_names):
            return {
                "type": ["object", "null", *(["string"] if bare_names else [])],
                "additionalProperties": _described(entry),
            }
        case Record(keys=keys, shorthand=shorthand):
            types = ["object", *_SCALAR] if shorthand else ["object", "null"]
            properties = {key: _described(value) for key, value in keys.items()}
            record = {"type": types, "properties": properties, "additionalProperties": False}
            if isinstance(keys.get(shorthand), ListOf):
                return {"anyOf": [_body(keys[shorthand]), record | {"type": "object", "maxProperties": 1}]}
            return record
        case Call(commands=commands):
            with_options = _body(Record("", dict(commands))) | {"minProperties": 1, "maxProperties": 1}
            return {"anyOf": [{"enum": list(commands)}, with_options]}
