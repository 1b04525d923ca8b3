"""Numbers, names and formulas, as parts of a sentence."""

import math
from collections.abc import Iterable, Mapping, Sequence

from sympy import Expr

from modelspec.diagnostics import Diagnostic
from modelspec.model import Model
from modelspec.model.printing import SpecPrinter
from modelspec.report.blocks import Line, Math, Verbatim, joined, line
from modelspec.report.latex import LatexPrinter, name_latex
from modelspec.report.totals import TOTAL, groups, quantity_of, with_totals
from modelspec.symbolic.conserved import Conserved
from modelspec.symbolic.forms import Arranger, canonical

_MOST_NAMED = 6
_LONGEST_IN_A_SENTENCE = 45  # characters of a formula


def number(value: float, digits: int = 6) -> Math:
    if not math.isfinite(value):
        sign = "-" if value < 0 else ""
        return Math(r"\text{undefined}", "undefined") if math.isnan(value) else Math(rf"{sign}\infty", f"{sign}inf")
    rounded = float(f"{value:.{digits}g}") + 0.0
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e9:
        text = f"{rounded:.{digits + 4}f}".rstrip("0").rstrip(".") if abs(rounded) < 1 else f"{rounded:.15g}"
        return Math(text, text)
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    return Math(f"{factor}10^{{{int(exponent)}}}", f"{mantissa}e{int(exponent)}")


def complex_number(value: complex, digits: int = 6, sign: str = "") -> Math:
    real, imaginary = number(value.real, digits), number(abs(value.imag), digits)
    if not value.imag:
        return real
    latex, text = (r"\,\pm\,", "±") if sign == "±" else ("+", "+") if value.imag > 0 else ("-", "-")
    if not value.real:
        return Math(rf"{latex.strip('+')} {imaginary.latex}\,i", f"{text.strip('+')}{imaginary.text}i")
    return Math(rf"{real.latex} {latex} {imaginary.latex}\,i", f"{real.text} {text} {imaginary.text}i")


def name(text: str) -> Math:
    own = text.removeprefix(TOTAL)
    return Math((r"\text{total}\ " if own != text else "") + name_latex(own), text)


def some_of(names: Iterable[str], model: Model) -> Line:
    """Several elements of an array are counted: `x and 12 elements of N`."""
    return joined(
        line(f"{len(members)} elements of ", name(shown.removeprefix(TOTAL))) if members[1:] else name(members[0])
        for shown, members in groups(names, model).items()
    )


def formula(tree: Expr, fractions: bool = True) -> Math:
    return Math(LatexPrinter(fractions).value(tree), SpecPrinter(fractions).value(tree))


def written(tree: Expr) -> Math:
    return formula(tree, fractions=False)


def is_short(part: Math) -> bool:
    """Whether it can be read in the middle of a sentence."""
    return len(part.text) <= _LONGEST_IN_A_SENTENCE


def conserved_formula(quantity: Conserved, model: Model) -> Math:
    """As it was declared, unless a name cancels from it."""
    stated, reduced = quantity.formula, Arranger(model)(canonical([quantity.formula])[0])
    return formula(with_totals(reduced if reduced.free_symbols < stated.free_symbols else stated, model))


def conserved(quantity: Conserved, model: Model) -> Math:
    """Its formula or, if that is long, its name."""
    stated = conserved_formula(quantity, model)
    return stated if is_short(stated) else name(quantity.name)


def equals(*sides: Math) -> Math:
    return Math(" = ".join(side.latex for side in sides), " = ".join(side.text for side in sides))


def change_of(state: str, is_map: bool, time: str = "t", dotted: bool = False) -> Math:
    """The left side of an equation."""
    symbol, clock = name_latex(state), name_latex(time)
    if is_map:
        return Math(f"{symbol}({clock} + 1)", f"next {state}")
    return Math(f"{{{symbol}}}'" if dotted else rf"\frac{{d{symbol}}}{{d{clock}}}", f"d{state}/d{time}")


def vector(entries: Iterable[Math]) -> Math:
    items = list(entries)
    return Math(
        "(" + r",\ ".join(f"{{{item.latex}}}" for item in items) + ")", f"({', '.join(item.text for item in items)})"
    )


def matrix(rows: Sequence[Sequence[Math]]) -> Math:
    latex = r" \\ ".join(" & ".join(entry.latex for entry in row) for row in rows)
    text = ",\n     ".join(f"[{', '.join(entry.text for entry in row)}]" for row in rows)
    return Math(rf"\begin{{pmatrix}} {latex} \end{{pmatrix}}", f"[{text}]")


def amount(value: float, unit: str, digits: int = 4) -> Line:
    return line(number(value, digits), f" {unit}" if unit else "")


def percent(part: float, signed: bool = False, digits: int = 2) -> str:
    """With more digits if that is what it takes to show that something is left."""
    size = abs(100 * part)
    digits = (
        min(max(2 - math.floor(math.log10(100 - size)), digits), 6) if 99 < size < 100 else digits if size < 100 else 3
    )
    return ("−" if part < 0 else ("+" if signed else "")) + f"{number(size, digits).text}%"


def unit_of(name: str, model: Model) -> str:
    return quantity_of(name, model).unit


def point(values: Mapping[str, float], model: Model, digits: int = 4, units: bool = True) -> Line:
    """`N = 1200 fish and A = 13.2`."""
    named = [
        line(equals(name(x), number(v, digits)), f" {unit_of(x, model)}".rstrip() if units else "")
        for x, v in values.items()
    ]
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED - 1 :] = [(f"{len(named) - _MOST_NAMED + 1} more",)]
    return joined(named)


def moment(time: float) -> Math:
    return equals(name("t"), number(time))


def sentence(diagnostic: Diagnostic) -> Line:
    """A warning's message, with its quoted code set apart."""
    parts = f"{diagnostic.message[:1].upper()}{diagnostic.message[1:]}.".split("`")
    return line(*(Verbatim(part) if index % 2 else part for index, part in enumerate(parts)))
