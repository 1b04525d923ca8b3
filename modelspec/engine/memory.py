"""The memory of one thread's run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.codes import FIRST_ROOM, Pause
from modelspec.codegen.kernel.layout import ALIGNMENT, layout
from modelspec.codegen.plan import WORD, plan_of
from modelspec.codegen.program import Program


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
        self._own("lane", lanes)[:] = np.arange(lanes)
        widths = program.structure.record_width, program.structure.entry_width
        past, agenda = (np.zeros(FIRST_ROOM * lanes * width) for width in widths)
        self.set(past=past, past_room=FIRST_ROOM, agenda=agenda, agenda_room=FIRST_ROOM)

    def make_room(self, pause: Pause) -> None:
        name = pause.name.lower()
        room = int(self._words[self._fields[f"{name}_room"].place])
        self.set(**{name: np.tile(self._arrays[name], 2)})
        self.set(**{f"{name}_room": 2 * room})

    def set(self, **values: int | NDArray[Any]) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                self._arrays[name], value = value, value.ctypes.data
            self._words[self._fields[name].place] = value

    def number(self, name: str) -> float:
        """Of the first lane, as in `array`."""
        return float(self._words.view(float)[layout().header_words + self._fields[name].place * self._lanes])

    def array(self, name: str, length: int) -> NDArray[np.float64]:
        return self._own(name, length * self._lanes)[:: self._lanes].copy()

    def _own(self, name: str, count: int) -> NDArray[np.float64]:
        first = (int(self._words[self._fields[name].place]) - self.address) // WORD
        return self._words.view(float)[first : first + count]
