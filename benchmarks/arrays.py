"""Models with many elements: how time and memory grow, and `risk` beside numpy. Needs Linux or macOS.

python benchmarks/arrays.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import ROOT, modelspec, print_table, process

from modelspec import load

AGES = (ROOT / "specs/age-structured-cod.yaml").read_text(encoding="utf-8")
COAST = (ROOT / "specs/coast-reserve.yaml").read_text(encoding="utf-8")
RUNS, YEARS = 10_000, 80


def ages(count):
    return AGES.replace("1..15", f"1..{count}")


def coast(count):
    """The same coast in finer cells, which makes it stiff."""
    finer = COAST.replace("x: 1..40", f"x: 1..{count}").replace("D: {value: 2,", f"D: {{value: {count**2 / 800},")
    return finer.replace("closed: {value: 10,", f"closed: {{value: {count // 4},")


COMMANDS = [
    *((f"`analyze`, {n} ages", ages(n), ["analyze"]) for n in (60, 600)),
    *((f"`msy`, {n} ages", ages(n), ["msy", "--over=F", "--of=landings"]) for n in (20, 60, 200)),
    *((f"`simulate`, {n:,} cells", coast(n), ["simulate"]) for n in (100, 1000, 10_000)),
    *((f"`analyze`, {n:,} cells", coast(n), ["analyze"]) for n in (100, 1000)),
]


def risk_by_hand(p):
    """What `risk` gives, with all runs in one array: the three fans, the spreads at the end, and the chance."""
    weight, mature, retained, alive = (
        np.array([p[f"{name}[{age}]"] for age in range(1, 21)]) for name in ("weight", "mature", "retained", "alive")
    )
    z = p["M"] + p["F"] * retained
    survival, spawning, landed = np.exp(-z)[:, None], mature * weight, p["F"] * retained / z * -np.expm1(-z) * weight
    n, random = np.repeat(p["R0"] * alive[:, None], RUNS, axis=1), np.random.default_rng(0)
    ssb, ever, bands = spawning @ n, np.zeros(RUNS, dtype=bool), []
    for _ in range(YEARS):
        mean = 4 * p["h"] * p["R0"] * ssb / ((1 - p["h"]) * p["SSB0"] + (5 * p["h"] - 1) * ssb)
        n *= survival
        n[-2] += n[-1]
        n[1:] = n[:-1]
        n[0] = mean * np.exp(0.5 * random.standard_normal(RUNS))
        ssb = spawning @ n
        ever |= ssb < 0.1 * p["SSB0"]
        bands.append(np.quantile([n.sum(axis=0), ssb, landed @ n], [0.05, 0.25, 0.5, 0.75, 0.95], axis=1))
    bands.append(np.quantile([*n, n.sum(axis=0), ssb, landed @ n], [0.05, 0.5, 0.95], axis=1))
    return ever.mean()


def best_of(work, rounds=7):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return [f"{1000 * min(times):.0f}", f"{result:.3f}"]


def main():
    with tempfile.TemporaryDirectory() as folder:
        spec, rows = Path(folder, "model.yaml"), []
        random = "random:\n  luck: {normal: [0, 0.5]}\n"
        spec.write_text(ages(20).replace("N[first]: ", "N[first]: exp(luck)*") + random, encoding="utf-8")
        model = load(spec)
        for name, jobs in (("modelspec, 1 core", 1), ("modelspec, all cores", None)):
            rows.append(
                [name, *best_of(lambda j=jobs: model.risk(runs=RUNS, ever="SSB < 0.1*SSB0", jobs=j).probability)]
            )
        parameters = model.parameters
        rows.append(["numpy, by hand", *best_of(lambda: risk_by_hand(parameters))])
        print_table([f"`risk` of 20 ages, {RUNS:,} runs", "ms", "Chance"], rows)
        rows = []
        for what, text, (command, *options) in COMMANDS:
            spec.write_text(text, encoding="utf-8")
            imports = process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot")
            done = modelspec(command, spec, *options)
            assert done.status == 0, what
            rows.append([what, f"{done.processor_seconds / imports.processor_seconds:.1f}", f"{done.megabytes:.0f}"])
        print_table(["Whole process", "Import times", "MB"], rows)


if __name__ == "__main__":
    main()
