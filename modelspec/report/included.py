"""Which uncertainty an answer includes, in words."""

from collections.abc import Iterable

from modelspec.dynamics.chances import Included
from modelspec.model import Model
from modelspec.model.arrays import by_array
from modelspec.report import phrases
from modelspec.report.blocks import Line, joined, line
from modelspec.report.naming import listed


def _names(names: Iterable[str]) -> Line:
    return listed(map(phrases.name, by_array(names)))


def what_is_included(included: Included, model: Model) -> Line:
    if not (included.estimated or included.priors):
        return line("The parameters are taken as known.")
    values = [name for name in included.estimated if name in model.priors]
    pasts = [name for name in included.estimated if name not in model.priors]
    parts = []
    if included.estimated:
        subjects = filter(None, (_names(values), line("the past of ", _names(pasts)) if pasts else ()))
        count = f" ({included.stored_draws:,} stored draws)"
        parts.append(line("what the data leave open about ", joined(subjects, ", and about "), count))
    if included.priors:
        parts.append(line("the priors of " if included.priors[1:] else "the prior of ", _names(included.priors)))
    if included.random:
        parts.append(line("fresh draws of " if pasts else "the variation of ", _names(included.random)))
    return line("This includes ", joined(parts, "; and ", "; "), ". All else is taken as known.")
