"""What a kernel and its caller agree on. A worker process needs only this, and not sympy."""

from dataclasses import dataclass
from enum import IntFlag

LANES = 16  # two AVX-512 registers, so that one can work while the other waits for a result
# The C library's functions, in the order in which the caller passes their addresses.
C_FUNCTIONS = (
    *("pow", "fmod", "exp", "expm1", "log", "log1p", "log10", "tgamma"),
    *(prefix + name for prefix in ("", "a") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")),
)

Row = tuple[str | int, ...]  # such as ("parameter", "r"), ("end",) or ("at", 0, 2)


class Note(IntFlag):
    """What happened to a state. The names are those of the simulator's warnings."""

    REACHED_BOUND = 1
    UNDERFLOW = 2
    NEGATIVE_HARVEST = 4


@dataclass(frozen=True)
class Kernel:
    """`run(inputs, outputs, members, functions, taken, stop)` works on tables with these rows, a member per column."""

    code: str
    inputs: tuple[Row, ...]
    outputs: tuple[Row, ...]
