"""The command line."""

import argparse
import sys
from collections.abc import Callable

import numpy as np

from modelspec.codegen.standalone.machinery.course import Run, SimulationError


def print_run(simulate: Callable[..., Run]) -> None:
    parser = argparse.ArgumentParser(description="Run the model, and print its time series as CSV.")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    for option in ("--start", "--end", "--step", "--rtol", "--atol"):
        parser.add_argument(option, type=float)
    options = vars(parser.parse_args())
    try:
        given = {name: float(value) for name, _, value in (pair.partition("=") for pair in options.pop("set"))}
        run = simulate(given, **options)
    except ValueError as error:
        parser.error(str(error))
    except SimulationError as error:
        sys.exit(f"error: {error}")
    sys.stderr.writelines(f"warning: {message}\n" for _, _, message in run.warnings)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        print(*run.columns, sep=",")
        for row in np.column_stack([run[name] + 0.0 for name in run.columns]).tolist():
            print(",".join("" if np.isnan(x) else repr(x).removesuffix(".0") for x in row), flush=True)
    except BrokenPipeError:  # as with `| head`
        sys.stdout = None
