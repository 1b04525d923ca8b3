"""Where each field of a `Run` lies in memory.

First comes a header of 64-bit words, with each `int` and the address of each array. Then come the members' own
numbers, one for each lane. A `Rows` has two words: its address, and the bytes from one row to the next.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, get_origin

from modelspec.codegen.kernel.language import Rows
from modelspec.codegen.kernel.run import Run, Spare

ALIGNMENT = 8  # words, which make a line of the processor's cache
# What the kernel leaves to the C library, in the order of `Run.c_functions`.
C_FUNCTIONS = (
    *("pow", "exp", "expm1", "log", "log1p", "log10", "tgamma"),
    *(prefix + name for prefix in ("", "a") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")),
)


@dataclass(frozen=True)
class Field:
    name: str
    kind: Any  # its annotation
    place: int  # its word in the header or, for a `float` or a `bool`, its number among those
    shape: tuple[int | str, ...] | None  # for an array that the run owns
    is_spare: bool

    @property
    def is_number(self) -> bool:
        return self.kind in (float, bool)

    @property
    def is_rows(self) -> bool:
        return get_origin(self.kind) is Rows


@dataclass(frozen=True)
class Layout:
    fields: dict[str, Field]
    header_words: int
    number_count: int


@cache
def layout() -> Layout:
    fields: dict[str, Field] = {}
    words = numbers = 0
    for part in Run.__bases__:
        for name, kind in part.__annotations__.items():
            is_number = kind in (float, bool)
            fields[name] = Field(name, kind, numbers if is_number else words, vars(part).get(name), part is Spare)
            if is_number:
                numbers += 1
            else:
                words += 2 if fields[name].is_rows else 1
    return Layout(fields, -(-words // ALIGNMENT) * ALIGNMENT, numbers)
