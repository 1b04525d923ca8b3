"""All that a run knows. Nothing is kept anywhere else, so a run can be left after any step, and resumed."""

from modelspec.codegen.kernel.codes import WINDOW
from modelspec.codegen.kernel.language import Flags, Routine, Rows, Scratch, Shared, Values, Wholes, shaped
from modelspec.codegen.kernel.structure import Structure

_MARGINS = "switch_count + slider_count + state_count + followed_count"
_VARIABLES = "size + 1 + parameter_count + read_count"


class Routines:
    """The model's routines. In `modes`, NaN leaves a switch to follow its rule as written."""

    derive: Routine  # the constants `y` that are made from others, but for those that `modes` pins
    prepare: Routine  # the further constants, which save the other routines from working them out in each step
    flows: Routine  # each state's equation less its harvest, then each harvest
    watch: Routine  # the level of each switch, then whether each event's condition holds
    gradients: Routine  # of the levels
    lags: Routine
    actions: Routine  # what each event would take or set
    read: Routine  # what a row holds
    mark: Routine  # and what one at a mark holds, if that differs

    c_functions: Wholes
    tables: Shared  # of the inputs
    tables_from: Wholes
    numbers: Shared  # each constant that is a plain number
    is_stated: Wholes  # for each setting


class Task:
    """Which members to run, and where their results go."""

    member_count: int
    first_twin: int
    next_member: Wholes
    turns: int  # to take in one call
    takes_more: int  # members, when the present ones are done
    given_count: int
    given_places: Wholes  # among the constants
    given: Shared  # by place, then member

    supplied: Shared  # by member: its tables, one after another
    supplied_from: Wholes  # where each of those starts, and lastly their length in all
    supplied_count: int

    has_grid: int  # whether there is a row at each step. If not, there is one at each mark and at the end.
    mark_count: int
    marks: Shared
    rows: Shared  # by reading, row and member. If there are marked values, they follow the last row alone.
    outcomes: Shared  # the ending and then the notes of each subject, by member

    log_room: int
    log: Shared
    jump_room: int
    jumps: Shared  # the readings, just before and after each firing

    lane_count: int
    past: Shared  # by record, lane and place in the record
    past_room: int
    agenda: Shared  # by entry, lane and place in the entry
    agenda_room: int

    fresh: Values  # the memory that each member starts with at zero: all but `Spare`
    fresh_count: int


class Course:
    """Where the run is, and what has happened."""

    member: float
    is_member: bool  # false in a lane for which none is left
    ending: float
    subject: float
    figure: float
    logged: float
    notes: Values = shaped("state_count + event_count")

    constants: Scratch = shaped("constant_count")
    is_pinned: Values = shaped("constant_count")  # by the caller or by an event, so that it follows no other
    start: float
    end: float
    step: float
    rtol: float
    atol: float  # 0 if it is left to the kernel
    effort_left: float

    t: float
    y: Values = shaped("size")
    new: Values = shaped("size")  # the state that is being made
    lower: Values = shaped("size")
    has_arrived: Flags = shaped("size")  # whether the present stay at its bound has been reported
    reset_at: Values = shaped("size")

    steps_done: float
    step_unit: float
    first_row: float
    row_unit: float
    row_count: float
    rows_done: float
    next_row: float


class Events:
    done_through: float
    firings: float
    early_firings: float  # before the first row. They leave no jumps.
    next_firing: Values = shaped("event_count")
    intervals: Values = shaped("event_count")  # from the origin to the next firing
    last_interval: Values = shaped("event_count")
    interval_unit: Values = shaped("event_count")

    is_true: Flags = shaped("event_count")
    was_true: Flags = shaped("event_count")
    is_true_onward: Flags = shaped("event_count")
    waiting: Values = shaped("event_count")
    amounts: Values = shaped("action_count")

    entries: float  # in the agenda
    entries_made: float
    pending: Values = shaped("event_count")

    last_turned: Values = shaped("event_count")
    gap_count: Values = shaped("event_count")  # of ever shorter gaps between firings
    gaps: Rows[Values] = shaped(3, "event_count")  # the first, the last but one, and the last


class Past:
    record_count: float  # of accepted steps
    oldest_record: float
    newest_record: float  # that may be read
    break_order: float  # where the next record starts
    is_at_rest: bool  # for a probe, to which the past is the present
    reads_from_before: bool  # where a time is on the border of two records

    lag_values: Scratch = shaped("lag_count")
    later_lags: Values = shaped("lag_count")  # at the end of the step that is wanted
    longest_lag: float  # in the whole run, if that is known
    shortest_lag: float  # in the present step
    short_lag: float  # 0 unless the step is longer than a lag
    last_read: Values = shaped("lag_count")  # a record, from which the next is sought
    era_start: Values = shaped("lag_count")
    era_end: Values = shaped("lag_count")
    last_era_end: Values = shaped("lag_count")

    near_zero: Values = shaped("read_count")  # what a read gives in place of 0, on the way to a limit

    window_use: Scratch = shaped(1)
    window_first: Scratch = shaped("lag_count")  # a record
    window_end: Scratch = shaped("lag_count")  # a time
    window_starts: Rows[Scratch] = shaped(WINDOW, "lag_count")
    window_paces: Rows[Scratch] = shaped(WINDOW, "lag_count")
    window_terms: Rows[Scratch] = shaped(8 * WINDOW, "read_count")


class Rules:
    """Between stops each switch keeps its mode, a sign or a whole number, so that the rates are smooth."""

    modes: Values = shaped("verdict_count")
    as_written: Values = shaped("verdict_count")  # all NaN
    zeros: Values = shaped("switch_count")
    reached: Values = shaped("switch_count")  # tolerances that keep what was just reached on its threshold
    level_noise: Values = shaped("switch_count")
    level_tolerances: Values = shaped("switch_count")
    slack: Values = shaped("switch_count")
    fading: Values = shaped("switch_count")
    chosen_at: float
    grazed: float

    sides: Values = shaped("switch_count")  # that a switch takes if it is on its threshold
    leader: Values = shaped("switch_count")  # the first switch on the same threshold
    orientation: Values = shaped("switch_count")  # whether its level rises with its leader's

    is_sliding: bool
    has_slid: bool
    is_deciding: bool
    slides: Flags = shaped("slider_count")
    is_on_slide: Flags = shaped("switch_count")
    lower_side: Values = shaped("slider_count")
    upper_side: Values = shaped("slider_count")
    shares: Values = shaped("slider_count")  # of the time, on the upper side
    attracts: Flags = shaped("slider_count")

    is_any_held: bool
    is_held: Flags = shaped("size")
    give: Values = shaped("size")  # how far a state may dip below its bound before that counts
    least_push: Values = shaped("size")  # on a held state, in the present step
    most_push: Values = shaped("size")
    plain_situation: float  # in which one point near zero is known to give the limits of the rates


class Stepping:
    h: float
    h_after_stop: float  # what the first step after the last stop proposed
    stopped_at: float
    stop: float
    aim: float  # where the next step must end, if before the stop
    is_at_stop: bool
    was_rejected: bool
    is_clear_of_bounds: bool  # as the stages of the last step show
    rate: Values = shaped("size")
    new_rate: Values = shaped("size")
    is_spent: Flags = shaped("switch_count")

    has_path: bool
    path_start: float
    path_length: float

    floors: Values = shaped("size")  # absolute tolerances
    time_blur: float
    peaks: Values = shaped("size")
    infant_below: Values = shaped("size")
    noise: Values = shaped("size")
    has_noise: bool
    has_been_negative: Flags = shaped("size")
    since_review: float

    is_stiff: bool
    stiffness: float  # the step, over the time that the fastest mode takes
    votes: float  # for the other method
    patience: float
    has_jacobian: bool
    fastest_rate: float

    pace_count: Values = shaped(2)
    pace_batches: Values = shaped(2)
    pace_since: Values = shaped(2)
    pace_progress: Values = shaped(2)


class Spare:
    """Memory that a new member finds as the last one left it, and the first at zero."""

    lane: Values = shaped(1)  # its own number, which the caller sets
    first_constants: Values = shaped("constant_count")
    has_had_member: Flags = shaped(1)
    seen: Scratch = shaped("verdict_count")  # the verdicts of the routine that ran last
    kept: Values = shaped("verdict_count")
    forced: Values = shaped("verdict_count")
    other_modes: Values = shaped("verdict_count")
    other_sides: Values = shaped("switch_count")
    levels: Scratch = shaped("switch_count + event_count")
    levels_around: Rows[Scratch] = shaped(3, "switch_count + event_count")
    gradient: Scratch = shaped("gradient_count + switch_count + switch_count")
    normal: Scratch = shaped("size")
    net: Scratch = shaped("size")
    point: Values = shaped("size")

    upper_modes: Rows[Values] = shaped("slider_count", "switch_count")
    upper_slack: Rows[Values] = shaped("slider_count", "switch_count")
    effects: Rows[Scratch] = shaped("slider_count", "size")  # of each slide's upper side on the rates
    coupling: Rows[Values] = shaped("slider_count", "slider_count")

    trial: Scratch = shaped("size")
    late_trial: Scratch = shaped("size")
    slopes: Rows[Scratch] = shaped(16, "size")
    path: Rows[Values] = shaped(8, "size")
    samples: Rows[Values] = shaped(3, _MARGINS)
    low_margins: Values = shaped(_MARGINS)
    high_margins: Values = shaped(_MARGINS)
    rates_along: Rows[Scratch] = shaped(9, "size")
    roughness: Values = shaped("size")  # of each of those

    jacobian: Values = shaped("entry_count")
    factors: Rows[Scratch] = shaped(8, "entry_count")  # real and imaginary parts
    dense: Rows[Scratch] = shaped(2, "size")
    changes: Rows[Values] = shaped(7, "size")
    stage_rates: Rows[Scratch] = shaped(7, "size")
    residuals: Rows[Scratch] = shaped(7, "size")
    transformed: Rows[Scratch] = shaped(8, "size")

    output: Scratch = shaped("widest_output")
    readings: Values = shaped("widest_output")
    lower_readings: Values = shaped("widest_output")

    inside: Values = shaped("size")
    origin: Values = shaped(_VARIABLES)
    near: Values = shaped(_VARIABLES)
    mover_rank: Values = shaped(_VARIABLES)
    nearby: Scratch = shaped("widest_output")
    around: Rows[Values] = shaped(4, "widest_output")
    is_sought: Flags = shaped("widest_output")
    is_open: Flags = shaped("widest_output")
    limit: Values = shaped("widest_output")
    last_value: Values = shaped("widest_output")
    last_gap: Values = shaped("widest_output")
    top_value: Values = shaped("widest_output")


class Run(Structure, Routines, Task, Course, Events, Past, Rules, Stepping, Spare):
    pass
