"""A model with arrays is shown by its totals and its structure. The numbers are those of a geometric series."""

import pytest

AGES = """
kind: map
dimensions: {age: 1..%d}
parameters: {s: 0.5, R: 100, F: 0.2}
states:
  N[age]: {initial: 1, description: cod at age, unit: t}
equations:
  N[first]: R
  N[age]: s*N[age - 1]
  N[last]: s*(N[age - 1] + N[age])
"""
COAST = """
dimensions: {x: 1..6}
parameters: {E: 1}
states:
  N[x]: {initial: 1, description: crabs}
equations:
  N[x]: x - N[x]
harvest:
  N[x]: E*N[x]
"""


def said(result):
    return " ".join(repr(result).split())


def test_a_finding_gives_the_total_and_the_ages(load):
    found = said(load(AGES % 5).analyze())
    assert "The cod settles at 200 t in all." in found and "N[" not in found
    assert "The mean age is 1.94, and the last age class, 5, holds 6.2% of the total." in found


def test_the_answer_does_not_grow_with_the_ages(load):
    few, many = (len(said(load(AGES % ages).analyze())) for ages in (20, 200))
    assert many < 1.1 * few


def test_a_finding_says_where_there_is_most(load):
    found = said(load(COAST).analyze())
    assert "The crabs settle at 10.5 in all. The yield is 10.5." in found
    assert "most plentiful at x = 6 (3), and scarcest at x = 1 (0.5)" in found


def test_a_sweep_draws_totals_unless_it_is_asked_for_an_element(load):
    model, grid = load(COAST), {"E": (1, 2, 2)}
    stock, _ = model.sweep(vary=grid).plot().axes
    assert list(stock.lines[0].get_ydata()) == pytest.approx([10.5, 7])
    (element,) = model.sweep(vary=grid, of="N[6]").plot().axes
    assert list(element.lines[0].get_ydata()) == pytest.approx([3, 2])


def test_the_spread_of_a_total_is_no_sum_of_spreads(load):
    text = (
        "kind: map\ndimensions: {x: 1..6}\nrandom: {e: {uniform: [0, 1]}}\nstates:\n  N[x]: 1\nsimulation: {end: 2}\n"
    )
    found = load(text + "equations:\n  N[x]: e if x <= 3 else 1 - e").risk(runs=50)
    assert (found.final["N"].q05, found.final["N"].q95) == pytest.approx((3, 3))
    assert "ends between 3 and 3" in said(found) and "N[" not in said(found) and len(found.plot().axes) == 1


def test_a_comparison_folds_the_elements(load):
    variants = "variants:\n  long: {dimensions: {age: 1..12}}\n  sick: {parameters: {s: 0.25}}"
    found = said(load(AGES % 6 + variants).compare())
    assert "dimension age 1..6 1..12 same" in found and "sick 133.3 (−33%)" in found and "N[" not in found


def test_the_growth_of_a_stage_matrix_is_its_main_result(load):
    text = """
        kind: map
        dimensions:
          stage: [young, adult]
        parameters:
          A[stage, stage]: [[0, 3], [0.25, 1]]
        states:
          n[stage]: {initial: 1, description: turtles}
        equations:
          n[stage]: sum(A[stage, j]*n[j] for j in stage)
    """
    found = said(load(text).analyze())  # the rate solves r^2 = r + 3/4
    assert "model - The turtles grow by 50% per step when rare. That is a factor of 1.5." in found
    assert "the turtles (young) at 67%" in found and "from n[adult] to itself, whose elasticity is 0.5." in found


def test_a_species_is_named_once_when_all_of_it_is_meant(load):
    text = "dimensions:\n  stage: [young, old]\nstates:\n  N[stage]: {initial: 1, description: crabs}\n"
    found = said(load(text + "equations:\n  N[young]: N[old] - 2*N[young]\n  N[old]: N[young] - N[old]").analyze())
    assert "- The crabs fall to zero." in found


def test_a_community_loses_its_members_one_by_one(load):
    text = """
        dimensions:
          species: [skate, cod, ling, hake, sole]
        parameters:
          E: 1.5
          r[species]: [1, 2, 4, 4, 4]
        states:
          B[species]: 0.5
        equations:
          B[species]: B[species]*(r[species] - B[species])
        harvest:
          B[species]: E*B[species]
    """
    model = load(text)
    assert "The skate dies out" in (found := said(model.analyze())) and "B[cod] 0.5 0.75" in found
    assert "loses the skate above E = 1 and the cod above 2." in said(model.bifurcate(over={"E": (0.1, 2.7)}))
