"""A retrospective analysis: Mohn's rho in a sentence, a table and a figure."""

from __future__ import annotations

import math
from collections.abc import Iterator

from modelspec.analyses.fit.peels import Retrospective
from modelspec.diagnostics import counted
from modelspec.model import Model
from modelspec.report import mpl, phrases
from modelspec.report.blocks import Block, Line, Picture, line, paragraph, table
from modelspec.report.figures import fit_to_data, stroke_of_model, time_label
from modelspec.report.naming import listed
from modelspec.report.plane import add_legend, axis_title
from modelspec.report.totals import TOTAL, shown_name, shown_states

_MOST_STOCKS, _MOST_ESTIMATES, _MOST_IN_LEGEND = 4, 6, 8
_LARGE_RHO = 0.2


def _stocks(model: Model) -> list[str]:
    """The harvested ones come first."""
    harvested = {shown_name(state.name, model) for state in model.harvested}
    return sorted(shown_states(model), key=lambda name: name not in harvested)[:_MOST_STOCKS]


def _rhos(found: Retrospective, model: Model) -> dict[str, float]:
    rho = found.rho
    return {name: own for name in _stocks(model) if math.isfinite(own := rho[name.removeprefix(TOTAL)])}


def rho_sentence(found: Retrospective | None, model: Model) -> Line:
    if found is None or not (rhos := _rhos(found, model)):
        return ()
    each = listed(line(phrases.number(round(rho, 4), 2), " for ", phrases.name(name)) for name, rho in rhos.items())
    worst = max(rhos.values(), key=abs)
    verdict = f": the latest estimate has tended to be too {'high' if worst > 0 else 'low'}."
    opening = f"Over {counted(len(found.peels), 'peel')}, Mohn's rho is "
    return line(opening, each, verdict if abs(worst) > _LARGE_RHO else ".")


def peel_figure(found: Retrospective, model: Model) -> mpl.Figure:
    stocks = _stocks(model)
    across = min(len(stocks), 2)
    down = -(-len(stocks) // across)
    page = mpl.Figure(figsize=(7.5, 0.6 + (2.6 if across > 1 else 3.2) * down), layout="constrained")
    panels = page.subplots(down, across, squeeze=False).ravel()
    for axes, shown in zip(panels, stocks, strict=False):
        name = shown.removeprefix(TOTAL)
        axes.plot(found.whole.times, found.whole.stocks[name], color="black", linewidth=2, label="all the data")
        for number, peel in enumerate(found.peels):
            colour, text = (
                stroke_of_model(number + 1)["color"],
                f"to {peel.times[-1]:zg}" if number < _MOST_IN_LEGEND else None,
            )
            axes.plot(
                peel.times, peel.stocks[name], "o-", color=colour, linewidth=1, markersize=4, markevery=[-1], label=text
            )
        axes.set(xlabel=time_label(model), ylabel=axis_title(shown, model, width=26))
        fit_to_data(axes)
    for spare in panels[len(stocks) :]:
        spare.remove()
    add_legend(page)
    return page


def peel_blocks(found: Retrospective | None, model: Model) -> Iterator[Block]:
    if found is None:
        return
    caption = line("The estimates with the last times of the data left out. A dot marks the end of each.")
    yield Picture("peels", caption, lambda: peel_figure(found, model))
    names, stocks = list(found.whole.estimates)[:_MOST_ESTIMATES], list(_rhos(found, model))
    revisions = [found.revisions(name.removeprefix(TOTAL)) for name in stocks]
    rows = (
        (
            f"{peel.times[-1]:zg}",
            *(phrases.number(peel.estimates[name], 4) if name in peel.estimates else "" for name in names),
            *(phrases.percent(round(float(own[k]), 6), signed=True) if k >= 0 else "" for own in revisions),
        )
        for k, peel in enumerate((found.whole, *found.peels), start=-1)
    )
    errors = (line("Last ", phrases.name(name), ", against all the data") for name in stocks)
    yield table(("Data to", *map(phrases.name, names), *errors), rows)
    if stocks:
        yield paragraph("Mohn's rho is the mean of those differences.")
