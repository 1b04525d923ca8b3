"""The kernel and a model's program, as text for the page. `types.d.ts` describes each key."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from sympy import Expr, Float, S, Symbol

from modelspec.codegen.fragile import divisors_of, fatal_terms
from modelspec.codegen.kernel.codes import FIRST_ROOM, LOG_WIDTH, Halt, Note, Pause, Setting
from modelspec.codegen.kernel.layout import C_FUNCTIONS
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.engine import webassembly
from modelspec.engine.jobs import job_for
from modelspec.model import TIME, Model

_MOST_HINTS = 12
_WORK_IN_A_SLICE = 20_000  # turns, times the size of the model. That is well under a frame.


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


@cache
def packed_kernel() -> dict[str, Any]:
    return {
        "code": _packed(webassembly.kernel()),
        "runAddress": webassembly.RUN_ADDRESS,
        "fields": webassembly.field_addresses(),
        "cFunctions": C_FUNCTIONS,
        "settings": {setting.name: setting.value for setting in Setting},
        "endings": {ending.value: ending.name for ending in Halt},
        "notes": {note.value: note.name for note in Note},
        "logWidth": LOG_WIDTH,
        "pauses": {pause.value: pause.name for pause in Pause},
        "firstRoom": FIRST_ROOM,
    }


def packed_program(model: Model, known: Sequence[Equilibrium]) -> dict[str, Any]:
    """It has the usual tolerances, so that where two runs differ the model is the cause."""
    model = replace(model, simulation=replace(model.simulation, rtol=None, atol=None))
    asides = {"floors": [state.floor for state in model.states], "hints": _hints(known), "terms": _terms(model)}
    job = job_for(model, [TIME, *(column.symbol for column in model.columns)], asides=asides)
    image = webassembly.image_of(job)
    return {
        "units": list(map(_packed, image.units)),
        "header": _packed(image.header),
        "lists": _packed(image.lists),
        "listsAddress": image.lists_address,
        "turnsInSlice": max(_WORK_IN_A_SLICE // job.program.turn_size, 1),
        "parameterPlaces": [job.program.places[parameter.name] for parameter in model.parameters],
        "statePlaces": [job.program.places[state.name] for state in model.states],
        "switchTexts": job.program.switch_texts,
        "lagTexts": job.program.lag_texts,
        "asideCounts": {name: len(formulas) for name, formulas in asides.items()},
    }


def _hints(known: Sequence[Equilibrium]) -> list[Expr]:
    """The coordinates of the known equilibria. A number loses the last digits, which differ between processors."""
    coordinates = (x for e in known[:_MOST_HINTS] for x in (e.formula or e.point).values())
    return [x if isinstance(x, Expr) else Float(float(f"{x:.9g}")) for x in coordinates]


def _terms(model: Model) -> list[Expr]:
    """Each fatal term, then the definition that has it, if one does, and then what it divides by."""
    return [
        formula
        for owner, _, term in fatal_terms(model)
        for formula in (term, Symbol(owner) if Symbol(owner) in model.defined else S.Zero, *divisors_of(term))
    ]
