"""The figures of a risk: the fan of the runs, the spread of the catch, and risk against yield."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from modelspec.analyses.risk import Risks
from modelspec.analyses.risk.policies import Policy, Spread
from modelspec.model import Model
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    line,
    plain,
)
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of, stroke_of_model, time_label
from modelspec.report.grid_axes import set_scale
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.policies import BEST, control_title
from modelspec.report.totals import TOTAL, shown_name

_MOST_IN_LEGEND = 12
_NAMED_POLICIES = 5
_TICKS = 5  # intervals, so that labels of six digits fit in half a page


def catch_unit(found: Risks) -> str:
    units = {state.unit for state in found.model.harvested}
    unit = units.pop() if len(units) == 1 else ""
    return f"{unit} per {found.model.simulation.one_time_unit(found.model.kind)}".strip()


def called(name: str, model: Model) -> str:
    """The spread of a total is kept under the name of its array."""
    return TOTAL + name if name in model.notation.arrays else name


def main_stock(found: Risks) -> str:
    return shown_name(found.model.states[0].name, found.model)


def final_spread(policy: Policy, name: str) -> Spread:
    return policy.final[name.removeprefix(TOTAL)]


def _draw_fan(axes: mpl.Axes, found: Risks, name: str) -> None:
    fan, colour = found.fan, stroke_of(name, found.model)["color"]
    low, lower, median, upper, high = fan.quantiles[name]
    axes.fill_between(fan.times, low, high, color=colour, alpha=0.17, linewidth=0, label="90% of runs")
    axes.fill_between(fan.times, lower, upper, color=colour, alpha=0.33, linewidth=0, label="50% of runs")
    axes.plot(fan.times, median, color=colour, linewidth=2, label="median")
    fit_to_data(axes)
    axes.set_ylim(axes.get_ylim())  # one wild run must not flatten the fan
    axes.plot(fan.times, fan.samples[name].T, color="#444444", linewidth=0.6, label="single runs")
    axes.set(xlabel=time_label(found.model), ylabel=axis_title(called(name, found.model), found.model, width=26))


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
    axes.set(xlabel=label(f"a run's mean catch ({catch_unit(found)})", 40), ylabel="share of the runs")


def fans(found: Risks) -> mpl.Figure:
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
        final = final_spread(policy, main_stock(found))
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
        axes.set_ylabel(label(f"final {main_stock(found)}: median, and 90% of runs", 36))


def _against_catch(axes: mpl.Axes, found: Risks) -> None:
    _draw_curves(axes, found, _mean_catches)
    axes.set_xlabel(label(f"mean catch ({catch_unit(found)})", 36))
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


def trade_off(found: Risks) -> mpl.Figure:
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
