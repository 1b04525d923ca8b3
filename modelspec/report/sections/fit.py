"""A fit: the estimates, the data beside the fitted run, the residuals and the profiles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from modelspec.analyses.fit import Fitted
from modelspec.analyses.fit.likelihood import THRESHOLD
from modelspec.analyses.fit.residuals import FittedSeries
from modelspec.model import Model
from modelspec.model.trees import symbols_in
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Finding,
    Line,
    Picture,
    Section,
    Verbatim,
    Weight,
    joined,
    line,
    paragraph,
    plain,
    sentences,
    table,
)
from modelspec.report.caveats import caveats
from modelspec.report.figures import GREY, fit_to_data, label, stroke_of, time_label
from modelspec.report.naming import Names, listed
from modelspec.report.peels import peel_blocks, peel_figure, rho_sentence
from modelspec.report.plane import add_legend
from modelspec.report.policies import control_title

_TITLE = "Fit"
_MOST_IN_A_FINDING = 4  # estimates
_LEAST_GAP = 2  # of the AIC, by which the data tell two models apart
_MOST_SERIES = 3
_MOST_PROFILES = 12


def _columns(found: Fitted) -> Line:
    return listed(Verbatim(own.observed.column) for own in found.series)


def findings(found: Fitted) -> Iterator[Finding]:
    names, shown = Names(found.model), list(found.estimates)[:_MOST_IN_A_FINDING]
    states = {state.name for state in found.model.states}

    def estimate(name: str) -> Line:
        amount = names.amount(name, found.estimates[name], _digits(found, name))
        if name in states:
            return line("the initial ", names.bare(name), " at ", amount)
        return line(names.the(name), " at ", amount)

    more = len(found.estimates) - len(shown)
    intervals = joined(_interval(found, name) for name in shown)
    yield Finding(
        subject=plain(line("fit to ", _columns(found))),
        headline=line("The fit to ", _columns(found), " puts ", joined(map(estimate, shown)), "."),
        details=sentences(
            line("The 95% intervals are " if shown[1:] else "The 95% interval is ", intervals, "."),
            f"It also estimates {more} more." if more else "",
            rho_sentence(found.retrospective, found.model),
            caveats(found.warnings, names),
        ),
        weight=Weight.OUTCOME,
        section=_TITLE,
    )


def ranking(fits: Sequence[Fitted]) -> Finding | None:
    """Only fits of the same observations, with the same kind of error, can be ranked."""

    def key(found: Fitted) -> tuple[object, ...]:
        return (found.error, *sorted(own.observed.values.tobytes() for own in found.series))

    def name(found: Fitted) -> str:
        return f"the variant {found.model.variant}" if found.model.variant else "the base model"

    best, *others = sorted((own for own in fits if key(own) == key(fits[0])), key=lambda own: own.aic)
    if not others or len({own.model.variant for own in (best, *others)}) <= len(others):
        return None
    if others[0].aic - best.aic < _LEAST_GAP:
        headline = f"The data cannot tell {name(best)} from {name(others[0])}."
    else:
        headline = f"The data favour {name(best)}."
    gaps = listed(line(phrases.number(own.aic - best.aic, 2), f" below that of {name(own)}") for own in others)
    details = line(f"The AIC of {name(best)} is ", gaps, f"; a gap under {_LEAST_GAP} would tell nothing.")
    return Finding(subject="ranking", headline=line(headline), details=details, weight=Weight.OUTCOME, section=_TITLE)


def _digits(found: Fitted, name: str) -> int:
    """More for a narrow interval, such as that of a year."""
    low, high = found.intervals[name]
    return 4 + int(np.clip(-np.log10((high - low) / (abs(high) or 1) + 1e-9), 0, 6))


def _interval(found: Fitted, name: str) -> Line:
    (low, high), (open_below, open_above) = found.intervals[name], found.open_sides[name]
    digits = _digits(found, name)
    return line(
        phrases.number(low, digits),
        " or less" if open_below else "",
        " to ",
        phrases.number(high, digits),
        " or more" if open_above else "",
    )


def _draw(found: Fitted, own: FittedSeries, top: mpl.Axes, bottom: mpl.Axes) -> None:
    (times, values), seen, is_log = own.curve, own.observed, found.error == "lognormal"
    colours = (stroke_of(x.name, found.model)["color"] for x in symbols_in(seen.formula))
    colour = next((colour for colour in colours if colour != GREY), GREY)
    middle, sigma = (values, own.sigma) if own.has_one_sigma else (own.fitted, own.sigmas)
    low, high = [middle * np.exp(z * sigma) if is_log else middle + z * sigma for z in (-1.96, 1.96)]
    text = "95% of observations, if the fit is right"
    if own.has_one_sigma:
        top.fill_between(times, low, high, color=colour, alpha=0.15, linewidth=0, label=text)
    else:
        top.vlines(seen.times, low, high, color=colour, alpha=0.25, linewidth=5, label=text)
    top.plot(times, values, color=colour, label="fitted")
    top.plot(seen.times, seen.values, "o", color="black", markersize=3.5, label="observed")
    top.set_ylabel(label(f"{seen.column} = {seen.text}", 30))
    fit_to_data(top)
    draw_residuals(bottom, own, is_log, found.model)


def draw_residuals(axes: mpl.Axes, own: FittedSeries, is_log: bool, model: Model) -> None:
    axes.axhline(0, color=GREY, linewidth=0.9)
    axes.vlines(own.observed.times, 0, own.residuals, color=GREY, linewidth=0.8)
    axes.plot(own.observed.times, own.residuals, "o", color="black", markersize=3.5)
    axes.set(ylabel="log(observed/fitted)" if is_log else "observed − fitted", xlabel=time_label(model))


def figure(found: Fitted) -> mpl.Figure:
    return peel_figure(found.retrospective, found.model) if found.retrospective else _beside_the_data(found)


def _beside_the_data(found: Fitted) -> mpl.Figure:
    shown = found.series[:_MOST_SERIES]
    page = mpl.Figure(figsize=(7.5, 5.2), layout="constrained")
    tops, bottoms = page.subplots(2, len(shown), sharex="col", squeeze=False, height_ratios=(2, 1))
    for own, top, bottom in zip(shown, tops, bottoms, strict=True):
        _draw(found, own, top, bottom)
    add_legend(page)
    return page


def _profiles(found: Fitted) -> mpl.Figure:
    grids = found.box.grids[:_MOST_PROFILES]
    across = min(len(grids), 2 if len(grids) == 4 else 3)
    down = -(-len(grids) // across)
    page = mpl.Figure(figsize=(7.5, 0.3 + 2.1 * down), layout="constrained")
    panels = page.subplots(down, across, sharey=True, squeeze=False).ravel()
    for k, (axes, grid) in enumerate(zip(panels, grids, strict=False)):
        values, rises = found.profiles[grid.name].T
        axes.plot(values, rises, color="black")
        axes.axhline(THRESHOLD, color=GREY, linestyle=(0, (4, 3)), linewidth=0.9)
        axes.set(xlabel=control_title(grid, found.model, 66 // across), ylabel="" if k % across else "rise in the nll")
        axes.set(xscale="log" if 0 < 20 * values[0] < values[-1] else "linear", ylim=(-0.05, 1.15 * THRESHOLD))
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=4)
        axes.margins(x=0.05)
    for spare in panels[len(grids) :]:
        spare.remove()
    return page


def _sigma(own: FittedSeries) -> Line:
    size = line(phrases.number(own.sigma, 4))
    if not own.has_one_sigma:
        size = line(phrases.number(own.sigmas.min(), 4), " to ", phrases.number(own.sigmas.max(), 4))
    if own.source.lender is not None:
        return line(size, ", from that of ", Verbatim(own.source.lender))
    if (stated := own.observed.sigma) is None:
        return size
    return line(size, ", as given") if stated.formula.is_Number else line(size, ", from ", Verbatim(stated.text))


def sections(found: Fitted) -> list[Section]:
    states = [state.name for state in found.model.states]
    rows = (
        (
            line("initial " if x in states else "", phrases.name(x)),
            phrases.number(value, max(5, _digits(found, x))),
            _interval(found, x),
            phrases.unit_of(x, found.model),
        )
        for x, value in found.estimates.items()
    )
    errors = (
        (
            Verbatim(own.observed.column),
            phrases.written(own.observed.formula),
            str(len(own.fitted)),
            _sigma(own),
        )
        for own in found.series
    )
    summary = line(f"The errors are {found.error}. The negative log-likelihood is ", phrases.number(found.nll, 7))
    blocks = (
        table(("Name", "Estimate", "95% interval", "Unit"), rows),
        Picture(
            "fit",
            line("The data in ", Verbatim(found.file), " beside the fitted run, and the residuals."),
            lambda: _beside_the_data(found),
        ),
        table(
            (
                "Column",
                "Predicted by",
                "Observations",
                "Standard deviation of the logs" if found.error == "lognormal" else "Standard deviation",
            ),
            errors,
        ),
        paragraph(summary, ", and the AIC ", phrases.number(found.aic, 6), "."),
        Picture(
            "profiles", line("The profile likelihoods. An interval ends at the dashed line."), lambda: _profiles(found)
        ),
        *peel_blocks(found.retrospective, found.model),
    )
    return [Section(_TITLE, blocks)]
