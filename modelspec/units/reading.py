"""Units as people write them. Text that cannot be read for certain may be any unit, so it raises no alarm."""

import re
import unicodedata
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from modelspec.units.algebra import PURE, Unit, product
from modelspec.units.vocabulary import INDIVIDUAL, Kind, word_for, word_for_number

_LONGEST = 120  # characters
_LETTER = r"(?:[^\W\d]|[€$£¥%‰°#])"
_TOKEN = re.compile(
    rf"""\s*(?: (?:\^|(?<=[^\s\d(])(?=-\d)) \s* (?P<power> \(-?\d\d?/[1-9]\) | \(-?\d\d?\) | -?\d\d?(?:\.\d+)? )
    | (?P<number> \d{{1,15}}(?:\.\d+)?(?:e[-+]?\d\d?)? ) | (?P<word> {_LETTER}+\d?) | (?P<sign> [*/()]) )""",
    re.VERBOSE,
)
# In order. They leave only words, numbers, powers, brackets, `*` and `/`.
_REWRITES = (
    (r"\*\*", "^"),
    (r"[−–]", "-"),
    (r"[{\[]", "("),
    (r"[}\]]", ")"),
    (r"_", " "),
    (r"(?<=\d),(?=\d{3})", ""),
    (r"(?<![\d.])['’]?000s?\b|\b1000s\b", "1000"),
    (r"^(in |[x×] ?(?=\d))", ""),
    (r"(?i)\bper ?cent(age)?\b|\bpercentage\b", "%"),
    (r"(?i)\bper capita\b|\bmetric\b", ""),
    (r"(?i)\bp\.a\.?|\b(a year|yearly|annual(ly)?)$|(/|\bper) ?a\b", "/year"),
    (r"\ba(?=\^?-1)", "year"),
    (r"(?i)\b(a|an|each) (?=(month|week|day|hour)$)|\b(per|and)\b", "/"),
    (r"(?i)\btime[- ]?step", "step"),
    (r"(?i)\b(nautical|short|long) (?=mile|ton)", r"\1_"),
    (r"(?i)(°|\bdeg(rees?)?) ?(C|celsius)\b", "°C"),
    (r"(?i)\b(square|sq\.?) ?(\w+)|(\w+) squared\b", r"\2\3^2"),
    (r"(?i)\bcubic (\w+)|(\w+) cubed\b", r"\1\2^3"),
    (r"(?i)\b(hundreds?|thousands?|[mb]illions?|\d+) of\b|\b(?:numbers?|no\.) of\b", r"\1"),
    (r"(?i)\b(fraction|proportion|share) of (the |a )?(year|day)", "time"),  # a number, or a time
    (r"(?i)\s(of|at|since|after|from)\s[^/]*", ""),  # tonnes of krill, years since 1990
    (r"(\bM|^m) (?=[^\W\d]\w\w|[t€$£])(?!\w+\^?-)", "million "),
    (r"(?<=[€$£]) ?[Mm]\b(?![\^\d-])", " million"),
    (r"(?<=[€$£])(?=(k|bn)\b)", " "),
    (r"[·⋅×]|(?<=\D)\.(?=\w)", "*"),
    (r"(?<=\D)\.|(?<=\w)-(?=[^\W\d])", " "),
)
_NO_UNIT = re.compile(
    r"-|none|(dimension|unit)less|nondimensional|fraction|proportion|ratio|share|probability|rad(ians?)?"
)
_VAGUE = re.compile(r"(?i)\b(units?|time|index|log\d*|ln|logit|relative|scaled|arbitrary|rate|(19|20)\d\d)\b")


class _UnreadableError(Exception):
    pass


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """None where there is no text, or it does not say for certain which unit is meant."""
    if not text.strip() or len(text) > _LONGEST:
        return None
    plain = _plain(text)
    if _NO_UNIT.fullmatch(plain.lower()):
        return PURE
    try:
        return None if _VAGUE.search(plain) else _Reader(plain).whole()
    except (_UnreadableError, ArithmeticError):
        return None


def _plain(text: str) -> str:
    with_carets = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text.strip())
    plain = unicodedata.normalize("NFKC", with_carets)
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)
    return plain.strip()


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens, at = [], 0
    while at < len(text):
        if not (found := _TOKEN.match(text, at)):
            raise _UnreadableError
        kind = str(found.lastgroup)
        tokens.append((found[kind] if kind == "sign" else kind, found[kind]))
        at = found.end()
    return tokens


class _Reader:
    """Words side by side bind tighter than `/`, as in `per thousand whales`."""

    def __init__(self, text: str) -> None:
        self._pending = [("end", ""), *reversed(_tokens(text))]

    def _take(self, kind: str) -> str | None:
        return self._pending.pop()[1] if self._pending[-1][0] == kind else None

    def whole(self) -> Unit:
        unit = self._quotient()
        if self._take("end") is None:
            raise _UnreadableError
        return unit

    def _quotient(self) -> Unit:
        unit = PURE if self._pending[-1][0] == "/" else self._phrase()
        while self._take("*"):
            unit *= self._phrase()
        while self._take("/"):  # a `*` after it is left unread: people mean either thing by kg/ha*year
            unit /= self._phrase()
        return unit

    def _phrase(self) -> Unit:
        factors = [self._factor()]
        while self._pending[-1][0] in ("word", "number", "("):
            is_bracket = self._pending[-1][0] == "("
            factor = self._factor()
            if is_bracket and not factor.below:
                _check_is_remark(factor)
            else:
                factors.append(factor)
        return _meant_by(factors)

    def _factor(self) -> Unit:
        if number := self._take("number"):
            size = float(number) ** float(self._power())
            if not 1e-30 < size < 1e30:
                raise _UnreadableError
            return PURE if size == 1 else Unit.of(word_for_number(size))
        if word := self._take("word"):
            return _unit_of_word(word) ** self._power()
        if not self._take("("):
            raise _UnreadableError
        inside = self._quotient()
        if not self._take(")"):
            raise _UnreadableError
        return inside ** self._power()

    def _power(self) -> Fraction:
        return Fraction((self._take("power") or "1").strip("()"))


def _check_is_remark(bracket: Unit) -> None:
    """`tonnes (wet weight)` is in tonnes. `fish (thousands)` and `biomass (t)` are anyone's guess."""
    if bracket != bracket.only(Kind.COUNT):
        raise _UnreadableError


def _unit_of_word(text: str) -> Unit:
    if _NO_UNIT.fullmatch(text.lower()):
        return PURE
    if text[-1].isdigit() and (measure := word_for(text[:-1])).kind is not Kind.COUNT:
        return Unit.of(measure) ** int(text[-1])  # km2
    return Unit.of(word_for(text))


def _meant_by(factors: list[Unit]) -> Unit:
    """Words side by side, without those that only describe another: `g dry weight`, `adult fish`, `fishing days`."""
    whole = product(factors)
    nouns = [word for word, power in whole.only(Kind.COUNT).powers.items() if power == 1]
    if whole.only(Kind.AMOUNT).above:
        return whole.without(nouns)
    if whole.only(Kind.TIME).above:
        return whole.without(word for word in nouns if word.plural.endswith("ing") or word.plural == "calendar")
    if nouns[1:]:
        *adjectives, noun = nouns
        start = "".join(f"{word.plural} " for word in adjectives)
        named = replace(noun, singular=start + noun.singular, plural=start + noun.plural)
        return Unit.of(named) * whole.without(nouns)
    is_bare_number = whole.powers and all(word.kind is Kind.NUMBER and word.name[:3] != "per" for word in whole.powers)
    return whole * Unit.of(INDIVIDUAL) if is_bare_number else whole  # `millions`, of whatever is counted
