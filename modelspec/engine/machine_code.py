"""Kernels as machine code: compiled by LLVM, kept on disk, and called without the interpreter's lock."""

import ctypes
import hashlib
import os
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs
from numpy.typing import NDArray

from modelspec.codegen.kernel.layout import C_FUNCTIONS, Kernel

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 3)
_ONE_AT_A_TIME = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("MODELSPEC_CACHE") or platformdirs.user_cache_dir("modelspec", appauthor=False))


@cache
def _c_functions() -> Any:
    names = {"win32": "ucrtbase", "darwin": "libm.dylib"}
    try:
        library = ctypes.CDLL(names.get(sys.platform, "libm.so.6"))
    except OSError:  # a system with another C library has them in the process itself
        library = ctypes.CDLL(None)
    return (ctypes.c_void_p * len(C_FUNCTIONS))(*(ctypes.cast(library[name], ctypes.c_void_p) for name in C_FUNCTIONS))


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=2, jit=True, codemodel="jitdefault"
    )


def _compile(code: str) -> bytes:
    machine, module = _target(), llvm.parse_assembly(code)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    # The code is already in SIMD form. It needs only its cells put in registers, and its repeats removed.
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_new_gvn_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def _object_code(code: str) -> bytes:
    """A file starts with a checksum of its name and content, so a damaged one is never run. Saving is optional."""
    key = hashlib.sha256("\n".join([llvmlite.__version__, *_processor(), code]).encode())
    path = cache_folder() / f"{key.hexdigest()[:40]}.kernel"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(key.digest() + stored[32:]).digest():
            return stored[32:]
    compiled = _compile(code)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:  # another process sees all of it, or none
            whole = Path(scratch, path.name)
            whole.write_bytes(hashlib.sha256(key.digest() + compiled).digest() + compiled)
            whole.replace(path)
    return compiled


class LoadedKernel:
    def __init__(self, kernel: Kernel) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())  # it owns the code's memory
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(kernel.code)))
        self._engine.finalize_object()
        self._run = _SIGNATURE(self._engine.get_function_address("run"))

    def __call__(self, inputs: NDArray[Any], outputs: NDArray[Any], taken: NDArray[Any], stop: NDArray[Any]) -> None:
        """The tables have a multiple of LANES columns. Setting `stop` ends the call, and spoils its result."""
        tables, flags = (inputs.ctypes.data, outputs.ctypes.data), (taken.ctypes.data, stop.ctypes.data)
        self._run(*tables, inputs.shape[1], _c_functions(), *flags)


_loaded = lru_cache(maxsize=32)(LoadedKernel)


def load_kernel(kernel: Kernel) -> LoadedKernel:
    with _ONE_AT_A_TIME:
        return _loaded(kernel)
