"""The whole process, from a cold start to 1,000 effective draws, beside NumPyro and nutpie.

    python benchmarks/posterior.py [--data FILE] [--peers PYTHON]

The model is Meyer and Millar's (1999) for albacore. FILE has the columns year, catch and index; without it they are
simulated. PYTHON has numpyro, nutpie and pymc, if this one has not.
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import modelspec, print_table, process

import modelspec as library

SPEC = """\
kind: map
parameters:
  K: {value: 250, prior: {lognormal: [exp(5.042905), 1/sqrt(3.7603664)], within: [10, 1000]}}
  r: {value: 0.3, prior: {lognormal: [exp(-1.38), 1/sqrt(3.845)], within: [0.01, 1.2]}}
  iq: {value: 4, prior: {gamma: [0.001, 0.001], within: [0.5, 100]}}
  process: {value: 300, prior: {gamma: [3.785518, 0.010223]}}
  survey: {value: 100, prior: {gamma: [1.708603, 0.008613854]}}
  u0: {value: 0, prior: {normal: [0, 1/sqrt(process)]}}
inputs: {C: {file: data.csv, column: catch}}
random: {u: {normal: [0, 1/sqrt(process)]}}
states: {B: K*exp(u0)}
equations:
  B: max(B + r*B*(1 - B/K) - C, 0.01*K)*exp(u)
simulation: {start: 1967, end: 1989}
"""
NAMES = ("K", "r", "iq", "process", "survey")
SEEDS = range(3)


def simulated():
    random, stock, lines = np.random.default_rng(0), 265.0, ["year,catch,index"]
    for year in range(1967, 1990):
        catch = stock * random.uniform(0.8, 1.2) * (0.09 + 0.007 * (year - 1967))
        lines.append(f"{year},{catch:.1f},{stock / 4 * random.lognormal(0, 0.1):.2f}")
        stock = (stock + 0.3 * stock * (1 - stock / 265) - catch) * random.lognormal(0, 0.05)
    return "\n".join(lines)


def own_runs(folder):
    spec, data = folder / "model.yaml", folder / "data.csv"
    call = ("posterior", spec, "--data", data, "--observe", "index=B/iq", "--sigma", "index=1/sqrt(survey)")
    for seed in SEEDS:
        options = {"data": data, "observe": {"index": "B/iq"}, "sigma": {"index": "1/sqrt(survey)"}, "seed": seed}
        summary = library.load(spec).posterior(**options).summary
        found = {"ess": min(summary[name].ess for name in NAMES), "K": summary["K"].q50}
        yield modelspec(*call, "--seed", seed), found


def peer_runs(peer, python, folder):
    for seed in SEEDS:
        out = folder / f"{peer}-{seed}.json"
        measured = process(python, Path(__file__).with_name("posterior_peers.py"), peer, folder / "data.csv", seed, out)
        yield measured, json.loads(out.read_text())


def row(name, runs):
    measures = [(own.seconds, own.processor_seconds, found["ess"], found["K"]) for own, found in runs]
    seconds, busy, ess, middle = map(statistics.median, zip(*measures, strict=True))
    return name, f"{seconds:.1f}", f"{busy:.1f}", f"{ess:,.0f}", f"{middle:.0f}"


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--data")
    parser.add_argument("--peers", default=sys.executable)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.yaml").write_text(SPEC)
        if given.data:
            shutil.copy(given.data, folder / "data.csv")
        else:
            (folder / "data.csv").write_text(simulated())
        imports = process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot")
        rows = [("an import time", f"{imports.seconds:.1f}", f"{imports.processor_seconds:.1f}", "", "")]
        rows.append(row("modelspec", own_runs(folder)))
        rows += [row(peer, peer_runs(peer, given.peers, folder)) for peer in ("NumPyro", "nutpie")]
    print_table(["Whole process", "Seconds", "Processor seconds", "Least ESS", "Median of K"], rows)


if __name__ == "__main__":
    main()
