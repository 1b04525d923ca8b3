"""The noun in an author's description, if it has one that can follow "the". When in doubt, it has none."""

import re
from itertools import pairwise

_MOST_WORDS, _MOST_CHARACTERS = 6, 42
_ARTICLES = {"the", "a", "an"}
_LINKS = {"of", "on", "in", "at", "by", "to", "for", "from", "per", "with", "between", "under", "over", "and", "or"}
_OF_CLAUSES = set(
    """is are was were be has have had do does can may will must should not no how what when where whether which who why
    that this these if as it its they their we our you see than then so only set used e.g i.e todo""".split()  # noqa: SIM905
)
_MEASURES = {"number", "numbers", "biomass", "density", "abundance", "amount", "size", "concentration", "population"}
_PLURAL_WITHOUT_S = re.compile(
    r"mice|lice|geese|people|(wo)?men|children|cattle|bacteria|fungi|deer|sheep|\w*fish|krill|young|\w+(ae|[^e]ed|ible|ious)"
)
_PROPER = re.compile(r"Atlantic|Pacific|(Ant)?[aA]rctic|Baltic|Allee|Holling|Ricker|Hill|\w+(ian|ean|can|'s)")


def noun_in(description: str) -> str:
    """`Prey density, in tonnes` has `Prey density`. `How fast it grows` and `eats the krill` have none."""
    opening = re.split(r"[,;:(\[—]| - |\.\s|\.$", description.strip())[0]
    words = opening.split()
    words = words[1:] if words and words[0].lower() in _ARTICLES else words
    noun = " ".join(words)
    is_plain = re.fullmatch(r"[^\W\d_][\w\s'’/-]+", noun) is not None
    is_short = len(words) <= _MOST_WORDS and len(noun) <= _MOST_CHARACTERS
    return noun if is_plain and is_short and not _is_clause([word.lower() for word in words]) else ""


def _is_clause(words: list[str]) -> bool:
    if _OF_CLAUSES.intersection(words) or words[0] in _LINKS or words[-1] in _LINKS | _ARTICLES:
        return True
    for word, following in pairwise(words):
        takes_an_object = following in _ARTICLES and word not in _LINKS
        is_verb_or_its_subject = _ends_like_a_plural(word) and following not in _LINKS and not _is_participle(following)
        if takes_an_object or is_verb_or_its_subject or following.endswith("ally"):
            return True
    return False


def _ends_like_a_plural(word: str) -> bool:
    return word.endswith("s") and not word.endswith(("ss", "us", "is", "'s", "’s", "species"))


def _is_participle(word: str) -> bool:
    return (word.endswith("ed") and not word.endswith("eed")) or word in ("caught", "taken")


def _head(noun: str) -> list[str]:
    """The words before the first preposition."""
    words = noun.lower().split()
    return words[: next((k for k, word in enumerate(words) if word in _LINKS), len(words))]


def is_plural(noun: str) -> bool:
    if not _head(noun):
        return False
    head = [word for word in _head(noun) if not _is_participle(word)] or _head(noun)
    is_a_pair = noun.lower().split()[len(_head(noun)) :][:1] == ["and"]
    return is_a_pair or _ends_like_a_plural(head[-1]) or bool(_PLURAL_WITHOUT_S.fullmatch(head[-1]))


def is_simple(noun: str) -> bool:
    """Whether "a" may stand before it and "of 3" after it."""
    return len(_head(noun)) == len(noun.split()) and not is_plural(noun)


def lowered(noun: str, prose: str) -> str:
    """Without a capital that only opens the description. `prose` is the author's, and may show it to be a name."""
    first, *others = noun.split()
    is_a_name = _PROPER.fullmatch(first) or re.search(rf"[a-z,] {re.escape(first)}\b", prose)
    has_other_capitals = len(first) == 1 or not first[1:].islower() or (others and others[0][0].isupper())
    return noun if is_a_name or has_other_capitals else noun[0].lower() + noun[1:]


def without_measure(noun: str) -> str:
    """What is measured: `hake` for `hake biomass` or `number of hake`. It is empty for `biomass`."""
    words = noun.split()
    if "of" in words[1:-1] and words[(place := words.index("of")) - 1].lower() in _MEASURES:
        words = words[place + 1 + (words[place + 1] in _ARTICLES) :]
    head = len(_head(" ".join(words)))
    if head and words[head - 1].lower() in _MEASURES - {"population"}:
        is_qualified = head == 1 or words[head - 2].lower() in ("total", "relative", "scaled", "spawning")
        return "" if is_qualified else " ".join(words[: head - 1] + words[head:])
    return " ".join(words)


def without_dimension(noun: str, dimensions: list[str]) -> str:
    """`cod` for `cod at age`, or for `cod in each cell`."""
    along = "|".join(map(re.escape, dimensions))
    return re.sub(rf"[ -]((at|by|per)[ -]({along})\b|(in|at|of) each |by ).*", "", noun)


def article(noun: str) -> str:
    return "an" if re.match(r"(?!uni|us[aeu]|eu|one)([aeiou]|hour)", noun.lower()) else "a"


def unit_after(noun: str, unit: str) -> str:
    """Without the thing that it counts, if the noun has named that: `per km²` for `agents per km²`."""
    counted, per, rest = f" {unit}".partition(" per ")
    words = counted.split()
    is_named = words and noun and words[-1].lower() == noun.lower().split()[-1]
    return (" ".join(words[:-1]) + per + rest).strip() if is_named else unit
