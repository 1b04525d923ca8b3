"""A job as a browser runs it: WebAssembly modules that need no linker, and the memory that they start from.

The kernel imports the routines by name, and the units import `c_<name>` for each of `layout.C_FUNCTIONS`. All share one
memory, which holds the kernel's constant tables, then the stack, then the run, and lastly what the caller adds.
"""

from dataclasses import dataclass

import numpy as np

from modelspec.codegen.kernel.layout import layout
from modelspec.codegen.llvm.instructions import Target
from modelspec.codegen.plan import WORD, plan_of
from modelspec.engine.compiling import Build, kernel_code, unit_code
from modelspec.engine.launch import Job

RUN_ADDRESS = 1 << 20  # the stack grows down from here
_TARGET = Target(lanes=1, has_fma=False, is_wasm=True)


@dataclass(frozen=True)
class Image:
    """Of one member, which takes one turn in each call. The caller sets what is given, and makes room for results."""

    units: tuple[bytes, ...]
    header: bytes  # at RUN_ADDRESS
    lists: bytes
    lists_address: int


def kernel() -> bytes:
    return kernel_code(Build(_TARGET, is_optimised=True))


def field_addresses() -> dict[str, int]:
    """Of each number of the run, each whole number, and each word that holds an array's address."""
    return {
        name: RUN_ADDRESS + WORD * (field.place + (layout().header_words if field.is_number else 0))
        for name, field in layout().fields.items()
    }


def image_of(job: Job) -> Image:
    program, fields = job.program, layout().fields
    plan, structure = plan_of(program, _TARGET.lanes), program.structure
    header, lists = plan.header + RUN_ADDRESS * plan.is_address, plan.shared
    for name in ("member_count", "first_twin", "turns"):
        header[fields[name].place] = 1
    for name, array in {
        "numbers": job.numbers,
        "is_stated": job.is_stated,
        "next_member": np.zeros(1),
        "outcomes": np.zeros(1 + structure.state_count + structure.event_count),
    }.items():
        header[fields[name].place] = RUN_ADDRESS + WORD * (plan.first_shared + len(lists))
        lists = np.concatenate([lists, array.view(np.int64)])
    # The browser optimises what runs for long, so a model's routines are not worth the time here.
    units = tuple(unit_code(unit, Build(_TARGET, is_optimised=False)) for unit in program.units)
    return Image(
        units, header.astype("<i8").tobytes(), lists.astype("<i8").tobytes(), RUN_ADDRESS + WORD * plan.first_shared
    )
