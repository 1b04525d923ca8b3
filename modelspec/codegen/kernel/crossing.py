"""Where in a step a margin runs out."""

from collections.abc import Sequence

from modelspec.codegen.kernel.dormand_prince import along
from modelspec.codegen.kernel.flow import Flow
from modelspec.codegen.kernel.lanes import Lanes, Mask

_SAMPLES = 8
_HALVINGS = 50


def find_crossing(
    flow: Flow, terms: Sequence[Sequence[Lanes]], t: Lanes, h: Lanes, watched: Mask, is_fresh: Mask
) -> tuple[Mask, Lanes, Mask]:
    """Returns the lanes with a crossing, the fraction of the step at which it comes, and the lanes that are in doubt.

    There, a margin turns so near to zero that it may have dipped below between two samples. A shorter step will tell.
    `is_fresh` marks the steps that start at a stop, where a margin may well be zero.
    """
    code = flow.members.code
    start = flow.margins(t, [own[0] for own in terms])
    older, old = ([code.cell(margin) for margin in start] for _ in range(2))
    found, doubt, number = code.cell(code.mask(False)), code.cell(code.mask(False)), code.cell(0)
    high = code.cell(1)
    with code.counting(0, _SAMPLES):
        number.set(number.now + 1)
        fraction, is_open = number.now / _SAMPLES, watched & ~found.now
        margins = flow.margins(t + fraction * h, along(terms, fraction), is_open)
        for a, b, c in zip(older, old, margins, strict=True):
            dips = _may_dip(a.now, b.now, c, number.now.equals(2) & ~is_fresh, number.now.equals(_SAMPLES))
            doubt.set(doubt.now | (is_open & (number.now > 1) & dips))
            a.set(b.now)
            b.set(c)
        is_spent = is_open & code.any_of(~(margin > 0) for margin in margins)
        high.set(fraction, is_spent)
        found.set(found.now | is_spent)
    low = code.cell(high.now - 1 / _SAMPLES)
    with code.if_any(found.now & ~doubt.now), code.counting(0, _HALVINGS):
        middle = (low.now + high.now) / 2
        is_spent = code.any_of(~(margin > 0) for margin in flow.margins(t + middle * h, along(terms, middle)))
        high.set(middle, is_spent & found.now)
        low.set(middle, ~is_spent)
    return found.now & ~doubt.now, high.now, doubt.now


def _may_dip(a: Lanes, b: Lanes, c: Lanes, is_first: Mask, is_last: Mask) -> Mask:
    """From three samples in a row. A parabola through them dips at most an eighth of `bend` between two."""
    bend = a - 2 * b + c
    in_the_middle = (a > b) & (b <= c) & (b < bend / 2)
    at_the_start = is_first & (a <= b) & (b - a < bend) & (a < bend / 2)
    at_the_end = is_last & (c <= b) & (b - c < bend) & (c < bend / 2) & (c > 0)
    verdict: Mask = in_the_middle | at_the_start | at_the_end
    return verdict
