"""The subcommands that work on files: build, check, new and schema."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from modelspec.cli.messages import example, show
from modelspec.diagnostics import Code, SpecError, counted, diagnose, printable

if TYPE_CHECKING:
    from modelspec.builder.building import Built

_EXIT_STATUS = {"built": 0, "unchanged": 0, "stale": 1, "failed": 1, "invalid": 2}


def _or_default(paths: tuple[Path, ...]) -> list[Path]:
    if not paths and not Path("specs").is_dir():
        hint = "name a spec or a folder of specs, or write one with `modelspec new NAME`"
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason="there is no folder `specs` here"))
    return list(paths) or [Path("specs")]


def _report(result: "Built", number: int, total: int) -> None:
    show(result.diagnostics)
    if result.status != "unchanged":
        click.echo(printable(f"[{number}/{total}] {result.path}: {result.status}"), err=True)


def _build_once(paths: list[Path], out: Path, **options: Any) -> int:
    from modelspec.builder.building import build

    *specs, index = build(paths, out, progress=_report, **options)
    show(index.diagnostics)
    tally = [f"{count} {status}" for status in _EXIT_STATUS if (count := sum(s.status == status for s in specs))]
    click.echo(
        printable(", ".join(tally) + (f"; open {index.path}" if not options["check"] and index.path.exists() else "")),
        err=True,
    )
    return max(_EXIT_STATUS[result.status] for result in (*specs, index))


@click.command(epilog=example("build", "build perch.yaml --out results --watch"))
@click.argument("paths", nargs=-1, type=Path, metavar="[PATH]...")
@click.option("--out", type=Path, default="generated", metavar="DIR", help="Where the files go.", show_default=True)
@click.option("--check", is_flag=True, help="Write nothing; fail if any output is missing, edited or out of date.")
@click.option("--watch", is_flag=True, help="Keep running, and rebuild a spec when it is saved.")
@click.option("--force", is_flag=True, help="Also rebuild what has not changed.")
@click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="Use N cores, and not all.")
def build(paths: tuple[Path, ...], out: Path, watch: bool, force: bool, **options: Any) -> None:
    """Write a report, an explorer and a simulator for each spec.

    A PATH is a spec or a folder of specs; the default is specs/.
    """
    if not watch:
        sys.exit(_build_once(_or_default(paths), out, force=force, **options))
    from modelspec.builder.watching import changes

    for round_number, _ in enumerate(changes(_or_default(paths))):
        try:
            _build_once(_or_default(paths), out, force=force and not round_number, **options)
        except SpecError as error:
            show(error.diagnostics)
        click.echo("watching for changes; Ctrl-C stops", err=True)


@click.command(epilog=example("check perch.yaml"))
@click.argument("paths", nargs=-1, type=Path, metavar="[PATH]...")
@click.option("--json", "as_json", is_flag=True, help="Also print the errors and warnings as one JSON object.")
def check(paths: tuple[Path, ...], as_json: bool) -> None:
    """Show every error and warning in the specs, and run nothing."""
    from modelspec.builder.checking import check as diagnostics_of

    found = diagnostics_of(_or_default(paths))
    show(found)
    groups = {"errors": [d for d in found if d.is_error], "warnings": [d for d in found if not d.is_error]}
    if as_json:
        print(json.dumps({kind: [diagnostic.to_dict() for diagnostic in group] for kind, group in groups.items()}))
    click.echo(", ".join(counted(len(group), kind[:-1]) for kind, group in groups.items()), err=True)
    sys.exit(2 if groups["errors"] else 0)


@click.command(epilog=example("new perch", "new my-cod --from cod-effort"))
@click.argument("name")
@click.option("--from", "source", metavar="SPEC", help="Copy this bundled spec. A wrong name lists them all.")
def new(name: str, source: str | None) -> None:
    """Write NAME.yaml, a commented spec to start from."""
    from modelspec.starter.templates import new as write_starter

    path = write_starter(name, source)
    click.echo(f"wrote {path}; next: modelspec build {path}", err=True)


@click.command(epilog=example("schema > modelspec.schema.json"))
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from modelspec.spec.schema import schema as spec_schema

    print(json.dumps(spec_schema(), indent=1))
