"""Which elements a key covers, and which dimensions the keys of an array give it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from modelspec import limits
from modelspec.diagnostics import Code, SpecError, counted, diagnose, listed, suggestion
from modelspec.model.arrays import Dimension, Index, IndexedName, Label, covered
from modelspec.spec.keys import Key, Position
from modelspec.spec.nodes import Scalar
from modelspec.spec.tokens import is_name, name_key


@dataclass(frozen=True)
class Cover:
    """A key, read against its array."""

    key: Scalar
    indices: tuple[Index, ...]
    fixed: tuple[str | None, ...]  # the element in each position, or None for all
    rank: int  # how many positions the key itself fixes. A list or a mapping under it fixes more.
    outer: Mapping[str, Label] = field(default_factory=dict, hash=False)  # the indices of the event that it is part of

    @property
    def free(self) -> list[int]:
        return [place for place, word in enumerate(self.fixed) if word is None]

    def elements(self) -> Iterator[tuple[int, ...]]:
        return covered(self.indices, self.fixed)

    @property
    def known_indices(self) -> dict[str, list[Index | Label]]:
        """By the names that a formula under the key has for them."""
        own: dict[str, list[Index | Label]] = {}
        for index in self.indices:
            own.setdefault(index.name.rstrip("'"), []).append(index)
        return {name: [label] for name, label in self.outer.items()} | own

    def narrowed(self, place: int, word: str) -> "Cover":
        return replace(self, fixed=(*self.fixed[:place], word, *self.fixed[place + 1 :]))


@dataclass(frozen=True, kw_only=True)
class ElementScalar(Scalar):
    """The text of a formula, for one of the elements that its key covers."""

    cover: Cover
    at: tuple[int, ...]


def bad_key(key: Scalar, fault: str, hint: str | None = None) -> SpecError:
    return SpecError(diagnose(Code.BAD_INDEX, key.span, hint, fault=fault))


def declared_array(keys: Sequence[Key], dimensions: Mapping[str, Dimension]) -> IndexedName:
    """From all the keys of one name, of which some have indices. Raises SpecError."""
    first, *others = indexed = [key for key in keys if key.positions]
    if len(first.positions) > limits.INDICES:
        what = f"the number of indices of `{first.name}`"
        raise SpecError(diagnose(Code.TOO_LARGE, first.written.span, what=what, limit=limits.INDICES))
    for other in (other for other in others if len(other.positions) != len(first.positions)):
        fault = f"`{other.written.text}` and `{first.written.text}` differ in their number of indices"
        raise bad_key(other.written, fault, "give every key of an array the same number")
    return IndexedName(first.name, tuple(_dimension_at(k, indexed, dimensions) for k in range(len(first.positions))))


def _dimension_at(place: int, keys: Sequence[Key], dimensions: Mapping[str, Dimension]) -> Dimension:
    words = [name_key(key.positions[place].word) for key in keys]
    if named := [word for word in words if word in dimensions]:
        return dimensions[named[0]]
    fitting = [own for own in dimensions.values() if words[0] in own.index_of]
    fitting = [own for own in fitting if all(word in own.index_of for word in words)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        fault = f"`{words[0]}` could be an element of {listed((f'`{own.name}`' for own in fitting), 'or')}"
        raise bad_key(keys[0].written, fault, "give the array one key that names the dimension")
    names = [name for own in dimensions.values() for name in own.names]
    hint = suggestion(words[0], [*dimensions, *names]) or suggestion(words[0], dimensions, or_list=True)
    raise bad_key(keys[0].written, f"`{words[0]}` is no dimension, and no element of one", hint)


def cover_of(key: Key, array: IndexedName, outer: Mapping[str, Label]) -> Cover:
    """A name alone covers all of its array. Raises SpecError."""
    positions = key.positions or tuple(Position(dimension.name) for dimension in array.dimensions)
    if len(positions) != len(array.dimensions):
        fault = f"`{key.name}` needs {counted(len(array.dimensions), 'index', 'indices')}, and has {len(positions)}"
        raise bad_key(key.written, fault, f"it is declared as `{array.heading}`")
    pairs = list(zip(positions, array.dimensions, strict=True))
    names = [name_key(position.index_name or dimension.name) for position, dimension in pairs]
    # sympy tells two indices apart by their names, and `A[stage, stage]` gives both the same.
    indices = (Index(name + "'" * names[:k].count(name), pairs[k][1]) for k, name in enumerate(names))
    fixed = tuple(_fixed(key, position, dimension, outer) for position, dimension in pairs)
    return Cover(key.written, tuple(indices), fixed, len(fixed) - fixed.count(None), outer)


def _fixed(key: Key, position: Position, dimension: Dimension, outer: Mapping[str, Label]) -> str | None:
    word = name_key(position.word)
    if position.index_name and not is_name(position.index_name):
        raise bad_key(key.written, f"`{position.index_name}` cannot name an index", "write `i in` before a dimension")
    if not position.index_name and word in outer and outer[word].dimension == dimension:
        return str(outer[word].name)
    if word == name_key(dimension.name):
        return None
    if word in dimension.index_of and not position.index_name:
        return word
    raise bad_key(key.written, *no_element(word, dimension))


def no_element(word: str, dimension: Dimension) -> tuple[str, str]:
    """The fault, and a hint."""
    extent = f", which goes from {dimension.labels[0]} to {dimension.labels[-1]}"
    hint = suggestion(word, dimension.names, or_list=True) or "write its name for all, or a number, `first` or `last`"
    return f"`{word}` is no element of `{dimension.name}`{'' if dimension.names else extent}", hint
