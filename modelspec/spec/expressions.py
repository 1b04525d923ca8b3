"""A formula's text to a sympy tree, node by node, from a closed set of names."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise

from sympy import Add, Expr, Mul, Pow, Rational, S, Symbol

from modelspec import limits
from modelspec.diagnostics import Code, Problems, counted, suggestion
from modelspec.model import operators as op
from modelspec.model.arrays import array_name
from modelspec.model.builtins import CONSTANTS, FUNCTIONS, HABITS, truth_of
from modelspec.model.evaluation import value_of
from modelspec.model.trees import as_written, negated, nodes, reciprocal
from modelspec.spec.nodes import Scalar
from modelspec.spec.tokens import FormulaError, Token, name_key, tokenize

# Stands in for a part whose fault has been reported.
FAULTY = Symbol("<faulty>")
NOT_FINITE = (S.Infinity, S.NegativeInfinity, S.NaN)
_EARLIER_TIME = re.compile(r"[(\[]\s*t\s*[-−]\s*(?P<lag>[\w.*/^]{1,40})\s*[)\]]")


def parse_formula(scalar: Scalar, names: Mapping[str, Symbol], problems: Problems) -> Expr:
    """`names` is keyed by `name_key`. A mistake is added to `problems`, and gives a tree that holds FAULTY."""
    return FormulaParser(scalar, names, problems).parsed()


def where_named(scalar: Scalar, name: str) -> tuple[int, int]:
    """The first place in a valid formula that uses the name, or else all of it."""
    uses = (token for token in tokenize(scalar.text) if name_key(token.text) == name_key(array_name(name)))
    return next(((token.start, token.end) for token in uses), (0, len(scalar.text)))


class FormulaParser:
    def __init__(self, scalar: Scalar, names: Mapping[str, Symbol], problems: Problems) -> None:
        self._scalar, self._names, self._problems = scalar, names, problems
        self._tokens = tokenize(scalar.text)
        self._last = self._next = Token("end", "", 0, 0)
        self._depth = 0
        self._open_values = 0  # names and infinities so far: a stretch that adds none is plain arithmetic

    def parsed(self) -> Expr:
        try:
            self._last = self._next = next(self._tokens)
            tree = self._choice()
            if self._next.kind != "end":
                raise self._unexpected()
        except FormulaError as error:
            return self._report(error.code, error.start, error.end, error.hint, **error.fields)
        return tree

    def _advance(self) -> Token:
        self._last, self._next = self._next, next(self._tokens, self._next)
        return self._last

    def _take(self, *signs: str) -> Token | None:
        return self._advance() if self._next.kind == "sign" and self._next.text in signs else None

    def _report(self, code: Code, start: int, end: int, hint: str | None = None, **fields: object) -> Expr:
        self._problems.add(code, self._scalar.part(start, end), hint, **fields)
        self._open_values += 1
        return FAULTY

    def _text(self, token: Token) -> str:
        return self._scalar.text[token.start : token.end]

    def _unexpected(self) -> FormulaError:
        token, last = self._next, self._last
        if number := self._number_with_comma(r"[0-9][0-9,.]*"):
            return number
        reason, hint = f"`{self._text(token)}` is not expected here", None
        if token.kind == "end" and token is last:
            reason, hint = "the formula is empty", "write a number or a formula"
        elif token.kind == "end":
            reason, hint, token = f"the formula ends after `{self._text(last)}`", "finish it, or remove this", last
        elif token.text == ")":
            hint = "a value or an opening bracket is missing before it"
        elif earlier := self._hint_for_earlier_value():
            hint = earlier
        elif token.text in ("[", "]"):
            hint = "group with round brackets; square ones hold the indices of an array, which needs `dimensions`"
        elif token.text == "if":
            hint = "write `a if condition else b`, in brackets if it is part of a larger formula"
        return FormulaError(Code.SYNTAX, token.start, token.end, hint, reason=reason)

    def _hint_for_earlier_value(self) -> str | None:
        """Where one is written as a textbook has it: `N(t - tau)` or `N[t - 1]`."""
        found = _EARLIER_TIME.match(self._scalar.text, self._next.start)
        if found is None or self._last.kind != "name":
            return None
        return f"for its earlier value, write `delay({self._text(self._last)}, {found['lag']})`"

    def _number_with_comma(self, digits: str) -> FormulaError | None:
        before, text = self._last, self._scalar.text
        after = re.compile(f",{digits}").match(text, before.end) if before.kind == "number" else None
        if after is None:
            return None
        return FormulaError(Code.COMMA_IN_NUMBER, before.start, after.end(), text=text[before.start : after.end()])

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.FORMULA_NESTING:
            where = self._last.start, self._last.end
            raise FormulaError(Code.TOO_LARGE, *where, what="the nesting of this formula", limit=limits.FORMULA_NESTING)
        yield
        self._depth -= 1

    def _checked(self, parse: Callable[[], Expr]) -> Expr:
        """Plain arithmetic must have a value. Found in floating point, 9^9^9^9 is refused before sympy tries it."""
        start, before = self._next.start, self._open_values
        tree = parse()
        if self._open_values == before and tree.args and not math.isfinite(value_of(tree, {})):
            owner = f"`{self._scalar.text[start : self._last.end]}`"
            hint = "numbers must be real, and below 1.8e308; write `inf` for infinity"
            return self._report(Code.BAD_VALUE, start, self._last.end, hint, owner=owner, fault="has no finite value")
        return tree

    def _choice(self) -> Expr:
        parts = [self._any_of()]
        while keyword := self._take("if"):
            parts.append(truth_of(self._any_of()))
            if not self._take("else"):
                if self._next.kind != "end" and self._next.text != ")":
                    raise self._unexpected()
                hint = "write `a if condition else b`"
                raise FormulaError(Code.SYNTAX, keyword.start, keyword.end, hint, reason="this `if` has no `else`")
            parts.append(self._any_of())
        return as_written(op.Choice, *parts) if parts[1:] else parts[0]

    def _joined(self, node: type[op.Operator], parse: Callable[[], Expr]) -> Expr:
        parts = [parse()]
        while self._take(node.word):
            parts.append(parse())
        return as_written(node, *map(truth_of, parts)) if parts[1:] else parts[0]

    def _any_of(self) -> Expr:
        return self._joined(op.AnyOf, lambda: self._joined(op.AllOf, self._negation))

    def _negation(self) -> Expr:
        if not self._take("not"):
            return self._comparison()
        with self._nested():
            return as_written(op.Negation, truth_of(self._negation()))

    def _comparison(self) -> Expr:
        sides, signs = [self._checked(self._sum)], []
        while sign := self._take(*op.COMPARISONS):
            signs.append(op.COMPARISONS[sign.text])
            sides.append(self._checked(self._sum))
        links = [as_written(node, *pair) for node, pair in zip(signs, pairwise(sides), strict=True)]
        return as_written(op.AllOf, *links) if links[1:] else (links or sides)[0]

    def _sum(self) -> Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign.text == "+" else negated(self._product()))
        return as_written(Add, *terms) if terms[1:] else terms[0]

    def _product(self) -> Expr:
        if self._take("-"):
            with self._nested():
                return negated(self._product())
        factors = [self._signed()]
        while True:
            if self._take("/"):
                factors.append(self._divisor())
            elif self._take("*") or self._missing_operator():
                factors.append(self._signed())
            else:
                return as_written(Mul, *factors) if factors[1:] else factors[0]

    def _divisor(self) -> Expr:
        start, before = self._next.start, self._open_values
        divisor = self._signed()
        if self._open_values == before and value_of(divisor, {}) == 0:
            hint = "write `inf` for infinity"
            return self._report(Code.BAD_VALUE, start, self._last.end, hint, owner="this", fault="divides by zero")
        return reciprocal(divisor)

    def _missing_operator(self) -> bool:
        last, token = self._last, self._next
        if token.kind not in ("name", "number") and token.text != "(":
            return False
        left, right = self._text(last), self._text(token)
        bracket = re.compile(r"\([^()]{0,40}\)").match(self._scalar.text, token.start)
        hint = f"write `{left}*{bracket[0] if bracket else right}`"
        if last.kind == token.kind == "number":
            hint = "write a number without spaces or separators"
        elif last.kind == "name" and bracket and bracket[0] == "(t)":
            hint = f"write just `{left}`"
        elif earlier := self._hint_for_earlier_value():
            hint = f"{earlier}; for a product, {hint}"
        elif token.kind == "name" and self._meaning(token) is None and token.text not in FUNCTIONS:
            hint += ", or if this is a unit, put it under `unit`" if token.start > last.end else ""
            self._report(Code.MISSING_OPERATOR, last.start, token.end, hint, left=left, right=right)
            self._advance()
            return self._missing_operator()
        self._report(Code.MISSING_OPERATOR, last.start, token.end, hint, left=left, right=right)
        return True

    def _signed(self) -> Expr:
        if sign := self._take("+", "-"):
            with self._nested():
                return self._signed() if sign.text == "+" else negated(self._signed())
        return self._checked(self._power)

    def _power(self) -> Expr:
        base = self._atom()
        if self._next.kind == "raised":
            base = as_written(Pow, base, self._number(self._advance()))
        if not self._take("^"):
            return base
        with self._nested():
            return as_written(Pow, base, self._signed())

    def _atom(self) -> Expr:
        if self._next.kind == "number":
            return self._number(self._advance())
        if self._next.kind == "name":
            return self._name(self._advance())
        opening = self._take("(")
        if opening is None:
            raise self._unexpected()
        with self._nested():
            inner = self._choice()
        self._close(opening)
        return inner

    def _close(self, opening: Token) -> None:
        closing = ")" if opening.text == "(" else "]"
        if self._next.kind == "end":
            reason = f"this `{opening.text}` is never closed"
            raise FormulaError(Code.SYNTAX, opening.start, opening.end, f"add `{closing}`", reason=reason)
        if not self._take(closing):
            raise self._unexpected()

    def _number(self, token: Token) -> Expr:
        is_zero = not re.search("[1-9]", token.text.lower().partition("e")[0])
        if len(token.text) > limits.NUMBER_DIGITS:
            limit = f"{limits.NUMBER_DIGITS} digits"
        elif is_zero:
            return S.Zero
        elif not 1e-308 <= abs(float(token.text)) < math.inf:
            limit = "floating point, 1e-308 to 1.8e308"
        else:
            return Rational(*Fraction(token.text).as_integer_ratio())
        return self._report(Code.TOO_LARGE, token.start, token.end, what="this number", limit=limit)

    def _meaning(self, token: Token) -> Expr | None:
        return self._names.get(name_key(token.text), CONSTANTS.get(token.text))

    def _name(self, token: Token) -> Expr:
        meaning, is_call = self._meaning(token), self._next.text == "("
        function = FUNCTIONS.get(token.text)
        # A declared `floor` hides the function, but `max(a, b)` cannot be a product with a parameter `max`.
        if is_call and (meaning is None or (function and function.arguments > 1)):
            return self._call(token)
        if meaning is None:
            hint = self._hint_for_name(token.text)
            return self._report(Code.UNDECLARED, token.start, token.end, hint, name=token.text)
        self._open_values += any(node.is_Symbol or node in NOT_FINITE for node in nodes(meaning))
        return meaning

    def _hint_for_name(self, name: str) -> str | None:
        declared = list(dict.fromkeys(array_name(symbol.name) for symbol in self._names.values()))
        prefix, _, state = name.partition("_")
        if prefix in ("yield", "catch") and state in declared:
            return f"`{state}` is not harvested"
        if name in FUNCTIONS:
            return f"`{name}` is a function: write `{name}(...)`"
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in declared and name[cut:] in declared:
                return f"did you mean `{name[:cut]}*{name[cut:]}`?"
        return suggestion(name, [*declared, "pi", "inf"]) or HABITS.get(name)

    def _call(self, name: Token) -> Expr:
        opening = self._advance()
        arguments: list[Expr] = []
        with self._nested():
            while self._next.text != ")" or arguments:
                arguments.append(self._choice())
                if number := self._number_with_comma(r"0[0-9][0-9]\b"):
                    raise number
                if not self._take(","):
                    break
        self._close(opening)
        function, count = FUNCTIONS.get(name.text), len(arguments)
        if function is None:
            hint = HABITS.get(name.text) or suggestion(name.text, FUNCTIONS) or self._hint_for_name(name.text)
            return self._report(Code.UNKNOWN_FUNCTION, name.start, name.end, hint, name=name.text)
        if count < function.arguments or (count > function.arguments and not function.or_more):
            expected = counted(function.arguments, "argument") + (" or more" if function.or_more else "")
            hint = "write `log(x)/log(base)`" if name.text == "log" and count == 2 else None
            where = name.start, self._last.end
            return self._report(Code.ARGUMENT_COUNT, *where, hint, name=name.text, expected=expected, found=count)
        self._open_values += name.text == "delay"  # which has no value outside of a run
        return function.build(*arguments)
