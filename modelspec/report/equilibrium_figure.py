"""The equilibria among the states, for `analyze --plot`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from modelspec.analyses.analyze import Facts
from modelspec.report.figures import GREY, label, stroke, time_label

_FILLS = {"stable": "black", "unstable": "white", "neutral": "#999999", "undetermined": "#E69F00"}


def equilibrium_figure(facts: Facts) -> Figure:
    """In the plane of the first two states, with the run. A lone state is drawn against time."""
    model, figure = facts.model, Figure(figsize=(7.5, 4.5), layout="constrained")
    axes, names = figure.subplots(), [state.name for state in model.states[:2]]
    run = facts.runs.members[0].run if facts.runs else None
    across = names[0] if len(names) == 2 else "t"
    if run:
        style: dict[str, Any] = {"marker": ".", "linewidth": 0.5} if model.kind == "map" else {}
        axes.plot(run.series[across], run.series[names[-1]], label="the run", **stroke(0), **style)
        axes.plot(run.series[across][:1], run.series[names[-1]][:1], "s", label="its start", color=stroke(0)["color"])
    for stability, fill in _FILLS.items():
        points = [e.point for e in facts.equilibria.points if e.feasible and e.behaviour.stability == stability]
        heights = [point[names[-1]] for point in points]
        places = [point.get(across, run.series["t"][-1] if run else 0) for point in points]
        if points:
            axes.plot(
                places, heights, "o", color="black", markerfacecolor=fill, markersize=8, label=stability, zorder=3
            )
        for height in np.array(heights) if across == "t" else ():
            axes.axhline(height, color=GREY, linestyle=(0, (4, 3)), linewidth=0.9, zorder=1)
    titles = [label(state.name + f" ({state.unit})" * bool(state.unit), 60) for state in model.states[:2]]
    axes.set(xlabel=titles[0] if len(names) == 2 else time_label(model), ylabel=titles[-1])
    axes.set_title(label(f"{model.title}: feasible equilibria", 70), loc="left")
    axes.margins(0.05)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right center")
    return figure
