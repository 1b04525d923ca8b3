"""The findings of a comparison: one table, under the contrast that matters most."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from modelspec.analyses.compare import Compared, Comparison
from modelspec.diagnostics import Code
from modelspec.dynamics.long_run.fates import IRREGULAR
from modelspec.report import phrases, stock_words
from modelspec.report.blocks import Finding, Line, Weight, joined, line, sentences
from modelspec.report.caveats import but, caveats, with_code
from modelspec.report.comparison_table import (
    MOST_MODELS,
    Levels,
    final_stocks,
    first_msy,
    labels,
    largest_what,
    lasting_stocks,
    lasting_yields,
    summary_table,
)
from modelspec.report.differences import shown_part, subject_of
from modelspec.report.naming import Names, capitalised, listed
from modelspec.report.plane import equilibrium_type
from modelspec.report.resting import stable_ones
from modelspec.report.stock_words import stated
from modelspec.report.totals import shown_name

SECTION = "Comparison"
_MOST_CONTRASTS = 2
_MANY_TIMES = 9  # a relative change that reads better as a factor
_VISIBLE = 5e-4  # a relative change that four digits show


@dataclass(frozen=True)
class _Entry:
    compared: Compared
    called: str  # in a sentence
    names: Names


def _entries(found: Comparison) -> list[_Entry]:
    def called(label: str, own: Compared) -> str:
        return label if label == own.label else "the base" if not own.model.variant else f"the variant {label}"

    pairs = zip(labels(found), found.models, strict=True)
    return [_Entry(own, called(label, own), Names(own.model)) for label, own in pairs]


def _against_msy(entries: list[_Entry]) -> Iterator[Line]:
    """For each model that has no MSY of its own, and harvests the same stocks as one that has."""
    largest = [(entry, r.value) for entry in entries for r in entry.compared.references if r.is_total_yield and r.value]
    for entry in entries:
        own = entry.compared
        if own.long_run is None or any(entry is other for other, _ in largest):
            continue
        for other, value in largest:
            if own.long_run.yields.keys() == {state.name for state in other.compared.model.harvested}:
                taken, units = sum(own.long_run.yields.values()), {state.unit for state in own.model.harvested}
                unit = stock_words.per_time(units.pop() if len(units) == 1 else "", own.model)
                yield line(
                    f"In the long run, {entry.called} takes {phrases.percent(taken / value)} ",
                    f"of the largest sustainable yield of {other.called}: ",
                    line(phrases.number(taken, 4), " against ", phrases.amount(value, unit), "."),
                )
                break


def _species_lost(first: _Entry, others: list[_Entry]) -> Line:
    if (usual := first.compared.long_run) is None:
        return ()
    shared, gone = {*usual.mean, *lasting_stocks(first.compared)}, stock_words.absent(usual.mean, first.compared.model)
    kept = {name for name in shared if name not in gone and shown_name(name, first.compared.model) not in gone}
    places: dict[Line, list[str]] = {}
    for entry in others:
        own = entry.compared
        if own.long_run and (lost := [x for x in stock_words.absent(own.long_run.mean, own.model) if x in kept]):
            places.setdefault(stock_words.dying(entry.names, lost), []).append(entry.called)
    clauses = (line(dying, " in ", listed(called)) for dying, called in places.items())
    return line("In the long run, ", listed(clauses, ", and "), ".") if places else ()


def _motion(own: Compared) -> str:
    if own.long_run is None:
        return ""
    return (
        "is chaotic" if own.long_run.regime == IRREGULAR else "oscillates" if own.long_run.is_mean else "comes to rest"
    )


def _kind_of_rest(own: Compared) -> str:
    stable = stable_ones(own.facts)
    return f"has a {equilibrium_type(stable[0])}" if len(stable) == 1 and not own.model.events else ""


def _other_behaviour(first: _Entry, others: list[_Entry], behaviour: Callable[[Compared], str]) -> Line:
    usual = behaviour(first.compared)
    unlike = [f"{entry.called} {own}" for entry in others if (own := behaviour(entry.compared)) not in ("", usual)]
    return line(capitalised(f"where {first.called} {usual}, "), listed(unlike), ".") if usual and unlike else ()


def _higher(change: float) -> str:
    return f"{phrases.percent(abs(change))} {'higher' if change > 0 else 'lower'}"


def _other_msy(found: Comparison, entries: list[_Entry]) -> Line:
    """Of the model in which it changes most."""
    (first, usual), *others = zip(entries, first_msy(found), strict=True)
    if usual is None or not usual.value or usual.value < 0:
        return ()
    changes = [(own.value / usual.value - 1, entry, own) for entry, own in others if own and own.value]
    if not changes or abs((most := max(changes, key=lambda row: abs(row[0])))[0]) < _VISIBLE:
        return ()
    change, entry, reference = most
    what, cost = largest_what(usual, found.model), but(reference.remarks, entry.names)
    if with_code([*usual.remarks, *reference.remarks], Code.ON_EDGE):
        cost = line(cost, "; but a best policy is on the edge of the range that was searched")
    verb = "are" if usual.objective and first.names.is_plural(usual.objective.name) else "is"
    return line("The ", what, f" {verb} {_higher(change)} in {entry.called} than in {first.called}", cost, ".")


def _changes(entry: _Entry, other: _Entry, levels: Levels) -> dict[str, float]:
    """Those that show. A change in per cent means nothing for a state that may be negative."""
    own, usual = levels(entry.compared), levels(other.compared)
    shared = [name for name in stock_words.shown_species(entry.compared.model) if own.get(name) and usual.get(name)]
    return {name: change for name in shared if abs(change := own[name] / usual[name] - 1) >= _VISIBLE}


def _largest_change(first: _Entry, others: list[_Entry], levels: Levels, when: str) -> Line:
    every = [(entry, name, change) for entry in others for name, change in _changes(entry, first, levels).items()]
    if not every:
        return ()
    entry, name, change = max(every, key=lambda row: abs(row[2]))
    how = (
        f"{_higher(change)} than" if change < _MANY_TIMES else f"{phrases.number(1 + change, 2).text} times as high as"
    )
    return line(f"{when}, {entry.called} leaves ", entry.names.the(name), f" {how} {first.called} does.")


def _is_about_the_long_run(found: Comparison) -> bool:
    """Else the end of the run tells the models apart."""
    if not all(own.long_run for own in found.models if own.run):
        return False
    rounded = (
        {name: phrases.number(level, 4) for name, level in lasting_stocks(own).items()}
        | {"yield": phrases.number(sum(lasting_yields(own).values()), 4), "motion": _motion(own)}
        for own in found.models
        if own.run
    )
    first, *others = rounded
    return any(own != first for own in others)


def _contrasts(found: Comparison, entries: list[_Entry]) -> Finding:
    first, *others = entries
    is_lasting = _is_about_the_long_run(found)
    decisive = list(filter(None, (*_against_msy(entries), _species_lost(first, others))))
    motion = _other_behaviour(first, others, _motion)
    change = (
        _largest_change(first, others, lasting_stocks, "In the long run")
        if is_lasting
        else _largest_change(first, others, final_stocks, "At the end of the run")
    )
    contrasts = [*decisive, *filter(None, (motion, _other_msy(found, entries), () if decisive or motion else change))]
    last_resort = _other_behaviour(first, others, _kind_of_rest) or _no_contrast(found, is_lasting)
    headline, *details = contrasts[:_MOST_CONTRASTS] or [last_resort]
    if not is_lasting and all(own.long_run for own in found.models):
        details.append(line("The long run is the same in each."))
    if len(entries) > MOST_MODELS:
        details.append(line(f"The table has the first {MOST_MODELS} of the {len(entries)} models."))
    return Finding(
        subject="comparison",
        headline=headline,
        details=sentences(*details, caveats(found.warnings, first.names)),
        weight=Weight.DECISION if decisive else Weight.EVIDENCE,
        section=SECTION,
        table=summary_table(found, is_lasting),
    )


def _no_contrast(found: Comparison, is_lasting: bool) -> Line:
    ends = [{x: phrases.number(level, 4) for x, level in final_stocks(own).items()} for own in found.models if own.run]
    if is_lasting or any(own != ends[0] for own in ends):
        return line(f"The models differ {'in the long run' if is_lasting else 'at the end of the run'}.")
    return line(
        "The runs end with the same stocks, to four digits."
        if all(own.run for own in found.models)
        else "The other runs end alike."
    )


def _single_causes(found: Comparison, entries: list[_Entry]) -> Iterator[Line]:
    """For a model that differs in several ways from the first, but in only one from another."""
    for index, entry in enumerate(entries[:MOST_MODELS]):
        apart = [[d for d in found.differences if d.between(other, index)] for other in range(index)]
        for other, between in enumerate(apart if apart and len(apart[0]) > 1 else ()):
            changes = _changes(entry, entries[other], final_stocks)
            if len(between) == 1 and (cause := between[0]).section != "simulation" and changes:
                subject = subject_of(cause, "the ")
                versions = line(shown_part(cause.parts[index]), " against ", shown_part(cause.parts[other]))
                effects = listed(line(entry.names.the(name), " ", _higher(c)) for name, c in changes.items())
                yield line(
                    f"Between {entry.called} and {entries[other].called}, only ",
                    line(subject, " differs, ", versions, ", and that alone leaves ", effects),
                    " at the end of the run.",
                )
                break


def findings(found: Comparison) -> Iterator[Finding]:
    entries = _entries(found)
    if failing := [entry.called for entry in entries if not entry.compared.run]:
        headline = stated("the run fails in ", joined(failing))
        yield Finding(subject="failures", headline=headline, section=SECTION)
    if len(entries) - len(failing) > 1:
        yield _contrasts(found, entries)
    for cause in _single_causes(found, entries):
        yield Finding(subject="cause", headline=cause, weight=Weight.DETAIL, section=SECTION)
