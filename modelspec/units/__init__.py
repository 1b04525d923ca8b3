"""Checking the units of a model, and deriving those that it leaves out. No number is ever changed.

The imports are late, so that a spec without units loses no time.
"""

from collections.abc import Iterable
from dataclasses import replace

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Diagnostic, Span
from modelspec.model import Model
from modelspec.model.trees import substituted

CODES = (Code.UNITS_CLASH, Code.RATE_UNIT, Code.IMPURE_ARGUMENT, Code.VALUE_UNIT, Code.TIME_UNIT)


def unit_warnings(models: Iterable[Model]) -> list[Diagnostic]:
    """Of a base and then its variants. What only a variant has, says so."""
    found: dict[Diagnostic, Diagnostic] = {}
    for model in filter(_has_units, models):
        from modelspec.units.checking import mismatches
        from modelspec.units.ledger import Ledger

        prefix = f"in the variant `{model.variant}`, " if model.variant else ""
        for warning in mismatches(Ledger(model)):
            found.setdefault(warning, replace(warning, message=prefix + warning.message))
    return list(found.values())


def clashes_in(formulas: Iterable[tuple[Expr, Span | None]], model: Model, command: str) -> list[Diagnostic]:
    """In the formulas of an analysis, such as its objective."""
    compound = [(formula, span) for formula, span in formulas if formula.args]
    if not (compound and _has_units(model)):
        return []
    from modelspec.units.checking import clashes
    from modelspec.units.ledger import Ledger

    ledger = Ledger(model)
    return [own for formula, span in compound for own in clashes(_as_read_by(command, formula, model), span, ledger)]


def with_derived_units(model: Model) -> Model:
    """As labels of the names that have none. Check the model before: afterwards they look like declared ones."""
    if not _has_units(model):
        return model
    from modelspec.units.inference import derived_units
    from modelspec.units.labels import labelled

    return labelled(model, derived_units(model))


def unit_label(formula: Expr, model: Model, command: str = "") -> str:
    """Empty for a pure number, and where it is not known."""
    if not _has_units(model):
        return ""
    from modelspec.units.labels import label
    from modelspec.units.ledger import Ledger

    return label(Ledger(model, for_labels=True).measurer().unit_of(_as_read_by(command, formula, model)))


def _has_units(model: Model) -> bool:
    return any(own.unit for own in (*model.parameters, *model.states, *model.definitions))


def _as_read_by(command: str, formula: Expr, model: Model) -> Expr:
    """To `msy`, a catch is what is taken in a unit of time."""
    if command != "msy":
        return formula
    return substituted(formula, {Symbol(state.catch_name): Symbol(state.yield_name) for state in model.harvested})
