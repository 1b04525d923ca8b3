"""The part of Python that a kernel is written in.

Write for one member. Each member has its own `float` and `bool`, and an `int` is the same for all that run side by
side, so a count that differs between members is a `float`. A function may use:

- assignments, `if`, `while`, `break`, `return`, and `for` over a `range`. A name lasts to the end of its block;
- arithmetic, comparisons, `and`, `or`, `not`, `a if c else b`, `abs`, `min`, `max` and what is declared here;
- other such functions, whose arguments are annotated;
- any Python constant. A `for` over one is unrolled, and an argument of any other type than these must be one.
"""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

Row = TypeVar("Row")
Part = TypeVar("Part", covariant=True)
Function = TypeVar("Function")
Wholes = Sequence[int]  # the same for all members


class _Array(Generic[Row]):
    def __getitem__(self, index: int) -> Row:
        raise NotImplementedError

    def __setitem__(self, index: int, value: Row) -> None:
        raise NotImplementedError


class Values(_Array[float]):
    """Each member has its own."""


class Scratch(Values):
    """Quicker to write, as a write does not spare the members that took another branch. It keeps nothing for long."""


class Flags(_Array[bool]):
    """Each member has its own."""


class Rows(Generic[Part]):
    """Several arrays of one length."""

    def __getitem__(self, index: int) -> Part:
        raise NotImplementedError


class Shared:
    """Numbers that all members share. Each may read or write at an index of its own."""

    def __getitem__(self, index: float) -> float:
        raise NotImplementedError

    def __setitem__(self, index: float, value: float) -> None:
        raise NotImplementedError


class Routine:
    """One of the model's. It returns the sum of what it writes, so one test tells whether all of that is finite."""

    def __call__(self, t: float, y: Values, modes: Values, out: Scratch) -> float:
        raise NotImplementedError


def hot(function: Function) -> Function:
    """Marks what every step does. For a large job it is compiled again, with the model's sizes and rates in it."""
    function.__dict__["is_hot"] = True
    return function


def shaped(*shape: int | str) -> Any:
    """Declares an array's shape: numbers, or sums of the names of sizes."""
    return shape


def sqrt(x: float) -> float:
    raise NotImplementedError


def floor(x: float) -> float:
    raise NotImplementedError


def rint(x: float) -> float:
    """The nearest whole number."""
    raise NotImplementedError


def multiply_add(a: float, b: float, c: float) -> float:
    """a*b + c, rounded once where the processor can."""
    raise NotImplementedError


def power_of_two(whole: float) -> float:
    """From -1022 to 1023."""
    raise NotImplementedError


def binary_exponent(x: float) -> float:
    """floor(log2(x)), of a positive number that is not subnormal."""
    raise NotImplementedError


def rough_root(x: float, halvings: int) -> float:
    """The square root, taken so many times, to within 6%. It is large for NaN."""
    raise NotImplementedError


def read_burst(table: Shared, first: float, count: int) -> Sequence[float]:
    """1, 2, 4 or 8 numbers in a row. Members that took another branch read too, so their place must exist."""
    raise NotImplementedError


def write_burst(table: Shared, first: float, values: Sequence[float]) -> None:
    """As `read_burst`. It does not spare the members that took another branch."""
    raise NotImplementedError


def anyone(condition: bool) -> bool:
    """Whether it holds for any of the members side by side. No result may depend on that."""
    raise NotImplementedError


def claim_member(counter: Wholes) -> float:
    """The number of a member that no other lane or thread has taken."""
    raise NotImplementedError
