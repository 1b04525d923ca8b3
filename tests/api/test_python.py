"""What people do with objects in Python: pickle them, make data frames, and show them in a notebook."""

import base64
import copy
import io
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from jupyter_client.manager import run_kernel
from pytest import approx
from support import ROOT, bundled, failure, load_text

import modelspec

# sympy would put this equation in another order.
STOCK = """
    parameters: {r: 0.5, K: 1000, E: 0.1}
    random: {w: {normal: [0, 0.1]}}
    states: {N: 100}
    equations: {N: (1 - N/K)*N*r*exp(w)}
    harvest: {N: N*E}
    simulation: {end: 10}
"""
YEARS = np.arange(1.0, 7)
COUNTS = 100 * np.exp(0.3 * YEARS) * (1 + np.array([3, -8, 1, 9, -4, -2]) / 100)
GROWTH = "parameters: {r: 1}\nstates: {N: 100}\nequations: {N: r*N}"
DRIVEN = f"inputs: {{catch: '{ROOT}/specs/hake-simulated.csv'}}\nstates: {{N: 0}}\nequations: {{N: catch}}\n"
DRIVEN += "simulation: {start: 2000}"
FIT = {"observe": {"count": "N"}, "estimate": {"r": (0, 1)}}
# Each analysis, and a row that its frame must hold.
CALLS = {
    "simulate": (lambda m: m.simulate(), {"t": 10, "N": 800 / (1 + 7 * math.exp(-4))}),
    "family": (lambda m: m.simulate(vary={"N": (1, 2, 2)}), {"t": 0, "N": 2, "initial N": 2}),
    "analyze": (lambda m: m.analyze(), {"N": 800, "yield_N": 80, "stability": "stable"}),
    "sweep": (lambda m: m.sweep(vary={"E": np.array([0.25])}, end=99), {"E": 0.25, "N": 500, "status": "ok"}),
    "phase": (lambda m: m.phase(), None),
    "basin": (lambda m: m.basin(vary={"N": range(2)}), {"N": 1, "kind": "equilibrium"}),
    "bifurcate": (lambda m: m.bifurcate(over={"E": (0, 1)}), {"E": 0, "N": 1000, "stability": "stable"}),
    "drift": (lambda _: bundled("lotka-volterra").drift(steps=[0.1]), {"step": 0.1}),
    "msy": (lambda m: m.msy(over={"E": (0, 1)}), {"control": "E", "at": 0, "N": 1000, "value": 0}),
    "optimize": (lambda m: m.optimize(over={"E": (0, 1)}, maximize="catch_N"), None),
    "compare": (lambda m: m.compare(m, end=99), {"N": 800}),
    "risk": (lambda m: m.risk(runs=20, ever="N > 0", vary={"E": (0, 1, 2)}), {"E": 1, "probability": 1}),
    "fit": (
        lambda m: m.fit(data={"t": YEARS, "count": COUNTS}, sigma={"count": "E/2"}, **FIT),
        {"column": "count", "t": 2, "observed": COUNTS[1], "sigma": 0.05},
    ),
}


@pytest.fixture(scope="module")
def stock():
    return load_text(STOCK)


@pytest.mark.parametrize(("call", "row"), CALLS.values(), ids=CALLS)
def test_each_result_can_be_pickled_and_a_table_makes_a_frame(stock, call, row):
    result = call(stock)
    again = pickle.loads(pickle.dumps(result))
    assert (again.to_dict(), repr(again), again.warnings) == (result.to_dict(), repr(result), result.warnings)
    assert again._outcome.model == result._outcome.model and again.plot().axes
    if row is not None:
        assert approx(row) in again.to_frame()[list(row)].to_dict("records")


def test_a_copy_keeps_its_formulas_as_written(stock):
    assert copy.deepcopy(stock)._repr_html_() == stock._repr_html_()


def test_a_model_with_an_input_goes_to_another_process(tmp_path):
    model = bundled("hake-assessment")
    script = "import pickle, sys; sys.stdout.buffer.write(pickle.dumps(pickle.load(sys.stdin.buffer).simulate()))"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(model), cwd=tmp_path, capture_output=True, check=True
    )
    run = pickle.loads(done.stdout)
    assert run.to_dict() == model.simulate().to_dict() and run._outcome.model == model._model


def test_a_state_that_has_the_name_of_a_column(analyze):
    frame = analyze("states: {type: 1}\nequations: {type: 2 - type}").to_frame()
    assert frame[["type", "(type)"]].to_numpy().tolist() == [[2, "node"]]


FRAME = pd.DataFrame({"year": YEARS, "count": COUNTS})
DATA = {
    "a frame": FRAME,
    "years as the index": FRAME.set_index("year"),
    "an index without a name": pd.DataFrame({"count": COUNTS}, index=YEARS),
    "a shuffled frame": FRAME.rename(columns={"year": "census"}).iloc[[2, 0, 5, 1, 4, 3]],
    "a Series": FRAME.set_index("year")["count"],
    "nullable": pd.DataFrame({"year": [*YEARS, 7], "count": [*COUNTS, None]}).convert_dtypes(),
    "long": FRAME.assign(other=1).melt("year"),
    "across": FRAME.set_index("year").T,
    "a dict": {"count": [*COUNTS, None], "t": range(1, 8)},
    "a masked array": {"t": range(1, 8), "count": np.ma.masked_less([*COUNTS, -99], 0)},
    "a structured array": FRAME.to_records(index=False),
}


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
def test_data_in_memory(load, data):
    slope = np.log(COUNTS / 100) @ YEARS / (YEARS @ YEARS)
    found = load(GROWTH).fit(data=data, **FIT)
    assert (found.estimates["r"], found.warnings) == (approx(slope), ())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"t": YEARS, "count": COUNTS[1:]}, "`count` has 5 values, and `t` has 6"),
        ({"t": YEARS, "count": 3}, "no list or array"),
        (np.ones((3, 2)), "no named columns"),
        (FRAME.rename(columns={"count": "counts"}), "did you mean `counts`?"),
        (FRAME.assign(count=[1, 2, np.inf, 4, 5, 6]), "`data`, row 2, column `count`: `inf` is not a number"),
        (FRAME.assign(year=pd.date_range("2000", periods=6)), "is no time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistaken_data(load, data, words):
    assert words in str(failure(lambda: load(GROWTH).fit(data=data, **FIT), modelspec.SpecError))


def test_pandas_is_optional(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    found = load(GROWTH).fit(data={"t": YEARS, "count": COUNTS}, **FIT)
    with pytest.raises(ImportError, match="pip install pandas"):
        found.to_frame()


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda m: m.sweep(vary={}), '`vary={"name": (low, high, count)}`'),
        (lambda m: m.msy(over=[0, 1]), '`over={"name": (low, high)}`'),
        (lambda m: m.simulate(set="E=0"), '`set={"name": value}`'),
        (lambda m: m.simulate(end=[1, 2]), "`end=10`"),
        (lambda m: m.simulate(parameters={"E": 0}), "`set`"),
        (lambda m: m.fit(data={"t": [1, 2], "count": [0, 1]}, **FIT), '`error="normal"`'),
        (lambda m: m.risk(runs=1), "`help()`"),
        (lambda _: load_text(GROWTH).msy(over={"r": (0, 1)}), "`of=`"),
        (lambda _: load_text(DRIVEN).simulate(start=0), "`start=2000, end=2024`"),
    ],
)
def test_hints_show_python(stock, call, hint):
    assert hint in failure(lambda: call(stock), modelspec.ModelspecError).hint


def test_a_warning_is_spelt_for_its_caller(shell, spec, load):
    model, data = load(GROWTH), spec(FRAME.assign(year=1990 + YEARS).to_csv(), "data.csv")
    assert model.fit(data=data, **FIT).warnings[-1].hint == "give `start=...`"
    assert "simulation: {start" in shell("fit model.yaml --data data.csv --observe count=N --estimate r=0:1").err


def test_a_plot_shows_in_a_fresh_notebook(tmp_path, monkeypatch):
    from matplotlib.image import imread

    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cells = [f"import modelspec; run = modelspec.load(r'{ROOT}/specs/cod-effort.yaml').simulate()", "run.plot()"]
    cells += ["import matplotlib.pyplot as plt; plt.close(plt.figure())", "run.plot()"]
    messages = []
    with run_kernel() as kernel:
        for cell in cells:
            reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=120)
            assert reply["content"]["status"] == "ok"
    pictures = [own["content"]["data"]["image/png"] for own in messages if "data" in own["content"]]
    assert len(pictures) == 2
    assert all(np.ptp(imread(io.BytesIO(base64.b64decode(picture)))) > 0.5 for picture in pictures)
