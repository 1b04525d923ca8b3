"""Text to a tree of nodes. PyYAML parses, but never interprets: `on`, `010` and `1e-3` stay as they were typed."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

import yaml

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Source, Span, SpecError, diagnose
from modelspec.spec.nodes import Broken, Entry, Items, Node, Null, Scalar, Table
from modelspec.spec.yaml_slips import explained

_ODD_SPACES = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_INDENT_OR_INVISIBLE = re.compile(f"^[ \t]*\t[ \t]*|[{_INVISIBLE}]", re.MULTILINE)
_TAB_WIDTHS = (4, 2, 8)
_NULLS = ("null", "Null", "NULL", "~")


class _YamlParser(yaml.BaseLoader):
    def check_block_entry(self) -> bool:
        # After `key:` or inside brackets no list can start, so `- x` there is a formula with a leading minus.
        return bool(self.allow_simple_key and not self.flow_level and super().check_block_entry())

    def check_plain(self) -> bool:
        return bool(self.peek() == "-" or super().check_plain())


class _Tidied:
    """The text with plain spaces for tabs and their like, and the way back to offsets in the original."""

    def __init__(self, source: Source, tab_width: int) -> None:
        self.source = source
        self._starts, self._shifts = [0], [0]

        def tidy(match: re.Match[str]) -> str:
            new = match[0].expandtabs(tab_width).strip(_INVISIBLE)
            self._shifts.append(self._shifts[-1] + len(new) - len(match[0]))
            self._starts.append(match.end() + self._shifts[-1])
            return new

        self.text = _INDENT_OR_INVISIBLE.sub(tidy, _ODD_SPACES.sub(" ", source.text)).replace("\t", " ")

    def span(self, start: int, end: int) -> Span:
        left, right = (at - self._shifts[bisect_right(self._starts, at) - 1] for at in (start, end))
        return Span(self.source, min(left, len(self.source.text)), right)


class _Composer:
    def __init__(self, tidied: _Tidied) -> None:
        self.tidied = tidied
        self.problems = Problems()
        self._events: Iterator[Any] = yaml.parse(tidied.text, Loader=_YamlParser)
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._nodes = self._characters = 0

    def document(self) -> Node:
        found: list[Node] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = _or_null(self._node(next(self._events), 0))
                found += [] if isinstance(node, Null) else [node]
        if len(found) > 1:
            self._refuse(found[1].span, "a second document starts here", "a file holds one spec; remove the `---`")
        return found[0] if found else Table({}, self.tidied.span(0, 0))

    def _refuse(self, span: Span | None, reason: str, hint: str) -> NoReturn:
        raise SpecError(diagnose(Code.YAML_SYNTAX, span, hint, reason=reason))

    def _grow(self, span: Span, nodes: int, characters: int, depth: int) -> None:
        self._nodes += nodes
        self._characters += characters
        for amount, limit, what in (
            (depth, limits.YAML_NESTING, "the nesting"),
            (self._nodes, limits.YAML_NODES, "the number of values, with aliases expanded,"),
            (self._characters, limits.YAML_CHARACTERS, "the length of the text, with aliases expanded,"),
        ):
            if amount > limit:
                raise SpecError(diagnose(Code.TOO_LARGE, span, what=what, limit=f"{limit:,}"))

    def _node(self, event: Any, depth: int) -> Node:
        span = self.tidied.span(event.start_mark.index, event.end_mark.index)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(span, f"`*{event.anchor}` refers to nothing above it", "a formula cannot start with `*`")
            node, nodes, characters = self._anchors[event.anchor]
            self._grow(span, nodes, characters, depth)
            return node
        if event.tag is not None:
            self._refuse(span, "`!` starts a YAML tag", "write `not` for negation, or put the text in quotes")
        before = self._nodes, self._characters
        self._grow(span, 1, len(getattr(event, "value", "")), depth)
        if isinstance(event, yaml.ScalarEvent):
            node = Scalar(event.value, span)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._items(self._children(depth), span, bool(event.flow_style))
        else:
            node = self._table(self._children(depth), span, event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._nodes - before[0], self._characters - before[1])
        return node

    def _children(self, depth: int) -> list[Node]:
        children = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
        return children

    def _items(self, children: list[Node], span: Span, in_brackets: bool) -> Node:
        for item, following in pairwise(children):
            # `[1,500]` may well be two numbers, but nobody writes zero as 000.
            if in_brackets and self._was_cut(item, following, r"0\d\d"):
                return Broken(item.span)
        return Items(tuple(map(_or_null, children)), span)

    def _table(self, children: list[Node], span: Span, in_brackets: bool) -> Node:
        pairs = list(zip(children[::2], map(_or_null, children[1::2]), strict=True))
        entries: dict[str, Entry] = {}
        inherited: dict[str, Entry] = {}
        for key, value in pairs:
            if in_brackets and entries and isinstance(value, Null) and not value.written:
                name, last = next(reversed(entries.items()))
                if isinstance(last.value, Broken) or self._was_cut(last.value, key, r"\d[\d.eE+-]*"):
                    entries[name] = Entry(last.key, Broken(last.value.span))
                    continue
            if not isinstance(key, Scalar):
                self.problems.add(Code.WRONG_SHAPE, key.span, owner="a key", expected="a name")
            elif in_brackets and isinstance(value, Null) and (joined := re.match(r"(\w+):\S", key.text)):
                hint = "write a colon and a space between the name and its value"
                self.problems.add(Code.YAML_SYNTAX, key.span, hint, reason=f"`{key.text}` is not `name: value`")
                entries[joined[1]] = Entry(Scalar(joined[1], key.span), Broken(key.span))
            elif key.text == "<<":
                inherited = self._merged_in(value) | inherited
            elif key.text in entries:
                first = entries[key.text].key.span
                self.problems.add(Code.DUPLICATE_KEY, key.span, key=key.text, line=first.line if first else 1)
            else:
                entries[key.text] = Entry(key, value)
        return Table(inherited | entries, span)

    def _merged_in(self, value: Node) -> dict[str, Entry]:
        merged: dict[str, Entry] = {}
        for table in value.items if isinstance(value, Items) else (value,):
            if isinstance(table, Table):
                merged = table.entries | merged
            else:
                self.problems.add(Code.WRONG_SHAPE, table.span, owner="`<<`", expected="an alias of a mapping")
        return merged

    def _was_cut(self, left: Node, right: Node, digits: str) -> bool:
        """Report a value that YAML has cut in two at a comma."""
        if not (isinstance(left, Scalar) and isinstance(right, Scalar) and left.span and right.span):
            return False
        both = Span(left.span.source, left.span.start, right.span.end)
        if left.text.count("(") > left.text.count(")") and _is_plain(left):
            self.problems.add(Code.SPLIT_AT_COMMA, both)
            return True
        if left.text[-1:].isdigit() and right.span.start == left.span.end + 1 and re.fullmatch(digits, right.text):
            self.problems.add(Code.COMMA_IN_NUMBER, both, text=f"{left.text},{right.text}")
            return True
        return False


def _is_plain(scalar: Scalar) -> bool:
    return scalar.span is not None and not scalar.span.source.text.startswith(tuple("'\"|>"), scalar.span.start)


def _or_null(node: Node) -> Node:
    if isinstance(node, Scalar) and (not node.text or node.text in _NULLS) and _is_plain(node):
        return Null(node.span, written=bool(node.text))
    return node


def _compose(source: Source, tab_width: int) -> tuple[Node, Problems]:
    tidied = _Tidied(source, tab_width)
    try:
        composer = _Composer(tidied)
        return composer.document(), composer.problems
    except yaml.reader.ReaderError as error:
        span = tidied.span(error.position, error.position + 1)
        raise SpecError(diagnose(Code.NOT_TEXT, span, reason="it holds a control character")) from None
    except yaml.MarkedYAMLError as error:
        at, reason, hint = explained(error, tidied.text, _YamlParser)
        raise SpecError(diagnose(Code.YAML_SYNTAX, tidied.span(at, at + 1), hint, reason=reason)) from None
    except (ValueError, OverflowError) as error:  # PyYAML lets an escape such as "\U99999999" through to chr()
        raise SpecError(diagnose(Code.YAML_SYNTAX, tidied.span(0, 0), reason=error)) from None


def _outline(node: Node) -> object:
    if isinstance(node, Table):
        return {key: _outline(entry.value) for key, entry in node.entries.items()}
    if isinstance(node, Items):
        return [_outline(item) for item in node.items]
    return node.text.split() if isinstance(node, Scalar) else None


def parse_yaml(source: Source, problems: Problems) -> Node:
    """A file that indents with both tabs and spaces is accepted if every tab width that parses gives one tree."""
    spaced = _ODD_SPACES.sub(" ", source.text)
    tab = re.search(r"^ *\t", spaced, re.MULTILINE)
    mixed = tab and re.search(r"^\t* +[^\s#]", spaced, re.MULTILINE)
    readings, failures = [], []
    for width in _TAB_WIDTHS if mixed else _TAB_WIDTHS[:1]:
        try:
            readings.append(_compose(source, width))
        except SpecError as error:
            failures.append(error)
    if not readings:
        raise failures[0]
    tree, found = readings[0]
    if tab and any(_outline(other) != _outline(tree) for other, _ in readings[1:]):
        raise SpecError(diagnose(Code.MIXED_INDENT, Span(source, *tab.span())))
    problems.extend(found.in_order())
    return tree
