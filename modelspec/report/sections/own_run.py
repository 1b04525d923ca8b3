"""The run that the spec itself describes, and that of each variant."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.analyses.simulate import Runs
from modelspec.diagnostics import Diagnostic
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import Block, Bullets, Phrase, Picture, Section, line, paragraph, table
from modelspec.report.findings import nearest_stable
from modelspec.report.sections import simulate
from modelspec.report.time_series import Curve, time_series

_BRIEF = 0.3  # of the run: an approach this short is drawn again by itself
_MOST_DRAWN = 8


def run_section(facts: Facts, runs: Runs) -> Section:
    run = runs.members[0].run
    nearest = nearest_stable(facts, run)
    levels = nearest[0].point if nearest and nearest[1] < 0.5 else None
    (section,) = simulate.sections(runs)
    names = simulate.names_of(simulate.shown_columns(runs))
    caption = line(names, " over time.", " A dashed line is the stable equilibrium." * bool(levels))
    pictures = [Picture("time-series", caption, lambda: simulate.figure(runs, levels=levels))]
    if (until := _end_of_approach(runs.model, run)) is not None:
        caption = line(
            "The start of the run, up to ", phrases.moment(until), ", where nearly all of the change happens."
        )
        pictures.append(Picture("approach", caption, lambda: simulate.figure(runs, levels=levels, until=until)))
    return replace(section, blocks=(*pictures, *section.blocks[1:]))


def _end_of_approach(model: Model, run: Trajectory) -> float | None:
    series = [run.series[state.name] for state in model.states]
    moving = np.flatnonzero(np.any([np.abs(x - x[-1]) > 0.005 * np.ptp(x) + 1e-7 * abs(x[-1]) for x in series], axis=0))
    rows = int(1.3 * moving[-1]) + 2 if len(moving) else 0
    return float(run.series["t"][rows]) if 8 <= rows <= _BRIEF * len(series[0]) else None


def variants_section(base: Runs, variants: Mapping[Model, Runs | Diagnostic]) -> Section:
    return Section("Variants", tuple(_variants(base, variants)))


def _variants(base: Runs, variants: Mapping[Model, Runs | Diagnostic]) -> Iterator[Block]:
    done = {"(base)": base} | {str(m.variant): runs for m, runs in variants.items() if isinstance(runs, Runs)}
    curves = [Curve(name, runs.members[0].run) for name, runs in done.items()]
    if len(curves) > 1:
        which = "each variant" if len(curves) <= _MOST_DRAWN else f"the first {_MOST_DRAWN - 1} variants"
        caption = line(simulate.names_of(base.model.states), f" over time, in the base model and {which}.")
        yield Picture("variants", caption, lambda: time_series(base.model, curves[:_MOST_DRAWN], base.model.states))
        columns = ["t", *(state.name for state in base.model.states), *(s.catch_name for s in base.model.harvested)][:8]
        rows: list[list[Phrase]] = []
        for curve, runs in zip(curves, done.values(), strict=True):
            ends = (phrases.number(curve.run.series[x][-1]) if x in curve.run.series else "" for x in columns)
            rows.append([curve.name, *ends, "" if runs is base else runs.model.description])
        yield paragraph("At the end of each run:")
        yield table(("Variant", *map(phrases.name, columns), "Description"), rows)
    notes = [
        line(f"{model.variant}: ", "the run fails. " * diagnostic.is_error, phrases.sentence(diagnostic))
        for model, runs in variants.items()
        for diagnostic in (runs.warnings if isinstance(runs, Runs) else (runs,))
    ]
    if notes:
        yield Bullets(tuple(notes))
