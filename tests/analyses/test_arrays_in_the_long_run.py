"""Ages, stages and places in `msy`, `bifurcate` and `basin`, against per-recruit forms and plain numpy."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, fsolve, minimize_scalar
from support import codes, failure

from modelspec.analyses import bifurcate
from modelspec.analyses.msy import survey

STOCK = """
    dimensions: {age: 1..%d}
    parameters:
      f: 0.1
      w[age]: (1 - exp(-0.3*age))^3
    states:
      N[age]: 100
    definitions:
      eggs: sum(w[a]*N[a] for a in age)
      recruits: 20*eggs/(1 + eggs/50)
"""
YEARLY = f"""{STOCK}
    kind: map
    equations:
      N[first]: recruits
      N[age]: (1 - f)*exp(-0.2)*N[age - 1]
    outputs:
      Y: f*eggs
"""
PULSED = f"""{STOCK}
    equations:
      N[age]: -0.2*N[age]
    events:
      fishing:
        every: 1
        from: 0.5
        harvest:
          N[age]: f*N[age]
      birthday:
        every: 1
        set:
          N[first]: recruits
          N[age]: N[age - 1]
    outputs:
      Y: sum(w[a]*yield_N[a] for a in age)
"""
COMMUNITY = """
    dimensions: {species: [cod, herring, sprat, plaice, sole, ray, hake]}
    parameters:
      E: 0.1
      r[species]: [0.4, 1, 1.2, 0.6, 0.5, 0.2, 0.3]
    states:
      N[species]: 0.3
    equations:
      N[species]: N[species]*(r[species] - 0.9*N[species] - 0.1*sum(N))
    harvest:
      N[species]: E*N[species]
"""
COAST = """
    dimensions: {x: 1..8}
    parameters: {E: 0.8}
    states:
      N[x]: 1
    equations:
      N[x]: N[x]*(1 - N[x])/2 + N[mod(x, 8) + 1] + N[mod(x - 2, 8) + 1] - 2*N[x]
    harvest:
      N[x]: E*N[x] if x > 2 else 0
"""


def per_recruit(f, ages):
    age = np.arange(1, ages + 1)
    return (1 - np.exp(-0.3 * age)) ** 3 @ ((1 - f) * np.exp(-0.2)) ** (age - 1)


def peak(worth, high):
    best = minimize_scalar(lambda x: -worth(x), bounds=(0, high), method="bounded", options={"xatol": 1e-9})
    return -best.fun, best.x


def test_an_age_structured_stock_is_one_species(load):
    def taken(f):
        return f * 50 * (20 * per_recruit(f, 20) - 1)

    found, end = load(YEARLY % 20).msy(over={"f": (0, 0.95)}, of="Y"), brentq(taken, 0.1, 0.95)
    assert (found.value, found.at["f"]) == approx(peak(taken, end))
    assert [(loss.species, loss.at["f"], loss.type) for loss in found.losses] == [("N", approx(end), "transcritical")]
    assert (1 - found.at["f"]) ** 19 < 0.05 and "W312" not in codes(found.warnings)  # though the oldest are depleted


def test_ages_under_a_yearly_pulse(load):
    def taken(f):
        """The fish are caught half way through the year, and spawn at its end."""
        return f * np.exp(-0.1) * 50 * (20 * per_recruit(f, 5) - np.exp(0.2) / (1 - f))

    found, end = load(PULSED % 5).msy(over={"f": (0, 0.95)}, of="Y"), brentq(taken, 0.1, 0.95)
    assert (found.value, found.at["f"]) == approx(peak(taken, end), rel=1e-5)
    assert [(loss.species, loss.at["f"], loss.type) for loss in found.losses] == [("N", approx(end), "transcritical")]


def test_a_community_loses_its_members_one_by_one(load):
    """The weakest is lost where the others, at rest without it, leave it no growth."""
    rates = {"ray": 0.2, "hake": 0.3, "cod": 0.4, "sole": 0.5, "plaice": 0.6, "herring": 1, "sprat": 1.2}
    ends = {name: r - sum(max(other - r, 0) for other in rates.values()) / 9 for name, r in rates.items()}
    model = load(COMMUNITY)
    found = model.msy(over={"E": (0, 1.5)})
    assert [(loss.species, loss.at["E"]) for loss in found.losses] == [("N", approx(1.2))]
    assert {loss.species: loss.at["E"] for loss in found.losses_of_elements} == approx(
        {f"N[{x}]": ends[x] for x in ends if ends[x] > 0}
    )
    assert (found.value, found.at["E"]) == approx((1.1 / 2, 0.55)) and "`N[cod]`" in found.warnings[0].message
    points = model.bifurcate(over={"E": (0, 1.5)}).to_dict()["points"]
    assert [point["at"]["E"] for point in points] == approx([end for end in ends.values() if end > 0])


def landed(effort):
    efforts = effort * (np.arange(1, 9) > 2)
    stock = fsolve(
        lambda n: n * (1 - n) / 2 + np.roll(n, 1) + np.roll(n, -1) - (2 + efforts) * n, np.ones(8), xtol=1e-12
    )
    return efforts @ stock


@pytest.mark.parametrize("most_states", [200, 5])
def test_a_coast_with_a_reserve(load, monkeypatch, most_states):
    """With too many states to follow, the runs alone must give the same."""
    monkeypatch.setattr(survey, "MOST_STATES", most_states)
    found = load(COAST).msy(over={"E": (0, 0.7)})
    value, effort = peak(landed, 0.7)
    assert (found.value, found.at["E"]) == (approx(value), approx(effort, abs=0.7e-3))
    assert ("W318" in codes(found.warnings)) == (most_states == 5)


def test_a_river_is_emptied_where_its_slowest_mode_stops_growing(load):
    """Its Jacobian at zero is a tridiagonal Toeplitz matrix, which is far from normal."""
    model = load("""
        dimensions: {x: 1..30}
        parameters: {E: 1}
        states:
          N[x]: 0.5
        equations:
          N[x]: N[x]*(20 - E - N[x]) + 16*(N[x - 1] if x > 1 else 0) + (N[x + 1] if x < 30 else 0) - 17*N[x]
    """)
    (point,) = model.bifurcate(over={"E": (10.5, 14)}).to_dict()["points"]
    assert (point["type"], point["at"]["E"]) == ("transcritical", approx(3 + 8 * np.cos(np.pi / 31)))


def test_a_diagram_of_too_many_states_is_refused(load, monkeypatch):
    monkeypatch.setattr(bifurcate, "MOST_STATES", 5)
    assert "this model has 8" in failure(lambda: load(COAST).bifurcate(over={"E": (0, 1)})).message


def test_the_yield_of_too_many_states_is_refused(load):
    text = (
        "dimensions: {x: 1..2001}\nparameters: {E: 1}\nstates:\n  N[x]: 1\nequations:\n  N[x]: 1\nharvest:\n  N[x]: E"
    )
    assert "this model has 2,001" in failure(lambda: load(text).msy(over={"E": (0, 1)})).message


def test_the_range_of_a_total_is_no_sum_of_ranges(load):
    model = load("""
        kind: map
        dimensions: {patch: 1..2}
        states:
          N[patch]: [0.5, 0.8]
        equations:
          N[patch]: 3.2*N[patch]*(1 - N[patch])
    """)
    (attractor,) = model.basin(vary={"N[1]": (0.5, 0.51, 2)}).attractors
    assert [*attractor.range["N"], *model.analyze().long_run.range["N"]] == approx([4.2 / 3.2] * 4)
    assert attractor.range["N[1]"] == approx([(4.2 + sign * np.sqrt(0.84)) / 6.4 for sign in (-1, 1)])


def test_a_species_that_is_a_slice_is_lost_by_name(load):
    found = load("""
        dimensions: {area: 1..4, species: [cod, skate]}
        parameters:
          r[species]: [0.6, 0.1]
          E: 0.1
        states:
          B[area, species]: 1
        equations:
          B[area, species]: >
            r[species]*B[area, species]*(1 - B[area, species]) + mean(B[k, species] for k in area) - B[area, species]
        harvest:
          B: E*B[area, species]
    """).msy(over={"E": (0, 0.5)})
    assert (found.value, found.at["E"]) == approx((4 * 0.15, 0.3))
    assert [(loss.species, loss.at["E"]) for loss in found.losses_of_elements] == [("B[area,skate]", approx(0.1))]
    assert "but that wipes out the skate" in " ".join(repr(found).split())
