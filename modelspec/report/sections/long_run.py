"""Where a model ends up from its own start."""

from modelspec.analyses.analyze import Facts
from modelspec.diagnostics import Code
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.long_run.own import LongRun
from modelspec.report import fates, phrases, stock_words
from modelspec.report.blocks import (
    Block,
    Section,
    paragraph,
    table,
)
from modelspec.report.caveats import all_caveats, with_code
from modelspec.report.naming import Names
from modelspec.report.totals import is_itemised, itemised, summed_arrays

_MOST_ROWS = 20


def _levels(facts: Facts, found: LongRun) -> Block:
    model = facts.model
    spans = {**found.range, **stock_words.shown_spans(found.range, model)} if found.is_mean else {}
    yields = itemised(found.yields, model)
    rows = (
        (
            phrases.name(name),
            phrases.number(level),
            *(map(phrases.number, spans[name]) if name in spans else ("", "")),
            phrases.unit_of(name, model),
            phrases.number(yields[name]) if name in yields else "",
        )
        for name, level in list(itemised(found.mean, model).items())[:_MOST_ROWS]
    )
    per = model.simulation.one_time_unit(model.kind)
    return table(
        ("State", "Mean" if found.is_mean else "At rest", "Least", "Greatest", "Unit", f"Yield per {per}"), rows
    )


def long_run_section(facts: Facts) -> Section:
    """The findings on the model's own run stand here too."""
    ending, blocks = facts.ending, list[Block]()
    if ending is None:
        blocks.append(paragraph("Where the model ends up from its own start was not established."))
    elif ending.long_run.is_mean or any(map(is_itemised, summed_arrays(facts.model))):
        blocks.append(_levels(facts, ending.long_run))
    at_median = with_code(assumptions(facts.model, "simulate"), Code.AT_MEDIAN, Code.AT_VALUE)
    if notes := all_caveats((*(ending.assumptions if ending else ()), *at_median), Names(facts.model)):
        blocks.append(paragraph(notes))
    return Section(fates.LONG_RUN_SECTION, tuple(blocks))
