"""Why the steps are short: stiffness, rounding, or something that the run cannot get past."""

from math import inf

from modelspec.codegen.kernel.codes import MAX_EVENTS, MAX_STEPS, STOPS_IN_BATCH, Halt, Note
from modelspec.codegen.kernel.course import end, is_going, move_to_new, note, require_rates
from modelspec.codegen.kernel.language import hot
from modelspec.codegen.kernel.modes import choose_modes
from modelspec.codegen.kernel.motion import flows, velocity
from modelspec.codegen.kernel.numbers import finite_or_zero
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.tolerances import set_floor, time_blur

# The stiffness is the step over the time of the fastest mode. One that the step follows closely gives about 0.3.
_STIFF = 1.5
_WORTH_IMPLICIT = 30  # an implicit step costs about ten explicit ones, which are stable up to 6
_CLEARLY_STIFF = 100
_FEWEST_STEPS_LEFT = 1000  # that repay a change of method
_FEWEST_VOTES = 12
_STEPS_IN_BATCH = 10_000
_BETWEEN_JOINTS = 1e-3  # of a step
_STEPS, _STOPS = range(2)


@hot
def choose_method(run: Run, h: float) -> None:
    if run.is_stiff or run.votes > 0 or (run.stiffness > _STIFF and run.end - run.t > _FEWEST_STEPS_LEFT * h):
        _vote(run, h)


def _vote(run: Run, h: float) -> None:
    """Each step votes. A change to the implicit method that does not pay doubles the votes that the next one needs."""
    if run.is_stiff:
        run.votes = run.votes + 1 if run.stiffness < _WORTH_IMPLICIT else 0.0
        run.patience = 0.0 if run.stiffness > _CLEARLY_STIFF else run.patience
        if run.votes >= _FEWEST_VOTES:
            run.is_stiff, run.votes, run.patience = False, 0.0, 2 * run.patience + _FEWEST_VOTES
    else:
        run.votes = run.votes + 1 if run.stiffness > _STIFF else max(run.votes - 1, 0)
        if run.votes >= _FEWEST_VOTES + run.patience and run.end - run.t > _FEWEST_STEPS_LEFT * h:
            run.is_stiff, run.votes = True, 0.0


def review_rounding(run: Run, h: float) -> None:
    """Measure the rounding error of the rates of small states, and ask no more of them than that."""
    usual, smallest = 1.0, inf
    for i in range(run.size):
        usual, smallest = max(usual, run.peaks[i]), min(smallest, abs(run.y[i]) if run.y[i] != 0 else inf)
    if run.atol > 0 or smallest >= 1e-3 * usual or run.end - run.t < 50 * h:
        return
    for i in range(run.size):
        run.roughness[i] = inf
    if run.remembered_count:  # the joints of the past look like noise, but hardly in both of two short stretches
        for third in range(1, 3):
            _measure_roughness(run, h, third / 3, _BETWEEN_JOINTS)
    else:
        _measure_roughness(run, h, 0, 1)
    for k in range(run.size):
        i = run.order[k]
        decay = abs(run.jacobian[run.diagonals[k]]) if run.is_stiff else 0.0
        error = h * run.roughness[i] / 100 / (1 + h * decay)
        matters = error > 0.003 * (run.floors[i] + run.rtol * abs(run.y[i]))
        if run.remembered_count:  # the rounding of t - lag shrinks with the state, so a floor would outlast it
            matters = matters and error > 10 * time_blur(run.t, h) * h * (abs(run.rate[i]) + abs(run.new_rate[i]))
        # Only a small state, and only a small error: a rate that leaps about near a pole is not rounding.
        if matters and error < 1e-12 * usual and abs(run.y[i]) < 1e-3 * usual:
            run.noise[i], run.has_noise = 3000 * error, True
            set_floor(run, i)


def _measure_roughness(run: Run, h: float, start: float, length: float) -> None:
    """In that part of the step. The least that has been measured is kept."""
    for place in range(9):  # on a straight line, as a stiff rate would magnify the error of the path
        part = start + length * place / 8
        for i in range(run.size):
            run.point[i] = run.y[i] + (run.new[i] - run.y[i]) * part
        velocity(run, run.t + h * part, run.point, run.rates_along[place])
    for i in range(run.size):
        run.roughness[i] = min(run.roughness[i], _roughness(run, i))


def _roughness(run: Run, i: int) -> float:
    """The eighth difference of a rate, if that is noise: those of a smooth rate shrink with their order."""
    sixth = 0.0
    for order in range(1, 9):
        for place in range(9 - order):
            run.rates_along[place][i] = run.rates_along[place + 1][i] - run.rates_along[place][i]
            if order == 6:
                sixth = max(sixth, abs(run.rates_along[place][i]))
    eighth = abs(run.rates_along[0][i])
    return eighth if eighth > sixth else 0.0


def note_blurred(run: Run) -> None:
    for i in range(run.state_count):
        size = abs(run.y[i])
        if run.noise[i] > 1e-6 * size and size < run.peaks[i] and not run.has_been_negative[i]:
            note(run, Note.ROUNDING, i, run.noise[i])


def start_paces(run: Run) -> None:
    for pace in range(2):
        run.pace_since[pace], run.pace_progress[pace] = run.t, inf


def count_steps(run: Run, count: float) -> None:
    if _is_hopeless(run, _STEPS, count, _STEPS_IN_BATCH, MAX_STEPS):
        end(run, Halt.STEPS_TOO_SHORT, 0, 0)


def count_stop(run: Run) -> None:
    if _is_hopeless(run, _STOPS, 1, STOPS_IN_BATCH, 10 * MAX_EVENTS):
        end(run, Halt.STOPS_PILE_UP, 0, run.pace_since[_STOPS])


def _is_hopeless(run: Run, pace: int, count: float, batch: float, limit: float) -> bool:
    """Tells early that a run would pass a limit, from how far it gets with each batch of steps or stops."""
    run.pace_count[pace] += count
    if run.pace_count[pace] < batch * (run.pace_batches[pace] + 1):
        return False
    run.pace_batches[pace] += 1
    progress = run.t - run.pace_since[pace]
    is_too_slow = progress * limit < batch * (run.end - run.t)
    is_no_faster = run.pace_batches[pace] > 1 and progress <= 1.05 * run.pace_progress[pace]
    if run.pace_count[pace] > limit or (is_too_slow and is_no_faster):
        return True
    run.pace_since[pace], run.pace_progress[pace] = run.t, progress
    return False


def recover(run: Run) -> None:
    """The steps have shrunk to nothing. They do that on the last stretch to a bound, where sqrt(x) has no slope."""
    lands = False
    for i in range(run.size):
        is_close = run.y[i] > run.lower[i] and run.y[i] + 1e-10 * abs(run.t) * run.rate[i] <= run.lower[i]
        run.new[i] = run.lower[i] if is_close else run.y[i]
        lands = lands or is_close
    if lands:
        move_to_new(run, run.t)
        run.h, run.is_at_stop = 0.0, True
    else:
        give_up(run)


def give_up(run: Run) -> None:
    """Find the cause: a state that runs away, or a term that has no value just ahead."""
    fastest, haste, rate, largest, size = 0.0, -1.0, 0.0, 0.0, 0.0
    grows = False
    for i in range(run.state_count):
        own = finite_or_zero(abs(run.rate[i] / run.y[i]))
        if own > haste:
            fastest, haste, rate, grows = i, own, run.rate[i], run.rate[i] * run.y[i] > 0
        if abs(run.y[i]) > size:
            largest, size = i, abs(run.y[i])
    if size > 1e250:
        end(run, Halt.BLOW_UP, largest, 0)
    if grows and haste * abs(run.t) > 1e10:
        end(run, Halt.BLOW_UP, fastest, 0)
    ahead = 1e-15 * abs(run.t)
    for _ in range(7):
        if is_going(run):
            _require_rates_ahead(run, ahead)
        ahead *= 10
    end(run, Halt.STUCK, fastest, rate)


def _require_rates_ahead(run: Run, ahead: float) -> None:
    for i in range(run.size):
        run.point[i] = max(run.y[i] + ahead * run.rate[i], run.lower[i])
    choose_modes(run, run.t + ahead, run.point, run.zeros, run.zeros, run.forced)
    flows(run, run.t + ahead, run.point, run.forced, run.net)
    require_rates(run, run.t + ahead, run.point, run.net)
