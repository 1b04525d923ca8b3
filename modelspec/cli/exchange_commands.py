"""The subcommands that write one file for other tools and readers: `import`, `export` and `report`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from modelspec.cli.analysis_commands import click_option, option_value
from modelspec.cli.messages import example, show
from modelspec.commands import EXPORT, REPORT
from modelspec.diagnostics import Diagnostic

_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")


def _announce(out: Path, warnings: Sequence[Diagnostic], as_json: bool) -> None:
    show(warnings)
    listed = [{"code": warning.code, "message": warning.message} for warning in warnings]
    print(json.dumps({"file": str(out), "warnings": listed}) if as_json else f"wrote {out}")


@click.command("import", params=[_JSON], epilog=example("import BIOMD0000000012.xml --out repressilator.yaml"))
@click.argument("file", type=Path)
@click.option("--out", type=Path, metavar="SPEC", help="The spec to write. The default is FILE's name, with .yaml.")
@click.option("--force", is_flag=True, help="Overwrite it if it exists.")
def import_(file: Path, out: Path | None, force: bool, as_json: bool) -> None:
    """Turn an SBML file into a spec."""
    from modelspec.api.exchange import write_as_spec

    out = out or Path(f"{file.stem}.yaml")
    _announce(out, write_as_spec(file, out, force), as_json)


@click.command(params=[*map(click_option, EXPORT.options), _JSON], epilog=example(f"export {EXPORT.example}"))
@click.argument("spec", type=Path)
@click.option("--out", type=Path, required=True, metavar="FILE.xml", help="The file to write.")
def export(spec: Path, out: Path, as_json: bool, **given: Any) -> None:
    """Write a spec as SBML Level 3 Version 2."""
    from modelspec.api.models import load

    options = {option.name: option_value(option, given[option.name]) for option in EXPORT.call_options}
    _announce(out, load(spec, given["variant"])._export(out, options), as_json)


@click.command(
    params=[*map(click_option, REPORT.options), _JSON],
    help=REPORT.summary,
    epilog=example(f"report {REPORT.example}", "report specs/cod-effort.yaml --set E=0.3 --out paper/cod.tex"),
)
@click.argument("spec", type=Path)
@click.option(
    "--out", type=Path, required=True, metavar="FILE", help="A .html page, or a .tex article with PDF figures."
)
@click.option("--force", is_flag=True, help="Also overwrite an article or a figure that is yours, or has been edited.")
def report(spec: Path, out: Path, force: bool, as_json: bool, **given: Any) -> None:
    from modelspec.api.models import load

    options = {option.name: option_value(option, given[option.name]) for option in REPORT.call_options}
    _announce(out, load(spec, given["variant"])._report(out, force, options), as_json)
