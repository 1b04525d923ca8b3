"""The bundled models against closed forms, and against values from separate scipy runs."""

import math

import numpy as np
import pytest
from pytest import approx
from support import at, bundled, evaluate, final


@pytest.mark.parametrize(
    ("name", "variant", "options", "expected"),
    [
        ("krill-logistic", None, {"end": 50}, {"k": 0.9384793515}),
        ("krill-whale", None, {}, {"k": 0.4825808842, "b": 0.5166234791}),
        ("krill-whale-fishing", None, {}, {"k": 0.2342866328, "b": 0.2321491273}),
        ("krill-whale-fishing", "krill-only", {}, {"k": 0.2317035242, "b": 0.2298861756}),
        ("krill-whale-fishing", "whales-only", {}, {"k": 0.5388719905, "b": 0.1390574991}),
        ("krill-whale-fishing", "equal", {}, {"k": 0.3643764784, "b": 0.1909661783}),
        ("krill-whale-fishing", "krill-own-rate", {}, {"k": 0.0004514820, "b": 0.0009380596}),
        ("cod-effort", None, {}, {"N": 20000 / 3, "yield_N": 5000 / 3}),
        ("cod-effort", None, {"set": {"E": 0.375}, "end": 200}, {"N": 5000, "yield_N": 1875}),
        ("cod-open-access", None, {"end": 1}, {"N": 6712.02058, "A": 11.443850}),
        ("cod-open-access", None, {"end": 5}, {"N": 2807.26658, "A": 13.991860}),
        ("cod-open-access", None, {}, {"N": 1200, "A": 13.2, "effort": 0.66, "yield_N": 792, "revenue": 3000}),
        ("pulse-harvest", None, {"set": {"T": 25}}, {"catch_V": 6.754469}),
        ("pulse-harvest", None, {"set": {"f": 0.77681}}, {"catch_V": 153.8131}),
        ("pulse-harvest", "on-schedule", {"set": {"f": 0.77739}}, {"catch_V": 152.84624}),
        ("lotka-volterra-quota", None, {"set": {"x": 0.032, "y": 0.53}}, {"x": 0, "y": 2}),
    ],
)
def test_runs(name, variant, options, expected):
    run = bundled(name, variant).simulate(**options)
    assert final(run, "t", *expected)[1:] == approx(list(expected.values()), rel=3e-7)


def test_krill_flip():
    model = bundled("krill-logistic")
    analysis = model.analyze()
    assert at(analysis, k=0).stability == "unstable"
    assert (at(analysis, k=1).eigenvalues, at(analysis, k=1).stable_if) == (approx((0.9,)), ("2 > r1",))
    verdicts = [at(model.analyze(set={"r1": r1}, end=2), k=1).stability for r1 in (1.99, 2, 2.01)]
    assert verdicts == ["stable", "undetermined", "unstable"]


def test_krill_and_whales_coexist():
    formula = at(bundled("krill-whale").analyze(), k=0.5, b=0.5).formula
    assert [evaluate(formula[x], r1=0.3, v=0.2) for x in "kb"] == approx([0.6, 0.6])


def test_equal_effort_leaves_fewer_whales_than_krill_fishing():
    def whales(variant):
        return next(
            e.point["b"]
            for e in bundled("krill-whale-fishing", variant).analyze().equilibria
            if e.stability == "stable"
        )

    assert (whales("equal"), whales("krill-only")) == approx((0.1877, 0.2302), abs=5e-5)
    assert [e.point for e in bundled("krill-whale-fishing", "whales-only").analyze().equilibria] == [{"k": 1, "b": 0}]


def test_dimensional_model_is_the_scaled_one():
    scaled, dimensional = bundled("baleen-krill").simulate(), bundled("baleen-krill-dimensional").simulate()
    assert dimensional["x1"] == approx(scaled["x1"], rel=1e-8)
    assert dimensional["x2"] == approx(scaled["x2"], rel=1e-8)


def test_baleen_coexistence():
    node = at(bundled("baleen-krill").analyze(set={"r1": "4/15"}), x1=0.25, x2=0.25)
    assert np.array(node.jacobian) == approx(np.array([[-1 / 15, -1 / 15], [0.4, -0.4]]))
    assert node.eigenvalues == approx((-4 / 15, -1 / 5))
    assert np.array(node.eigenvectors) == approx(np.array([[1, 3], [1, 2]]))
    assert [evaluate(node.formula[x], nu=3, F1=0.2, F2=0.5) for x in ("x1", "x2")] == approx([0.32, 0.16])


@pytest.mark.parametrize(
    ("r1", "kind"), [(0.274516, "node"), (0.274518, "spiral"), (9.32548, "spiral"), (9.32549, "node")]
)
def test_baleen_spirals_between_two_growth_rates(r1, kind):
    assert at(bundled("baleen-krill").analyze(set={"r1": r1}), x1=0.25, x2=0.25).type == kind


def test_linear_displacements():
    run = bundled("baleen-krill-linear").simulate()
    slow, fast = 0.2 * np.exp(-run["t"] / 5), -0.15 * np.exp(-4 * run["t"] / 15)
    assert np.array([run["u1"], run["u2"]]) == approx(np.array([slow + fast, 2 * slow + 3 * fast]), abs=1e-10)
    assert [bundled("baleen-krill-linear", kind).analyze().equilibria[0].type for kind in ("node", "spiral")] == [
        "node",
        "spiral",
    ]


def test_cod_equilibria():
    effort = at(bundled("cod-effort").analyze(), N=20000 / 3)
    assert (effort.formula, effort.feasible_if, effort.stable_if) == ({"N": "K*(r - E)/r"}, ("r >= E",), ())
    access = at(bundled("cod-open-access").analyze(), N=1200, A=13.2)
    assert (access.stability, access.type) == ("stable", "spiral")
    assert access.outputs == approx({"effort": 0.66, "revenue": 3000, "yield_N": 792})
    assert [evaluate(access.formula[x], r=1, K=100, b=0.5, price=2, cost=10) for x in "NA"] == approx([10, 1.8])


def test_best_pulse_wipes_out_the_predator():
    assert math.log10(final(bundled("pulse-harvest").simulate(set={"f": 0.77681}), "P")) == approx(-49, abs=1)
    kept = bundled("pulse-harvest").simulate(set={"f": 0.6245}, step=0.01)
    assert (kept["P"].min(), final(kept, "catch_V")) == approx((0.01, 133.666), rel=1e-3)


def test_long_run_pulse_yield():
    catch = bundled("pulse-harvest").simulate(set={"f": 1 - math.exp(-1.5), "T": 300}, step=3)["catch_V"]
    assert (catch[-1] - catch[-2]) / 3 == approx(2 * math.tanh(0.75) / 3)


def test_lotka_volterra_conserves_e():
    analysis = bundled("lotka-volterra").analyze()
    assert (at(analysis, x=0, y=0).type, at(analysis, x=0.5, y=1).type) == ("saddle", "centre")
    derived, declared = analysis.conserved
    assert (derived.origin, declared.origin, declared.holds) == ("derived", "declared", True)
    assert evaluate(derived.expression, x=2, y=3) == approx(3 - math.log(3) + 16 - 4 * math.log(2))
    assert 0 < declared.drift < 1e-8


@pytest.mark.parametrize(("variant", "change"), [("euler-coarse", 0.29727753), ("euler-fine", 0.01280417)])
def test_euler_breaks_e(variant, change):
    level = bundled("lotka-volterra", variant).simulate()["E"]
    assert level[-1] / level[0] - 1 == approx(change)


def test_crowding_equilibria():
    analysis = bundled("lotka-volterra-crowding").analyze()
    assert analysis.complete and len(analysis.equilibria) == 4
    assert at(analysis, x=0, y=0).eigenvalues == approx((-1, 4))
    saddle, outside, spiral = at(analysis, x=0, y=4), at(analysis, x=-1, y=0), at(analysis, x=1 / 3, y=4 / 3)
    assert (saddle.type, saddle.eigenvalues) == ("saddle", approx((-4, 3)))
    assert np.array(saddle.eigenvectors) == approx(np.array([[0, 1], [1, -32 / 7]]))
    assert (outside.feasible, outside.stability, outside.type, outside.eigenvalues) == (
        False,
        "unstable",
        "node",
        approx((1, 12)),
    )
    assert spiral.eigenvalues == approx([(-5 + sign * 1j * math.sqrt(119)) / 6 for sign in (1, -1)])


def test_quota_equilibria():
    model = bundled("lotka-volterra-quota")
    analysis, x = model.analyze(), (1 + math.sqrt(0.1)) / 10
    node = at(analysis, x=x, y=2 - 4 * x)
    assert (node.stability, node.type, node.eigenvalues) == ("stable", "node", approx((-2.338185, -0.398569), abs=1e-6))
    assert evaluate(node.formula["x"], mu=2, C=0.01) == approx((1 + math.sqrt(0.8)) / 10)
    assert at(analysis, x=0.2 - x, y=1.2 + 4 * x).type == "saddle"
    assert [e.point["y"] for e in analysis.equilibria if not e.feasible] == [0, 0]
    assert (at(analysis, x=0, y=2).held, at(analysis, x=0, y=2).stability) == (("x",), "stable")
    fold = at(model.analyze(set={"C": "1/20"}), x=0.1, y=1.6)
    assert (fold.eigenvalues, fold.stability) == (approx((-2.8, 0)), "undetermined")


def test_sustainable_yields():
    cod, quota = bundled("cod-effort").msy(over="E"), bundled("lotka-volterra-quota").msy(over="C")
    assert (cod.value, cod.at, cod.state) == (approx(1875), {"E": 0.375}, approx({"N": 5000}))
    assert cod.formula == {"value": "r*K/4", "E": "r/2"}
    assert (quota.value, quota.state, quota.limit) == (approx(0.05), approx({"x": 0.1, "y": 1.6}), "fold")
    baleen = bundled("baleen-krill")
    assert baleen.msy(over="F1", of="yield_x1").at["F1"] == approx(0.5)
    assert baleen.msy(over="F2", of="yield_x2", set={"F1": 0}).at["F2"] == approx(2 - math.sqrt(2))


def test_the_best_pulse_in_the_long_run():
    found = bundled("pulse-harvest").msy(over="f")
    assert (found.value, found.at["f"]) == approx((2 * math.tanh(0.75) / 3, 1 - math.exp(-1.5)))
    assert evaluate(found.formula["value"], r=2, K=3, interval=0.5) == approx(6 * math.tanh(0.25))
    assert {loss.species: loss.at["f"] for loss in found.losses} == approx(
        {"V": 1 - math.exp(-3), "P": 1 - math.exp(-1.05)}
    )
    assert any(w.code == "W312" and "`P`" in w.message for w in found.warnings)


@pytest.mark.parametrize(
    ("variant", "keep", "fraction", "catch"),
    [(None, None, 0.77681, 153.8131), ("on-schedule", None, 0.77739, 152.8462), (None, "P >= 0.01", 0.62450, 133.666)],
)
def test_the_best_pulse_of_a_season(variant, keep, fraction, catch):
    found = bundled("pulse-harvest", variant).optimize(over="f", maximize="catch_V", keep=keep)
    assert (found.best["f"], found.value) == (approx(fraction, abs=5e-6), approx(catch, abs=5e-4))
    assert any(w.code == "W312" and "`P`" in w.message for w in found.warnings) == (keep is None)


def test_open_access_against_cost_and_price():
    model = bundled("cod-open-access")
    by_cost = model.sweep(vary={"cost": (500, 5000, 10)}, of=["N", "A", "yield_N"], end=3000)
    by_price = model.sweep(vary={"price": (13, 100, 10)}, of=["N", "A", "yield_N"], end=3000)
    for swept, stock in ((by_cost, by_cost["cost"] / 2.5), (by_price, 6e4 / by_price["price"])):
        fleet = 15 * (1 - stock / 1e4)
        assert np.array([swept[x] for x in ("N", "A", "yield_N")]) == approx(
            np.array([stock, fleet, 0.05 * fleet * stock])
        )
    assert final(model.simulate(set={"kappa": 0.9}), "N", "A") == approx([1200, 13.2])
