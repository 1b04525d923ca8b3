"""The words that have a known size. pint's own list would read `kt` as knots, and `cats` as centi-atmospheres."""

from dataclasses import dataclass, field
from enum import Enum, auto


class Kind(Enum):
    NUMBER = auto()  # million, per cent
    TIME = auto()
    AMOUNT = auto()  # of something, which may be named after it: kg of krill, g C
    EXTENT = auto()
    COUNT = auto()  # any word that is not known


@dataclass(frozen=True)
class Word:
    """All the spellings of one unit are equal."""

    name: str
    kind: Kind
    singular: str = field(default="", compare=False)
    plural: str = field(default="", compare=False)


_PREFIXES = {
    "n": ("nano", "1e-9"),
    "u": ("micro", "1e-6"),
    "m": ("milli", "1e-3"),
    "c": ("centi", "1e-2"),
    "d": ("deci", "1e-1"),
    "k": ("kilo", "1e3"),
    "M": ("mega", "1e6"),
    "G": ("giga", "1e9"),
}
_CURRENCIES = {"euro": "€ eur", "dollar": "$ usd us$", "GBP": "£ gbp", "yen": "¥ jpy"}
_CURRENCY_CODES = ("AUD", "BRL", "CAD", "CHF", "CLP", "CNY", "DKK", "INR", "ISK", "NOK", "NZD", "SEK", "ZAR", "kr")
_Entries = dict[str, tuple[str, str]]  # by name: the definition for pint, and the other spellings


def _with_prefixes(name: str, definition: str, symbol: str, prefixes: str, also: str = "") -> _Entries:
    entries = {name: (definition, f"{symbol} {also}")}
    for letter in prefixes:
        prefix, size = _PREFIXES[letter]
        entries[prefix + name] = (f"{size} * {name}", f"{letter}{symbol} {also and prefix + also}")
    return entries


def _money() -> _Entries:
    """No currency has a rate against another."""
    entries = {}
    for name, spellings in (_CURRENCIES | {code: code.lower() for code in _CURRENCY_CODES}).items():
        entries[name] = (f"[{name}]", spellings)
        for letter, prefix, size in (("k", "thousand", "1e3"), ("m", "million", "1e6")):
            entries[f"{prefix}_{name}"] = (f"{size} * {name}", " ".join(letter + own for own in spellings.split()))
    return entries


_ENTRIES: dict[Kind, _Entries] = {
    Kind.NUMBER: {
        "percent": ("0.01", "% pct"),
        "permille": ("0.001", "‰"),
        "hundred": ("100", ""),
        "thousand": ("1000", "k"),
        "million": ("1e6", "mio mln mn"),
        "billion": ("1e9", "bn"),
        "trillion": ("1e12", ""),
    },
    Kind.TIME: {
        **_with_prefixes("second", "[time]", "s", "m", "sec"),
        "minute": ("60 * second", "min"),
        "hour": ("60 * minute", "h hr"),
        "day": ("24 * hour", "d"),
        "week": ("7 * day", "wk"),
        "fortnight": ("14 * day", ""),
        "year": ("365.25 * day", "y yr annum"),
        "month": ("year / 12", "mo mth"),
        "quarter": ("year / 4", ""),
        "decade": ("10 * year", ""),
        "century": ("100 * year", "centuries"),
    },
    Kind.AMOUNT: {
        **_with_prefixes("gram", "[mass]", "g", "numkMG", "gramme"),
        "tonne": ("1e6 * gram", "t mt ton"),
        "kilotonne": ("1e3 * tonne", "kt kton ktonne kiloton"),
        "megatonne": ("1e6 * tonne", "Mt mmt mton mtonne megaton"),
        "gigatonne": ("1e9 * tonne", "Gt gigaton"),
        "pound": ("453.59237 * gram", "lb"),
        "ounce": ("pound / 16", "oz"),
        "short_ton": ("2000 * pound", ""),
        "long_ton": ("2240 * pound", ""),
        **_with_prefixes("mole", "[substance]", "mol", "num"),
        **_with_prefixes("joule", "[energy]", "J", "kMG"),
        **_with_prefixes("calorie", "4.184 * joule", "cal", "k"),
        "egg": ("[egg]", ""),
        **_money(),
    },
    Kind.EXTENT: {
        **_with_prefixes("metre", "[length]", "m", "umcdk", "meter"),
        "inch": ("2.54 * centimetre", "inches"),
        "foot": ("12 * inch", "ft feet"),
        "mile": ("5280 * foot", "mi"),
        "nautical_mile": ("1852 * metre", "nmi NM nm"),
        "knot": ("nautical_mile / hour", "kn"),
        "hectare": ("1e4 * metre ** 2", "ha"),
        "acre": ("43560 * foot ** 2", ""),
        **_with_prefixes("litre", "1e-3 * metre ** 3", "l", "umcd", "liter"),
        **_with_prefixes("molar", "mole / litre", "M", "num"),
        **_with_prefixes("watt", "joule / second", "W", "kM"),
        "degree": ("[temperature]", "° deg °C degc celsius K kelvin"),  # only differences are compared
    },
}
DEFINITIONS = {name: definition for entries in _ENTRIES.values() for name, (definition, _) in entries.items()}
_KNOWN = {
    spelling: (name, kind)
    for kind, entries in _ENTRIES.items()
    for name, (_, others) in entries.items()
    for spelling in (name, *others.split())
}
_IRREGULAR = {"mice": "mouse", "lice": "louse", "geese": "goose", "people": "person", "children": "child", "oxen": "ox"}
_ANY_INDIVIDUAL = ("individual", "ind", "indiv", "animal", "head", "number", "no", "count", "#", "organism", "capita")
_STAGES = (
    "recruit spawner adult juvenile subadult yearling offspring parent young calf pup chick female male birth death"
)
_SHORTEST_NAME = 3  # letters. A shorter spelling is a symbol, and has no plural.


def _stem(text: str) -> str:
    """The same for a singular and its plural: whale(s), fish(es), colony and colonies, wolf and wolves."""
    stem = _IRREGULAR.get(text.lower(), text.lower()).replace("men", "man")
    stem = stem.rstrip("es") or stem
    return stem[:-1] + {"y": "i", "f": "v"}.get(stem[-1], stem[-1])


INDIVIDUAL = Word(_stem("individual"), Kind.COUNT)
STAGES = frozenset(Word(_stem(stage), Kind.COUNT) for stage in _STAGES.split())
STEP = Word(_stem("step"), Kind.COUNT, "step", "steps")


def _singular(text: str) -> str:
    if len(text) <= _SHORTEST_NAME or text.endswith(("ss", "us")):
        return text
    if text.endswith("ies"):
        return text[:-3] + "y"
    return text[:-2] if text.endswith(("shes", "ches", "xes")) else text.removesuffix("s")


def word_for(text: str) -> Word:
    """Case matters only where it tells two known words apart."""
    spellings = (text, text.replace("L", "l").replace("μ", "u"), text.lower(), text.lower().removesuffix("s"))
    shown = text.replace("_", " ")
    if known := next((_KNOWN[own] for own in spellings if own in _KNOWN), None):
        name, kind = known
        if kind is Kind.NUMBER:
            return Word(name, kind, *[text if text in "%‰" else name] * 2)
        is_name = text.lower() == name and name not in ("foot", "inch", "century", "yen", "kr", "molar")
        return Word(name, kind, _singular(shown), shown + "s" if is_name else shown)
    is_anyone = _stem(text) in map(_stem, _ANY_INDIVIDUAL)
    return Word(INDIVIDUAL.name if is_anyone else _stem(text), Kind.COUNT, _singular(shown), shown)


def word_for_number(size: float) -> Word:
    """A number that has no name is called by its digits."""
    names = {float(definition): name for name, (definition, _) in _ENTRIES[Kind.NUMBER].items()}
    digits = f"{size:.12g}"
    is_named = size > 1 and float(digits) in names
    return word_for(names[float(digits)]) if is_named else Word(digits, Kind.NUMBER, digits, digits)
