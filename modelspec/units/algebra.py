"""A unit as a product of words."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from modelspec.units.vocabulary import Kind, Word

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Unit:
    """`may_be_each` is for what is made with a weight or a price, whose "per fish" goes without saying."""

    powers: dict[Word, Fraction] = field(default_factory=dict)
    may_be_each: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, word: Word) -> "Unit":
        return cls({word: Fraction(1)})

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.powers)
        for word, power in other.powers.items():
            powers[word] = powers.get(word, 0) + power
        return Unit({word: power for word, power in powers.items() if power}, self.may_be_each or other.may_be_each)

    def __pow__(self, exponent: Fraction | int) -> "Unit":
        return Unit({word: power * exponent for word, power in self.powers.items() if exponent}, self.may_be_each)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def only(self, *kinds: Kind) -> "Unit":
        return Unit({word: power for word, power in self.powers.items() if word.kind in kinds})

    def without(self, words: Iterable[Word]) -> "Unit":
        gone = set(words)
        return Unit({word: power for word, power in self.powers.items() if word not in gone}, self.may_be_each)

    @property
    def above(self) -> list[Word]:
        return [word for word, power in self.powers.items() if power > 0]

    @property
    def below(self) -> list[Word]:
        return [word for word, power in self.powers.items() if power < 0]

    def __str__(self) -> str:
        """As people write it: `thousand whales per million tonnes per year`."""
        parts = [self._raised(word.plural, word) for word in _in_order(self.above)]
        follows_number = False
        for word in _in_order(self.below):
            parts += [self._raised(word.plural, word)] if follows_number else ["per", self._raised(word.singular, word)]
            follows_number = word.kind is Kind.NUMBER
        return " ".join(filter(None, parts))

    def _raised(self, text: str, word: Word) -> str:
        power = abs(self.powers[word])
        if power == 1 or not text:
            return text
        return text + str(power).translate(_RAISED) if power.denominator == 1 else f"{text}^({power})"


def _in_order(words: list[Word]) -> list[Word]:
    return sorted(words, key=lambda word: (word.kind is not Kind.NUMBER, word.kind is Kind.TIME))


def product(units: Iterable[Unit]) -> Unit:
    whole = PURE
    for unit in units:
        whole *= unit
    return whole


PURE = Unit()
