"""Writing down plain steps as one writes arithmetic. A step that is already there is not written again."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

from modelspec.codegen.program import Listing, Step


def _operator(operation: str, is_swapped: bool = False) -> Callable[["Term", "Number"], "Term"]:
    def method(self: "Term", other: "Number") -> "Term":
        return self.tape.apply(operation, *((other, self) if is_swapped else (self, other)))

    return method


@dataclass(frozen=True)
class Term:
    """A number or a truth. As in numpy, a comparison with NaN is false."""

    tape: "Tape"
    index: int

    __add__, __radd__ = _operator("+"), _operator("+", is_swapped=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", is_swapped=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", is_swapped=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", is_swapped=True)
    __lt__, __gt__ = _operator("<"), _operator("<", is_swapped=True)
    __le__, __ge__ = _operator("<="), _operator("<=", is_swapped=True)
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    equals, differs = _operator("=="), _operator("!=")

    def __neg__(self) -> "Term":
        return self.tape.apply("negative", self)

    def __abs__(self) -> "Term":
        return self.tape.apply("fabs", self)

    def __invert__(self) -> "Term":
        return self.tape.apply("negation", self)

    def choose(self, if_true: "Number", if_false: "Number") -> "Term":
        return self.tape.apply("select", self, if_true, if_false)

    def is_finite(self) -> "Term":
        return abs(self) < float("inf")

    def unless_nan(self, other: "Number") -> "Term":
        return self.equals(self).choose(self, other)


Number = Term | float


def operands_of(step: Step) -> Iterator[int]:
    return (part for part in step if isinstance(part, int))


def renumbered(step: Step, new: Mapping[int, int]) -> Step:
    return tuple(new[part] if isinstance(part, int) else part for part in step)


class Tape:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._known: dict[Step, Term] = {}
        self._stores: list[int] = []

    def write(self, *step: object) -> Term:
        if step not in self._known:
            self._known[step] = Term(self, len(self.steps))
            self.steps.append(step)
        return self._known[step]

    def term(self, value: Number) -> Term:
        return value if isinstance(value, Term) else self.write("number", repr(float(value)))

    def apply(self, operation: str, *operands: Number) -> Term:
        return self.write(operation, *(self.term(operand).index for operand in operands))

    def load(self, array: str, index: int) -> Term:
        return self.write("load", (array, index))

    def store(self, array: str, index: int, value: Number) -> None:
        self._stores.append(self.write("store", (array, index), self.term(value).index).index)

    def total(self, terms: Iterable[Number]) -> Term:
        return reduce(Term.__add__, (self.term(term) for term in list(terms) or [0.0]))

    def cone(self, *roots: int) -> list[int]:
        """The steps that these rest on, with themselves, in order."""
        found, pending = set(roots), list(roots)
        while pending:
            for operand in operands_of(self.steps[pending.pop()]):
                if operand not in found:
                    found.add(operand)
                    pending.append(operand)
        return sorted(found)

    def listing(self, name: str, result: Number) -> Listing:
        """Only the steps that the result and the stores need."""
        last = self.term(result).index
        order = self._in_order_of_need([last, *self._stores])
        new = {old: place for place, old in enumerate(order)}
        steps = [renumbered(self.steps[old], new) for old in order]
        return Listing(name, (*steps, ("return", new[last])))

    def _in_order_of_need(self, roots: list[int]) -> list[int]:
        """Each value is made just before it is needed and stored at once, so that few must be kept at a time."""
        stores_of = defaultdict(list)
        for store in self._stores:
            stores_of[self.steps[store][-1]].append(store)
        order: dict[int, None] = {}
        pending = roots[::-1]
        while pending:
            missing = [operand for operand in operands_of(self.steps[pending[-1]]) if operand not in order]
            if missing:
                pending += missing[::-1]
            else:
                order |= dict.fromkeys([index := pending.pop(), *stores_of[index]])
        return list(order)
