"""The formulas of a spec with dimensions, gathered as they were written while its elements are read."""

import re
from collections.abc import Mapping
from dataclasses import replace

from modelspec.diagnostics import Problems
from modelspec.model.arrays import Notation, Rule
from modelspec.spec.coverage import ElementScalar
from modelspec.spec.nodes import Node, Scalar
from modelspec.spec.scope import Scope

_SUBSCRIPTS = re.compile(r"\[[^\]]*\](?=(\.\w+)?$)")  # of the array in a place, and not of its event


class RuleBook:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._ranks: dict[str, dict[Rule, int]] = {}

    def note(self, place: str, node: Node | None) -> None:
        """Of a formula that the scope has read."""
        if not (self._scope.dimensions and isinstance(node, Scalar)):
            return
        formula = self._scope.template(node, Problems()).formula
        if isinstance(node, ElementScalar) and (cover := node.cover).indices:
            self._ranks.setdefault(_SUBSCRIPTS.sub("", place), {})[Rule(cover.indices, cover.fixed, formula)] = (
                cover.rank
            )
        else:
            self._ranks[place] = {Rule((), (), formula): 0}

    def _rules(self) -> dict[str, tuple[Rule, ...]]:
        return {place: tuple(sorted(ranks, key=ranks.__getitem__)) for place, ranks in self._ranks.items()}

    def notation(self) -> Notation:
        dimensions, arrays = self._scope.dimensions.values(), self._scope.arrays.values()
        return Notation({own.name: own for own in dimensions}, {own.name: own for own in arrays}, self._rules())

    def added_to(self, notation: Notation) -> Notation:
        """Rules that no longer cover any element are left out."""
        rules: Mapping[str, tuple[Rule, ...]] = self._rules()
        joined = {place: (*_outliving(notation.rules.get(place, ()), new), *new) for place, new in rules.items()}
        return replace(notation, rules={**notation.rules, **joined})


def _outliving(old: tuple[Rule, ...], new: tuple[Rule, ...]) -> list[Rule]:
    taken = {at for rule in new for at in rule.covered()}
    return [rule for rule in old if not taken.issuperset(rule.covered())]
