"""The values that `vary` takes: evenly spaced, logarithmic or listed."""

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.backend_bases import MouseEvent
from pytest import approx
from support import LOGISTIC, failure

import modelspec

DECAY = "parameters: {r: 1}\nstates: {N: 1}\nequations: {N: -r*N}\nsimulation: {end: 1}\n"


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (np.array([1, 2, 7]), [1, 2, 7]),
        (np.array([0.3, 1e-120]), [0.3, 1e-120]),
        (range(1, 4), [1, 2, 3]),
        (pd.Series([7, 1, 2, 1], index=[3, 2, 1, 0]), [7, 1, 2, 1]),
        ({"values": [2, "1/4"]}, [2, 0.25]),
        ({"log": (8, 1, 4)}, [8, 4, 2, 1]),
        ((1, 2, 3), [1, 1.5, 2]),
        ([1, 2, 3], [1, 1.5, 2]),
    ],
)
def test_in_python(load, given, values):
    swept = load(DECAY).sweep(vary={"r": given})
    assert (swept["r"].tolist(), swept["N"]) == (values, approx(np.exp(-np.array(values))))


@pytest.mark.parametrize(
    ("flag", "entry", "values"),
    [
        ("7,1,min(2,3)", "{values: [7, 1, 'min(2, 3)']}", [7, 1, 2]),
        ("0.001:10:5:log", "{log: [0.001, 10, 5]}", [0.001, 0.01, 0.1, 1, 10]),
        ("0:1:3", "[0, 1, 3]", [0, 0.5, 1]),
    ],
)
def test_on_the_command_line_and_in_a_spec(shell, spec, load, flag, entry, values):
    text = DECAY + f"analyses: [sweep: {{vary: {{r: {entry}}}}}]"
    (grid,) = load(text)._spec.requests[0].options["vary"]
    runs = shell(f"simulate model.yaml --vary 'r={flag}' --json").json["runs"]
    assert [run["at"]["r"] for run in runs] == grid.values(np.arange(grid.count)).tolist() == values
    jsonschema.validate(yaml.safe_load(text), modelspec.schema())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.array([]), "no values"),
        (np.array([1, np.nan]), "no finite value"),
        (np.ones((2, 2)), "a number or a formula"),
        (np.arange(401), "past the limit"),
        ({"log": (0, 1, 3)}, "above zero"),
        ({"log": (1, 2, 3), "values": [1]}, "just one of"),
        ([1, 2, 3, 4], "np.array"),
    ],
)
def test_mistakes(load, given, words):
    assert words in str(failure(lambda: load(DECAY).simulate(vary={"r": given}), modelspec.SpecError))


@pytest.mark.parametrize("flag", ["500,1,000", "1,,2", "0.1-0.5", "1:2:3:ln"])
def test_a_flag_in_no_known_form(shell, spec, flag):
    spec(LOGISTIC)
    assert "NAME=A,B,C" in shell(f"sweep model.yaml --vary K={flag}", status=2).err


def test_a_curve_is_drawn_in_order_and_on_the_scale_of_its_values(load):
    model = load(DECAY)
    axes = model.sweep(vary={"r": np.array([10, 0.1, 1])}).plot().axes[0]
    assert axes.get_xscale() == "log" and axes.lines[0].get_xydata()[:, 1] == approx(np.exp([-0.1, -1, -10]))
    assert model.sweep(vary={"r": range(1, 12)}).plot().axes[0].get_xscale() == "linear"


@pytest.mark.parametrize("rates", [np.array([3, 0, 0.5]), {"log": (0.03, 3, 3)}, (3, 0, 3)])
def test_each_cell_of_a_heat_map_lies_at_its_values(load, rates):
    swept = load(DECAY).sweep(vary={"r": rates, "N": np.array([5, 1, 2])})
    page = swept.plot()
    page.draw_without_rendering()
    axes = page.axes[0]
    for r, start in zip(swept["r"], swept["initial N"], strict=True):
        pointer = MouseEvent("motion_notify_event", page.canvas, *axes.transData.transform((r, start)))
        assert (axes.images or axes.collections)[0].get_cursor_data(pointer) == approx(start * np.exp(-r))


def test_the_basins_of_listed_starts(load):
    model = load("states: {x: 1, y: 1}\nequations: {x: x*(x/2 - 1)*(1 - x/50), y: 1 - y}")
    found = model.basin(vary={"x": np.array([100, 0.1, 10, 1]), "y": (1, 2, 2)})
    assert [found.attractors[k].point["x"] for k in found.labels[:, 0]] == approx([50, 0, 50, 0])
    axes = found.plot().axes[0]
    assert (axes.get_xscale(), axes.get_xlim()) == ("log", approx((10**-1.5, 10**2.5)))
    assert axes.collections[0].get_array()[0].tolist() == found.labels[[1, 3, 2, 0], 0].tolist()


def test_an_entry_with_too_many_numbers_is_shown_how_to_list_them(load):
    found = failure(lambda: load(DECAY + "analyses: [sweep: {vary: {r: [1, 2, 3, 4]}}]"), modelspec.SpecError)
    assert "values:" in found.hint


def test_policies_that_are_listed(load):
    text = "kind: map\nparameters: {a: 1}\nrandom: {u: {uniform: [0, 1]}}\nstates: {x: 1}\nequations: {x: u}"
    found = load(text).risk(end=1, since=1, runs=4000, ever="x < a", vary={"a": np.array([0.9, 0.1, 0.3])})
    assert [policy.probability for policy in found.policies] == approx([0.9, 0.1, 0.3], abs=0.025)
    assert list(found.plot().axes[0].lines[0].get_xdata()) == [0.1, 0.3, 0.9]
