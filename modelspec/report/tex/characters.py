"""Text and formulas in the characters that pdfLaTeX reads. A user's text never becomes a command."""

import re
import unicodedata

from modelspec.diagnostics import printable

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # else they are options of the \\ or the \item before them
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma "
    r"\sigma \tau \upsilon \varphi \chi \psi \omega"
)
_CAPITAL_GREEK = r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma T \Upsilon \Phi X \Psi \Omega"
_SIGNS = r"\mu \phi \vartheta \epsilon \ell - \le \ge \ne \approx \pm \times \cdot \infty \partial \to \sum \surd \in"
_AS_MATH = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _SMALL_GREEK.split(), strict=True)),
    **dict(zip("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", _CAPITAL_GREEK.split(), strict=True)),
    **dict(zip("µϕϑϵℓ−≤≥≠≈±×⋅∞∂→∑√∈", _SIGNS.split(), strict=True)),
    **{raised: f"{{}}^{{{sign}}}" for raised, sign in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{lowered: f"{{}}_{{{sign}}}" for lowered, sign in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)},
}
_AS_TEXT = {character: rf"\ensuremath{{{math}}}" for character, math in _AS_MATH.items()}
_WORDS_OR_SIGN = re.compile(r"(\\text\{[^{}]*\})|\\([lg]t)\b|[^\x00-\x7f]")


def text(words: str) -> str:
    escaped = printable(unicodedata.normalize("NFC", words)).translate(str.maketrans(_SPECIAL | _AS_TEXT))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # two in a row would be joined into another sign


def math(latex: str) -> str:
    """From that of a page, which may hold any letter, and `\\lt` for `<`."""

    def replacement(found: re.Match[str]) -> str:
        if found[1]:
            return found[1].translate(str.maketrans(_AS_TEXT))
        if found[2]:
            return "<" if found[2] == "lt" else ">"
        return f"{{{_AS_MATH[found[0]]}}}" if found[0] in _AS_MATH else rf"\text{{{found[0]}}}"

    return _WORDS_OR_SIGN.sub(replacement, unicodedata.normalize("NFC", latex))


def stand_ins(document: str) -> list[str]:
    """pdfLaTeX stops at a character that it does not know, so each such is shown by its code."""
    return [
        rf"\ifcsname u8:\detokenize{{{character}}}\endcsname\else"
        rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{{\tiny U+{ord(character):04X}}}}}\fi"
        for character in sorted(set(document))
        if not character.isascii()
    ]
