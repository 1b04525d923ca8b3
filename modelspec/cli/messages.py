"""Diagnostics on standard error."""

from collections.abc import Sequence

import click

from modelspec import limits
from modelspec.diagnostics import Diagnostic


def show(diagnostics: Sequence[Diagnostic]) -> None:
    for diagnostic in diagnostics[: limits.SHOWN_DIAGNOSTICS]:
        first, *rest = str(diagnostic).split("\n")
        colour = "red" if diagnostic.is_error else "yellow"
        click.echo("\n".join([click.style(first, fg=colour, bold=True), *rest, ""]), err=True)
    if len(diagnostics) > limits.SHOWN_DIAGNOSTICS:
        click.echo("... and more", err=True)


def example(*calls: str) -> str:
    """For the end of a help page. click leaves a paragraph that starts with a backspace as it is."""
    return "\b\nExample:\n" + "\n".join(f"  modelspec {call}" for call in calls)
