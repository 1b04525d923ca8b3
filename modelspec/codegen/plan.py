"""The memory of a `kernel.run.Run`, laid out for one program."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.layout import layout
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
    header[fields["lane_count"].place] = lanes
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
