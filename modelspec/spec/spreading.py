"""A tree with indexed keys, as the tree that has an entry for each element."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from modelspec import limits
from modelspec.diagnostics import Code, Problems, SpecError, diagnose
from modelspec.model.arrays import Dimension, IndexedName, Label
from modelspec.spec.coverage import Cover, ElementScalar, bad_key, cover_of, declared_array
from modelspec.spec.dimensions import read_dimensions
from modelspec.spec.element_values import pieces
from modelspec.spec.keys import Key, key_of
from modelspec.spec.merging import is_by_element
from modelspec.spec.nodes import Broken, Entry, Items, Node, Scalar, Table
from modelspec.spec.shapes import DECLARING, MAIN_KEYS
from modelspec.spec.tokens import name_key

_WHOLE_VALUE = ""  # stands for the key of a record, where an entry is no record


class _Statement(NamedTuple):
    """What a key says of one field of some elements."""

    field: str
    cover: Cover
    node: Node


@dataclass(frozen=True)
class Spread:
    tree: Table
    dimensions: Mapping[str, Dimension]
    arrays: Mapping[str, IndexedName]  # both by `name_key`


def spread(tree: Table, variant: str | None, problems: Problems) -> Spread:
    """Raises SpecError if a dimension or a key is at fault, since all that uses it would seem to be."""
    section, faults = tree.table("dimensions"), Problems()
    dimensions = read_dimensions(section, faults)
    is_readable = len(dimensions) == len(section.entries) and not isinstance(tree.get("dimensions"), Broken)
    arrays = _declared(tree, dimensions, faults) if dimensions and is_readable else {}
    if dimensions and is_readable and not faults.error_count:
        tree = Spreader(dimensions, arrays, faults).spec(tree)
    where = f"in the variant `{variant}`, " if variant else ""  # its place may be in the spec itself
    problems.extend(replace(own, message=where + own.message) if own.is_error else own for own in faults.in_order())
    if faults.error_count or not is_readable:
        problems.raise_errors()
    return Spread(tree, dimensions, arrays)


def _by_name(table: Table) -> dict[str, list[tuple[Key, Node]]]:
    groups: dict[str, list[tuple[Key, Node]]] = {}
    for entry in table.entries.values():
        key = key_of(entry.key)
        groups.setdefault(name_key(key.name), []).append((key, entry.value))
    return groups


def _declared(tree: Table, dimensions: Mapping[str, Dimension], problems: Problems) -> dict[str, IndexedName]:
    arrays, count = dict[str, IndexedName](), 0
    for name, group in (pair for section in DECLARING for pair in _by_name(tree.table(section)).items()):
        keys = [key for key, _ in group]
        try:
            if name not in arrays and any(key.positions for key in keys):
                arrays[name] = declared_array(keys, dimensions)
                count += arrays[name].size
        except SpecError as error:
            problems.extend(error.diagnostics)
        if count > limits.ELEMENTS:
            what = f"the number of elements, with those of `{name}`,"
            problems.add(Code.TOO_LARGE, keys[0].written.span, what=what, limit=f"{limits.ELEMENTS:,}")
            break
    return arrays


class Spreader:
    def __init__(
        self, dimensions: Mapping[str, Dimension], arrays: Mapping[str, IndexedName], problems: Problems
    ) -> None:
        self._dimensions, self._arrays, self._problems = dimensions, arrays, problems

    def spec(self, tree: Table) -> Table:
        sections = {key: self.table(tree.table(key), is_declaring=True, needs_all=True) for key in DECLARING}
        sections["equations"] = self.table(tree.table("equations"), needs_all=True)
        sections["harvest"] = self.table(tree.table("harvest"))
        sections["events"] = _table_of(self._events(tree.table("events")), tree.table("events"))
        return _with(tree, sections)

    def table(
        self, table: Table, is_declaring: bool = False, needs_all: bool = False, outer: Cover | None = None
    ) -> Table:
        """`outer` is the element of the event that the table is part of."""
        entries: list[Entry] = []
        for name, group in _by_name(table).items():
            # A declaration without indices is no part of an array that another section declares, but a clash.
            if name not in self._arrays or (is_declaring and not any(key.positions for key, _ in group)):
                entries += [Entry(key.written, _bound(value, outer, ()) if outer else value) for key, value in group]
                continue
            try:
                entries += self._elements(self._arrays[name], group, is_declaring, needs_all, outer)
            except SpecError as error:
                self._problems.extend(error.diagnostics)
        return _table_of(entries, table)

    def _elements(
        self,
        array: IndexedName,
        group: Sequence[tuple[Key, Node]],
        are_records: bool,
        needs_all: bool,
        outer: Cover | None,
    ) -> list[Entry]:
        claims, statements = _Claims(array), list[_Statement]()
        for key, value in group:
            cover = cover_of(key, array, outer.outer if outer else {})
            is_record = are_records and isinstance(value, Table)
            for field, node in _fields(value) if is_record else [(_WHOLE_VALUE, value)]:
                statements += self._statements(key, field, cover, node)
        for statement in sorted(statements, key=lambda own: own.cover.rank):
            claims.add(*statement)
        return list(claims.entries(group[0][0].written, needs_all))

    def _statements(self, key: Key, field: str, cover: Cover, node: Node) -> Iterator[_Statement]:
        if field not in (_WHOLE_VALUE, *MAIN_KEYS):
            yield _Statement(field, cover, node)
            return
        # Under a name alone, `E: {open: 0}` is `E[open]: 0`, which leaves the other elements as they are.
        names_elements = not key.positions and is_by_element(node)
        for part, piece in pieces(node, cover, self._problems):
            rank = len(part.fixed) - len(part.free) if names_elements else part.rank
            yield _Statement(field, replace(part, rank=rank), piece)

    def _events(self, events: Table) -> Iterator[Entry]:
        """An event whose own key has indices is one event for each element."""
        for entry in events.entries.values():
            try:
                for name, outer in self._instances(key_of(entry.key)):
                    yield Entry(replace(entry.key, text=name), self._event(entry.value, outer))
            except SpecError as error:
                self._problems.extend(error.diagnostics)

    def _instances(self, key: Key) -> Iterator[tuple[str, Cover | None]]:
        if not any(name_key(word) in self._dimensions for word in key.words):
            yield key.written.text, None
            return
        array = declared_array([key], self._dimensions)
        if array.size > limits.ELEMENTS:
            raise SpecError(diagnose(Code.TOO_LARGE, key.written.span, what="this event", limit=f"{limits.ELEMENTS:,}"))
        cover = cover_of(key, array, {})
        for at in cover.elements():
            labels = {
                i.name: Label(i.dimension.label(own), i.dimension) for i, own in zip(cover.indices, at, strict=True)
            }
            yield array.element(at), Cover(key.written, (), (), 0, labels)

    def _event(self, record: Node, outer: Cover | None) -> Node:
        if not isinstance(record, Table):
            return record
        changes = {key: self.table(record.table(key), outer=outer) for key in ("harvest", "set")}
        bound = _bound(record, outer, ()) if outer else record
        assert isinstance(bound, Table)
        return _with(bound, changes)


class _Claims:
    """What the keys of one array say of each element. They are added from the least specific to the most."""

    def __init__(self, array: IndexedName) -> None:
        self._array = array
        self._given: dict[tuple[int, ...], dict[str, tuple[Cover, Node]]] = {}
        self._rivals: dict[tuple[tuple[int, ...], str], Cover] = {}

    def add(self, key: str, cover: Cover, node: Node) -> None:
        for at in cover.elements():
            own = self._given.setdefault(at, {})
            if key in own and _are_tied(own[key][0], cover):
                self._rivals[at, key] = own[key][0]
            else:
                self._rivals.pop((at, key), None)
            own[key] = cover, node

    def entries(self, first_key: Scalar, needs_all: bool) -> Iterator[Entry]:
        for (at, key), rival in self._rivals.items():
            later, name = self._given[at][key][0].key, self._array.element(at)
            fault = f"`{rival.key.text}` and `{later.text}` both cover `{name}`, and neither is more specific"
            raise bad_key(later, fault, f"remove one, or give `{name}` a key of its own")
        for at in product(*(dimension.indices for dimension in self._array.dimensions)):
            if at in self._given:
                yield self._entry(at)
            elif needs_all:
                hint = f"give it a value, a row in its file or a key of its own; `{self._array.heading}` covers all"
                raise bad_key(first_key, f"nothing here covers `{self._array.element(at)}`", hint)

    def _entry(self, at: tuple[int, ...]) -> Entry:
        given = self._given[at]
        closest = max((cover for cover, _ in given.values()), key=lambda cover: cover.rank)
        name = Scalar(self._array.element(at), closest.key.span)
        values = {key: _bound(node, cover, at) for key, (cover, node) in given.items()}
        if _WHOLE_VALUE in values:
            return Entry(name, values[_WHOLE_VALUE])
        return Entry(name, Table({key: Entry(Scalar(key, name.span), own) for key, own in values.items()}, name.span))


def _are_tied(earlier: Cover, later: Cover) -> bool:
    """Not if the later is in a spec that extends the other, as one that `fit` saves does."""
    files = [cover.key.span and cover.key.span.source for cover in (earlier, later)]
    return earlier.rank == later.rank and files[0] == files[1]


def _fields(record: Node) -> list[tuple[str, Node]]:
    return [(key, entry.value) for key, entry in record.entries.items()] if isinstance(record, Table) else []


def _bound(node: Node, cover: Cover, at: tuple[int, ...]) -> Node:
    if isinstance(node, Scalar):
        return ElementScalar(node.text, node.span, cover=cover, at=at)
    if isinstance(node, Items):
        return replace(node, items=tuple(_bound(item, cover, at) for item in node.items))
    if isinstance(node, Table):
        return replace(node, entries={k: Entry(e.key, _bound(e.value, cover, at)) for k, e in node.entries.items()})
    return node


def _table_of(entries: Iterator[Entry] | Sequence[Entry], like: Table) -> Table:
    return Table({entry.key.text: entry for entry in entries}, like.span)


def _with(table: Table, sections: Mapping[str, Table]) -> Table:
    """Only those that it has, and that are not at fault."""
    new = {
        key: Entry(table.entries[key].key, own) for key, own in sections.items() if isinstance(table.get(key), Table)
    }
    return Table(table.entries | new, table.span)
