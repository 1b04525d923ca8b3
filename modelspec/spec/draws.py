"""The file of joint draws that a spec names."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from modelspec.diagnostics import Code, Problems, SpecError, diagnose, suggestion
from modelspec.formats import numbers
from modelspec.formats.cells import Cell, Unreadable, readings
from modelspec.formats.layouts import Row
from modelspec.model import Model
from modelspec.model.draws import AT, DATA_END, END, LOG_PRIOR, RUN_START, Array, Past, StoredDraws
from modelspec.spec.nodes import Node, Scalar
from modelspec.spec.source import declared_path, read_bytes

_FEWEST_DRAWS = 2
_HEADER_ROWS = 20  # in which the names are sought
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # not a spreadsheet's error, such as #DIV/0!
# The row numbers of R and pandas, and what Stan, JAGS and ArviZ write beside the draws.
_BOOKKEEPING = re.compile(r"|\.?(chain|iter|iteration|draw)|deviance|\w+__", re.IGNORECASE)
_IF_MISSING = "`posterior --out` writes it beside the spec; keep the two together, or remove `draws`"


def with_draws(model: Model, file: Node | None, problems: Problems) -> Model:
    if not isinstance(file, Scalar):
        return model
    path, drawn = declared_path(file), frozenset((*model.priors, *(term.name for term in model.random)))
    try:
        draws = _sorted(path.name, _columns(read_bytes(path, file.span, is_large=True), path, drawn), model)
    except SpecError as error:
        is_missing = not path.exists()
        problems.extend(replace(own, hint=_IF_MISSING) if is_missing else own for own in error.diagnostics)
    except Unreadable as fault:
        problems.extend([diagnose(Code.BAD_DRAWS, file.span, fault.hint, file=path, reason=fault.reason)])
    else:
        return replace(model, draws=draws, places={**model.places, **({"<draws>": file.span} if file.span else {})})
    return model


@lru_cache(maxsize=1)  # each variant names the same file
def _columns(data: bytes, path: Path, drawn: frozenset[str]) -> dict[str, Array]:
    """`drawn` are the names that have a prior or are random."""
    separator, (header, *rows) = _table(data, path, drawn)
    if len(rows) < _FEWEST_DRAWS:
        raise Unreadable(f"it needs a row of names, and at least {_FEWEST_DRAWS} draws")
    names = list(map(str, header.cells))
    for row in rows:
        if len(row.cells) < len(names) or any(cell != "" for cell in row.cells[len(names) :]):
            hint = "a draw needs one for each; with decimal commas, save it with semicolons between the columns"
            raise Unreadable(f"row {row.number} has {len(row.cells)} cells, where there are {len(names)} names", hint)
    places = [k for k, name in enumerate(names) if name in drawn or not _BOOKKEEPING.fullmatch(name)]
    for name, count in Counter(names[k] for k in places).most_common(1):
        if count > 1:
            raise Unreadable(f"it has the column `{name}` twice")
    mark = _decimal_mark(rows, places, separator)
    return {names[k]: _numbers(rows, k, names[k], mark) for k in places}


def _table(data: bytes, path: Path, drawn: frozenset[str]) -> tuple[str, list[Row]]:
    """The separator, and the rows from the first that has one of those names. Blank rows and comments are left out."""
    for sheet in readings(data, path, ""):
        rows = [Row(number, cells) for number, cells in sheet.rows if _has_content(cells)]
        for first, row in enumerate(rows[:_HEADER_ROWS]):
            if _is_header(row, drawn):
                return sheet.separator, rows[first:]
    hint = suggestion("", sorted(drawn), or_list=True) or "give what was estimated a `prior`, or remove `draws`"
    raise Unreadable("it has no column for a name with a prior, or for a random term", hint)


def _has_content(cells: Sequence[Cell]) -> bool:
    return any(cell != "" for cell in cells) and not _COMMENT.match(str(cells[0]))


def _is_header(row: Row, drawn: frozenset[str]) -> bool:
    headings = (str(cell).partition(AT) for cell in row.cells)
    return any(name in drawn and (not at or math.isfinite(_number(time))) for name, at, time in headings)


def _decimal_mark(rows: Sequence[Row], places: Sequence[int], separator: str) -> str:
    """By the first cell that shows it."""
    shown = (mark for row in rows for mark in numbers.marks_shown(row.cells[k] for k in places))
    if mark := next(shown, None):
        return mark
    for row in rows:
        for cell in filter(numbers.is_ambiguous, (row.cells[k] for k in places)):
            if "," in str(cell) or separator == ";":
                reason = f"`{cell}` in row {row.number} could have a decimal mark or a thousands separator"
                raise Unreadable(reason, "save it without grouped digits, or with a fourth decimal")
    return "."


def _numbers(rows: Sequence[Row], place: int, name: str, mark: str) -> Array:
    cells = [row.cells[place] for row in rows]
    with suppress(ValueError):  # plain numbers are read many times faster
        if mark == "." and np.isfinite(plain := np.array(cells, dtype=float)).all():
            return plain
    values = [numbers.value_with(cell, mark) for cell in cells]
    if None in values:
        hint = "a draw needs all its values, with one decimal mark throughout"
        raise Unreadable(f"row {rows[values.index(None)].number} has no number in the column `{name[:40]}`", hint)
    return np.array(values)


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
    start, end = (float(columns[key][0]) if key in columns else None for key in (RUN_START, DATA_END))
    in_order = {
        x: Past(np.array(sorted(own)), np.column_stack([own[t] for t in sorted(own)])) for x, own in pasts.items()
    }
    return StoredDraws(file, values, in_order, start, end, reached, columns.get(LOG_PRIOR))
