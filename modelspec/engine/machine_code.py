"""Machine code, ready to be called without the interpreter's lock; and how much compiling a job is worth."""

import ctypes
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from modelspec.codegen.kernel.layout import C_FUNCTIONS
from modelspec.codegen.llvm.instructions import Target
from modelspec.codegen.program import Program, Unit
from modelspec.engine.compiling import (
    KERNEL,
    LLVM_LOCK,
    Build,
    fused_code,
    is_stored,
    kernel_code,
    processor,
    target_machine,
    unit_code,
)

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
_FEWEST_SIDE_BY_SIDE = (
    8  # members. Compiling for lanes and running a member both grow with the model, so this does not.
)
# What it takes to compile better code.
_SECONDS_FOR_KERNEL, _SECONDS_FOR_FUSING = 1.0, 0.2
_SECONDS_FOR_UNIT, _SECONDS_FOR_STEP = 0.01, 4e-5
_MOST_FUSED_STATES, _MOST_FUSED_STEPS = 8, 300  # a larger model spends little of its time on the kernel's loops

_seconds_without: defaultdict[str, float] = defaultdict(float)  # that this process has run for want of better code


@cache
def native_target(is_wide: bool) -> Target:
    """Several vector registers hold each value, so that one can work while another waits for a result."""
    triple, _, features = processor()
    has = set(features.split(","))
    lanes = 16 if "+avx512f" in has else 8 if "+avx" in has else 4
    return Target(lanes if is_wide else 1, has_fma="+fma" in has or triple.startswith(("aarch64", "arm64")))


@cache
def c_functions() -> Any:
    names = {"win32": "ucrtbase", "darwin": "libm.dylib"}
    try:
        library = ctypes.CDLL(names.get(sys.platform, "libm.so.6"))
    except OSError:  # a system with another C library has them in the process itself
        library = ctypes.CDLL(None)
    return np.array([ctypes.cast(library[name], ctypes.c_void_p).value for name in C_FUNCTIONS], dtype=np.int64)


class _Loaded:
    """It owns the memory of the code, and must outlive every call."""

    def __init__(self, objects: Sequence[bytes], build: Build, names: Sequence[str]) -> None:
        with LLVM_LOCK:
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(build))
            for code in objects:
                self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {name: self._engine.get_function_address(name) for name in names}


@cache
def _kernel(build: Build) -> _Loaded:
    return _Loaded([kernel_code(build)], build, ("start", "advance"))


@lru_cache(maxsize=32)
def _fused(program: Program, build: Build) -> _Loaded:
    return _Loaded([kernel_code(build), fused_code(program, build)], build, ("start", "advance_fused"))


@lru_cache(maxsize=128)
def _unit(unit: Unit, build: Build) -> _Loaded:
    return _Loaded([unit_code(unit, build)], build, [listing.name for listing in unit.listings])


class Code:
    """A program's, for a job of so many members.

    A few members start on code that is not optimised, and many on the kernel as it is for every model. Better code
    takes over once that has run for as long as the better takes to compile, or at once if it is in the cache.
    """

    def __init__(self, program: Program, members: int) -> None:
        self._program, self.target = program, native_target(members >= _FEWEST_SIDE_BY_SIDE)
        self._in_use: list[_Loaded] = []  # another thread may still be running what this one replaces
        self._load()

    def _load(self) -> None:
        program, best, plain = self._program, Build(self.target, True), Build(self.target, False)
        with LLVM_LOCK:
            self._awaited: dict[str, float] = {}
            if self.target.lanes == 1:
                kernel = _kernel(best if self._repays(KERNEL, _SECONDS_FOR_KERNEL) else plain)
                is_optimised = self._repays(
                    program.hot.digest, _SECONDS_FOR_UNIT + _SECONDS_FOR_STEP * program.hot.size
                )
                units = [_unit(unit, best if unit.is_hot and is_optimised else plain) for unit in program.units]
            else:
                is_small = program.structure.size <= _MOST_FUSED_STATES and program.hot.size <= _MOST_FUSED_STEPS
                fuses = is_small and self._repays(program.fused_digest, _SECONDS_FOR_FUSING)
                kernel = _fused(program, best) if fuses else _kernel(best)
                units = [_unit(unit, best) for unit in program.units]
            self._in_use += [kernel, *units]
            self.start, self.advance = map(_ENTRY, kernel.addresses.values())
            self.routines = {name: address for unit in units for name, address in unit.addresses.items()}

    def _repays(self, name: str, seconds: float) -> bool:
        if _seconds_without[name] < seconds and not is_stored(name, Build(self.target, True)):
            self._awaited[name] = seconds
        return name not in self._awaited

    def has_run_for(self, seconds: float) -> None:
        with LLVM_LOCK:
            for name in self._awaited:
                _seconds_without[name] += seconds

    def improve(self) -> None:
        if any(_seconds_without[name] >= enough for name, enough in list(self._awaited.items())):
            self._load()
