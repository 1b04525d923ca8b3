"""A variant over its spec, or a spec over the one that it extends."""

from modelspec.diagnostics import Code, Problems, suggestion
from modelspec.spec.keys import key_of
from modelspec.spec.nodes import Entry, Items, Node, Null, Table
from modelspec.spec.shapes import FAMILIES, FILE_KEYS, MAIN_KEYS


def merged(base: Table, overlay: Table, problems: Problems, path: tuple[str, ...] = ()) -> Table:
    """`path` holds the keys that lead to the two tables."""
    entries = dict(base.entries)
    for key, entry in overlay.entries.items():
        same, parts = _same_key(entry, entries), _parts_of(entry, base)
        if isinstance(entry.value, Null):
            if same not in entries and not parts:
                problems.add(Code.NOTHING_TO_REMOVE, entry.key.span, suggestion(key, entries), key=key)
            entries = {name: own for name, own in entries.items() if name not in (same, *parts)}
            continue
        for part in parts:
            _give_way(entries, part, entry.value)
        value, old = entry.value, entries[same].record if same in entries else Table()
        if isinstance(value, Table):
            value = merged(_what_stays(old, value, (*path, key)), value, problems, (*path, key))
        entries[same] = Entry(entry.key, value)
    return Table(entries, overlay.span)


def _what_stays(old: Table, new: Table, path: tuple[str, ...]) -> Table:
    """Values of another kind replace the old ones, and so does a distribution of another family."""
    if path[-1] in MAIN_KEYS and _differ_in_kind(old, new):
        return Table()
    is_distribution = path[2:] == ("prior",) or path[:-1] == ("random",)
    if is_distribution and any(isinstance(new.get(family), Items) for family in FAMILIES):
        return old.without(*(family for family in FAMILIES if family not in new.entries))
    return old


def _same_key(entry: Entry, entries: dict[str, Entry]) -> str:
    """`a[i in age,last]` is `a[age, last]`."""
    key = key_of(entry.key)
    others = ((text, key_of(own.key)) for text, own in entries.items()) if key.positions else ()
    return next((text for text, other in others if (other.name, other.words) == (key.name, key.words)), entry.key.text)


def _parts_of(entry: Entry, base: Table) -> list[str]:
    """The keys with indices for which a name alone stands."""
    return [text for text, own in base.entries.items() if "[" in text and key_of(own.key).name == entry.key.text]


def _give_way(entries: dict[str, Entry], part: str, value: Node) -> None:
    """A declaration keeps its key, which tells the dimensions, and all that the new value does not give."""
    old = entries.get(part)
    if old and isinstance(old.value, Table) and isinstance(value, Table):
        whole = (key for key, own in value.entries.items() if not is_by_element(own.value))
        entries[part] = Entry(old.key, old.value.without(*whole))
    elif not is_by_element(value):
        entries.pop(part, None)


def is_by_element(value: Node) -> bool:
    """Whether it is a mapping, which may name only some elements."""
    return isinstance(value, Table) and set(FILE_KEYS).isdisjoint(value.entries)


def _differ_in_kind(old: Table, new: Table) -> bool:
    """Whether one gives the values of an array by element, and the other by a file."""
    return is_by_element(old) != is_by_element(new)
