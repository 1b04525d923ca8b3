"""On published harvest models, the commands agree with each other and with plain long runs."""

import numpy as np
import pytest
import yaml
from pytest import approx
from support import ROOT

import modelspec

MODELS = ROOT / "benchmarks/models"
REGIMES = {
    "allee": "equilibrium",
    "rosenzweig": "cycle",
    "herd": "cycle",
    "leslie-gower": "cycle",
    "allee-predator": "cycle",
    "brauer-quota": "equilibrium",
    "four-chain": "equilibrium",
    "pulse": "periodic",
    "threshold": "equilibrium",
    "beverton-quota": "equilibrium",
}


def late_rows(model, **values):
    """Each state and yield, over the second half of a long run."""
    is_map = model._model.kind == "map"
    run = model.simulate(set=values, end=8000, step=1 if is_map else 0.0731, rtol=None if is_map else 1e-9)
    return {name: run[name][len(run.times) // 2 :] for name in run.columns}


@pytest.mark.parametrize("name", REGIMES)
def test_analyze_and_basin_say_where_a_long_run_goes(name):
    model = modelspec.load(MODELS / f"{name}.yaml")
    long_run, rows = model.analyze().to_dict()["long_run"], late_rows(model)
    assert long_run["regime"] == REGIMES[name]
    assert long_run["mean"] == approx({x: rows[x].mean() for x in model.states}, rel=5e-3)
    first = model.states[0]
    start = model.simulate(end=0)[first][0]
    (attractor,) = model.basin(vary={first: (start, 1.0001 * start, 2)}).to_dict()["attractors"]
    if long_run["regime"] == "equilibrium":
        assert attractor["point"] == approx(long_run["mean"], rel=1e-6)
    else:
        assert attractor["period"] == approx(long_run["period"], rel=1e-4)
        assert attractor["range"][first] == approx([rows[first].min(), rows[first].max()], rel=2e-2)


@pytest.mark.parametrize("name", ["budworm", "allee-predator", "host-parasitoid", "beverton-quota"])
def test_a_long_run_takes_the_msy_and_loses_what_it_says(name):
    path = MODELS / f"{name}.yaml"
    over = next(entry["msy"]["over"] for entry in yaml.safe_load(path.read_text())["analyses"] if "msy" in entry)
    ((control, (low, high)),) = over.items()
    model = modelspec.load(path)
    found = model.msy(over=over).to_dict()
    best, near = found["at"][control], 0.01 * (high - low)
    on_it = {x: 1.001 * level for x, level in found["state"].items()}
    rows = late_rows(model, **on_it, **{control: best - 1e-6 * near})
    assert sum(rows[f"yield_{x}"].mean() for x in found["yields"]) == approx(found["value"], rel=1e-3)
    assert found["losses"]
    for loss in found["losses"]:
        side = 1 if loss["side"] == "above" else -1
        beyond, within = (late_rows(model, **{control: loss["at"][control] + k * side * near}) for k in (1, -1))
        assert np.mean(beyond[loss["species"]]) < 1e-6 < np.mean(within[loss["species"]])
