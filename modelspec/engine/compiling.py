"""Object code for the kernel and for units of routines: compiled by LLVM, and kept on disk."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

import modelspec.codegen
from modelspec.codegen.llvm import modules
from modelspec.codegen.llvm.instructions import Target
from modelspec.codegen.program import Program, Unit

KERNEL = "kernel"  # its name in the cache, where all else goes by a digest
LLVM_LOCK = threading.RLock()  # its context is not to be used by two threads at once


@dataclass(frozen=True)
class Build:
    """All builds for one processor give the same digits."""

    target: Target
    is_optimised: bool


def cache_folder() -> Path:
    return Path(os.environ.get("MODELSPEC_CACHE") or platformdirs.user_cache_dir("modelspec", appauthor=False))


@cache
def processor() -> tuple[str, str, str]:
    """Its triple, name and features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine(build: Build) -> Any:
    level = 2 if build.is_optimised else 0
    if build.target.is_wasm:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        return llvm.Target.from_triple("wasm32-unknown-unknown").create_target_machine(opt=level, codemodel="small")
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        name, features, opt=level, jit=True, codemodel="jitdefault"
    )


def _compile(text: str, build: Build) -> bytes:
    with LLVM_LOCK:
        machine, module = target_machine(build), llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if build.is_optimised:
            # The code is already in SIMD form. It needs only its cells put in registers, and its repeats removed.
            passes = llvm.create_new_module_pass_manager()
            passes.add_always_inliner_pass()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_new_gvn_pass()
            passes.add_loop_rotate_pass()
            passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return bytes(machine.emit_object(module))


@cache
def _generator_digest() -> bytes:
    """Of the source that makes the code, so that a stored object is found without making its text again."""
    folder = Path(modelspec.codegen.__file__).parent
    files = sorted([*folder.glob("kernel/*.py"), *folder.glob("llvm/*.py"), folder / "plan.py", Path(__file__)])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + llvmlite.__version__.encode()).digest()


def _path(name: str, build: Build) -> Path:
    key = hashlib.sha256(_generator_digest() + repr((name, build, processor())).encode())
    return cache_folder() / f"{key.hexdigest()[:40]}.kernel"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _object_code(name: str, build: Build, text: Callable[[], str]) -> bytes:
    """A file starts with a checksum of its name and content, so a damaged one is never run. Saving is optional."""
    path = _path(name, build)
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            return stored[32:]
    code = _compile(text(), build)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")  # another process sees all of it, or none
        unfinished.write_bytes(_checksum(path, code) + code)
        unfinished.replace(path)
    return code


def is_stored(name: str, build: Build) -> bool:
    return os.path.exists(_path(name, build))


def kernel_code(build: Build) -> bytes:
    return _object_code(KERNEL, build, lambda: modules.kernel_module(build.target))


def unit_code(unit: Unit, build: Build) -> bytes:
    return _object_code(unit.digest, build, lambda: modules.unit_module(unit, build.target))


def fused_code(program: Program, build: Build) -> bytes:
    return _object_code(program.fused_digest, build, lambda: modules.fused_module(program, build.target))
