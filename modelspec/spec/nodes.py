"""A YAML tree in which every value is still text, and knows where it stands."""

from dataclasses import dataclass, field
from typing import Any

from modelspec.diagnostics import Span


@dataclass(frozen=True)
class Scalar:
    """`span` is None for a value from the command line or from Python."""

    text: str
    span: Span | None = None

    def part(self, start: int, end: int) -> Span | None:
        """Where a stretch of the text stands in the file, allowing for quotes and folded lines."""
        if self.span is None:
            return None
        source, limit = self.span.source, self.span.end
        cursor = left = self.span.start
        if source.text[cursor : cursor + 1] in ("|", ">"):
            cursor = left = max(cursor, source.text.find("\n", cursor, limit))
        for index, character in enumerate(self.text[:end]):
            found = source.text.find(character, cursor, limit)
            if not character.isspace():
                if found < 0:  # written as an escape
                    return self.span
                cursor = found + 1
            if index <= start:
                left = cursor - 1 if index == start and not character.isspace() else cursor
        return Span(source, left, max(cursor, left + 1))


@dataclass(frozen=True)
class Null:
    """`null` if `written`, and otherwise nothing at all after the colon."""

    span: Span | None
    written: bool


@dataclass(frozen=True)
class Broken:
    """Stands in for a value whose fault has been reported, so that it causes no further messages."""

    span: Span | None


@dataclass(frozen=True)
class Items:
    items: tuple["Node", ...]
    span: Span | None = None


@dataclass(frozen=True)
class Entry:
    key: Scalar
    value: "Node"

    @property
    def record(self) -> "Table":
        """Empty if the value is at fault."""
        return self.value if isinstance(self.value, Table) else Table()


@dataclass(frozen=True)
class Table:
    entries: dict[str, Entry] = field(default_factory=dict)
    span: Span | None = None

    def get(self, key: str) -> "Node | None":
        return self.entries[key].value if key in self.entries else None

    def table(self, key: str) -> "Table":
        value = self.get(key)
        return value if isinstance(value, Table) else Table()

    def items(self, key: str) -> tuple["Node", ...]:
        value = self.get(key)
        return value.items if isinstance(value, Items) else ()

    def text(self, key: str, default: str = "") -> str:
        value = self.get(key)
        return value.text.strip() if isinstance(value, Scalar) else default

    @property
    def labels(self) -> dict[str, str]:
        return {key: " ".join(self.text(key).split()) for key in ("unit", "description")}

    def without(self, *keys: str) -> "Table":
        return Table({key: entry for key, entry in self.entries.items() if key not in keys}, self.span)

    def without_nulls(self) -> "Table":
        """With nothing beneath it to remove, a `null` is just an absent key."""
        entries = {
            key: Entry(entry.key, entry.value.without_nulls()) if isinstance(entry.value, Table) else entry
            for key, entry in self.entries.items()
            if not isinstance(entry.value, Null)
        }
        return Table(entries, self.span)


Node = Scalar | Null | Broken | Items | Table


def as_plain(node: Node) -> Any:
    """As dicts, lists, text and None. A record that holds only its value is written as that value."""
    if isinstance(node, Table):
        only = node.get("value") or node.get("initial") if len(node.entries) == 1 else None
        return (
            only.text if isinstance(only, Scalar) else {key: as_plain(own.value) for key, own in node.entries.items()}
        )
    if isinstance(node, Items):
        return list(map(as_plain, node.items))
    return node.text if isinstance(node, Scalar) else None
