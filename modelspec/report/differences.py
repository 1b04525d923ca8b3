"""What differs between models, as the rows of a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from modelspec.analyses.compare import Comparison
from modelspec.analyses.compare.differences import Difference, Part
from modelspec.diagnostics import counted
from modelspec.model import Model
from modelspec.model.arrays import Dimension, Element, Rule, array_name
from modelspec.report import phrases
from modelspec.report.array_formulas import LISTED, whole_formula
from modelspec.report.blocks import Line, Math, Phrase, line

Row = tuple[Phrase, Sequence[Phrase]]
_SUBJECTS = {
    "priors": "prior of ",
    "initial": "initial ",
    "history": "history of ",
    "min": "lower bound of ",
    "equations": "equation of ",
    "harvest": "harvest of ",
}
# Of the rules of a section.
_KEYS = {
    "priors": "{}.prior",
    "history": "{}.history",
    "min": "{}.min",
    "equations": "equations.{}",
    "harvest": "harvest.{}",
}
_MOST_ELEMENTS = 4  # of one array, whose differences are listed
_LONGEST_OVER_ELEMENTS = 100  # characters of a formula, with its sums written out


def subject_of(difference: Difference, article: str = "") -> Line:
    if difference.section in ("kind", "draws", "events", "simulation"):
        return line(difference.name or difference.section)
    what = _SUBJECTS.get(difference.section, "")
    return line(article + what if what else "", phrases.name(difference.name))


def shown_part(part: Part | None) -> Line:
    if part is None or isinstance(part.shown, str):
        return line("none" if part is None else part.shown)
    stated = phrases.written(part.shown)
    is_too_long = "[" in stated.text and len(stated.text) > _LONGEST_OVER_ELEMENTS
    if part.value is None:
        return line("a formula over many elements" if is_too_long else stated)
    if is_too_long or not part.shown.free_symbols:
        return line(phrases.number(part.value, 10))
    return line(phrases.equals(stated, phrases.number(part.value)))


def _of_one(difference: Difference) -> Row:
    cells = [
        shown_part(part) if k == 0 or difference.between(0, k) else line("" if part is None else "same")
        for k, part in enumerate(difference.parts)
    ]
    return subject_of(difference), cells


def _of_elements(differences: list[Difference]) -> Row:
    """They are counted, since there are too many to list."""

    def cell(k: int) -> str:
        pairs = [(own.parts[0], own.parts[k]) for own in differences if own.between(0, k)]
        kinds = Counter("added" if old is None else "removed" if new is None else "changed" for old, new in pairs)
        return ", ".join(f"{counted(count, 'element')} {kind}" for kind, count in kinds.items()) or "same"

    return _subject_of_array(differences[0]), ["", *map(cell, range(1, len(differences[0].parts)))]


def _without_indices(name: str) -> str:
    """`close: when` for `close[north]: when`."""
    return re.sub(r"\[[^]]*\]", "", name)


def _subject_of_array(difference: Difference) -> Line:
    return subject_of(replace(difference, name=_without_indices(difference.name)))


def _elements_of(dimension: Dimension | None) -> str:
    if dimension is None:
        return "none"
    return ", ".join(dimension.names) or f"{dimension.indices[0]}..{dimension.indices[-1]}"


def _of_dimensions(models: Sequence[Model]) -> Iterator[Row]:
    for name in dict.fromkeys(name for model in models for name in model.notation.dimensions):
        first, *others = (_elements_of(model.notation.dimensions.get(name)) for model in models)
        if set(others) - {first}:
            yield f"dimension {name}", [first, *("same" if own == first else own for own in others)]


def _rules(difference: Difference, model: Model) -> tuple[Rule, ...]:
    """Those of its array, or of a scalar that is made from elements. Anything else has none."""
    name = array_name(difference.name)
    rules = model.notation.rules.get(_KEYS.get(difference.section, "{}").format(name), ())
    return rules if name != difference.name or any(rule.formula.has(Element) for rule in rules) else ()


def _as_written(difference: Difference, models: Sequence[Model]) -> list[Math] | None:
    """With its indices, in each model. None if any has no such formula, or only a long list."""
    every = [_rules(difference, model) for model in models]
    formulas = [whole_formula(rules) for rules in every if rules]
    return formulas if len(formulas) == len(models) and LISTED not in formulas else None


def _is_written_alike(difference: Difference, models: Sequence[Model]) -> bool:
    return len({formula.text for formula in _as_written(difference, models) or ()}) == 1


def _rows_of(differences: list[Difference], models: Sequence[Model]) -> list[Row]:
    """Of one array, or one scalar."""
    first, formulas = differences[0], _as_written(differences[0], models)
    is_few = not differences[_MOST_ELEMENTS:]
    if formulas is None or (is_few and array_name(first.name) != first.name):
        return list(map(_of_one, differences)) if is_few else [_of_elements(differences)]
    return [
        (
            _subject_of_array(first),
            [formulas[0], *("same" if own.text == formulas[0].text else own for own in formulas[1:])],
        )
    ]


def _by_array(found: Comparison) -> list[list[Difference]]:
    arrays: dict[tuple[str, str], list[Difference]] = {}
    for difference in found.differences:
        is_idle = (difference.section, difference.name) == ("events", "order") and None in difference.parts
        if not is_idle:  # a model with one event has no order to differ from
            arrays.setdefault((difference.section, _without_indices(difference.name)), []).append(difference)
    return list(arrays.values())


def difference_rows(found: Comparison) -> Iterator[Row]:
    models = [own.model for own in found.models]
    yield from _of_dimensions(models)
    for differences in _by_array(found):
        if not _is_written_alike(differences[0], models):
            yield from _rows_of(differences, models)


def written_alike(found: Comparison) -> list[Line]:
    """The arrays and the sums that differ only in their values or their length. They have no rows."""
    models = [own.model for own in found.models]
    return [_subject_of_array(first) for first, *_ in _by_array(found) if _is_written_alike(first, models)]
