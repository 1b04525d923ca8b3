"""Where runs with lags and late events end up, against closed forms, published values and long plain runs."""

import math

import numpy as np
import pytest
from pytest import approx

from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec
from modelspec.symbolic.conserved import states_in_totals

HUTCHINSON = "parameters: {tau: 2}\nstates: {N: 0.5}\nequations: {N: 'N*(1 - delay(N, tau))'}\n"
MACKEY_GLASS = """
    parameters: {tau: 17}
    states: {x: 1.2}
    equations: {x: "0.2*delay(x, tau)/(1 + delay(x, tau)^10) - 0.1*x"}
"""
LOGISTIC = "states: {N: 0.5}\nequations: {N: N*(1 - N)}\n"
SURVEYED = """
    parameters: {F: 0.3}
    states: {N: 80}
    equations: {N: 0.8*N*(1 - N/100)}
    events: {fishing: {every: 1, harvest: {N: "F*delay(N, 1.5)"}}}
"""


def codes(result):
    return [warning.code for warning in result.warnings]


def test_hutchinson_cycles_in_four_lags_just_past_the_hopf_point(analyze):
    found = analyze(HUTCHINSON, set={"tau": 1.6}).long_run
    assert (found.regime, found.period, found.mean["N"]) == ("cycle", approx(4 * 1.6, rel=0.01), approx(1))


def test_a_deep_crash_is_no_extinction(analyze):
    """The peak is near exp(tau - 1), and the period near exp(tau). Beyond the smallest number, nothing is known."""
    found = analyze(HUTCHINSON, set={"tau": 5}).long_run
    assert (found.range["N"][1], found.period) == approx((math.exp(4), math.exp(5)), rel=0.01)
    assert analyze(HUTCHINSON, set={"tau": 8}).long_run is None


def test_a_harvest_set_by_the_past_can_take_all(analyze):
    found = analyze(LOGISTIC + "harvest: {N: '0.9*delay(N, 6)'}").long_run
    assert (found.regime, found.mean) == ("equilibrium", {"N": 0})


def test_mackey_and_glass_double_their_period_on_the_way_to_chaos(analyze):
    single, double, chaos = (analyze(MACKEY_GLASS, set={"tau": tau}).long_run for tau in (13, 14, 17))
    assert [single.regime, double.regime, chaos.regime] == ["cycle", "cycle", "irregular"]
    assert (single.period / 13, double.period / 14) == approx((3, 6), rel=0.03)
    assert chaos.range["x"] == approx((0.42, 1.32), abs=0.01)


def test_the_period_of_a_map_is_that_of_its_whole_past(analyze):
    """Two logistic maps take turns. One is on its fixed point, and the other has a period of two."""
    found = analyze("""
        kind: map
        states: {x: {initial: 0.75, history: 0.3}}
        equations: {x: "delay(0.75 if x == 0.75 else 3.2*x*(1 - x), 1)"}
    """).long_run
    assert found.period == 4


def test_a_stock_comes_back_from_its_past(load):
    model = load("""
        states: {N: {initial: 0, history: 1 if t < -40 else 0}}
        equations: {N: "2*delay(N/(1 + N), 50) - N"}
        simulation: {end: 5}
    """)
    basins = model.basin(vary={"N": (0, 1, 2)})
    assert model.analyze().long_run.mean == approx({"N": 1})
    assert sorted(own.point["N"] for own in basins.attractors) == [0, 1] and codes(basins) == ["W332"]


def test_a_run_at_a_stable_equilibrium_has_not_arrived_unless_its_past_has(analyze):
    found = analyze("""
        states: {N: {initial: 1, history: 2 if -90 < t < -60 else 1}}
        equations: {N: "N*(N - 0.2)*(1 - N) - N*max(delay(N, 100) - 1.5, 0)"}
        simulation: {end: 5}
    """).long_run
    assert found.mean == {"N": 0}


@pytest.mark.parametrize("trigger", ["t > 1", "N > 0.9"])
def test_a_firing_that_is_pending_is_waited_for(analyze, trigger):
    found = analyze(f"""
        parameters: {{K: 1}}
        states: {{N: 0.5}}
        equations: {{N: N*(1 - N/K)}}
        events: {{restored: {{when: {trigger}, after: 700, set: {{K: 2}}}}}}
    """).long_run
    assert found.mean == approx({"N": 2})


@pytest.mark.parametrize("values", ["", "values: trigger,"])
def test_a_late_harvest(analyze, values):
    """The odds N/(1 - N) grow as exp(t)."""
    found = analyze(LOGISTIC + f"events: {{e: {{when: N > 0.6, after: 1.5, {values} harvest: {{N: 0.8*N}}}}}}").long_run
    peak = 1 / (1 + math.exp(-1.5) / 1.5)
    taken = 0.8 * (0.6 if values else peak)
    period = 1.5 + math.log(1.5 * (1 / (peak - taken) - 1))
    assert (found.period, found.yields["N"], *found.range["N"]) == approx((period, taken / period, peak - taken, peak))


def test_a_state_that_only_a_wait_reads_is_kept(load):
    model = load("""
        parameters: {F: 0.5}
        states: {N: 0.3, wait: 1.5}
        equations: {N: N*(1 - N), wait: 0}
        events: {e: {when: N > 0.4, after: wait, harvest: {N: F*N}}}
    """)
    assert model.msy(over={"F": (0.5, 0.9)}).to_dict()["state"]["wait"] == approx(1.5)


def test_a_harvest_by_the_last_survey_is_carried_to_where_its_orbit_ends(load):
    found = load(SURVEYED).msy(over={"F": (0, 1)}).to_dict()
    (loss,), at = found["losses"], found["at"]["F"]
    plain = load(SURVEYED).simulate(set={"F": at}, end=300, step=1)
    assert found["regime"] == "periodic" and found["value"] == approx(np.diff(plain["catch_N"])[-1])
    assert found["after"]["N"] == approx(plain["N"][-1])
    slowly = load(SURVEYED.replace('"F*', '"F*min(0.5 + t/1000, 1)*'))
    kept, lost = (slowly.simulate(set={"F": loss["at"]["F"] + by}, end=6000, step=100)["N"][-1] for by in (-0.01, 0.01))
    assert kept > 1 and lost == 0


def test_a_rule_may_read_the_last_year_of_the_catch(load):
    model = load(LOGISTIC + "parameters: {E: 0.1}\nharvest: {N: 'E*N*(1 + catch_N - delay(catch_N, 1))'}")
    best = model.msy(over={"E": (0, 0.8)})
    assert (best.value, best.at["E"]) == approx((0.25, 0.5 / 1.25), rel=1e-4)


def test_a_price_may_be_set_by_the_past(load):
    text = LOGISTIC + "parameters: {F: 0.1}\nevents: {f: {every: 1, harvest: {N: F*N}}}"
    best = load(text).msy(over={"F": (0, 0.5)}, of="yield_N*delay(N, 0.5)")
    plain = load(text).simulate(set=best.at, end=100, step=0.5)
    assert best.value == approx(plain["N"][-2] * (plain["catch_N"][-1] - plain["catch_N"][-2]))


def test_the_orbits_of_a_map_keep_their_past(load):
    orbits = (
        load("""
        kind: map
        parameters: {r: 2}
        states: {x: 0.2}
        equations: {x: "r*x*(1 - delay(x, 1))"}
    """)
        .bifurcate(over={"r": (1.5, 2.2)})
        .to_dict()["orbits"]
    )
    r, x = np.array(orbits["at"]["r"])[:, None], np.array(orbits["states"]["x"])
    assert 2 < r.min() < 2.01 and x[:, 2:] == approx(r * x[:, 1:-1] * (1 - x[:, :-2]))


def test_cycles_are_found_where_a_lag_varies(load):
    model = load("parameters: {a: 1}\nstates: {N: 0.5}\nequations: {N: 'N*(1 - delay(N, 1 + a*N/(1 + N)))'}")
    cycles = model.bifurcate(over={"a": (0, 2)}).to_dict()["cycles"]
    plain = model.simulate(set={"a": cycles["at"]["a"][-1]}, end=300, step=0.005)["N"][-10_000:]
    assert min(cycles["at"]["a"]) > math.pi - 2
    assert cycles["states"]["N"][-1] == approx([plain.min(), plain.max()], rel=1e-4)


def test_a_loss_along_a_lag_is_doubted(load):
    """Recruits die on the way, so the stock is lost where 2*exp(-tau/2) is below 0.6."""
    model = load(
        "parameters: {tau: 1}\nstates: {N: 1}\nharvest: {N: 0.1*N}\n"
        "equations:\n  N: 2*exp(-tau/2)*delay(N, tau) - 0.5*N - N^2"
    )
    found = model.msy(over={"tau": (0, 4)})
    assert found.value == approx(0.14) and any("carried along `tau`" in own.message for own in found.warnings)


@pytest.mark.parametrize("tau", [0, 4])
def test_a_better_start_adds_nothing_to_a_closed_pool(load, tau):
    """At rest R = 0.3 + E. The rest of the 2.5 is P, and R*P*tau in transit."""
    model = load(f"""
        parameters: {{E: 0.1}}
        states: {{R: 2, P: {{initial: 0.5, history: 0}}}}
        equations: {{R: "delay(0.3*P + yield_P, {tau}) - R*P", P: R*P - 0.3*P}}
        harvest: {{P: E*P}}
    """)
    efforts = np.linspace(0, 2.2, 10_001)
    yields = efforts * (2.2 - efforts) / (1 + (0.3 + efforts) * tau)
    assert model.msy(over={"E": (0, 3)}).value == approx(yields.max(), rel=1e-5)


def test_a_state_that_sets_what_is_in_transit_is_part_of_the_total(spec):
    """Juveniles mature at a fixed size, so the growth over the last `age` is conserved."""
    text = "states: {N: 1, age: 1, other: 1}\nequations: {N: -N, age: '1 - N/delay(N, age)', other: -other}"
    assert sorted(states_in_totals(compile_spec(read_document(spec(text))).base)) == ["N", "age"]
