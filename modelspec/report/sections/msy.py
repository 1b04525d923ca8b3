"""The sustainable yield, and its curve."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sympy import Symbol

from modelspec.analyses.msy import Yields
from modelspec.analyses.msy.curves import YieldCurve
from modelspec.analyses.msy.losses import Loss
from modelspec.analyses.msy.steady import VALUE, mean_of
from modelspec.analyses.msy.sustained import Sustained
from modelspec.diagnostics import Code
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.branches.stretches import Stretch
from modelspec.model import State
from modelspec.model.arrays import by_array
from modelspec.report import phrases, stock_words
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    Weight,
    joined,
    line,
    paragraph,
    plain,
    sentences,
    table,
)
from modelspec.report.caveats import all_caveats, beyond_headline, but, why_no_margin, with_code
from modelspec.report.elasticities.tables import elasticity_blocks
from modelspec.report.elasticities.words import rests_on
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of
from modelspec.report.findings import threshold
from modelspec.report.naming import Names, listed
from modelspec.report.nouns import article, is_simple
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_axis, control_panels, draw_plane
from modelspec.report.profiles import profile_pictures
from modelspec.report.stock_words import stated
from modelspec.report.totals import groups, shown_name, shown_states, totals

_TITLE = "Sustainable yield"
_MOST_STATES = 3
_LOSSES_IN_A_FINDING, _LOSSES_IN_THE_SECTION = 4, 12
_NOTHING = 1e-9  # of the largest value
_BEYOND_THE_LAST, _WORTH_CROPPING = 1.25, 0.7  # how much of the range is shown, of what matters and of the whole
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
_MEANS = ("cycle", "irregular")


def _taken(found: Yields) -> list[State]:
    """The states whose yield is the objective. There are none if that is something else."""
    harvested, objective = found.model.harvested, found.objective
    return [state for state in harvested if objective is None or objective.name in (state.yield_name, state.catch_name)]


def _unit(found: Yields) -> str:
    if found.objective and not _taken(found):
        return phrases.unit_of(found.objective.name, found.model)
    units = {state.unit for state in _taken(found)}
    return stock_words.per_time(units.pop() if len(units) == 1 else "", found.model)


def _subject(found: Yields, names: Names) -> Line:
    if found.objective and not _taken(found):
        return names.measure(found.objective)
    if found.objective:
        return line("yield of ", names.species(_taken(found)[0].name))
    return line("total yield" if len(by_array(state.name for state in found.model.harvested)) > 1 else "yield")


def _quota(found: Yields, best: Sustained) -> str | None:
    """The control, if it is itself the yield."""
    taken, (control, *others) = _taken(found), best.at
    is_quota = len(taken) == 1 and not others and taken[0].harvest == Symbol(control)
    return control if is_quota and math.isclose(best.value, best.at[control]) else None


def _headline(found: Yields, best: Sustained, names: Names) -> Line:
    digits, mean = (3 if best.regime == "irregular" else 4), ("mean " if best.regime in _MEANS else "")
    amount, at = phrases.amount(best.value, _unit(found), digits), line(", at ", names.settings(best.at, digits))
    taken = list(
        by_array(state.name for state in _taken(found)) if found.objective is None else [s.name for s in _taken(found)]
    )
    stocks = listed(map(names.species, taken))
    if taken and not any(map(names.noun, taken)):
        stocks = line("the stocks " if taken[1:] else "the stock ", stocks)
    if not taken:
        clause = line(f"the largest sustainable {mean}", _subject(found, names), " is ", amount, at)
    elif quota := _quota(found, best):
        noun = names.noun(quota)
        what = f"{article(noun)} {noun}" if noun and is_simple(noun) else line("a fixed harvest ", phrases.name(quota))
        clause = line(stocks, " can sustain ", what, " of at most ", amount)
    else:
        clause = line(stocks, f" can sustain a {mean}{'total ' if taken[1:] else ''}yield of at most ", amount, at)
    within = "within the range that was searched, " if with_code(found.warnings, Code.ON_EDGE) else ""
    return stated(within, clause, but(found.warnings, names))


def _stocks(found: Yields, best: Sustained, names: Names) -> Line:
    where = listed(names.level(*stock) for stock in totals(best.state, found.model).items())
    pulse = found.regime.first_pulse
    if best.regime in _MEANS:
        when = " on average"
    elif best.regime == "equilibrium":
        when = ""
    elif pulse is None:
        when = " at the start of each period"
    else:
        is_alone = pulse.harvest and found.regime.periods[1:] == ()
        when = " just before each harvest" if is_alone else f" just before the event {pulse.name}"
    return sentences(line("The policy leaves ", where, when, "."), stock_words.structures(names, best.state))


def _formulas(best: Sustained) -> Line:
    """The table has those that are too long for a sentence."""
    if not (best.formula and best.formula["value"].free_symbols):
        return ()
    formulas = {name: phrases.formula(formula) for name, formula in best.formula.items()}
    if not phrases.is_short(value := formulas.pop("value")):
        return ()
    at = [phrases.equals(phrases.name(name), formula) for name, formula in formulas.items() if formula != value]
    is_readable = at and all(map(phrases.is_short, formulas.values()))
    return line("This is ", value, line(", at ", joined(at)) if is_readable else (), ".")


def _where_lost(loss: Loss, names: Names) -> Line:
    """With no more digits than are known."""
    ((name, value),) = loss.at.items()
    digits = min(max(int(np.log10(abs(value) / loss.uncertainty + 1)), 2), 4) if loss.uncertainty else 4
    return line(
        "abruptly " if loss.type == "fold" else "",
        f"{loss.side} ",
        names.setting(name, value, digits, about=bool(loss.uncertainty), again=True),
    )


def _listed(losses: Sequence[Loss], names: Names) -> Line:
    """Species that go together are named together, and so are the two sides on which they go."""
    species: dict[Line, list[str]] = {}
    for loss in losses:
        species.setdefault(_where_lost(loss, names), []).append(loss.species)
    places: dict[tuple[str, ...], list[Line]] = {}
    for where, lost in species.items():
        places.setdefault(tuple(lost), []).append(where)
    if any(names.noun(loss.species) for loss in losses):
        clauses = (line(names.species_do(lost, "is", "are"), " lost ", joined(at)) for lost, at in places.items())
        return joined(clauses, ", and ")
    parts = (line(listed(map(names.species, lost)), " ", joined(at)) for lost, at in places.items())
    return line("the model loses ", joined(parts, ", and "))


def _losses(found: Yields, names: Names, most: int, from_start: bool = True) -> Line:
    others = ", with the other controls at their best" if len(found.curves) > 1 else ""
    anywhere = stated(_listed(found.losses[:most], names), others) if found.losses else ()
    if not (from_start and found.losses_from_start):
        return anywhere
    sooner = line("From the spec's own start, ", _listed(found.losses_from_start[:most], names), others)
    return sentences(anywhere, line(sooner, ", though other starts do better there."))


def _collapse(found: Yields, best: Sustained, names: Names) -> Line:
    """A sentence, if every loss lies just above the best quota."""
    quota = _quota(found, best)
    if not (quota and found.losses):
        return ()
    if any(loss.side != "above" or threshold(loss.at) != threshold(best.at) for loss in found.losses):
        return ()
    noun = names.noun(quota) if is_simple(names.noun(quota) or "harvest") else ""
    lost = names.species_do([loss.species for loss in found.losses], "collapses", "collapse")
    return line(f"At any larger {noun or 'harvest'} ", lost, ".")


def _beyond(found: Yields, names: Names) -> Line:
    """What a finding says of the losses. A policy that the spec's own start does not reach has a caveat to say so."""
    if len(found.curves) > 1:
        return ()
    is_reached = not with_code(found.warnings, Code.OTHER_FATE)
    if found.best and not (is_reached and found.losses_from_start) and (end := _collapse(found, found.best, names)):
        return end
    return _losses(found, names, _LOSSES_IN_A_FINDING, from_start=is_reached)


def _caveats(found: Yields, names: Names) -> Line:
    of_the_mean = [own for own in with_code(found.warnings, Code.LONG_RUN) if own not in found.regime.warnings]
    return sentences(
        all_caveats(of_the_mean, names),
        beyond_headline((*found.warnings, *assumptions(found.model, "msy")), names),
        "Part of the range could not be judged." if with_code(found.warnings, Code.PARTLY_SEARCHED) else "",
        "The search may have missed a stable state." if with_code(found.warnings, Code.BRANCHES_MISSED) else "",
    )


def findings(found: Yields) -> Iterator[Finding]:
    best, names = found.best, Names(found.model)
    controls = listed(names.the(grid.name) for grid in found.box.grids)
    subject = plain(line("largest ", _subject(found, names), " over ", controls))
    if best is None or with_code(found.warnings, Code.NOTHING_FEASIBLE):
        nothing = "No stable state was found" if best is None else "No harvest that lasts, and pays, was found"
        headline = line(nothing, " in the range of ", controls, " that was searched.")
        details = _beyond(found, names)
        yield Finding(subject=subject, headline=headline, details=details, weight=Weight.DECISION, section=_TITLE)
        return
    losses = found.losses[:_LOSSES_IN_A_FINDING] if len(best.at) == 1 else ()
    beyond = _beyond(found, names)
    limit = [best.at] if with_code(found.warnings, Code.NO_MARGIN) else []
    margin = () if beyond and beyond == _collapse(found, best, names) else why_no_margin(found.warnings, names)
    yield Finding(
        subject=subject,
        headline=_headline(found, best, names),
        details=sentences(_formulas(best), margin, _stocks(found, best, names), beyond, _caveats(found, names)),
        weight=Weight.DECISION,
        section=_TITLE,
        also_on=tuple(map(threshold, (*limit, *(loss.at for loss in losses)))),
    )
    if found.elasticities and found.elasticities.ranked:
        yield rests_on(
            line("the largest sustainable ", _subject(found, names)), found.elasticities, found.model, _TITLE
        )


def _of_interest(found: Yields, curve: YieldCurve) -> float | None:
    """The value of the control past which nothing more happens, if much of the range lies beyond it."""
    grid, sizes = curve.grid, np.abs(np.nan_to_num(curve.fates.value))
    marks = [*curve.at[sizes > _NOTHING * sizes.max()], *(point.at[grid.name] for point in curve.special)]
    marks.append(found.best.at[grid.name] if found.best else grid.high)
    reach = _BEYOND_THE_LAST * (max(marks) - grid.low)
    is_worth_it = 0 < reach < _WORTH_CROPPING * curve.width and not found.box.is_logarithmic(grid)
    return grid.low + reach if is_worth_it else None


def _draw(axes: Axes, curve: YieldCurve, columns: Sequence[str], averages: Any, colour: str) -> None:
    """The sum of the columns."""

    def heights(branch: Stretch) -> Any:
        return sum(branch.states[column] for column in columns)

    for branch in curve.branches:
        text = branch.stability if branch.stability in _DASHES else "neither"
        width, dashes = 2.2 if text == "stable" else 1.2, _DASHES.get(text, ":")
        axes.plot(branch.at, heights(branch), color=colour, linestyle=dashes, linewidth=width, label=text)
    if (shown := curve.is_unexplained).any():
        text, dashes = ("mean of a run", "") if curve.branches else ("long-run mean", "-")
        style: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": dashes, "linewidth": 1}
        axes.plot(curve.at, np.where(shown, averages, np.nan), color=colour, label=text, **style)
    steady = np.concatenate([averages[np.isfinite(averages)], *map(heights, curve.stable)])
    fit_to_data(axes)
    if len(steady) and (top := np.nanmax(steady)) > 0:  # what is unstable, or a deep loss, must not flatten the rest
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.5 * top), min(high, 2.5 * top))


def _value_title(found: Yields) -> str:
    name, unit = found.objective.name if found.objective else "yield", _unit(found)
    return f"{name} ({unit})" if unit else name


def _draw_value(axes: Axes, found: Yields, curve: YieldCurve) -> None:
    _draw(axes, curve, [VALUE.name], curve.fates.value, "black")
    axes.set_ylabel(label(_value_title(found), 26))
    if found.best:
        axes.plot(found.best.at[curve.grid.name], found.best.value, **BEST)


def _draw_stock(axes: Axes, found: Yields, curve: YieldCurve, name: str) -> None:
    members = groups((state.name for state in found.regime.model.states), found.model)[name]
    means = curve.fates.mean[[found.regime.carried.index(member) for member in members]].sum(axis=0)
    columns, colour = [mean_of(member).name for member in members], stroke_of(name, found.model)["color"]
    _draw(axes, curve, columns, np.where(curve.fates.is_settled, means, np.nan), colour)
    axes.set_ylabel(axis_title(name, found.model, "" if found.regime.is_autonomous else "mean ", 18))
    if found.best:
        style: dict[str, Any] = BEST | {"markersize": 9}
        axes.plot(found.best.at[curve.grid.name], totals(found.best.mean, found.model)[name], **style)


def _mark_losses(axes: Axes, found: Yields, control: str) -> None:
    kinds = ((found.losses, ":", "a species is lost"), (found.losses_from_start, "-.", "lost from the spec's start"))
    for losses, dashes, text in kinds:
        for value in {loss.at[control] for loss in losses if control in loss.at}:
            axes.axvline(value, color=GREY, linewidth=0.9, linestyle=dashes, label=text)


def _shown_stocks(found: Yields) -> list[str]:
    """Those that are harvested come first in the choice, but not in the figure."""
    model = found.regime.model
    stocks, harvested = shown_states(model), {shown_name(state.name, model) for state in model.harvested}
    chosen = sorted(stocks, key=lambda name: name not in harvested)[:_MOST_STATES]
    return [name for name in stocks if name in chosen]


def figure(found: Yields) -> Figure:
    stocks = _shown_stocks(found) if found.plane is None else []
    page, plane, panels = control_panels(len(found.curves), 1 + len(stocks), found.plane is not None)
    for curve, column in zip(found.curves, zip(*panels, strict=True), strict=False):
        _draw_value(column[0], found, curve)
        for axes, name in zip(column[1:], stocks, strict=True):
            _draw_stock(axes, found, curve, name)
        for axes in column:
            control_axis(axes, curve.grid, found.box, found.model, _of_interest(found, curve))
            _mark_losses(axes, found, curve.grid.name)
        for axes in column[:-1]:
            axes.set_xlabel("")
    if plane is not None:
        best = found.best.at if found.best else None
        draw_plane(plane, found.box, found.plane, best, _value_title(found), found.model)
    add_legend(page)
    return page


def _numbers(found: Yields, best: Sustained) -> Iterator[Block]:
    model, formulas = found.model, best.formula or {}

    def formula(name: str) -> Phrase:
        return phrases.formula(formulas[name]) if name in formulas else ""

    digits = 3 if best.regime == "irregular" else 6
    rows: list[list[Phrase]] = [
        [
            line("Largest ", _subject(found, Names(model))),
            phrases.amount(best.value, _unit(found), digits),
            formula("value"),
        ]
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
    columns = {heading: totals(values, model) for heading, values in columns.items()}
    stocks = (
        [
            phrases.name(x),
            *(phrases.number(c[x], digits) if x in c else "" for c in columns.values()),
            phrases.unit_of(x, model),
        ]
        for x in list(columns[first])[:20]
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
    return line("The long-run ", _subject(found, Names(found.model)), stocks, " against ", names, ".", *notes)


def sections(found: Yields) -> list[Section]:
    blocks: list[Block] = [Picture("yield-curve", _caption(found), lambda: figure(found))]
    if found.best:
        blocks += _numbers(found, found.best)
        blocks += profile_pictures("best-profile", "under the best policy", {"": (found.model, found.best.mean)})
    names = Names(found.model)
    if (lost := _losses(found, names, _LOSSES_IN_THE_SECTION)) and lost != _beyond(found, names):
        blocks.append(paragraph(lost))
    if found.elasticities and found.elasticities.ranked:
        blocks += elasticity_blocks([("Elasticity of the largest value", found.elasticities)], found.model)
    return [Section(_TITLE, tuple(blocks))]
