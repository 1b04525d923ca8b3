"""The value under a key with indices: a formula, a list, a mapping or a column of a file."""

from collections.abc import Iterator

from modelspec.diagnostics import Code, Problems, SpecError, counted, diagnose
from modelspec.formats.keyed import Axis, keyed_values
from modelspec.spec.coverage import Cover, bad_key, no_element
from modelspec.spec.data_files import sheets_in
from modelspec.spec.keys import key_of
from modelspec.spec.nodes import Items, Node, Null, Scalar, Table
from modelspec.spec.shapes import FILE_KEYS
from modelspec.spec.source import declared_path
from modelspec.spec.tokens import name_key


def pieces(value: Node, cover: Cover, problems: Problems) -> Iterator[tuple[Cover, Node]]:
    """Each formula, with the elements that it is for. Raises SpecError."""
    if not isinstance(value, Items | Table):
        yield cover, value
    elif isinstance(value, Table) and isinstance(file := value.get("file"), Scalar) and not _has_element(cover, "file"):
        yield from _from_file(file, value, cover, problems)
    elif not cover.free:
        owner, hint = f"this value of `{cover.key.text}`", "it is for one element; nest one list for each free index"
        raise SpecError(diagnose(Code.WRONG_SHAPE, value.span, hint, owner=owner, expected="a number or a formula"))
    else:
        for word, part in _listed(value, cover) if isinstance(value, Items) else _mapped(value, cover):
            yield from pieces(part, cover.narrowed(cover.free[0], word), problems)


def _has_element(cover: Cover, word: str) -> bool:
    return any(word in cover.indices[place].dimension.names for place in cover.free)


def _listed(values: Items, cover: Cover) -> Iterator[tuple[str, Node]]:
    dimension = cover.indices[cover.free[0]].dimension
    if len(values.items) != len(dimension):
        given = counted(len(values.items), "value")
        given = counted(len(values.items), "value")
        fault = f"this list for `{cover.key.text}` has {given}, and `{dimension.name}` has {len(dimension)}"
        raise SpecError(diagnose(Code.BAD_INDEX, values.span, "give one value for each element", fault=fault))
    # In a table of two dimensions, a row that is one number is far more likely a slip than meant for all of the row.
    for lone in (item for item in values.items if isinstance(item, Scalar) and cover.free[1:]):
        inner = cover.indices[cover.free[1]].dimension
        hint, expected = "nest one list for each free index", f"a list with a value for each `{inner.name}`"
        raise SpecError(
            diagnose(Code.WRONG_SHAPE, lone.span, hint, owner=f"this row of `{cover.key.text}`", expected=expected)
        )
    return zip(dimension.labels, values.items, strict=True)


def _mapped(values: Table, cover: Cover) -> Iterator[tuple[str, Node]]:
    dimension, seen = cover.indices[cover.free[0]].dimension, dict[int, str]()
    for entry in values.entries.values():
        word = name_key(entry.key.text)
        if word not in dimension.index_of:
            fault, hint = no_element(word, dimension)
            raise bad_key(entry.key, fault, "add `file`" if word in FILE_KEYS else hint)
        if (earlier := seen.setdefault(dimension.index_of[word], word)) != word:
            raise bad_key(entry.key, f"`{word}` and `{earlier}` are the same element", "keep one of the two")
        if not isinstance(entry.value, Null):
            yield word, entry.value


def _from_file(file: Scalar, source: Table, cover: Cover, problems: Problems) -> Iterator[tuple[Cover, Node]]:
    for entry in (entry for key, entry in source.entries.items() if key not in FILE_KEYS):
        hint = "a value from a file has `file`, `column` and `sheet`"
        raise SpecError(diagnose(Code.UNKNOWN_KEY, entry.key.span, hint, key=entry.key.text, owner="this value"))
    indices = [cover.indices[place] for place in cover.free]
    axes = [Axis((index.name, index.dimension.name), index.dimension.labels) for index in indices]
    column, name = source.text("column"), key_of(cover.key).name
    sheets = sheets_in(file, source.text("sheet"))
    for labels, value in keyed_values(
        sheets, str(declared_path(file)), axes, column, name, file.span, problems
    ).items():
        own = cover
        for place, label in zip(cover.free, labels, strict=True):
            own = own.narrowed(place, label)
        yield own, Scalar(repr(value), file.span)
