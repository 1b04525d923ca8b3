"""The data of a fit: the series that it observes, and what is stated of their errors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Diagnostic, Problems, Span, SpecError, suggestion
from modelspec.formats.names import places_of
from modelspec.formats.numbers import is_number
from modelspec.formats.tables import Series, TableReader, open_table
from modelspec.model import Model
from modelspec.model.builtins import KEYWORDS
from modelspec.spec.data_files import sheets_in
from modelspec.spec.nodes import Scalar, Table
from modelspec.spec.scope import Scope
from modelspec.spec.source import declared_path
from modelspec.spec.tokens import name_key

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")  # not that of a function


@dataclass(frozen=True)
class StatedSigma:
    """A formula of parameters, and of the columns that hold a value for each row."""

    text: str
    formula: Expr
    columns: Mapping[Symbol, Series] = field(hash=False)


@dataclass(frozen=True)
class DataFile:
    """The columns that a fit observes, in their order."""

    name: str
    series: tuple[Series, ...]
    sigmas: Mapping[str, StatedSigma] = field(hash=False)  # by the names in `observe`
    span: Span | None
    warnings: tuple[Diagnostic, ...]


class ObservationReader:
    def __init__(self, model: Model, scope: Scope, problems: Problems) -> None:
        self._model, self._scope, self._problems = model, scope, problems

    def read(self, file: Scalar, options: Table, held: object) -> DataFile | None:
        """None if a fault has been reported. Data that are `held` in memory replace the file."""
        columns, doubts = list(options.table("observe").entries), Problems()
        if not columns:
            return None
        try:
            sheets = sheets_in(file, options.text("sheet"), held)
            table = open_table(sheets, str(declared_path(file)), columns, options.text("time"), file.span, doubts)
            series = tuple(table.series(name, may_repeat=True) for name in columns)
            warnings, sigmas = doubts.in_order(), self._sigmas(table, columns, options.table("sigma"))
        except SpecError as error:
            self._problems.extend(error.diagnostics)
            return None
        return DataFile(Path(file.text).name, series, sigmas, file.span, warnings)

    def _sigmas(self, table: TableReader, columns: list[str], given: Table) -> dict[str, StatedSigma]:
        sigmas = {}
        for name, entry in given.entries.items():
            if len(places := places_of(name, columns)) != 1:
                hint = suggestion(name, columns, or_list=True)
                self._problems.add(Code.WRONG_TARGET, entry.key.span, hint, name=name, expected="an observed column")
            elif isinstance(entry.value, Scalar):
                sigmas[columns[places[0]]] = self._sigma(table, columns[places[0]], entry.value)
        return sigmas

    def _sigma(self, table: TableReader, observed: str, given: Scalar) -> StatedSigma:
        text = " ".join(given.text.split())
        # A column's name may be no formula, as `CV (log)` is not. But `-cv` is one, though names ignore punctuation.
        is_one_name = table.is_heading(text) or (text[:1].isalpha() and not re.search(r"[-+*^]", text))
        if "/" in text and table.has(text) and not table.is_heading(text):
            hint = "a column's name alone is read in the rows of the series; for a ratio, write `1*` before it"
            self._problems.add(Code.BAD_CALL, given.span, hint, reason=f"`{text}` could be a series or a ratio")
        if is_one_name and not is_number(text) and self._is_column(table, text, given):
            return StatedSigma(text, Symbol(f"<{text}>"), {Symbol(f"<{text}>"): table.beside(text, observed)})
        mistakes = Problems()
        scope, columns = Scope.of(self._model, mistakes), {}
        for name in dict.fromkeys(_NAME.findall(text)):
            if name not in KEYWORDS and self._is_column(table, name, given):
                scope.names[name_key(name)] = Symbol(f"<{name}>")
                columns[Symbol(f"<{name}>")] = table.beside(name, observed)
        formula = scope.formula(given, f"the sigma of `{observed}`")
        self._scope.uses += scope.uses
        hint = "a sigma is made of numbers, names under `parameters`, and columns of the data"
        usual = Code.UNDECLARED.value.hint
        self._problems.extend(replace(own, hint=hint) if own.hint == usual else own for own in mistakes.in_order())
        return StatedSigma(text, formula, columns)

    def _is_column(self, table: TableReader, name: str, given: Scalar) -> bool:
        """A name in the model means what it does there, but an input stands for the column of its name."""
        role = self._scope.role(name)
        if role in ("parameter", "definition") and table.is_heading(name):
            reason = f"`{name}` is both a {role} and a column of the data"
            self._problems.add(Code.BAD_CALL, given.span, "rename one of the two", reason=reason)
        return role in (None, "input", "time") and table.has(name)
