"""The rules of an array as a reader needs them: which elements each one holds for, or all as one formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from sympy import Expr, S

from modelspec.model import operators as op
from modelspec.model.arrays import Index, Label, Rule
from modelspec.model.trees import as_written, nodes, substituted

At = tuple[int, ...]


@dataclass(frozen=True)
class Case:
    """The elements that have the same rules: one from each list, or None where that leaves them alone."""

    rules: tuple[Rule | None, ...]
    elements: tuple[At, ...]

    @property
    def extents(self) -> list[list[int]]:
        """The values that each index takes."""
        return [sorted(set(values)) for values in zip(*self.elements, strict=True)]

    @property
    def is_block(self) -> bool:
        """Whether its extents say exactly which elements it has."""
        return prod(map(len, self.extents)) == len(self.elements)


def winners(rules: Sequence[Rule]) -> dict[At, Rule]:
    return {at: rule for rule in rules for at in rule.covered()}


def cases_of(rules: Sequence[Rule], *others: Sequence[Rule]) -> list[Case]:
    """Of the elements that the first rules cover, in their order. Those that are no block come last."""
    lists = [winners(own) for own in (rules, *others)]
    found: dict[tuple[Rule | None, ...], list[At]] = {}
    for at in sorted(lists[0]):
        found.setdefault(tuple(own.get(at) for own in lists), []).append(at)
    return sorted((Case(key, tuple(elements)) for key, elements in found.items()), key=lambda case: not case.is_block)


def in_force(rules: Sequence[Rule]) -> list[Rule]:
    """Without those that later ones replace entirely."""
    winning = set(winners(rules).values())
    return [rule for rule in rules if rule in winning]


def with_indices(rule: Rule, indices: Sequence[Index]) -> Expr:
    """Its formula, with another key's names for the indices. A sum whose index has such a name gets a new one."""
    if rule.indices == tuple(indices):
        return rule.formula
    taken = {index.name for index in indices}
    clashing = (node for node in nodes(rule.formula) if isinstance(node, Index) and node.name in taken)
    renamed = {index: Index(f"{index.name}_", index.dimension) for index in clashing}
    return substituted(rule.formula, renamed | dict(zip(rule.indices, indices, strict=True)))


def one_formula(rules: Sequence[Rule]) -> Expr:
    """With an `if` for each key that fixes an index, in the indices of the first rule. It is 0 where none holds."""
    indices, kept, otherwise = rules[0].indices, in_force(rules), S.Zero
    if len(winners(kept)) == prod(len(index.dimension) for index in indices):
        is_list = all(None not in rule.fixed for rule in kept)
        otherwise = with_indices(kept.pop(-1 if is_list else 0), indices)
    # The first `if` that holds wins. Of keys that fix equally many indices, the author's order is kept.
    ordered = sorted(kept, key=lambda rule: rule.fixed.count(None))
    if winners(ordered[::-1]) != winners(kept):
        ordered = kept[::-1]
    branches = [part for rule in ordered for part in (with_indices(rule, indices), _condition(rule, indices))]
    return as_written(op.Choice, *branches, otherwise) if branches else otherwise


def _condition(rule: Rule, indices: Sequence[Index]) -> Expr:
    pairs = zip(indices, rule.fixed, strict=True)
    tests = [as_written(op.Same, index, Label(word, index.dimension)) for index, word in pairs if word is not None]
    return as_written(op.AllOf, *tests) if tests[1:] else tests[0]
