"""From a model to the job that runs it."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr

from modelspec.codegen.kernel.codes import Setting
from modelspec.codegen.lowering.constants import numbers_of
from modelspec.codegen.lowering.routines import Asides, program_of
from modelspec.engine.launch import Job
from modelspec.model import Model


def job_for(model: Model, readings: Sequence[Expr], marks: tuple[float, ...] = (), asides: Asides | None = None) -> Job:
    is_stated = [setting.name.lower() in model.simulation.numbers for setting in Setting]
    program = program_of(model, readings, asides)
    return Job(program, np.array(numbers_of(model)), np.array(is_stated, dtype=np.int64), marks)
