"""The outputs and yields at an equilibrium, as a run that rests there would report them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sympy import Expr, S, Symbol

from modelspec.model.trees import symbols_in
from modelspec.symbolic.faces import Undefined, UnknownLimit, on_face
from modelspec.symbolic.forms import canonical
from modelspec.symbolic.precise import Point, Precise, mp, precise_value
from modelspec.symbolic.rest_points import RestPoint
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
        pairs = zip(names, self._system.values.of_all(canonical(names, meanings)), strict=True)
        formulas = {name: formula for name, formula in pairs if set(symbols_in(formula)) <= known}
        return formulas, Precise(list(formulas.values()))

    def __call__(self, rest: RestPoint) -> dict[str, float]:
        yields = self._values(*self._yields, rest.point, rest)
        outputs = self._values(*self._outputs, {**rest.point, **yields}, rest)
        return {symbol.name: float(value) for symbol, value in (outputs | yields).items()}

    def _values(
        self, formulas: dict[Symbol, Expr], evaluate: Precise, point: Point, rest: RestPoint
    ) -> dict[Symbol, Any]:
        exact = self._system.values
        on, zeros = evaluate(point), {x: S.Zero for x in self._system.states if point[x] == 0}
        for k, formula in enumerate(formulas.values()):
            with suppress(Undefined, UnknownLimit):
                on[k] = on[k] if mp.isfinite(on[k]) else precise_value(on_face(formula, zeros, exact), point)
        values = on
        for slide in rest.case.slides:  # the mean over the two sides
            level = exact(slide.level)
            x = symbols_in(level)[0]
            sides = [{**point, x: point[x] + step * (abs(point[x]) or 1) * rest.noise**0.8} for step in (-1, 1)]
            below, above = map(evaluate, sorted(sides, key=lambda side: precise_value(level, side)))
            mixes = zip(values, on, below, above, strict=True)
            values = [value - o + b + point[slide.share] * (a - b) for value, o, b, a in mixes]
        return dict(zip(formulas, values, strict=True))
