"""A subcommand for each analysis, made from its declaration."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from modelspec.cli.messages import example, show
from modelspec.commands import Command, Kind, Option

if TYPE_CHECKING:
    from modelspec.api.models import Model

_REPEATED = (Kind.NAMES, Kind.FORMULAS, Kind.VALUES, Kind.GRIDS)


def _click_option(option: Option) -> click.Option:
    flag = [f"--{option.name}"]
    if option.kind is Kind.FLAG:
        return click.Option(flag, is_flag=True, help=option.help)
    metavar = "|".join(option.choices) or ("NAME" if option.kind is Kind.TEXT else option.kind.value)
    repeats = option.kind in _REPEATED
    return click.Option(
        flag, metavar=metavar, multiple=repeats, required=option.required, help=option.help + " Repeatable." * repeats
    )


def _value(option: Option, given: Any) -> Any:
    if option.kind not in (Kind.VALUES, Kind.GRIDS):
        return given
    values: dict[str, Any] = {}
    for text in given:
        name, _, value = (part.strip() for part in text.partition("="))
        parts = value.split(":")
        if not (name and all(parts)) or len(parts) != (3 if option.kind is Kind.GRIDS else 1):
            raise click.BadParameter(f"`{text}` is not {option.kind.value}", param_hint=f"--{option.name}")
        if name in values:
            raise click.BadParameter(f"`{name}` is given twice", param_hint=f"--{option.name}")
        values[name] = parts if option.kind is Kind.GRIDS else value
    return values


def _stream(
    command: Command,
    model: "Model",
    options: dict[str, Any],
    as_json: bool,
    plot: Path | None,
    scheduler: str | None,
    jobs: int | None,
) -> None:
    from modelspec.api.rows import RowWriter
    from modelspec.cli.execution import execution_for, uninterrupted

    if plot is not None:  # before the work, which may be long
        from modelspec.report.figures import check_picture_path

        check_picture_path(plot)
    writer = RowWriter(sys.stdout, as_json)
    with execution_for(scheduler, jobs) as execution:
        result = model._answer(
            command.name, options, execution=execution, pass_on=uninterrupted()(writer.write), keep=plot is not None
        )
    writer.finish([{"code": warning.code, "message": warning.message} for warning in result.warnings])
    show(result.warnings)
    if plot is not None:
        result.plot(plot)


def analysis_command(command: Command) -> click.Command:
    def run(spec: Path, as_json: bool, plot: Path | None, variant: str | None, **given: Any) -> None:
        options = {
            option.name: _value(option, given[option.name]) for option in command.options if option.name in given
        }
        from modelspec.api.models import load

        model = load(spec, variant)
        if command.streams_rows:
            _stream(command, model, options, as_json, plot, given["scheduler"], given["jobs"])
            return
        result = getattr(model, command.name)(**options)
        if plot is not None:
            result.plot(plot)
        show(result.warnings)
        if as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        else:
            result._print(sys.stdout)

    parameters: list[click.Parameter] = [
        click.Argument(["spec"], type=Path),
        *map(_click_option, command.options),
        click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."),
        click.Option(["--plot"], type=Path, metavar="FILE", help="Draw the result, as .png, .svg or .pdf."),
    ]
    if command.streams_rows:
        parameters += [
            click.Option(["--jobs"], type=click.IntRange(min=1), metavar="N", help="Use N cores, and not all."),
            click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler."),
        ]
    epilog = example(f"{command.name} {command.example}")
    return click.Command(command.name, params=parameters, callback=run, help=command.summary, epilog=epilog)
