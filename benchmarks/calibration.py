"""Whether the intervals of `posterior` hold the truth as often as they claim: `calibration.py [COUNT]`.

Each data set comes from a truth that is drawn from the priors, and is simulated here with numpy alone.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import print_table
from scipy import stats

import modelspec

YEARS, LEVELS = 15, (0.5, 0.8, 0.95)
SPEC = """\
kind: map
parameters:
  r: {value: 0.4, prior: {lognormal: [0.4, 0.4]}}
  K: {value: 1000, prior: {uniform: [700, 1500]}}
  q: {value: 0.01, prior: {lognormal: [0.01, 0.5]}}
  s: {value: 0.1, prior: {gamma: [4, 40]}}
  e: {value: 0.15, prior: {lognormal: [0.15, 0.5]}}
random: {u: {normal: [0, s]}}
states: {B: K}
equations:
  B: max(B + r*B*(1 - B/K) - min(8*t, 0.5*B), 0.01*K)*exp(u)
"""


def simulated(random):
    r, capacity, q = random.lognormal(np.log(0.4), 0.4), random.uniform(700, 1500), random.lognormal(np.log(0.01), 0.5)
    s, e, stocks = random.gamma(4, 1 / 40), random.lognormal(np.log(0.15), 0.5), [capacity]
    for year in range(YEARS - 1):
        stock = stocks[-1]
        left = stock + r * stock * (1 - stock / capacity) - min(8 * year, stock / 2)
        stocks.append(max(left, 0.01 * capacity) * random.lognormal(0, s))
    truth = {"r": r, "K": capacity, "q": q, "s": s, "e": e, "B/K": stocks[-1] / capacity}
    return truth, {"t": range(YEARS), "index": q * np.array(stocks) * random.lognormal(0, e, YEARS)}


def main(count=200):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.yaml")).write_text(SPEC)
        model = modelspec.load(path)
    ranks, poor = [], 0
    for seed in range(count):
        truth, data = simulated(np.random.default_rng([1, seed]))
        found = model.posterior(
            data=data, observe={"index": "q*B"}, sigma={"index": "e"}, of="B/K", draws=400, seed=seed
        )
        ranks.append([np.mean(found.draws[name] < value) for name, value in truth.items()])
        poor += not found.converged
    rows = [
        (
            name,
            *(f"{np.mean(abs(own - 0.5) < level / 2):.1%}" for level in LEVELS),
            f"{stats.kstest(own, 'uniform').pvalue:.2f}",
        )
        for name, own in zip(truth, np.transpose(ranks), strict=True)
    ]
    print_table(["Truth inside", *(f"the {level:.0%} interval" for level in LEVELS), "p of uniform ranks"], rows)
    print(f"{poor} of {count} samples were called poor.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
