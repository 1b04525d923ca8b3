"""The four commands that ask where runs end up, on the harvest models in `models/`. Needs Linux or macOS.

python benchmarks/analyses.py
"""

import sys
from pathlib import Path

import yaml
from measuring import modelspec, print_table, process


def calls_of(path):
    """`analyze`, and each entry of the spec's `analyses` as a command line."""
    yield ["analyze", path]
    for entry in yaml.safe_load(path.read_text())["analyses"]:
        ((command, options),) = entry.items()
        ((option, ranges),) = options.items()
        yield [command, path, *(f"--{option}={name}={':'.join(map(str, ends))}" for name, ends in ranges.items())]


def main():
    times = {}
    for path in sorted(Path(__file__).parent.glob("models/*.yaml")):
        imports = process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot").seconds
        for call in calls_of(path):
            done = modelspec(*call)
            assert done.status == 0, call
            times.setdefault(call[0], []).append((done.seconds / imports, path.stem))
    rows = []
    for command, own in times.items():
        (median, _), (slowest, model) = sorted(own)[len(own) // 2], max(own)
        rows.append([f"`{command}`", f"{median:.1f}", f"{slowest:.1f}", model])
    print_table(["In import times", "Median", "Slowest", "On"], rows)


if __name__ == "__main__":
    main()
