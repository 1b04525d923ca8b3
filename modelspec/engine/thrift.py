"""How much compiling a job is worth. No choice here changes a digit of any result.

Work starts on code that is quick to make. Better code takes over when the time that this process has spent without it,
and is about to spend, is as long as it takes to compile; or at once, if it is in the cache. So no job takes much more
than twice the least that it could.
"""

from collections import defaultdict

from modelspec.codegen.llvm.instructions import Target
from modelspec.codegen.program import Program, Unit
from modelspec.engine.compiling import KERNEL, Build, is_stored
from modelspec.engine.machine_code import MachineCode, load_code, native_target

# Seconds that it takes to compile with optimisation. A step of a routine takes twice as long for many lanes.
_FOR_KERNEL, _FOR_FUSING, _FOR_UNIT, _FOR_STEP = 1.0, 0.2, 0.01, 3e-5
_GUESS_FOR_MEMBER = 5e-7  # seconds of running for each step of its routines, until one has been timed
_LONG_MEMBER = 1e-3  # seconds
_FEWEST_SIDE_BY_SIDE = 4  # members
_ENSEMBLE = 64  # members. Who runs so many will again, so the kernel's compiling is not held against them.
_MOST_FUSED_STATES, _SMALL_UNIT = 8, 500  # a larger model spends little of its time on the kernel's own loops

_seconds_without: defaultdict[tuple[str, Target], float] = defaultdict(float)


def _cost(unit: Unit, target: Target) -> float:
    return _FOR_UNIT + _FOR_STEP * unit.size * (2 if target.lanes > 1 else 1)


class Thrift:
    """Of one thread, for one job."""

    def __init__(self, program: Program) -> None:
        self._program, self._target = program, native_target(is_wide=False)
        self._awaited: dict[tuple[str, Target], float] = {}
        self._seconds, self._members = 0.0, 0

    def code_for(self, members: int) -> MachineCode:
        """For so many that have not begun."""
        self._awaited = {}
        self._target = native_target(is_wide=self._lanes_repay(members))
        self._members += 1
        return self._best_code()

    @property
    def wants_help(self) -> bool:
        """One lane comes back to Python for each member, where threads would only wait for one another."""
        return self._target.lanes > 1 or self._seconds > _LONG_MEMBER * self._members

    def has_run_for(self, seconds: float) -> None:
        self._seconds += seconds
        for part in self._awaited:
            _seconds_without[part] += seconds

    def improved(self, code: MachineCode) -> MachineCode:
        """For the members that are under way."""
        is_due = (_seconds_without[part] >= cost for part, cost in self._awaited.items() if part[1] == self._target)
        return self._best_code() if any(is_due) else code

    def _lanes_repay(self, members: int) -> bool:
        if members < _FEWEST_SIDE_BY_SIDE:
            return False
        wide, hot = native_target(is_wide=True), self._program.hot
        ahead = members * (self._seconds / self._members if self._members else _GUESS_FOR_MEMBER * hot.size)
        has_kernel = members >= _ENSEMBLE or self._repays(KERNEL, wide, _FOR_KERNEL, ahead)
        return self._repays(hot.digest, wide, _cost(hot, wide), ahead) and has_kernel

    def _repays(self, name: str, target: Target, cost: float, ahead: float = 0) -> bool:
        if _seconds_without[name, target] + ahead >= cost or is_stored(name, Build(target, True)):
            self._awaited.pop((name, target), None)
            _seconds_without[name, target] += cost  # so that it stays chosen, should the cache not keep it
            return True
        self._awaited[name, target] = cost
        return False

    def _best_code(self) -> MachineCode:
        program, target = self._program, self._target
        if target.lanes == 1:
            costs = {KERNEL: _FOR_KERNEL, program.hot.digest: _cost(program.hot, target)}
            return load_code(program, target, [name for name in costs if self._repays(name, target, costs[name])])
        optimised = [KERNEL, *(unit.digest for unit in program.units if unit.is_hot or unit.size <= _SMALL_UNIT)]
        is_small = program.structure.size <= _MOST_FUSED_STATES and program.hot.size <= _SMALL_UNIT
        if is_small and self._repays(program.fused_digest, target, _FOR_FUSING):
            optimised.append(program.fused_digest)
        return load_code(program, target, optimised)
