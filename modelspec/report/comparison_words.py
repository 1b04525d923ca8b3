"""The sentences of a comparison."""

from collections.abc import Iterator, Mapping

from modelspec.analyses.compare import Compared, Comparison, relative_change
from modelspec.analyses.compare.differences import Difference, Part
from modelspec.dynamics.costs import species_of
from modelspec.report import phrases
from modelspec.report.blocks import Line, joined, line
from modelspec.report.fates import stable_ones
from modelspec.report.plane import equilibrium_type

_MOST_MODELS = 8
_MOST_NAMED = 3
_SUBJECTS = {"initial": "initial ", "min": "lower bound of ", "equations": "equation of ", "harvest": "harvest of "}


def labels(found: Comparison) -> list[str]:
    """The variants of one spec need not repeat its name."""
    if len({own.label.partition("/")[0] for own in found.models}) > 1 or len(found.models) == 1:
        return [own.label for own in found.models]
    return [own.label.partition("/")[2] or "base" for own in found.models]


def subject_of(difference: Difference) -> Line:
    if difference.section in ("kind", "events", "simulation"):
        return line(difference.name or difference.section)
    return line(_SUBJECTS.get(difference.section, ""), phrases.name(difference.name))


def shown_part(part: Part | None) -> Line:
    if part is None or isinstance(part.shown, str):
        return line("none" if part is None else part.shown)
    if part.value is None:
        return line(phrases.written(part.shown))
    value = phrases.number(part.value, 10)
    return line(
        phrases.equals(phrases.written(part.shown), phrases.number(part.value)) if part.shown.free_symbols else value
    )


def _changes(values: Mapping[str, float], others: Mapping[str, float], with_values: bool = True) -> Line:
    """Those that have changed most, in their own order."""
    changes = {x: relative_change(value, others[x]) for x, value in values.items() if x in others}
    moved = {x: change for x, change in changes.items() if change is None or abs(change) >= 5e-4}
    most = sorted(moved, key=lambda x: -abs(moved[x] or 1))[:_MOST_NAMED]
    if not with_values:
        return joined(
            line(phrases.name(x), f" by {phrases.percent(c, signed=True)}") for x, c in moved.items() if c and x in most
        )
    return joined(
        line(
            phrases.equals(phrases.name(x), phrases.number(values[x], 4)),
            f" ({phrases.percent(c, signed=True)})" if c else "",
        )
        for x, c in moved.items()
        if x in most
    )


def _stocks(own: Compared) -> dict[str, float]:
    """A change in per cent means nothing for a state that may be negative."""
    return {name: own.final[name] for name in species_of(own.model) if own.run}


def _lost(own: Compared, first: Compared) -> list[str]:
    mean, usual = (model.long_run.mean if model.long_run else {} for model in (own, first))
    return [name for name in species_of(own.model) if mean.get(name) == 0 and usual.get(name)][:_MOST_NAMED]


def _dying(names: list[str]) -> Line:
    return line(joined(map(phrases.name, names)), " die out" if names[1:] else " dies out")


def _kind_of_rest(own: Compared) -> str:
    stable = stable_ones(own.facts)
    return equilibrium_type(stable[0]) if len(stable) == 1 and not own.model.events else ""


def _contrast(own: Compared, first: Compared, name: str, first_name: str) -> Line:
    if not own.run:
        return line(f"In {name}, the run fails.")
    kind = _kind_of_rest(own)
    rest = f" Its equilibrium is a {kind}." if kind and _kind_of_rest(first) not in ("", kind) else ""
    if not _stocks(own).keys() & _stocks(first).keys():
        final = {state.name: own.final[state.name] for state in own.model.states}
        return line(f"In {name}, the run ends with ", phrases.point(final, own.model), ".", rest)
    lasting, is_there = line(), False
    if own.long_run and first.long_run:
        mean = {x: value for x, value in own.long_run.mean.items() if x in _stocks(own)}
        is_there = all(abs(value - own.final[x]) <= 2e-3 * abs(value) for x, value in mean.items())
        changed = _changes(mean, first.long_run.mean)
        lasting = (
            _dying(lost)
            if (lost := _lost(own, first))
            else changed and line("on average " if own.long_run.is_mean else "", changed)
        )
    if lasting and not own.has_span_of(first):
        return line(f"In the long run of {name}, against {first_name}, ", lasting, ".")
    catches = {s.catch_name: own.final[s.catch_name] for s in own.model.harvested if first.final.get(s.catch_name)}
    ends = _changes(_stocks(own) | (catches if own.has_span_of(first) else {}), first.final)
    at = line(" at ", phrases.moment(own.final["t"])) if own.final["t"] != first.final["t"] else ()
    later = line(" In the long run, ", lasting, ".") if lasting and (_lost(own, first) or not is_there) else ()
    return line(f"Against {first_name}, {name} ends", at, " with ", ends or "the same stocks", ".", later, rest)


def species_lost(found: Comparison) -> Iterator[Line]:
    """One sentence, if a species that lasts in the first of several models dies out in another."""
    pairs = ((name, own, _lost(own, found.models[0])) for name, own in zip(labels(found), found.models, strict=True))
    parts = [
        line(_dying(lost), f" under {'' if name == own.label else 'the variant '}{name}")
        for name, own, lost in pairs
        if lost
    ][:_MOST_NAMED]
    if parts and len(found.models) > 2:
        yield line("In the long run, ", joined(parts, ", and "), ".")


def _single_cause(found: Comparison, index: int, names: list[str]) -> Line:
    """If it differs in several ways from the first model, but in only one from another."""
    own = found.models[index]
    apart = [[d for d in found.differences if d.between(other, index)] for other in range(index)]
    for other, between in enumerate(apart if len(apart[0]) > 1 else ()):
        if (
            len(between) == 1
            and between[0].section != "simulation"
            and (changed := _changes(_stocks(own), _stocks(found.models[other]), with_values=False))
        ):
            (cause,) = between
            versions = line(shown_part(cause.parts[index]), " against ", shown_part(cause.parts[other]))
            subject = line("the " if cause.section in _SUBJECTS else "", subject_of(cause))
            return line(
                f" It differs from {names[other]} only in ",
                subject,
                ", ",
                versions,
                ", and that alone changes ",
                changed,
                ".",
            )
    return ()


def _against_msy(found: Comparison, names: list[str]) -> Iterator[Line]:
    """For each model that has no MSY of its own, and harvests the same stocks as one that has."""
    points = [
        (own, name, r)
        for own, name in zip(found.models, names, strict=True)
        for r in own.references
        if r.is_total_yield and r.value
    ]
    for own, name in zip(found.models, names, strict=True):
        if own.long_run is None or any(own is other for other, *_ in points):
            continue
        for other, other_name, reference in points:
            if own.long_run.yields.keys() == {state.name for state in other.model.harvested} and reference.value:
                taken = sum(own.long_run.yields.values())
                share = f", which is {phrases.percent(taken / reference.value)} of the MSY of {other_name}, "
                yield line(
                    f"In the long run, {name} takes ",
                    phrases.amount(taken, own.model.harvested[0].unit * (len(own.model.harvested) == 1)),
                    f" per {own.model.simulation.one_time_unit(own.model.kind)}",
                    share,
                    phrases.number(reference.value, 4),
                    ".",
                )
                break


def contrasts(found: Comparison) -> Iterator[Line]:
    names = labels(found)
    yield from species_lost(found)
    yield from _against_msy(found, names)
    first_name = "the base" if names[0] == "base" else names[0]
    for index, own in list(enumerate(found.models))[1:_MOST_MODELS]:
        yield line(_contrast(own, found.models[0], names[index], first_name), _single_cause(found, index, names))
