"""From a model to the job that runs it."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr

from modelspec.codegen.kernel.codes import Setting
from modelspec.codegen.lowering.constants import numbers_of
from modelspec.codegen.lowering.routines import Asides, program_of
from modelspec.engine.launch import Job
from modelspec.model import Model


def job_for(
    model: Model,
    readings: Sequence[Expr],
    marks: tuple[float, ...] = (),
    marked: Sequence[Expr] = (),
    asides: Asides | None = None,
) -> Job:
    is_stated = [setting.name.lower() in model.simulation.numbers for setting in Setting]
    program, numbers = program_of(model, readings, marked, asides), numbers_of(model)
    numbers += [0.0] * (program.structure.constant_count - len(numbers))  # those that the program prepares
    return Job(program, np.array(numbers), np.array(is_stated, dtype=np.int64), marks)
