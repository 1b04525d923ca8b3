"""The mode that each switch takes at a point, and how far its level may move before that mode is wrong."""

from modelspec.codegen.kernel.language import Values, floor, rint
from modelspec.codegen.kernel.numbers import is_nan, sign
from modelspec.codegen.kernel.run import Run


def offset(run: Run, k: int, level: float) -> float:
    """Of a level from its nearest threshold."""
    return level - rint(level) if run.is_stair[k] else level


def choose_modes(run: Run, t: float, y: Values, tolerances: Values, sides: Values, modes: Values) -> None:
    """Each takes its natural mode, unless it is within its tolerance of a threshold. Then `sides` decides.

    It leaves the levels in `run.levels`.
    """
    for _ in range(run.nesting):
        run.watch(t, y, modes, run.levels)
        for k in range(run.switch_count):
            level = run.levels[k]
            is_on_threshold = abs(offset(run, k, level)) <= tolerances[k]
            if run.is_stair[k]:
                modes[k] = rint(level) + min(sides[k], 0) if is_on_threshold else floor(level)
            else:
                modes[k] = sides[k] if is_on_threshold else sign(level)


def switch_margin(run: Run, k: int, level: float, mode: float, slack: float) -> float:
    """A stair has its slack below, or if that is negative, above."""
    margin = abs(slack) + (mode * level if mode != 0 else -abs(level))
    if run.is_stair[k]:
        margin = min(level - mode + max(slack, 0), mode + 1 - level - min(slack, 0))
    if is_nan(level) or is_nan(mode):  # such as a share of the catch, before there is any
        margin = 1.0 if is_nan(level) and is_nan(mode) else -1.0
    return margin
