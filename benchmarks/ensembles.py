"""Ensembles, against libRoadRunner and heyoka. Install with `pip install ".[benchmark]"`.

python benchmarks/ensembles.py

Each peer is timed at its fastest setting whose error is under 1e-6. An error is the largest over all members and
measures, relative to that measure's largest value, against scipy's DOP853 at a tolerance of 1e-13.
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import peers
from measuring import ROOT, best_time, print_table

import modelspec

FRACTIONS = (0, 0.95, 200)
STARTS = {"x": (0.032, 1.5, 70), "y": (0.53, 52, 70)}
TOLERANCES = [10.0**-k for k in (5, 6, 7, 8, 9, 10, 11)]


def best_in_turns(works, seconds=2):
    """So that a busy spell of the machine falls on all alike."""
    until, rounds = time.perf_counter() + seconds, []
    while time.perf_counter() < until or len(rounds) < 2:
        rounds.append([best_time(work, 0.1)[0] for work in works])
    return np.min(rounds, axis=0)


def error_of(values, reference):
    return np.nan_to_num(np.abs(values - reference) / np.abs(reference).max(axis=0), nan=np.inf).max()


def at_best_setting(settings, prepare, reference):
    """`settings` are groups, each from loose to tight. The first of a group that is accurate enough is its fastest."""
    found = []
    for group in settings:
        for setting in group:
            work = prepare(*setting)
            if (error := error_of(work(), reference)) < 1e-6:
                found.append((best_time(work)[0], error, ", ".join(map(str, setting))))
                break
    return min(found)


def compare(title, path, vary, of, reference, roadrunner, heyoka, families=("Adams", "BDF")):
    model = modelspec.load(path)

    def ours(jobs, rtol=None, vary=vary):
        return lambda: np.transpose(
            [swept[x] for swept in [model.sweep(vary=vary, of=of, jobs=jobs, rtol=rtol)] for x in of]
        )

    timings = {}
    best_time(ours(1))  # by when the best code has been compiled
    for jobs, seconds in zip((2, 1), best_in_turns([ours(2), ours(1)]), strict=True):
        error = error_of(ours(jobs)(), reference)
        timings[f"modelspec, {jobs} core{'s' * (jobs > 1)}"] = (seconds, error, "defaults")
    timings["modelspec, 1 core, loosened"] = at_best_setting(
        [[(r,) for r in TOLERANCES]], lambda r: ours(1, r), reference
    )
    methods = [[(method, r) for r in TOLERANCES] for method in families]
    timings["libRoadRunner, 1 core"] = at_best_setting(methods, roadrunner, reference)
    widths = [[(f"{lanes} lanes", r) for r in TOLERANCES] for lanes in (4, 8, 16)]
    timings["heyoka, batch mode, 1 core"] = at_best_setting(
        widths, lambda w, r: heyoka(int(w.split()[0]), r), reference
    )
    slowest = timings["libRoadRunner, 1 core"][0]
    rows = [
        [who, setting, f"{1e3 * s:.1f}", f"{e:.0e}", f"{slowest / s:.1f}"] for who, (s, e, setting) in timings.items()
    ]
    print_table([title, "Setting", "ms", "Error", "Times libRoadRunner"], rows)
    last = list(vary)[-1]
    larger = vary | {last: (*vary[last][:2], 50 * vary[last][2])}
    one, two = best_in_turns([ours(jobs, vary=larger) for jobs in (1, 2)])
    as_it_is = timings["modelspec, 1 core"][0] / timings["modelspec, 2 cores"][0]
    print(f"Two cores against one: {as_it_is:.2f}, and {one / two:.2f} with 50 times the members.\n", flush=True)


def compare_problem(title, problem, grid, folder, rates=None, more=""):
    """Of `peers`, with the `rates` that a modeller would write if they are not the peers' own."""
    x, y = rates or problem.rates
    path = Path(folder, "model.yaml")
    path.write_text(
        f"parameters: {{p: 1}}\nstates: {{x: {problem.start[0]}, y: {problem.start[1]}}}\n"
        f"equations: {{x: {x}, y: {y}}}\nsimulation: {{end: {problem.end}}}\n{more}"
    )
    values = np.linspace(*grid)
    with ProcessPoolExecutor() as pool:
        reference = np.array(list(pool.map(problem.reference, values, chunksize=10)))
    compare(
        title,
        path,
        {"p": grid},
        ["x", "y"],
        reference,
        partial(problem.roadrunner, values),
        partial(problem.heyoka, values),
        ("BDF",) if problem is peers.STIFF else ("Adams", "BDF"),
    )


def main():
    fractions = np.linspace(*FRACTIONS)
    starts = np.array(list(product(*(np.linspace(*grid) for grid in STARTS.values()))))
    with ProcessPoolExecutor() as pool:
        pulses = np.array(list(pool.map(peers.pulse_reference, fractions)))
        fates = np.array(list(pool.map(peers.quota_reference, starts, chunksize=100)))
    compare(
        "200 runs of pulse-harvest",
        ROOT / "specs/pulse-harvest.yaml",
        {"f": FRACTIONS},
        ["V", "P", "catch_V"],
        pulses,
        lambda *setting: peers.pulse_roadrunner(fractions, *setting),
        lambda *setting: peers.pulse_heyoka(fractions, *setting),
    )
    compare(
        "4,900 starts of lotka-volterra-quota",
        ROOT / "specs/lotka-volterra-quota.yaml",
        STARTS,
        ["x", "y"],
        fates,
        lambda *setting: peers.quota_roadrunner(starts, *setting),
        lambda *setting: peers.quota_heyoka(starts, *setting),
    )
    with tempfile.TemporaryDirectory() as folder:
        compare_problem("128 stiff runs", peers.STIFF, (0.1, 0.5, 128), folder)
        rule = "definitions: {effort: 0.9 if x + y > p else 0}"
        rates = ("0.5*x*(1 - x) - effort*x", "0.6*y*(1 - y) - effort*y")
        compare_problem("1,000 runs that slide", peers.SLIDING, (0.8, 1.2, 1000), folder, rates, rule)
        compare_problem("500 runs full of exp, log and powers", peers.EXPONENTIAL, (0.1, 0.8, 500), folder)


if __name__ == "__main__":
    main()
