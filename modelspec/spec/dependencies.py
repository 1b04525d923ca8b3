"""Checks on what rests on what: circles, constants that are not, formulas that swell, names never used."""

from collections.abc import Iterable

from sympy import Add, Expr, Symbol

from modelspec import limits
from modelspec.diagnostics import Code, Problems, Span
from modelspec.model import TIME, Model
from modelspec.model.arrays import array_name
from modelspec.model.delays import Unfolder, delays_in
from modelspec.model.printing import written
from modelspec.model.trees import CircularError, dependents, is_negative, needed, symbols_in, without_minus
from modelspec.spec.document import FIT_MARK, POSTERIOR_MARK
from modelspec.spec.expressions import FAULTY, where_named
from modelspec.spec.scope import HISTORY, Scope, Use


def check_dependencies(model: Model, scope: Scope, problems: Problems) -> dict[Symbol, Expr]:
    """Returns what each parameter and definition stands for, with FAULTY where that cannot be known."""
    meanings = _without_circles(model, scope, problems)
    _check_constants(model, {symbol: meanings[symbol] for symbol in model.defined}, scope, problems)
    most_parts = limits.EXPANDED_NODES + limits.NODES_PER_ELEMENT * sum(a.size for a in scope.arrays.values())
    # An array of parameters is a table of numbers, however long the recurrence that fills it.
    tables = {parameter.symbol for parameter in model.parameters if array_name(parameter.name) != parameter.name}
    _check_sizes(scope.uses, {x: formula for x, formula in meanings.items() if x not in tables}, most_parts, problems)
    return meanings


def _check_constants(model: Model, defined: dict[Symbol, Expr], scope: Scope, problems: Problems) -> None:
    of_the_run = [*(s.symbol for s in model.states), *(Symbol(s.catch_name) for s in model.harvested)]
    of_the_run += [definition.symbol for definition in model.with_role("yield", "random")]
    of_the_run += [symbol for symbol, formula in defined.items() if delays_in(formula)]
    of_time = [TIME, *(definition.symbol for definition in model.with_role("input"))]
    unknown_before, changing = dependents(of_the_run, defined), dependents([*of_the_run, *of_time], defined)
    for use in (use for use in scope.uses if use.constant):
        barred = unknown_before if use.constant == HISTORY else changing
        culprits = [symbol.name for symbol in symbols_in(use.formula) if symbol in barred]
        if delays_in(use.formula):
            culprits.append("delay")
        if culprits:
            _report_change(use, culprits[0], scope.role(culprits[0]), problems)


def _report_change(use: Use, name: str, role: str | None, problems: Problems) -> None:
    span = use.scalar.part(*where_named(use.scalar, name))
    if use.constant == HISTORY:
        fault = f"cannot use `{name}`, which only a run gives"
        problems.add(Code.BAD_VALUE, span, "use `t`, parameters and inputs only", owner=HISTORY, fault=fault)
        return
    hint = "move it to `definitions`" if use.constant.startswith("the parameter") else None
    if use.constant.startswith("the initial") and role == "state":
        hint = f"make the initial value of `{name}` a parameter, and use that in both"
    if use.constant.startswith("the initial") and role in ("random", "input"):
        hint = "give it a number, and `set` it in an event `at` the start"
    problems.add(Code.NOT_CONSTANT, span, hint, owner=use.constant, name=name)


def _without_circles(model: Model, scope: Scope, problems: Problems) -> dict[Symbol, Expr]:
    meanings = dict(model.formulas)
    while True:
        try:
            needed(meanings, meanings)
        except CircularError as error:
            first, hint = error.chain[0], None
            span = model.places.get(first.name)
            if own := [symbol for symbol in error.chain if scope.role(symbol.name) == "yield"]:
                hint = f"`{own[0]}` is made from its state's equation and harvest, so those cannot use it"
                uses = [use for use in scope.uses if own[0] in symbols_in(use.formula)]
                span = span or uses[0].scalar.part(*where_named(uses[0].scalar, own[0].name))
            if any(delays_in(meanings[symbol]) for symbol in error.chain):
                remedy = f"write the harvest's formula in place of `{own[0]}`" if own else "make one of these a state"
                hint = f"only a state can rest on its own past, as that needs a start: {remedy}"
            problems.add(Code.CIRCULAR, span, hint, name=first, chain=" → ".join(map(str, error.chain)))
            meanings[first] = FAULTY
        else:
            return meanings


def _check_sizes(uses: list[Use], meanings: dict[Symbol, Expr], most_parts: int, problems: Problems) -> None:
    """Thirty definitions that each use the last one twice would make a formula of a billion parts."""
    measured: dict[Expr, tuple[int, int]] = {}

    def measure(formula: Expr) -> tuple[int, int]:
        if formula not in measured:
            parts = list(map(measure, formula.args))
            measured[formula] = (1 + sum(size for size, _ in parts), 1 + max((d for _, d in parts), default=0))
        return measured[formula]

    for symbol in needed(meanings, meanings):
        measured[symbol] = measure(meanings[symbol])
    for use in uses:
        size, depth = measure(use.formula)
        if size > most_parts or depth > limits.EXPANDED_DEPTH:
            limit = f"{most_parts:,} parts, {limits.EXPANDED_DEPTH} deep"
            problems.add(Code.TOO_LARGE, use.scalar.span, what="this formula, written out in full,", limit=limit)
            problems.raise_errors()


def warn_of_double_harvest(model: Model, problems: Problems) -> None:
    for state in model.states:
        losses = [without_minus(term) for term in Add.make_args(state.equation) if is_negative(term)]
        if state.harvest is not None and _factors(state.harvest) in map(_factors, losses):
            problems.add(Code.HARVESTED_TWICE, model.places.get(f"harvest.{state.name}"), name=state.name)


def warn_of_swapped_delays(model: Model, problems: Problems) -> None:
    """`delay(tau, N)` is valid, and is just `tau`."""
    if not delays_in(*(formula for _, formula in model.placed_formulas())):
        return
    is_constant = Unfolder(model).is_constant
    for place, formula in model.placed_formulas():
        for delayed, lag in (delay.args for delay in delays_in(formula)):
            if place in model.places and is_constant(delayed) and not is_constant(lag):
                problems.add(Code.DELAY_OF_CONSTANT, model.places[place], formula=written(delayed), lag=written(lag))


def _factors(term: Expr) -> frozenset[Expr]:
    return frozenset(term.args if term.is_Mul else (term,))


def warn_of_unused(scopes: Iterable[Scope], observed: Iterable[str], problems: Problems) -> None:
    """A name counts as used if the spec, a variant or an analysis uses it, or it is `observed` or was fitted."""
    used = set(map(Symbol, observed))
    declared: dict[Symbol, tuple[str, Span | None]] = {}
    for scope in scopes:
        used.update(Symbol(array_name(x.name)) for x in symbols_in(*(use.formula for use in scope.uses)))
        for symbol, span in scope.declared_at.items():
            if (role := scope.role(symbol.name)) in ("parameter", "definition", "input", "random") and span:
                declared.setdefault(symbol, (role, span))
    unused = [(symbol, *declared[symbol]) for symbol in declared if symbol not in used]
    unused = [own for own in unused if not (own[2] and own[2].source.text.startswith((FIT_MARK, POSTERIOR_MARK)))]
    for symbol, role, span in unused[: limits.SHOWN_DIAGNOSTICS]:
        problems.add(Code.UNUSED, span, role=role.replace("random", "random term"), name=symbol)
