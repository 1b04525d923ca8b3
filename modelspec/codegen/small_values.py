"""1 - exp(-x) and log(1 + x) lose their digits as x gets small, and a rare population needs them."""

import sympy
from sympy import Add, Expr, Mul, S

from modelspec.model.trees import as_written, is_negative, without_minus


def without_cancellation(formula: Expr) -> tuple[int, str, Expr] | None:
    """A sign, the name of a function and its argument, which together equal the formula."""
    if formula.is_Add and len(formula.args) == 2:
        first, second = formula.args
        if first is S.One and is_negative(second) and isinstance(growth := without_minus(second), sympy.exp):
            return -1, "expm1", growth.args[0]
        if (
            first is S.One
            and is_negative(second)
            and (power := without_minus(second)).is_Pow
            and is_negative(power.exp)
        ):
            logarithm = as_written(sympy.log, power.base)  # as in May's 1 - (1 + a*P/k)^(-k)
            if power.exp is not S.NegativeOne and without_cancellation(logarithm):
                return -1, "expm1", as_written(Mul, power.exp, logarithm)
        if isinstance(first, sympy.exp) and second is S.NegativeOne:
            return 1, "expm1", first.args[0]
    if isinstance(formula, sympy.log) and len(terms := Add.make_args(formula.args[0])) == 2 and S.One in terms:
        return 1, "log1p", terms[1 - terms.index(S.One)]
    return None
