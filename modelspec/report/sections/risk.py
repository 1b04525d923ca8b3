"""Risk: the fan of the runs, the spread of the catch, and risk against yield."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from modelspec.analyses.risk import Policy, Risks
from modelspec.report import phrases
from modelspec.report.blocks import Block, Line, Phrase, Picture, Section, joined, line, paragraph, table
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of, stroke_of_model, time_label
from modelspec.report.grid_axes import set_scale
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import control_title

_MOST_ROWS = 25


def _chance(policy: Policy) -> str:
    if policy.probability is None or policy.interval is None:
        return ""
    digits = 2 if policy.interval[1] < 0.1 else 3
    chance, low, high = (phrases.percent(part, digits=digits) for part in (policy.probability, *policy.interval))
    return f"{chance} ({low} to {high})"


def _catch_unit(found: Risks) -> str:
    units = {state.unit for state in found.model.harvested}
    return (
        f"{units.pop() if len(units) == 1 else ''} per {found.model.simulation.one_time_unit(found.model.kind)}".strip()
    )


def findings(found: Risks) -> Iterator[Line]:
    own, since, end = found.own, phrases.moment(found.since), found.fan.times[-1]
    when = line(" at some time from ", since, " to ", phrases.number(end)) if found.since < end else line(" at ", since)
    if found.ever is not None:
        opening = line("The chance that ", phrases.written(found.ever.formula), when, f" is {_chance(own)}.")
    else:
        name = found.model.states[0].name
        ends = (phrases.number(own.final[name].q05, 3), phrases.number(own.final[name].q95, 3))
        opening = line("In nine runs of ten, ", phrases.name(name), " ends between ", joined(ends), ".")
    catch: Line = ()
    if (rate := own.catch_rate) is not None and rate.mean:
        ends = (phrases.number(rate.q05, 3), phrases.number(rate.q95, 3))
        catch = line(
            " The catch averages ",
            phrases.amount(rate.mean, _catch_unit(found), 3),
            ", and between ",
            joined(ends),
            " in nine runs of ten.",
        )
    yield line(opening, catch)


def _draw_fan(axes: Axes, found: Risks, name: str) -> None:
    fan, colour = found.fan, stroke_of(name, found.model)["color"]
    low, lower, median, upper, high = fan.quantiles[name]
    axes.fill_between(fan.times, low, high, color=colour, alpha=0.17, linewidth=0, label="90% of runs")
    axes.fill_between(fan.times, lower, upper, color=colour, alpha=0.33, linewidth=0, label="50% of runs")
    axes.plot(fan.times, median, color=colour, linewidth=2, label="median")
    fit_to_data(axes)
    axes.set_ylim(axes.get_ylim())  # one wild run must not flatten the fan
    axes.plot(fan.times, fan.samples[name].T, color="#444444", linewidth=0.6, label="single runs")
    axes.set(xlabel=time_label(found.model), ylabel=axis_title(name, found.model, width=26))


def _draw_risk(axes: Axes, found: Risks) -> None:
    assert found.fan.risk is not None and found.ever is not None
    axes.plot(
        found.fan.times,
        found.fan.risk,
        color="black",
        drawstyle="steps-post" if found.model.kind == "map" else "default",
    )
    axes.set(xlabel=time_label(found.model), ylabel=label(f"chance that {found.ever.name} by then", 26))
    _as_percent(axes, found.fan.risk.max())


def _as_percent(axes: Axes, most: float) -> None:
    axes.set_ylim(-0.03 * (top := min(max(1.1 * most, 0.01), 1.03)), top)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_catch(axes: Axes, found: Risks) -> None:
    rates = found.catch_rates[np.isfinite(found.catch_rates)]
    low, high = np.quantile(rates, (0.001, 0.999))
    ends = (
        (low, high) if high - low > 1e-6 * abs(high) else (low - 0.05 * abs(low) - 1e-9, high + 0.05 * abs(high) + 1e-9)
    )
    axes.hist(np.clip(rates, *ends), bins=40, range=ends, weights=np.full(len(rates), 1 / len(rates)), color=GREY)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(x=0.04)
    axes.set(xlabel=label(f"a run's mean catch ({_catch_unit(found)})", 40), ylabel="share of the runs")


def _fans(found: Risks) -> Figure:
    has_catch = bool(np.nan_to_num(found.catch_rates).any())
    has_risk = found.ever is not None and found.since < found.fan.times[-1]  # one instant makes no curve
    count = len(found.fan.quantiles) + has_risk + has_catch
    down = -(-count // (across := min(count, 2) or 1)) or 1
    page = Figure(figsize=(7.5, 0.6 + (2.6 if across > 1 else 3.6) * down), layout="constrained")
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


def _trade_off(found: Risks) -> Figure:
    """Along the last grid, with a curve for each value of the others."""
    model, grid, state = found.model, found.grids[-1], found.model.states[0].name
    has_catch = found.own.catch_rate is not None
    page = Figure(figsize=(7.5, 3.6), layout="constrained")
    panels = page.subplots(1, 1 + has_catch, sharey=True, squeeze=False)[0]
    for number, first in enumerate(range(0, len(found.policies), grid.count)):
        row = sorted(found.policies[first : first + grid.count], key=lambda policy: policy.at[grid.name])
        heights = np.array(
            [
                (p.probability, *p.interval)
                if p.interval
                else (p.final[state].q50, p.final[state].q05, p.final[state].q95)
                for p in row
            ],
            dtype=float,
        ).T
        places = [[p.at[grid.name] for p in row], [p.catch_rate.mean if p.catch_rate else np.nan for p in row]]
        text = label(", ".join(f"{x} = {value:z.3g}" for x, value in row[0].at.items() if x != grid.name))
        for axes, across in zip(panels, places, strict=False):
            errors = np.abs(heights[1:] - heights[0])
            axes.errorbar(
                across,
                heights[0],
                errors,
                marker="o",
                markersize=3.5,
                linewidth=1.2,
                label=text or None,
                **stroke_of_model(number),
            )
        for k in np.unique(np.linspace(0, len(row) - 1, 5, dtype=int)) if has_catch and len(found.grids) == 1 else ():
            where = (places[1][k], heights[0, k])
            panels[1].annotate(
                label(f"{grid.name} = {places[0][k]:z.3g}"),
                where,
                (-6, 5),
                textcoords="offset points",
                fontsize=8,
                ha="right" if k else "left",
            )
    panels[0].set(xlabel=control_title(grid, model, 36))
    set_scale(panels[0].xaxis, grid)
    panels[0].set_ylabel(
        label(f"chance that {found.ever.name}" if found.ever else f"final {state}: median, and 90% of runs", 36)
    )
    panels[-1].margins(x=0.1)
    if has_catch:
        panels[1].set_xlabel(label(f"mean catch ({_catch_unit(found)})", 36))
    if found.ever:
        _as_percent(panels[0], max(policy.interval[1] for policy in found.policies if policy.interval))
    if len(found.policies) <= 12 * grid.count:
        add_legend(page)
    return page


def figure(found: Risks) -> Figure:
    return _trade_off(found) if found.policies else _fans(found)


def _policies(found: Risks) -> Iterator[Block]:
    names, state = [grid.name for grid in found.grids], found.model.states[0].name
    subject = "The risk" if found.ever else line("The final ", phrases.name(state))
    caption = line(
        subject,
        " against ",
        joined(map(phrases.name, names)),
        " and against the catch" if found.own.catch_rate else "",
        ". Every policy meets the same random numbers.",
    )
    yield Picture("risk-and-yield", caption, lambda: _trade_off(found))
    rows: list[list[Phrase]] = [
        [
            *(phrases.number(x, 4) for x in p.at.values()),
            _chance(p),
            phrases.number(p.catch_rate.mean, 4) if p.catch_rate else "",
            phrases.number(p.final[state].q50, 4),
        ]
        for p in found.policies[:: -(-len(found.policies) // _MOST_ROWS)]
    ]
    yield table(
        (
            *map(phrases.name, names),
            "Risk",
            f"Mean catch ({_catch_unit(found)})",
            line("Median final ", phrases.name(state)),
        ),
        rows,
    )


def sections(found: Risks) -> list[Section]:
    rows: Iterator[tuple[Phrase, ...]] = (
        (
            phrases.name(x),
            *(phrases.number(value, 4) for value in vars(spread).values()),
            phrases.unit_of(x, found.model),
        )
        for x, spread in list(found.own.final.items())[:_MOST_ROWS]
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
        paragraph(method, " The parameters are taken as known."),
    ]
    return [Section("Risk", tuple(blocks))]
