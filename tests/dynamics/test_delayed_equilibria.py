"""Equilibria of models with delays: their stability, their bifurcations, and what is not claimed of them."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw
from support import at, codes, evaluate, failure

from modelspec import SpecError
from modelspec.dynamics.branches.tracing import Tracer
from modelspec.model import Grid
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

HUTCHINSON = """
    parameters: {r: 1, K: 10, E: 0.1, tau: 1}
    states: {N: 5}
    equations:
      N: r*N*(1 - delay(N, tau)/K)
    harvest: {N: E*N}
"""
BLOWFLIES = """
    parameters: {P: 8, d: 0.175, tau: 15}
    states: {N: 0.5}
    equations:
      N: P*delay(N*exp(-N), tau) - d*N
"""
MACKEY_GLASS = """
    parameters: {tau: 17}
    states: {x: 1.2}
    equations:
      x: 0.2*delay(x, tau)/(1 + delay(x, tau)^10) - 0.1*x
"""
CLARK = """
    kind: map
    parameters: {s: 0.9, r: 2, k: 1}
    states: {N: 0.5}
    equations:
      N: s*N + (1 - s)*delay(N*exp(r*(1 - N)), k)
"""
PREDATOR = """
    parameters: {K: 10, m: 0.6, tau: 0.3}
    states: {N: 5, P: 1}
    equations:
      N: N*(1 - N/K) - 0.5*N*P
      P: 0.2*delay(N*P, tau) - m*P
"""


@pytest.fixture
def trace(spec):
    """The branches alone, without the runs that `bifurcate` makes to find cycles."""

    def traced(text, name, low, high):
        tracer = Tracer(compile_spec(read_document(spec(text))).base, Grid(name, low, high, 2))
        with np.errstate(all="ignore"):
            tracer.trace()
        return tracer

    return traced


def values_of(tracer, kind):
    return sorted(value for point in tracer.special if point.type == kind for value in point.at.values())


def residual(equilibrium, root, **parameters):
    left = equilibrium.characteristic_equation.removesuffix(" == 0").replace("lambda", "z")
    return abs(evaluate(left, z=root, exp=cmath.exp, **parameters))


def first_hopf(a, b):
    """The lag at which x' = a x + b x(t - lag) loses its stability."""
    return math.acos(-a / b) / math.sqrt(b * b - a * a)


def test_hutchinsons_equation(analyze):
    facts = analyze(HUTCHINSON)
    rest, empty = at(facts, N=9), at(facts, N=0)
    assert (rest.stability, rest.type, rest.stable_if, rest.eigenvectors) == ("stable", "spiral", None, None)
    assert rest.eigenvalues[-2] == approx(lambertw(-0.9), rel=1e-12)
    assert rest.characteristic_equation == "lambda + (r - E)*exp(-tau*lambda) == 0"
    assert (rest.jacobian, rest.past_jacobian) == (((0,),), {"delay(N, tau)": approx((-0.9,))})
    assert rest.linear_system == {"u_N": "-0.9*delay(u_N, tau)"}
    assert empty.stable_if == ("E > r",) and empty.eigenvalues == approx((0.9,))
    assert facts.past_jacobian == {"delay(N, tau)": ("-r*N/K",)}
    assert set(facts.scaling.groups) == {"E/r", "r*tau"}


def test_the_rightmost_root_is_the_rate_at_which_a_run_closes_in(load):
    model = load(PREDATOR)
    rest = at(model.analyze(), N=3, P=1.4)
    assert all(residual(rest, root, K=10, m=0.6, tau=0.3) < 1e-9 * (1 + abs(root) ** 2) for root in rest.eigenvalues)
    period = 2 * math.pi / abs(rest.eigenvalues[-1].imag)
    gaps = model.simulate(set={"N": 3.0001, "P": 1.4}, end=3 * period, step=period, rtol=1e-12)["N"] - 3
    assert math.log(gaps[-1] / gaps[-2]) / period == approx(rest.eigenvalues[-1].real, rel=1e-3)


@pytest.mark.parametrize(
    "delayed, root",
    [("delay(N, 0*tau)", -0.9), ("delay(delay(N, tau/4), 3*tau/4)", lambertw(-0.9)), ("delay(N, 1e-13)", -0.9)],
)
def test_lags_that_are_zero_nested_or_tiny(analyze, delayed, root):
    leading = at(analyze(HUTCHINSON.replace("delay(N, tau)", delayed)), N=9).eigenvalues[-1]
    assert leading.conjugate() == approx(root, rel=1e-11)


def test_a_delay_that_only_an_output_reads_changes_nothing(analyze):
    rest = at(analyze(HUTCHINSON.replace("delay(N, tau)", "N") + "    outputs: {old: '2*delay(N, tau)'}"), N=9)
    assert rest.eigenvalues == approx((-0.9,)) and rest.stable_if == () and rest.outputs["old"] == approx(18)
    assert rest.characteristic_equation is None


@pytest.mark.parametrize("delayed", ["delay(N, tau + N/100)", "delay(N, tau + sin(t))", "max(N, delay(N, tau))"])
def test_stability_is_not_known_with_a_lag_that_varies_or_at_a_kink(analyze, delayed):
    facts = analyze(HUTCHINSON.replace("delay(N, tau)", delayed))
    assert (at(facts, N=9).stability, at(facts, N=9).eigenvalues) == ("undetermined", None)
    assert codes(facts.warnings) == ["W328"]


def test_stability_is_not_known_where_the_roots_are_too_many(analyze):
    facts = analyze(HUTCHINSON.replace("tau: 1", "tau: 1e7"))
    assert at(facts, N=9).stability == "undetermined" and "W328" in codes(facts.warnings)


def test_a_threshold_holds_a_stock_only_if_the_rule_reads_the_present(analyze):
    prompt = HUTCHINSON.replace("{N: E*N}", "{N: '4 if N > 6 else 0'}")
    assert at(analyze(prompt), N=6).stability == "stable"
    assert [rest.point["N"] for rest in analyze(prompt.replace("if N", "if delay(N, tau)")).equilibria] == [0]


def test_last_years_catch_is_not_taken_for_nothing(analyze):
    facts = analyze(HUTCHINSON.replace("{N: E*N}", "{N: 'E*(N + catch_N - delay(catch_N, 1))'}"))
    assert not facts.equilibria and "W302" in codes(facts.warnings)


def test_only_what_the_delayed_model_conserves_is_conserved(analyze):
    facts = analyze("""
        states: {S: 0.99, I: 0.01, R: 0}
        equations:
          S: delay(I, 1) - 2*S*I
          I: 2*S*I - I
          R: I - delay(I, 1)
        conserved: {immune: R, earlier: 'delay(S + I + R, 1)'}
    """)
    assert [(own.expression, own.holds) for own in facts.conserved] == [("S + I + R", True), ("R", False)]
    assert "W329" in codes(facts.warnings)


def test_a_lag_turns_a_centre_into_a_spiral_that_grows(analyze):
    facts = analyze("""
        states: {x: 1.2, y: 1}
        equations: {x: x*(1 - y), y: 'y*(delay(x, 0.1) - 1)'}
        simulation: {end: 5}
    """)
    assert at(facts, x=1, y=1).stability == "unstable" and not facts.conserved


def test_no_matrix_projects_a_population_that_matures_late(analyze):
    facts = analyze(BLOWFLIES)
    assert facts.growth is None
    assert at(facts, N=0).eigenvalues[-1] == approx(lambertw(8 * 15 * math.exp(0.175 * 15)) / 15 - 0.175)


def test_patches_have_the_roots_of_their_modes(analyze):
    facts = analyze("""
        dimensions: {p: 1..8}
        states: {'N[p]': 0.5}
        equations: {'N[p]': 'N[p]*(1 - delay(N[p], 1.7)) + 0.2*(sum(N)/8 - N[p])'}
        simulation: {end: 5}
    """)
    rest = facts.equilibria[-1]
    apart, together = lambertw(-1.7 * math.exp(0.2 * 1.7)) / 1.7 - 0.2, lambertw(-1.7) / 1.7
    assert np.real(rest.eigenvalues) == approx([apart.real] * (len(rest.eigenvalues) - 2) + [together.real] * 2)
    assert rest.stability == "unstable" and rest.characteristic_equation is None


def test_the_equation_of_a_map_is_a_polynomial(analyze):
    rest = at(analyze(CLARK.replace("k: 1", "k: 5")), N=1)
    assert len(rest.eigenvalues) == 6 and all(residual(rest, z, s=0.9, r=2, k=5) < 1e-12 for z in rest.eigenvalues)


@pytest.mark.parametrize(
    "text, a, b",
    [(HUTCHINSON, 0, -0.9), (BLOWFLIES, -0.175, 0.175 * (1 - math.log(8 / 0.175))), (MACKEY_GLASS, -0.1, -0.4)],
)
def test_the_hopf_points_over_a_lag(trace, text, a, b):
    first, period = first_hopf(a, b), 2 * math.pi / math.sqrt(b * b - a * a)
    tracer = trace(text, "tau", 0, first + 1.5 * period)
    assert values_of(tracer, "hopf") == approx([first, first + period], rel=1e-9)
    assert [(point.period, point.grows, point.formula) for point in tracer.special] == [
        (approx(period), "above", None)
    ] * 2


def test_stability_that_switches_back_and_forth_even_within_one_step(trace):
    damping, feedback = 0.3, 0.2967  # the windows are 0.07 wide, and a step is 0.2
    text = f"""
        parameters: {{tau: 1}}
        states: {{x: {{initial: 0.1, min: -inf}}, v: {{initial: 0, min: -inf}}}}
        equations: {{x: v, v: '-{damping}*v - x - {feedback}*delay(x, tau)'}}
    """
    frequencies = np.sqrt(np.roots([1, damping**2 - 2, 1 - feedback**2]))
    phases = np.angle(-feedback / (1 - frequencies**2 + 1j * damping * frequencies)) % (2 * np.pi)
    exact = np.sort(((phases + 2 * np.pi * np.arange(3)[:, None]) / frequencies).ravel())
    tracer = trace(text, "tau", 0, 20)
    assert values_of(tracer, "hopf") == approx(exact, rel=1e-7)
    ends = sorted(end for own in tracer.branches if own.stability == "unstable" for end in (own.at.min(), own.at.max()))
    assert ends == approx(exact, rel=1e-7)


def test_a_delayed_predator_invades_and_then_cycles(trace):
    def condition(K):
        """Zero where z^2 + p z + q + (u z + v) exp(-0.3 z) has an imaginary root."""
        own, eaten = 3 / K, 0.6 * (1 - 3 / K)
        p, q, u, v = own + 0.6, 0.6 * own, -0.6, eaten - 0.6 * own
        w = math.sqrt(np.roots([1, p * p - 2 * q - u * u, q * q - v * v]).real.max())
        return cmath.phase(-(v + 1j * u * w) / (q - w * w + 1j * p * w)) - 0.3 * w

    tracer = trace(PREDATOR, "K", 1, 40)
    assert values_of(tracer, "transcritical") == approx([3])
    assert values_of(tracer, "hopf") == approx([brentq(condition, 15, 40)], rel=1e-8)


@pytest.mark.parametrize("lag", [1, 2, 9])
def test_levin_and_mays_thresholds(trace, lag):
    text = (
        f"{{kind: map, parameters: {{r: 1}}, states: {{N: 0.5}}, equations: {{N: 'N*exp(r*(1 - delay(N, {lag})))'}}}}"
    )
    threshold = 2 * math.cos(math.pi * lag / (2 * lag + 1))
    assert values_of(trace(text, "r", 0.05, 1.5 * threshold), "neimark-sacker") == approx([threshold], rel=1e-9)


def test_clarks_threshold(trace):
    assert values_of(trace(CLARK, "r", 1, 13), "neimark-sacker") == approx([1 + 1 / (1 - 0.9)])


def test_a_fold_is_found_though_the_lag_varies(trace):
    tracer = trace(HUTCHINSON.replace("N, tau)", "N, tau + N/100)").replace("E*N", "E"), "E", 0, 3)
    assert values_of(tracer, "fold") == approx([2.5]) and tracer.unjudged
    assert {own.stability for own in tracer.branches} == {"undetermined"}


def test_a_diagram_says_which_points_it_leaves_out(load):
    model = load("{parameters: {b: 1}, states: {x: {initial: 0, min: -inf}}, equations: {x: '-b*delay(x, 1)'}}")
    diagram = model.bifurcate(over={"b": (136, 140)})
    assert not diagram.points and "W330" in codes(diagram.warnings)


@pytest.mark.parametrize(
    "text, over, word", [(CLARK, {"k": (1, 5)}, "whole"), (HUTCHINSON, {"tau": (-1, 1)}, "negative")]
)
def test_a_range_of_lags_that_cannot_be_is_refused(load, text, over, word):
    assert word in failure(lambda: load(text).bifurcate(over=over), SpecError).message


def test_the_largest_yield_stops_where_a_late_quota_makes_the_stock_cycle(load):
    model = load(HUTCHINSON.replace("delay(N, tau)", "N").replace("{N: E*N}", "{N: 'E*delay(N, 5*tau)'}"))
    best = model.msy(over={"E": (0, 1)})
    assert best.limit == "hopf" and best.formula is None
    assert best.at["E"] == approx(brentq(lambda E: first_hopf(2 * E - 1, -E) - 5, 0.35, 0.5), rel=1e-8)


def test_no_flow_is_drawn(load):
    portrait = load(PREDATOR).phase()
    assert not portrait.nullclines and not portrait.manifolds and portrait.trajectories
    assert codes(portrait.warnings) == ["W307"]


def test_the_terminal_gives_the_equation_and_the_roots(shell, spec):
    answer = shell(f"analyze {spec(HUTCHINSON)}").out
    assert "lambda + (r - E)*exp(-tau*lambda) = 0" in answer and "-0.391433 ± 1.27234i" in answer


def test_the_terminal_says_whether_a_point_is_on_a_stable_branch(shell, spec):
    varying = spec(HUTCHINSON.replace("N, tau)", "N, tau + N/100)"))
    assert "not known" in shell(f"bifurcate {varying} --over E=0.5:1.5").out
    unstable = spec("{parameters: {b: 1}, states: {x: {initial: 0, min: -inf}}, equations: {x: '-b*delay(x, 1)'}}")
    assert "That changes no stable equilibrium" in shell(f"bifurcate {unstable} --over b=7:8").out


def test_a_diagram_that_follows_nothing_rules_nothing_out(shell, spec):
    in_transit = spec("{parameters: {m: 1}, states: {x: 1}, equations: {x: 'm*(delay(x, 1) - x)'}}")
    assert "nothing is known of bifurcations" in " ".join(shell(f"bifurcate {in_transit} --over m=1:2").out.split())
