"""A fit, or a sample of a posterior, as a spec that extends the one that was given."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from modelspec.analyses.fit import Fitted
from modelspec.diagnostics import Code, SpecError, diagnose, printable
from modelspec.dynamics.hindcast import with_checks
from modelspec.formats.csv_writing import write_csv
from modelspec.formats.yaml_writing import entry
from modelspec.model import Model
from modelspec.model.arrays import array_name
from modelspec.model.draws import LOG_PRIOR, Array, Past, StoredDraws
from modelspec.model.printing import written
from modelspec.report.writing import check_output_path, write_file
from modelspec.spec.document import FIT_MARK, POSTERIOR_MARK, SUFFIXES, files_in
from modelspec.spec.loader import Spec
from modelspec.spec.nodes import Entry, Node, Scalar, Table, as_plain
from modelspec.spec.source import declared_path

_MOST_CELLS = 2_000_000  # of a file of draws, which keeps it below the size of any that can be read


def check_fit_path(out: Path, spec: Spec) -> None:
    _check_spec_path(out, spec, FIT_MARK)


def check_draws_path(out: Path, spec: Spec) -> None:
    """For `save_draws`, before the work. It overwrites only a spec and a CSV file that it wrote."""
    _check_spec_path(out, spec, POSTERIOR_MARK)
    if (table := _draws_beside(out)).exists():
        heading = table.read_bytes().partition(b"\n")[0] if table.is_file() else b""
        if LOG_PRIOR.encode() not in heading:
            raise _in_the_way(table)


def _check_spec_path(out: Path, spec: Spec, mark: str) -> None:
    check_output_path(out, SUFFIXES, "a spec")
    if out.exists():
        is_source = any(os.path.exists(source.path) and out.samefile(source.path) for source in spec.sources)
        if is_source or not out.is_file() or not out.read_bytes().startswith(mark.encode()):
            raise _in_the_way(out)


def _in_the_way(path: Path) -> SpecError:
    return SpecError(diagnose(Code.IN_THE_WAY, None, "choose another name", path=path))


def _draws_beside(out: Path) -> Path:
    return out.with_name(f"{out.stem}-draws.csv")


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


def _merged(sections: dict[str, Any], section: str, name: str, record: Mapping[str, str | None]) -> None:
    """The first key of the record is its shorthand."""
    old, (shorthand, *others) = sections.setdefault(section, {}).get(name), record
    is_whole = isinstance(old, dict) or others
    sections[section][name] = (old if isinstance(old, dict) else {}) | dict(record) if is_whole else record[shorthand]


def _overlay(model: Model, spec: Spec, folder: Path, found: Mapping[str, float]) -> dict[str, Any]:
    """A spec inherits no variant, so this repeats the variant and the overrides that were used, with the estimates."""
    own = spec.model(model.variant)
    overlay = spec.overlays.get(model.variant or "", Table()).without("title", "description", "analyses")
    sections: dict[str, Any] = as_plain(_with_paths_from(folder, overlay, files_in(overlay)))
    estimates = {name: f"{value:z.10g}".replace("e+", "e") for name, value in found.items()}
    for section, key in (("parameters", "value"), ("states", "initial")):
        unchanged = set(getattr(own, section))
        others = (q for q in getattr(model, section) if q not in unchanged and array_name(q.name) not in estimates)
        values = {quantity.name: written(getattr(quantity, key)) for quantity in others}
        values |= {q.name: estimates[q.name] for q in getattr(model, section) if q.name in estimates}
        for name, value in values.items():
            has_lost_prior = name in own.priors and name not in model.priors and name not in estimates
            _merged(sections, section, name, {key: value, **({"prior": None} if has_lost_prior else {})})
    run, usual = model.simulation, own.simulation
    settings = {name: written(f) for name, f in run.numbers.items() if f != usual.numbers.get(name)}
    for name, value in (settings | ({"method": run.method} if run.method != usual.method else {})).items():
        sections.setdefault("simulation", {})[name] = value
    return sections


def _write_spec(out: Path, spec: Spec, comments: list[str], title: str, sections: Mapping[str, Any]) -> None:
    lines = [
        *map(printable, comments),
        *entry("extends", _seen_from(out.parent, spec.path)),
        *entry("title", title),
        *(line for section, value in sections.items() for line in entry(section, value, as_block=True)),
    ]
    write_file(out, "\n".join([*lines, ""]).encode())


def save_fit(found: Fitted, spec: Spec, out: Path) -> None:
    check_fit_path(out, spec)
    model = found.model
    comments = [
        f"{FIT_MARK}, from {found.file}. The nll is {found.nll:z.7g}, and the AIC {found.aic:z.6g}.",
        "# 95% intervals:",
        *(
            f"#   {x}: {low:z.4g} to {high:z.4g}" + (", which the data leave open" if any(found.open_sides[x]) else "")
            for x, (low, high) in found.intervals.items()
        ),
    ]
    title = f"{model.title}, fitted as {model.variant}" if model.variant else f"{model.title}, fitted"
    _write_spec(out, spec, comments, title, _overlay(model, spec, out.parent, found.estimates))


def save_draws(
    model: Model, values: Mapping[str, Array], pasts: Mapping[str, Past], end: float, data: str, spec: Spec, out: Path
) -> None:
    """Write a spec whose values are the medians of a posterior, and its draws as NAME-draws.csv beside it.

    `model` is the one that was asked about, with its overrides and its own end. `values` holds the draws of each name
    in its `priors`; any other is left out. `pasts` holds each random term as `Past(tables.times(name), table)`, from a
    `NoiseTables` that runs to `end`, the time of the last observation. `data` names the file of those.

    The draws go one whole chain after another, so that `risk` can see how far neighbours resemble each other.
    """
    check_draws_path(out, spec)
    table, own = _draws_beside(out), {name: values[name] for name in model.priors}
    columns = with_checks(model, StoredDraws(table.name, own, pasts), end).columns()
    spacing = -(-sum(map(len, columns.values())) // _MOST_CELLS)
    write_csv(text := io.StringIO(), {name: column[::spacing] for name, column in columns.items()}, with_header=True)
    write_file(table, text.getvalue().encode())
    sections = _overlay(
        model, spec, out.parent, {name: float(f"{np.median(draws):.6g}") for name, draws in own.items()}
    )
    comments = [f"{POSTERIOR_MARK}, from {data}.", "# The values here are medians. `risk` and `msy` use the draws."]
    title = f"{model.title}, estimated" + (f" as {model.variant}" if model.variant else "")
    _write_spec(out, spec, comments, title, sections | {"draws": table.name})
