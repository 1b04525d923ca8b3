"""The analyses and their options, declared once for the spec, the JSON Schema, the command line and Python.

Nothing heavy is imported here, so that `--help` answers at once.
"""

from dataclasses import dataclass
from enum import Enum

from modelspec import limits

METHODS = ("auto", "euler", "rk4")


class Kind(Enum):
    """The shape of an option's value."""

    NUMBER = "NUMBER"  # a constant expression
    TEXT = "TEXT"
    FLAG = "FLAG"
    NAMES = "NAME"  # names in the model
    FORMULAS = "EXPR"
    VALUES = "NAME=VALUE"
    GRIDS = "NAME=LO:HI:N"


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    help: str
    choices: tuple[str, ...] = ()
    required: bool = False
    most_points: int = 0  # of all its grids together


@dataclass(frozen=True)
class Command:
    """An analysis. The function `modelspec.analyses.<name>.<name>` computes it, from a model and `own_options`."""

    name: str
    summary: str
    example: str
    own_options: tuple[Option, ...] = ()
    streams_rows: bool = False  # from an ensemble, which `--jobs` and `--scheduler` can place

    @property
    def call_options(self) -> tuple[Option, ...]:
        """The keywords of the Python method. There, the variant is chosen by `load`."""
        return (SET, *SETTINGS, *self.own_options)

    @property
    def options(self) -> tuple[Option, ...]:
        return (VARIANT, *self.call_options)

    @property
    def entry_options(self) -> tuple[Option, ...]:
        """The options of an entry under `analyses`."""
        return (*self.options, *CAPTIONS)


VARIANT = Option("variant", Kind.TEXT, "Use this variant of the spec.")
SET = Option("set", Kind.VALUES, "Change a parameter, or a state's initial value.")
SETTINGS = (
    Option("start", Kind.NUMBER, "The time at which the run starts."),
    Option("end", Kind.NUMBER, "The time at which the run ends."),
    Option("step", Kind.NUMBER, "The spacing of the output; euler and rk4 also advance by it."),
    Option("rtol", Kind.NUMBER, "The relative tolerance of each solver step."),
    Option("atol", Kind.NUMBER, "The absolute tolerance of each solver step."),
    Option("method", Kind.TEXT, "How an ODE is integrated.", METHODS),
)
CAPTIONS = (
    Option("title", Kind.TEXT, "The heading of this section of the report."),
    Option("description", Kind.TEXT, "A paragraph that opens this section of the report."),
)

COMMANDS = {
    command.name: command
    for command in (
        Command(
            "simulate",
            "Run a model, and print its time series as CSV.",
            "specs/cod-effort.yaml --set E=0.375 --end 30 --plot cod.png",
            (
                Option(
                    "vary", Kind.GRIDS, "Run a family, with N values from LO to HI.", most_points=limits.FAMILY_RUNS
                ),
                Option("show", Kind.NAMES, "Draw only this state, output, yield or catch."),
                Option("log", Kind.FLAG, "Draw on a logarithmic scale."),
            ),
        ),
        Command(
            "analyze",
            "Find equilibria, their stability, the Jacobian and conserved quantities.",
            "specs/lotka-volterra-quota.yaml --set C=0.04",
        ),
        Command(
            "sweep",
            "Run a model over a grid of values, and print how each run ends.",
            "specs/pulse-harvest.yaml --vary f=0:1:201 --of catch_V --of P --plot catch.png",
            (
                Option("vary", Kind.GRIDS, "N values from LO to HI.", required=True, most_points=limits.SWEEP_RUNS),
                Option("of", Kind.FORMULAS, "A formula to read at the end. The default is the states and catches."),
            ),
            streams_rows=True,
        ),
    )
}
