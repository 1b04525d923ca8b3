"""The author's names, changed only where Python or the generated code has taken them."""

import keyword
import unicodedata
from collections.abc import Iterable

from modelspec.diagnostics import printable
from modelspec.model.arrays import REDUCTIONS

_HELPERS = ("np", "special", "about", "capped", "lookup", "floor", "ceil", "mod", "sin", "cos", "Watch", "INPUTS")
USED_BY_FUNCTIONS = frozenset({*_HELPERS, "p", "t", "state", "watch"})
_REDUCTIONS = tuple(f"{word}_over" for word in REDUCTIONS)
USED_WITH_ARRAYS = USED_BY_FUNCTIONS | {*_REDUCTIONS, "Indexed", "indices", "passes", "lookup_all", "set", "_"}
USED_WITH_ARRAYS |= {"Event", "SimpleNamespace", "partial"}


def python_names(names: Iterable[str], taken: frozenset[str] = USED_BY_FUNCTIONS) -> dict[str, str]:
    """Names that need no change keep their spelling, so `lambda_` is not displaced by a renamed `lambda`."""
    plain = {name: unicodedata.normalize("NFKC", name) for name in names}
    fit = {name: own for name, own in plain.items() if _is_free(own, taken)}
    used = {*taken, *fit.values()}
    for name in (name for name in plain if name not in fit):
        own = "".join(c if f"a{c}".isidentifier() else "_" for c in plain[name])
        own = own if own[:1].isidentifier() and not own.startswith("__") else f"x{own}"
        while not _is_free(own, used):
            own += "_"
        fit[name] = own
        used.add(own)
    return {name: fit[name] for name in plain}


def _is_free(name: str, taken: frozenset[str] | set[str]) -> bool:
    return name.isidentifier() and not (keyword.iskeyword(name) or name in taken or name.startswith("__"))


def string_literal(text: str) -> str:
    literal = repr(text)
    return f'"{literal[1:-1]}"' if '"' not in text else literal


def docstring_text(text: str) -> str:
    return printable(text).replace("\\", "\\\\").replace('"', '\\"')
