"""The entry point, which turns every failure into a message and an exit status."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from modelspec.cli import exchange_commands, project_commands, windows
from modelspec.cli.analysis_commands import analysis_command
from modelspec.cli.messages import example, show
from modelspec.cli.overview import ByQuestion
from modelspec.commands import COMMANDS
from modelspec.diagnostics import Code, ModelspecError, SpecError, diagnose
from modelspec.version import VERSION

_INTERRUPTED = 130


@click.group(
    cls=ByQuestion,
    commands=[
        project_commands.build,
        project_commands.check,
        project_commands.new,
        project_commands.schema,
        exchange_commands.import_,
        exchange_commands.export,
        exchange_commands.report,
        *map(analysis_command, COMMANDS.values()),
    ],
    epilog=example("new perch", "msy perch.yaml --over E", "report perch.yaml --out perch.html"),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="modelspec")
def modelspec() -> None:
    """Compile harvest and population models from YAML specs."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    try:
        return _status_of(sys.argv[1:] if arguments is None else arguments)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("interrupted", err=True)
        return _INTERRUPTED
    except ModelspecError as error:
        show(error.diagnostics)
        return 2 if isinstance(error, SpecError) else 1
    except Exception as error:
        if windows.is_closed_pipe(error):
            _discard_output()
            return 1
        if os.environ.get("MODELSPEC_TRACEBACK"):
            raise
        show([diagnose(Code.INTERNAL, reason=f"{type(error).__name__}: {error}")])
        return 1


def _status_of(arguments: Sequence[str]) -> int:
    if windows.IS_WINDOWS:
        arguments = list(windows.with_paths_expanded(modelspec, arguments))
    status = 0
    try:
        modelspec.main(arguments, prog_name="modelspec", standalone_mode=False)
    except SystemExit as stop:
        status = int(stop.code or 0)
    sys.stdout.flush()  # now, while a failure can be handled
    return status


def _discard_output() -> None:
    """Python would try again on its way out to write what is left, and complain."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def main() -> None:
    # The matrices are small, so a pool of BLAS threads only costs time to start, and competes with our own workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        # Under PYTHONUNBUFFERED, the rest of a write that Ctrl-C cuts short would be lost.
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", False)), line_buffering=True
        )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    # Importing sympy makes objects by the hundred thousand and frees none, so sweeping them again and again is waste.
    gc.set_threshold(200_000, 20, 100)
    status = run()
    gc.freeze()  # and so is a last sweep on the way out
    sys.exit(status)
