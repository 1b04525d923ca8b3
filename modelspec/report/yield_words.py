"""The findings on a sustainable yield."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy import Yields
from modelspec.analyses.msy.losses import Loss
from modelspec.analyses.msy.sustained import Sustained
from modelspec.diagnostics import Code
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.autonomous import with_values
from modelspec.model import State
from modelspec.model.arrays import array_name, by_array
from modelspec.model.evaluation import Evaluator, parameter_values
from modelspec.model.trees import symbols_in, written_out
from modelspec.report import phrases, stock_words
from modelspec.report.blocks import (
    Finding,
    Line,
    Weight,
    joined,
    line,
    plain,
    sentences,
)
from modelspec.report.caveats import all_caveats, beyond_headline, but, why_no_margin, with_code
from modelspec.report.elasticities.words import rests_on
from modelspec.report.findings import threshold
from modelspec.report.naming import Names, listed
from modelspec.report.nouns import article, is_simple
from modelspec.report.stock_words import stated
from modelspec.report.totals import summed_arrays, telling_outputs, totals

TITLE = "Sustainable yield"
_LOSSES_IN_A_FINDING, _LOSSES_IN_THE_SECTION = 4, 12
_MEANS = ("cycle", "irregular")


def _taken(found: Yields) -> list[State]:
    return stock_words.harvested_for(found.objective, found.model)


def unit_of_value(found: Yields) -> str:
    return stock_words.unit_of_harvest(found.objective, found.model)


def subject_of(found: Yields, names: Names) -> Line:
    if found.objective and not _taken(found):
        return names.measure(found.objective)
    if found.objective:
        return line("yield of ", names.species(_taken(found)[0].name))
    return line("total yield" if len(by_array(state.name for state in found.model.harvested)) > 1 else "yield")


def _is_plural(found: Yields, names: Names) -> bool:
    """As landings are."""
    return found.objective is not None and not _taken(found) and names.is_plural(found.objective.name)


def _quota(found: Yields, best: Sustained) -> str | None:
    """The control, if it is itself the yield."""
    taken, (control, *others) = _taken(found), best.at
    is_quota = len(taken) == 1 and not others and taken[0].harvest == Symbol(control)
    return control if is_quota and math.isclose(best.value, best.at[control]) else None


def _headline(found: Yields, best: Sustained, names: Names) -> Line:
    digits, mean = (3 if best.regime == "irregular" else 4), ("mean " if best.regime in _MEANS else "")
    amount, at = (
        phrases.amount(best.value, unit_of_value(found), digits),
        line(", at ", names.settings(best.at, digits)),
    )
    taken = list(
        by_array(state.name for state in _taken(found)) if found.objective is None else [s.name for s in _taken(found)]
    )
    stocks = listed(map(names.species, taken))
    if taken and not any(map(names.noun, taken)):
        stocks = line("the stocks " if taken[1:] else "the stock ", stocks)
    if not taken:
        verb = " are " if _is_plural(found, names) else " is "
        clause = line(f"the largest sustainable {mean}", subject_of(found, names), verb, amount, at)
    elif quota := _quota(found, best):
        noun = names.noun(quota)
        what = f"{article(noun)} {noun}" if noun and is_simple(noun) else line("a fixed harvest ", phrases.name(quota))
        clause = line(stocks, " can sustain ", what, " of at most ", amount)
    else:
        clause = line(stocks, f" can sustain a {mean}{'total ' if taken[1:] else ''}yield of at most ", amount, at)
    within = "within the range that was searched, " if with_code(found.warnings, Code.ON_EDGE) else ""
    return stated(within, clause, but(found.warnings, names))


def outputs_at_best(found: Yields, best: Sustained) -> dict[str, float]:
    """Of a model with arrays, such as its spawning stock. Only at rest are they those of the mean stocks."""
    if best.regime != "equilibrium" or not summed_arrays(found.model):
        return {}
    model = with_values(found.model, best.at)
    known = parameter_values(model) | {Symbol(name): level for name, level in best.state.items()}
    written = ((own.name, written_out(own.formula, model.defined)) for own in model.with_role("output"))
    formulas = {name: formula for name, formula in written if known.keys() >= set(symbols_in(formula))}
    values = dict(zip(formulas, map(float, Evaluator(list(formulas.values()))(known)), strict=True))
    objective = found.objective.name if found.objective else ""
    return {name: value for name, value in telling_outputs(values, model).items() if name != objective}


def _stocks(found: Yields, best: Sustained, names: Names) -> Line:
    levels = totals(best.state, found.model) | outputs_at_best(found, best)
    where = listed(names.level(*stock) for stock in levels.items())
    pulse = found.regime.first_pulse
    if best.regime in _MEANS:
        when = " on average"
    elif best.regime == "equilibrium":
        when = ""
    elif pulse is None:
        when = " at the start of each period"
    else:
        is_alone = pulse.harvest and found.regime.periods[1:] == ()
        when = " just before each harvest" if is_alone else f" just before the event {pulse.name}"
    return sentences(line("The policy leaves ", where, when, "."), stock_words.structures(names, best.state))


def _formulas(best: Sustained) -> Line:
    """The table has those that are too long for a sentence."""
    if not (best.formula and best.formula["value"].free_symbols):
        return ()
    formulas = {name: phrases.formula(formula) for name, formula in best.formula.items()}
    if not phrases.is_short(value := formulas.pop("value")):
        return ()
    at = [phrases.equals(phrases.name(name), formula) for name, formula in formulas.items() if formula != value]
    is_readable = at and all(map(phrases.is_short, formulas.values()))
    return line("This is ", value, line(", at ", joined(at)) if is_readable else (), ".")


def _where_lost(loss: Loss, names: Names, is_bare: bool = False) -> Line:
    """With no more digits than are known. It is bare once the sentence has named the control."""
    ((name, value),) = loss.at.items()
    digits = min(max(int(np.log10(abs(value) / loss.uncertainty + 1)), 2), 4) if loss.uncertainty else 4
    side = line("abruptly " if loss.type == "fold" else "", f"{loss.side} ")
    if is_bare:
        return line(side, "about " if loss.uncertainty else "", phrases.number(value, digits))
    return line(side, names.setting(name, value, digits, about=bool(loss.uncertainty), again=True))


def _listed(losses: Sequence[Loss], names: Names) -> Line:
    """Species that go together are named together."""
    together: dict[Line, list[Loss]] = {}
    for loss in losses:
        together.setdefault(_where_lost(loss, names), []).append(loss)
    (first_place, first), *others = together.items()
    if not others and names.noun(first[0].species):
        return line(names.species_do([loss.species for loss in first], "is", "are"), " lost ", first_place)
    parts = []
    for k, alike in enumerate(together.values()):
        where = _where_lost(alike[0], names, is_bare=k > 0 and all(x.at.keys() == first[0].at.keys() for x in losses))
        parts.append(line(names.several(loss.species for loss in alike), " ", where))
    return line("the model loses ", joined(parts, ", and "))


def _from_any_start(found: Yields) -> list[Loss]:
    """Of the species, and of the members of a community that go before the rest of it, in the order of the control."""
    whole = {(loss.species, threshold(loss.at)) for loss in found.losses}
    apart = (loss for loss in found.losses_of_elements if (array_name(loss.species), threshold(loss.at)) not in whole)
    return sorted((*found.losses, *apart), key=lambda loss: list(loss.at.items()))


def _losses(found: Yields, names: Names, most: int, from_start: bool = True) -> Line:
    others = ", with the other controls at their best" if len(found.curves) > 1 else ""
    losses = _from_any_start(found)
    cut = ", among other losses" if losses[most:] else ""
    anywhere = stated(_listed(losses[:most], names), cut, others) if losses else ()
    if not (from_start and found.losses_from_start):
        return anywhere
    sooner = line("From the spec's own start, ", _listed(found.losses_from_start[:most], names), others)
    return sentences(anywhere, line(sooner, ", though other starts do better there."))


def _collapse(found: Yields, best: Sustained, names: Names) -> Line:
    """A sentence, if every loss lies just above the best quota."""
    quota = _quota(found, best)
    if not (quota and found.losses):
        return ()
    if any(loss.side != "above" or threshold(loss.at) != threshold(best.at) for loss in found.losses):
        return ()
    noun = names.noun(quota) if is_simple(names.noun(quota) or "harvest") else ""
    lost = names.species_do([loss.species for loss in found.losses], "collapses", "collapse")
    return line(f"At any larger {noun or 'harvest'} ", lost, ".")


def _beyond(found: Yields, names: Names) -> Line:
    """What a finding says of the losses. A policy that the spec's own start does not reach has a caveat to say so."""
    if len(found.curves) > 1:
        return ()
    is_reached = not with_code(found.warnings, Code.OTHER_FATE)
    if found.best and not (is_reached and found.losses_from_start) and (end := _collapse(found, found.best, names)):
        return end
    return _losses(found, names, _LOSSES_IN_A_FINDING, from_start=is_reached)


def further_losses(found: Yields) -> Line:
    """For the section. It is empty if the finding has said it all."""
    names = Names(found.model)
    every = _losses(found, names, _LOSSES_IN_THE_SECTION)
    return () if every == _beyond(found, names) else every


def _over_the_draws(found: Yields, names: Names) -> Line:
    if (quantiles := found.quantiles) is None:
        return line("This leaves out the uncertainty of the parameters." if found.model.draws else "")

    def between(levels: Mapping[str, float], unit: str) -> Line:
        return line("between ", phrases.number(levels["q025"], 3), " and ", phrases.amount(levels["q975"], unit, 3))

    controls = (
        line(names.the(x), " ", between(own, phrases.unit_of(x, found.model))) for x, own in quantiles.at.items()
    )
    largest = line("the largest ", subject_of(found, names), " ", between(quantiles.value, unit_of_value(found)))
    return line("The data put ", largest, ", and ", joined(controls), ", each with 95% probability.")


def _caveats(found: Yields, names: Names) -> Line:
    of_the_mean = [own for own in with_code(found.warnings, Code.LONG_RUN) if own not in found.regime.warnings]
    return sentences(
        all_caveats(of_the_mean, names),
        beyond_headline((*found.warnings, *assumptions(found.model, "msy")), names),
        "Part of the range could not be judged." if with_code(found.warnings, Code.PARTLY_SEARCHED) else "",
        "The search may have missed a stable state." if with_code(found.warnings, Code.BRANCHES_MISSED) else "",
    )


def findings(found: Yields) -> Iterator[Finding]:
    best, names = found.best, Names(found.model)
    controls = listed(names.the(grid.name) for grid in found.box.grids)
    subject = plain(line("largest ", subject_of(found, names), " over ", controls))
    if best is None or with_code(found.warnings, Code.NOTHING_FEASIBLE):
        nothing = "No stable state was found" if best is None else "No harvest that lasts, and pays, was found"
        headline = line(nothing, " in the range of ", controls, " that was searched.")
        details = _beyond(found, names)
        yield Finding(subject=subject, headline=headline, details=details, weight=Weight.DECISION, section=TITLE)
        return
    losses = _from_any_start(found) if len(best.at) == 1 else ()
    beyond = _beyond(found, names)
    limit = [best.at] if with_code(found.warnings, Code.NO_MARGIN) else []
    margin = () if beyond and beyond == _collapse(found, best, names) else why_no_margin(found.warnings, names)
    yield Finding(
        subject=subject,
        headline=_headline(found, best, names),
        details=sentences(
            _formulas(best),
            margin,
            _over_the_draws(found, names),
            _stocks(found, best, names),
            beyond,
            _caveats(found, names),
        ),
        weight=Weight.DECISION,
        section=TITLE,
        also_on=tuple(map(threshold, (*limit, *(loss.at for loss in losses)))),
    )
    if found.elasticities and found.elasticities.ranked:
        result = line("the largest sustainable ", subject_of(found, names))
        yield from rests_on(result, found.elasticities, found.model, TITLE, is_plural=_is_plural(found, names))
