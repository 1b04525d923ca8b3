"""What an answer takes for granted about the inputs and the random terms."""

from collections.abc import Iterator

from modelspec.analyses.autonomous import time_span
from modelspec.diagnostics import Code, Diagnostic, diagnose, listed
from modelspec.model import Model


def assumptions(model: Model, command: str) -> Iterator[Diagnostic]:
    if model.random and command != "risk":
        names = listed(f"`{term.name}`" for term in model.random)
        yield diagnose(Code.AT_MEDIAN, names=f"terms {names} are" if model.random[1:] else f"term {names} is")
    for series in model.inputs if command != "fit" else ():
        if time_span(model)[1] > series.lasts_until + 1e-9 and model.always_reads(series.name):
            detail = (
                f"`{series.name}` ends at t = {series.times[-1]:g}, and keeps that last value to the end of the run"
            )
            yield diagnose(
                Code.DATA_DOUBT,
                None,
                f"say what follows, as in `{series.name} if t < {series.lasts_until:g} else ...`",
                detail=detail,
            )
