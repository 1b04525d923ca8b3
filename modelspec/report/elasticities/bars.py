"""Sorted bars."""

from __future__ import annotations

from collections.abc import Sequence

from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.model import Model
from modelspec.report import mpl
from modelspec.report.blocks import (
    plain,
)
from modelspec.report.elasticities.tables import elasticity_cell
from modelspec.report.figures import label
from modelspec.report.naming import Names

MOST_BARS = 12
_RAISES, _LOWERS = "#0072B2", "#D55E00"


def bars_height(count: int) -> float:
    """In inches."""
    return 0.9 + 0.25 * min(count, MOST_BARS)


def bars_figure(found: Elasticities, model: Model) -> mpl.Figure:
    page = mpl.Figure(figsize=(7.5, bars_height(len(found.by_parameter))), layout="constrained")
    draw_elasticities(page.subplots(), found, model)
    return page


def draw_elasticities(axes: mpl.Axes, found: Elasticities, model: Model) -> None:
    """Sorted bars, the largest on top. One that is a poor guide would dwarf the others, so it gets only its number."""
    sound = [name for name, _ in found.ranked if name not in found.doubts] or [name for name, _ in found.ranked]
    others = [name for name in (*found.unknown, *dict(found.ranked)) if name not in sound]
    order = [*sound[: max(MOST_BARS - len(others), MOST_BARS // 2)], *others][:MOST_BARS]
    lengths = [(found.by_parameter[name] or 0) if name in sound else 0 for name in order]
    axes.barh(range(len(order)), lengths, 0.65, color=[_RAISES if length > 0 else _LOWERS for length in lengths])
    for place, (name, length) in enumerate(zip(order, lengths, strict=True)):
        text = plain(elasticity_cell(found.by_parameter[name], 3)).replace("-", "−")
        if name in found.doubts and name not in found.unknown:
            text += ", a poor guide"
        axes.annotate(text, (max(length, 0), place), (4, 0), textcoords="offset points", va="center", fontsize=9)
    low, high = min([0, *lengths]), max([0, *lengths])
    axes.set_xlim(1.05 * low, high + 0.3 * (high - low or 1))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel("elasticity: % for each 1%")
    name_bars(axes, order, model)


def name_bars(axes: mpl.Axes, order: Sequence[str], model: Model, in_words: bool = True) -> None:
    names = Names(model)
    texts = (f"{names.noun(name)}, {name}" if in_words and names.noun(name) else name for name in order)
    axes.set_yticks(range(len(order)), [label(text, 34) for text in texts])
    axes.set_ylim(len(order) - 0.4, -0.6)
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
