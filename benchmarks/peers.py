"""The two benchmark models, written for each peer. A peer's function prepares, and returns the work to be timed."""

import heyoka as hy
import numpy as np
import roadrunner
from scipy.integrate import solve_ivp

PULSES = [*range(3, 365, 3), 365]
QUOTA, QUOTA_END = 0.045, 30
TIGHT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-20}
roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


def pulse_rates(V, P):
    return [V * (1 - V / 2) - 2 * V * P, -1.3 * P + V * P]


def quota_rates(x, y):
    return [x * (y - x - 1) - QUOTA, y * (4 - 2 * y - 8 * x)]


def prey_alone(y, duration):
    return 2 / (1 + (2 / y - 1) * np.exp(-4 * duration))


def pulse_reference(fraction):
    state, caught, t = np.array([1.5, 0.25]), 0, 0
    for pulse in PULSES:
        state = solve_ivp(lambda _, u: pulse_rates(*u), (t, pulse), state, **TIGHT).y[:, -1]
        caught, state[0], t = caught + fraction * state[0], (1 - fraction) * state[0], pulse
    return [*state, caught]


def quota_reference(start):
    def fished_out(_, state):
        return state[0]

    fished_out.terminal = True
    run = solve_ivp(lambda _, u: quota_rates(*u), (0, QUOTA_END), start, events=fished_out, **TIGHT)
    return [0, prey_alone(run.y[1, -1], QUOTA_END - run.t[-1])] if run.status else run.y[:, -1]


def _math(tree):
    if isinstance(tree, tuple):
        return f"<apply><{tree[0]}/>{''.join(map(_math, tree[1:]))}</apply>"
    return f"<ci>{tree}</ci>" if isinstance(tree, str) else f"<cn>{tree}</cn>"


def _runner(values, rates, method, tolerance, event=""):
    mathml = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'.format
    parameters = "".join(f'<parameter id="{name}" value="{value}" constant="false"/>' for name, value in values.items())
    rules = "".join(f'<rateRule variable="{name}">{mathml(_math(rate))}</rateRule>' for name, rate in rates.items())
    if event:
        trigger, assigned = event
        changes = "".join(
            f'<eventAssignment variable="{x}">{mathml(_math(v))}</eventAssignment>' for x, v in assigned.items()
        )
        event = (
            '<listOfEvents><event useValuesFromTriggerTime="true"><trigger initialValue="false" persistent="true">'
            f"{mathml(_math(trigger))}</trigger><listOfEventAssignments>{changes}</listOfEventAssignments></event></listOfEvents>"
        )
    runner = roadrunner.RoadRunner(
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>'
        f"<listOfParameters>{parameters}</listOfParameters><listOfRules>{rules}</listOfRules>{event}</model></sbml>"
    )
    integrator = runner.getIntegrator()
    integrator.stiff, integrator.maximum_num_steps = method == "BDF", 10**6
    integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, tolerance / 100
    return runner


def pulse_roadrunner(fractions, method, tolerance):
    """The pulses are an SBML event, which is faster than a loop over them in Python."""
    rates = {
        "V": ("times", "V", ("minus", ("minus", 1, ("divide", "V", 2)), ("times", 2, "P"))),
        "P": ("times", "P", ("minus", "V", 1.3)),
        "clock": 1,
    }
    taken = ("times", "f", "V")
    pulse = {"V": ("minus", "V", taken), "caught": ("plus", "caught", taken), "due": ("plus", "due", 3)}
    values = {"V": 1.5, "P": 0.25, "clock": 0, "caught": 0, "due": 3, "f": 0}
    runner = _runner(values, rates, method, tolerance, (("geq", "clock", "due"), pulse))
    runner.timeCourseSelections = ["V", "P", "caught"]

    def work():
        ends = []
        for fraction in fractions:
            runner.resetAll()
            runner["f"] = fraction
            V, P, caught = runner.simulate(0, 365, 2)[-1]
            ends.append([(1 - fraction) * V, P, caught + fraction * V])
        return np.array(ends)

    return work


def quota_roadrunner(starts, method, tolerance):
    rates = {
        "x": ("minus", ("times", "x", ("minus", ("minus", "y", "x"), 1)), "C"),
        "y": ("times", "y", ("minus", ("minus", 4, ("times", 2, "y")), ("times", 8, "x"))),
    }
    rates["x"] = ("times", "alive", rates["x"])
    fished_out = (("lt", "x", 0), {"x": 0, "alive": 0})
    runner = _runner({"x": 1, "y": 1, "C": QUOTA, "alive": 1}, rates, method, tolerance, fished_out)
    runner.timeCourseSelections = ["x", "y"]

    def work():
        ends = []
        for x, y in starts:
            runner["x"], runner["y"], runner["alive"] = x, y, 1
            ends.append(np.array(runner.simulate(0, QUOTA_END, 2))[-1])
        return np.array(ends)

    return work


def _in_groups(members, lanes):
    return np.resize(members, (-(-len(members) // lanes), lanes, *members.shape[1:]))


def pulse_heyoka(fractions, lanes, tolerance):
    variables = hy.make_vars("V", "P")
    system = list(zip(variables, pulse_rates(*variables), strict=True))
    integrator = hy.taylor_adaptive_batch(system, np.ones((2, lanes)), tol=tolerance)

    def work():
        ends, state = [], integrator.state
        for group in _in_groups(fractions, lanes):
            integrator.set_time(0.0)
            state[0], state[1], before = 1.5, 0.25, np.zeros(lanes)
            prey, kept = state[0], 1 - group
            for pulse in PULSES:
                integrator.propagate_until(float(pulse))
                before += prey
                prey *= kept
            ends.append(np.vstack([state, group * before]).T)
        return np.vstack(ends)[: len(fractions)]

    return work


def quota_heyoka(starts, lanes, tolerance):
    x, y = hy.make_vars("x", "y")
    dx, dy = quota_rates(x, y)

    def fished_out(integrator, _, lane):
        integrator.state[0, lane] = integrator.pars[0, lane] = 0
        return True

    event = hy.t_event_batch(x + (1 - hy.par[0]), callback=fished_out, direction=hy.event_direction.negative)
    integrator = hy.taylor_adaptive_batch(
        [(x, hy.par[0] * dx), (y, dy)], np.ones((2, lanes)), tol=tolerance, t_events=[event]
    )

    def work():
        ends = []
        for group in _in_groups(starts, lanes):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = group.T, 1
            integrator.reset_cooldowns()
            integrator.propagate_until(float(QUOTA_END))
            ends.append(integrator.state.T.copy())
        return np.vstack(ends)[: len(starts)]

    return work
