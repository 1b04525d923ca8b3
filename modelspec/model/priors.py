"""The values of all that has a prior, from their scores, and what else those values decide."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from modelspec.model.distributions import Array, Law
from modelspec.model.evaluation import Evaluator, parameter_values
from modelspec.model.records import Distribution, Model
from modelspec.model.trees import dependents, needed, symbols_in, written_out


class Priors:
    """Prepared once for a model. Values come and go as `points` do: an array for each name, with one for each member.

    `given` may also hold other parameters, such as those of a policy. The rest have the model's values.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._own = model, parameter_values(model)
        self.names = tuple(model.priors)  # in the order of the spec, parameters first
        in_order = needed(map(Symbol, self.names), model.drawn_from)
        self._in_order = [symbol.name for symbol in in_order if symbol.name in model.priors]
        self._prepared: dict[tuple[tuple[Expr, ...], frozenset[str]], tuple[Evaluator, list[Symbol]]] = {}
        self._single_laws: dict[tuple[Distribution, frozenset[str]], Law] = {}

    def values(self, scores: Mapping[str, Any], given: Mapping[str, Any] | None = None) -> dict[str, Array]:
        """Of each name with a prior, in the order of `names`. One that is `given` needs no score."""
        known = dict(given or {})
        for name in self._in_order:
            if name not in known:
                known[name] = self.law(self._model.priors[name], known).value(scores[name])
        return {name: known[name] for name in self.names}

    def scores(self, values: Mapping[str, Any]) -> dict[str, Array]:
        return {name: self.law(prior, values).score(values[name]) for name, prior in self._model.priors.items()}

    def log_density(self, values: Mapping[str, Any]) -> Array:
        """Of the values together, and not of their scores."""
        each = (self.law(prior, values).log_density(values[name]) for name, prior in self._model.priors.items())
        return np.asarray(sum(each, 0.0))

    def law(self, distribution: Distribution, given: Mapping[str, Any]) -> Law:
        """Of a prior or a random term, for each member."""
        if known := self._single_laws.get(key := (distribution, frozenset(given))):
            return known
        law = Law(distribution.family, *self.constants(distribution.formulas, given))
        if not any(x.name in given for x in self._prepared[distribution.formulas, key[1]][1]):
            self._single_laws[key] = law  # which keeps its table
        return law

    def constants(self, formulas: Sequence[Expr], given: Mapping[str, Any]) -> list[Any]:
        """The values of constant formulas. One that rests on nothing `given` is a single number."""
        key = (tuple(formulas), frozenset(given))
        if key not in self._prepared:
            self._prepared[key] = self._prepare(*key)
        evaluate, symbols = self._prepared[key]
        return evaluate({x: given[x.name] if x.name in given else np.float64(self._own[x]) for x in symbols})

    def _prepare(self, formulas: tuple[Expr, ...], given: frozenset[str]) -> tuple[Evaluator, list[Symbol]]:
        model = self._model
        moved = dependents(map(Symbol, given), model.formulas)
        open_names = (x for x in model.formulas if x in moved or x not in self._own)
        meanings = {x: model.formulas[x] for x in open_names if x.name not in given}
        whole = [written_out(formula, meanings) for formula in formulas]
        return Evaluator(whole), symbols_in(*whole)
