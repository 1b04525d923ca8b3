"""The four commands that ask where runs end up, on the harvest models in `models/`. Needs Linux or macOS.

python benchmarks/analyses.py [MODEL ...]

Each figure is the processor time of a whole process, over that of importing sympy, scipy and matplotlib just before.
"""

import sys
from pathlib import Path
from statistics import median

import yaml
from measuring import modelspec, print_table, process

COMMANDS = ("analyze", "bifurcate", "msy", "basin")


def arguments_of(options):
    for option, given in options.items():
        if isinstance(given, dict):
            yield from (f"--{option}={name}={':'.join(map(str, ends))}" for name, ends in given.items())
        else:
            yield f"--{option}={given}"


def ratios_of(path):
    """By command: `analyze`, and each entry of the spec's `analyses`."""
    calls = {"analyze": {}}
    for entry in yaml.safe_load(path.read_text())["analyses"]:
        calls |= entry
    imports = process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot").processor_seconds
    ratios = {}
    for command, options in calls.items():
        done = modelspec(command, path, *arguments_of(options))
        assert done.status == 0, (command, path)
        ratios[command] = done.processor_seconds / imports
    return ratios


def main(names):
    paths = sorted(Path(__file__).parent.glob("models/*.yaml"))
    ratios = {path.stem: ratios_of(path) for path in paths if path.stem in names or not names}
    medians = {c: median(own[c] for own in ratios.values() if c in own) for c in set().union(*ratios.values())}
    rows = (ratios | {"the median": medians}).items()
    print_table(
        ["In import times", *(f"`{command}`" for command in COMMANDS)],
        [[name, *(f"{own[c]:.1f}" if c in own else "" for c in COMMANDS)] for name, own in rows],
    )


if __name__ == "__main__":
    main(sys.argv[1:])
