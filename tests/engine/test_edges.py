"""Instants at which rounding, or the order of events, could decide the result. A sweep of five uses the kernel."""

import numpy as np
import pytest

import modelspec

COUNTER = "parameters: {T: 1}\nstates: {n: 0}\nequations: {n: %s}\n"


def test_the_edges_of_a_sine_season_are_closed(load):
    model = load(COUNTER % "n + (sin(2*pi*t/12) > 0)" + "kind: map\nsimulation: {end: 12*T}")
    assert model.simulate(set={"T": 10})["n"][-1] == 50
    assert model.sweep(vary={"T": (6, 10, 5)})["n"].tolist() == [30, 35, 40, 45, 50]


def test_a_season_that_would_open_at_the_end_does_not(load):
    model = load(COUNTER % "0" + "events: {a: {when: sin(2*pi*t) > 0, set: {n: n + 1}}}\nsimulation: {end: T}")
    assert model.sweep(vary={"T": (11, 30, 20)})["n"].tolist() == list(range(11, 31))


def test_a_trigger_that_starts_on_its_threshold_fires_in_its_place(load):
    events = "events: {a: {when: n > T - 1, set: {n: n + 8}}, b: {at: 0, set: {n: n/2 - 1}}}\nsimulation: {end: 0.5}"
    model = load((COUNTER % "1").replace("{n: 0}", "{n: {initial: 0, min: -inf}}") + events)
    assert model.simulate()["n"][-1] == pytest.approx(3.5)
    assert model.sweep(vary={"T": (0, 2, 5)})["n"] == pytest.approx([3.5, 3.5, 3.5, -0.5, -0.5])


def test_a_logarithm_below_zero_has_no_limit(load):
    model = load("parameters: {Q: 0}\nstates: {x: {initial: 1, min: -inf}}\nequations: {x: x*log(1/x) - Q}")
    sweep = model.sweep(vary={"Q": (0.1, 0.5, 5)})
    assert list(sweep["status"]) == ["ok" if quota < 1 / np.e else "undefined" for quota in sweep["Q"]]


def test_a_varied_event_of_a_map_stays_on_its_steps(load):
    model = load(COUNTER % "n" + "kind: map\nevents: {a: {every: T, set: {n: n + 1}}}")
    assert list(model.sweep(vary={"T": (0.5, 2.5, 5)})["status"]) == ["invalid", "ok", "invalid", "ok", "invalid"]
    with pytest.raises(modelspec.SpecError, match="falls between two"):
        model.simulate(vary={"T": (0.5, 1, 2)})
