"""Machine code, ready to be called without the interpreter's lock; and how much compiling a job is worth."""

import ctypes
import sys
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from modelspec.codegen.kernel.layout import C_FUNCTIONS
from modelspec.codegen.llvm.instructions import Target
from modelspec.codegen.program import Program, Unit
from modelspec.engine.compiling import LLVM_LOCK, Build, has_kernel, kernel_code, processor, target_machine, unit_code

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
_FEWEST_SIDE_BY_SIDE = 8  # members. Compiling for lanes and running a member both grow with the model, so this does not.
# What it takes to optimise. That is done once the plain code has run for as long, so no job waits more than twice.
_SECONDS_FOR_KERNEL = 1.0
_SECONDS_FOR_UNIT, _SECONDS_FOR_STEP = 0.01, 4e-5

_seconds_run: Counter[Unit | None] = Counter()  # unoptimised, by unit, with None for the kernel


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

    def __init__(self, code: bytes, build: Build, names: Sequence[str]) -> None:
        with LLVM_LOCK:
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(build))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {name: self._engine.get_function_address(name) for name in names}


@cache
def _kernel(build: Build) -> _Loaded:
    return _Loaded(kernel_code(build), build, ("start", "advance"))


@lru_cache(maxsize=128)
def _unit(unit: Unit, build: Build) -> _Loaded:
    return _Loaded(unit_code(unit, build), build, [listing.name for listing in unit.listings])


class Code:
    """A program's, for a job of so many members."""

    def __init__(self, program: Program, members: int) -> None:
        self._program, self.target = program, native_target(members >= _FEWEST_SIDE_BY_SIDE)
        self._load()

    def _load(self) -> None:
        worth = {None: _SECONDS_FOR_KERNEL} | {
            unit: _SECONDS_FOR_UNIT + _SECONDS_FOR_STEP * unit.size for unit in self._program.units if unit.is_hot
        }
        if None not in _seconds_run:
            _seconds_run[None] = worth[None] if has_kernel(Build(self.target, True)) else 0
        self._waiting = {part: enough for part, enough in worth.items() if _seconds_run[part] < enough}
        self._waiting = {} if self.target.lanes > 1 else self._waiting

        def build(part: Unit | None) -> Build:
            return Build(self.target, self.target.lanes > 1 or (part in worth and part not in self._waiting))

        with LLVM_LOCK:
            self._loaded = [_kernel(build(None)), *(_unit(unit, build(unit)) for unit in self._program.units)]
        self.start, self.advance = (_ENTRY(address) for address in self._loaded[0].addresses.values())
        self.routines = {name: address for unit in self._loaded[1:] for name, address in unit.addresses.items()}

    def has_run_for(self, seconds: float) -> bool:
        """Returns whether that has made it take better code."""
        for part in self._waiting:
            _seconds_run[part] += seconds  # type: ignore[assignment]
        if is_due := any(_seconds_run[part] >= enough for part, enough in self._waiting.items()):
            self._load()
        return is_due
