"""SBML to a spec, and back."""

import os
from pathlib import Path

from modelspec.api.hints import python_hints
from modelspec.diagnostics import Code, Diagnostic, Problems, SpecError, diagnose
from modelspec.model import Model
from modelspec.report.writing import check_output_path, write_file
from modelspec.spec.document import SUFFIXES
from modelspec.spec.source import read_bytes


@python_hints()
def import_sbml(
    path: str | os.PathLike[str], out: str | os.PathLike[str], *, force: bool = False
) -> tuple[Diagnostic, ...]:
    """Write an SBML file as a spec, and return the warnings. Only with `force` is a file overwritten."""
    return write_as_spec(Path(path), Path(out), force)


def write_as_spec(path: Path, out: Path, force: bool) -> tuple[Diagnostic, ...]:
    from modelspec.formats.sbml.importing import imported

    problems = Problems()
    check_output_path(out, SUFFIXES, "a spec")
    if out.exists() and not force:
        raise SpecError(diagnose(Code.IN_THE_WAY, None, "choose another name, or give `--force`", path=out))
    write_file(out, imported(path, read_bytes(path, None, is_large=True), problems).text.encode())
    return problems.in_order()


def export_sbml(model: Model, out: Path) -> tuple[Diagnostic, ...]:
    from modelspec.dynamics.autonomous import time_span
    from modelspec.exchange.checking import departures
    from modelspec.exchange.simplifying import lowered
    from modelspec.formats.sbml.exporting import sbml_text
    from modelspec.formats.sbml.library import NAMESPACE
    from modelspec.model.evaluation import constant_value

    check_output_path(out, (".xml", ".sbml"), "an SBML file")
    if out.is_file() and out.stat().st_size and NAMESPACE.encode() not in read_bytes(out, None, is_large=True):
        raise SpecError(diagnose(Code.IN_THE_WAY, None, "choose another name", path=out))
    plain, doubts = lowered(model)
    run = dict(zip(("start", "end"), time_span(model), strict=True))
    if model.simulation.step is not None:
        run["step"] = constant_value(model.simulation.step, model)
    text, renamings = sbml_text(plain, run, (state.name for state in model.states))
    write_file(out, text.encode())
    return (*doubts, *departures(model, plain), *renamings)
