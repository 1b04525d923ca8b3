"""The phase portrait."""

from modelspec.analyses.phase import Portrait
from modelspec.report import phrases
from modelspec.report.blocks import Block, Finding, Line, Math, Picture, Section, joined, line, paragraph, table
from modelspec.report.phase_figure import is_of_totals
from modelspec.report.phase_figure import phase_figure as figure
from modelspec.report.plane import equilibrium_type
from modelspec.report.totals import totals
from modelspec.symbolic.system import System

__all__ = ["figure", "findings", "sections"]


def _caption(portrait: Portrait) -> tuple[str, Line]:
    names = [phrases.name(grid.name) for grid in portrait.window[: portrait.drawn]]
    if is_of_totals(portrait):
        return "Projections", line("The runs and the feasible equilibria, by their totals. A dot marks each start.")
    if len(portrait.window) > 2:
        return "Projections", line("The runs and the feasible equilibria, seen along ", joined(names), ".")
    if portrait.system.has_lags:
        return _lagged_caption(portrait, names)
    if len(portrait.window) == 2:
        return "Phase plane", line("The flow of ", joined(names), ". A dot marks the start of each run.")
    if portrait.model.kind == "map":
        return "Cobweb", line("The next value of ", names[0], " against its present one, and the steps of the run.")
    return "Phase line", line("The rate of change of ", names[0], ". Arrows show which way it moves.")


def _lagged_caption(portrait: Portrait, names: list[Math]) -> tuple[str, Line]:
    no_flow = " With a lag, the present alone does not say which way a run moves, so runs may cross."
    if names[1:]:
        return "Phase plane", line("Runs of ", joined(names), ". A dot marks the start of each.", no_flow)
    if (lag := portrait.lag) is None:
        return "Runs and equilibria", line("The run of ", names[0], ", beside its equilibria.")
    earlier = line(phrases.number(lag), " earlier")
    return "Present against past", line("The value of ", names[0], " against its value ", earlier, ", along the run.")


def findings(_: Portrait) -> tuple[Finding, ...]:
    """Its figure is the answer."""
    return ()


def sections(portrait: Portrait) -> list[Section]:
    title, caption = _caption(portrait)
    blocks: list[Block] = [Picture("phase", caption, lambda: figure(portrait))]
    feasible = [e for e in portrait.facts.equilibria.points if e.feasible][:20]
    marked = [(phrases.point(totals(e.point, portrait.model), portrait.model), equilibrium_type(e)) for e in feasible]
    is_frozen = System(portrait.model).depends_on_time
    heading = "Equilibrium of the rates as frozen at the start" if is_frozen else "Equilibrium"
    blocks += [table((heading, "Type"), marked)] if marked else []
    for name, found in portrait.nullclines.items():
        if found.formulas:
            blocks.append(
                paragraph(
                    phrases.name(name),
                    " does not change where ",
                    joined(map(phrases.formula, found.formulas), " or "),
                    ".",
                )
            )
    rows = [
        (
            phrases.vector(map(phrases.number, m.saddle.values())),
            m.kind,
            phrases.vector(phrases.number(v, 4) for v in m.direction.values()),
        )
        for m in portrait.manifolds[::2]
    ]
    blocks += [table(("Saddle", "Manifold", "Direction"), rows)] if rows else []
    return [Section(title, tuple(blocks))]
