"""Checking the units of a model, and deriving those that it leaves out. No number is ever changed."""

from collections.abc import Iterable
from dataclasses import replace

from sympy import Expr, Symbol

from modelspec.diagnostics import Diagnostic, Span
from modelspec.model import Model
from modelspec.model.trees import substituted
from modelspec.units.checking import CODES, clashes, mismatches
from modelspec.units.inference import infer
from modelspec.units.labels import label, labelled
from modelspec.units.ledger import Ledger, declared_quantities

__all__ = ["CODES", "clashes_in", "unit_label", "unit_warnings", "with_derived_units"]


def _has_units(model: Model) -> bool:
    return any(own.unit for own in declared_quantities(model))


def unit_warnings(models: Iterable[Model]) -> list[Diagnostic]:
    """Of a base and then its variants. What only a variant has, says so."""
    found: dict[Diagnostic, Diagnostic] = {}
    for model in filter(_has_units, models):
        prefix = f"in the variant `{model.variant}`, " if model.variant else ""
        for warning in mismatches(Ledger(model)):
            found.setdefault(warning, replace(warning, message=prefix + warning.message))
    return list(found.values())


def clashes_in(formulas: Iterable[tuple[Expr, Span | None]], model: Model, command: str) -> list[Diagnostic]:
    """In the formulas of an analysis, such as its objective."""
    compound = [(_as_read_by(command, formula, model), span) for formula, span in formulas if formula.args]
    if not (compound and _has_units(model)):
        return []
    ledger = Ledger(model)
    return [warning for formula, span in compound for warning in clashes(formula, span, ledger)]


def with_derived_units(model: Model) -> Model:
    """As labels of the names that have none. Check a model first: it cannot tell them from those that were declared."""
    if not _has_units(model):
        return model
    ledger = Ledger(model, for_labels=True)
    from_formulas = dict(ledger.units)
    infer(ledger)
    is_sound = not any(mismatches(ledger))  # a name without a unit may be used in two
    derived = ledger.units if is_sound else from_formulas
    return labelled(model, {name: derived.get(name) for name in ledger.unlabelled})


def unit_label(formula: Expr, model: Model, command: str = "") -> str:
    """Empty for a pure number, and where it is not known."""
    if not _has_units(model):
        return ""
    return label(Ledger(model, for_labels=True).measurer().unit_of(_as_read_by(command, formula, model)))


def _as_read_by(command: str, formula: Expr, model: Model) -> Expr:
    """To `msy`, a catch is what is taken in a unit of time."""
    if command != "msy":
        return formula
    return substituted(formula, {Symbol(state.catch_name): Symbol(state.yield_name) for state in model.harvested})
