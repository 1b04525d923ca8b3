"""Sustainable yields against closed forms, and against scipy where there is none."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from support import bundled, codes, evaluate, failure

import modelspec


def stock(growth, harvest, more="", parameters="r: 0.5, K: 100, u: 0.1"):
    return (
        f"parameters: {{{parameters}}}\nstates: {{N: K}}\nequations:\n  N: {growth}\nharvest:\n  N: {harvest}\n{more}"
    )


def pulsed(event, more="", growth="r*N*(1 - N/K)"):
    return stock(growth, "", more).replace("harvest:\n  N: ", f"events:\n  cull: {event}")


LOGISTIC = "r*N*(1 - N/K)"
TOTAL = "kind: map"


@pytest.mark.parametrize(
    ("text", "high", "value", "control", "limit"),
    [
        (stock(LOGISTIC, "u*N"), 1, "r*K/4", "r/2", "interior"),
        (stock(LOGISTIC, "u*N"), 5000, "r*K/4", "r/2", "interior"),
        (stock(LOGISTIC, "u"), 20, "r*K/4", "r*K/4", "fold"),
        (stock(LOGISTIC, "u"), 1e6, "r*K/4", "r*K/4", "fold"),
        (stock("r*N*log(K/N)", "u*N"), 2, "r*K/e", "r", "interior"),
        (stock("r*N*log(K/N)", "u"), 50, "r*K/e", "r*K/e", "fold"),
        (stock("r*N*(1 - (N/K)^2)", "u*N"), 1, "2*r*K/3/sqrt(3)", "2*r/3", "interior"),
        (stock(f"N + {LOGISTIC}", "u*N", TOTAL), 1, "r*K/4", "r/2", "interior"),
        (stock(f"N + {LOGISTIC}", "u", TOTAL), 30, "r*K/4", "r*K/4", "fold"),
        (stock("(1 + r)*N/(1 + r*N/K)", "u*N", TOTAL), 1, "K*(sqrt(1 + r) - 1)^2/r", "sqrt(1 + r) - 1", "interior"),
        (stock(LOGISTIC, "2*N if N > u else 0"), 100, "r*K/4", "K/2", "interior"),
        (stock(LOGISTIC, "u*N if t > 10 else 0"), 1, "r*K/4", "r/2", "interior"),
        (pulsed("{every: 2, harvest: {N: u*N}}"), 1, "K*tanh(r/2)/2", "1 - exp(-r)", "interior"),
        (pulsed("{every: 2, at: 7, harvest: {N: u}}"), 60, "K*tanh(r/2)/2", "K*tanh(r/2)", "fold"),
    ],
)
def test_closed_forms(load, text, high, value, control, limit):
    found = load(text).msy(over={"u": (0, high)})
    here, elsewhere = {"r": 0.5, "K": 100}, {"r": 0.45, "K": 70}
    assert (found.value, found.at["u"]) == approx((evaluate(value, **here), evaluate(control, **here)), rel=1e-9)
    assert found.limit == limit and ("W313" in codes(found.warnings)) == (limit == "fold")
    derived = [evaluate(found.formula[name], **elsewhere) for name in ("value", "u")]
    assert derived == approx([evaluate(value, **elsewhere), evaluate(control, **elsewhere)])


def test_the_unstable_part_is_marked_and_the_stock_is_lost_at_the_fold(load):
    found = load(stock(LOGISTIC, "u")).msy(over={"u": (0, 20)})
    (lower,) = (branch for branch in found.curves[0]["branches"] if branch["stability"] == "unstable")
    assert lower["mean"]["N"] == approx(50 - np.sqrt(np.abs(2500 - 200 * lower["at"])), abs=1e-4)
    assert [(loss.species, loss.at, loss.side, loss.type) for loss in found.losses] == [
        ("N", approx({"u": 12.5}), "above", "fold")
    ]


def test_a_range_that_stops_short(load):
    found = load(stock(LOGISTIC, "u*N")).msy(over={"u": (0, 0.1)})
    assert (found.value, found.at, found.limit, codes(found.warnings)) == (approx(8), {"u": 0.1}, "range", ["W314"])


def test_depensation_puts_a_fold_beyond_the_peak(load):
    found = load(stock("r*N*(1 - N/K)*(N/20 - 1)", "u*N")).msy(over={"u": (0, 1)})
    level = (120 + math.sqrt(120**2 - 3 * 2000)) / 3
    assert (found.state["N"], found.limit) == (approx(level), "interior")
    assert (found.losses[0].at["u"], found.losses[0].type) == (approx(0.4), "fold")


def test_economic_yield():
    found = bundled("cod-effort").msy(over="E", of="50*yield_N - 60000*E")
    assert (found.at["E"], found.state["N"], found.value) == approx((0.33, 5600, 72600))


def test_a_flip_ends_what_is_stable(load):
    """The fixed point of this map is stable only for u > 0.2, and the cycle beyond has a lower mean."""
    found = load(stock("N + r*N*(1 - N/K)", "u*N", TOTAL, "r: 2.2, K: 100, u: 1")).msy(
        over={"u": (0, 1)}, of="-(N - 95)^2"
    )
    assert (found.limit, found.at["u"], found.value) == ("flip", approx(0.2), approx(-((200 / 2.2 - 95) ** 2)))


PREDATION = """
    parameters: {E: 0.1, K: 6}
    states: {N: 2, P: 1}
    equations: {N: N*(1 - N/K) - N*P/(1 + N), P: N*P/(1 + N) - 0.2*P}
    harvest: {P: E*P}
"""


def test_a_cycle_is_averaged(load):
    found = load(PREDATION).msy(over={"E": (0.3, 0.45)})

    def rates(_, y):
        eaten = y[0] * y[1] / (1 + y[0])
        return [y[0] * (1 - y[0] / 6) - eaten, eaten - 0.65 * y[1], 0.45 * y[1]]

    run = solve_ivp(rates, (0, 900), [2, 1, 0], "DOP853", rtol=1e-11, atol=1e-13, events=lambda _, y: y[0] - 2)
    (early, late), (before, after) = run.t_events[0][[-5, -1]], run.y_events[0][[-5, -1], 2]
    assert (found.regime, found.read, found.at) == ("cycle", "mean", {"E": 0.45})
    assert found.value == approx((after - before) / (late - early), rel=1e-6)
    assert "W318" in codes(found.warnings)


def test_a_hopf_point_is_the_limit(load):
    found = load(PREDATION).msy(over={"E": (0, 1)}, of="-(N - 2)^2")
    assert (found.limit, found.at["E"], found.state["N"]) == ("hopf", approx(5 / 7 - 0.2), approx(2.5))
    assert [(loss.species, loss.at["E"]) for loss in found.losses] == [("P", approx(6 / 7 - 0.2))]


def test_a_season_of_growth(load):
    found = load(stock("r*(1 + 0.8*sin(2*pi*t))*N*(1 - N/K)", "u*N")).msy(over={"u": (0, 1)})

    def taken(u):
        def rates(t, y):
            return [0.5 * (1 + 0.8 * np.sin(2 * np.pi * t)) * y[0] * (1 - y[0] / 100) - u * y[0], u * y[0]]

        return np.diff(solve_ivp(rates, (0, 120), [50, 0], "DOP853", [119, 120], rtol=1e-12, atol=1e-12).y[1])[0]

    best = minimize_scalar(lambda u: -taken(u), bounds=(0.2, 0.3), method="bounded", options={"xatol": 1e-6})
    assert (found.value, found.at["u"]) == (approx(-best.fun, rel=1e-8), approx(best.x, abs=1e-5))
    assert (found.regime, found.read, found.losses[0].at["u"]) == ("periodic", "start of period", approx(0.5, rel=1e-6))


def test_a_season_that_events_open_and_close(load):
    rule = load(stock(LOGISTIC, "u*N if mod(t, 1) < 0.25 else 0")).msy(over={"u": (0, 3)})
    events = "events: {open: {every: 1, from: 0, set: {E: u}}, close: {every: 1, from: 0.25, set: {E: 0}}}"
    fired = load(stock(LOGISTIC, "E*N", events, "r: 0.5, K: 100, u: 1, E: 0")).msy(over={"u": (0, 3)})
    assert (fired.value, fired.at["u"]) == (approx(rule.value, rel=1e-8), approx(rule.at["u"], rel=1e-4))
    assert rule.losses[0].at["u"] == approx(2, rel=1e-6) and 12.4 < rule.value < 12.5


def test_a_pulse_in_a_map(load):
    text = pulsed("{every: 2, harvest: {N: u*N}}", TOTAL, "(1 + r)*N/(1 + r*N/K)")
    found = load(text).msy(over={"u": (0, 1)})
    assert (found.value, found.at["u"]) == approx((100 * 0.5 / 2.5 / 2, 1 / 3), rel=1e-5)
    assert (found.read, found.state["N"], found.after["N"]) == (
        "before harvest",
        approx(60, rel=1e-5),
        approx(40, rel=1e-5),
    )


def test_a_triggered_harvest(load):
    """Halving the stock at u gives u/2 each time, and regrowth takes log((K - u/2)/(K - u)*2)/r."""
    found = load(pulsed("{when: N >= u, harvest: {N: N/2}}").replace("{N: K}", "{N: 1}")).msy(over={"u": (5, 95)})
    best = minimize_scalar(lambda u: -u / 4 / math.log((200 - u) / (100 - u)), bounds=(5, 95), method="bounded")
    assert (found.value, found.at["u"], found.regime) == (
        approx(-best.fun, rel=1e-6),
        approx(best.x, rel=2e-3),
        "cycle",
    )


def test_chaos_is_a_mean_with_its_error(load):
    found = load(stock("r*N*(1 - N/K)", "u*N", TOTAL, "r: 3.99, K: 100, u: 0").replace("{N: K}", "{N: 30}")).msy(
        over={"u": (0, 0.05)}
    )
    x, total = 30, 0
    for _ in range(200_000):
        x = 3.99 * x * (1 - x / 100) - found.at["u"] * x
        total += found.at["u"] * x
    assert (found.regime, found.value) == ("irregular", approx(total / 200_000, rel=0.02))
    assert 0 < found.uncertainty < 0.05 * found.value and "W318" in codes(found.warnings)


def test_two_efforts(load):
    found = load("""
        parameters: {a: 0.1, b: 0.1, r: 1, s: 0.6, c: 0.2}
        states: {x: 1, y: 1}
        equations: {x: x*(r - x - c*y), y: y*(s - y - c*x)}
        harvest: {x: a*x, y: b*y}
    """).msy(over={"a": (0, 1), "b": (0, 1)})
    assert (found.at, found.limit) == (approx({"a": 0.5, "b": 0.3}), "interior")
    assert evaluate(found.formula["value"], r=2, s=1, c=0.1) == approx((4 + 1 - 0.4) / 4 / 0.99)


def test_two_quotas_meet_on_a_fold(load):
    found = load("""
        parameters: {a: 0.1, b: 0.01}
        states: {x: 1, y: 1}
        equations: {x: x*(1 - x - 0.2*y), y: y*(0.6 - y - 0.2*x)}
        harvest: {x: a, y: b}
    """).msy(over={"a": (0, 1), "b": (0, 1)})
    # The edge of stability is where the determinant, which is quadratic in x, is zero with both stocks high.
    y = np.linspace(0.2, 0.4, 200_001)
    a, b, c = 0.4, -2 * (0.6 - 2 * y) - 0.2 * (1 - 0.2 * y) - 0.04 * y, (1 - 0.2 * y) * (0.6 - 2 * y)
    x = (-b + np.sqrt(b * b - 4 * a * c)) / (2 * a)
    assert (found.value, found.limit) == (approx((x * (1 - x - 0.4 * y) + y * (0.6 - y)).max()), "fold")


def test_two_pulses(load):
    found = load("""
        parameters: {f: 0.1, g: 0.1}
        states: {x: 1, y: 1}
        equations: {x: x*(1 - x), y: 0.4*y*(1 - y)}
        events: {one: {every: 1, harvest: {x: f*x}}, other: {every: 3, harvest: {y: g*y}}}
    """).msy(over={"f": (0, 1), "g": (0, 1)})
    assert found.value == approx(math.tanh(0.25) + math.tanh(0.3) / 3, rel=1e-8)
    assert found.at == approx({"f": 1 - math.exp(-0.5), "g": 1 - math.exp(-0.6)}, rel=1e-4)


@pytest.mark.parametrize(("start", "every"), [(1985, 1), (200, 0.125), (-3000, 1)])
def test_a_pulse_counts_once_whatever_the_calendar(load, start, every):
    found = load(f"""
        parameters: {{f: 0.1}}
        states: {{x: 1}}
        equations: {{x: x*(1 - x)}}
        events: {{take: {{every: {every}, harvest: {{x: f*x}}}}}}
        simulation: {{start: {start}}}
    """).msy(over={"f": (0, 1)})
    assert (found.value, found.at["f"]) == approx((math.tanh(every / 4) / every, 1 - math.exp(-every / 2)), rel=1e-4)


def test_a_ridge_is_not_unique(load):
    found = load(stock(LOGISTIC, "q*u*N", "", "r: 0.5, K: 100, u: 1, q: 0.1")).msy(over={"u": (0, 5), "q": (0, 1)})
    assert (found.value, found.at["u"] * found.at["q"]) == approx((12.5, 0.25))
    assert "W315" in codes(found.warnings)


def test_the_best_krill_fishery_removes_the_whales():
    found = bundled("baleen-krill").msy(over={"F1": (0, 1), "F2": (0, 1)}, of="yield_x1")
    assert (found.value, found.at) == (approx(0.3 / 4), approx({"F1": 0.5, "F2": 1}))
    assert any(w.code == "W312" and "`x2`" in w.message for w in found.warnings)


def test_a_running_total_does_not_hide_the_equilibria(load):
    text = stock(LOGISTIC + "\n  PV: exp(-0.05*t)*yield_N", "u*N").replace("{N: K}", "{N: K, PV: 0}")
    assert load(text).msy(over={"u": (0, 1)}).value == approx(12.5)


def test_a_start_that_cannot_reach_the_optimum(load):
    found = load(stock("r*N*(1 - N/K)*(N/20 - 1)", "u*N").replace("{N: K}", "{N: 30}")).msy(over={"u": (0, 1)})
    assert found.state["N"] > 70 and "W319" in codes(found.warnings)


def test_no_stable_state(load):
    found = load(stock("r*N", "u*N")).msy(over={"u": (0, 0.3)})
    assert (found.value, found.at) == (None, None) and "W316" in codes(found.warnings)
    assert "No stable state" in repr(found) and found.plot()


def test_a_trend_has_no_long_run(load):
    assert "0.01*t" in failure(lambda: load(stock("(r - 0.01*t)*N*(1 - N/K)", "u*N")).msy(over={"u": (0, 1)})).message


def test_a_model_without_harvest_is_told_so():
    assert "harvest" in failure(lambda: bundled("krill-logistic").msy(over="r1"), modelspec.SpecError).hint


@pytest.mark.parametrize(
    ("harvest", "event"), [("q*u*N", "{at: 10, set: {q: 2*q}}"), ("q*N", "{when: t > 10, set: {q: 2*u}}")]
)
def test_a_lasting_change_of_a_parameter_is_kept(load, harvest, event):
    text = stock(LOGISTIC, harvest, f"events: {{change: {event}}}", "r: 0.5, K: 100, u: 0.1, q: 1")
    assert load(text).msy(over={"u": (0, 1)}).at["u"] == approx(0.125)


def test_a_range_that_only_overfishes(load):
    found = load(stock(LOGISTIC, "u*N")).msy(over={"u": (0.55, 1)})
    assert found.value == 0 and "W316" in codes(found.warnings)


def test_a_running_total_is_no_objective(load):
    text = stock(LOGISTIC + "\n  PV: exp(-0.05*t)*yield_N", "u*N").replace("{N: K}", "{N: K, PV: 0}")
    assert "optimize" in failure(lambda: load(text).msy(over={"u": (0, 1)}, of="PV")).hint


@pytest.mark.parametrize(
    ("written", "plainly"),
    [("mod(floor(t), 2) == 0", "mod(t, 2) < 1"), ("mod(floor(12*t), 12) < 3", "mod(t, 1) < 0.25")],
)
def test_a_season_that_is_counted_in_steps(load, written, plainly):
    a, b = (load(stock(LOGISTIC, f"u*N if {own} else 0")).msy(over={"u": (0, 1.5)}) for own in (written, plainly))
    assert (a.value, a.at["u"], a.regime) == (approx(b.value), approx(b.at["u"], rel=1e-4), "periodic")


def test_an_age_at_first_capture(load):
    text = "parameters: {age: 1}\nstates: {J: 1, A: 1}\nequations: {J: 1 - J, A: J/2 - A/5}\n"
    found = load(f"{text}harvest: {{J: J*(1 >= age), A: A*(2 >= age)}}").msy(
        over={"age": (0, 3)}, of="yield_J + 4*yield_A"
    )
    assert found.value == approx(4 * 0.5 / 1.2) and 1.2 < found.at["age"] < 1.8 and codes(found.warnings) == ["W315"]


def test_a_rotation_takes_whole_steps(load):
    model = load(stock("2*N/(1 + N/K)", "0.9*N if mod(t, u) == 0 else 0", TOTAL, "K: 100, u: 2"))
    runs = [model.simulate(set={"u": u}, end=5040)["catch_N"] for u in range(1, 11)]
    means = [(catch[-1] - catch[2520]) / 2520 for catch in runs]
    found = model.msy(over={"u": (1, 10)})
    assert (found.at["u"], found.value) == (1 + np.argmax(means), approx(max(means), rel=1e-6))


@pytest.mark.parametrize("where", ["states: {N: K, paid: 0}\nequations:\n  paid: 0", "states: {N: K}\nequations:"])
def test_what_an_event_adds_up_is_left_out(load, where):
    text = pulsed("{every: 1, harvest: {N: u*N}, set: {paid: paid + 3*u*N}}").replace(
        "states: {N: K}\nequations:", where
    )
    found = load(text if "paid" in where else text.replace("u: 0.1", "u: 0.1, paid: 0")).msy(over={"u": (0, 1)})
    assert (found.value, codes(found.warnings)) == (approx(100 * math.tanh(0.5 / 4)), ["W318"])


def test_the_corner_of_a_hockey_stick_has_no_margin(load):
    found = load(stock("0.8*N + min(N/2, 20)", "u*N", TOTAL, "K: 100, u: 0.1")).msy(over={"u": (0, 1)})
    assert (found.value, found.at["u"]) == approx((12, 0.3), rel=1e-6) and "W313" in codes(found.warnings)


def test_a_rate_that_is_always_a_limit_is_refused(load):
    model = load(stock("N/r*(1 - (N/K)^r)", "u*N", parameters="r: 0, K: 100, u: 0.1"))
    assert "r = 0" in failure(lambda: model.msy(over={"u": (0, 1)}), modelspec.ComputationError).message


@pytest.mark.parametrize("high", [60, 80])
def test_a_fold_between_two_level_points(load, high):
    text = "parameters: {H: 10}\nstates: {N: 80}\nequations: {N: N*(N/20 - 1)*(1 - N/100)}\nharvest: {N: H}"
    found, top = load(text).msy(over={"H": (0, high)}), 40 + math.sqrt(2800 / 3)
    assert (found.value, found.limit) == (approx(top * (top / 20 - 1) * (1 - top / 100), rel=1e-9), "fold")


@pytest.mark.parametrize("r", [0.6, 0.7])
def test_a_stock_that_is_lost_is_no_negative_zero(load, r):
    stocks = f"states: {{N: 1, M: 1}}\nequations: {{N: N*(1 - N), M: {r}*M*(1 - M)}}"
    model = load(f"parameters: {{E: 0.1}}\n{stocks}\nharvest: {{N: E*N, M: E*M}}")
    found = model.msy(over={"E": (0, 0.9)}, of="yield_N - 100*M")
    assert (found.at["E"], str(found.state["M"])) == (approx(r), "0.0")
    assert "in the long run the stock is 0, against" in found.warnings[0].message


def test_the_pulse_that_empties_a_stock_is_no_sustained_yield(load):
    """The most that a logistic stock regrows between pulses is K*tanh(r/4)."""
    model = load(
        "parameters: {r: 0.3, K: 260, F: 0}\nstates: {B: K}\nequations: {B: r*B*(1 - B/K)}\n"
        "events: {p: {every: 1, harvest: {B: F}}}\nsimulation: {end: 33}"
    )
    assert model.msy(over={"F": (0, 60)}).value == approx(260 * math.tanh(0.3 / 4), rel=1e-6)
