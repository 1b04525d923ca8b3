"""A fit as a spec."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from modelspec.analyses.fit import Fitted
from modelspec.diagnostics import Code, SpecError, diagnose, printable
from modelspec.formats.yaml_writing import entry
from modelspec.model.arrays import array_name
from modelspec.model.printing import written
from modelspec.report.writing import check_output_path, write_file
from modelspec.spec.document import FIT_MARK, SUFFIXES, files_in
from modelspec.spec.loader import Spec
from modelspec.spec.nodes import Entry, Node, Scalar, Table, as_plain
from modelspec.spec.source import declared_path


def check_fit_path(out: Path, spec: Spec) -> None:
    check_output_path(out, SUFFIXES, "a spec")
    if out.exists():
        is_source = any(os.path.exists(source.path) and out.samefile(source.path) for source in spec.sources)
        if is_source or not out.is_file() or not out.read_bytes().startswith(FIT_MARK.encode()):
            raise SpecError(diagnose(Code.IN_THE_WAY, None, "choose another name", path=out))


def _seen_from(folder: Path, path: Path) -> str:
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.resolve().as_posix()


def _with_paths_from(folder: Path, table: Table, files: list[Node]) -> Table:
    entries = dict(table.entries)
    for key, own in table.entries.items():
        if isinstance(own.value, Table):
            entries[key] = Entry(own.key, _with_paths_from(folder, own.value, files))
        elif own.value in files:
            entries[key] = Entry(own.key, Scalar(_seen_from(folder, declared_path(own.value))))
    return Table(entries, table.span)


def _merged(sections: dict[str, Any], section: str, values: Mapping[str, str], key: str = "") -> None:
    for name, value in values.items():
        old = sections.setdefault(section, {}).get(name)
        sections[section][name] = old | {key: value} if isinstance(old, dict) else value


def save_fit(found: Fitted, spec: Spec, out: Path) -> None:
    """A spec inherits no variant, so this one repeats the variant and the overrides that were fitted."""
    check_fit_path(out, spec)
    model, own = found.model, spec.model(found.model.variant)
    overlay = spec.overlays.get(model.variant or "", Table()).without("title", "description", "analyses")
    sections = as_plain(_with_paths_from(out.parent, overlay, files_in(overlay)))
    estimates = {name: f"{value:z.10g}".replace("e+", "e") for name, value in found.estimates.items()}
    for section, key in (("parameters", "value"), ("states", "initial")):
        unchanged = set(getattr(own, section))
        others = (q for q in getattr(model, section) if q not in unchanged and array_name(q.name) not in estimates)
        changed = {quantity.name: written(getattr(quantity, key)) for quantity in others}
        _merged(
            sections,
            section,
            changed | {q.name: estimates[q.name] for q in getattr(model, section) if q.name in estimates},
            key,
        )
    settings = {
        name: written(f) for name, f in model.simulation.numbers.items() if f != own.simulation.numbers.get(name)
    }
    _merged(
        sections,
        "simulation",
        settings | ({"method": model.simulation.method} if model.simulation.method != own.simulation.method else {}),
    )
    lines = [
        printable(f"{FIT_MARK}, from {found.file}. The nll is {found.nll:z.7g}, and the AIC {found.aic:z.6g}."),
        "# 95% intervals:",
        *(
            f"#   {x}: {low:z.4g} to {high:z.4g}" + (", which the data leave open" if any(found.open_sides[x]) else "")
            for x, (low, high) in found.intervals.items()
        ),
        *entry("extends", _seen_from(out.parent, spec.path)),
        *entry("title", f"{model.title}, fitted as {model.variant}" if model.variant else f"{model.title}, fitted"),
        *(line for section, value in sections.items() for line in entry(section, value, as_block=True)),
    ]
    write_file(out, "\n".join([*lines, ""]).encode())
