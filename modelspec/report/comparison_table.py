"""The numbers of a comparison, each with its change from the first model."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from modelspec.analyses.compare import Compared, Comparison, Reference, relative_change
from modelspec.model import Model
from modelspec.report import phrases, stock_words
from modelspec.report.blocks import Line, Tabular, line, table
from modelspec.report.naming import Names, capitalised
from modelspec.report.resting import equilibrium_reached
from modelspec.report.totals import quantity_of, shown_states, telling_outputs, totals

Levels = Callable[[Compared], Mapping[str, float]]
Column = tuple[Line, list[Line]]
MOST_MODELS = 8  # in the table of a finding
_MOST_STOCKS, _MOST_OTHERS = 3, 2  # columns of that table: of stocks, and of yields or of outputs
_NO_CHANGE = 1e-6  # relative: the error of a run


def labels(found: Comparison) -> list[str]:
    """The variants of one spec need not repeat its name."""
    if len({own.label.partition("/")[0] for own in found.models}) > 1 or len(found.models) == 1:
        return [own.label for own in found.models]
    return [own.label.partition("/")[2] or "base" for own in found.models]


def final_stocks(own: Compared) -> dict[str, float]:
    final = own.final
    return totals({state.name: final[state.name] for state in own.model.states if final}, own.model)


def catches(own: Compared) -> dict[str, float]:
    final = own.final
    return totals({state.name: final[state.catch_name] for state in own.model.harvested if final}, own.model)


def lasting_stocks(own: Compared) -> dict[str, float]:
    return totals(own.long_run.mean, own.model) if own.long_run else {}


def lasting_yields(own: Compared) -> dict[str, float]:
    return totals(own.long_run.yields, own.model) if own.long_run else {}


def final_outputs(own: Compared) -> dict[str, float]:
    return telling_outputs(own.final, own.model)


def lasting_outputs(own: Compared) -> dict[str, float]:
    rest = equilibrium_reached(own.facts) if own.run else None
    return telling_outputs(rest.values, own.model) if rest else {}


def model_with(found: Comparison, name: str) -> Model:
    """The first that has this state or this output."""
    return next(own.model for own in found.models if name in (*shown_states(own.model), *own.final))


def states_of(found: Comparison) -> list[str]:
    """Those that most models have come first."""
    every = [name for own in found.models for name in shown_states(own.model)]
    return sorted(dict.fromkeys(every), key=lambda name: -every.count(name))


def with_changes(values: list[float | None], are_comparable: Sequence[bool]) -> list[Line]:
    """A cell for each model, with its change from the first."""
    first = values[0]

    def cell(value: float | None, is_comparable: bool) -> Line:
        if value is None:
            return ()
        change = relative_change(value, first) if is_comparable and first and value * first >= 0 else None
        remark = f" ({phrases.percent(change, signed=True)})" if change and abs(change) > _NO_CHANGE else ""
        return line(phrases.number(value, 4), remark)

    return list(map(cell, values, are_comparable))


def cells_of(found: Comparison, levels: Levels, name: str) -> list[Line]:
    """A change in per cent means nothing for a state that may be negative, nor for a catch over another span."""

    def is_comparable(own: Compared) -> bool:
        if levels is catches:
            return own.has_span_of(found.models[0])
        return name in stock_words.shown_species(own.model) or name not in shown_states(own.model)

    return with_changes([levels(own).get(name) for own in found.models], list(map(is_comparable, found.models)))


def first_msy(found: Comparison) -> list[Reference | None]:
    """Each model's answer to the first model's first `msy`."""
    question = next((own.question for own in found.models[0].references if own.command == "msy"), None)
    return [next((r for r in own.references if r.question == question), None) for own in found.models]


def largest_what(reference: Reference, model: Model) -> Line:
    return line("largest sustainable ", Names(model).measure(reference.objective) if reference.objective else "yield")


def _in(unit: str) -> str:
    return f" ({unit})" if unit else ""


def _levels(found: Comparison, levels: Levels, names: Sequence[str]) -> Iterator[Column]:
    for name in names:
        model = model_with(found, name)
        yield line(Names(model).bare(name), _in(quantity_of(name, model).unit)), cells_of(found, levels, name)


def _harvests(found: Comparison, is_lasting: bool) -> Iterator[Column]:
    what, harvest = ("yield of ", lasting_yields) if is_lasting else ("catch of ", catches)
    taken = dict.fromkeys(name for own in found.models for name, value in harvest(own).items() if value)
    for name in list(taken)[:_MOST_OTHERS]:
        model = model_with(found, name)
        unit = quantity_of(name, model).unit
        unit = stock_words.per_time(unit, model) if is_lasting else unit
        yield line(what, Names(model).species(name), _in(unit)), cells_of(found, harvest, name)


def _largest_yields(found: Comparison) -> Iterator[Column]:
    first, *others = answers = first_msy(found)
    if first and any(others):
        values = [answer.value if answer else None for answer in answers]
        yield (
            line(largest_what(first, found.model), _in(stock_words.unit_of_harvest(first.objective, found.model))),
            with_changes(values, [True] * len(values)),
        )


def _ends(found: Comparison) -> Iterator[Column]:
    if len({own.final["t"] for own in found.models if own.run}) > 1:
        yield line(phrases.name("t")), [line(phrases.number(own.final["t"]) if own.run else "") for own in found.models]


def summary_table(found: Comparison, is_lasting: bool) -> Tabular:
    """A row for each model: in the long run, or else at the end of its run."""
    stocks, outputs = (lasting_stocks, lasting_outputs) if is_lasting else (final_stocks, final_outputs)
    columns = [
        *(() if is_lasting else _ends(found)),
        *_levels(found, stocks, states_of(found)[:_MOST_STOCKS]),
        *_levels(found, outputs, list(outputs(found.models[0]))[:_MOST_OTHERS]),
        *_harvests(found, is_lasting),
        *_largest_yields(found),
    ]
    rows = [[label, *(cells[k] or "–" for _, cells in columns)] for k, label in enumerate(labels(found))]
    corner = "In the long run" if is_lasting else "At the end of the run"
    return table((corner, *(capitalised(heading) for heading, _ in columns)), rows[:MOST_MODELS])
