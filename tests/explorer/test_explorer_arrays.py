"""The explorer of a model with arrays."""

import numpy as np
from browsing import assert_agrees
from pytest import approx
from support import write

import modelspec
from modelspec import limits

DECAY = """\
kind: map
dimensions: {age: 1..5, sex: [female, male]}
parameters:
  k: 0.1
  M[age]: 0.2
  w[age]: [1, 2, 3, 4, 6]
  Z[age]: M[age] + k*w[age]
states:
  N[age, sex]: 10*age*sex
equations:
  N[age, sex]: N[age, sex]*exp(-Z[age])
simulation: {end: 4}
"""
OLD = 'variants: {old: {parameters: {"M[last]": 0.2, "w[age]": [1, 1, 1, 1, 2]}}}'
WEIGHTS = np.array([1, 2, 3, 4, 6])


def females(time, k=0.1, deaths=0.2, weights=WEIGHTS):
    return 10 * np.arange(1, 6) * np.exp(-time * (deaths + k * weights))


def test_totals_profiles_and_one_slider_for_an_array(explorer):
    page = explorer.open_spec(DECAY).page
    names = page.locator("aside input[type=range]").evaluate_all("all => all.map((own) => own.dataset.name)")
    assert names == ["k", "M", "w.factor", "N.factor", "end"]
    assert "too large" in explorer.text("#equilibria-note")
    explorer.type("M", 0.3).type("w.factor", 2).type("initial N.factor", 0.5)
    assert explorer.reading("total N") == approx(1.5 * females(4, 0.2, 0.3).sum(), rel=1e-4)

    explorer.slide("time of the profiles", 1).type("k", 0.05)
    page.get_by_role("img", name="N by age").press("End")
    oldest = females(1, 0.1, 0.3)[-1]
    assert explorer.text('output[data-name="N by age"]') == f"{oldest / 2:.5g}, {oldest:.5g} for age = 5 at t = 1"
    page.get_by_role("img", name="Z by age").press("Home")
    assert explorer.text('output[data-name="Z by age"]') == "0.4 for age = 1"


def test_the_copied_variant_gives_the_same_run(explorer, tmp_path):
    stocked = DECAY.replace("exp(-Z[age])", "exp(-Z[age]) + t")
    page = explorer.open_spec(stocked + OLD, "variant=old&M=0.4&w.factor=3&N.factor=0.1&N[2,male]=7").page
    page.get_by_role("combobox", name="element").select_option(label="M[3]")
    page.get_by_role("button", name="Add its slider").click()
    explorer.type("M[3]", 1).page.click("#copy")
    text = stocked + explorer.text("#entry")
    table = explorer.csv()
    assert (table["N[2,male]"][0], table["N[3,female]"][1]) == approx((7, 3 * np.exp(-1.3)))
    assert_agrees(table, modelspec.load(write(tmp_path / "mine.yaml", text), "explored").simulate())


def test_elements_share_a_note_and_few_have_their_equilibria(explorer):
    spec = "dimensions: {x: 1..3}\nstates:\n  u[x]: 4 - x\nequations:\n  u[x]: -u[x]\nharvest:\n  u[x]: 1"
    notes = explorer.open_spec(spec).text("#notes")
    assert notes == "u[3] is stopped by its lower bound at t = 0.69315. That happens to 3 elements in all."
    assert [numbers[:3] for _, numbers in explorer.equilibria()] == [[0, 0, 0]]


def test_a_model_too_large_is_refused_by_name(spec, tmp_path, monkeypatch, shell):
    monkeypatch.setattr(limits, "EXPLORER_VALUES", 3)
    path = spec("dimensions: {x: 1..3}\nparameters:\n  q[x]: x\nstates: {u: 1}\nequations: {u: sum(q) - u}")
    done = shell(f"build {path} --out out")
    page = next(tmp_path.glob("out/*/explorer.html")).read_text(encoding="utf-8")
    assert "W349" in done.err and "has 4 parameters, states and definitions" in page and "<script" not in page
