"""How long whole commands take, as a multiple of importing the usual libraries. Needs Linux or macOS.

python benchmarks/commands.py
"""

import os
import statistics
import sys
import tempfile
from itertools import count
from pathlib import Path

from measuring import ROOT, modelspec, print_table, process

ROUNDS = 3
TWO_STATES = """\
parameters: {{r: 0.75, K: 1e4, b: 0.05, price: 50, cost: {}, kappa: 1/4}}
states: {{N: K, A: 10}}
equations: {{N: r*N*(1 - N/K), A: kappa*(price*b*N - cost)/cost}}
harvest: {{N: b*A*N}}
simulation: {{end: 400, step: 1}}
"""


def main():
    specs, costs = sorted((ROOT / "specs").glob("*.yaml")), count(3000)
    with tempfile.TemporaryDirectory() as folder:

        def rebuild():
            Path(folder, "cod.yaml").write_text(TWO_STATES.format(next(costs)))
            return modelspec("build", "cod.yaml", cwd=folder)

        work = {
            "imports": lambda: process(sys.executable, "-c", "import sympy, scipy.integrate, matplotlib.pyplot"),
            **{spec.stem: lambda spec=spec: modelspec("simulate", spec) for spec in specs},
            "`simulate` of pulse-harvest, with an empty cache": lambda: modelspec(
                "simulate", specs[-1], env=os.environ | {"MODELSPEC_CACHE": tempfile.mkdtemp(dir=folder)}
            ),
            "`build` of a two-state spec, after a parameter edit": rebuild,
            "`build` of the thirteen specs, with nothing changed": lambda: modelspec("build", cwd=ROOT),
            "`--help`": lambda: modelspec("--help"),
        }
        # In turns, so that a busy spell of the machine falls on all alike. The first round only warms up.
        _, *rounds = ({name: run() for name, run in work.items()} for _ in range(1 + ROUNDS))
    assert all(done.status == 0 for one in rounds for done in one.values())
    seconds = {name: statistics.median(one[name].seconds for one in rounds) for name in work}
    fastest, *_, slowest = sorted((spec.stem for spec in specs), key=seconds.get)
    labels = {"imports": "importing sympy, scipy.integrate and matplotlib.pyplot"}
    labels |= {
        fastest: f"`simulate`, the quickest spec ({fastest})",
        slowest: f"`simulate`, the slowest spec ({slowest})",
    }
    labels |= {name: name for name in work if name.startswith("`")}
    rows = [
        [text, f"{seconds[name]:.2f}", f"{seconds[name] / seconds['imports']:.2f}"] for name, text in labels.items()
    ]
    print_table(["Whole process", "Seconds", "Times the imports"], rows)
    grid = ["--vary", "x=0.032:1.5:1000", "--vary", "y=0.53:52:1000"]
    million = modelspec("sweep", ROOT / "specs/lotka-volterra-quota.yaml", *grid)
    assert million.status == 0
    print(f"A sweep of a million members: {million.seconds:.1f} s, {million.megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
