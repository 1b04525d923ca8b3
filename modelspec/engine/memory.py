"""The memory of a `kernel.run.Run`, laid out for one program."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.layout import ALIGNMENT, layout
from modelspec.codegen.program import Program

WORD = 8  # bytes


@dataclass(frozen=True)
class Plan:
    """The header, then what the members own, and lastly the lists that they share. Places are counted in words."""

    header: NDArray[np.int64]  # as it would be at address 0
    is_address: NDArray[np.bool_]
    shared: NDArray[np.int64]
    first_shared: int

    @property
    def words(self) -> int:
        return self.first_shared + len(self.shared)


@lru_cache(maxsize=64)
def plan_of(program: Program, lanes: int) -> Plan:
    fields, sizes = layout().fields, vars(program.structure)
    header, is_address = np.zeros(layout().header_words, dtype=np.int64), np.zeros(layout().header_words, dtype=bool)

    def point(name: str, word: int) -> None:
        header[fields[name].place], is_address[fields[name].place] = WORD * word, True

    def length(size: int | str) -> int:
        return sum(int(sizes.get(part, part)) for part in str(size).split(" + "))

    point("fresh", len(header))
    word = len(header) + layout().number_count * lanes
    for field in (field for field in fields.values() if field.shape):  # the spare ones come last
        *rows, columns = map(length, field.shape or ())
        point(field.name, word)
        if rows:
            header[field.place + 1] = WORD * columns * lanes
        word += (rows[0] if rows else 1) * columns * lanes
        if not field.is_spare:
            header[fields["fresh_count"].place] = (word - len(header)) // lanes

    lists = {name: np.array(own, dtype=np.int64) for name, own in sizes.items() if isinstance(own, tuple)}
    lists["tables"] = np.array([x for table in program.tables for x in table], dtype=float).view(np.int64)
    lists["tables_from"] = np.array([0, *accumulate(map(len, program.tables))], dtype=np.int64)
    for name, start in zip(lists, accumulate(map(len, lists.values()), initial=word), strict=False):
        point(name, start)
    for name in sizes.keys() - lists.keys():
        header[fields[name].place] = sizes[name]
    return Plan(header, is_address, np.concatenate(list(lists.values())), word)


class Memory:
    """Setting a field of the header takes a whole number, or an array, which is then kept alive."""

    def __init__(self, program: Program, lanes: int) -> None:
        plan, self._fields, self._lanes = plan_of(program, lanes), layout().fields, lanes
        block = np.zeros(plan.words + ALIGNMENT, dtype=np.int64)
        skipped = -block.ctypes.data // WORD % ALIGNMENT
        self._words, self.address = block[skipped : skipped + plan.words], block.ctypes.data + WORD * skipped
        self._words[: len(plan.header)] = plan.header + self.address * plan.is_address
        self._words[plan.first_shared :] = plan.shared
        self._arrays: dict[str, NDArray[Any]] = {}

    def set(self, **values: int | NDArray[Any]) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                self._arrays[name], value = value, value.ctypes.data
            self._words[self._fields[name].place] = value

    def number(self, name: str) -> float:
        """Of the first lane, as in `array`."""
        return float(self._words.view(float)[layout().header_words + self._fields[name].place * self._lanes])

    def array(self, name: str, length: int) -> NDArray[np.float64]:
        first = (int(self._words[self._fields[name].place]) - self.address) // WORD
        return self._words.view(float)[first : first + length * self._lanes : self._lanes].copy()
