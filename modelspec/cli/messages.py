"""Diagnostics on standard error."""

from collections.abc import Sequence

import click

from modelspec import limits
from modelspec.cli.windows import is_old_console
from modelspec.diagnostics import Diagnostic


def show(diagnostics: Sequence[Diagnostic]) -> None:
    for diagnostic in diagnostics[: limits.SHOWN_DIAGNOSTICS]:
        first, *rest = str(diagnostic).split("\n")
        if not is_old_console():
            first = click.style(first, fg="red" if diagnostic.is_error else "yellow", bold=True)
        click.echo("\n".join([first, *rest, ""]), err=True)
    if len(diagnostics) > limits.SHOWN_DIAGNOSTICS:
        click.echo("... and more", err=True)


def example(*calls: str) -> str:
    """For the end of a help page. click leaves a paragraph that starts with a backspace as it is."""
    return "\b\nExample:\n" + "\n".join(f"  modelspec {call}" for call in calls)
