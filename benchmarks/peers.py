"""The benchmark models, written for each peer. A peer's function prepares, and returns the work to be timed."""

from dataclasses import dataclass

import heyoka as hy
import libsbml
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
    if isinstance(tree, str) and not tree.isidentifier():
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(tree)).split(">", 2)[2].removesuffix("</math>")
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


@dataclass(frozen=True)
class Problem:
    """Rates in `x`, `y`, a parameter `p`, and `on`, which is 0 until `threshold` falls to zero and 1 from then on."""

    rates: tuple[str, str]
    start: tuple[float, float]
    end: float
    threshold: str = ""
    method: str = "DOP853"

    def evaluated(self, formulas, **names):
        return [eval(formula.replace("^", "**"), names) for formula in formulas]

    def reference(self, p):
        def values(formulas, state, on):
            return self.evaluated(formulas, x=state[0], y=state[1], p=p, on=on, exp=np.exp, ln=np.log)

        def arrives(_, state, on):
            return values([self.threshold], state, on)[0] if self.threshold and not on else 1

        arrives.terminal, t, state = True, 0, self.start
        for on in (0, 1):
            options = TIGHT | {"method": self.method, "args": (on,), "events": arrives}
            run = solve_ivp(lambda _, u, on: values(self.rates, u, on), (t, self.end), state, **options)
            t, state = run.t[-1], run.y[:, -1]
            if not run.status:
                break
        return state

    def roadrunner(self, values, method, tolerance):
        event = (f"{self.threshold} < 0", {"on": 1}) if self.threshold else ""
        initial = dict(zip("xy", self.start, strict=True)) | {"p": 1, "on": 0}
        runner = _runner(initial, dict(zip("xy", self.rates, strict=True)), method, tolerance, event)
        runner.timeCourseSelections = ["x", "y"]

        def work():
            ends = []
            for p in values:
                runner.resetAll()
                runner["p"] = p
                ends.append(np.array(runner.simulate(0, self.end, 2))[-1])
            return np.array(ends)

        return work

    def heyoka(self, values, lanes, tolerance):
        x, y = hy.make_vars("x", "y")
        names = {"x": x, "y": y, "p": hy.par[0], "on": hy.par[1], "exp": hy.exp, "ln": hy.log}

        def arrives(integrator, _, lane):
            integrator.pars[1, lane] = 1
            return True

        levels = self.evaluated([f"{self.threshold} + on"] if self.threshold else [], **names)
        events = [hy.t_event_batch(level, callback=arrives, direction=hy.event_direction.negative) for level in levels]
        system = list(zip((x, y), self.evaluated(self.rates, **names), strict=True))
        integrator = hy.taylor_adaptive_batch(system, np.ones((2, lanes)), tol=tolerance, t_events=events)

        def work():
            ends = []
            for group in _in_groups(values, lanes):
                integrator.set_time(0.0)
                integrator.state[:] = np.array(self.start)[:, None]
                integrator.pars[0], integrator.pars[1:] = group, 0
                if events:
                    integrator.reset_cooldowns()
                integrator.propagate_until(float(self.end))
                ends.append(integrator.state.T.copy())
            return np.vstack(ends)[: len(values)]

        return work


STIFF = Problem(("1e4*(1 - x - x*y)", "y*(x - 0.3 - p)"), (0.5, 0.2), 20, method="LSODA")
# Neither peer can slide, so they are given the effort that keeps x + y at p, which modelspec finds for itself.
_EFFORT = "(0.9 + on*((0.5*x*(1 - x) + 0.6*y*(1 - y))/(x + y) - 0.9))"
SLIDING = Problem((f"0.5*x*(1 - x) - {_EFFORT}*x", f"0.6*y*(1 - y) - {_EFFORT}*y"), (1, 1), 50, "x + y - p")
_EATEN = "y*(1 - exp(-2*x^1.3))*exp(-0.1*y)"
EXPONENTIAL = Problem((f"x*ln(3/x) - {_EATEN}", f"{_EATEN} - p*y^1.1"), (1, 0.5), 100)
