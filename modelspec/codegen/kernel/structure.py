"""What the kernel is told of a model, beside its routines. Nothing here differs between members."""

from dataclasses import dataclass

from modelspec.codegen.kernel.language import Wholes

NONE = -1  # in place of an index


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A list that ends in `_from` has one entry more than its owners: owner k has the entries from [k] to [k + 1]."""

    method: int
    has_sbml_triggers: int

    state_count: int
    size: int  # the states, and then the catch of each harvested one
    harvested: Wholes
    catch_of: Wholes  # for each state
    has_rate: Wholes  # for each state and catch, whether it can change between events
    is_read: Wholes  # by a rate or a level, so that each stage of a step needs it
    reads_time: int  # whether a rate or a level does

    constant_count: int
    feeds_others: Wholes  # for each constant, whether `derive` reads it
    first_parameter: int
    parameter_count: int
    may_be_infinite: Wholes  # for each parameter
    reading_count: int
    marked_count: int  # of the values that are read at a mark in place of those, if there are any
    column_count: int  # of a run's table, which the limit on values counts
    widest_output: int  # of any routine

    event_count: int
    times_from: Wholes  # among the constants: the interval, the origin, the last time, and then each of `at`
    first_count: Wholes  # of intervals from the origin to the first firing, or NONE for an event without `every`
    fires_at_start: Wholes
    is_persistent: Wholes
    reads_at_trigger: Wholes
    may_give_infinity: Wholes
    is_late: Wholes  # whether it has `after`
    late_event_count: int
    entry_width: int  # in the agenda
    has_priorities: int
    actions_from: Wholes
    action_count: int  # if any event has `after` or `priority`, the routine goes on with those of each
    targets: Wholes  # for each action, its state; or for a parameter, `size` more than its place among the constants
    is_harvest: Wholes

    lag_count: int
    followed_count: int  # the first so many lags are read by a rate or a level, and so carry kinks forward
    lags_vary: int
    highest_break: int  # the order of those that are still carried forward
    remembered_count: int
    remembered_sources: Wholes  # for each name that a delay reads, as in `targets`
    term_count: int  # for each of those, in a record of the past
    record_width: int
    read_count: int  # of the pairs of a name and a lag
    followed_reads: int  # the first so many are those of the rates and the levels
    read_names: Wholes
    read_lags: Wholes

    switch_count: int
    slider_count: int  # the first so many switches can hold the state on their threshold
    verdict_count: int  # of the routines that follow the rules as written: switches, yields, and their own conditions
    nesting: int  # the longest chain of switches, each of whose levels rests on the mode of the last
    has_peaks: int  # whether a smooth term could hide a narrow one
    is_stair: Wholes
    is_delayed: Wholes  # whether a delay reads a formula that holds the switch
    only_state: Wholes  # for each switch, if nothing else that moves enters its level
    readers_from: Wholes
    readers: Wholes  # the events that read a value which holds the switch
    # The routine gives these slopes by state, then each level's slope in time, and then the size of its past terms.
    gradient_from: Wholes
    gradient_states: Wholes
    gradient_count: int

    # The Jacobian's entries that can differ from zero, with those that its factors fill in. Row k is that of the
    # state order[k]. Its entries are in the same order, with its diagonal at diagonals[k].
    order: Wholes
    entries_from: Wholes
    diagonals: Wholes
    entry_ranks: Wholes  # the place of each entry's column in the order
    entry_colours: Wholes  # NONE for one that is filled in
    entry_count: int
    colours: Wholes  # states of one colour move no rate in common, so one evaluation gives all their slopes
    colour_count: int
