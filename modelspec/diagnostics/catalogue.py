"""Every error and warning. Messages are made from these entries, and so is docs/errors.md.

A code keeps its meaning for good: add new ones, and never renumber.
"""

from dataclasses import dataclass
from enum import Enum

GROUPS = {
    "E1": "Files",
    "E2": "Sections and keys",
    "E3": "Formulas",
    "E4": "Names and values",
    "E5": "Calls and builds",
    "E6": "Runs",
    "W1": "Warnings about a spec or a build",
    "W2": "Warnings about a run",
    "W3": "Warnings about an analysis",
}


@dataclass(frozen=True)
class Message:
    code: str
    message: str
    hint: str
    meaning: str = ""  # for the docs, where the message alone does not tell


class Code(Enum):
    UNREADABLE = Message("E101", "cannot read `{path}`: {reason}", "check the path and the file's permissions")
    NOT_TEXT = Message("E102", "this is not a text file: {reason}", "save the spec as plain text, in UTF-8")
    YAML_SYNTAX = Message("E103", "this is not valid YAML: {reason}", "check the indentation and the brackets")
    DUPLICATE_KEY = Message("E104", "`{key}` is given twice; the first is on line {line}", "keep one of the two")
    MIXED_INDENT = Message(
        "E105", "tabs and spaces are mixed, and the meaning depends on the width of a tab", "indent with spaces"
    )
    TOO_LARGE = Message("E106", "{what} is past the limit of {limit}", "the limits are listed in docs/spec.md")
    SPLIT_AT_COMMA = Message(
        "E107",
        "inside {{ }} or [ ] a comma ends the value, which cuts this formula in two",
        'put the formula in quotes, as in {x: "max(a, b)"}, or on a line of its own',
    )
    EXTENDS_CYCLE = Message("E108", "`extends` goes round in a circle: {chain}", "one of these specs must stand alone")
    NEWER_FORMAT = Message(
        "E109", "this spec has format {found}, and this modelspec reads up to {known}", "install a newer modelspec"
    )
    BAD_SBML = Message("E110", "this is not valid SBML: {reason}", "correct it in the tool that made it")
    UNSUPPORTED_SBML = Message("E111", "{what} is not supported", "docs/sbml.md lists what is")
    BAD_DATA = Message(
        "E112",
        "{place}: {fault}",
        "correct the data file",
        "a data file is ambiguous or impossible; the message names the row and the column",
    )

    UNKNOWN_KEY = Message("E201", "`{key}` is not a key of {owner}", "remove it, or check its indentation")
    MISSING_KEY = Message("E202", "{owner} has no `{key}`", "add it")
    WRONG_SHAPE = Message("E203", "{owner} should be {expected}", "docs/spec.md has an example of each section")
    UNKNOWN_CHOICE = Message("E204", "`{word}` is not {what}", "check the spelling")
    NO_EQUATION = Message("E205", "the state `{name}` has no equation", "add one under `equations`")
    BAD_EVENT = Message("E206", "the event `{name}` {fault}", "an event has `every` or `at`, or else `when`")
    NOTHING_TO_REMOVE = Message("E207", "`null` removes a key, but there is no `{key}` to remove", "check the spelling")
    UNSAFE_NAME = Message(
        "E208",
        "`{name}` cannot name {what}",
        "use letters, digits, spaces, `-`, `_` and `.`, and start with a letter or a digit",
    )

    SYNTAX = Message(
        "E301",
        "{reason}",
        "docs/spec.md lists the operators and functions",
        "the formula cannot be read; the message says where it goes wrong",
    )
    UNDECLARED = Message("E302", "`{name}` is not declared", "declare it under `parameters`, `states` or `definitions`")
    MISSING_OPERATOR = Message("E303", "there is no operator between `{left}` and `{right}`", "a product needs `*`")
    UNKNOWN_FUNCTION = Message("E304", "`{name}` is not a function", "docs/spec.md lists the functions")
    ARGUMENT_COUNT = Message("E305", "`{name}` takes {expected}, not {found}", "check the commas and brackets")
    COMMA_IN_NUMBER = Message(
        "E306",
        "the comma in `{text}` could be a decimal mark or a thousands separator",
        "write numbers without commas, as in 1000 or 1.5",
    )
    NOT_A_CONDITION = Message(
        "E307", "`{text}` is a number, and a condition is needed here", "compare it, as in `x > 0`"
    )
    BAD_INDEX = Message(
        "E308",
        "{fault}",
        "docs/guides/arrays.md shows how indices are written",
        "an index, or a key that has some, does not fit its array",
    )

    BAD_NAME = Message("E401", "`{name}` cannot be declared: {reason}", "choose another name")
    DECLARED_TWICE = Message("E402", "`{name}` is already {role}, on line {line}", "rename one of the two")
    CIRCULAR = Message("E403", "`{name}` is defined from itself: {chain}", "give one of these a value of its own")
    NOT_CONSTANT = Message(
        "E404", "{owner} must be constant, but `{name}` changes over time", "use numbers and parameters only"
    )
    WRONG_TARGET = Message("E405", "`{name}` is not {expected}", "declare it under `states`")
    BAD_VALUE = Message(
        "E406",
        "{owner} {fault}",
        "correct the value, or the parameters that it is made from",
        "a value is out of range, or not finite",
    )
    BELOW_MIN = Message(
        "E407",
        "`{name}` starts at {value}, below its `min` of {minimum}",
        "a state has `min: 0` unless it says otherwise; write `min: -inf` for one that may be negative",
    )
    NOT_DRAWABLE = Message(
        "E408",
        "`{name}` cannot be drawn here: {reason}",
        "docs/spec.md says what a random term may rest on",
        "a term that is correlated, cut off, gamma, beta or estimated is drawn before the run, and this one cannot be",
    )
    BAD_DRAWS = Message(
        "E409", "the draws in `{file}` cannot be used: {reason}", "`posterior --out` writes them afresh"
    )

    BAD_CALL = Message(
        "E501", "{reason}", "`--help` shows how the command is used", "an option or argument of the call is wrong"
    )
    SAME_NAME = Message("E502", "`{other}` is also named `{name}`", "give one of the two another `name`")
    IN_THE_WAY = Message(
        "E503", "`{path}` is in the way, and this command did not make it", "move it, or choose another place"
    )
    UNWRITABLE = Message("E504", "cannot write `{path}`: {reason}", "check the folder, its permissions and free space")
    STALE = Message(
        "E505",
        "`{path}` {fault}",
        "run `modelspec build`",
        "`build --check` found output that is missing, edited or out of date",
    )
    NOT_EXPORTABLE = Message("E506", "{what} cannot be written as SBML", "docs/sbml.md lists what can")
    INTERNAL = Message("E599", "modelspec itself failed: {reason}", "this is a defect: please report it, with the spec")

    UNDEFINED = Message(
        "E601",
        "{detail}",
        "guard the term with `if`, or keep the state away from that value",
        "a term has no finite value and no limit; the message names it, with the time and the state",
    )
    BLOW_UP = Message(
        "E602", "{detail}", "check the signs in its equation, or end the run earlier", "a state grows without limit"
    )
    PILE_UP = Message(
        "E603",
        "{detail}",
        "make the event move the state well clear of its own trigger",
        "events or switches come ever faster, or trigger one another without end",
    )
    RUN_TOO_LARGE = Message(
        "E604",
        "{detail}",
        "shorten the run, or use a larger `step` or `every`",
        "the run is past a limit on rows, events or steps",
    )
    SOLVER_STUCK = Message(
        "E605",
        "{detail}",
        "look for a rate that jumps or grows without limit there",
        "the solver cannot go on, as a rate grows without limit or a slide is not defined",
    )
    WORKERS_LOST = Message(
        "E606", "the workers cannot be reached: {reason}", "check the address, and that they are running"
    )
    NO_ANSWER = Message(
        "E607",
        "there is no {what}: {reason}",
        "`simulate` shows what one run does",
        "the question has no answer for this model, such as a long run where the rates drift for ever",
    )

    UNUSED = Message("W101", "the {role} `{name}` is never used", "use it or remove it; is it misspelt?")
    LEGACY_ENCODING = Message(
        "W102", "this file is not UTF-8, and was read as Windows-1252", "if this line looks wrong, save it as UTF-8"
    )
    HARVESTED_TWICE = Message(
        "W103",
        "the equation of `{name}` already subtracts this harvest, so it is taken twice",
        "leave the harvest out of `equations`",
    )
    EDIT_KEPT = Message("W104", "`{path}` had been edited; that version is kept as `{copy}`", "edit the spec instead")
    ORPHAN = Message("W105", "`{path}` was built from a spec that is no longer here", "delete it if it is not needed")
    SBML_CHANGED = Message(
        "W106",
        "{detail}",
        "docs/sbml.md says more",
        "something is renamed, left out or read otherwise between SBML and a spec",
    )
    DATA_DOUBT = Message(
        "W107",
        "{detail}",
        "check that this is what you mean",
        "data are read in a way that may not be meant, or a time series is stretched to cover the run",
    )
    UNITS_CLASH = Message(
        "W110",
        "{detail}",
        "is a factor missing, or is a `unit` wrong?",
        "terms that are added, compared or chosen between have different units",
    )
    RATE_UNIT = Message(
        "W111",
        "{detail}",
        "is a factor missing, or is a `unit` or the `time_unit` wrong?",
        "an equation or a harvest is not in its state's unit per `time_unit`, or per step in a map",
    )
    IMPURE_ARGUMENT = Message(
        "W112", "{detail}", "divide it by a value in the same unit", "the argument of `exp` or `log` has a unit"
    )
    VALUE_UNIT = Message(
        "W113",
        "{detail}",
        "is a factor missing, or is a `unit` wrong?",
        "a formula is not in the unit of the name that it gives a value",
    )
    TIME_UNIT = Message(
        "W114", "{detail}", "give it in the `time_unit`", "a time of an event or of the run is not in the `time_unit`"
    )

    REACHED_BOUND = Message(
        "W201", "{detail}", "if the state may go lower, give it another `min`", "a state was stopped by its lower bound"
    )
    NO_VALUE = Message(
        "W202", "{detail}", "guard the term with `if`", "an output has no finite value in some rows; the run goes on"
    )
    UNDERFLOW = Message(
        "W203",
        "{detail}",
        "if it should recover from there, model its logarithm",
        "a state fell below 1e-280, and was taken as 0",
    )
    ROUNDING = Message(
        "W204",
        "{detail}",
        "rewrite its rate so that no two nearly equal terms are subtracted",
        "a state is so small that the rounding error of its rate blurs it",
    )
    NEGATIVE_HARVEST = Message(
        "W205",
        "{detail}",
        "write `max(0, ...)` if nothing should be taken then",
        "a harvest is negative, so it adds to the stock",
    )
    GRAZING = Message(
        "W206",
        "{detail}",
        "move the threshold away from the level at which the state settles",
        "a trigger was reached so slowly that its time is uncertain",
    )
    SENSITIVE = Message(
        "W207",
        "from t = {time} on, `{name}` may be off by more than a millionth of its largest value: {evidence}",
        "the model may be chaotic or on a knife edge; trust the pattern there, and not single values",
    )
    FIXED_STEP = Message(
        "W208",
        "{detail}",
        "`method: auto` finds the moment of each",
        "`euler` and `rk4` read conditions only at their steps",
    )
    EVENT_ON_SLIDE = Message(
        "W209",
        "{detail}",
        "write the event in terms of the states, or make the rule a steep ramp",
        "an event reads a value that has no single meaning while the state slides along a threshold",
    )
    RUNS_FAIL = Message("W210", "{count} runs end as `{word}`; the first, {first}", "the column `status` says which")
    SENSITIVE_RUNS = Message(
        "W211",
        "of {checked} runs that were made twice, {count} differ by more than a millionth",
        "the model may be chaotic or on a knife edge there; `simulate` measures the error of one run",
    )
    PASSED_PILE_UP = Message(
        "W212",
        "{detail}",
        "check that what follows is what you mean",
        "under `triggers: sbml`, an event fired ever faster, and the run went on past that point",
    )

    INCOMPLETE = Message("W301", "there may be other equilibria: {reason}", "docs/methods.md describes the search")
    NO_EQUILIBRIA_SOUGHT = Message(
        "W302",
        "no equilibria were sought, only the Jacobian and what is conserved: {reason}",
        "a variant with constant rates can be analysed",
    )
    EVENTS_IGNORED = Message(
        "W303",
        "equilibria and conserved quantities are those between events: they ignore {names}",
        "the time series shows the effect of the events",
    )
    NOT_CONSERVED = Message("W304", "`{name}` is declared as conserved, but is not", "check its formula and the rates")
    CONSERVED_CUT_SHORT = Message(
        "W305", "the search for conserved quantities was cut short: {reason}", "declare one to have it checked"
    )
    RUN_FAILS = Message(
        "W306", "the model's own run did not finish, so no drift was measured: {reason}", "`simulate` says more"
    )
    FLOW_ONLY = Message(
        "W307",
        "{subject} {instead}",
        "`simulate` and `sweep` run the model as it stands",
        "an analysis does not apply to the model as it stands; the message says what it did instead",
    )
    PATH_CUT_SHORT = Message("W308", "a run is cut short or left out: {reason}", "`simulate` from that start says more")
    UNDECIDED = Message(
        "W309", "{count} starts are undecided: {reason}", "`simulate` from one of them shows what it does"
    )
    BRANCHES_MISSED = Message("W310", "there may be other branches: {reason}", "docs/methods.md describes the search")
    LUCKY_STEP = Message(
        "W311",
        "a step of {step} meets the tolerance by luck: the smaller step {smaller} does not",
        "use a step below the smaller one",
    )
    DEPLETES = Message(
        "W312",
        "this policy {fate}",
        "`optimize --keep` finds the best policy that holds a species above a level",
        "a recommended policy drives a species out, or below 5% of its usual level",
    )
    NO_MARGIN = Message(
        "W313",
        "this policy has no margin: {detail}",
        "stay well short of it",
        "a recommended policy sits on a fold, on another loss of stability, or on a jump",
    )
    ON_EDGE = Message("W314", "the best `{name}` is {value}, on the edge of its range", "a wider range may do better")
    NOT_UNIQUE = Message("W315", "the optimum is not unique: it is as good with {other}", "choose on other grounds")
    NOTHING_FEASIBLE = Message("W316", "nothing is feasible: {reason}", "widen the ranges, or ask for less")
    PARTLY_SEARCHED = Message(
        "W317", "part of the range could not be judged: {reason}", "`simulate` with those values says more"
    )
    LONG_RUN = Message(
        "W318",
        "{detail}",
        "docs/methods.md describes the long run",
        "the long run differs from the spec's own run, or is an average; the message says how",
    )
    OTHER_FATE = Message(
        "W319",
        "from the spec's own start, this policy does not lead there: the run ends with {state}",
        "`basin` shows which starts do; the stock may have to be rebuilt first",
    )
    LEFT_OUT = Message(
        "W320", "{what} is left out of the comparison: {reason}", "run that command on it alone for more"
    )
    AT_MEDIAN = Message("W321", "the random {names} held at the median", "`risk` draws it")
    UNDETERMINED = Message(
        "W322",
        "the data do not determine `{name}`: its 95% interval is open {ends}, where its range ends",
        "fix it at a value that is known otherwise, widen its range, or add data",
    )
    CORRELATED_ERRORS = Message(
        "W323",
        "each residual of `{column}` resembles the last (correlation {correlation}), so the intervals are too narrow",
        "the model misses a pattern in the data; the plot of the residuals shows it",
    )
    CHANCE_TRIGGER = Message(
        "W324",
        "`{name}` fires only when its condition turns true, and so never for two draws in a row",
        "for a chance at each draw, use `every`, and put the condition in an `if` in its formulas",
    )
    CUT_SHORT = Message(
        "W325",
        "the data allow `{name}` to go {direction} to {value} and perhaps further, but there {reason}",
        "the best fit may lie beyond; if a bound is in the way, move it, as with `min: -inf`",
    )
    BORROWED_SIGMA = Message(
        "W326",
        "`{column}` has so few observations that the model could meet them exactly, so it takes {sigma}",
        "if its error is known, give it with `--sigma`",
    )
    DOUBTFUL_SIGMA = Message(
        "W327",
        "{detail}",
        "give another with `--sigma`",
        "a sigma does not suit the residuals, or rests on very few of them",
    )
    STABILITY_UNKNOWN = Message(
        "W328",
        "the stability of {which} is not known: {reason}",
        "`simulate` from nearby shows what runs do",
        "delays leave the stability of an equilibrium unknown; the message says why",
    )
    NOT_CHECKED = Message(
        "W329", "`{name}` is declared as conserved, but reads the past, so that was not checked", "`simulate` shows it"
    )
    POINTS_MISSED = Message("W330", "there may be other bifurcations: {reason}", "narrow the range")
    CONSTANT_PAST = Message(
        "W332",
        "each start is a constant past, and another past may have another fate",
        "to try another, give the states a `history`, and use `simulate` or `analyze`",
        "a model with a lag starts from a whole past, and `basin` tries only those in which nothing changes",
    )
    NO_ELASTICITY = Message(
        "W335",
        "there is no elasticity of {results} to {parameters}: {reason}",
        "`--over` measures the effect of a whole range, and `sweep` draws it",
    )
    NARROW_ELASTICITY = Message(
        "W336",
        "the elasticity of {results} to {parameters} is a poor guide: {reason}",
        "`--over` measures the effect of a whole range, and `sweep` draws it",
    )
    POOR_ELASTICITY = Message(
        "W337",
        "{detail}",
        "`--over` measures the effect of a whole range, and `sweep` draws it",
        "a parameter is a time, or is zero, so its elasticity says little of how much it matters",
    )
    NO_SOBOL_INDICES = Message("W338", "`{name}` has no Sobol indices: {reason}", "choose other ranges")
    ROUGH_SOBOL_INDICES = Message(
        "W339", "the Sobol indices of `{name}` are rough: an interval is {width} wide", "give more `--runs`"
    )
    AT_VALUE = Message(
        "W340",
        "what is uncertain about {names} is left out: {instead}",
        "`risk` carries the uncertainty into its answer",
        "a command that does not draw uses the `value` of each name with a prior",
    )
    FIXED_MEDIAN = Message(
        "W341",
        "the median of `{name}` has no formula, so it stays at {value} even where {names} varied",
        "`--set` works it out afresh; or scale a term whose numbers are fixed, as in `mean*luck`",
    )
    STALE_DRAWS = Message(
        "W342",
        "{policy}the draws in `{file}` no longer fit the model, so the answer does not rest on the data: {reason}",
        "run `posterior` on the model as it now stands",
    )
    PRIOR_KEPT = Message(
        "W343",
        "the variant `{variant}` changes the value of `{name}` but not its prior, so `risk` does not use that value",
        "write `prior: null` to fix it there, or give it a `prior` of its own",
    )
    POOR_SAMPLE = Message(
        "W344",
        "{subject} is poor, so its numbers cannot be trusted: {reason}",
        "more `--draws` buy more work; or narrow the priors, or fix what the data cannot tell apart",
        "the chains of a posterior had not converged when the budget of work ran out",
    )
    SEVERAL_MODES = Message(
        "W345",
        "the posterior of `{name}` has several modes, with {share} of it below {value}, so its median says little",
        "look at its figure; a prior `within` a range keeps to one mode",
    )
    PRIOR_UNMOVED = Message(
        "W346", "the data leave the {priors}", "what rests on such a prior is assumed, and not estimated"
    )
    PRIOR_STRAINED = Message(
        "W347",
        "the data press `{name}` against the {end} end of its prior, which holds it back",
        "widen the prior; if it follows, the model may not suit the data",
    )
    RUNS_RULED_OUT = Message(
        "W348",
        "{share} of the draws from the priors fail, and count as impossible; in one, {reason}",
        "if they are possible, guard the formula; if not, cut the priors off with `within`",
    )
    NO_EXPLORER = Message(
        "W349",
        "there is no explorer, since `{name}` has {count} parameters, states and definitions, and a page takes {limit}",
        "to explore it, make a copy with shorter dimensions",
    )
    DELAY_OF_CONSTANT = Message(
        "W353",
        "`{formula}` never changes, so to delay it by `{lag}` has no effect",
        "the lag comes second, as in `delay(N, tau)`",
    )
    PAST_COUNTED = Message(
        "W355",
        "the time of the data, up to t = {end}, counts too, though no policy can change it",
        "for advice, give `since` the time at which the policy begins; or give it the start, to count all",
    )
    PULSES_UNSEEN = Message(
        "W356",
        "`{name}` is the continuous harvest only, and leaves out what the event `{event}` takes",
        "`{catch} - delay({catch}, 1)` is all that was taken in the last unit of time",
    )
