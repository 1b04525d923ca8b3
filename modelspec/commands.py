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
    FORMULA = "FORMULA"
    PAIR = "EXPR,EXPR"
    CONDITIONS = "CONDITION"
    CONDITION = "TEST"
    TIME = "T"  # a constant expression, of either sign
    WHOLE = "N"
    FILE = "FILE"  # of data
    OBSERVED = "COLUMN=EXPR"
    SIGMAS = "COLUMN=SIGMA"
    SPECS = "SPEC"  # paths, or the names of bundled specs
    VALUES = "NAME=VALUE"
    NUMBERS = "N,N,..."
    POINTS = "NAME=VALUE,..."  # of states
    RANGES = "NAME=LO:HI"  # or a bare name, for the parameter's own `range`
    GRIDS = "NAME=LO:HI:N"  # or with `:log` after it, or NAME=A,B,C


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    help: str
    choices: tuple[str, ...] = ()
    required: bool = False
    most_points: int = 0  # of all its grids together
    roles: tuple[str, ...] = ("parameter", "state")  # of the names in it
    single: bool = False  # it takes one name


@dataclass(frozen=True)
class Command:
    """An analysis. The function `modelspec.analyses.<name>.<name>` computes it, from a model and `own_options`."""

    name: str
    summary: str
    example: str
    own_options: tuple[Option, ...] = ()
    runs_many: bool = False  # on the ensemble engine, which `--jobs` and `--scheduler` can place
    streams_rows: bool = False
    writes: tuple[str, str] | None = None  # what `--out` takes, and does
    one_of: tuple[str, ...] = ()  # options of which exactly one must be given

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
OBSERVATIONS = (
    Option("data", Kind.FILE, "The observations: a CSV, TSV or xlsx file.", required=True),
    Option("observe", Kind.OBSERVED, "A column, and the formula that predicts it.", required=True),
)
ABOUT_THE_DATA = (
    Option("error", Kind.TEXT, "How observations scatter; lognormal if absent.", ("lognormal", "normal")),
    Option(
        "sigma",
        Kind.SIGMAS,
        "A column's standard deviation, of the logs if lognormal: a number, a formula of parameters, "
        "or a column of the data. It is estimated if absent.",
    ),
    Option("time", Kind.TEXT, "The column of times, if neither its name nor its place shows that."),
    Option("sheet", Kind.TEXT, "The sheet of a workbook."),
)
PEELS = Option("peels", Kind.WHOLE, "Estimate again with the last 1 to N times left out, and give Mohn's rho.")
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
            "Find the equilibria, their stability, and what is conserved.",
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
            runs_many=True,
            streams_rows=True,
        ),
        Command(
            "sensitivity",
            "Rank the parameters by their effect on the end of a run.",
            "specs/cod-effort.yaml --of yield_N --over r=0.5:1 --over K=8000:12000 --plot bars.png",
            (
                Option("of", Kind.FORMULAS, "A formula to read at the end. The default is the states and catches."),
                Option("over", Kind.RANGES, "A parameter or an initial value, and its range, for Sobol's indices."),
                Option("runs", Kind.WHOLE, "The most runs to make for those; 6,000 to 200,000 if absent."),
                Option("seed", Kind.WHOLE, "The same seed gives the same runs; 0 if absent."),
            ),
            runs_many=True,
        ),
        Command(
            "phase",
            "Draw the flow, nullclines, equilibria, manifolds and runs.",
            "specs/lotka-volterra-crowding.yaml --over x=-1.5:1.5 --starts x=1,y=4 --plot phase.png",
            (
                Option("over", Kind.RANGES, "The window of a state.", roles=("state",)),
                Option("starts", Kind.POINTS, "Draw the run from this start.", roles=("state",)),
            ),
        ),
        Command(
            "basin",
            "Find the attractors, and the fate of each start on a grid.",
            "specs/lotka-volterra-quota.yaml --vary x=0.03:1.5:70 --vary y=0.5:50:70 --plot basins.png",
            (
                Option(
                    "vary",
                    Kind.GRIDS,
                    "N starts from LO to HI.",
                    required=True,
                    most_points=limits.BASIN_STARTS,
                    roles=("state",),
                ),
            ),
            runs_many=True,
        ),
        Command(
            "bifurcate",
            "Follow the equilibria over a range, and locate bifurcations.",
            "specs/lotka-volterra-quota.yaml --over C=0:0.1 --plot branches.png",
            (
                Option(
                    "over",
                    Kind.RANGES,
                    "The parameter, and its range.",
                    required=True,
                    roles=("parameter",),
                    single=True,
                ),
            ),
            runs_many=True,
        ),
        Command(
            "drift",
            "Measure how Euler's method or RK4 breaks what is conserved.",
            "specs/lotka-volterra.yaml --method euler --steps 0.1,0.01 --within 0.02 --plot drift.png",
            (
                Option("steps", Kind.NUMBERS, "The steps to try."),
                Option("within", Kind.NUMBER, "Find the largest step whose relative drift is at most this."),
            ),
            runs_many=True,
        ),
        Command(
            "msy",
            "Find the largest yield that a stable state sustains.",
            "specs/cod-effort.yaml --over E=0:1 --plot yield.png",
            (
                Option("over", Kind.RANGES, "A control, and its range.", required=True, roles=("parameter",)),
                Option("of", Kind.FORMULA, "What to make largest, such as a profit. The default is all the harvest."),
            ),
            runs_many=True,
        ),
        Command(
            "optimize",
            "Find the values that give the best result at the end of a run.",
            'specs/pulse-harvest.yaml --maximize catch_V --over f=0:1 --keep "P >= 0.01" --plot best.png',
            (
                Option("over", Kind.RANGES, "A parameter or an initial value, and its range.", required=True),
                Option("maximize", Kind.FORMULA, "The formula to make largest, read at the end."),
                Option("minimize", Kind.FORMULA, "The formula to make smallest, read at the end."),
                Option("keep", Kind.CONDITIONS, "A condition that must hold throughout the run."),
            ),
            runs_many=True,
            one_of=("maximize", "minimize"),
        ),
        Command(
            "compare",
            "Set specs and their variants side by side.",
            "specs/krill-whale-fishing.yaml specs/krill-whale.yaml --out krill.html",
            (Option("against", Kind.SPECS, "Other specs, by their path or by the name of a bundled one."),),
            runs_many=True,
            writes=("FILE.html", "Write a self-contained page."),
        ),
        Command(
            "fit",
            "Estimate parameters from data, by maximum likelihood.",
            "specs/hake-assessment.yaml --data specs/hake-simulated.csv --observe index=q*B "
            "--estimate r --estimate K --estimate q",
            (
                *OBSERVATIONS,
                Option("estimate", Kind.RANGES, "A parameter or an initial value, and its range.", required=True),
                *ABOUT_THE_DATA,
                PEELS,
            ),
            runs_many=True,
            writes=("SPEC", "Save the estimates as a spec that extends this one."),
        ),
        Command(
            "posterior",
            "Estimate from priors and data, with process error.",
            "specs/hake-assessment.yaml --data specs/hake-simulated.csv --observe index=q*B --of r*K/4",
            (
                *OBSERVATIONS,
                *ABOUT_THE_DATA,
                Option("of", Kind.FORMULAS, "A formula to estimate too, read at the last observation."),
                Option("kobe", Kind.PAIR, "The stock and the pressure on it, each over its reference: B/Bmsy,F/Fmsy."),
                Option("draws", Kind.WHOLE, "How many effective draws to go on to; 1,000 if absent."),
                Option("seed", Kind.WHOLE, "The same seed gives the same draws; 0 if absent."),
                PEELS,
            ),
            runs_many=True,
            writes=("SPEC", "Save a spec that extends this one, with the draws in a CSV file beside it."),
        ),
        Command(
            "risk",
            "Give the chance of a condition, from many random runs.",
            'specs/hake-assessment.yaml --variant quota --since 2025 --ever "B < 0.2*K" --plot fan.png',
            (
                Option("runs", Kind.WHOLE, "How many runs to make; 10,000 if absent."),
                Option("seed", Kind.WHOLE, "The same seed gives the same runs; 0 if absent."),
                Option("ever", Kind.CONDITION, "Give the chance that this holds at some time."),
                Option("since", Kind.TIME, "Count the condition and the catch from this time on."),
                Option("vary", Kind.GRIDS, "Try N policies from LO to HI.", most_points=limits.FAMILY_RUNS),
                Option("accept", Kind.NUMBER, "Find the policy with the largest catch whose chance is at most this."),
            ),
            runs_many=True,
        ),
    )
}
# These are no analyses, but take the options that those share.
REPORT = Command(
    "report", "Write the report as one HTML file, or as a LaTeX article.", "specs/cod-effort.yaml --out cod.html"
)
EXPORT = Command("export", "Write a spec as SBML.", "specs/pulse-harvest.yaml --out pulse-harvest.xml")
