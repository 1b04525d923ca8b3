"""A species is lost only where no attractor keeps it. Against closed forms, and against long runs of scipy's."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def ricker(r):
    return (
        f"kind: map\nparameters: {{H: 0.2}}\nstates: {{x: 1}}\nequations: {{x: x*exp({r}*(1 - x))}}\nharvest: {{x: H}}"
    )


def fold_of_ricker(r):
    x = brentq(lambda x: (1 - r * x) * math.exp(r * (1 - x)) - 1, 0, 1 / r)
    return x * math.exp(r * (1 - x)) - x


def threshold_of_ricker(r, quota):
    """The lower fixed point, below which the stock is fished out."""
    return brentq(lambda x: x * math.exp(r * (1 - x)) - quota - x, 0, 0.25)


def sides(losses):
    return [(loss.species, loss.side, loss.type) for loss in losses]


def is_at(loss, value):
    (at,) = loss.at.values()
    return abs(at - value) <= loss.uncertainty < 0.002 * value


def test_a_stock_that_cycles_past_a_flip_is_kept(load):
    found = load(ricker(2.3)).msy(over={"H": (0, 2)})
    assert sides(found.losses) == [("x", "above", "fold")]
    assert found.losses[0].at["H"] == approx(fold_of_ricker(2.3))
    # From x = 1, the first step leads to 1 - H.
    assert sides(found.losses_from_start) == [("x", "above", None)]
    assert is_at(found.losses_from_start[0], brentq(lambda h: 1 - h - threshold_of_ricker(2.3, h), 0.5, 1))
    assert "From the spec's own start, the model loses x above about H = 0.862" in " ".join(repr(found).split())


def test_chaos_is_lost_between_two_crises(load):
    """There, the step after the highest stock leads to below the threshold."""

    def margin(quota):
        highest = math.exp(1.8) / 2.8 - quota
        return highest * math.exp(2.8 * (1 - highest)) - quota - threshold_of_ricker(2.8, quota)

    found = load(ricker(2.8)).msy(over={"H": (0, 2)})
    assert sides(found.losses) == [("x", "above", None), ("x", "below", None), ("x", "above", "fold")]
    assert is_at(found.losses[0], brentq(margin, 0.01, 0.5)) and is_at(found.losses[1], brentq(margin, 1, 1.6))
    assert sides(found.losses_from_start) == [("x", "above", None)]


def test_the_best_yield_may_be_on_a_cycle_that_the_own_start_misses(load):
    found = load(ricker(2.3).replace("{x: 1}", "{x: 2.2}")).msy(over={"H": (0, 0.8)})
    assert (found.value, found.at, found.regime, found.losses) == (approx(0.8), {"H": 0.8}, "cycle", ())
    assert found.losses_from_start[0].at["H"] < 0.2


@pytest.mark.parametrize(
    ("prey", "predator", "hopf", "last"),
    [("x*(1 - x) - sqrt(x)*y", "sqrt(x) - 0.2", 1 / 3, 0.8), ("x*(x - 0.2)*(1 - x) - x*y", "x - 0.1", 0.6, 0.9)],
)
def test_a_loss_is_where_the_cycle_ends(load, prey, predator, hopf, last):
    """A cycle lasts while the predator's invasion of the unfished prey leads to it. `hopf` is the prey at its birth."""
    equations = f"equations: {{x: {prey}, y: y*({predator})}}"
    found = load(f"parameters: {{E: 0.5}}\nstates: {{x: 0.5, y: 0.05}}\n{equations}\nharvest: {{y: E*y}}").msy(
        over={"E": (0, 1)}
    )
    rates = eval(f"lambda x, y, E: [{prey}, y*({predator} - E)]", {"sqrt": lambda x: math.sqrt(max(x, 0))})

    def survives(effort):
        run = solve_ivp(lambda _, z: rates(*z, effort), (0, 300), [1, 1e-6], "DOP853", rtol=1e-9, atol=1e-12)
        return np.min(run.y[0]) > 1e-9

    assert sides(found.losses) == [("x", "below", None), ("y", "below", None), ("y", "above", "transcritical")]
    end, blur = found.losses[0].at["E"], found.losses[0].uncertainty
    assert survives(end + blur) and not survives(end - blur) and blur < 1e-3
    assert end < rates(hopf, 1, 0)[1] - 0.03 and found.losses[2].at["E"] == approx(last)


def test_a_low_start_is_lost_before_the_fold(load):
    text = "parameters: {H: 1}\nstates: {N: 30}\nequations: {N: 0.5*N*(1 - N/100)}\nharvest: {N: H}"
    found = load(text).msy(over={"H": (0, 20)})
    assert [loss.at["H"] for loss in found.losses] == [approx(12.5)]
    assert is_at(found.losses_from_start[0], 0.5 * 30 * 0.7)
    assert not load(text.replace("N: 30", "N: 100")).msy(over={"H": (0, 20)}).losses_from_start


def test_a_fold_onto_a_lower_state_is_no_loss(load):
    """A type III harvest spares a rare stock."""
    text = "parameters: {c: 1}\nstates: {N: 10}\nequations: {N: N*(1 - N/10)}\nharvest: {N: c*N^2/(1 + N^2)}"
    found = load(text).msy(over={"c": (0, 4)})
    assert (found.losses, found.losses_from_start) == ((), ())


def test_a_stock_that_only_gets_very_rare_is_not_lost(load):
    """Under pulses that take 1 - exp(-u) of it, Gompertz's stock keeps log(N/K) = -u/(e - 1) before each."""
    text = "parameters: {u: 1}\nstates: {N: 1}\nequations: {N: -N*log(N)}\n"
    found = load(text + "events: {cull: {every: 1, harvest: {N: N*(1 - exp(-u))}}}").msy(over={"u": (0, 22)})
    assert found.losses == () and found.state["N"] == approx(math.exp(-found.at["u"] / (math.e - 1)))


def test_a_loss_in_whole_steps(load):
    """Taking 0.9 every u steps from a stock that doubles when rare needs 2^u > 10."""
    text = "kind: map\nparameters: {u: 2}\nstates: {N: 1}\nequations: {N: 2*N/(1 + N)}\n"
    found = load(text + "events: {cull: {every: u, harvest: {N: 0.9*N}}}").msy(over={"u": (1, 10)})
    assert [(loss.side, loss.at["u"], loss.uncertainty) for loss in found.losses] == [("below", 3.5, 0.5)]
