"""Which entries of the Jacobian and of its factors can differ from zero. A set of states is the bits of a number."""

from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import accumulate
from typing import Any

from modelspec import limits
from modelspec.codegen.kernel.structure import NONE
from modelspec.diagnostics import Code, SpecError, diagnose


def members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _columns(rows: Sequence[int]) -> list[int]:
    columns = [0] * len(rows)
    for i, row in enumerate(rows):
        for j in members(row):
            columns[j] |= 1 << i
    return columns


def _colours(columns: Sequence[int]) -> list[int]:
    """Each state takes the first colour whose states move none of the rates that it moves."""
    colours: list[int] = []
    moved: list[int] = []
    for column in columns:
        colour = next((k for k, rates in enumerate(moved) if not rates & column), len(moved))
        if colour == len(moved):
            moved.append(0)
        moved[colour] |= column
        colours.append(colour)
    return colours


def _eliminated(rows: Sequence[int]) -> tuple[list[int], list[int]]:
    """An order that fills in little, by Markowitz's rule, and the rows with what it does fill in."""
    filled, columns, left = list(rows), _columns(rows), (1 << len(rows)) - 1

    def cost(i: int) -> int:
        return ((filled[i] & left).bit_count() - 1) * ((columns[i] & left).bit_count() - 1)

    order, queue = [], [(cost(i), i) for i in range(len(rows))]
    heapify(queue)
    while queue:
        known, k = heappop(queue)
        if cost(k) > known:
            heappush(queue, (cost(k), k))
            continue
        order.append(k)
        left ^= 1 << k
        for i in members(columns[k] & left):
            filled[i] |= filled[k] & left
        for j in members(filled[k] & left):
            columns[j] |= columns[k] & left
    return order, filled


def _check_size(rows: Sequence[int]) -> None:
    if sum(row.bit_count() for row in rows) > limits.SLOPES:
        what, hint = "the number of pairs of states that affect each other", "use fewer elements, or `method: rk4`"
        raise SpecError(diagnose(Code.TOO_LARGE, None, hint, what=what, limit=f"{limits.SLOPES:,}"))


def sparse_structure(rests_on: Sequence[int]) -> dict[str, Any]:
    """The last fields of a `Structure`, from the states that each rate rests on."""
    _check_size(rests_on)
    order, filled = _eliminated([row | 1 << i for i, row in enumerate(rests_on)])
    _check_size(filled)
    rank = {state: k for k, state in enumerate(order)}
    colours = _colours(_columns(rests_on))
    rows = [sorted(rank[j] for j in members(filled[i])) for i in order]
    entries_from = (0, *accumulate(map(len, rows)))
    return {
        "order": tuple(order),
        "entries_from": entries_from,
        "diagonals": tuple(entries_from[k] + row.index(k) for k, row in enumerate(rows)),
        "entry_ranks": tuple(k for row in rows for k in row),
        "entry_colours": tuple(
            colours[order[k]] if rests_on[i] >> order[k] & 1 else NONE
            for i, row in zip(order, rows, strict=True)
            for k in row
        ),
        "entry_count": entries_from[-1],
        "colours": tuple(colours),
        "colour_count": max(colours) + 1,
    }
