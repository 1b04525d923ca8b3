"""Specs with stored draws: writing and reading them, and what is said when they no longer fit."""

import numpy as np
import pytest
from pytest import approx
from support import failure, write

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
        ("drift,loss\n1,2\n3,4\n", "E409", "its column `loss`"),
    ],
)
def test_a_file_that_cannot_be_used(load, tmp_path, text, code, words):
    if text:
        write(tmp_path / "own.csv", text)
    fault = failure(lambda: load(WALK + "draws: own.csv"), modelspec.SpecError)
    assert fault.code == code and words in f"{fault.message} {fault.hint}" and fault.span
