"""A document to its models: the whole front end, in order."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

from modelspec import limits
from modelspec.commands import COMMANDS
from modelspec.diagnostics import Code, Diagnostic, Problems, Source, Span, SpecError, diagnose, suggestion
from modelspec.model import Model, Request
from modelspec.spec.dependencies import (
    check_dependencies,
    warn_of_double_harvest,
    warn_of_swapped_delays,
    warn_of_unused,
)
from modelspec.spec.distributions import warn_of_kept_priors, with_medians
from modelspec.spec.document import Document
from modelspec.spec.draws import with_draws
from modelspec.spec.nodes import Table
from modelspec.spec.requests import RequestReader
from modelspec.spec.scope import Scope
from modelspec.spec.sections import ModelReader
from modelspec.spec.values import check_values
from modelspec.units import clashes_in, unit_warnings, with_derived_units

_FRAMES_PER_LEVEL = 12  # sympy and the printers recurse through a formula


@dataclass(frozen=True)
class Spec:
    base: Model
    variants: dict[str, Model]
    requests: tuple[Request, ...]
    calls: tuple[tuple[str, Table], ...]  # the command and options of each, to put it to a variant
    warnings: tuple[Diagnostic, ...]
    sources: tuple[Source, ...]
    path: Path
    overlays: dict[str, Table]

    def model(self, variant: str | None) -> Model:
        if variant is not None and variant not in self.variants:
            raise SpecError(_no_such_variant(variant, self.variants, None))
        return self.base if variant is None else self.variants[variant]


def _no_such_variant(name: str, variants: dict[str, Model], span: Span | None) -> Diagnostic:
    hint = suggestion(name, variants, or_list=True) if variants else "this spec has no variants"
    return diagnose(Code.UNKNOWN_CHOICE, span, hint, word=name, what="a variant of this spec")


def allow_deep_formulas() -> None:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * limits.EXPANDED_DEPTH))


def compile_spec(document: Document) -> Spec:
    """Raises SpecError with every independent mistake in the spec, its variants and its analyses."""
    allow_deep_formulas()
    problems = Problems()
    problems.extend(document.diagnostics)
    scopes: list[Scope] = []
    as_declared: dict[str | None, Model] = {}  # no warning may rest on a derived label

    def read(tree: Table, variant: str | None) -> Model:
        reader = ModelReader(tree, variant, problems, document.sources)
        model = replace(reader.read(document.name), renamed=document.renamed or {})
        check_values(model, check_dependencies(model, reader.scope, problems), problems)
        warn_of_double_harvest(model, problems)
        scopes.append(reader.scope)
        if problems.error_count:
            return model
        warn_of_swapped_delays(model, problems)
        model = with_draws(with_medians(model), tree.get("draws"), problems)
        if document.renamed is not None:  # of SBML's units, only some are read
            return model
        as_declared[variant] = model
        return with_derived_units(model)

    base = read(document.tree, None)
    variants = {name: read(tree, name) for name, tree in document.variants.items()}
    for name, variant_model in variants.items():
        warn_of_kept_priors(variant_model, document.overlays[name], problems)
    problems.extend(unit_warnings(as_declared.values()))
    requests, calls = [], []
    names_are_known = scopes[0].is_whole and not any(scope.disputed for scope in scopes)
    for call in (item for item in document.tree.items("analyses") if isinstance(item, Table) and names_are_known):
        (name,) = call.entries
        options = call.table(name).without_nulls()
        variant = options.get("variant")
        if variant is not None and options.text("variant") not in variants:
            problems.extend([_no_such_variant(options.text("variant"), variants, variant.span)])
            continue
        reader = RequestReader(variants.get(options.text("variant"), base), problems)
        requests.append(reader.read(COMMANDS[name], options))
        calls.append((name, options))
        scopes.append(reader.scope)
        if not problems.error_count and (asked := as_declared.get(options.text("variant") or None)):
            problems.extend(clashes_in(((use.formula, use.scalar.span) for use in reader.scope.uses), asked, name))
    problems.raise_errors()  # a formula that could not be read would make its names look unused
    if document.renamed is None:  # SBML must declare its compartments, used or not
        warn_of_unused(scopes, document.observed, problems)
    return Spec(
        base,
        variants,
        tuple(requests),
        tuple(calls),
        problems.in_order(),
        document.sources,
        document.path,
        document.overlays,
    )
