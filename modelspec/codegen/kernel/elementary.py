"""exp, log, powers, sin and cos in plain arithmetic, which works on all lanes at once. Each is good to 2 ulp.

A C library would take the lanes one by one, and give other last digits on each system.
"""

from math import factorial, inf, nan, pi

from modelspec.codegen.kernel.language import binary_exponent, floor, multiply_add, power_of_two, rint

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has 32 bits, so its multiples are exact
_LOG2_E = 1.4426950408889634
_SMALLEST_NORMAL = 2.0**-1022
_PAST_OVERFLOW = 760.0
# Taylor's series, from the highest term: (exp(r) - 1 - r)/r^2 in r, and (2*atanh(s) - 2*s - 2*s^3/3)/s^5 in s^2.
_EXP_TERMS = tuple(1 / factorial(k) for k in range(13, 1, -1))
_LOG_TERMS = tuple(2 / k for k in range(23, 3, -2))
# And (sin(r) - r)/r^3 and (cos(r) - 1)/r^2, both in r^2.
_SIN_TERMS = tuple((-1) ** (k // 2) / factorial(k) for k in range(17, 1, -2))
_COS_TERMS = tuple((-1) ** (k // 2) / factorial(k) for k in range(16, 0, -2))
# pi/2, as three parts of 26 bits and the rest.
_QUARTER_TURN, _QUARTER_TURN_REST = (
    (1.5707963109016418, 1.5893254712295857e-08, 6.123233601181349e-17),
    3.9455541665632055e-24,
)


def _polynomial(x: float, terms: tuple[float, ...]) -> float:
    """The even and the odd terms apart, so that the processor can work on both at once."""
    square, odd, even = x * x, terms[0], terms[1]
    for term in terms[2::2]:
        odd = multiply_add(odd, square, term)
    for term in terms[3::2]:
        even = multiply_add(even, square, term)
    return multiply_add(odd, x, even)


def _leading_bits(x: float, bits: int) -> float:
    """Veltkamp's split. Products of such parts are exact."""
    scaled = x * (power_of_two(53 - bits) + 1)
    return scaled - (scaled - x)


def _doubled(x: float, times: float) -> float:
    """In two halves, as the result may be subnormal or overflow."""
    half = rint(times / 2)
    return x * power_of_two(half) * power_of_two(times - half)


def _doublings(x: float) -> float:
    return rint(min(max(-_PAST_OVERFLOW, x), _PAST_OVERFLOW) * _LOG2_E)


def _growth_beyond(x: float, low: float, doublings: float) -> float:
    """exp(x + low)/2^doublings - 1."""
    r = (min(max(x, -_PAST_OVERFLOW), _PAST_OVERFLOW) - doublings * _LN2_HIGH) + (low - doublings * _LN2_LOW)
    return multiply_add(r * r, _polynomial(r, _EXP_TERMS), r)


def exp(x: float) -> float:
    doublings = _doublings(x)
    return _doubled(1 + _growth_beyond(x, 0, doublings), doublings)


def expm1(x: float) -> float:
    doublings = _doublings(max(x, -40))
    growth = _growth_beyond(max(x, -40), 0, doublings)
    return _doubled(growth + (1 - power_of_two(-min(doublings, 1000))), doublings)


def _halvings(x: float) -> float:
    """That bring a positive number between the roots of 1/2 and 2."""
    is_subnormal = x < _SMALLEST_NORMAL
    scaled = x * (2.0**54.5 if is_subnormal else 2.0**-0.5 if x > 1 else 2.0**0.5)
    return binary_exponent(scaled) + (-54.0 if is_subnormal else 1.0 if x > 1 else 0.0)


def _at_the_ends(x: float, logarithm: float) -> float:
    return logarithm if x > 0 and x < inf else -inf if x == 0 else inf if x == inf else nan


def log(x: float) -> float:
    """With m = 1 + f and s = f/(2 + f), log(m) is 2*atanh(s), and 2*s is f - s*f."""
    halvings = _halvings(x)
    f = _doubled(x, -halvings) - 1
    s = f / (2 + f)
    square = s * s
    tail = square * multiply_add(square, _polynomial(square, _LOG_TERMS), 2 / 3)
    return _at_the_ends(x, halvings * _LN2_HIGH + (f - (s * (f - tail) - halvings * _LN2_LOW)))


def log1p(x: float) -> float:
    whole = 1 + x
    lost = (x - (whole - 1)) / whole
    return log(whole) + (lost if abs(lost) < 1 else 0.0)


def power(base: float, exponent: float) -> float:
    """With the special cases of C's `pow`."""
    size = _positive_power(abs(base), exponent)
    is_whole = rint(exponent) == exponent
    is_odd = is_whole and rint(exponent / 2) != exponent / 2
    result = size
    if base < 0 or 1 / base < 0:
        result = -size if is_odd else size if is_whole or base == 0 or base == -inf else nan
    return 1.0 if exponent == 0 or base == 1 or (base == -1 and abs(exponent) == inf) else result


def _positive_power(x: float, exponent: float) -> float:
    """The exponent magnifies the logarithm's error, so that is kept as a high and a low part."""
    halvings = _halvings(x)
    m = _doubled(x, -halvings)
    inverse, sum_high = 1 / (m + 1), _leading_bits(m + 1, 26)
    s = (m - 1) * inverse
    s_high = _leading_bits(s, 17)
    s_low = ((m - 1 - s_high * sum_high) - s_high * (m - (sum_high - 1))) * inverse

    cube, square = s_high * s_high * s_high, s * s
    cubic_high = _leading_bits(cube * (2 / 3), 26)
    cubic_low = ((2 * cube - 3 * cubic_high) + 2 * s_low * (square + s * s_high + s_high * s_high)) * (1 / 3)
    rest = 2 * s_low + cubic_low + square * square * s * _polynomial(square, _LOG_TERMS) + halvings * _LN2_LOW
    exact = halvings * _LN2_HIGH + 2 * s_high
    log_high = _leading_bits(exact + cubic_high + rest, 26)
    log_low = ((exact - log_high) + cubic_high) + rest

    exponent_high = _leading_bits(exponent, 26)
    high, low = exponent_high * log_high, (exponent - exponent_high) * log_high + exponent * log_low
    rough = exponent * _at_the_ends(x, log_high)
    if not abs(rough) < _PAST_OVERFLOW or rough == 0:
        high, low = rough, 0.0
    doublings = _doublings(high)
    return _doubled(1 + _growth_beyond(high, low, doublings), doublings)


def sin(x: float) -> float:
    return _wave(x, 0)


def cos(x: float) -> float:
    return _wave(x, 1)


def _wave(x: float, quarters_ahead: float) -> float:
    """The number of quarter turns is taken off in two halves, whose products with the parts of pi/2 are exact."""
    quarters = rint(x * (2 / pi))
    high, r = rint(quarters * 2.0**-26) * 2.0**26, x
    for part in _QUARTER_TURN:
        r = (r - high * part) - (quarters - high) * part
    r = min(max(r - quarters * _QUARTER_TURN_REST, -1.0), 1.0)  # past 1e15, floats are too far apart to place a wave
    square, phase = r * r, quarters + quarters_ahead
    sine = multiply_add(r * square, _polynomial(square, _SIN_TERMS), r)
    cosine = multiply_add(square, _polynomial(square, _COS_TERMS), 1)
    phase -= 4 * floor(phase / 4)
    value = sine if phase == 0 or phase == 2 else cosine
    return value if phase < 2 else -value if phase < 4 else nan
