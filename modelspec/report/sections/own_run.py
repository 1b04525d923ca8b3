"""The run that the spec itself describes."""

from dataclasses import replace
from functools import partial

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.analyses.simulate import Runs
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import Picture, Section, line
from modelspec.report.resting import nearest_stable
from modelspec.report.sections import simulate

_SLIVER = 0.05  # of the run: an approach this short is all that is drawn
_BRIEF = 0.3  # of the run: an approach this short is drawn again by itself


def run_section(facts: Facts, runs: Runs) -> Section:
    run = runs.members[0].run
    nearest = nearest_stable(facts, run)
    levels = nearest[0].point if nearest and nearest[1] < 0.5 else None
    (section,) = simulate.sections(runs)
    names = simulate.names_of(simulate.shown_columns(runs))
    draw = partial(simulate.figure, runs, with_structure=False, levels=levels)
    caption = line(names, " over the whole run.", " A dashed line is the stable equilibrium." if levels else "")
    pictures = [Picture("time-series", caption, draw)]
    if (until := _end_of_approach(runs.model, run)) is not None:
        caption = line(names, " up to ", phrases.moment(until), ", by when nearly all of the change has happened.")
        pictures.insert(0, Picture("approach", caption, partial(draw, until=until)))
        if until - run.series["t"][0] < _SLIVER * np.ptp(run.series["t"]):
            pictures.pop()
    pictures += simulate.structure_pictures(runs, np.inf if until is None else until)
    return replace(section, blocks=(*pictures, *(own for own in section.blocks if not isinstance(own, Picture))))


def _end_of_approach(model: Model, run: Trajectory) -> float | None:
    series = [run.series[state.name] for state in model.states]
    moving = np.flatnonzero(np.any([np.abs(x - x[-1]) > 0.005 * np.ptp(x) + 1e-7 * abs(x[-1]) for x in series], axis=0))
    rows = int(1.3 * moving[-1]) + 2 if len(moving) else 0
    return float(run.series["t"][rows]) if 8 <= rows <= _BRIEF * len(series[0]) else None
