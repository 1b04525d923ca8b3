"""What the kernel and its callers agree on: limits, places among the constants, and how a run can end."""

from enum import IntEnum, auto

MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000
MAX_EVENTS = 1_000_000
MAX_STEPS = 20_000_000
MAX_REMEMBERED = 10_000_000  # numbers, in the past of one run

DEFAULT_RTOL = 1e-10
TWIN_TOLERANCE = 1 / 30  # a twin's, as a part of its original's
SMALLEST = 1e-280  # a state that falls below this is taken as 0
STOPS_IN_BATCH = 100  # over which the pace of a run is measured
LOG_WIDTH = 4  # what happened, to which subject, the time, and a figure
RECORD_HEAD, ENTRY_HEAD = 4, 3  # numbers, before the values in a record of the past and in an entry of the agenda
WINDOW = 3  # records of each lag that a step has at hand
FIRST_ROOM = 32  # for those records and entries


class Pause(IntEnum):
    """Why the kernel has returned. To make room, the caller doubles the array, with its content in both halves."""

    DONE = 0
    OUT_OF_TURNS = auto()
    PAST = auto()  # needs room, as the next
    AGENDA = auto()


class Setting(IntEnum):
    """The first of the constants. The lower bounds follow, then the initial values, parameters and times of events."""

    START = 0
    END = auto()
    STEP = auto()
    RTOL = auto()
    ATOL = auto()
    FIRST_ROW = auto()
    EFFORT = auto()  # in solver steps, for a caller that can do without the run


class Method(IntEnum):
    AUTO = 0
    MAP = auto()
    EULER = auto()
    RK4 = auto()


class Halt(IntEnum):
    """A comment names the subject, where there is one, and then the figure."""

    GOING = 0
    FINISHED = auto()
    BAD_PARAMETER = auto()  # its place among the constants
    BAD_INITIAL_VALUE = auto()  # state; the value
    BAD_TOLERANCE = auto()
    BAD_SPAN = auto()
    MARK_OUTSIDE = auto()
    BAD_INTERVAL = auto()  # event; the interval
    BROKEN_STEP = auto()
    EVENT_BETWEEN_STEPS = auto()  # event
    BAD_LAG = auto()  # lag; its value
    BAD_AFTER = auto()  # event; the value
    TOO_MANY_ROWS = auto()  # none; the count, as in the next five
    TOO_MANY_VALUES = auto()
    TOO_MANY_EVENTS = auto()
    TOO_MANY_FIRINGS = auto()
    TOO_MANY_STEPS = auto()
    TOO_MUCH_PAST = auto()
    STEPS_TOO_SHORT = auto()
    LEFT_OFF = auto()
    UNDEFINED_RATE = auto()  # state
    UNDEFINED_EVENT = auto()  # event
    BLOW_UP = auto()  # state
    STUCK = auto()  # state; its rate
    SLIDES_MULTIPLY = auto()
    SLIDE_IN_DELAY = auto()  # switch
    EVENTS_GO_ROUND = auto()
    EVENT_PILES_UP = auto()  # event
    STOPS_PILE_UP = auto()  # none; the time of the batch's first


class Note(IntEnum):
    """Bits, for each state and then each event. The names are those of the warnings."""

    REACHED_BOUND = 1
    UNDERFLOW = 2
    NEGATIVE_HARVEST = 4
    ROUNDING = 8  # the figure is the uncertainty
    GRAZING = 16  # the figure is the switch, as in the next
    EVENT_ON_SLIDE = 32
    PASSED_PILE_UP = 64


class Logged(IntEnum):
    """What the log holds beside the first of each note."""

    FIRING = -1
    ARRIVAL = -2
    RESET = -3  # an arrival at a bound that a `set` asked for
