"""How the numbers of a report were got, and how far they can be trusted."""

from modelspec.analyses.analyze import Facts
from modelspec.analyses.simulate import Member
from modelspec.diagnostics import Code
from modelspec.model import Model
from modelspec.report import phrases
from modelspec.report.blocks import Bullets, Line, Section, Verbatim, line
from modelspec.report.caveats import with_code
from modelspec.version import VERSION

_DEGREES = {0: "none", 1: "linear and logarithmic terms"}
_SAID_ELSEWHERE = (
    Code.NO_EQUILIBRIA_SOUGHT,
    Code.INCOMPLETE,
    Code.EVENTS_IGNORED,
    Code.NOT_CONSERVED,
    Code.RUN_FAILS,
    Code.STABILITY_UNKNOWN,
)


def methods_section(facts: Facts, member: Member) -> Section:
    lines = [_run(facts.model, member), *([] if facts.obstacle else [_equilibria(facts)]), _conserved(facts)]
    lines += [phrases.sentence(own) for own in facts.warnings if not with_code([own], *_SAID_ELSEWHERE)]
    made = line(
        f"Made by modelspec {VERSION}. A build also writes ",
        Verbatim("simulator.py"),
        ", which repeats the run with scipy's solvers, and ",
        Verbatim("analysis.json"),
        ", which holds the numbers.",
    )
    return Section("Methods", (Bullets((*lines, made)),))


def _run(model: Model, member: Member) -> Line:
    settings, method = member.run.settings, model.simulation.method
    span = line("from ", phrases.moment(settings["start"]), " to ", phrases.number(settings["end"]))
    if model.kind == "map":
        how = line("The map was iterated in double precision, ", span, ".")
        second = "A second run, with the last digit of the initial values changed,"
    elif method != "auto":
        name = "Euler's method" if method == "euler" else "the classical Runge-Kutta method"
        return line(
            f"The run uses {name}, ",
            span,
            ", with a fixed step of ",
            phrases.number(settings["step"]),
            ". Its error is not controlled.",
        )
    else:
        absolute = (
            line("an absolute one of ", phrases.number(settings["atol"]))
            if settings["atol"]
            else "an absolute one that follows each state's size"
        )
        solver = "with an adaptive Runge-Kutta method of order 8 (DOP853), or Radau where the model is stiff"
        how = line(
            "The run was integrated ",
            span,
            f" {solver}, at a relative tolerance of ",
            phrases.number(settings["rtol"]),
            " and ",
            absolute,
            ".",
        )
        second = "A second run, at another tolerance,"
    if member.error is None:
        return how
    bound = 10.0 ** -next((digits for digits in (8, 7, 6, 4, 2) if member.error <= 10.0**-digits), 0)
    if bound == 1:
        return line(how, f" {second} does not agree with it.")
    return line(how, f" {second} agrees with it to ", phrases.number(bound), " of each state's largest value.")


def _equilibria(facts: Facts) -> Line:
    if facts.complete:
        rounded = " Irrational constants were first rounded to 80 digits." if facts.has_rounded_constants else ""
        how = line(
            "Equilibria were found by exact algebra at the parameter values, with every real root isolated.", rounded
        )
    else:
        residual = phrases.number(1e-13)
        how = line(
            "Equilibria that exact algebra could not reach were sought by Newton's method from many starts, ",
            "to a relative residual of ",
            residual,
            ".",
        )
    if facts.system.lags_vary:
        return line(how, " Their stability is not judged, since a lag varies.")
    if facts.system.has_lags:
        roots = "largest roots" if facts.model.kind == "map" else "rightmost roots"
        return line(how, f" Stability is judged from the {roots} of the characteristic equation.")
    rule = "the moduli of the multipliers" if facts.model.kind == "map" else "the real parts of the eigenvalues"
    return line(how, f" Stability is judged from {rule}, and a centre is claimed only with proof.")


def _conserved(facts: Facts) -> Line:
    tried = _DEGREES.get(facts.conserved_degree, f"logarithms and polynomials up to degree {facts.conserved_degree}")
    outcome = "" if any(quantity.origin == "derived" for quantity in facts.conserved) else " None was found."
    if facts.model.is_large:
        tried = "the states"
    if not facts.conserved_degree:
        return line("The rates were too large to search for conserved quantities.")
    return line(f"Conserved quantities were sought among sums of {tried}, with the parameters left symbolic.", outcome)
