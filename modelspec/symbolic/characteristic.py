"""The characteristic equation of a linear system with lags, as a formula in `lambda`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

import sympy
from sympy import Add, Dummy, Expr, Mul, Pow, S, Symbol
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import strongly_connected_components

from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.trees import as_written, is_negative, negated, without_minus
from modelspec.symbolic.forms import Arranger

Matrices = Mapping[Expr, Sequence[Sequence[Expr]]]  # by their lag, which for the present is 0
Terms = dict[tuple[int, Expr], Expr]  # the coefficient of each power of the root, with each total lag
_MOST_NAMES = 20  # in the matrices of one block: the determinant has a term for most ways to choose among them


class TooLong(Exception):
    """A determinant has too many terms to be worked out."""


def factors_of(matrices: Matrices) -> list[Terms]:
    """Of det(root - sum of the matrices, each times the factor of its lag): one for each loop of states."""
    states = range(len(matrices[S.Zero]))
    links = [(i, j) for i, j in product(states, states) if any(own[i][j] != 0 for own in matrices.values())]
    return [_determinant(matrices, block) for block in sorted(strongly_connected_components((states, links)))]


def _determinant(matrices: Matrices, block: Sequence[int]) -> Terms:
    """Names stand in for the formulas, so that the work does not depend on their length."""
    factors, names = {lag: Dummy() for lag in matrices}, dict[Expr, Symbol]()

    def entry(i: int, j: int) -> Expr:
        slopes = ((own[i][j], factors[lag] if lag != 0 else 1) for lag, own in matrices.items())
        return Add(*((x if x.is_Rational else names.setdefault(x, Dummy())) * factor for x, factor in slopes))

    rows = [[entry(i, j) for j in block] for i in block]
    if len(names) + len(factors) > _MOST_NAMES:
        raise TooLong
    matrix, formulas = DomainMatrix.from_Matrix(sympy.Matrix(rows)), {name: x for x, name in names.items()}
    terms: Terms = {}
    for power, of_power in enumerate(reversed(matrix.charpoly())):
        for counts, coefficient in sympy.Poly(matrix.domain.to_sympy(of_power), *factors.values()).terms():
            lag = Add(*(count * own for count, own in zip(counts, factors, strict=True)))
            terms[power, lag] = terms.get((power, lag), S.Zero) + coefficient.xreplace(formulas)
    return terms


class EquationWriter:
    """The present first, and the highest power first. That of a map is a polynomial."""

    def __init__(self, model: Model, value_of: Callable[[Expr], Expr]) -> None:
        self._is_map, self._arrange, self._value_of = model.kind == "map", Arranger(model), value_of
        taken, name = {own.name for own in (*model.parameters, *model.states, *model.definitions)}, "lambda"
        while name in taken:
            name += "_root"
        self._root = Symbol(name)

    def __call__(self, factors: Sequence[Terms]) -> Expr:
        """Like patches have like factors, which make a power."""
        sums = [self._of_map(terms) if self._is_map else self._of_flow(terms) for terms in factors]
        powers = (own if sums.count(own) == 1 else as_written(Pow, own, S(sums.count(own))) for own in sums)
        return as_written(op.Same, as_written(Mul, *dict.fromkeys(powers)), S.Zero)

    def _of_flow(self, terms: Terms) -> Expr:
        def term(power: int, lag: Expr) -> Expr:
            exponential = [] if lag == 0 else [as_written(sympy.exp, negated(self._times(lag, self._root)))]
            return self._times(terms[power, lag], *self._power(S(power)), *exponential)

        keys = sorted((key for key in terms if terms[key] != 0), key=lambda key: (self._value_of(key[1]), -key[0]))
        return _sum(term(*key) for key in keys)

    def _of_map(self, terms: Terms) -> Expr:
        lowest = min((power - lag for (power, lag), own in terms.items() if own != 0), key=self._value_of)
        lowest = lowest if self._value_of(lowest) < 0 or not lowest.is_Number else S.Zero
        by_power: dict[Expr, Expr] = {}
        for (power, lag), coefficient in terms.items():
            by_power[power - lag - lowest] = by_power.get(power - lag - lowest, S.Zero) + coefficient
        powers = sorted((power for power in by_power if by_power[power] != 0), key=self._value_of, reverse=True)
        return _sum(self._times(by_power[power], *self._power(power)) for power in powers)

    def _power(self, exponent: Expr) -> list[Expr]:
        if exponent in (0, 1):
            return [self._root] * int(exponent)
        return [as_written(Pow, self._root, self._arrange(exponent))]

    def _times(self, coefficient: Expr, *factors: Expr) -> Expr:
        arranged = coefficient if coefficient.is_Rational else self._arrange(coefficient)
        if not factors:
            return arranged
        size = without_minus(arranged) if is_negative(arranged) else arranged
        whole = as_written(Mul, *(Mul.make_args(size) if size != 1 else ()), *factors)
        return negated(whole) if is_negative(arranged) else whole


def _sum(terms: Iterable[Expr]) -> Expr:
    return as_written(Add, *(part for term in terms for part in Add.make_args(term)))
