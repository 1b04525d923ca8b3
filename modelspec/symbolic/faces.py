"""Rates where some states are at zero or at their bound, with limits taken as the simulator takes them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import sympy
from sympy import Add, Expr, S, Symbol

from modelspec.model import operators as op
from modelspec.model.trees import as_written, nodes, rebuilt, symbols_in
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.constants import ExactValues, has_no_value
from modelspec.symbolic.forms import combined, replaced
from modelspec.symbolic.precise import EXACT_NOISE, Precise, mp, precise_value, scattered

_MOST_FACES = 64


class Undefined(Exception):
    """A rate has no limit on the face."""


class UnknownLimit(Exception):
    """A rate has a limit on the face, for which no formula was found."""


def on_face(formula: Expr, face: Mapping[Symbol, Expr], values: ExactValues) -> Expr:
    """In the parameters' names as far as may be, but true only at their present values."""
    if face.keys().isdisjoint(symbols_in(formula)):
        return formula
    at_values = dict(zip(face, values.of_all(face.values()), strict=True))
    (direct,) = values.of_all(replaced([values(formula)], at_values))
    if not has_no_value(direct):
        general = _substituted(formula, face, values)
        symbols = symbols_in(direct, values(general))
        point = dict(zip(symbols, map(mp.mpf, scattered(len(symbols), 3)), strict=True))
        gap = Precise([as_written(Add, values(general), -direct)]).cleaned(point, EXACT_NOISE)[0]
        return direct if abs(gap) > 0 or has_no_value(values(general)) else general  # N/(h + N) is 1 while h is 0
    try:
        if formula.is_Add or formula.is_Mul or isinstance(formula, op.Operator):
            whole = combined(formula, [on_face(part, face, values) for part in formula.args])
            if not has_no_value(values(whole)):
                return whole
    except Undefined:
        pass
    return _limit(formula, face, values)


def for_all_parameters(formula: Expr, point: Mapping[Symbol, Expr], signed: set[Symbol]) -> Expr:
    """Substitute where that is right for all positive parameters: 0^p is 0, but 0^(p - 1) depends on p."""

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        if node.is_Pow and parts[0] is S.Zero and not parts[1].is_Number:
            return S.Zero if is_never_negative(parts[1], signed) else S.NaN
        return point[node] if node in point else combined(node, parts)

    (result,) = rebuilt([formula], rule)
    if has_no_value(result):
        raise Undefined
    return result


def _substituted(formula: Expr, face: Mapping[Symbol, Expr], values: ExactValues) -> Expr:
    def rule(node: Expr, parts: list[Expr]) -> Expr:
        if node.is_Pow and parts[0] is S.Zero:  # sympy leaves 0^theta open, not knowing theta's sign
            return values(combined(node, parts))
        return face[node] if node in face else combined(node, parts)

    return rebuilt([formula], rule)[0]


def _limit(formula: Expr, face: Mapping[Symbol, Expr], values: ExactValues) -> Expr:
    """Judged along several paths, to 100 digits. Then it is 0, or for one state l'Hôpital's rule gives its formula."""
    numeric = values(formula)
    symbols = symbols_in(numeric)
    moving = [symbol for symbol in symbols if symbol in face]
    base = {symbol: mp.mpf(0.5 + u) for symbol, u in zip(symbols, scattered(len(symbols), 1), strict=True)}

    def along(powers: Sequence[int], distance: str) -> object:
        near = {
            x: precise_value(values(face[x]), {}) + base[x] * mp.mpf(distance) ** n
            for x, n in zip(moving, powers, strict=True)
        }
        return precise_value(numeric, base | near)

    paths = [[1] * len(moving)] + [[a if x == y else b for y in moving] for x in moving for a, b in ((1, 3), (3, 1))]
    far, near = ([mp.mpf(along(path, distance)) for path in paths] for distance in ("1e-12", "1e-24"))
    if all(abs(b) <= abs(a) / 10 for a, b in zip(far, near, strict=True)):
        return S.Zero
    if not all(abs(value - near[0]) < 1e-5 * abs(near[0]) for value in (*far, *near)):
        raise Undefined
    top, bottom = sympy.fraction(formula)
    for _ in range(3 if len(moving) == 1 else 0):
        top, bottom = (Calculus().slope(side, moving[0]) for side in (top, bottom))
        limit = _substituted(top, face, values) / _substituted(bottom, face, values)
        if abs(precise_value(values(limit), base) - near[0]) < 1e-5 * abs(near[0]):
            return limit
    raise UnknownLimit


def singular_faces(formulas: Sequence[Expr], states: Sequence[Symbol]) -> list[frozenset[Symbol]]:
    """The smallest sets of states whose being zero makes a divisor, or the argument of a logarithm, zero."""
    delicate = [
        node.args[0]
        for node in nodes(*formulas)
        if isinstance(node, sympy.log) or (node.func in (sympy.Pow, op.HeldPower) and node.args[1].is_negative)
    ]
    faces = {face: None for formula in delicate for face in _zero_sets(formula, set(states))}
    return [face for face in faces if not any(other < face for other in faces)]


def _zero_sets(formula: Expr, states: set[Symbol]) -> Iterator[frozenset[Symbol]]:
    if formula.is_Mul or formula.is_Pow:
        for part in formula.args if formula.is_Mul else formula.args[:1]:
            yield from _zero_sets(part, states)
        return
    if formula.is_Add:
        options = [list(_zero_sets(term, states)) for term in formula.args]
        if all(options):
            yield from (
                frozenset().union(*sets) for sets, _ in zip(product(*options), range(_MOST_FACES), strict=False)
            )
            return
    inside = frozenset(states.intersection(symbols_in(formula)))
    if inside and replaced([formula], dict.fromkeys(inside, S.Zero))[0] == 0:
        yield inside


def is_never_negative(formula: Expr, signed: set[Symbol]) -> bool:
    """From its form alone, given that no state outside `signed` is negative. False means that it is not known."""
    if formula.is_Symbol:
        return formula not in signed
    if not formula.args:
        return bool(formula.is_nonnegative)
    if isinstance(formula, sympy.exp | op.Condition | op.Magnitude) or (formula.is_Pow and formula.exp.is_even):
        return True
    if formula.is_Add and len(formula.args) == 2 and formula.args[0] is S.One:  # 1 - exp(-u)
        loss = -formula.args[1]
        if isinstance(loss, sympy.exp) and is_never_negative(-loss.exp, signed):
            return True
    if isinstance(formula, op.Greatest):
        return any(is_never_negative(part, signed) for part in formula.args)
    parts = {
        **dict.fromkeys((sympy.Add, sympy.Mul, op.Least, sympy.tanh), formula.args),
        **dict.fromkeys((sympy.Pow, op.HeldPower), formula.args[:1]),
        op.Choice: formula.args[::2],
    }.get(formula.func)
    return parts is not None and all(is_never_negative(part, signed) for part in parts)
