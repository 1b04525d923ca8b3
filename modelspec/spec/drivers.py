"""What drives a model from outside: time series from files, and random terms."""

import math
from collections import Counter
from itertools import pairwise

from sympy import Add, Expr, Mul, S

from modelspec.diagnostics import Code, Problems, SpecError, diagnose
from modelspec.formats.cells import Unreadable, readings
from modelspec.formats.in_memory import sheet_of
from modelspec.formats.tables import Series, TableReader, open_table
from modelspec.model import TIME, Definition
from modelspec.model import operators as op
from modelspec.model.records import Input, RandomTerm
from modelspec.model.trees import as_written, reciprocal
from modelspec.spec.expressions import FAULTY
from modelspec.spec.nodes import Broken, Entry, Scalar, Table
from modelspec.spec.scope import Scope
from modelspec.spec.source import declared_path, read_bytes

_DISTRIBUTIONS = ("normal", "uniform")


def labels_of(record: Table) -> dict[str, str]:
    return {key: " ".join(record.text(key).split()) for key in ("unit", "description")}


def table_in(file: Scalar, wanted: list[str], options: Table, problems: Problems, held: object = None) -> TableReader:
    """`options` may name the `time` and the `sheet`. Data that are `held` in memory replace the file."""
    path = declared_path(file)
    try:
        if held is None:
            sheets = list(readings(read_bytes(path, file.span, is_large=True), path, options.text("sheet")))
        else:
            sheets = [sheet_of(held)]
    except Unreadable as error:
        raise SpecError(diagnose(Code.BAD_DATA, file.span, error.hint, place=f"`{path}`", fault=error.reason)) from None
    return open_table(sheets, str(path), wanted, options.text("time"), file.span, problems)


def _series_in(file: Scalar, column: str, options: Table, problems: Problems) -> Series | None:
    """None if a fault has been reported."""
    try:
        return table_in(file, [column], options, problems).series(column)
    except SpecError as error:
        problems.extend(error.diagnostics)
        return None


def read_input(entry: Entry, problems: Problems) -> tuple[Definition, Input | None]:
    """The column is the input's own name, unless it says otherwise."""
    name, record = entry.key.text, entry.value if isinstance(entry.value, Table) else Table()
    file, formula, found = record.get("file"), FAULTY, None
    if file is None and not isinstance(entry.value, Broken):
        problems.add(Code.MISSING_KEY, entry.key.span, owner=f"the input `{name}`", key="file")
    if isinstance(file, Scalar) and (series := _series_in(file, record.text("column") or name, record, problems)):
        filled = [k for k, value in enumerate(series.values) if not math.isnan(value)] or [len(series.values)]
        hint = "an input needs a value in each row; write 0 if that is what it was"
        # Blanks at either end only shorten the series, and matter if a run reaches them.
        blanks = [
            (series.times[k], series.fault(k, "it is blank", file.span, hint))
            for k, v in enumerate(series.values)
            if math.isnan(v)
        ]
        inside = [
            fault
            for t, fault in blanks
            if filled[0] == len(series.values) or series.times[filled[0]] < t < series.times[filled[-1]]
        ]
        problems.extend(inside[:5])
        if not inside:
            times, values = (column[filled[0] : filled[-1] + 1] for column in (series.times, series.values))
            row = as_written(op.RoundDown, as_written(op.tabulated(op.Position, name, times), TIME))
            formula = as_written(op.tabulated(op.Lookup, name, values), row)
            found = Input(name, file.text.strip(), series.column, times, values, tuple(blanks))
            _warn_of_gaps(found, file, problems)
    return Definition(name=name, formula=formula, role="input", **labels_of(record)), found


def _warn_of_gaps(series: Input, file: Scalar, problems: Problems) -> None:
    """A year that is missing from a yearly series is more likely a slip than a value that holds for two."""
    gaps = [round(b - a, 9) for a, b in pairwise(series.times)]
    ((usual, count),) = Counter(gaps or [0.0]).most_common(1)
    if count >= 0.8 * len(gaps) and (wide := [k for k, gap in enumerate(gaps) if gap > 1.5 * usual]):
        before = series.times[wide[0]]
        detail = (
            f"`{series.file}` has no row for t = {before + usual:g}, so `{series.name}` keeps its value of {before:g}"
        )
        problems.add(Code.DATA_DOUBT, file.span, "add the row, if that is not so", detail=detail)


def read_random(entry: Entry, scope: Scope, problems: Problems) -> tuple[Definition, RandomTerm | None]:
    """Its definition is its median."""
    name, record = entry.key.text, entry.value if isinstance(entry.value, Table) else Table()
    given, term = [key for key in _DISTRIBUTIONS if record.get(key) is not None], None
    if len(given) != 1 and not isinstance(entry.value, Broken):
        expected = "one of `{normal: [mean, sd]}` and `{uniform: [low, high]}`"
        problems.add(
            Code.WRONG_SHAPE,
            entry.key.span,
            "for a lognormal factor, use exp() of a normal term",
            owner=f"`{name}`",
            expected=expected,
        )
    median: Expr = FAULTY
    if len(given) == 1 and record.items(given[0]):
        a, b = (scope.formula(item, f"`{given[0]}`") for item in record.items(given[0]))
        every = S.One if record.get("every") is None else scope.formula(record.get("every"), "`every`")
        median = a if given[0] == "normal" else as_written(Mul, as_written(Add, a, b), reciprocal(S(2)))
        term = RandomTerm(name, given[0], a, b, every)
    return Definition(name=name, formula=median, role="random", **labels_of(record)), term
