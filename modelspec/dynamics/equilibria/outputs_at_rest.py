"""The outputs and yields at an equilibrium, as a run that rests there would report them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.model.trees import symbols_in
from modelspec.symbolic.faces import Undefined, UnknownLimit, on_face
from modelspec.symbolic.forms import canonical
from modelspec.symbolic.precise import Point, Precise, mp, precise_value
from modelspec.symbolic.sliding import Thresholds
from modelspec.symbolic.system import System


class OutputsAtRest:
    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        yields = [definition.symbol for definition in model.with_role("yield")]
        but_yields = {symbol: formula for symbol, formula in model.defined.items() if symbol not in yields}
        outputs = [definition.symbol for definition in model.with_role("output")]
        self._yields = self._prepared(yields, model.defined, set(system.states))
        self._outputs = self._prepared(outputs, but_yields, {*system.states, *self._yields[0]})

    def _prepared(
        self, names: list[Symbol], meanings: Mapping[Symbol, Expr], known: set[Symbol]
    ) -> tuple[dict[Symbol, Expr], Precise]:
        """One that depends on time or on a catch has no value at rest, and is left out."""
        pasts = self._system.pasts
        at_rest = pasts.at_rest(pasts.named(canonical(names, meanings)))
        pairs = zip(names, self._system.values.of_all(at_rest), strict=True)
        formulas = {name: formula for name, formula in pairs if set(symbols_in(formula)) <= known}
        return formulas, Precise(list(formulas.values()))

    def __call__(self, rest: RestPoint) -> dict[str, float]:
        yields = self._values(*self._yields, rest.point, rest)
        outputs = self._values(*self._outputs, {**rest.point, **yields}, rest)
        return {symbol.name: float(value) for symbol, value in (outputs | yields).items()}

    def _values(
        self, formulas: dict[Symbol, Expr], evaluate: Precise, point: Point, rest: RestPoint
    ) -> dict[Symbol, Any]:
        exact, states = self._system.values, self._system.states

        def with_limits(place: Point) -> list[Any]:
            values, zeros = evaluate(place), {x: S.Zero for x in states if place[x] == 0}
            for k, formula in enumerate(formulas.values()):
                if not mp.isfinite(values[k]):
                    with suppress(Undefined, UnknownLimit):
                        values[k] = precise_value(on_face(formula, zeros, exact), place)
            return values

        means = Thresholds(rest.case.slides, states, exact.of_names).mean(with_limits, point, rest.noise)
        return dict(zip(formulas, means, strict=True))
