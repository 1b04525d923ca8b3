"""Runs with lags: one beside jitcdde, which needs a C compiler, and sweeps beside the same model without its lag."""

import contextlib
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import symengine
from jitcdde import jitcdde, t, y
from measuring import best_time, print_table
from measuring import modelspec as command

import modelspec

END, LAG, ROWS = 1000, 15, 501
BLOWFLIES = f"""
states: {{N: 0.25}}
equations:
  N: delay(8*N*exp(-N), {LAG}) - 0.175*N
simulation: {{end: {END}}}
"""
MEMBERS = 4000
# Each with its delayed term, and the lags to try.
SWEPT = {
    "predator and prey": (
        "states: {N: 0.5, P: 0.3}\nequations:\n  N: N*(1 - N/4) - N*P/(1 + N)\n  P: TERM - 0.3*P\n"
        "harvest: {P: E*P}\nsimulation: {end: 200}",
        "N*P/(1 + N)",
        (2, 0.3, 0.1, 0.0001),
    ),
    "Hutchinson": (
        "states: {N: 0.5}\nequations:\n  N: N*(1 - TERM)\nharvest: {N: E*N}\nsimulation: {end: 100}",
        "N",
        (2, 0.3),
    ),
    "a map": (
        "kind: map\nstates: {N: 0.5}\nequations:\n  N: 0.9*N + 0.3*TERM\nharvest: {N: E*N}\nsimulation: {end: 500}",
        "N*exp(-N)",
        (5,),
    ),
}


def written(folder, name, text):
    Path(folder, name).write_text(text)
    return Path(folder, name)


def peer():
    solver = jitcdde([8 * y(0, t - LAG) * symengine.exp(-y(0, t - LAG)) - 0.175 * y(0)], verbose=False)
    solver.compile_C()

    def run(tolerance):
        solver.purge_past()
        solver.constant_past([0.25])
        solver.set_integration_parameters(rtol=tolerance, atol=tolerance * 1e-3, first_step=1e-3, min_step=1e-14)
        solver.adjust_diff(1e-9)
        return np.array([0.25, *(solver.integrate(row)[0] for row in np.linspace(0, END, ROWS)[1:])])

    return run


def single_run(folder):
    since = time.perf_counter()
    theirs = peer()
    print(f"jitcdde compiles in {time.perf_counter() - since:.2f} s\n")
    model = modelspec.load(written(folder, "blowflies.yaml", BLOWFLIES))
    reference = theirs(1e-13)

    def row(name, setting, work):
        seconds, values = best_time(work)
        return name, setting, f"{1e3 * seconds:.1f}", f"{np.abs(values - reference).max() / reference.max():.0e}"

    rows = [row("modelspec", "defaults, with its second run", lambda: model.simulate()["N"])]
    rows += [row("modelspec", f"{x:g}", lambda x=x: model.simulate(rtol=x)["N"]) for x in (1e-10, 1e-8)]
    rows += [row("jitcdde", f"{x:g}", lambda x=x: theirs(x)) for x in (1e-10, 1e-8, 1e-6)]
    print_table(["Nicholson's blowflies", "Setting", "ms", "Error"], rows)


def sweep_times(path, lag):
    """Of a warm call, and of the whole command."""
    model = modelspec.load(path)
    warm, _ = best_time(lambda: model.sweep(vary={"E": (0, 0.3, MEMBERS)}, set={"tau": lag}, of=["N"], jobs=1))
    options = ("--vary", f"E=0:0.3:{MEMBERS}", "--set", f"tau={lag}", "--of", "N")
    return warm, min(command("sweep", path, *options).seconds for _ in range(3))


def sweeps(folder):
    rows = []
    for name, (text, term, lags) in SWEPT.items():
        spec = "parameters: {E: 0.1, tau: 1}\n" + text
        plain = sweep_times(written(folder, "plain.yaml", spec.replace("TERM", term)), 0)
        delayed = written(folder, "delayed.yaml", spec.replace("TERM", f"delay({term}, tau)"))
        for lag in lags:
            warm, whole = sweep_times(delayed, lag)
            rows.append((name, lag, f"{1e3 * warm:.0f}", f"{warm / plain[0]:.1f}", f"{whole / plain[1]:.1f}"))
    print_table([f"{MEMBERS:,} runs", "Lag", "ms", "Times undelayed", "As a command"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # jitcdde builds with setuptools, which would take the working folder for its project.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        single_run(scratch)
        sweeps(scratch)
