"""Risk: the fan of the runs, the spread of the catch, and risk against yield."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from modelspec.analyses.risk import Risks
from modelspec.analyses.risk.policies import Policy, Spread
from modelspec.diagnostics import Code
from modelspec.dynamics.assumptions import assumptions
from modelspec.model import Model
from modelspec.model.evaluation import parameter_values
from modelspec.report import mpl, phrases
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
from modelspec.report.caveats import caveats, with_code
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of, stroke_of_model, time_label
from modelspec.report.grid_axes import set_scale
from modelspec.report.included import what_is_included
from modelspec.report.naming import Names
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_title
from modelspec.report.stock_words import stated
from modelspec.report.totals import TOTAL, shown_name, telling_outputs

_TITLE = "Risk"
_MOST_ROWS = 25
_MOST_OUTPUTS = 3
_MOST_IN_LEGEND = 12
_NAMED_POLICIES = 5
_TICKS = 5  # intervals, so that labels of six digits fit in half a page
_STEADY = 5e-5  # a variation of the catch that is not worth a sentence
_OF_THE_CHOICE = (Code.NOTHING_FEASIBLE, Code.ON_EDGE)


def _percent(part: float | None) -> str:
    return "" if part is None else phrases.percent(round(part, 7))


def _percentages(policy: Policy) -> list[str]:
    """The chance and the ends of its interval."""
    if policy.probability is None or policy.interval is None:
        return []
    digits = 2 if policy.interval[1] < 0.1 else 3
    return [phrases.percent(part, digits=digits) for part in (policy.probability, *policy.interval)]


def _chance(policy: Policy) -> str:
    return "{} ({} to {})".format(*parts) if (parts := _percentages(policy)) else ""


def _catch_unit(found: Risks) -> str:
    units = {state.unit for state in found.model.harvested}
    unit = units.pop() if len(units) == 1 else ""
    return f"{unit} per {found.model.simulation.one_time_unit(found.model.kind)}".strip()


def _called(name: str, model: Model) -> str:
    """The spread of a total is kept under the name of its array."""
    return TOTAL + name if name in model.notation.arrays else name


def _main_stock(found: Risks) -> str:
    return shown_name(found.model.states[0].name, found.model)


def _final(policy: Policy, name: str) -> Spread:
    return policy.final[name.removeprefix(TOTAL)]


def _outputs(found: Risks) -> list[str]:
    """Of a model with arrays, whose catch and spawning stock are often these."""
    return list(telling_outputs({name: own.q50 for name, own in found.own.final.items()}, found.model))[:_MOST_OUTPUTS]


def _between(spread: Spread, unit: str) -> Line:
    return line("between ", phrases.number(spread.q05, 3), " and ", phrases.amount(spread.q95, unit, 3))


def _own_policy(found: Risks, names: Names) -> Line:
    """The model's own values of what the other policies vary."""
    values = {symbol.name: value for symbol, value in parameter_values(found.model).items()}
    own = {grid.name: values[grid.name] for grid in found.grids if grid.name in values}
    return line(", at ", names.settings(own)) if own else ()


def _outputs_at_the_end(found: Risks, names: Names) -> Line:
    """Each by itself: fewer runs have all of them within these ranges."""

    def clause(name: str) -> Line:
        between = _between(found.own.final[name], phrases.unit_of(name, found.model))
        return line(names.the(name), " ", between)

    first, *others = list(map(clause, _outputs(found))) or [line()]
    also = (line("; as many end with ", other) for other in others)
    return line("Nine runs of ten end with ", first, *also, ".") if first else ()


def _of_its_own(found: Risks, names: Names) -> Finding:
    own, end = found.own, found.fan.times[-1]
    others = (warning for warning in found.warnings if not with_code([warning], *_OF_THE_CHOICE))
    if found.ever is not None and (percentages := _percentages(own)):
        since, (chance, low, high) = phrases.moment(found.since), percentages
        when = (
            line(" at some time from ", since, " to ", phrases.number(end))
            if found.since < end
            else line(" at ", since)
        )
        clause = line("the chance that ", names.condition(found.ever.formula, "is", "are"), when, " is ")
        clause = line(clause, chance if own.probability else f"below {high}")
        error = (
            f"The 95% interval of that estimate is {low} to {high}"
            if own.probability
            else f"No run of {found.runs:,} met it, and that bound has 95% confidence"
        ) + (", with the parameters taken as known." if not found.model.priors else ".")
    else:
        name = _main_stock(found)
        between = _between(_final(own, name), phrases.unit_of(name, found.model))
        clause, error = line("in nine runs of ten, ", names.does(name, "ends", "end"), " ", between), ""
    catch: Line = ()
    if (rate := own.catch_rate) is not None and rate.mean:
        mean = phrases.amount(rate.mean, _catch_unit(found), 3)
        catch = line("The catch averages ", mean, "; in nine runs of ten its mean is ", _between(rate, ""), ".")
    return Finding(
        subject=f"risk that {found.ever.name if found.ever else ''} since {found.since}",
        headline=stated(clause, _own_policy(found, names)),
        details=sentences(
            error,
            _in_the_worst_year(own, found) if own.worst_year != own.probability else "",
            catch,
            _outputs_at_the_end(found, names),
            _included(found),
            caveats((*others, *assumptions(found.model, "risk")), names),
        ),
        weight=Weight.RISK if found.accept is None else Weight.EVIDENCE,
        section=_TITLE,
    )


def _included(found: Risks) -> Phrase:
    return what_is_included(found.includes, found.model) if found.model.priors or found.model.draws else ""


def _in_the_worst_year(policy: Policy, found: Risks) -> str:
    unit = found.model.simulation.one_time_unit(found.model.kind)
    return f"In any one {unit} the chance is at most {_percent(policy.worst_year)}." if policy.worst_year else ""


def _the_safest(found: Risks, names: Names) -> Line:
    known = (policy for policy in found.policies if policy.probability is not None)
    safest = min(known, key=lambda policy: policy.probability or 0, default=None)
    return line(f"The least risk is {_chance(safest)}, at ", names.settings(safest.at), ".") if safest else ()


def _of_the_best(found: Risks, names: Names) -> Finding:
    assert found.ever is not None and found.accept is not None
    best, condition = found.best, names.condition(found.ever.formula, "is", "are")
    within = f"within a risk of {phrases.percent(found.accept)}"
    when = line(" at some time from ", phrases.moment(found.since), " to ", phrases.number(found.fan.times[-1]))
    details: list[Phrase] = []
    if best is None or best.catch_rate is None or best.interval is None:
        headline = line(f"No policy that was tried is {within} that ", condition, when, ".")
        details = [_the_safest(found, names)]
    else:
        catch = phrases.amount(best.catch_rate.mean, _catch_unit(found), 3)
        headline = line(f"The largest mean catch {within} is ", catch, ", at ", names.settings(best.at), ".")
        doubt = ", so the sample leaves open whether it is within the limit" if best.interval[1] > found.accept else ""
        unit = found.model.simulation.one_time_unit(found.model.kind)
        details = [
            line("The chance that ", condition, when, f" is then {_chance(best)}{doubt}."),
            _in_the_worst_year(best, found) if best.worst_year != best.probability else "",
            f"The catch changes by {_percent(best.catch_variation)} from one {unit} to the next, on average."
            if (best.catch_variation or 0) > _STEADY
            else "",
        ]
    doubts = with_code(found.warnings, Code.STALE_DRAWS, Code.PAST_COUNTED, Code.ON_EDGE)
    return Finding(
        subject=f"best within a risk of {found.accept} that {found.ever.name} since {found.since}",
        headline=headline,
        details=sentences(*details, _included(found), caveats(doubts, names)),
        weight=Weight.RISK,
        section=_TITLE,
    )


def findings(found: Risks) -> Iterator[Finding]:
    names = Names(found.model)
    if found.accept is not None:
        yield _of_the_best(found, names)
    yield _of_its_own(found, names)


def _draw_fan(axes: mpl.Axes, found: Risks, name: str) -> None:
    fan, colour = found.fan, stroke_of(name, found.model)["color"]
    low, lower, median, upper, high = fan.quantiles[name]
    axes.fill_between(fan.times, low, high, color=colour, alpha=0.17, linewidth=0, label="90% of runs")
    axes.fill_between(fan.times, lower, upper, color=colour, alpha=0.33, linewidth=0, label="50% of runs")
    axes.plot(fan.times, median, color=colour, linewidth=2, label="median")
    fit_to_data(axes)
    axes.set_ylim(axes.get_ylim())  # one wild run must not flatten the fan
    axes.plot(fan.times, fan.samples[name].T, color="#444444", linewidth=0.6, label="single runs")
    axes.set(xlabel=time_label(found.model), ylabel=axis_title(_called(name, found.model), found.model, width=26))


def _draw_risk(axes: mpl.Axes, found: Risks) -> None:
    assert found.fan.risk is not None and found.ever is not None
    axes.plot(
        found.fan.times,
        found.fan.risk,
        color="black",
        drawstyle="steps-post" if found.model.kind == "map" else "default",
    )
    axes.set(xlabel=time_label(found.model), ylabel=label(f"chance that {found.ever.name} by then", 26))
    _as_percent(axes, found.fan.risk.max())


def _as_percent(axes: mpl.Axes, most: float) -> None:
    axes.set_ylim(-0.03 * (top := min(max(1.1 * most, 0.01), 1.03)), top)
    axes.yaxis.set_major_formatter(mpl.PercentFormatter(1))


def _draw_catch(axes: mpl.Axes, found: Risks) -> None:
    rates = found.catch_rates[np.isfinite(found.catch_rates)]
    low, high = np.quantile(rates, (0.001, 0.999))
    ends = (
        (low, high) if high - low > 1e-6 * abs(high) else (low - 0.05 * abs(low) - 1e-9, high + 0.05 * abs(high) + 1e-9)
    )
    axes.hist(np.clip(rates, *ends), bins=40, range=ends, weights=np.full(len(rates), 1 / len(rates)), color=GREY)
    axes.yaxis.set_major_formatter(mpl.PercentFormatter(1))
    axes.margins(x=0.04)
    axes.set(xlabel=label(f"a run's mean catch ({_catch_unit(found)})", 40), ylabel="share of the runs")


def _fans(found: Risks) -> mpl.Figure:
    has_catch = bool(np.nan_to_num(found.catch_rates).any())
    has_risk = found.ever is not None and found.since < found.fan.times[-1]  # one instant makes no curve
    count = len(found.fan.quantiles) + has_risk + has_catch
    down = -(-count // (across := min(count, 2) or 1)) or 1
    page = mpl.Figure(figsize=(7.5, 0.6 + (2.6 if across > 1 else 3.6) * down), layout="constrained")
    panels = list(page.subplots(down, across, squeeze=False).ravel())
    for name in found.fan.quantiles:
        _draw_fan(panels.pop(0), found, name)
    if has_risk:
        _draw_risk(panels.pop(0), found)
    if has_catch:
        _draw_catch(panels.pop(0), found)
    for spare in panels:
        spare.remove()
    add_legend(page)
    return page


def _curves(found: Risks) -> list[list[Policy]]:
    """Along the last grid: one for each value of the others."""
    grid = found.grids[-1]
    rows = (found.policies[first : first + grid.count] for first in range(0, len(found.policies), grid.count))
    return [sorted(row, key=lambda policy: policy.at[grid.name]) for row in rows]


def _heights(found: Risks, curve: list[Policy]) -> Any:
    """Three rows: the risk or else the median of the final stock, and the two ends of its bar."""

    def height(policy: Policy) -> tuple[float | None, ...]:
        final = _final(policy, _main_stock(found))
        return (policy.probability, *policy.interval) if policy.interval else (final.q50, final.q05, final.q95)

    return np.array(list(map(height, curve)), dtype=float).T


def _mean_catches(curve: list[Policy]) -> list[float]:
    return [policy.catch_rate.mean if policy.catch_rate else np.nan for policy in curve]


def _setting(name: str, value: float) -> str:
    return f"{name} = {plain(line(phrases.number(value, 4)))}"


def _draw_curves(axes: mpl.Axes, found: Risks, place: Callable[[list[Policy]], list[float]]) -> None:
    along = found.grids[-1].name
    for number, curve in enumerate(_curves(found)):
        middle, *ends = _heights(found, curve)
        text = label(", ".join(_setting(name, value) for name, value in curve[0].at.items() if name != along))
        style: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linewidth": 1.2, "label": text or None}
        axes.errorbar(place(curve), middle, np.abs(ends - middle), **style, **stroke_of_model(number))


def _name_some_policies(axes: mpl.Axes, found: Risks) -> None:
    """Against the catch, only these labels show where on its grid a policy is."""
    (curve,), (grid,) = _curves(found), found.grids
    catches, heights = _mean_catches(curve), _heights(found, curve)[0]
    for k in np.unique(np.linspace(0, len(curve) - 1, _NAMED_POLICIES, dtype=int)):
        text, side = label(_setting(grid.name, curve[k].at[grid.name])), "right" if k else "left"
        offset = (-6, 5) if k else (6, -8)  # the first has no room on its left, and the second's label is above it
        axes.annotate(text, (catches[k], heights[k]), offset, textcoords="offset points", fontsize=8, ha=side)


def _against_control(axes: mpl.Axes, found: Risks) -> None:
    grid = found.grids[-1]
    _draw_curves(axes, found, lambda curve: [policy.at[grid.name] for policy in curve])
    axes.set_xlabel(control_title(grid, found.model, 36))
    set_scale(axes.xaxis, grid)
    if found.ever:
        axes.set_ylabel(label(f"chance that {found.ever.name}", 36))
        _as_percent(axes, max(policy.interval[1] for policy in found.policies if policy.interval))
    else:
        axes.set_ylabel(label(f"final {_main_stock(found)}: median, and 90% of runs", 36))


def _against_catch(axes: mpl.Axes, found: Risks) -> None:
    _draw_curves(axes, found, _mean_catches)
    axes.set_xlabel(label(f"mean catch ({_catch_unit(found)})", 36))
    if len(found.grids) == 1:
        _name_some_policies(axes, found)


def _mark_the_best(panels: Sequence[mpl.Axes], found: Risks) -> None:
    if found.accept is None:
        return
    for axes in panels:
        axes.axhline(found.accept, color=GREY, linestyle=(0, (4, 3)), linewidth=0.9, label="accepted")
    _as_percent(panels[0], max(panels[0].get_ylim()[1] / 1.1, found.accept))
    if (best := found.best) and best.probability is not None:
        for axes, place in zip(panels, (best.at[found.grids[-1].name], *_mean_catches([best])), strict=True):
            axes.plot(place, best.probability, **BEST)


def _trade_off(found: Risks) -> mpl.Figure:
    has_catch = found.own.catch_rate is not None
    page = mpl.Figure(figsize=(7.5, 3.6), layout="constrained")
    panels = page.subplots(1, 1 + has_catch, sharey=True, squeeze=False)[0]
    for axes in panels:
        axes.locator_params(axis="x", nbins=_TICKS)
    _against_control(panels[0], found)
    if has_catch:
        _against_catch(panels[1], found)
    _mark_the_best(panels, found)
    panels[-1].margins(x=0.1)
    if len(_curves(found)) <= _MOST_IN_LEGEND:
        add_legend(page)
    return page


def figure(found: Risks) -> mpl.Figure:
    return _trade_off(found) if found.policies else _fans(found)


def _policies(found: Risks) -> Iterator[Block]:
    names, state = [grid.name for grid in found.grids], _main_stock(found)
    subject = "The risk" if found.ever else line("The final ", phrases.name(state))
    caption = line(
        subject,
        " against ",
        joined(map(phrases.name, names)),
        " and against the catch" if found.own.catch_rate else "",
        ". Every policy meets the same random numbers.",
    )
    yield Picture("risk-and-yield", caption, lambda: _trade_off(found))
    ends = [state, *_outputs(found)]
    rows: list[list[Phrase]] = [
        [
            *(phrases.number(x, 4) for x in p.at.values()),
            _chance(p),
            _percent(p.worst_year),
            phrases.number(p.catch_rate.mean, 4) if p.catch_rate else "",
            _percent(p.catch_variation),
            *(phrases.number(_final(p, name).q50, 4) for name in ends),
        ]
        for k, p in enumerate(found.policies)
        if k % -(-len(found.policies) // _MOST_ROWS) == 0 or p is found.best
    ]
    yield table(
        (
            *map(phrases.name, names),
            "Risk",
            f"In the worst {found.model.simulation.one_time_unit(found.model.kind)}",
            f"Mean catch ({_catch_unit(found)})",
            "Its variation",
            *(line("Median final ", phrases.name(name)) for name in ends),
        ),
        rows,
    )


def sections(found: Risks) -> list[Section]:
    model = found.model
    shown = [x for x in found.own.final if x in model.notation.arrays or shown_name(x, model) == x][:_MOST_ROWS]
    rows: Iterator[tuple[Phrase, ...]] = (
        (
            phrases.name(_called(x, model)),
            *(phrases.number(value, 4) for value in vars(found.own.final[x]).values()),
            phrases.unit_of(x, model),
        )
        for x in shown
    )
    method = f"From {found.runs:,} runs, with the seed {found.seed}."
    if found.ever is not None:
        method += " An interval in brackets is the 95% error of that sample."
    blocks: list[Block] = [
        Picture(
            "fan",
            line("The spread of the runs over time", ", with the spec's own settings" if found.policies else "", "."),
            lambda: _fans(found),
        ),
        table(("At the end", "Mean", "5%", "Median", "95%", "Unit"), rows),
        *(_policies(found) if found.policies else ()),
        paragraph(method, " ", what_is_included(found.includes, model)),
    ]
    return [Section(_TITLE, tuple(blocks))]
