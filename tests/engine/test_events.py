import math

import pytest
from pytest import approx
from support import codes, failure, final


def times(run):
    return [time for time, _ in run.events]


def test_pulses_at_both_ends_fire_once(run):
    result = run("""
        states: {x: 32}
        equations: {x: 0}
        events: {halve: {every: 1, from: 0, at: [4], harvest: {x: x/2}}}
        simulation: {end: 4, step: 0.7}
    """)
    assert (times(result), result["x"][0], final(result, "t", "x", "catch_x")) == ([0, 1, 2, 3, 4], 16, [4, 1, 31])


@pytest.mark.parametrize(("start", "every"), [(0, "0.1"), (1990, "0.1"), (-0.7, "0.1"), (1990, "1/12"), (0, "pi/7")])
def test_every_row_at_an_event_shows_the_value_after_it(run, start, every):
    result = run(f"""
        states: {{n: 0}}
        equations: {{n: 0}}
        events: {{count: {{every: {every}, set: {{n: n + 1}}}}}}
        simulation: {{start: {start}, end: {start} + 30*{every}, step: {every}}}
    """)
    assert result["n"].tolist() == list(range(31))


def test_from_and_until(run):
    result = run("""
        states: {x: 0}
        equations: {x: 0}
        events: {e: {every: 0.3, from: -0.5, until: 1, at: [-1, 1.5, 7], set: {x: x + 1}}}
        simulation: {end: 2}
    """)
    assert times(result) == [0.1, 0.4, 0.7, 1, 1.5]


def test_one_event_reads_old_values_and_the_next_reads_new(run):
    result = run("""
        states: {a: 1, b: 2}
        equations: {a: 0, b: 0}
        events:
          swap: {at: 1, set: {a: b, b: a}}
          grow: {at: 1, set: {a: 10*a + b}}
    """)
    assert final(result, "a", "b") == [21, 1]


def test_trigger_that_is_true_at_the_start(run):
    result = run("""
        states: {x: 0.9}
        equations: {x: x*(1 - x)}
        events: {fish: {when: x >= 0.8, harvest: {x: x - 0.5}}}
        simulation: {end: 3}
    """)
    assert times(result) == approx([0, math.log(4), math.log(16)], abs=1e-8)
    assert final(result, "catch_x") == approx(1)


def test_coincident_triggers_all_fire_also_at_the_last_instant(run):
    result = run("""
        states: {x: 0, y: 0}
        equations: {x: 1, y: 0.1}
        events:
          a: {when: x >= 1, set: {x: 0, y: 0}}
          b: {when: y >= 0.1, set: {y: 0}}
        simulation: {end: 3}
    """)
    assert ([name for _, name in result.events], times(result)) == (list("ababab"), approx([1, 1, 2, 2, 3, 3]))
    assert not result.warnings


def test_an_event_triggers_another(run):
    result = run("""
        states: {x: 0, y: 0}
        equations: {x: 0, y: 0}
        events:
          second: {when: x > 1, set: {y: 10*x}}
          first: {at: 2, set: {x: 5}}
    """)
    assert (result.events, final(result, "y")) == (((2, "first"), (2, "second")), 50)


@pytest.mark.parametrize("depth", [1e-2, 1e-7])
def test_crossing_and_back_within_one_step(run, depth):
    result = run(f"""
        states: {{x: 0, seen: 0}}
        equations: {{x: 2 - 2*t, seen: 0}}
        events: {{peak: {{when: x > 1 - {depth}, set: {{seen: 1}}}}}}
        simulation: {{end: 1.9, step: 1.9}}
    """)
    assert times(result) == approx([1 - math.sqrt(depth)], abs=1e-9)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("t == 2.5", [2.5]),
        ("x == 1.5", [1.5]),
        ("t > 3", []),
        ("t >= 3", [3]),
        ("mod(t, 0.7) == 0", [0, 0.7, 1.4, 2.1, 2.8]),
    ],
)
def test_triggers_that_hold_for_an_instant(run, when, expected):
    result = run(f"""
        states: {{x: 0, n: 0}}
        equations: {{x: 1, n: 0}}
        events: {{e: {{when: "{when}", set: {{n: n + 1}}}}}}
        simulation: {{end: 3}}
    """)
    assert times(result) == approx(expected)


def test_parameters_follow_a_set_but_times_do_not(run):
    result = run("""
        parameters: {a: 1, b: 2*a, T: 4*a}
        states: {x: 0}
        equations: {x: b}
        events: {change: {every: 2*a, set: {a: 3*a}}}
        simulation: {end: T, step: 1}
    """)
    assert result["b"].tolist() == [2, 2, 6, 6, 18]
    assert result["x"] == approx([0, 2, 4, 10, 16])


def test_closure_when_the_catch_reaches_a_limit(run):
    result = run("""
        parameters: {E: 0.5}
        states: {N: 100}
        equations: {N: 0}
        harvest: {N: E*N}
        events: {close: {when: catch_N >= 30, set: {E: 0}}}
    """)
    assert (times(result), final(result, "N")) == (approx([-2 * math.log(0.7)]), approx(70))


def test_harvest_is_capped_and_a_set_is_not_catch(run):
    result = run("""
        states: {x: {initial: 5, min: 1}}
        equations: {x: 0}
        events:
          take: {at: 1, harvest: {x: 100}}
          stock: {at: 2, set: {x: 9}}
          crash: {at: 3, set: {x: -2}}
    """)
    assert (final(result, "x", "catch_x"), result.bounds) == ([1, 4], ((1, "x"), (3, "x")))


def test_events_in_a_map(run):
    result = run("""
        kind: map
        states: {x: 1}
        equations: {x: 2*x}
        events:
          cull: {when: x >= 8, harvest: {x: x - 3}}
          stock: {at: 0, set: {x: 2}}
        simulation: {end: 4}
    """)
    assert (result["x"].tolist(), result["catch_x"].tolist()) == ([2, 4, 3, 6, 3], [0, 0, 5, 5, 14])


def test_a_pulse_splits_an_euler_step(run):
    result = run("""
        states: {x: 1}
        equations: {x: x}
        events: {e: {at: 0.5, set: {x: 2*x}}}
        simulation: {end: 1, step: 1, method: euler}
    """)
    assert final(result, "x") == 1.5 * 2 * 1.5


@pytest.mark.parametrize("floor", [0, 1])
def test_bounces_pile_up(run, floor):
    text = f"""
        states: {{h: {floor + 1}, v: {{initial: 0, min: -inf}}}}
        equations: {{h: v, v: -2}}
        events: {{bounce: {{when: h <= {floor}, set: {{v: -0.5*v}}}}}}
    """
    error = failure(lambda: run(text))
    assert error.code == "E603" and "`bounce`" in error.message and "t = 2.99" in error.message
    assert times(run(text, end=2.6)) == approx([1, 2, 2.5])


def test_a_threshold_that_is_only_approached_is_flagged(run):
    result = run("""
        states: {x: 0.1}
        equations: {x: x*(1 - x)}
        events: {e: {when: x >= 1 - 1e-11, set: {x: 0.1}}}
    """)
    assert "W206" in codes(result.warnings)


def test_the_output_spacing_changes_nothing(load):
    model = load("""
        states: {x: 0.3, y: 0.2}
        equations: {x: x*(1 - x - y), y: y*(x - 0.4)}
        harvest: {x: "0.3*x if mod(t, 2) < 0.5 else 0"}
        events: {cull: {when: y > 0.45, harvest: {y: y/2}}}
        simulation: {end: 40}
    """)
    fine, coarse = model.simulate(step=0.01), model.simulate(step=40)
    assert fine.events == coarse.events != ()
    assert final(fine, "x", "y", "catch_x") == final(coarse, "x", "y", "catch_x")


def test_triggers_that_all_but_coincide_fire_once_each(load):
    """Each firing slows its own stock, which may then be more than an instant short of the threshold."""
    model = load("""
        parameters: {gap: 0, a: 1, b: 1}
        states: {x: 1, y: 1 + gap, z: 1 + 2*gap, n: 0}
        equations: {x: -(0.2 + a)*x, y: -(0.2 + b)*y, z: -1.2*z, n: 0}
        events:
          close_x: {when: x < 0.5, set: {a: 0, n: n + 1}}
          close_y: {when: y < 0.5, set: {b: 0, n: n + 1}}
          count_z: {when: z < 0.5, set: {n: n + 1}}
        simulation: {start: 13, end: 15}
    """)
    assert set(model.sweep(vary={"gap": {"log": (1e-15, 1e-8, 200)}}, of="n")["n"]) == {3}
