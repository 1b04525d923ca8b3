"""How a population with stages grows while it is rare."""

import math
from collections.abc import Iterator

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.growth import Growth
from modelspec.report import fates, phrases, stock_words
from modelspec.report.blocks import (
    Block,
    Finding,
    Line,
    Phrase,
    Picture,
    Section,
    Weight,
    line,
    paragraph,
    sentences,
    table,
)
from modelspec.report.caveats import caveats
from modelspec.report.growth_figure import growth_figure
from modelspec.report.naming import Names, listed
from modelspec.report.resting import reachable
from modelspec.report.stock_words import stated
from modelspec.report.totals import totals

GROWTH = "growth"  # the subject of its finding
_TITLE = "Growth when rare"
_MOST_ROWS = 6  # states, beyond which only the figure shows each


def _of_stages(facts: Facts) -> Growth | None:
    """The rate of a lone state is no more than its eigenvalue at zero."""
    return facts.growth if facts.model.states[1:] else None


def _headline(growth: Growth, names: Names) -> Line:
    model = names.model
    (species, *others), per = model.species, f"per {model.simulation.one_time_unit(model.kind)}"
    change = growth.rate - 1 if model.kind == "map" else growth.rate

    def it(singular: str, plural: str) -> Line:
        if others or not names.noun(species):
            return line("the population ", singular)
        return names.species_do([species], singular, plural)

    if math.isclose(growth.rate, 1 if model.kind == "map" else 0):
        return stated(it("neither grows nor declines", "neither grow nor decline"), " when rare")
    pace = (
        f"by {phrases.percent(abs(change), digits=3)}"
        if model.kind == "map"
        else line("at a rate of ", phrases.number(abs(change), 3))
    )
    return stated(it("grows", "grow") if change > 0 else it("declines", "decline"), " ", pace, f" {per} when rare")


def _structure(growth: Growth, names: Names) -> Line:
    shares = totals(growth.structure, names.model)
    if len(shares) > 1:
        largest = sorted(shares, key=lambda name: -shares[name])
        clause = listed(line(names.the(name), f" at {phrases.percent(shares[name])}") for name in largest)
        said = line("The stable structure has ", clause, ".")
    else:
        (profile,) = stock_words.profiles_at(growth.structure, names.model)
        said = line("In the stable structure, ", stock_words.structure(names, profile, are_shares=True), ".")
    return sentences(said, "" if growth.is_approached else "Cohorts never mix, so a run cycles about that structure.")


def _largest_elasticity(growth: Growth) -> Line:
    if growth.elasticities is None:
        return ()
    values, states = np.array(growth.elasticities), list(map(phrases.name, growth.structure))
    to, source = divmod(int(np.abs(values).argmax()), len(states))
    entry = line("from ", states[source], " to ", "itself" if to == source else states[to])
    size = phrases.number(values[to, source], 2)
    return line("No entry matters more than that ", entry, ", whose elasticity is ", size, ".")


def _weight(facts: Facts) -> Weight:
    """It is the main result of a model that has no long run, and no equilibrium but zero. Compartments do not grow."""
    model = facts.model
    if facts.ending is None and not model.events and len(reachable(facts)) == 1:
        return Weight.DECISION
    is_population = model.harvested or model.notation.arrays or model.kind == "map"
    return Weight.CONTEXT if is_population and not facts.conserved else Weight.DETAIL


def growth_findings(facts: Facts) -> Iterator[Finding]:
    if growth := _of_stages(facts):
        model, names = facts.model, Names(facts.model)
        factor = line("That is a factor of ", phrases.number(growth.rate, 5), ".") if model.kind == "map" else ()
        left_out = "This leaves out the events." if model.events else ""
        yield Finding(
            subject=GROWTH,
            headline=_headline(growth, names),
            details=sentences(
                factor, _structure(growth, names), left_out, caveats(assumptions(model, "analyze"), names)
            ),
            weight=_weight(facts),
            section=_TITLE,
            also_on=(fates.EQUILIBRIA,) if len(reachable(facts)) == 1 else (),
        )


def _by_state(growth: Growth) -> Block:
    names = list(map(phrases.name, growth.structure))
    columns = zip(names, growth.structure.values(), growth.reproductive_value.values(), strict=True)
    rows: Iterator[list[Phrase]] = (
        [
            name,
            phrases.percent(share, digits=4),
            phrases.number(worth, 4),
            *(phrases.number(e, 3) for e in elasticities),
        ]
        for (name, share, worth), elasticities in zip(columns, growth.elasticities or [()] * len(names), strict=True)
    )
    sources = (line("Elasticity from ", name) for name in names if growth.elasticities)
    return table(("State", "Stable share", "Reproductive value", *sources), rows)


def growth_sections(facts: Facts) -> list[Section]:
    if not (growth := _of_stages(facts)):
        return []
    model = facts.model
    caption = line(
        "The share of each class once growth is steady, its worth to later growth, and what the rate rests on."
    )
    method = line(
        "The rate is the dominant eigenvalue of the Jacobian at zero, net of any harvest. The stable structure and the "
        "reproductive values are its right and left eigenvectors. An elasticity is the percentage by which the rate "
        "changes for each 1% in one entry of that matrix."
    )
    blocks = (
        Picture("growth", caption, lambda: growth_figure(growth, model)),
        *([] if model.states[_MOST_ROWS:] else [_by_state(growth)]),
        paragraph(sentences(method, _largest_elasticity(growth))),
    )
    return [Section(_TITLE, blocks)]
