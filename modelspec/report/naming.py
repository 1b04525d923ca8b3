"""What a finding calls things: by their descriptions where those serve as names, and else by their symbols."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from sympy import Expr

from modelspec.model import Assignment, Model
from modelspec.model.arrays import array_name, by_array
from modelspec.model.operators import Comparison
from modelspec.report import nouns, phrases
from modelspec.report.blocks import Line, Phrase, joined, line
from modelspec.report.totals import TOTAL, quantity_of

_MOST_NAMED = 4
_RELATIONS = {"<": "below", "<=": "at or below", ">": "above", ">=": "at or above"}


def capitalised(*parts: Phrase) -> Line:
    """A symbol keeps its case, and so does a word such as pH."""
    first, *rest = line(*parts)
    if isinstance(first, str) and first.partition(" ")[0].islower():
        first = first[0].upper() + first[1:]
    return (first, *rest)


def listed(items: Iterable[Phrase], last: str = " and ", most: int = _MOST_NAMED) -> Line:
    """The first few."""
    parts = list(items)
    if len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1} others"]
    return joined(parts, last)


def _unique(found: Mapping[str, str]) -> dict[str, str]:
    counts = Counter(noun.lower() for noun in found.values())
    return {name: noun for name, noun in found.items() if noun and counts[noun.lower()] == 1}


def _nouns_of(model: Model) -> dict[str, str]:
    """By the name of the array, for one that has indices."""
    found: dict[str, str] = {}
    for own in (*model.states, *model.parameters, *model.with_role("definition", "output", "input", "conserved")):
        if (name := array_name(own.name)) not in found:
            text = own.description if own.description != own.unit else ""
            if array := model.notation.arrays.get(name):
                text = nouns.without_dimension(text, [dimension.name for dimension in array.dimensions])
            noun = nouns.noun_in(text)
            found[name] = noun and nouns.lowered(noun, model.description)
    return _unique(found)


class Names:
    """A name may be that of an element, of an array or of its total."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._nouns = _nouns_of(model)
        measured = {name: nouns.without_measure(noun) for name, noun in self._nouns.items() if name in model.species}
        if len(model.species) == 1 and model.harvested:
            measured = {name: noun or "stock" for name, noun in measured.items()}
        self._species = self._nouns | _unique(measured)

    @staticmethod
    def _lookup(known: Mapping[str, str], name: str) -> str:
        """An element with a name is `cod (reserve)`. One with a number is clearer as its symbol."""
        parts = re.fullmatch(r"(\w+)(?:\[([\w,]+)\])?", name.removeprefix(TOTAL))  # an objective may be any formula
        noun = known.get(parts[1], "") if parts else ""
        if not (parts and noun and parts[2]):
            return noun
        labels = parts[2].split(",")
        return "" if any(map(str.isdigit, labels)) else f"{noun} ({', '.join(labels)})"

    def _member(self, name: str) -> str:
        """`cod` for `B[cod]` or `B[cod,area]`, where that dimension is called species."""
        array, words = self.model.notation.arrays.get(array_name(name)), name.partition("[")[2][:-1].split(",")
        fixed = [(d, word) for d, word in zip(array.dimensions if array else (), words, strict=False) if word != d.name]
        return fixed[0][1] if [(d.name, word in d.names) for d, word in fixed] == [("species", True)] else ""

    def noun(self, name: str) -> str:
        """Without an article. It is empty if only the symbol will do."""
        return self._lookup(self._nouns, name)

    def bare(self, name: str) -> Line:
        """For the heading of a column."""
        if not (noun := self.noun(name)):
            return line(phrases.name(name))
        return line(noun, ", in all" if name.startswith(TOTAL) else "")

    def the(self, name: str) -> Line:
        """`the hake biomass`, or `B`. It also knows a yield and a catch."""
        kind, _, state = name.removeprefix(TOTAL).partition("_")
        if kind in ("yield", "catch") and any(state in (s.name, array_name(s.name)) for s in self.model.harvested):
            return line(f"the {kind} of ", self.species(state))
        return line(f"the {noun}" if (noun := self.noun(name)) else phrases.name(name))

    def species(self, name: str) -> Line:
        """`the hake`, or `B`: what is caught or dies out, which a biomass does not."""
        noun = self._member(name) or self._lookup(self._species, name)
        return line(f"the {noun}" if noun else phrases.name(name.removeprefix(TOTAL)))

    def _gathered(self, names: Iterable[str]) -> list[str]:
        """An array stands for its elements, if all of them are there."""
        arrays = by_array(dict.fromkeys(names)).items()
        return [x for array, own in arrays for x in ([array] if own == self.model.species.get(array) else own)]

    def several(self, names: Iterable[str]) -> Line:
        """`the krill and the whales`."""
        return listed(map(self.species, self._gathered(names)))

    def is_plural(self, name: str) -> bool:
        return nouns.is_plural(self.noun(name).partition(" (")[0])

    def does(self, name: str, singular: str, plural: str) -> Line:
        """`the whales settle`."""
        return line(self.the(name), " ", plural if self.is_plural(name) else singular)

    def species_do(self, names: Iterable[str], singular: str, plural: str) -> Line:
        """`the krill and the whales die out`."""
        first, *others = self._gathered(names)
        noun = self._member(first) or self._lookup(self._species, first).partition(" (")[0]
        verb = plural if others or nouns.is_plural(noun) else singular
        return line(self.several((first, *others)), " ", verb)

    def amount(self, name: str, value: float, digits: int = 4) -> Line:
        """It follows the noun, which its unit need not repeat: the whales are at `50 thousand`."""
        noun, unit = self.noun(name), quantity_of(name, self.model).unit
        in_all = " in all" if name.startswith(TOTAL) and noun else ""
        return line(phrases.amount(value, nouns.unit_after(noun, unit), digits), in_all)

    def level(self, name: str, value: float, digits: int = 4) -> Line:
        """`the cod at 5000 t`, or `N at 5000 t`."""
        return line(self.the(name), " at ", self.amount(name, value, digits))

    def levels(self, values: Mapping[str, float], digits: int = 4) -> Line:
        """They follow "with". Where nothing has a noun, they are equations."""
        if not any(map(self.noun, values)):
            return listed(phrases.point({name: value}, self.model, digits) for name, value in values.items())
        return listed(self.level(name, value, digits) for name, value in values.items())

    def setting(self, name: str, value: float, digits: int = 4, about: bool = False, again: bool = False) -> Line:
        """`a fishing effort of 0.3`, or `E = 0.3`. It follows "at", "above" or "below". `again` spares a gloss."""
        noun, roughly = self.noun(name), "about " if about else ""
        if noun and nouns.is_simple(noun):
            return line(f"{nouns.article(noun)} {noun} of {roughly}", self.amount(name, value, digits))
        gloss = f" (the {noun})" if noun and not again else ""
        return line(roughly, phrases.point({name: value}, self.model, digits), gloss)

    def settings(self, values: Mapping[str, float], digits: int = 4) -> Line:
        return listed(self.setting(name, value, digits) for name, value in values.items())

    def condition(self, formula: Expr, singular: str, plural: str) -> Line:
        """`the hake is below 0.2 K`, with the verb that is given, or else the formula itself."""
        stated = phrases.written(formula)
        if not phrases.is_short(stated):
            return line("its condition holds")
        if isinstance(formula, Comparison) and formula.word in _RELATIONS and self.noun(str(formula.args[0])):
            name, limit = str(formula.args[0]), formula.args[1]
            unit = f" {quantity_of(name, self.model).unit}".rstrip() if limit.is_Number else ""
            relation = f" {_RELATIONS[formula.word]} "
            return line(self.does(name, singular, plural), relation, phrases.written(limit), unit)
        return line(stated)

    def measure(self, objective: Assignment) -> Line:
        """An objective without an article: `profit`, `catch of the cod`, or `value of p*Y`."""
        first, *rest = self.the(objective.name)
        if isinstance(first, str):
            return line(first.removeprefix("the "), *rest)
        stated = phrases.written(objective.formula)
        return line("value of ", stated if phrases.is_short(stated) else "the objective")

    def at_present(self, name: str, value: float) -> Line:
        """`at the present quota, 0.045`."""
        if noun := self.noun(name):
            return line(f"at the present {noun}, ", self.amount(name, value))
        return line("at the present ", phrases.point({name: value}, self.model))
