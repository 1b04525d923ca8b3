"""The files of one spec, made in memory."""

import json
import re
from dataclasses import dataclass
from typing import Any

from modelspec.analyses.dispatch import Outcome, as_json, strict
from modelspec.analyses.simulate import Runs
from modelspec.api.reporting import study
from modelspec.builder.shelves import shelf_of
from modelspec.codegen.standalone import simulator_text
from modelspec.diagnostics import Diagnostic
from modelspec.dynamics.assumptions import assumptions
from modelspec.explorer.assembly import explorer_page, refusals
from modelspec.model.evaluation import parameter_values
from modelspec.model.printing import written
from modelspec.report.blocks import plain
from modelspec.report.figures import as_svg
from modelspec.report.pages import html_page, markdown_page
from modelspec.spec.document import Document
from modelspec.spec.loader import compile_spec
from modelspec.version import FORMAT, VERSION

# Curves and grids that the report draws but does not quote. The commands give them.
_DRAWN_ONLY = ("nullclines", "trajectories", "branches", "cycles", "orbits", "grid", "labels", "curves", "fan")
_MOST_ROWS = 2000  # of a sweep; beyond that the command gives them


@dataclass(frozen=True)
class Generated:
    files: dict[str, bytes]
    card: dict[str, str]
    warnings: tuple[Diagnostic, ...]


def generate(document: Document) -> Generated:
    """Raises if the spec is wrong, or if its own run or one of its analyses fails."""
    spec = compile_spec(document)
    found = study(spec, document.rival)
    model, runs, facts, variants, report = spec.base, found.runs, found.facts, found.variants, found.report
    numbers = {
        "format": FORMAT,
        "version": VERSION,
        "name": model.name,
        "title": model.title,
        "kind": model.kind,
        "findings": [plain(finding.line) for finding in report.findings],
        "parameters": strict({symbol.name: value for symbol, value in parameter_values(model).items()}),
        **as_json(facts, (*spec.warnings, *runs.warnings, *assumptions(model, "simulate"))),
        "simulation": {"settings": strict(runs.members[0].run.settings), **_brief(runs)},
        "phase": _brief(found.portrait),
        "rests_on": found.mainstays and strict(found.mainstays.data()),
        "variants": variants and _brief(variants),
        "analyses": [
            {
                "command": request.command,
                "variant": request.model.variant,
                "set": {change.name: written(change.formula) for change in request.changes},
                "result": _brief(outcome),
            }
            for request, outcome in found.answers
        ],
    }
    explored = [own.facts for own in variants.models] if variants else [facts]
    texts = {
        "simulator.py": simulator_text(model),
        "analysis.json": _json_text(numbers),
        "explorer.html": explorer_page(explored, document.overlays),
        "report.html": html_page(report.title, report.sections, links={"Open the explorer": "explorer.html"}),
        "report.md": markdown_page(report.title, report.sections),
        **{f"figures/{picture.name}.svg": as_svg(picture.draw) for picture in report.pictures},
    }
    card = {
        "title": model.title,
        "shelf": shelf_of(spec).value,
        "finding": plain(report.findings[0].headline),
        "details": plain(report.findings[0].details),
        "figure": f"figures/{report.cover.name}.svg",
        "caption": plain(report.cover.caption),
    }
    warnings = (*found.warnings, *refusals([own.model for own in explored]))
    return Generated({name: text.encode() for name, text in texts.items()}, card, warnings)


def _brief(outcome: Outcome) -> dict[str, Any]:
    """A run is kept as its last row, which is what the report quotes. The simulator makes the rest."""
    data = as_json(outcome)
    for run in data.get("runs", [data]) if isinstance(outcome, Runs) else ():
        run["final"] = {name: values[-1] for name, values in run.pop("series").items()}
        run["event_count"] = len(run.pop("events"))
    for key in _DRAWN_ONLY:
        data.pop(key, None)
    for manifold in data.get("manifolds", ()):
        del manifold["curve"]
    if len(data.get("rows", ())) > _MOST_ROWS:
        data["row_count"] = len(data.pop("rows"))
    return data


def _json_text(data: dict[str, Any]) -> str:
    """Indented, but with a list of numbers on one line."""
    text = json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False)
    return (
        re.sub(r"\[\n[-+.,e\d\s]*\]", lambda numbers: re.sub(r"\n *", "", numbers[0]).replace(",", ", "), text) + "\n"
    )
