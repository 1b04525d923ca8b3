"""Equilibria, the Jacobian and conserved quantities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

from sympy import Expr

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import counted
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.model import Model
from modelspec.report import fates, mpl, phrases
from modelspec.report.blocks import (
    Block,
    Bullets,
    Equations,
    Finding,
    Line,
    Math,
    Picture,
    Section,
    joined,
    line,
    paragraph,
    table,
)
from modelspec.report.naming import listed
from modelspec.report.profiles import profile_pictures
from modelspec.report.resting import describe_continuum, describe_totals
from modelspec.report.sections.characteristic import characteristic_sections
from modelspec.report.sections.conserved import conserved_findings, conserved_sections
from modelspec.report.sections.growth import growth_findings, growth_sections
from modelspec.report.sections.long_run import long_run_section
from modelspec.report.sections.scaling import scaling_findings, scaling_sections
from modelspec.report.totals import shown_name, shown_states, summed_arrays, totals
from modelspec.symbolic.conditions import NEVER

_JACOBIAN = "Jacobian"
_MOST_ROWS = 30
_MOST_COLUMNS = 6  # states, beyond which a point or a matrix no longer fits the page
_LEADING = 2  # eigenvalues of a model with arrays
_MOST_LOCAL = 4  # states, beyond which the slopes at each equilibrium are left to the JSON
_MOST_PROFILES = 6
_WIDEST_MATRIX = 130  # characters in a row
_MOST_ENTRIES = 150


def figure(facts: Facts) -> mpl.Figure:
    from modelspec.analyses.phase import phase  # only a figure needs these
    from modelspec.report.phase_figure import phase_figure

    own = sections(facts) if summed_arrays(facts.model) else []  # profiles say more of an array than its flow
    for picture in (block for section in own for block in section.blocks if isinstance(block, Picture)):
        return cast(mpl.Figure, picture.draw())
    return phase_figure(phase(facts.model, facts=facts))


def findings(facts: Facts, with_scaling: bool = False) -> list[Finding]:
    return [
        *fates.findings(facts),
        *growth_findings(facts),
        *conserved_findings(facts),
        *(scaling_findings(facts) if with_scaling else ()),
    ]


def behaviour_and_algebra(own: list[Section]) -> tuple[list[Section], list[Section]]:
    """The sections in two parts, which a report sets apart."""
    first = [section.title for section in own].index(_JACOBIAN)
    return own[:first], own[first:]


def sections(facts: Facts) -> list[Section]:
    shown = list(enumerate(facts.equilibria.points, start=1))
    if len(shown) > _MOST_ROWS:
        shown = sorted(
            sorted(shown, key=lambda pair: (not pair[1].feasible, pair[1].behaviour.stability != "stable"))[:_MOST_ROWS]
        )
    return [
        long_run_section(facts),
        Section(fates.EQUILIBRIA_SECTION, tuple(_equilibria(facts, shown))),
        *characteristic_sections(facts, [*shown, *_within_totals(facts)]),
        *growth_sections(facts),
        Section(_JACOBIAN, tuple(_jacobian(facts, shown))),
        *conserved_sections(facts),
        *scaling_sections(facts),
    ]


def _within_totals(facts: Facts) -> list[tuple[int, Equilibrium]]:
    points = facts.within_totals.points[:_MOST_ROWS] if facts.within_totals else ()
    return list(enumerate(points, start=len(facts.equilibria.points) + 1))


def _behaviour(equilibrium: Equilibrium, model: Model) -> Line:
    stability, kind = equilibrium.behaviour.stability, equilibrium.behaviour.kind
    words = {"saddle": "saddle (unstable)", "centre": "centre (neutral)", "degenerate": f"{stability} (degenerate)"}
    notes: list[Line] = [(words.get(kind, f"{stability} {kind}"),)]
    if equilibrium.behaviour.doubt:
        notes = [("stability not known",)]
    if not equilibrium.feasible:
        notes.append(("infeasible",))
    if equilibrium.held:
        notes.append(line(phrases.some_of(equilibrium.held, model), " held at the bound"))
    if equilibrium.thresholds:
        notes.append(line("on the threshold ", listed(map(phrases.formula, equilibrium.thresholds))))
    return joined(notes, "; ", "; ")


def _eigenvalues(equilibrium: Equilibrium, model: Model) -> Line:
    spectrum = equilibrium.behaviour.spectrum
    if spectrum is None:
        return ("not known" if equilibrium.behaviour.doubt else "no Jacobian here",)
    values = [phrases.complex_number(value, sign="±") for value in spectrum.values if value.imag >= 0]
    are_leading = equilibrium.behaviour.lagged is not None and not spectrum.has_vectors
    most = _LEADING if summed_arrays(model) or are_leading else _MOST_COLUMNS
    return line("…, " if len(values) > most else "", joined(values[-most:], ", "))


def _equilibria(facts: Facts, shown: list[tuple[int, Equilibrium]]) -> Iterator[Block]:
    model, found = facts.model, facts.equilibria
    if facts.obstacle:
        yield paragraph(f"None were sought, because {facts.obstacle.replace('`', '')}.")
        return
    words = ("fixed point", "fixed points") if model.kind == "map" else ("equilibrium", "equilibria")
    total = counted(len(found.points), *(f"isolated {word}" if found.continua else word for word in words))
    if facts.complete:
        opening = f"Solved exactly, the model has {total.replace('0 ', 'no ', not found.points)}"
        opening += ", and there are no others." if found.points and not found.continua else "."
    else:
        opening = f"The search found {total}. There may be others: {found.doubt}."
    ignored = " They ignore the events." if model.events and found.points else ""
    cut = ""
    if len(shown) < len(found.points):
        cut = f" The table shows {len(shown)}, the feasible and stable first; the JSON result has all."
    doubts = dict.fromkeys(e.behaviour.doubt for _, e in shown if e.behaviour.doubt)
    yield paragraph(opening, ignored, cut, *(f" Stability is not known where {doubt}." for doubt in doubts))
    if shown:
        yield _point_table(facts, shown)
    if found.continua:
        yield paragraph("These sets of points are equilibria throughout:")
        yield Bullets(tuple(describe_continuum(continuum, model) for continuum in found.continua[:_MOST_ROWS]))
    if within := facts.within_totals:
        reachable = _within_totals(facts)
        scope = ", a run can rest at these. Their stability is against changes that keep the totals."
        yield paragraph("With ", describe_totals(facts), scope, "" if within.complete else " There may be others.")
        yield _point_table(facts, reachable)
        shown = shown + reachable
    if summed_arrays(model):
        yield from _profiles(model, shown)
    elif model.parameters:
        yield from _formulas(shown)


def _profiles(model: Model, shown: list[tuple[int, Equilibrium]]) -> list[Picture]:
    drawn = [(index, e) for index, e in shown if e.feasible and any(e.point.values())][:_MOST_PROFILES]
    cases = {f"{index}: {e.behaviour.stability}": (model, e.point) for index, e in drawn}
    which = "equilibria " if drawn[1:] else "equilibrium "
    return profile_pictures("equilibrium-profiles", line("at ", which, joined(str(k) for k, _ in drawn)), cases)


def _scalars(equilibrium: Equilibrium, model: Model) -> dict[str, float]:
    """Its outputs and yields. The sum of an array of outputs may mean nothing."""
    yields = {state.yield_name for state in model.harvested}
    kept = {x: value for x, value in equilibrium.values.items() if x in yields or shown_name(x, model) == x}
    return totals(kept, model)


def _point_table(facts: Facts, shown: list[tuple[int, Equilibrium]]) -> Block:
    model, states = facts.model, shown_states(facts.model)
    values = {index: _scalars(e, model) for index, e in shown}
    outputs = [name for name in values[shown[0][0]] if any(values[index][name] for index, e in shown if e.feasible)]
    outputs = outputs[: max(_MOST_COLUMNS - len(states), 0)]

    def numbers(index: int, e: Equilibrium) -> list[Line | Math | str]:
        levels = totals(e.point, model).values()
        if len(states) > _MOST_COLUMNS:
            return [joined((phrases.number(value, 4) for value in levels), ", ")]
        return [
            *map(phrases.number, levels),
            *(phrases.number(values[index][x]) if e.feasible else "" for x in outputs),
        ]

    columns = ["States, in order"] if len(states) > _MOST_COLUMNS else list(map(phrases.name, [*states, *outputs]))
    rows = [(str(index), *numbers(index, e), _behaviour(e, model), _eigenvalues(e, model)) for index, e in shown]
    if facts.system.has_lags:
        roots = "Largest roots" if model.kind == "map" else "Rightmost roots"
    else:
        roots = "Multipliers" if model.kind == "map" else "Eigenvalues"
    return table(("No.", *columns, "Behaviour", roots), rows)


def _condition(conditions: Sequence[Expr] | None, always: str) -> Line:
    if conditions is None:
        return ()
    return ("never",) if conditions == NEVER else joined(map(phrases.formula, conditions)) or (always,)


def _formulas(shown: list[tuple[int, Equilibrium]]) -> Iterator[Block]:
    rows = [
        (
            str(index),
            joined((phrases.equals(phrases.name(x), phrases.formula(f)) for x, f in e.formula.items()), ", "),
            _condition(e.feasible_if, "always"),
            _condition(e.stable_if, "whenever feasible" if e.feasible_if else "always"),
        )
        for index, e in shown
        if e.formula and (e.feasible or len(shown) <= _MOST_COLUMNS)
    ]
    if rows:
        yield paragraph(
            "In the parameters' names. The conditions take every parameter that is not negative now to stay positive, "
            "and those for stability take the point to be strictly feasible. What has no short formula is left out."
        )
        yield table(("No.", "Formula", "Feasible if", "Stable if"), rows)


def _jacobian(facts: Facts, shown: list[tuple[int, Equilibrium]]) -> Iterator[Block]:
    model, symbol = facts.model, Math("J", "J")
    if summed_arrays(model):
        yield paragraph(
            f"It has a row and a column for each of the {len(model.states):,} states, and is in the JSON result."
        )
        return
    names = [phrases.name(state.name) for state in model.states]
    what = "next values" if model.kind == "map" else "rates"
    by = [*names, *map(phrases.written, facts.past_jacobian)]
    slopes = [(*row, *(own[i] for own in facts.past_jacobian.values())) for i, row in enumerate(facts.jacobian)]
    entries = [(i, j, entry) for i, row in enumerate(slopes) for j, entry in enumerate(row) if entry != 0]
    if len(entries) > _MOST_ENTRIES:
        yield paragraph(
            f"It has {len(entries):,} entries that are not zero. The JSON result and the simulator hold them."
        )
        return
    rows = [[phrases.formula(entry) for entry in row] for row in slopes] if len(by) <= _MOST_COLUMNS else []
    if rows and sum(max(len(entry.text) for entry in column) for column in zip(*rows, strict=True)) <= _WIDEST_MATRIX:
        yield paragraph(
            f"The derivatives of the {what}{', net of harvest,' if model.harvested else ''} by ", joined(by), ":"
        )
        yield Equations((phrases.equals(symbol, phrases.matrix(rows)),))
    else:
        yield paragraph(f"The derivatives of the {what}, net of any harvest, that are not zero:")
        yield table(("Equation", "By", "Derivative"), ((names[i], by[j], phrases.formula(e)) for i, j, e in entries))
    if len(names) <= _MOST_LOCAL:
        yield from _at_each(facts, shown)


def _at_each(facts: Facts, shown: list[tuple[int, Equilibrium]]) -> Iterator[Block]:
    is_map, linear = facts.model.kind == "map", [(index, e) for index, e in shown if e.behaviour.jacobian]
    if not linear:
        return
    held = ", leaving out any state that is held at its bound" if any(e.held for _, e in shown) else ""
    yield paragraph("At each equilibrium", held, ":")
    if facts.system.lagged:
        yield table(("No.", "Linear system"), ((str(index), _linear_system(e, is_map)) for index, e in linear))
    else:
        rows = (_local_row(index, e, is_map) for index, e in linear)
        yield table(("No.", "Jacobian", "Linear system", "Eigenvalues, with their eigenvectors"), rows)


def _linear_system(equilibrium: Equilibrium, is_map: bool) -> Line:
    rates = (equilibrium.linear_system(4) or {}).items()
    return joined(
        (phrases.equals(phrases.change_of(u, is_map, dotted=True), phrases.written(f)) for u, f in rates), ", "
    )


def _local_row(index: int, equilibrium: Equilibrium, is_map: bool) -> tuple[str, Math, Line, Line]:
    jacobian, spectrum = equilibrium.behaviour.jacobian, equilibrium.behaviour.spectrum
    assert jacobian is not None and spectrum is not None
    pairs = [
        line(phrases.complex_number(value, 4), ": ", phrases.vector(phrases.complex_number(v, 4) for v in vector))
        + ((", and the conjugate",) if value.imag else ())
        for value, vector in zip(spectrum.values, spectrum.vectors, strict=True)
        if value.imag >= 0
    ]
    return (
        str(index),
        phrases.matrix([[phrases.number(entry, 4) for entry in row] for row in jacobian]),
        _linear_system(equilibrium, is_map),
        joined(pairs, "; ", "; "),
    )
