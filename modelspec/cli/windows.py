"""What the command must do differently on Windows."""

import errno
import glob
import os
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise

import click

IS_WINDOWS = os.name == "nt"
_PATH_METAVARS = ("FILE", "SPEC", "DIR")


def with_paths_expanded(group: click.Group, arguments: Sequence[str]) -> Iterator[str]:
    """Its shells leave `specs/*.yaml` to the program. click would expand every argument, and so the formula `E*N`."""
    command = group.commands.get(arguments[0]) if arguments else None
    flags_of_text = {
        flag
        for option in (command.params if command else ())
        if isinstance(option, click.Option)
        and not option.is_flag
        and not (option.metavar or "").startswith(_PATH_METAVARS)
        for flag in option.opts
    }
    for previous, argument in pairwise(["", *arguments]):
        if previous in flags_of_text or argument.startswith("-"):
            yield argument
        else:
            yield from _matches(argument)


def _matches(pattern: str) -> list[str]:
    path = os.path.expandvars(os.path.expanduser(pattern))
    if os.path.lexists(path):  # such as `cod[2].yaml`
        return [path]
    return sorted(glob.glob(path, recursive=True)) or [path]


def is_closed_pipe(error: BaseException) -> bool:
    """As after `| head`. A write then fails with EINVAL, which from a bad path would come with the path."""
    if IS_WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)


def is_old_console() -> bool:
    """One that prints colour codes as they are."""
    if not IS_WINDOWS:
        return False
    from rich.console import detect_legacy_windows

    return detect_legacy_windows()
