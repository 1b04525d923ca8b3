"""`sensitivity` on each bundled spec, alone and with a range for each of up to three parameters. Needs Linux or macOS.

python benchmarks/sensitivity.py
"""

import sys

from measuring import ROOT, modelspec, print_table, process

from modelspec import load


def main():
    times = {"elasticities": [], "with Sobol's indices": []}
    for path in sorted((ROOT / "specs").glob("*.yaml")):
        positive = [(name, value) for name, value in load(path).parameters.items() if value > 0]
        ranges = [f"--over={name}={0.9 * value}:{1.1 * value}" for name, value in positive[:3]]
        imports = process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot").processor_seconds
        for own, options in zip(times.values(), ([], ranges), strict=True) if ranges else ():
            done = modelspec("sensitivity", path, *options)
            assert done.status == 0, path
            own.append((done.processor_seconds / imports, path.stem))
    rows = [
        [name, f"{sorted(own)[len(own) // 2][0]:.1f}", f"{max(own)[0]:.1f}", max(own)[1]] for name, own in times.items()
    ]
    print_table(["In import times", "Median", "Slowest", "On"], rows)


if __name__ == "__main__":
    main()
