"""The file of joint draws that a spec names."""

import csv
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from modelspec.diagnostics import Code, Problems, SpecError, diagnose, suggestion
from modelspec.formats.cells import Unreadable
from modelspec.formats.text import decoded
from modelspec.model import Model
from modelspec.model.draws import AT, DATA_END, END, LOG_PRIOR, RUN_START, Array, Past, StoredDraws
from modelspec.spec.nodes import Node, Scalar
from modelspec.spec.source import declared_path, read_bytes

_FEWEST_DRAWS = 2
_IF_MISSING = "`posterior --out` writes it beside the spec; keep the two together, or remove `draws`"


def with_draws(model: Model, file: Node | None, problems: Problems) -> Model:
    if not isinstance(file, Scalar):
        return model
    path = declared_path(file)
    try:
        draws = _sorted(path.name, _columns(read_bytes(path, file.span, is_large=True), path), model)
    except SpecError as error:
        is_missing = not path.exists()
        problems.extend(replace(own, hint=_IF_MISSING) if is_missing else own for own in error.diagnostics)
    except Unreadable as fault:
        problems.extend([diagnose(Code.BAD_DRAWS, file.span, fault.hint, file=path, reason=fault.reason)])
    else:
        return replace(model, draws=draws, places={**model.places, **({"<draws>": file.span} if file.span else {})})
    return model


@lru_cache(maxsize=1)  # each variant names the same file
def _columns(data: bytes, path: Path) -> dict[str, Array]:
    rows = [(number, row) for number, row in enumerate(_cells(decoded(data, path)[0]), 1) if row]
    if len(rows) <= _FEWEST_DRAWS:
        raise Unreadable(f"it needs a row of names, and at least {_FEWEST_DRAWS} draws")
    names = [name.strip() for name in rows[0][1]]
    if len(set(names)) < len(names):
        raise Unreadable(f"it has the column `{Counter(names).most_common(1)[0][0]}` twice")
    table = np.array([_numbers(number, row, names) for number, row in rows[1:]])
    return dict(zip(names, table.T, strict=True))


def _cells(text: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(text.splitlines())
    except csv.Error as error:
        raise Unreadable(f"it is no CSV file: {error}") from None


def _numbers(number: int, row: Sequence[str], names: Sequence[str]) -> list[float]:
    hint = "it has commas between its cells, and a decimal point"
    if len(row) != len(names):
        raise Unreadable(f"row {number} has {len(row)} cells, where there are {len(names)} names", hint)
    values = list(map(_number, row))
    if not all(map(math.isfinite, values)):
        k = next(k for k, value in enumerate(values) if not math.isfinite(value))
        raise Unreadable(f"row {number} has no number in the column `{names[k][:40]}`", hint)
    return values


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _sorted(file: str, columns: dict[str, Array], model: Model) -> StoredDraws:
    """The columns, by what they hold."""
    values, reached, pasts = {}, {}, dict[str, dict[float, Array]]()
    terms, states = {term.name for term in model.random}, {state.name for state in model.states}
    for heading, column in columns.items():
        name, _, time = heading.partition(AT)
        if heading in model.priors:
            values[heading] = column
        elif name in terms and math.isfinite(_number(time)):
            pasts.setdefault(name, {})[float(time)] = column
        elif name in states and time == END and DATA_END in columns:
            reached[name] = column
        elif heading not in (RUN_START, DATA_END, LOG_PRIOR):
            hint = suggestion(heading, model.priors) or "run `posterior` again; a variant may say `draws: null`"
            raise Unreadable(f"its column `{heading}` is for nothing in the model that has a prior or is random", hint)
    if not (values or pasts):
        raise Unreadable("it has no column for a name with a prior, or for a random term")
    start, end = (float(columns[key][0]) if key in columns else None for key in (RUN_START, DATA_END))
    in_order = {
        x: Past(np.array(sorted(own)), np.column_stack([own[t] for t in sorted(own)])) for x, own in pasts.items()
    }
    return StoredDraws(file, values, in_order, start, end, reached, columns.get(LOG_PRIOR))
