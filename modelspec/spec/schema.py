"""The JSON Schema of a spec, for editors."""

from typing import Any

from modelspec.spec.shapes import FLAG, SPEC, Call, Formula, ListOf, Named, Record, Shape, Text, Values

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
        case Values():
            return {"type": [*_SCALAR, "array", "object"]}
        case Named(entry=entry, bare_names=bare_names):
            types = ["object", "null", *(["string"] if bare_names else [])]
            indexed = {"patternProperties": {r"\[": _described(shape.array_entry)}} if shape.takes_indices else {}
            return {"type": types, **indexed, "additionalProperties": _described(entry)}
        case Record(keys=keys, shorthand=shorthand):
            types = ["object", *_SCALAR] if shorthand else ["object", "null"]
            properties = {key: _described(value) for key, value in keys.items()}
            record = {"type": types, "properties": properties, "additionalProperties": False}
            if isinstance(keys.get(shorthand), Values):  # any other key is an element, or names a file
                return record | {"type": [*types, "array"], "additionalProperties": True}
            if isinstance(keys.get(shorthand), ListOf):
                return {"anyOf": [_body(keys[shorthand]), record | {"type": "object", "maxProperties": 1}]}
            return record
        case Call(commands=commands):
            with_options = _body(Record("", dict(commands))) | {"minProperties": 1, "maxProperties": 1}
            return {"anyOf": [{"enum": list(commands)}, with_options]}
