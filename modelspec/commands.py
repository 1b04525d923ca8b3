"""The analyses and their options, declared once for the spec, the JSON Schema, the command line and Python.

Nothing heavy is imported here, so that `--help` answers at once.
"""

from dataclasses import dataclass
from enum import Enum

METHODS = ("auto", "euler", "rk4")


class Kind(Enum):
    """The shape of an option's value."""

    NUMBER = "NUMBER"  # a constant expression
    TEXT = "TEXT"
    FLAG = "FLAG"
    NAMES = "NAME"  # names in the model
    VALUES = "NAME=VALUE"
    GRIDS = "NAME=LO:HI:N"


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    help: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Command:
    """An analysis. The function `modelspec.analyses.<name>.<name>` computes it, from a model and `own_options`."""

    name: str
    summary: str
    example: str
    own_options: tuple[Option, ...] = ()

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
                Option("vary", Kind.GRIDS, "Run a family, with N values from LO to HI."),
                Option("show", Kind.NAMES, "Draw only this state, output, yield or catch."),
                Option("log", Kind.FLAG, "Draw on a logarithmic scale."),
            ),
        ),
        Command(
            "analyze",
            "Find equilibria, their stability, the Jacobian and conserved quantities.",
            "specs/lotka-volterra-quota.yaml --set C=0.04",
        ),
    )
}
