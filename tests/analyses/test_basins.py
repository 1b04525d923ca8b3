import numpy as np
import pytest

HOPF = """
    parameters: {a: 1}
    states: {x: {initial: 1, min: -inf}, y: {initial: 0, min: -inf}}
    definitions: {growth: -(x^2 + y^2 - a)*(x^2 + y^2 - 4)}
    equations: {x: growth*x - y, y: growth*y + x}
    simulation: {end: 10}
"""


def test_a_slow_allee_effect_is_decided_long_after_the_end(load):
    model = load("states: {N: 1}\nequations: {N: 1e-4*N*(N/3e5 - 1)*(1 - N/1e6)}\nsimulation: {end: 1}")
    basins = model.basin(vary={"N": (5e4, 9.5e5, 10)})
    assert [basins.attractors[k].point["N"] for k in basins.labels] == [0] * 3 + [1e6] * 7


def test_a_cycle_and_a_point_divided_by_an_unstable_cycle(load):
    basins = load(HOPF).basin(vary={"x": (0.1, 2.9, 8), "y": (0.05, 1.55, 4)})
    radii = np.hypot(*np.meshgrid(np.linspace(0.1, 2.9, 8), np.linspace(0.05, 1.55, 4), indexing="ij"))
    cycle, point = basins.attractors
    assert (cycle.kind, point.kind) == ("cycle", "equilibrium")
    assert cycle.range["x"] == pytest.approx((-2, 2), abs=1e-3)
    assert (basins.labels == (radii < 1)).all()


def test_pulses_count(load):
    """Halving a logistic stock once a year leaves (e/2 - 1)/(e - 1) of its capacity after each harvest."""
    model = load("states: {N: 1}\nequations: {N: N*(1 - N/1e6)}\nevents: {cull: {every: 1, harvest: {N: N/2}}}")
    (cycle,) = model.basin(vary={"N": (1, 10, 5)}).attractors
    lowest = 1e6 * (np.e / 2 - 1) / (np.e - 1)
    assert cycle.range["N"] == pytest.approx((lowest, 2 * lowest), rel=2e-3)


def test_growth_without_limit(load):
    basins = load("states: {N: 1}\nequations: {N: N*(N - 1)}").basin(vary={"N": (0.25, 1.75, 4)})
    assert [basins.attractors[k].kind for k in basins.labels] == ["equilibrium"] * 2 + ["diverged"] * 2


def test_closed_orbits_are_no_attractors(load):
    model = load("states: {x: 1, y: 1}\nequations: {x: x*(1 - y), y: y*(x - 1)}\nsimulation: {end: 10}")
    basins = model.basin(vary={"x": (0.4, 0.8, 3), "y": (0.5, 0.7, 2)})
    assert [attractor.kind for attractor in basins.attractors] == ["undecided"]
    assert [warning.code for warning in basins.warnings] == ["W309"]


@pytest.mark.parametrize(("r", "kind"), [(3.5, "cycle"), (3.9, "irregular")])
def test_chaos_is_no_cycle(load, r, kind):
    basins = load(f"kind: map\nstates: {{x: 0.1}}\nequations: {{x: {r}*x*(1 - x)}}").basin(vary={"x": (0.1, 0.9, 6)})
    assert [attractor.kind for attractor in basins.attractors] == [kind]


def test_two_chaotic_attractors_are_told_apart(load):
    """This map keeps the sign of x, and its hump has the height 2*(a/3)^1.5."""
    model = load("kind: map\nstates: {x: {initial: 0.1, min: -inf}}\nequations: {x: 2.5*x - x^3}")
    basins, top = model.basin(vary={"x": (-1.43, 1.37, 16)}), 2 * (2.5 / 3) ** 1.5
    assert [attractor.kind for attractor in basins.attractors] == ["irregular"] * 2
    extremes = [max(basins.attractors[k].range["x"], key=abs) for k in basins.labels]
    assert extremes == pytest.approx([-top] * 8 + [top] * 8, rel=1e-4)


def test_many_starts_are_sorted_as_a_few_are(load):
    basins = load("states: {N: 1}\nequations: {N: N*(N/0.3 - 1)*(1 - N)/50}").basin(vary={"N": (0.001, 1, 1500)})
    ends = np.array([basins.attractors[k].point["N"] for k in basins.labels])
    assert (ends == (np.linspace(0.001, 1, 1500) > 0.3)).all()


def test_underflow_on_a_heteroclinic_cycle_is_no_extinction(load):
    model = load("""
        states: {x: 0.1, y: 0.2, z: 0.35}
        equations: {x: x*(1 - x - 0.8*y - 1.3*z), y: y*(1 - y - 0.8*z - 1.3*x), z: z*(1 - z - 0.8*x - 1.3*y)}
    """)
    assert [attractor.kind for attractor in model.basin(vary={"x": (0.1, 0.9, 3)}).attractors] == ["undecided"]


@pytest.mark.parametrize("late", ["events: {a: {at: 900, set: {N: 0.1}}}", "harvest: {N: N if t > 900 else 0}"])
def test_what_comes_after_the_end_counts(load, late):
    basins = load("states: {N: 1}\nequations: {N: N*(N/0.2 - 1)*(1 - N)}\n" + late).basin(vary={"N": (0.5, 1, 3)})
    assert [attractor.point for attractor in basins.attractors] == [{"N": 0}]


def test_a_single_cohort_is_no_equilibrium(load):
    model = load("kind: map\nstates: {J: 0, A: 1}\nequations: {J: 5*A*exp(-A/100), A: J/2}")
    assert [attractor.kind for attractor in model.basin(vary={"A": (20, 100, 5)}).attractors] == ["undecided"]


def test_more_resting_points_than_are_listed_are_not_merged(load):
    model = load("states: {x: 1}\nequations: {x: 0}\nevents: {once: {at: 1, set: {x: 2*x}}}")
    *resting, rest = model.basin(vary={"x": (1, 80, 80)}).attractors
    assert {attractor.count for attractor in resting} == {1} and (rest.kind, rest.count) == ("undecided", 30)
