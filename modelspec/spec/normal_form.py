"""Hold a tree to its shape: report what does not fit, and spell the rest one way."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from modelspec.diagnostics import Code, Problems, suggestion
from modelspec.spec.keys import key_of
from modelspec.spec.nodes import Broken, Entry, Items, Node, Null, Scalar, Table
from modelspec.spec.shapes import FAMILIES, SPEC, Call, Formula, ListOf, Named, Record, Shape, Text, Values

# What people write, coming from other tools, for a key that is spelt quite differently here.
_SYNONYMS = {
    "params": ("parameters",),
    "constants": ("parameters",),
    "variables": ("states",),
    "odes": ("equations",),
    "rates": ("equations",),
    "type": ("kind",),
    "init": ("initial",),
    "value": ("initial",),
    "initial": ("value",),
    "formula": ("value",),
    "start": ("initial", "from"),
    "end": ("until",),
    "stop": ("end", "until"),
    "dt": ("step",),
    "time": ("at", "simulation"),
    "if": ("when",),
    "delay": ("after",),
    "lag": ("after",),
    "past": ("history",),
    "lower": ("min",),
    "minimum": ("min",),
    "distribution": ("prior",),
    "gaussian": ("normal",),
    "bounds": ("within",),
    "truncate": ("within",),
    "range": ("within",),
    "rho": ("correlation",),
}
_AS_A_CALL = re.compile(rf"({'|'.join(FAMILIES)})\((.*,.*)\)", re.IGNORECASE)  # a distribution, as other tools write it


def normalised(node: Node, shape: Shape, owner: str, problems: Problems, arrays: Collection[str] = ()) -> Node:
    """A key that is the name alone of one of the `arrays`, or of one that the tree declares, is for all elements."""
    return _Normaliser(problems, {*arrays, *arrays_in(node)}).node(node, shape, owner)


def arrays_in(tree: Node) -> set[str]:
    """The names that have indices in any of its sections."""
    sections = (entry.record for entry in tree.entries.values()) if isinstance(tree, Table) else ()
    keys = (key_of(entry.key) for section in sections for entry in section.entries.values())
    return {key.name for key in keys if key.positions}


@dataclass(frozen=True)
class _Normaliser:
    problems: Problems
    arrays: Collection[str]

    def node(self, node: Node, shape: Shape, owner: str) -> Node:
        if isinstance(node, Broken) or (isinstance(node, Null) and node.written):
            return node
        match shape:
            case Formula():
                return self._formula(node, owner)
            case Values():
                return self._values(node, owner)
            case Text():
                return self._text(node, shape, owner)
            case ListOf():
                return self._list(node, shape, owner)
            case Named():
                return self._named(node, shape, owner)
            case Record():
                return self._record(node, shape, owner)
            case Call():
                return self._call(node, shape)

    def _misfit(self, node: Node, owner: str, expected: str, hint: str | None = None) -> Broken:
        self.problems.add(Code.WRONG_SHAPE, node.span, hint, owner=owner, expected=expected)
        return Broken(node.span)

    def _formula(self, node: Node, owner: str) -> Node:
        hint = "write it after the colon"
        if isinstance(node, Scalar):
            # To YAML, `>5` is an empty block of text with an indentation of five.
            if node.text or not (node.span and node.span.source.text.startswith(">", node.span.start)):
                return node
            hint = "`>` at the start opens a block of text; a condition needs both sides, as in `N > 5`"
        elif isinstance(node, Items):
            hint = (
                "a line that starts with `- ` and [ ] both make a list: "
                "put a leading minus straight after the colon, and group with ( )"
            )
            if node.items[1:]:
                hint += "; a list of values needs a key with an index, as in `w[age]`"
        elif isinstance(node, Table):
            hint = "check the indentation of the lines below it"
        return self._misfit(node, owner, "a number or a formula", hint)

    def _values(self, node: Node, owner: str) -> Node:
        """Whether they fit the array is known only once the spec is merged."""
        if isinstance(node, Items):
            filled = (Null(item.span, written=False) if isinstance(item, Null) else item for item in node.items)
            return Items(tuple(self._values(item, f"each item of {owner}") for item in filled), node.span)
        if isinstance(node, Table):
            shape = Values("")
            entries = {key: Entry(e.key, self.node(e.value, shape, f"`{key}`")) for key, e in node.entries.items()}
            return Table(entries, node.span)
        return node if isinstance(node, Broken) else self._formula(node, owner)

    def _text(self, node: Node, shape: Text, owner: str) -> Node:
        hint = shape.hint or suggestion("", shape.choices, or_list=True)
        if isinstance(node, Null):
            return self._misfit(node, owner, "given a value", hint) if hint else Scalar("", node.span)
        if not isinstance(node, Scalar):
            if hint:
                return self._misfit(node, owner, "a single value", hint)
            return self._misfit(node, owner, "text", "put text in quotes if it starts with [ or {, or holds `: `")
        word = node.text.strip().lower()
        if shape.choices and word not in shape.choices:
            hint = suggestion(word, shape.choices, or_list=True)
            self.problems.add(Code.UNKNOWN_CHOICE, node.span, hint, word=node.text, what=f"a choice for {owner}")
            return Broken(node.span)
        # A lone surrogate, which a YAML escape can make, could not be written to any file.
        return Scalar(word if shape.choices else node.text.encode("utf-8", "replace").decode(), node.span)

    def _list(self, node: Node, shape: ListOf, owner: str) -> Node:
        items = node.items if isinstance(node, Items) else () if isinstance(node, Null) else (node,)
        if isinstance(node, Table) and isinstance(shape.item, Call):  # the dashes were left out
            items = tuple(Table({key: entry}, entry.key.span) for key, entry in node.entries.items())
        if shape.form and len(items) != len(shape.form) and (items or not shape.may_be_empty):
            return self._misfit(node, owner, f"[{', '.join(shape.form)}]", shape.hint)
        filled = (Null(item.span, written=False) if isinstance(item, Null) else item for item in items)
        return Items(tuple(self.node(item, shape.item, f"each item of {owner}") for item in filled), node.span)

    def _table(self, node: Node, owner: str) -> Table | Broken:
        if isinstance(node, Table):
            return node
        if isinstance(node, Null):
            return Table({}, node.span)
        hint = None
        if isinstance(node, Scalar) and (call := _AS_A_CALL.fullmatch(node.text.strip())):
            hint = f"write `{{{call[1].lower()}: [{call[2]}]}}`"
        elif isinstance(node, Items):
            hint = "leave out the dashes or the [ ]"
        elif isinstance(node, Scalar) and re.search(r"\w\s*=|\w:\S", node.text):
            hint = "write a colon and a space between each name and its value"
        return self._misfit(node, owner, "entries of the form `name: value`", hint)

    def _named(self, node: Node, shape: Named, owner: str) -> Node:
        if shape.bare_names and isinstance(node, Scalar):
            node = Table({node.text: Entry(node, Items((), node.span))}, node.span)
        table = self._table(node, owner)
        if isinstance(table, Broken):
            return table
        entries = {name: Entry(entry.key, self._entry(entry, shape)) for name, entry in table.entries.items()}
        return Table(entries, table.span)

    def _entry(self, entry: Entry, shape: Named) -> Node:
        """A key of the format at the wrong depth is read as a name. It may be one, so its value decides."""
        name, value, record = entry.key.text, entry.value, shape.entry
        if shape.takes_indices and (key_of(entry.key).positions or name in self.arrays):
            return self.node(_with_main_key(value, shape.array_entry), shape.array_entry, f"`{name}`")
        if not (shape.noun and isinstance(record, Record) and name.lower() in record.keys | SPEC.keys):
            return self.node(value, record, f"`{name}`")
        owner = f"the {shape.noun} `{name}`"
        where = (
            f"indent it further than the {shape.noun} that it belongs to"
            if name.lower() in record.keys
            else "it belongs at the top level of a spec, with no indentation"
        )
        hint = f"at this indentation `{name}` is read as the {shape.noun}'s name; {where}"
        if isinstance(value, Scalar | Items) and not record.shorthand:
            return self._misfit(value, owner, "entries of the form `name: value`", hint)
        if isinstance(value, Table) and not any(key.lower() in record.keys for key in value.entries):
            for key, inner in value.entries.items():
                if key.lower() not in _SYNONYMS and not suggestion(key, record.keys):
                    self.problems.add(Code.UNKNOWN_KEY, inner.key.span, hint, key=key, owner=owner)
                    return Broken(value.span)
        return self.node(value, record, owner)

    def _record(self, node: Node, shape: Record, owner: str) -> Node:
        if shape.shorthand and not isinstance(node, Table):
            value = self.node(node, shape.keys[shape.shorthand], owner)
            return Table({shape.shorthand: Entry(Scalar(shape.shorthand, node.span), value)}, node.span)
        table = self._table(node, owner)
        if isinstance(table, Broken):
            return table
        entries: dict[str, Entry] = {}
        present = {written.lower() for written in table.entries}
        for written, entry in table.entries.items():
            key: str | None = written.lower()
            if key in entries and (first := entries[key].key.span):
                self.problems.add(Code.DUPLICATE_KEY, entry.key.span, key=written, line=first.line)
                continue
            if key not in shape.keys:
                key = self._meant(entry, shape, owner, present | set(entries))
            if key is not None:
                entries[key] = Entry(entry.key, self.node(entry.value, shape.keys[key], f"`{key}`"))
        return Table(entries, table.span)

    def _meant(self, entry: Entry, shape: Record, owner: str, present: set[str]) -> str | None:
        """Report an unknown key. If it is a slip for a known one, read it as that, to spare follow-on errors."""
        word = entry.key.text.lower()
        synonym = next((key for key in _SYNONYMS.get(word, ()) if key in shape.keys), None)
        hint = f"did you mean `{synonym}`?" if synonym else suggestion(word, shape.keys)
        meant = hint.split("`")[1] if hint else None
        if isinstance(entry.value, Null) and not meant and "description" in present:
            hint = "inside { }, put text that holds a comma in quotes"
        elif word in SPEC.keys and not synonym:
            hint, meant = f"`{word}` belongs at the top level of a spec, with no indentation", None
        elif word == "max" and "min" in shape.keys:
            hint, meant = "a state has no upper bound; limit its rate with `if` or `min`", None
        elif word == "priors" or (word in (*FAMILIES, "within") and "prior" in shape.keys):
            hint, meant = "write a prior as in `r: {value: 1, prior: {normal: [1, 0.2], within: [0, 2]}}`", None
        elif word.startswith("half") and "within" in shape.keys:
            hint, meant = "for a half-normal, write `{normal: [0, sd], within: [0, inf]}`", None
        hint = hint or suggestion(word, shape.keys, or_list=True)
        self.problems.add(Code.UNKNOWN_KEY, entry.key.span, hint, key=entry.key.text, owner=owner)
        return None if meant in present else meant

    def _call(self, node: Node, shape: Call) -> Node:
        if isinstance(node, Scalar):
            node = Table({node.text: Entry(node, Table({}, node.span))}, node.span)
        if not isinstance(node, Table) or len(node.entries) != 1:
            hint: str | None = "indent the options further than the command's name"
            return self._misfit(node, "each item of `analyses`", "one command, with its options under it", hint)
        (entry,) = node.entries.values()
        name = entry.key.text.lower()
        if name not in shape.commands:
            hint = suggestion(name, shape.commands, or_list=True)
            self.problems.add(Code.UNKNOWN_CHOICE, entry.key.span, hint, word=entry.key.text, what="an analysis")
            return Broken(node.span)
        return Table({name: Entry(entry.key, self._record(entry.value, shape.commands[name], f"`{name}`"))}, node.span)


def _is_key_of(shape: Record, word: str, value: Node) -> bool:
    """A number under `prior` is the value of an element of that name."""
    return word in shape.keys and not (isinstance(shape.keys[word], Record) and isinstance(value, Scalar | Items))


def _with_main_key(node: Node, shape: Shape) -> Node:
    """`{open: 1, reserve: 0, unit: boats}` is short for `{value: {open: 1, reserve: 0}, unit: boats}`."""
    if not (isinstance(node, Table) and isinstance(shape, Record)):
        return node
    own = {key: entry for key, entry in node.entries.items() if _is_key_of(shape, key.lower(), entry.value)}
    values = node.without(*own)
    if not values.entries or shape.shorthand in map(str.lower, own):
        return node
    return Table(own | {shape.shorthand: Entry(Scalar(shape.shorthand, node.span), values)}, node.span)
