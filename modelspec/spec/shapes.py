"""The keys of the spec format. The reader and the JSON Schema are both made from these."""

from dataclasses import dataclass, replace
from functools import cache

from modelspec.commands import COMMANDS, SETTINGS, Kind, Option


@dataclass(frozen=True)
class Formula:
    help: str


@dataclass(frozen=True)
class Values:
    """Of an array: one formula for all elements, a list, a mapping by element, or a column of a file."""

    help: str


@dataclass(frozen=True)
class Text:
    help: str
    choices: tuple[str, ...] = ()
    hint: str = ""  # for a list or a mapping in its place, where quotes would not help


@dataclass(frozen=True)
class ListOf:
    """With no `form`, a lone value counts as a list of one."""

    help: str
    item: "Shape"
    form: tuple[str, ...] = ()
    may_be_empty: bool = False
    hint: str = "write numbers without commas in them"  # for a list that does not have its `form`


@dataclass(frozen=True)
class Named:
    """A mapping whose keys the author chooses."""

    help: str
    entry: "Shape"
    bare_names: bool = False  # a name alone stands for `{name: []}`
    noun: str = ""  # what each entry is, in messages
    takes_indices: bool = False

    @property
    def array_entry(self) -> "Shape":
        """The shape of an entry for an array."""
        if isinstance(self.entry, Formula):
            return Values(self.entry.help)
        if isinstance(self.entry, Record) and self.entry.shorthand in MAIN_KEYS:
            main = self.entry.shorthand
            return replace(self.entry, keys=self.entry.keys | {main: Values(self.entry.keys[main].help)})
        return self.entry


@dataclass(frozen=True)
class Record:
    """A mapping with fixed keys, in any case. A bare value stands for `{shorthand: value}`."""

    help: str
    keys: dict[str, "Shape"]
    shorthand: str = ""


@dataclass(frozen=True)
class Call:
    """An entry of `analyses`: a command's name, alone or with its options."""

    help: str
    commands: dict[str, Record]


Shape = Formula | Values | Text | ListOf | Named | Record | Call

DECLARING = ("parameters", "states", "inputs", "random", "definitions", "outputs", "conserved")
MAIN_KEYS = ("value", "initial")
FILE_KEYS = ("file", "column", "sheet")  # of the values of an array
FLAG = ("true", "false", "yes", "no")
_CONSTANT = Formula("A number, or a formula of parameters.")
_LABELS: dict[str, Shape] = {
    "unit": Text("The unit, shown in tables and on axes. It is checked, but never converted."),
    "description": Text("What it stands for."),
}
_GRID_FORM = ("low", "high", "count")
_GRID = Record(
    "The values to try.",
    {
        "even": ListOf(
            "Evenly spaced, with both ends.", _CONSTANT, _GRID_FORM, hint="list values as in `{values: [1, 2, 7]}`"
        ),
        "log": ListOf("Each the same multiple of the last, with both ends.", _CONSTANT, _GRID_FORM),
        "values": ListOf("The values themselves.", _CONSTANT),
    },
    "even",
)


def _option(option: Option) -> Shape:
    shapes: dict[Kind, Shape] = {
        Kind.NUMBER: Formula(option.help),
        Kind.TEXT: Text(option.help, option.choices),
        Kind.FLAG: Text(option.help, FLAG),
        Kind.NAMES: ListOf(option.help, Text("A name in the model.")),
        Kind.FORMULAS: ListOf(option.help, Formula("A formula of any names in the model.")),
        Kind.PAIR: ListOf(option.help, Formula("A formula of any names in the model.")),
        Kind.FORMULA: Formula(option.help),
        Kind.CONDITIONS: ListOf(option.help, Formula("A condition on any names in the model.")),
        Kind.SPECS: ListOf(option.help, Text("A spec.")),
        Kind.CONDITION: Formula(option.help),
        Kind.TIME: Formula(option.help),
        Kind.WHOLE: Text(option.help),
        Kind.FILE: Text(option.help),
        Kind.OBSERVED: Named(option.help, Formula("What the model predicts for that column.")),
        Kind.SIGMAS: Named(option.help, Formula("A number, or a formula of parameters and columns of the data.")),
        Kind.VALUES: Named(option.help, _CONSTANT, takes_indices=True),
        Kind.NUMBERS: ListOf(option.help, _CONSTANT),
        Kind.POINTS: ListOf(option.help, Named("Initial values.", _CONSTANT)),
        Kind.RANGES: Named(
            option.help, ListOf("A range.", _CONSTANT, ("low", "high"), may_be_empty=True), bare_names=True
        ),
        Kind.GRIDS: Named(option.help, _GRID),
    }
    return shapes[option.kind]


@cache
def options_shape(help: str, options: tuple[Option, ...]) -> Record:
    return Record(help, {option.name: _option(option) for option in options})


def _declarations(help: str, record: Record, noun: str) -> Named:
    return Named(help, record, noun=noun, takes_indices=True)


def _formulas(help: str) -> Named:
    return _declarations(help, Record("A formula.", {"value": Formula("The formula."), **_LABELS}, "value"), "formula")


def _by_name(help: str, each: str) -> Named:
    return Named(help, Formula(each), takes_indices=True)


def _pair(help: str, first: str, second: str) -> ListOf:
    return ListOf(help, _CONSTANT, (first, second), hint="write the two numbers alone, in that order, between [ ]")


_DISTRIBUTION: dict[str, Shape] = {
    "normal": _pair("A normal distribution.", "mean", "sd"),
    "lognormal": _pair("A lognormal distribution.", "median", "sd of the log"),
    "uniform": _pair("A uniform distribution.", "low", "high"),
    "gamma": _pair("A gamma distribution, whose mean is shape/rate.", "shape", "rate"),
    "beta": _pair("A beta distribution, whose mean is a/(a + b).", "a", "b"),
    "within": _pair("Where the distribution is cut off.", "low", "high"),
}
FAMILIES = tuple(key for key in _DISTRIBUTION if key != "within")
_PRIOR = Record("What is known of the value before any data. `risk` and `posterior` draw from it.", _DISTRIBUTION)
_PARAMETER = Record(
    "A constant.",
    {
        "value": _CONSTANT,
        **_LABELS,
        "range": ListOf("The values of interest.", _CONSTANT, ("low", "high")),
        "prior": _PRIOR,
    },
    "value",
)
_STATE = Record(
    "A quantity that changes over time.",
    {
        "initial": _CONSTANT,
        "min": Formula("Its lower bound: 0 unless given, -inf for none."),
        "history": Formula("What `delay` reads before the start, as a formula in t; the initial value if absent."),
        "species": Text("Whether it is an amount, which is not feasible below 0, whatever its `min`.", FLAG),
        "prior": _PRIOR,
        **_LABELS,
    },
    "initial",
)
_EVENT = Record(
    "Something that happens at an instant.",
    {
        "every": Formula("The time between firings."),
        "from": Formula("The time of the first firing, if not start + every."),
        "until": Formula("The last time at which `every` may fire."),
        "at": ListOf("Times at which it fires.", _CONSTANT),
        "when": Formula("A condition; the event fires each time that it turns true."),
        "after": Formula("How long after `when` turns true it fires."),
        "priority": Formula("Of the events that are due at one instant, the highest fires first; 0 if absent."),
        "harvest": _by_name("Amounts taken from states, capped at what is there.", "The amount."),
        "set": _by_name("New values for states or parameters.", "The new value."),
        "at_start": Text("Whether it fires if `when` is true at the start.", FLAG),
        "persistent": Text("Whether it still fires if `when` has turned false again by then.", FLAG),
        "values": Text("Whether its formulas are read as it fires, or at its trigger.", ("firing", "trigger")),
        "description": _LABELS["description"],
    },
)
_INPUT = Record(
    "A column of a data file. Each value holds until the next time.",
    {
        "file": Text("A CSV, TSV or xlsx file, relative to this one."),
        "column": Text("The name of the column or the series; that of the input if absent."),
        "time": Text("The name of the column of times; found by its name, or else the first, if absent."),
        "sheet": Text("The sheet of a workbook."),
        **_LABELS,
    },
    "file",
)
_RANDOM = Record(
    "A number that is drawn afresh at intervals.",
    {
        **_DISTRIBUTION,
        "every": Formula("The time between draws; 1 if absent."),
        "correlation": Formula("Between successive draws of a normal term, or the logs of a lognormal one."),
        **_LABELS,
    },
)
_RUN = options_shape("How the model is run.", SETTINGS)
_ANALYSIS = Call(
    "An analysis command with its options.",
    {name: options_shape(command.summary, command.entry_options) for name, command in COMMANDS.items()},
)

OVERLAY = Record(
    "Sections that are merged over the spec, key by key.",
    {
        "title": Text("The heading of the report."),
        "description": Text("What the model is about."),
        "kind": Text("Continuous time (ode) or discrete time (map).", ("ode", "map")),
        "dimensions": Named(
            "The ages, stages or places that an array may have.",
            ListOf("A range such as 1..20, or a list of names.", Text("The name of an element.")),
        ),
        "parameters": _declarations("The constants of the model.", _PARAMETER, "parameter"),
        "states": _declarations("The state variables, with their initial values.", _STATE, "state"),
        "default_min": Formula("The lower bound of each state that has no `min`: 0 unless given."),
        "definitions": _formulas("Named formulas, in any order."),
        "inputs": Named("Time series that drive the model.", _INPUT, noun="input"),
        "random": Named("Random terms. Analyses that do not draw use their medians.", _RANDOM, noun="random term"),
        "draws": Text("A CSV file of joint draws, relative to this one, such as `posterior --out` writes."),
        "equations": _by_name("Each state's rate of change, or in a map its next value.", "Without harvest."),
        "harvest": _by_name("What is taken from a state, and counted as catch.", "The harvest."),
        "outputs": _formulas("Named formulas that a run reports."),
        "conserved": _formulas("Formulas that the author claims are conserved."),
        "events": Named("Timed and triggered events.", _EVENT, noun="event"),
        "simulation": replace(
            _RUN,
            keys={
                **_RUN.keys,
                "time_unit": Text("The unit of time, for labels and the check of units."),
                "triggers": Text("Whose rules triggered events follow.", ("spec", "sbml")),
            },
        ),
        "analyses": ListOf("What the report holds beyond its automatic part.", _ANALYSIS),
    },
)
SPEC = Record(
    "A harvest or population model.",
    {
        "format": Text("The version of the spec format; 1 if absent."),
        "name": Text("The name of the output folder; the file's stem if absent."),
        "extends": Text(
            "The path of a spec that this one is merged over, relative to this file.",
            hint="name one file, as in `extends: _base.yaml`; that file may extend another",
        ),
        **OVERLAY.keys,
        "variants": Named("Other versions of the model.", OVERLAY, noun="variant"),
    },
)
