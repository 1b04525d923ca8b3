"""Building and walking formulas without letting sympy rearrange them."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import lru_cache

from sympy import Add, Expr, Mul, Pow, Rational, S, Symbol


def as_written(node: type, *arguments: Expr) -> Expr:
    return node(*arguments, evaluate=False)


def with_parts(node: Expr, parts: list[Expr]) -> Expr:
    """The same kind of node with these arguments. A leaf stays as it is."""
    return as_written(node.func, *parts) if parts else node


def negated(formula: Expr) -> Expr:
    if (formula.is_Rational and formula.p > 0) or formula is S.Infinity:
        return -formula
    factors = formula.args if formula.is_Mul and not is_negative(formula) else (formula,)
    return as_written(Mul, S.NegativeOne, *factors)


def difference(left: Expr, right: Expr) -> Expr:
    return as_written(Add, *Add.make_args(left), negated(right))


def reciprocal(formula: Expr) -> Expr:
    return as_written(Pow, formula, S.NegativeOne)


def is_reciprocal(formula: Expr) -> bool:
    return bool(formula.is_Pow) and formula.args[1] is S.NegativeOne


def is_negative(formula: Expr) -> bool:
    """Whether the formula is written with a leading minus."""
    lead = formula.args[0] if formula.is_Mul else formula
    return lead is S.NegativeInfinity or bool(lead.is_Rational and lead.p < 0)


def without_minus(formula: Expr) -> Expr:
    if not formula.is_Mul:
        return -formula
    lead, *rest = formula.args
    return as_written(Mul, *([] if lead is S.NegativeOne else [-lead]), *rest)


def nodes(*formulas: Expr, but: Container[Expr] = ()) -> Iterator[Expr]:
    """Every distinct part of the formulas, each after its own parts, from left to right. None in `but` is entered."""
    seen: set[Expr] = set()
    pending = [(formula, False) for formula in reversed(formulas)]
    while pending:
        node, ready = pending.pop()
        if ready:
            yield node
        elif node not in seen and node not in but:
            seen.add(node)
            pending.append((node, True))
            pending.extend((part, False) for part in reversed(node.args))


def symbols_in(*formulas: Expr) -> list[Symbol]:
    """In order of appearance. sympy's `free_symbols` is a set, whose order changes from run to run."""
    return list(_symbols_in(formulas))


@lru_cache(maxsize=4096)
def _symbols_in(formulas: tuple[Expr, ...]) -> tuple[Symbol, ...]:
    """Every call of a model checks its formulas again."""
    return tuple(node for node in nodes(*formulas) if node.is_Symbol)


def rebuilt(
    formulas: Iterable[Expr], rule: Callable[[Expr, list[Expr]], Expr], done: dict[Expr, Expr] | None = None
) -> list[Expr]:
    """Rewrite from the leaves up. The rule gets each node and its rewritten arguments.

    `done` keeps what the rule has made of each node, for a caller whose later formulas have many of the same.
    """
    roots, done = list(formulas), {} if done is None else done
    for node in nodes(*roots, but=done):
        done[node] = rule(node, [done[part] for part in node.args])
    return [done[root] for root in roots]


def substituted(formula: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    def rule(node: Expr, parts: list[Expr]) -> Expr:
        return replacements.get(node, with_parts(node, parts))

    return rebuilt([formula], rule)[0]


def rounded(formula: Expr, digits: int) -> Expr:
    """With no number longer than that, unless it is whole."""
    fractions = (node for node in nodes(formula) if node.is_Rational and not node.is_Integer)
    return substituted(formula, {node: Rational(f"{float(node):.{digits}g}") for node in fractions})


class CircularError(Exception):
    def __init__(self, chain: list[Symbol]) -> None:
        self.chain = chain


def needed(formulas: Iterable[Expr], meanings: Mapping[Symbol, Expr]) -> list[Symbol]:
    """The names in `meanings` that the formulas rest on, each after those that it rests on itself."""
    order: dict[Symbol, None] = {}
    path: dict[Symbol, None] = {}
    stack = [iter(symbols_in(*formulas))]
    while stack:
        symbol = next(stack[-1], None)
        if symbol is None:
            stack.pop()
            if path:
                order[path.popitem()[0]] = None
        elif symbol in path:
            chain = list(path)
            raise CircularError([*chain[chain.index(symbol) :], symbol])
        elif symbol in meanings and symbol not in order:
            path[symbol] = None
            stack.append(iter(symbols_in(meanings[symbol])))
    return list(order)


def written_out(formula: Expr, meanings: Mapping[Symbol, Expr]) -> Expr:
    """The formula with each name in `meanings` replaced by what it stands for, all the way down."""
    done: dict[Symbol, Expr] = {}
    for symbol in needed([formula], meanings):
        done[symbol] = substituted(meanings[symbol], done)
    return substituted(formula, done) if done else formula


def dependents(sources: Iterable[Symbol], meanings: Mapping[Symbol, Expr]) -> set[Symbol]:
    """The sources, and every name in `meanings` that rests on one of them."""
    found = set(sources)
    for symbol in needed(meanings, meanings):
        if not found.isdisjoint(symbols_in(meanings[symbol])):
            found.add(symbol)
    return found
