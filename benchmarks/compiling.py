"""What the first call for a model costs, by the size of the model and of the job.

python benchmarks/compiling.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import print_table

MEMBERS = (1, 4, 5, 16, 256)
_TIMED = """
import os, sys, time, modelspec, modelspec.analyses.sweep
os.environ["MODELSPEC_CACHE"], model = sys.argv[1], modelspec.load(sys.argv[2])
start = time.perf_counter()
model.sweep(vary={"x0": (0.5, 1 if sys.argv[3] != "1" else 0.5, int(sys.argv[3]))})
print(time.perf_counter() - start)
"""


def spec_of(rates):
    states = ", ".join(f"x{i}: 0.5" for i in range(len(rates)))
    return f"states: {{{states}}}\nequations:\n" + "".join(f"  x{i}: {rate}\n" for i, rate in enumerate(rates))


def competitors(count, seed):
    weights = np.random.default_rng(seed).random((count, count)) / count + np.eye(count)
    sums = (" - ".join(f"{weight:.4f}*x{j}" for j, weight in enumerate(row)) for row in weights)
    return spec_of([f"x{i}*(1 - {crowding})" for i, crowding in enumerate(sums)])


def coast(count, seed):
    neighbours = (f"x{max(i - 1, 0)} - 2*x{i} + x{min(i + 1, count - 1)}" for i in range(count))
    return spec_of([f"x{i}*(1 - x{i}) + {200 + seed}*({flux})" for i, flux in enumerate(neighbours)])


def main():
    with tempfile.TemporaryDirectory() as cache:

        def seconds(text, members):
            path = Path(cache, "model.yaml")
            path.write_text(text)
            return f"{float(subprocess.check_output([sys.executable, '-c', _TIMED, cache, path, str(members)])):.2f}"

        first = [seconds(competitors(2, 0), members) for members in (1, 256)]
        print(f"With an empty cache, which compiles the kernel: {first[0]} s for one member, {first[1]} s for 256.\n")
        models = {
            "2 species": (competitors, 2),
            "30 species, dense": (competitors, 30),
            "400 cells, stiff": (coast, 400),
        }
        # Each has other numbers in its formulas, so none finds the code of the one before.
        rows = [[name, *(seconds(make(size, n), n) for n in MEMBERS)] for name, (make, size) in models.items()]
    print_table(["Seconds for a new model's first sweep", *(f"{n} members" for n in MEMBERS)], rows)


if __name__ == "__main__":
    main()
