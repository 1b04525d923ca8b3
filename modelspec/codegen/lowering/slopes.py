"""What each step rests on, and how fast it changes with that."""

import math
from collections.abc import Callable

from modelspec.codegen.lowering.tape import Number, Tape, Term, operands_of
from modelspec.codegen.program import Step

_DIGAMMA_STEP = 1e-5  # of a central difference, as a C library has no such function


def _digamma(x: Term) -> Term:
    above, below = (x.tape.apply("tgamma", x + step) for step in (_DIGAMMA_STEP, -_DIGAMMA_STEP))
    return x.tape.apply("log", above / below) / (2 * _DIGAMMA_STEP)


def _over_root(x: Term) -> Term:
    return 1 / x.tape.apply("sqrt", x)


# The slope by each operand, from the result and the operands. None marks one that does not move the result smoothly.
_SLOPES: dict[str, Callable[..., tuple[Number | None, ...]]] = {
    "+": lambda _, a, b: (1, 1),
    "-": lambda _, a, b: (1, -1),
    "*": lambda _, a, b: (b, a),
    "/": lambda y, a, b: (1 / b, -y / b),
    "negative": lambda _, x: (-1,),
    "multiply_add": lambda _, a, b, c: (b, a, 1),
    "tidied": lambda _, x, tidy: (1, None),
    "part_of_record": lambda _, lag, record, then: (None, None, then.tape.apply("pace_of_record", record)),
    "remembered": lambda _, read, record, x: (None, None, x.tape.apply("remembered_slope", read, record, x)),
    "fabs": lambda _, x: ((x < 0).choose(-1, 1),),
    "sqrt": lambda y, x: (0.5 / y,),
    "pow": lambda y, a, b: (b * a.tape.apply("pow", a, b - 1), y.equals(0).choose(0, y * a.tape.apply("log", a))),
    "exp": lambda y, x: (y,),
    "expm1": lambda y, x: (y + 1,),
    "log": lambda _, x: (1 / x,),
    "log1p": lambda _, x: (1 / (1 + x),),
    "log10": lambda _, x: (1 / (math.log(10) * x),),
    "tgamma": lambda y, x: (y * _digamma(x),),
    "sin": lambda _, x: (x.tape.apply("cos", x),),
    "cos": lambda _, x: (-x.tape.apply("sin", x),),
    "tan": lambda y, x: (1 + y * y,),
    "sinh": lambda _, x: (x.tape.apply("cosh", x),),
    "cosh": lambda _, x: (x.tape.apply("sinh", x),),
    "tanh": lambda y, x: (1 - y * y,),
    "asin": lambda _, x: (_over_root(1 - x * x),),
    "acos": lambda _, x: (-_over_root(1 - x * x),),
    "atan": lambda _, x: (1 / (1 + x * x),),
    "asinh": lambda _, x: (_over_root(x * x + 1),),
    "acosh": lambda _, x: (_over_root(x * x - 1),),
    "atanh": lambda _, x: (1 / (1 - x * x),),
}


def loads_of(tape: Tape, array: str) -> list[int]:
    """For each step, the elements of the array that it rests on, as the bits of a number."""
    bits: list[int] = []
    for step in tape.steps:
        own = 1 << step[1][1] if step[0] == "load" and step[1][0] == array else 0
        for operand in operands_of(step):
            own |= bits[operand]
        bits.append(own)
    return bits


def _is_variable(step: Step) -> bool:
    return bool(step[0] == "time" or (step[0] == "load" and step[1][0] == "y"))


def gradient(result: Term) -> dict[Step, Term]:
    """By the step of the time and of each state that moves the result."""
    steps = result.tape.steps
    return {steps[index]: weight for index, weight in _weights(result).items() if _is_variable(steps[index])}


def size_of_past_terms(result: Term) -> Term:
    """The scale of the rounding error that the past adds to the result."""
    tape = result.tape
    past = {index: weight for index, weight in _weights(result).items() if tape.steps[index][0] == "remembered"}
    return tape.total(weight.equals(0).choose(0, abs(weight * Term(tape, index))) for index, weight in past.items())


def _weights(result: Term) -> dict[int, Term]:
    """The slope by each step that moves the result. It is worked back from the result."""
    tape, cone = result.tape, result.tape.cone(result.index)
    moving: set[int] = set()
    for index in cone:
        step = tape.steps[index]
        if _is_variable(step) or (step[0] in (*_SLOPES, "select") and not moving.isdisjoint(operands_of(step))):
            moving.add(index)
    weights = {result.index: tape.term(1)} if result.index in moving else {}
    for index in reversed(cone):
        if index in weights and not _is_variable(tape.steps[index]):
            for operand, share in _shares(Term(tape, index), weights[index]):
                if operand in moving:
                    weights[operand] = weights[operand] + share if operand in weights else share
    return dict(sorted(weights.items()))


def _shares(term: Term, weight: Term) -> list[tuple[int, Term]]:
    """What each operand gets of a step's weight. A branch that is not taken gets none, even where it has no slope."""
    operation, *indices = term.tape.steps[term.index]
    operands = [Term(term.tape, index) for index in indices]
    if operation == "select":
        return [(indices[1], operands[0].choose(weight, 0)), (indices[2], operands[0].choose(0, weight))]
    shares = []
    for index, slope in zip(indices, _SLOPES[operation](term, *operands), strict=True):
        if isinstance(slope, Term):
            shares.append((index, weight.equals(0).choose(0, weight * slope)))
        elif slope is not None:
            shares.append((index, weight if slope > 0 else -weight))
    return shares
