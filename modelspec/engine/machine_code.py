"""Machine code, ready to be called without the interpreter's lock."""

import ctypes
import sys
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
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
    kernel_code,
    processor,
    target_machine,
    unit_code,
)

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)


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


@dataclass(frozen=True)
class MachineCode:
    target: Target
    start: Callable[[int], int]
    advance: Callable[[int], int]
    routines: Mapping[str, int]
    _owners: tuple[_Loaded, ...]


def load_code(program: Program, target: Target, optimised: Container[str]) -> MachineCode:
    """`optimised` holds the names that parts have in the cache."""
    with LLVM_LOCK:
        if program.fused_digest in optimised:
            kernel = _fused(program, Build(target, True))
        else:
            kernel = _kernel(Build(target, KERNEL in optimised))
        units = [_unit(unit, Build(target, unit.digest in optimised)) for unit in program.units]
    start, advance = map(_ENTRY, kernel.addresses.values())
    routines = {name: address for unit in units for name, address in unit.addresses.items()}
    return MachineCode(target, start, advance, routines, (kernel, *units))
