"""`python simulator.py`."""

import argparse
import os
import sys
from collections.abc import Callable

from modelspec.codegen.runtime.records import Run, SimulationError, write_csv


def print_run(simulate: Callable[..., Run]) -> None:
    parser = argparse.ArgumentParser(description="Run the model, and print its time series as CSV.")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    for option in ("--start", "--end", "--step", "--rtol", "--atol"):
        parser.add_argument(option, type=float)
    options = vars(parser.parse_args())
    try:
        options["set"] = {name: float(value) for name, _, value in (pair.partition("=") for pair in options["set"])}
        run = simulate(**options)
    except ValueError as error:
        parser.error(str(error))
    except SimulationError as error:
        sys.exit(f"error: {error}")
    for _, _, message in run.warnings:
        print(f"warning: {message}", file=sys.stderr)
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        write_csv(sys.stdout, run, run.columns)
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
