"""The commands that give advice, each as a whole process: the median of three rounds."""

import statistics
import tempfile
from pathlib import Path

from measuring import ROOT, modelspec, print_table

HAKE, DATA = ROOT / "specs/hake-assessment.yaml", ROOT / "specs/hake-simulated.csv"
AS_AN_ODE = f"""
extends: {HAKE.as_posix()}
kind: ode
draws: null
equations: {{B: surplus + B*(luck - 1)}}
variants:
  threshold: {{definitions: {{policy: 2*F*B if B > 0.4*K else 0}}}}
"""
RANGES = ("r=0.05:1.5", "K=200:1e4", "q=1e-6:1", "B=100:1e4")
FIT = ("--data", DATA, "--observe", "index=q*B", *(word for own in RANGES for word in ("--estimate", own)))
RISK = ("--runs", 20_000, "--since", 2025, "--ever", "B < 0.2*K")


def seconds(*arguments):
    rounds = [modelspec(*arguments) for _ in range(3)]
    assert not any(own.status for own in rounds), arguments
    return f"{statistics.median(own.seconds for own in rounds):.1f}"


def main():
    with tempfile.TemporaryDirectory() as folder:
        ode = Path(folder, "ode.yaml")
        ode.write_text(AS_AN_ODE, encoding="utf-8")
        jobs = {
            "`fit` of four values to 25 years, with intervals: a map": ("fit", HAKE, *FIT),
            "the same, as an ODE": ("fit", ode, *FIT),
            "`risk`, 20,000 runs of 55 years, with stored draws: a map": ("risk", HAKE, *RISK),
            "the same, as an ODE and from the priors": ("risk", ode, *RISK),
            "the same, sliding along a threshold": ("risk", ode, *RISK, "--variant", "threshold"),
            "`msy` of an effort": ("msy", ROOT / "specs/cod-effort.yaml", "--over", "E=0:1"),
            "`msy` of a pulse": ("msy", ROOT / "specs/pulse-harvest.yaml", "--over", "f=0:1"),
            "`optimize` of a pulse": (
                *("optimize", ROOT / "specs/pulse-harvest.yaml"),
                *("--maximize", "catch_V", "--over", "f=0:1"),
            ),
        }
        print_table(("Whole process", "Seconds"), [(name, seconds(*job)) for name, job in jobs.items()])


if __name__ == "__main__":
    main()
