import pytest

SPRING = """
    states: {x: {initial: 1, min: -inf}, v: {initial: 0, min: -inf}}
    equations: {x: v, v: -x}
    conserved: {energy: x^2 + v^2}
    simulation: {end: 10}
"""
# What one step multiplies the energy by.
GAINS = {"euler": lambda h: 1 + h**2, "rk4": lambda h: 1 - h**6 / 72 + h**8 / 576}


def expected(method, steps):
    return abs(GAINS[method](10 / steps) ** steps - 1)


@pytest.mark.parametrize("method", GAINS)
def test_the_drift_of_a_spring(load, method):
    runs = load(SPRING).drift(method=method, steps=[0.5, 0.1]).runs
    assert [run.drift["energy"] for run in runs] == pytest.approx([expected(method, 20), expected(method, 100)])


@pytest.mark.parametrize(("method", "within"), [("euler", 0.2), ("euler", 0.01), ("rk4", 1e-6)])
def test_the_largest_step(load, method, within):
    fewest = next(steps for steps in range(1, 20_000) if expected(method, steps) <= within)
    assert load(SPRING).drift(method=method, within=within).largest_step == pytest.approx(10 / fewest, rel=1e-12)


def test_a_step_that_passes_by_luck_is_said_to(load):
    """RK4 keeps the energy exactly with a step of sqrt(8)."""
    result = load(SPRING).drift(method="rk4", end="3*sqrt(8)", within=1e-6)
    assert result.largest_step == pytest.approx(8**0.5)
    assert "W311" in [warning.code for warning in result.warnings]
