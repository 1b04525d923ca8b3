"""A subcommand for each analysis, made from its declaration."""

import json
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from modelspec.cli.messages import example, show
from modelspec.commands import Command, Kind, Option
from modelspec.diagnostics import ComputationError

if TYPE_CHECKING:
    from modelspec.api.models import Model
    from modelspec.api.results import Result

_REPEATED = (
    Kind.NAMES,
    Kind.FORMULAS,
    Kind.CONDITIONS,
    Kind.SPECS,
    Kind.OBSERVED,
    Kind.SIGMAS,
    Kind.VALUES,
    Kind.POINTS,
    Kind.RANGES,
    Kind.GRIDS,
)


def click_option(option: Option) -> click.Option:
    flag = [f"--{option.name}"]
    if option.kind is Kind.FLAG:
        return click.Option(flag, is_flag=True, help=option.help)
    metavar = "|".join(option.choices) or {Kind.TEXT: "NAME", Kind.CONDITION: "CONDITION"}.get(
        option.kind, option.kind.value
    )
    repeats, text = option.kind in _REPEATED, option.help
    if option.kind is Kind.GRIDS:
        text += " LO:HI:N:log spaces them logarithmically, and A,B,C lists them."
    if repeats:
        text += " Repeatable."
    return click.Option(flag, metavar=metavar, multiple=repeats, required=option.required, help=text)


def option_value(option: Option, given: Any) -> Any:
    if option.kind is Kind.NUMBERS:
        return None if given is None else given.split(",")
    if option.kind is Kind.PAIR:
        return None if given is None else _split_at_commas(given)
    if option.kind is Kind.POINTS:
        return [_named(option, _split_at_commas(text)) for text in given]
    is_named = option.kind in (Kind.VALUES, Kind.OBSERVED, Kind.SIGMAS, Kind.RANGES, Kind.GRIDS)
    return _named(option, given) if is_named else given


def _named(option: Option, texts: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in texts:
        name, equals, written = (part.strip() for part in text.partition("="))
        value = [] if option.kind is Kind.RANGES and not equals else _value(option.kind, written)
        if not name or value is None:
            form = "NAME=LO:HI:N, NAME=LO:HI:N:log or NAME=A,B,C" if option.kind is Kind.GRIDS else option.kind.value
            raise click.BadParameter(f"`{text}` is not {form}", param_hint=f"--{option.name}")
        if name in values:
            raise click.BadParameter(f"`{name}` is given twice", param_hint=f"--{option.name}")
        values[name] = value
    return values


def _value(kind: Kind, text: str) -> Any:
    """As a spec would hold it. None if it has another form."""
    parts = [part.strip() for part in text.split(":")]
    if not all(parts):
        return None
    if kind is Kind.VALUES and text.startswith("[") and text.endswith("]"):
        items = [_value(kind, item.strip()) for item in _split_at_commas(text[1:-1])]
        return None if None in items else items
    if kind is Kind.GRIDS and len(parts) == 1:
        listed = [part.strip() for part in _split_at_commas(text)]
        has_grouped_digits = any(re.match(r"0\d", part) for part in listed)  # as in 500,1,000
        return {"values": listed} if listed[1:] and all(listed) and not has_grouped_digits else None
    if kind is Kind.GRIDS and len(parts) == 4 and parts[3].lower() == "log":
        return {"log": parts[:3]}
    if kind in (Kind.GRIDS, Kind.RANGES):
        return parts if len(parts) == (3 if kind is Kind.GRIDS else 2) else None
    return text if len(parts) == 1 else None


def _split_at_commas(text: str) -> list[str]:
    """Not at those inside brackets, as in `min(r, 1)` and `N[3,male]`."""
    parts: list[str] = []
    for piece in text.split(","):
        if parts and sum(map(parts[-1].count, "([")) > sum(map(parts[-1].count, ")]")):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return parts


def _answer(command: Command, ask: Callable[..., "Result"], given: dict[str, Any]) -> None:
    """`ask` is told where the work is done. `given` holds the options that are not the analysis's own."""
    plot, as_json, how, writer = given["plot"], given["as_json"], dict[str, Any](), None
    if plot is not None:  # before the work, which may be long
        from modelspec.report.figures import check_picture_path

        check_picture_path(plot)
    with ExitStack() as cleanup:
        if command.runs_many:
            from modelspec.cli.execution import execution_for, uninterrupted

            how["execution"] = cleanup.enter_context(execution_for(given["scheduler"], given["jobs"]))
        if command.streams_rows:
            from modelspec.api.rows import RowWriter

            writer = RowWriter(sys.stdout, as_json)
            how |= {"pass_on": uninterrupted()(writer.write), "keep": plot is not None}
        try:
            result = ask(**how)
        except (ComputationError, KeyboardInterrupt):
            if writer:
                writer.cut_short()
            raise
    if plot is not None:
        result.plot(plot)
    show(result._warnings)
    if writer:
        writer.finish([{"code": warning.code, "message": warning.message} for warning in result.warnings])
    elif as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        result._print(sys.stdout)


def _compare(command: Command, specs: Sequence[Path], options: dict[str, Any], given: dict[str, Any]) -> None:
    from modelspec.api.models import compared
    from modelspec.report.writing import check_output_path

    if given["out"] is not None:
        check_output_path(given["out"], (".html", ".htm"), "a page")
    rivals = [*specs, *options.pop("against")]

    def ask(**how: Any) -> "Result":
        result = compared(rivals, options, given["variant"], **how)
        if given["out"] is not None:
            result.to_html(given["out"])
        return result

    _answer(command, ask, given)


def _saving(command: Command, ask: Callable[..., Any], model: "Model", out: Path) -> Callable[..., "Result"]:
    from modelspec.api.saving import check_draws_path, check_fit_path

    def ask_and_save(**how: Any) -> Any:
        (result := ask(**how)).save(out)
        return result

    (check_fit_path if command.name == "fit" else check_draws_path)(out, model._spec)
    return ask_and_save


def analysis_command(command: Command) -> click.Command:
    def run(spec: Any, **given: Any) -> None:
        options = {option.name: option_value(option, given[option.name]) for option in command.call_options}
        if command.name == "compare":
            _compare(command, spec, options, given)
        else:
            from modelspec.api.models import load

            model = load(spec, given["variant"])
            ask = partial(model._answer, command.name, options)
            _answer(command, _saving(command, ask, model, given["out"]) if given.get("out") else ask, given)

    parameters: list[click.Parameter] = [
        click.Argument(["spec"], type=Path, nargs=-1 if command.name == "compare" else 1, required=True),
        *map(click_option, command.options),
        click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."),
        click.Option(["--plot"], type=Path, metavar="FILE", help="Draw the result, as .png, .svg or .pdf."),
    ]
    if command.writes:
        parameters.append(click.Option(["--out"], type=Path, metavar=command.writes[0], help=command.writes[1]))
    if command.runs_many:
        parameters += [
            click.Option(["--jobs"], type=click.IntRange(min=1), metavar="N", help="Use N cores, and not all."),
            click.Option(["--scheduler"], metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler."),
        ]
    epilog = example(f"{command.name} {command.example}")
    return click.Command(command.name, params=parameters, callback=run, help=command.summary, epilog=epilog)
