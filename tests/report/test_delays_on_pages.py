"""Delays, histories, waits and priorities, where a model is shown, compared or stored."""

import pickle

import jsonschema
import pytest
import yaml
from support import load_text

import modelspec
from modelspec.analyses.compare.differences import differences
from modelspec.report import phrases
from modelspec.report.blocks import Bullets, Paragraph, plain
from modelspec.report.sections.model import model_sections

SPEC = """\
dimensions: {age: 1..3}
parameters: {tau: 2, Q: 1}
states:
  N: {initial: 10, history: 10*exp(t)}
  M[age]: 1
  M[last]: {history: 7}
equations:
  N: FORMULA
  M[age]: -delay(M[age], age)
events:
  shut: {when: N < 5, after: tau, priority: N, persistent: false, set: {Q: 0}}
"""


def model(formula="-Q*delay(N, tau)", old="", new=""):
    return load_text(SPEC.replace("FORMULA", formula).replace(old, new))


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("delay(N, tau)^2", r"N(t - \tau)^{2}"),
        ("delay(M[2], tau + 1)", r"M_{2}(t - (\tau + 1))"),
        ("delay(Q*N, 2*tau)", r"\left[Q \, N\right]_{t - 2 \, \tau}"),
    ],
)
def test_a_delay_is_typeset_as_an_earlier_time(formula, latex):
    shown = phrases.written(model(formula)._model.states[0].equation)
    assert (shown.latex, shown.text) == (latex, formula)


def test_the_page_says_what_came_before_and_when_an_event_fires():
    blocks = model_sections(model()._model, with_figure=False)[0].blocks
    before = "Before the start, N is 10*exp(t) and M[3] is 7. Any other state holds its initial value."
    assert before in [plain(block.line) for block in blocks if isinstance(block, Paragraph)]
    assert [plain(own) for block in blocks if isinstance(block, Bullets) for own in block.lines] == [
        "shut: when N < 5 turns true, wait for a time of tau and then, if it has stayed true, set Q to 0. "
        "Its priority is N."
    ]


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("-Q*delay(N, tau)", "-delay(2*N - N, tau)*Q", []),
        ("delay(N, tau)", "delay(N, 2*tau)", [("equations", "N")]),
        ("delay(N, tau)", "N", [("equations", "N")]),
        (", history: 10*exp(t)", "", [("history", "N")]),
        ("after: tau", "after: 1", [("events", "shut: after")]),
        ("priority: N", "values: trigger", [("events", "shut: priority"), ("events", "shut: values")]),
    ],
)
def test_what_differs(old, new, found):
    both = [model()._model, model(old=old, new=new)._model]
    assert [(own.section, own.name) for own in differences(both)] == found


def test_the_schema_and_a_pickle_keep_the_keys():
    jsonschema.validate(yaml.safe_load(SPEC), modelspec.schema())
    own = model("delay(N*N, tau + tau)")
    assert pickle.loads(pickle.dumps(own))._model == own._model
