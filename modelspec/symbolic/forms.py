"""Between a formula as a person writes it and sympy's canonical form, in which algebra is done."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy import Add, Expr, Integer, Mul, Pow, S, Symbol

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.evaluation import COMMON, read_table
from modelspec.model.trees import as_written, is_negative, needed, negated, nodes, rebuilt, reciprocal

_EXACT_POWER_BITS = 20_000
_EXACT_ROOT = 12


def canonical(formulas: Iterable[Expr], meanings: Mapping[Symbol, Expr] | None = None) -> list[Expr]:
    """The formulas in canonical form, with the names in `meanings` written out."""
    roots, meanings = list(formulas), meanings or {}
    done: dict[Expr, Expr] = {}
    for symbol in needed(roots, meanings):
        (done[symbol],) = replaced([meanings[symbol]], done)
    return replaced(roots, done)


def replaced(formulas: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Substitute once, and fold what has become known."""
    return rebuilt(formulas, lambda node, parts: replacements[node] if node in replacements else combined(node, parts))


def combined(node: Expr, parts: list[Expr]) -> Expr:
    """A node of the same kind as `node`, from new parts."""
    if not parts:
        return node
    if node.func in (Pow, op.HeldPower):
        return power(*parts)
    if isinstance(node, op.Operator):
        return _folded(node.func, parts)
    if node.func is sympy.log and isinstance(parts[0], sympy.exp):  # true of real numbers, which sympy does not assume
        return parts[0].exp
    result = node.func(*parts)
    if node.func in (sympy.tan, sympy.tanh):  # sympy turns tan(x + pi/2) into a cotangent, which we do not print
        return result if not result.has(sympy.cot, sympy.coth) else as_written(node.func, *parts)
    return result


def power(base: Expr, exponent: Expr) -> Expr:
    coefficient = base.as_coeff_Mul()[0]
    if exponent.is_Rational and coefficient.is_Rational and abs(coefficient) not in (0, 1):
        bits = abs(exponent.p) * max(coefficient.p.bit_length(), coefficient.q.bit_length())
        if exponent.q > _EXACT_ROOT or bits > _EXACT_POWER_BITS:
            return op.HeldPower(base, exponent)
    return Pow(base, exponent)


def _folded(kind: type, parts: list[Expr]) -> Expr:
    if kind is op.CommonLog:
        return sympy.log(parts[0]) / sympy.log(10)
    if issubclass(kind, op.Tabulated) and parts[0].is_Rational:
        value = read_table(as_written(kind, *parts), float(parts[0]))
        return S.NaN if math.isnan(value) else sympy.Rational(repr(value))
    if kind is op.Delay and parts[0].is_Number:
        return parts[0]
    if kind is op.Choice:
        return _chosen(parts)
    if kind in (op.AllOf, op.AnyOf):
        decisive = S.Zero if kind is op.AllOf else S.One
        open_parts = [part for part in parts if not part.is_Number]
        if decisive in parts or not open_parts:
            return decisive if decisive in parts else 1 - decisive
        return kind(*open_parts) if open_parts[1:] else open_parts[0]
    if kind in (op.Least, op.Greatest):
        idle = S.Infinity if kind is op.Least else S.NegativeInfinity
        parts = list(dict.fromkeys(part for part in parts if part is not idle)) or [idle]
        if len(parts) == 1:
            return parts[0]
    if issubclass(kind, op.Comparison):
        infinite = [part for part in parts if part in (S.Infinity, S.NegativeInfinity)]
        if len(infinite) == 1:
            parts = [part if part in infinite else S.Zero for part in parts]
        if S.NaN in parts:
            return Integer(kind is op.Differs)
        if all(part.is_Number for part in parts):
            return Integer((0 if parts[0] == parts[1] else 1 if parts[0] > parts[1] else -1) in kind.true_for)
    if all(part.is_Rational for part in parts) and kind in _EXACT:
        return _EXACT[kind](*parts)
    return kind(*parts)


def _chosen(parts: list[Expr]) -> Expr:
    kept: list[Expr] = []
    otherwise = parts[-1]
    for value, condition in zip(parts[:-1:2], parts[1::2], strict=True):
        if condition is S.One:
            otherwise = value
            break
        kept += [] if condition is S.Zero else [value, condition]
    while kept and kept[-2] == otherwise:
        del kept[-2:]
    return op.Choice(*kept, otherwise) if kept else otherwise


_EXACT: dict[type, Any] = {
    **{kind: COMMON[kind] for kind in (op.OddOf, op.Negation, op.Truth, op.Magnitude)},
    op.Least: min,
    op.Greatest: max,
    op.Signum: sympy.sign,
    op.RoundDown: lambda x: Integer(math.floor(x)),
    op.RoundUp: lambda x: Integer(math.ceil(x)),
    op.Remainder: lambda a, b: a % b if b else S.NaN,
}


def _is_divisor(factor: Expr) -> bool:
    """A power with a minus on its whole exponent reads best below the line, and so does exp(-1)."""
    if isinstance(factor, sympy.exp):
        return bool(factor.exp == -1)
    return bool(factor.is_Pow) and all(map(is_negative, Add.make_args(factor.exp)))


def _cancelled(product: Expr) -> Expr:
    """(V*a + V*b)/V is a + b, as in every rate that SBML multiplies by a compartment's size and then divides by it."""
    powers = dict(factor.as_base_exp() for factor in product.args)
    for name in (base for base, exponent in powers.items() if base.is_Symbol and exponent in (1, -1)):
        for total in (base for base, exponent in powers.items() if base.is_Add and exponent == -powers[name]):
            if all(name in Mul.make_args(term) for term in total.args):
                others = (factor for factor in product.args if factor.as_base_exp()[0] not in (name, total))
                return Mul(Add(*(term / name for term in total.args)) ** powers[total], *others)
    return product


class Arranger:
    """Writes a canonical formula as a person would: parameters before states, and gains before losses."""

    def __init__(self, model: Model, aliases: Mapping[Symbol, Symbol] | None = None) -> None:
        names = (*model.parameters, *model.states, *model.definitions)
        self._rank = {quantity.symbol: index for index, quantity in enumerate(names)}
        self._rank |= {alias: self._rank.get(x, len(names)) for alias, x in (aliases or {}).items()}
        self._done: dict[Expr, Expr] = {}
        self._keys: dict[Expr, tuple[int, int, tuple[int, ...]]] = {}

    def __call__(self, formula: Expr) -> Expr:
        if formula not in self._done:
            self._done[formula] = self._arranged(formula)
        return self._done[formula]

    def _key(self, formula: Expr) -> tuple[int, int, tuple[int, ...]]:
        """Numbers, then names, then what is made of them."""
        if formula not in self._keys:
            core = formula.as_coeff_Mul()[1]
            core = core.base if core.is_Pow and core.exp.is_Number else core
            parts = list(nodes(core))
            ranks = tuple(sorted(self._rank.get(part, len(self._rank)) for part in parts if part.is_Symbol))
            kind = 0 if not ranks else 1 if core.is_Symbol else 2 if core.is_Mul else 3 if core.is_Add else 4
            self._keys[formula] = (kind, len(ranks), ranks)
        return self._keys[formula]

    def _arranged(self, formula: Expr) -> Expr:
        if formula.is_Add:
            terms = sorted(formula.args, key=lambda term: (is_negative(term), self._key(term)))
            return as_written(Add, *map(self, terms))
        if formula.is_Mul and (shorter := _cancelled(formula)) is not formula:
            return self(shorter)
        if formula.is_Mul or _is_divisor(formula):
            return self._product(formula)
        kind = Pow if isinstance(formula, op.HeldPower) else formula.func
        return as_written(kind, *map(self, formula.args)) if formula.args else formula

    def _product(self, formula: Expr) -> Expr:
        coefficient, rest = formula.as_coeff_Mul(rational=True)
        above, below = [], []
        for factor in sorted(Mul.make_args(rest), key=self._key):
            if _is_divisor(factor):
                below.append(1 / factor)
            else:
                above.append(factor)
        for side in (above, below):
            for index, factor in enumerate(side):
                # -(a - b) reads better as (b - a), and so does (-a - b) as -(a + b).
                losses = [is_negative(term) for term in factor.args] if factor.is_Add else [False]
                if all(losses) or (coefficient < 0 and any(losses)):
                    side[index], coefficient = -factor, -coefficient
        is_short = coefficient.q <= 1000 or abs(coefficient.p) == 1
        top, bottom = (Integer(abs(coefficient.p)), Integer(coefficient.q)) if is_short else (abs(coefficient), S.One)
        factors = [self(factor) for factor in (top, *above) if factor is not S.One] or [S.One]
        if divisors := [self(factor) for factor in (bottom, *below) if factor is not S.One]:
            factors.append(reciprocal(as_written(Mul, *divisors)))
        product = as_written(Mul, *factors)
        return negated(product) if coefficient < 0 else product
