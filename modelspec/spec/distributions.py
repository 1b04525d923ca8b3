"""Priors and random terms: reading their distributions, and checking the numbers of those."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from sympy import Expr, Rational, Symbol

from modelspec.diagnostics import Code, Problems, Span, listed
from modelspec.model import Model
from modelspec.model.arrays import array_name
from modelspec.model.evaluation import constant_value
from modelspec.model.records import FAMILIES, Distribution, RandomTerm
from modelspec.model.trees import CircularError, needed
from modelspec.spec.constants import Constants
from modelspec.spec.keys import key_of
from modelspec.spec.nodes import Broken, Node, Table
from modelspec.spec.shapes import MAIN_KEYS

_FORMS = listed((f"`{{{family}: [{', '.join(words)}]}}`" for family, words in FAMILIES.items()), "or")
_MEDIAN_DIGITS = 15


def read_distribution(
    node: Node, owner: str, span: Span | None, read: Callable[[Node, str, str], Expr], problems: Problems
) -> Distribution | None:
    """`read` takes a formula, the word for that number, and its key. None if the node is at fault."""
    record = node if isinstance(node, Table) else Table()
    given = [family for family in FAMILIES if record.get(family) is not None]
    if len(given) != 1 and not isinstance(node, Broken):
        hint = f"it has both `{given[0]}` and `{given[1]}`; keep one" if given else "name its distribution"
        problems.add(Code.WRONG_SHAPE, span, hint, owner=owner, expected=f"one of {_FORMS}")
    if len(given) != 1 or not record.items(family := given[0]):
        return None
    first, second = (
        read(x, word, f"`{family}`") for x, word in zip(record.items(family), FAMILIES[family], strict=True)
    )
    ends = [read(x, word, "`within`") for x, word in zip(record.items("within"), ("least", "most"), strict=False)]
    return Distribution(family, first, second, (ends[0], ends[1]) if ends else None)


def check_priors(model: Model, constants: Constants, problems: Problems) -> None:
    for name, prior in model.priors.items():
        _check_numbers(prior, f"{name}.prior_", f"the prior of `{name}`", constants, may_be_fixed=False)
    if model.priors and not problems.error_count:
        _check_circles(model, problems)
    if model.priors and not problems.error_count:
        _check_times(model, constants)


def check_term(term: RandomTerm, constants: Constants) -> None:
    distribution, owner = term.distribution, f"`{term.name}`"
    _check_numbers(distribution, f"{term.name}.", owner, constants, may_be_fixed=distribution.within is None)
    place, owner = f"{term.name}.correlation", f"the `correlation` of {owner}"
    if (correlation := constants.value(term.correlation, place, owner)) is None:
        return
    if distribution.family not in ("normal", "lognormal"):
        hint = "make it one of those, or leave the correlation out"
        constants.refuse(place, owner, f"is for a normal or lognormal term, and this is {distribution.family}", hint)
    elif not -1 < correlation < 1:
        hint = "for a value that is drawn once and then lasts, give a parameter a `prior`"
        constants.refuse(place, owner, f"is {correlation:g}, and must lie between -1 and 1", hint)


def _check_numbers(own: Distribution, prefix: str, owner: str, constants: Constants, may_be_fixed: bool) -> None:
    """At the parameters' own values. A draw for which they are impossible is a run that fails."""
    places = [prefix + word for word in own.numbers]
    infinities = (None, None, -math.inf, math.inf)
    found = [constants.value(x, at, owner, also) for x, at, also in zip(own.formulas, places, infinities, strict=False)]
    numbers = [number for number in found if number is not None]
    if len(numbers) < len(found):
        return
    if fault := _fault_of(own.family, numbers[0], numbers[1], may_be_fixed):
        constants.refuse(places[fault[0]], owner, fault[1], fault[2])
    elif own.within and numbers[2] >= numbers[3]:
        constants.refuse(
            places[2], owner, f"is within [{numbers[2]:g}, {numbers[3]:g}], which must go from low to high"
        )
    elif own.within and not math.isfinite(_median(own.family, *numbers)):
        reason = f"has no chance, or next to none, of a value within [{numbers[2]:g}, {numbers[3]:g}]"
        constants.refuse(places[2], owner, reason, f"the numbers of `{own.family}` are {listed(FAMILIES[own.family])}")


def _fault_of(family: str, first: float, second: float, may_be_fixed: bool) -> tuple[int, str, str | None] | None:
    """Which of the two numbers is at fault, how, and a hint."""
    if family in ("gamma", "beta"):
        which, number = (0, first) if first <= 0 else (1, second)
        fault = f"has `{FAMILIES[family][which]}` = {number:g}, which must be above zero"
        return (which, fault, None) if number <= 0 else None
    if family == "lognormal" and first <= 0:
        hint = "the first number is the median itself; for the mean m of the log, write exp(m)"
        return 0, f"has a median of {first:g}, which must be above zero", hint
    width = second - first if family == "uniform" else second
    if width < 0:
        return 1, "must go from low to high" if family == "uniform" else "has a negative standard deviation", None
    if width == 0 and not may_be_fixed:
        return 1, "has no spread", "a value that is known needs no `prior` and no `within`"
    return None


def _check_circles(model: Model, problems: Problems) -> None:
    try:
        needed(map(Symbol, model.priors), model.drawn_from)
    except CircularError as error:
        name = next(symbol.name for symbol in error.chain if symbol.name in model.priors)
        hint = "a prior cannot use its own name, or what rests on it: write that number out"
        chain = " → ".join(map(str, error.chain))
        problems.add(Code.CIRCULAR, model.places.get(f"{name}.prior"), hint, name=error.chain[0], chain=chain)


def _check_times(model: Model, constants: Constants) -> None:
    """All runs share the times of their rows and of their draws."""
    times: dict[str, Expr] = {f"simulation.{key}": formula for key, formula in model.simulation.numbers.items()}
    times |= {f"{term.name}.every": term.every for term in model.random}
    for place, formula in times.items():
        if drawn := [symbol for symbol in needed([formula], model.formulas) if symbol.name in model.priors]:
            fault, hint = f"rests on `{drawn[0]}`, which has a prior", "it must be the same in every run"
            constants.refuse(place, f"`{place.rpartition('.')[2]}`", fault, hint)


def warn_of_kept_priors(variant: Model, overlay: Table, problems: Problems) -> None:
    drawn = {*variant.priors, *map(array_name, variant.priors)}
    for entry in (entry for key in ("parameters", "states") for entry in overlay.table(key).entries.values()):
        key, given = key_of(entry.key), entry.record.entries
        name = entry.key.text.replace(" ", "")
        is_whole = not key.positions or not set(key.words).isdisjoint(variant.notation.dimensions)
        if (
            (key.name if is_whole else name) in drawn
            and "prior" not in given
            and not given.keys().isdisjoint(MAIN_KEYS)
        ):
            problems.add(Code.PRIOR_KEPT, entry.key.span, variant=variant.variant, name=name)


def with_medians(model: Model) -> Model:
    """Each random term whose median has no formula is defined as the number, at the model's present values."""
    medians: Mapping[str, Expr] = {
        term.name: _worked_out(term.distribution, model) for term in model.random if term.distribution.median is None
    }
    if not medians:
        return model
    definitions = (replace(own, formula=medians.get(own.name, own.formula)) for own in model.definitions)
    return replace(model, definitions=tuple(definitions))


def _worked_out(distribution: Distribution, model: Model) -> Expr:
    median = _median(distribution.family, *(constant_value(formula, model) for formula in distribution.formulas))
    return Rational(f"{median:.{_MEDIAN_DIGITS}g}")


def _median(family: str, *numbers: float) -> float:
    from modelspec.model.distributions import Law  # scipy is slow to import, and most specs do not need it

    return float(Law(family, *numbers).median())
