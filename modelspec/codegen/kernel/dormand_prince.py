"""One step of DOP853 in every lane, each with its own length."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from modelspec.codegen.kernel.flow import Flow
from modelspec.codegen.kernel.lanes import Lanes
from modelspec.codegen.runtime.tableau import ERROR_WEIGHTS, PATH_WEIGHTS, STAGE_TIMES, STAGE_WEIGHTS


class Stages:
    """The stages are a loop over a table. Unrolled, a model of a hundred states would take minutes to compile."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._code, self._size = flow, flow.members.code, len(flow.members.y)
        self._table = self._code.table(np.column_stack([STAGE_WEIGHTS, STAGE_TIMES]).tolist())
        self.slopes = self._code.cells(16, self._size)

    def take(self, first: int, last: int, t: Lanes, y: Sequence[Lanes], h: Lanes) -> list[Lanes]:
        """Returns the state at the last of these stages."""
        code = self._code
        sums = [code.cell(0) for _ in y]
        with code.counting(first, last) as stage:
            for cell in sums:
                cell.set(0)
            with code.counting(0, stage) as earlier:
                weight = self._table[stage, earlier]
                for i, cell in enumerate(sums):
                    cell.set(code.call("fmuladd", weight, self.slopes[earlier, i].now, cell.now))
            state = [code.call("fmuladd", h, cell.now, value) for cell, value in zip(sums, y, strict=True)]
            for i, rate in enumerate(self._flow.velocity(t + h * self._table[stage, 16], state)):
                self.slopes[stage, i].set(rate)
        return [code.call("fmuladd", h, cell.now, value) for cell, value in zip(sums, y, strict=True)]

    def _weighted(self, rows: Any) -> list[list[Lanes]]:
        """Sums of the slopes, by row of weights and by state."""
        code, used = self._code, int(np.flatnonzero(rows.any(axis=0))[-1]) + 1
        table, sums = code.table(rows.tolist()), [[code.cell(0) for _ in range(self._size)] for _ in rows]
        with code.counting(0, used) as stage:
            for k, row in enumerate(sums):
                weight = table[k, stage]
                for i, cell in enumerate(row):
                    cell.set(code.call("fmuladd", weight, self.slopes[stage, i].now, cell.now))
        return [[cell.now for cell in row] for row in sums]

    def error(self, h: Lanes, scales: Sequence[Lanes]) -> Any:
        inverses = [1 / scale for scale in scales]
        scaled = (
            [e * inverse for e, inverse in zip(row, inverses, strict=True)] for row in self._weighted(ERROR_WEIGHTS)
        )
        fifth, third = (reduce(Lanes.__add__, (e * e for e in row)) for row in scaled)
        return h * fifth / self._code.call("sqrt", (fifth + 0.01 * third + 1e-300) * self._size)

    def path(self, t: Lanes, y: Sequence[Lanes], new: Sequence[Lanes], h: Lanes) -> list[list[Lanes]]:
        """The terms of each state's interpolant."""
        self.take(13, 16, t, y, h)
        terms = []
        for i, higher in enumerate(zip(*self._weighted(PATH_WEIGHTS), strict=True)):
            change, first, last = new[i] - y[i], h * self.slopes[0, i].now, h * self.slopes[12, i].now
            terms.append([y[i], change, first - change, 2 * change - first - last, *(h * term for term in higher)])
        return terms


def along(terms: Sequence[Sequence[Lanes]], fraction: Lanes) -> list[Lanes]:
    code, factors, state = fraction.code, (fraction, 1 - fraction), []
    for own in terms:
        value = own[7]
        for k in range(6, -1, -1):
            value = code.call("fmuladd", value, factors[k % 2], own[k])
        state.append(value)
    return state
