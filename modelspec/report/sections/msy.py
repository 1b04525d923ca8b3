"""The sustainable yield, and its curve."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modelspec.analyses.msy import Yields
from modelspec.analyses.msy.curves import Curve
from modelspec.analyses.msy.losses import Loss
from modelspec.analyses.msy.steady import VALUE, mean_of
from modelspec.analyses.msy.sustained import Sustained
from modelspec.report import phrases
from modelspec.report.blocks import Block, Line, Phrase, Picture, Section, joined, line, paragraph, table
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_axis, control_panels, costs, draw_plane

_MOST_STATES = 3
_LONGEST_FORMULA = 45
_LOSSES_IN_A_FINDING, _LOSSES_IN_THE_SECTION = 4, 12
_DASHES = {"stable": "-", "unstable": (0, (4, 2.5))}
_LIMITS = {
    "interior": "the peak of the curve",
    "range": "the end of the range",
    "fold": "a fold: beyond it this state does not exist",
    "transcritical": "a transcritical bifurcation: a species is lost, or comes in",
    "hopf": "a Hopf bifurcation: beyond it the stocks oscillate",
    "neimark-sacker": "a Neimark-Sacker bifurcation: beyond it the stocks oscillate",
    "flip": "a flip bifurcation: beyond it the stocks alternate",
    "switch": "a threshold or a bound",
    "jump": "a jump in the long run",
}
_MEANS = {"cycle": "the means over the cycle are ", "irregular": "the means over an irregular run are "}


def _unit(found: Yields) -> str:
    model, taken = found.model, list(found.model.harvested)
    if found.objective is not None:
        taken = [state for state in taken if found.objective.name in (state.yield_name, state.catch_name)]
        if not taken:
            return phrases.unit_of(found.objective.name, model)
    units = {state.unit for state in taken}
    return f"{units.pop() if len(units) == 1 else ''} per {model.simulation.one_time_unit(model.kind)}".strip()


def _subject(found: Yields) -> Line:
    for state in found.model.harvested:
        if found.objective and found.objective.name in (state.yield_name, state.catch_name):
            return line("yield of ", phrases.name(state.name))
    if found.objective:
        return line(phrases.written(found.objective.formula))
    return line("total yield" if len(found.model.harvested) > 1 else "yield")


def _stocks(found: Yields, best: Sustained) -> Line:
    where = phrases.point(best.state, found.model)
    if best.regime in _MEANS:
        return line("There, ", _MEANS[best.regime], where, ".")
    if best.regime == "equilibrium":
        return line("The stock then rests at " if len(best.state) == 1 else "The stocks then rest at ", where, ".")
    pulse = found.regime.first_pulse
    if pulse is None:
        return line("At the start of each period, ", where, ".")
    is_alone = pulse.harvest and found.regime.periods[1:] == ()
    return line("Just before each harvest, " if is_alone else f"Just before the event {pulse.name}, ", where, ".")


def _formulas(best: Sustained) -> Line:
    """The table has those that are too long for a sentence."""
    formulas = {name: phrases.formula(formula) for name, formula in (best.formula or {}).items()}
    if not formulas or max(len(formula.text) for formula in formulas.values()) > _LONGEST_FORMULA:
        return ()
    (_, value), *controls = formulas.items()
    at = joined(phrases.equals(phrases.name(name), formula) for name, formula in controls if formula != value)
    return line("As a formula, that is ", value, line(" at ", at) if at else (), ". ")


def _where_lost(loss: Loss) -> Line:
    """With no more digits than are known."""
    ((name, value),) = loss.at.items()
    if not loss.uncertainty:
        return line(f"{loss.side} ", phrases.equals(phrases.name(name), phrases.number(value, 4)))
    digits = min(max(int(np.log10(abs(value) / loss.uncertainty + 1)), 2), 4)
    return line(f"{loss.side} about ", phrases.equals(phrases.name(name), phrases.number(value, digits)))


def _listed(losses: Sequence[Loss]) -> Line:
    """Species that go together are named together, and so are the two sides on which they go."""
    species: dict[Line, list[str]] = {}
    for loss in losses:
        species.setdefault(_where_lost(loss), []).append(loss.species)
    places: dict[tuple[str, ...], list[Line]] = {}
    for where, lost in species.items():
        places.setdefault(tuple(lost), []).append(where)
    clauses = (
        line(joined(map(phrases.name, names)), " are lost " if len(names) > 1 else " is lost ", joined(wheres))
        for names, wheres in places.items()
    )
    return joined(clauses, ", and ")


def _losses(found: Yields, most: int) -> Line:
    others = ", with the other controls at their best" if len(found.curves) > 1 else ""
    anywhere = line(_listed(found.losses[:most]), others, ".") if found.losses else ()
    if not found.losses_from_start:
        return anywhere
    from_start = line("From the spec's own start, ", _listed(found.losses_from_start[:most]), others)
    return line(anywhere, " " if anywhere else "", from_start, ", though other starts do better there.")


def findings(found: Yields) -> Iterator[Line]:
    best, model = found.best, found.model
    if best is None:
        yield line(
            "No stable state was found over that range of ", joined(phrases.name(g.name) for g in found.box.grids), "."
        )
        return
    digits = 3 if best.regime == "irregular" else 4
    largest = line(
        "The largest sustainable ", _subject(found), " is ", phrases.amount(best.value, _unit(found), digits)
    )
    yield line(largest, ", at ", phrases.point(best.at, model, digits), ".", costs(found.warnings))
    lost = _losses(found, _LOSSES_IN_A_FINDING) if len(best.at) == 1 else ()
    yield line(_formulas(best), _stocks(found, best), line(" ", lost) if lost else ())


def _of_interest(found: Yields, curve: Curve) -> float | None:
    """The value of the control past which nothing more happens, if much of the range lies beyond it."""
    grid, is_alive = curve.grid, (np.nan_to_num(curve.fates.value) != 0) | np.isnan(curve.fates.value)
    is_alive &= np.abs(np.nan_to_num(curve.fates.value)) > 1e-9 * np.nanmax([0, *np.abs(curve.fates.value)])
    marks = [*curve.at[is_alive], *(point.at[grid.name] for point in curve.special)]
    marks += [found.best.at[grid.name]] if found.best else [grid.high]
    until = grid.low + 1.25 * (max(marks) - grid.low)
    return (
        until
        if grid.low < until < grid.low + 0.7 * (grid.high - grid.low) and not found.box.is_logarithmic(grid)
        else None
    )


def _draw(axes: Axes, curve: Curve, column: str, averages: Any, colour: str) -> None:
    for branch in curve.branches:
        text = branch.stability if branch.stability in _DASHES else "neither"
        width, dashes = 2.2 if text == "stable" else 1.2, _DASHES.get(text, ":")
        axes.plot(branch.at, branch.states[column], color=colour, linestyle=dashes, linewidth=width, label=text)
    if (shown := curve.is_unexplained).any():
        text, dashes = ("mean of a run", "") if curve.branches else ("long-run mean", "-")
        axes.plot(
            curve.at,
            np.where(shown, averages, np.nan),
            marker="o",
            linestyle=dashes,
            linewidth=1,
            markersize=3,
            color=colour,
            label=text,
        )
    steady = np.concatenate([averages[np.isfinite(averages)], *(branch.states[column] for branch in curve.stable)])
    fit_to_data(axes)
    if len(steady) and (top := np.nanmax(steady)) > 0:  # what is unstable, or a deep loss, must not flatten the rest
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.5 * top), min(high, 2.5 * top))


def figure(found: Yields) -> Figure:
    model, best, states = found.model, found.best, found.regime.model.states
    shown = sorted(states, key=lambda state: state not in found.regime.model.harvested)[:_MOST_STATES]
    shown = [state for state in states if state in shown] if found.plane is None else []
    page, plane, panels = control_panels(len(found.curves), 1 + len(shown), found.plane is not None)
    title = found.objective.name if found.objective else "yield"
    if unit := _unit(found):
        title += f" ({unit})"
    for curve, (top, *below) in zip(found.curves, zip(*panels, strict=True), strict=False):
        name, until = curve.grid.name, _of_interest(found, curve)
        _draw(top, curve, VALUE.name, curve.fates.value, "black")
        top.set_ylabel(label(title, 26))
        if best:
            top.plot(best.at[name], best.value, **BEST)
        for axes, state in zip(below, shown, strict=True):
            means = np.where(np.isfinite(curve.fates.value), curve.fates.mean[states.index(state)], np.nan)
            _draw(axes, curve, mean_of(state.name).name, means, stroke_of(state.name, model)["color"])
            axes.set_ylabel(axis_title(state.name, model, "" if found.regime.is_autonomous else "mean ", 18))
            if best:
                axes.plot(best.at[name], best.mean[state.name], **BEST | {"markersize": 9})
        for axes in (top, *below):
            control_axis(axes, curve.grid, found.box, model, until)
            for value in {loss.at[name] for loss in found.losses if name in loss.at}:
                axes.axvline(value, color=GREY, linewidth=0.9, linestyle=":", label="a species is lost")
            if axes is not (top, *below)[-1]:
                axes.set_xlabel("")
    if plane is not None:
        draw_plane(plane, found.box, found.plane, best.at if best else None, title, model)
    add_legend(page)
    return page


def _numbers(found: Yields, best: Sustained) -> Iterator[Block]:
    model, formulas = found.model, best.formula or {}

    def formula(name: str) -> Phrase:
        return phrases.formula(formulas[name]) if name in formulas else ""

    digits = 3 if best.regime == "irregular" else 6
    rows: list[list[Phrase]] = [
        [line("Largest ", _subject(found)), phrases.amount(best.value, _unit(found), digits), formula("value")]
    ]
    rows += [
        [line("At ", phrases.name(x)), phrases.amount(v, phrases.unit_of(x, model), digits), formula(x)]
        for x, v in best.at.items()
    ]
    rows.append(["Limited by", _LIMITS.get(best.limit, f"a {best.limit} bifurcation"), ""])
    yield table(("Quantity", "Value", "Formula"), rows)
    is_periodic = best.regime == "periodic"
    first = {"at rest": "At rest", "mean": "Mean", "before harvest": "Before the pulse"}.get(
        best.read, "Start of a period"
    )
    columns = {first: best.state, "After it": best.after or {}, "Mean over a period": best.mean if is_periodic else {}}
    columns[f"Yield per {model.simulation.one_time_unit(model.kind)}"] = best.yields
    stocks = (
        [
            phrases.name(x),
            *(phrases.number(c[x], digits) if x in c else "" for c in columns.values()),
            phrases.unit_of(x, model),
        ]
        for x in list(best.state)[:20]
    )
    yield table(("Stock", *columns, "Unit"), stocks)


def _caption(found: Yields) -> Line:
    notes = []
    if len(found.curves) > 1:
        notes.append(" Each curve holds the other controls at their best.")
    if found.plane is not None and np.isnan(found.plane).any():
        notes.append(" Grey marks a run that did not settle.")
    if any(_of_interest(found, curve) for curve in found.curves):
        notes.append(" The rest of the range, where nothing is taken, is left out.")
    stocks = " and stocks" if found.plane is None else ""
    names = joined(phrases.name(grid.name) for grid in found.box.grids)
    return line("The long-run ", _subject(found), stocks, " against ", names, ".", *notes)


def sections(found: Yields) -> list[Section]:
    blocks: list[Block] = [Picture("yield-curve", _caption(found), lambda: figure(found))]
    if found.best:
        blocks += _numbers(found, found.best)
    if lost := _losses(found, _LOSSES_IN_THE_SECTION):
        blocks.append(paragraph(lost))
    return [Section("Sustainable yield", tuple(blocks))]
