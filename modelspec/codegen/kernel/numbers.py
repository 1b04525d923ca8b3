"""Small tools for numbers and arrays."""

from math import inf

from modelspec.codegen.kernel.language import Values, floor, hot, rint

TINY = 1e-300
EPSILON = 2.0**-52
INSTANT = 1e-12  # times this close, relative to their size, are the same instant
_LARGEST_DENOMINATOR = 1e9


def is_finite(x: float) -> bool:
    return abs(x) < inf


def is_nan(x: float) -> bool:
    return x != x


def finite_or_zero(x: float) -> float:
    return x if abs(x) < inf else 0.0


def sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x


def fraction(x: float) -> float:
    return x - floor(x)


def has_bit(bits: float, bit: float) -> bool:
    return fraction(bits / (2 * bit)) >= 0.5


def instant(t: float) -> float:
    return INSTANT * abs(t)


def sooner(t: float, usual: float) -> float:
    """The usual time stands, if the two are the same instant."""
    return t if t < usual - instant(usual) else usual


@hot
def copy(source: Values, target: Values, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


def fill(target: Values, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@hot
def are_finite(values: Values, count: int) -> bool:
    total = 0.0
    for i in range(count):
        total += 0 * values[i]
    return total == 0


def denominator(x: float) -> float:
    """That of the simple fraction which rounds to x, found from its continued fraction; or 0 if there is none."""
    older, newer, rest = 0.0, 1.0, fraction(abs(x))
    while newer <= _LARGEST_DENOMINATOR and rint(x * newer) / newer != x:
        older, newer = newer, floor(1 / rest) * newer + older
        rest = fraction(1 / rest)
    return newer if newer <= _LARGEST_DENOMINATOR else 0.0


def common_unit(origin: float, spacing: float, count: float) -> float:
    """What makes whole numbers of so many evenly spaced times, or 0."""
    unit = denominator(origin) * denominator(spacing)
    return unit if (abs(origin) + spacing * (count + 1) + 1) * unit < 2.0**53 else 0.0


def evenly_spaced(origin: float, spacing: float, unit: float, count: float) -> float:
    """origin + count*spacing, in whole numbers where that is possible, so that 3*0.1 is 0.3."""
    exact = (rint(origin * unit) + rint(spacing * unit) * count) / unit
    return origin if count == 0 else exact if unit > 0 else origin + spacing * count
