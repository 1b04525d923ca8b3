"""A posterior: the estimates and their intervals, the stock's history beside the data, and its present state."""

from __future__ import annotations

import math
from collections.abc import Iterator

from modelspec.analyses.posterior import INITIAL, Sampled
from modelspec.analyses.posterior.summaries import Kobe, Summary
from modelspec.report import mpl, phrases
from modelspec.report.blocks import (
    Block,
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
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.peels import peel_blocks, peel_figure, rho_sentence
from modelspec.report.posterior_figures import history_figure, kobe_figure, priors_figure, share_of_draws

_TITLE = "Posterior"
_MOST_IN_A_FINDING = 3
_MOST_ROWS = 60


def _digits(own: Summary) -> int:
    """More for a narrow interval, such as that of a year."""
    width = (own.q975 - own.q025) / (abs(own.q50) or 1)
    return 3 + min(max(int(-math.log10(width)), 0), 6) if 0 < width < math.inf else 4


def _interval(own: Summary) -> Line:
    return line(phrases.number(own.q025, _digits(own)), " to ", phrases.number(own.q975, _digits(own)))


def _symbol(found: Sampled, name: str) -> Line:
    if name.startswith(INITIAL):
        return line(INITIAL, phrases.name(name.removeprefix(INITIAL)))
    if name not in found.model.priors or INITIAL + name in found.summary:
        return line(phrases.name(name) if name.isidentifier() else Verbatim(name))
    return line(INITIAL if any(state.name == name for state in found.model.states) else "", phrases.name(name))


def _estimates(found: Sampled) -> Finding:
    names, columns = Names(found.model), listed(Verbatim(own.observed.column) for own in found.series)
    of_priors = {INITIAL + name if INITIAL + name in found.summary else name for name in found.priors}
    asked = [name for name, own in found.summary.items() if name not in of_priors and math.isfinite(own.q50)]
    shown = (asked or [name for name in found.priors if name not in found.unmoved] or [*found.priors])[
        :_MOST_IN_A_FINDING
    ]

    def estimate(name: str) -> Line:
        own, symbol = found.summary[name], _symbol(found, name)
        subject = names.the(name) if plain(symbol) == name and names.noun(name) else symbol
        return line(subject, " at ", names.amount(name, own.q50, _digits(own)), " (", _interval(own), ")")

    opening = line("the data on ", columns, " put ", joined(map(estimate, shown)))
    if not shown:
        opening = line("the past of the random terms is estimated from the data on ", columns)
    read_at = line(", at ", phrases.moment(found.end)) if asked else ()
    return Finding(
        subject=plain(line("posterior from ", columns)),
        headline=capitalised(opening, "." if found.is_converged else ", but the sample is poor."),
        details=sentences(
            line(
                "These are medians and 95% intervals" if shown[1:] else "That is the median and 95% interval",
                read_at,
                ".",
            )
            if shown
            else "",
            rho_sentence(found.retrospective, found.model),
            caveats(found.warnings, names),
        ),
        weight=Weight.OUTCOME,
        section=_TITLE,
    )


def _status(found: Sampled, kobe: Kobe) -> Finding:
    low, heavy = share_of_draws(kobe.overfished + kobe.both), share_of_draws(kobe.overfishing + kobe.both)
    return Finding(
        subject="status",
        headline=line(
            "At ",
            phrases.moment(found.end),
            f", the chance that the stock is overfished is {low}, and that of overfishing {heavy}.",
        ),
        details=sentences(
            line(
                "Those are the chances that ",
                _symbol(found, kobe.stock),
                " is below 1, and that ",
                _symbol(found, kobe.pressure),
                " is above 1.",
            ),
            "The pressure is 0 in every draw: check that its formula sees the catch, as a yield misses that of events."
            if not found.draws[kobe.pressure].any()
            else "",
            "They rest on a poor sample." if not found.is_converged else "",
        ),
        weight=Weight.OUTCOME,
        section=_TITLE,
    )


def findings(found: Sampled) -> Iterator[Finding]:
    yield _estimates(found)
    if found.kobe:
        yield _status(found, found.kobe)


def figure(found: Sampled) -> mpl.Figure:
    if found.retrospective:
        return peel_figure(found.retrospective, found.model)
    return kobe_figure(found, found.kobe) if found.kobe else history_figure(found)


def _summary_table(found: Sampled) -> Iterator[Block]:
    rows = [
        (
            _symbol(found, name),
            phrases.number(own.q50, _digits(own) + 1),
            _interval(own),
            phrases.unit_of(name.removeprefix(INITIAL), found.model),
            "" if math.isnan(own.rhat) else f"{own.rhat:.3f}",
            "" if math.isnan(own.ess) else f"{own.ess:,.0f}",
        )
        for name, own in found.summary.items()
    ]
    if rows:
        yield table(("Name", "Median", "95% interval", "Unit", "R-hat", "ESS"), rows[:_MOST_ROWS])
    if rows[_MOST_ROWS:]:
        yield paragraph(f"The JSON has {len(rows) - _MOST_ROWS} more.")


def _method(found: Sampled) -> Line:
    terms, of_logs = listed(map(phrases.name, found.pasts)), " of the logs" if found.error == "lognormal" else ""
    weak = (
        line(
            Verbatim(name),
            f", the standard deviation{of_logs}, was given a weak prior: lognormal, with a median of ",
            phrases.number(float(prior.first), 3),
            f" and an sd of its log of {float(prior.second):g}.",
        )
        for name, prior in found.priors.items()
        if name not in found.model.priors
    )
    return sentences(
        f"The errors of the observations are {found.error}.",
        *weak,
        line("The draws of ", terms, " up to ", phrases.moment(found.end), " are estimated too.") if terms else "",
        f"Four chains began from the priors, with the seed {found.seed}.",
    )


def _kobe_blocks(found: Sampled, kobe: Kobe) -> Iterator[Block]:
    stock, pressure = _symbol(found, kobe.stock), _symbol(found, kobe.pressure)
    caption = line("The Kobe plot: the median track, and the draws at the last observation.")
    yield Picture("kobe", caption, lambda: kobe_figure(found, kobe))
    yield table(
        ("Chance", line(stock, " below 1"), line(stock, " at least 1")),
        (
            (line(pressure, " above 1"), share_of_draws(kobe.both), share_of_draws(kobe.overfishing)),
            (line(pressure, " at most 1"), share_of_draws(kobe.overfished), share_of_draws(kobe.healthy)),
        ),
    )


def sections(found: Sampled) -> list[Section]:
    history = line(
        "The estimated history; the data in ", Verbatim(found.file), " beside their predictions; and the residuals."
    )
    priors = Picture("priors", line("Each prior beside its posterior."), lambda: priors_figure(found))
    blocks = (
        *_summary_table(found),
        paragraph(_method(found)),
        Picture("history", history, lambda: history_figure(found)),
        *([priors] if found.priors else []),
        *(_kobe_blocks(found, found.kobe) if found.kobe else ()),
        *peel_blocks(found.retrospective, found.model),
    )
    return [Section(_TITLE, blocks)]
