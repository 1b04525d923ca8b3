"""Equations, tables and figures of runs, for models with arrays."""

import numpy as np
import pytest
from pytest import approx
from support import load_text

from modelspec.model.cases import one_formula
from modelspec.model.printing import written
from modelspec.report import phrases
from modelspec.report.blocks import Equations
from modelspec.report.pages import markdown_page
from modelspec.report.sections.model import model_sections

IDLE = "states: {x: 1}\nequations: {x: 0}\nsimulation: {end: 1, step: 1}\n"
COHORTS = """\
kind: map
dimensions: {age: 1..AGES, sex: [female, male]}
parameters:
  s[age]: 0.9 - age/1000
  w[age]: WEIGHTS
random:
  luck[age]: {normal: [0, 0.1]}
states:
  N[age, sex]: age*sex
equations:
  N[first, sex]: sum(w[a]*N[a, female] for a in age if a >= 2)/1000
  N[age, sex]: s[age - 1]*N[age - 1, sex]
  N[last, male]: luck[age]
harvest:
  N[a in age, female]: 0.1*N[a, female]
events:
  cull[age]:
    at: 2
    harvest:
      N[age, male]: N[age, male]/2
simulation: {end: 6}
"""
WAVE = """\
dimensions: {x: 1..12, y: 1..7}
parameters: {k: 1}
states:
  u[x, y]: {initial: y*sin(pi*x/6), min: -inf}
equations:
  u[x, y]: -k*u[x, y]
simulation: {end: 1}
"""


def cohorts(ages):
    return load_text(COHORTS.replace("AGES", str(ages)).replace("WEIGHTS", str(list(range(ages)))))


def with_parameters(lines):
    indented = "".join(f"  {line}\n" for line in lines.split("\n"))
    return load_text(f"dimensions: {{age: 1..4, sex: [female, male]}}\n{IDLE}parameters:\n  q[age]: age^2\n{indented}")


@pytest.mark.parametrize(
    ("key", "lines"),
    [
        ("p[age]", "p[last]: 9\np[age]: q[mod(age, 4) + 1]\np[2]: q[first]"),
        ("p[age]", "p[age]: [4, 3, 2*age, 1]"),
        ("p[age, sex]", "p[age, sex]: 1\np[a in age, male]: sum(q[age]*a for age in age)\np[2, male]: 3"),
        ("p", "p: sum(q)/mean(q[a]*s for a in age if a > 1 for s in sex if s == male or a < last)"),
        ("p", "p: max(q[a] if a < 3 else 0 for a in age) - prod(q)^2"),
    ],
)
def test_the_text_of_a_formula_means_the_same(key, lines):
    model = with_parameters(lines)
    again = with_parameters(f"{key}: {written(one_formula(model._model.notation.rules['p']))}")
    assert again.simulate()["p"][0] == approx(model.simulate()["p"][0])


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("q[last]^2", r"q_{4}^{2}"),
        ("2*sum(q)", r"2 \, \sum\limits_{\text{age} = 1}^{4} q_{\text{age}}"),
        ("sum(a for a in age)*2", r"\left(\sum\limits_{a = 1}^{4} a\right) \cdot 2"),
        ("prod(1 + s for s in sex)", r"\prod\limits_{s \in \text{sex}} (1 + s)"),
        ("min(q[a] for a in age if a > 1)", r"\underset{a \in \text{age},\ a \gt 1}{\text{min}}(q_{a})"),
    ],
)
def test_latex(formula, latex):
    (rule,) = with_parameters(f"p: {formula}")._model.notation.rules["p"]
    assert phrases.written(rule.formula).latex == latex


def test_an_element_has_a_subscript():
    assert phrases.name("N[3,male]").latex == r"N_{3,\,\text{male}}"
    assert phrases.name("yield_N[-1]").latex == r"\text{yield}_{N,\,-1}"


def test_each_equation_says_where_it_holds():
    (equations,) = (b for b in model_sections(cohorts(20)._model)[0].blocks if isinstance(b, Equations))
    recruits, growth = "sum(w[a]*N[a, female] for a in age if a >= 2)/1000", "s[age - 1]*N[age - 1, sex]"
    assert [row.text for row in equations.rows] == [
        f"next N[age,female] = {recruits} - 0.1*N[age, female]    for age = 1",
        f"next N[1,male] = {recruits}",
        f"next N[age,sex] = {growth} - 0.1*N[age, female]    for age = 2..20; sex = female",
        f"next N[age,sex] = {growth}    for age = 2..19; sex = male",
        "next N[age,male] = luck[age]    for age = 20",
    ]


def test_the_page_does_not_grow_with_the_elements():
    short, long = (markdown_page("", model_sections(cohorts(ages)._model)) for ages in (20, 60))
    assert abs(len(long) - len(short)) < 5 and "from 0 to 59" in long and "up to cull\\[60\\]" in long


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left").replace("\n", " ").startswith(title))


def test_a_run_is_drawn_as_its_total_its_heat_map_and_its_profile():
    run = cohorts(20).simulate(show=["N"])
    figure = run.plot()
    assert panel(figure, "total N").lines[0].get_ydata() == approx(run["N"].sum(axis=(1, 2)))
    assert panel(figure, "N by age, summed over sex").images[0].get_array().data == approx(run["N"].sum(axis=2).T)
    profiles = {curve.get_label(): curve.get_ydata() for curve in panel(figure, "N at t = 6").lines}
    assert list(profiles) == ["female", "male"] and profiles["male"] == approx(run["N"][-1, :, 1])


def test_one_element_is_not_taken_for_the_total():
    run = cohorts(20).simulate(show=["N[3,male]"])
    (axes,) = run.plot().axes
    assert axes.get_title("left") == "N[3,male]" and axes.lines[0].get_ydata() == approx(run["N[3,male]"])


def test_an_array_of_both_signs_has_no_total():
    model, start = load_text(WAVE), np.outer(np.sin(np.pi * np.arange(1, 13) / 6), np.arange(1, 8))
    figure = model.simulate().plot()
    assert [curve.get_ydata()[-1] for curve in figure.axes[0].lines] == approx([-7 / np.e, 7 / np.e])
    assert panel(figure, "u at t = 1").images[0].get_array().data == approx(start.T / np.e, abs=1e-9)
    family = panel(model.simulate(vary={"k": (0, 2, 3)}).plot(), "u at the end of each run, mean over y")
    for k, curve in zip(range(3), family.lines, strict=True):
        assert curve.get_ydata() == approx(start.mean(axis=1) * np.exp(-k), abs=1e-9)
