"""What a spec with dimensions adds to a formula: indices, elements and sums. None of their words is reserved."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from sympy import Expr, S, Symbol

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Span, counted, listed, suggestion
from modelspec.model import operators as op
from modelspec.model.arrays import (
    REDUCTIONS,
    Dimension,
    Element,
    Index,
    IndexedName,
    Label,
    Reduction,
    free_indices,
)
from modelspec.model.builtins import FUNCTIONS, truth_of
from modelspec.model.trees import as_written, nodes, substituted, symbols_in
from modelspec.spec.expressions import FAULTY, FormulaParser
from modelspec.spec.nodes import Scalar
from modelspec.spec.tokens import FormulaError, Token, name_key, tokenize

_ENDS = ("first", "last")
KnownIndices = dict[str, list[Index | Label]]  # a key such as `A[stage, stage]` gives one name to two


@dataclass(frozen=True)
class Vocabulary:
    """Each is keyed by `name_key`."""

    names: Mapping[str, Symbol]
    arrays: Mapping[str, IndexedName]
    dimensions: Mapping[str, Dimension]


@dataclass(frozen=True)
class Template:
    """A formula that still has its indices."""

    formula: Expr
    spans: Mapping[Expr, Span | None]  # of its elements and its sums


def parse_template(scalar: Scalar, vocabulary: Vocabulary, known: KnownIndices, problems: Problems) -> Template:
    """A mistake is added to `problems`, and gives a tree that holds FAULTY."""
    parser = _IndexParser(scalar, vocabulary, known, problems)
    return Template(parser.parsed(), parser.spans)


class _IndexParser(FormulaParser):
    def __init__(self, scalar: Scalar, vocabulary: Vocabulary, known: KnownIndices, problems: Problems) -> None:
        super().__init__(scalar, vocabulary.names, problems)
        self._arrays, self._dimensions = vocabulary.arrays, vocabulary.dimensions
        self._indices = ChainMap(known)
        self.spans: dict[Expr, Span | None] = {}
        self._within: Dimension | None = None  # that of the subscript which is being read
        self._unplaced: dict[Symbol, Token] = {}  # words for elements, until their comparison shows the dimension

    def _ahead(self) -> Iterator[Token]:
        return (token for token in tokenize(self._scalar.text) if token.start >= self._next.start)

    # Names

    def _name(self, token: Token) -> Expr:
        word, follower = name_key(token.text), self._next.text
        if follower == "(" and word in REDUCTIONS and (reduction := self._reduction(token)) is not None:
            return reduction
        if word in self._indices or (self._within and word in self._within.index_of and follower != "["):
            return self._index(token)
        if word in self._arrays or (follower == "[" and word not in FUNCTIONS):
            return self._element(token)
        if word in self._dimensions:
            hint = f"put it in the key, as in `x[{word}]`, or write `sum(... for {word} in {word})`"
            return self._fault(token, f"`{token.text}` is a dimension, but no index of this formula", hint)
        owners = [own for own in self._dimensions.values() if word in own.index_of]
        if self._meaning(token) is None and owners:
            self._open_values += 1
            if self._within:  # of another dimension, which the subscript then reports
                return Label(word, owners[0])
            self._unplaced[Symbol(f"<{word}>")] = token
            return Symbol(f"<{word}>")
        return super()._name(token)

    def _fault(self, token: Token, fault: str, hint: str | None = None, end: int | None = None) -> Expr:
        return self._report(Code.BAD_INDEX, token.start, end or token.end, hint, fault=fault)

    def _index(self, token: Token) -> Expr:
        word = name_key(token.text)
        self._open_values += 1
        if word not in self._indices:
            assert self._within is not None
            return Label(word, self._within)
        if self._indices[word][1:]:
            hint = f"name them in the key, as in `[i in {word}, j in {word}]`"
            return self._fault(token, f"`{token.text}` could be either of two indices", hint)
        return self._indices[word][0]

    def _hint_for_name(self, name: str) -> str | None:
        if self._within:
            return suggestion(name, [*self._indices, *self._within.names], or_list=True)
        return suggestion(name, self._indices) or super()._hint_for_name(name)

    # Elements

    def _element(self, name: Token) -> Expr:
        array, subscripts = self._arrays.get(name_key(name.text)), list[Expr]()
        while opening := self._take("["):
            subscripts.append(self._subscript(array, len(subscripts)))
            while self._take(","):
                subscripts.append(self._subscript(array, len(subscripts)))
            self._close(opening)
        if array is None and self._meaning(name) is None:
            return super()._name(name)
        if array is None:
            return self._fault(name, f"`{name.text}` has no indices", "declare it with them, or leave them out here")
        if len(subscripts) != len(array.dimensions):
            return self._miscounted(name, array, len(subscripts))
        if hiding := [own for own in subscripts if subscripts.count(own) > 1 and self._hides_another(own)]:
            fault = f"`{hiding[0].name}` is the sum's index in both places, and hides that of the key"
            return self._fault(name, fault, "give the sum's index another name, as in `for j in`", self._last.end)
        self._open_values += 1
        return self._placed(as_written(Element, Symbol(array.name), *subscripts), name)

    def _hides_another(self, subscript: Expr) -> bool:
        return isinstance(subscript, Index) and sum(subscript.name in known for known in self._indices.maps) > 1

    def _placed(self, node: Expr, first: Token) -> Expr:
        self.spans.setdefault(node, self._scalar.part(first.start, self._last.end))
        return node

    def _miscounted(self, name: Token, array: IndexedName, count: int) -> Expr:
        needs = counted(len(array.dimensions), "index", "indices")
        hint = f"write `{array.heading}`"
        if self._next.text == "(" and not count:
            raise FormulaError(Code.BAD_INDEX, name.start, self._next.end, hint, fault="indices go in square brackets")
        if not all(name_key(dimension.name) in self._indices for dimension in array.dimensions):
            each = " ".join(f"for {dimension.name} in {dimension.name}" for dimension in array.dimensions)
            one = array.elements[0]
            hint = f"write an element such as `{one}`, or `sum({array.name})`, or `sum({array.heading} {each})`"
        return self._fault(name, f"`{name.text}` needs {needs}, and has {count or 'none'}", hint, self._last.end)

    def _subscript(self, array: IndexedName | None, place: int) -> Expr:
        first, outer = self._next, self._within
        self._within = dimension = array.dimensions[place] if array and place < len(array.dimensions) else None
        with self._nested():
            subscript = self._choice()
        self._within = outer
        if array is None or dimension is None or subscript.has(FAULTY):
            return subscript
        if named := symbols_in(subscript):
            hint = f"for an element that may change, write `sum({array.name}[i] for i in {dimension.name} if i == ...)`"
            fault = f"an index is a formula of indices alone, and `{named[0]}` is none"
            return self._fault(first, fault, hint, self._last.end)
        used = _dimensions_in(subscript)
        if used and dimension not in used:
            fault = f"this is an index of `{used[0].name}`, where `{array.name}` has one of `{dimension.name}`"
            return self._fault(first, fault, f"it is declared as `{array.heading}`", self._last.end)
        return subscript

    # Words for elements outside of brackets, as in `zone == reserve`

    def _comparison(self) -> Expr:
        outer, self._unplaced = self._unplaced, {}
        formula = super()._comparison()
        beside = _dimensions_in(formula)
        labels = {word: self._label(token, beside) for word, token in self._unplaced.items()}
        self._unplaced = outer
        if isinstance(formula, op.Comparison):  # an element's name wins here, even if a parameter has it too
            own = [(side, d) for side in formula.args if side.is_Symbol for d in beside if side.name in d.names]
            labels |= {side: Label(side.name, dimension) for side, dimension in own}
        return substituted(formula, labels) if labels else formula

    def _label(self, token: Token, beside: list[Dimension]) -> Expr:
        word = name_key(token.text)
        if word in _ENDS and not beside:
            beside = list(dict.fromkeys(own.dimension for named in self._indices.values() for own in named))
        fitting = [dimension for dimension in beside if word in dimension.index_of]
        if len(fitting) == 1 and (word in _ENDS or self._is_compared(token)):
            return Label(word, fitting[0])
        owners = [dimension for dimension in self._dimensions.values() if word in dimension.index_of]
        names = listed((f"`{dimension.name}`" for dimension in owners), "or")
        hint = f"use it as an index, as in `x[{word}]`, or compare an index with it, as in `{owners[0].name} == {word}`"
        return self._fault(token, f"`{token.text}` is an element of {names}, and no number", hint)

    def _is_compared(self, token: Token) -> bool:
        tokens = list(tokenize(self._scalar.text))
        at = tokens.index(token)
        return any(neighbour.text in op.COMPARISONS for neighbour in tokens[max(at - 1, 0) : at + 2])

    # Sums and their like

    def _reduction(self, name: Token) -> Expr | None:
        """None if the call is an ordinary one, such as `min(a, b)`."""
        inside = list(self._inside_call())
        if loops := _loops_in(inside):
            return self._over_loops(name, loops)
        if len(inside) == 1 and (array := self._arrays.get(name_key(inside[0].text))):
            return self._over_array(name, array)
        if name.text in FUNCTIONS or self._meaning(name) is not None:
            return None
        hint = f"write `{name.text}(N)`, or `{name.text}(w[a]*N[a] for a in {next(iter(self._dimensions))})`"
        fault = f"`{name.text}` takes a whole array, or a term with `for`"
        raise FormulaError(Code.BAD_INDEX, name.start, name.end, hint, fault=fault)

    def _inside_call(self) -> Iterator[Token]:
        """Not those within further brackets."""
        depth = 0
        for token in self._ahead():
            depth -= token.text in (")", "]")
            if depth == 1 and token.kind != "end":
                yield token
            depth += token.text in ("(", "[")
            if not depth:
                return

    def _over_array(self, name: Token, array: IndexedName) -> Expr:
        opening, _ = self._advance(), self._advance()
        self._close(opening)
        indices = [Index(dimension.name + "'" * k, dimension) for k, dimension in enumerate(array.dimensions)]
        return self._reduced(name, as_written(Element, Symbol(array.name), *indices), S.One, indices)

    def _over_loops(self, name: Token, loops: list[tuple[Token, Token]]) -> Expr:
        indices = [Index(name_key(index.text), self._dimension(dimension)) for index, dimension in loops]
        if len({index.name for index in indices}) < len(indices):
            fault = "two loops of this sum have one index"
            raise FormulaError(Code.BAD_INDEX, name.start, name.end, "give each a name of its own", fault=fault)
        opening, conditions = self._advance(), []
        with self._nested(), self._knowing(indices):
            term = self._choice()
            for index, _ in loops:
                self._pass_loop(index)
                while self._take("if"):
                    conditions.append(truth_of(self._any_of()))
        self._close(opening)
        condition = as_written(op.AllOf, *conditions) if conditions[1:] else next(iter(conditions), S.One)
        return self._reduced(name, term, condition, indices)

    def _pass_loop(self, index: Token) -> None:
        """`for a in age`, whose words are known already."""
        if self._next.text not in ("for", ","):
            raise self._unexpected()
        self._advance()
        if self._next != index:
            raise self._unexpected()
        for _ in range(3):
            self._advance()

    def _dimension(self, token: Token) -> Dimension:
        if name_key(token.text) not in self._dimensions:
            example = f"for a part of one, write `for a in {next(iter(self._dimensions))} if a >= 2`"
            hint = suggestion(token.text, self._dimensions) or example
            raise FormulaError(Code.BAD_INDEX, token.start, token.end, hint, fault=f"`{token.text}` is no dimension")
        return self._dimensions[name_key(token.text)]

    @contextmanager
    def _knowing(self, indices: list[Index]) -> Iterator[None]:
        outer = self._indices
        self._indices = outer.new_child({index.name: [index] for index in indices})
        yield
        self._indices = outer

    def _reduced(self, name: Token, term: Expr, condition: Expr, indices: list[Index]) -> Expr:
        reduction = as_written(REDUCTIONS[name_key(name.text)], term, condition, *indices)
        if math.prod(len(index.dimension) for index in (*indices, *free_indices(reduction))) > limits.SUM_TERMS:
            what, limit = "the number of terms of this sum, over all elements,", f"{limits.SUM_TERMS:,}"
            return self._report(Code.TOO_LARGE, name.start, self._last.end, what=what, limit=limit)
        self._open_values += 1
        return self._placed(reduction, name)

    def _is_at_loop(self) -> bool:
        return self._next.text == "for" and [token.text for token in self._ahead()][2:3] == ["in"]

    def _missing_operator(self) -> bool:
        if self._next.text == "in" and self._meaning(self._next) is None:
            hint = "compare with `==`, `<` or `>`, and join with `or`"
            raise FormulaError(Code.SYNTAX, self._next.start, self._next.end, hint, reason="`in` only follows `for`")
        return not self._is_at_loop() and super()._missing_operator()

    def _unexpected(self) -> FormulaError:
        error = super()._unexpected()
        if self._next.text in ("[", "]"):
            error.hint = "group with round brackets; square ones follow the name of an array"
        elif self._is_at_loop():
            error.hint = (
                f"`for` belongs in {listed((f'`{word}`' for word in REDUCTIONS), 'or')}, with any `if` after it"
            )
        return error


def _loops_in(tokens: list[Token]) -> list[tuple[Token, Token]]:
    """The index and the dimension of each `for a in age`. A further one may follow a comma."""
    loops: list[tuple[Token, Token]] = []
    for opening, index, word, dimension in zip(tokens, tokens[1:], tokens[2:], tokens[3:], strict=False):
        if index.kind == "name" and word.text == "in" and (opening.text == "for" or (opening.text == "," and loops)):
            loops.append((index, dimension))
    return loops


def _dimensions_in(formula: Expr) -> list[Dimension]:
    """Of the indices that count as numbers here, and not of those inside elements and sums."""
    hidden = {node: FAULTY for node in nodes(formula) if isinstance(node, Element | Reduction)}
    bare = nodes(substituted(formula, hidden) if hidden else formula)
    return list(dict.fromkeys(node.dimension for node in bare if isinstance(node, Index | Label)))
