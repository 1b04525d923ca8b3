"""Specs with stored draws: writing and reading them, and what is said when they no longer fit."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import codes, failure, write

import modelspec
from modelspec.api.saving import save_draws
from modelspec.commands import COMMANDS
from modelspec.model.draws import Past
from modelspec.spec.document import read_document
from modelspec.spec.requests import request_from_call

WALK = """
kind: map
parameters:
  drift: {value: 0, prior: {normal: [0, 5]}}
  seen: {value: 1, prior: {gamma: [2, 2]}}
  loss: 0
  Q: 0
random: {w: {normal: [0, 1], correlation: 0.5}}
states: {x: {initial: 0, min: -inf, prior: {normal: [0, 1]}}}
equations: {x: x + drift + w - loss}
harvest: {x: Q if t >= 2003 else 0}
outputs: {index: seen*x}
simulation: {start: 2000, end: 2005}
"""
COUNT = 200
DRIFT = np.linspace(-1, 1, COUNT)
W = np.outer(np.cos(np.arange(COUNT)), [1, 2, 3, 4])


@pytest.fixture
def saved(load, tmp_path):
    """The data end in 2003."""

    def save(**overrides):
        own, out = load(WALK), tmp_path / "saved.yaml"
        model = request_from_call(COMMANDS["risk"], own._model, overrides).model
        values = {"drift": DRIFT, "seen": np.full(COUNT, 2.0), "x": 3 * DRIFT}
        save_draws(model, values, {"w": Past(np.arange(2000.0, 2004), W)}, 2003, "survey.csv", own._spec, out)
        return out

    return save


def test_what_is_saved_is_read_back(saved):
    model = modelspec.load(out := saved(set={"seen": 3}))
    draws = model._model.draws
    assert (draws.values["drift"] == DRIFT).all() and (draws.pasts["w"].values == W).all()
    assert draws.reached["x"] == approx(6 * DRIFT + W[:, :3].sum(axis=1))
    assert (list(model._model.priors), model.parameters["seen"], model.warnings) == (["drift", "x"], 3, ())
    assert out.with_name("saved-draws.csv") in read_document(out).data_files


def test_a_file_of_the_users_is_not_overwritten(saved, tmp_path):
    write(tmp_path / "saved-draws.csv", "year,index\n")
    assert failure(saved, modelspec.SpecError).code == "E503"


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (None, "E101", "keep the two together"),
        ("drift\n1\n", "E409", "at least 2 draws"),
        ("drift,x\n1,2\n3\n", "E409", "row 3 has 1 cells"),
        ("drift,x\n1,2\n3,NA\n", "E409", "row 3 has no number in the column `x`"),
        ("drift;x\n1,234;2\n3;4\n", "E409", "thousands separator"),
        ("drift,x\n1,2\n#DIV/0!,3\n4,5\n", "E409", "row 3 has no number"),
        ("Drift\n1\n2\n", "E409", "`drift`"),
        ("drift,loss\n1,2\n3,4\n", "E409", "its column `loss`"),
    ],
)
def test_a_file_that_cannot_be_used(load, tmp_path, text, code, words):
    if text:
        write(tmp_path / "own.csv", text)
    fault = failure(lambda: load(WALK + "draws: own.csv"), modelspec.SpecError)
    assert fault.code == code and words in f"{fault.message} {fault.hint}" and fault.span


@pytest.mark.parametrize(
    "text",
    [
        "drift;x;\n0,25;1.200,5;\n;;\n-1,5;3;\n",
        "From the 2024 assessment\n\ndrift\tx\n0.25\t1,200.5\n-1.5\t3\n",
        '"","drift","x",".chain"\n"1",0.25,1200.5,1\n"2",-1.5,3,2\n',
        "# model = walk\nlp__,drift,x\n# Adaptation terminated\n-7,0.25,1200.5\n-8,-1.5,3\n# Elapsed Time\n",
    ],
    ids=["spreadsheet", "title", "R", "Stan"],
)
def test_draws_as_other_tools_save_them(load, tmp_path, text):
    write(tmp_path / "own.csv", text)
    values = load(WALK + "draws: own.csv")._model.draws.values
    assert {name: own.tolist() for name, own in values.items()} == {"drift": [0.25, -1.5], "x": [1200.5, 3]}


def test_each_run_has_one_draw_with_its_past_and_then_fresh_numbers(saved):
    model, then = modelspec.load(saved()), 6 * DRIFT + W[:, :3].sum(axis=1)
    past = model.risk(runs=2 * COUNT, end=2003, since=2003, ever="x < 1")
    assert (past.probability, past.final["x"].mean, past.warnings) == (np.mean(then < 1), approx(then.mean()), ())
    assert past.includes == {
        "estimated": ("drift", "seen", "x", "w"),
        "stored_draws": 200,
        "priors": (),
        "random": ("w",),
    }
    expected = then + 2 * DRIFT + 1.5 * W[:, 3]  # the last of `w` acts on 2004, and half of it again on 2005
    later = model.risk(runs=40_000, since=2005, ever="x < 1")
    assert later.probability == approx(stats.norm.cdf(1, expected, np.sqrt(0.75)).mean(), abs=0.003)


def test_a_risk_that_counts_the_past_unasked_says_so(saved):
    model, choice = modelspec.load(saved()), {"runs": 20, "ever": "x < 1", "vary": {"Q": (0, 1, 2)}, "accept": 0.01}
    found = model.risk(**choice)
    assert "W355" in codes(found.warnings) and "W355" not in codes(model.risk(**choice, since=2000).warnings)
    assert all(words in " ".join(repr(found).split()) for words in ("up to t = 2003, counts too", "The least risk is"))


def test_more_runs_cannot_make_up_for_few_draws(load, tmp_path):
    drift = np.random.default_rng(0).normal(size=COUNT)
    write(tmp_path / "own.csv", "drift\n" + "\n".join(map(str, drift)))
    model = load(WALK + "draws: own.csv")
    for ever, hits in {"drift > 1": int((drift > 1).sum()), "drift > 9": 0}.items():
        found = model.risk(runs=20_000, ever=ever)
        (low, high), alone = found.interval, stats.binomtest(hits, COUNT).proportion_ci(method="wilson")
        assert low <= alone.low and alone.high <= high + 1e-12 and high - low < 1.5 * (alone.high - alone.low)
    assert found.includes["priors"] == ("seen", "x")
    write(tmp_path / "own.csv", "drift\n" + "\n".join(map(str, np.repeat(drift[:20], 10))))
    low, high = load(WALK + "draws: own.csv").risk(runs=2000, ever="drift > 0").interval
    assert high - low > 0.3, "as for 20 draws, and not for 200"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"set": {"Q": 3}}, None),
        ({"vary": {"Q": (0, 1, 3)}}, None),
        ({"set": {"loss": 1}}, "the past has changed: `x` is"),
        ({"vary": {"loss": (0, 1, 3)}}, "with `loss` = 0.5, the draws"),
        ({"set": {"seen": 1}}, "`seen` cannot be set alone"),
    ],
)
def test_only_a_change_to_the_past_voids_the_draws(saved, options, words):
    warnings = modelspec.load(saved()).risk(runs=20, since=2003, **options).warnings
    assert codes(warnings) == (["W342"] if words else []) and (not words or words in warnings[0].message)


def test_a_spec_that_was_edited_since(saved, spec):
    out = saved()
    spec(WALK.replace("[0, 5]", "[0, 0.1]"))
    assert "a prior" in modelspec.load(out).risk(runs=20).warnings[0].message
    assert failure(lambda: modelspec.load(out).risk(start=2001), modelspec.SpecError).code == "E409"
    spec(WALK.replace("0.5}", "0.5, every: 2}"))
    assert "the times of `w`" in failure(modelspec.load(out).risk, modelspec.SpecError).message


STOCK = """
draws: own.csv
parameters:
  r: {value: 0.3, prior: {lognormal: [0.3, 1]}}
  K: {value: 260, prior: {lognormal: [260, 1]}}
  u: 0
states: {B: 20}
equations: {B: r*B*(1 - B/K)}
harvest: {B: u*B}
"""


@pytest.mark.parametrize(("harvest", "high", "near"), [("u*B", 0.2, 2e-3), ("u", 1000, 1e-2)], ids=["effort", "quota"])
def test_the_reference_points_of_each_draw(load, tmp_path, harvest, high, near):
    r, K = np.array([[0.3], [260]]) * np.random.default_rng(0).lognormal(0, 0.3, (2, 40))
    write(tmp_path / "own.csv", "r,K\n" + "".join(f"{a},{b}\n" for a, b in zip(r, K, strict=True)))
    found, effort = load(STOCK.replace("u*B", harvest)).msy(over={"u": (0, high)}), np.minimum(r / 2, high)
    stock, own = K * (1 - effort / r), found.quantiles
    expected = (effort * stock, effort if harvest == "u*B" else effort * stock, stock)
    for levels, values in zip((own["value"], own["at"]["u"], own["mean"]["B"]), expected, strict=True):
        assert list(levels.values()) == approx(np.quantile(values, [0.025, 0.5, 0.975]), rel=near)
    assert ("W314" in codes(found.warnings)) == (high == 0.2) and "40 stored draws" in " ".join(repr(found).split())


def test_a_draw_is_not_lost_by_starting_where_another_does(load, tmp_path):
    """From 260, a map with K = 50 overshoots to nothing."""
    K = np.array([50, 60, 260, 300])
    write(tmp_path / "own.csv", "r,K,B\n" + "".join(f"0.3,{own},{own}\n" for own in K))
    text = STOCK.replace("B: 20", "B: {initial: 260, prior: {lognormal: [K, 1]}}").replace("B: r*B", "B: B + r*B")
    found = load("kind: map" + text.replace("u*B", "u")).msy(over={"u": (0, 2)})
    assert list(found.quantiles["value"].values()) == approx([2, 2, 2])  # each can give r*K/4, which is more


def test_a_draw_that_starts_below_its_threshold_has_the_yield_of_a_rebuilt_stock(load, tmp_path):
    K, B = np.array([150, 260, 300, 500]), np.linspace(0, 500, 5001)[:, None]
    write(tmp_path / "own.csv", "r,K\n" + "".join(f"0.3,{own}\n" for own in K))
    found = load(STOCK.replace("r*B*", "r*B*(B/K - 0.07)*")).msy(over={"u": (0, 0.1)})
    largest = (0.3 * B * (B / K - 0.07) * (1 - B / K)).max(axis=0)
    assert list(found.quantiles["value"].values()) == approx(np.quantile(largest, [0.025, 0.5, 0.975]), rel=1e-3)


def test_a_pressure_that_misses_the_catch_of_events_is_flagged(load):
    model = load("""
        parameters: {K: {value: 10, prior: {lognormal: [10, 0.2]}}}
        states: {B: K}
        equations: {B: K - B}
        events: {take: {every: 1, harvest: {B: 1}}}
        outputs: {F: yield_B/B}
    """)
    data = {"data": {"t": [1, 2, 3], "n": [9, 8, 9]}, "observe": {"n": "B"}, "sigma": {"n": 0.2}, "draws": 100}
    found = model.posterior(**data, kobe=("B/K", "F"))
    assert "W356" in codes(found.warnings) and "0 in every draw" in " ".join(repr(found).split())
    found = model.posterior(**data, kobe=("B/K", "catch_B - delay(catch_B, 1)"))
    assert "W356" not in codes(found.warnings) and found.summary["catch_B - delay(catch_B, 1)"].q50 == approx(1)
