"""The quantities that a model conserves: those derived, and those that its author claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Literal

import sympy
from sympy import Expr, S, Symbol

from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.delays import delays_in
from modelspec.model.trees import nodes, symbols_in, written_out
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import interior_meanings
from modelspec.symbolic.first_integrals import FirstIntegrals, change_of, first_integrals, linear_totals
from modelspec.symbolic.forms import Arranger, canonical, replaced
from modelspec.symbolic.precise import EXACT_NOISE, Precise, mp, scattered
from modelspec.symbolic.regimes import regimes
from modelspec.symbolic.system import System


@dataclass(frozen=True)
class Conserved:
    name: str
    formula: Expr  # in terms of states and parameters, arranged for reading
    origin: Literal["derived", "declared"]
    holds: bool  # with the present parameter values
    holds_for_all_parameters: bool


class Conservation:
    """`samples` are points of the states, the catches and time, at and around which a claim is tested."""

    def __init__(self, system: System, samples: Sequence[Mapping[Symbol, float]]) -> None:
        self.system, self._samples, model = system, samples, system.model
        self._meanings = interior_meanings(model)
        self._rates = dict(zip(system.states, system.lagged_interior_rates, strict=True))
        self.search = self._searched()

    def _searched(self) -> FirstIntegrals:
        is_map, values = self.system.is_map, self.system.values.precise
        if self.system.model.is_large:
            return linear_totals(self._rates, is_map, values)
        found = first_integrals(self._rates, is_map, values)
        if not self._linked or len(found.formulas) >= len(self._rates) - 1:
            return found
        rates = dict(zip(self._rates, replaced(self._rates.values(), self._linked), strict=True))
        again = first_integrals(rates, is_map, values)
        return again if len(again.formulas) > len(found.formulas) else found

    @cached_property
    def _linked(self) -> dict[Symbol, Expr]:
        """A relation such as b = 2*a can be what makes a quantity conserved."""
        model = self.system.model
        linked = {p.symbol: p.value for p in model.parameters if symbols_in(p.value)}
        return dict(zip(linked, canonical(linked.values(), linked | model.defined), strict=True))

    @cached_property
    def quantities(self) -> tuple[Conserved, ...]:
        model, arrange = self.system.model, Arranger(self.system.model)
        taken = {quantity.name for quantity in (*model.parameters, *model.states, *model.definitions)}
        names = (name for number in count(1) if (name := f"H{number}") not in taken)
        found = [Conserved(next(names), arrange(self._real(f)), "derived", True, True) for f in self.search.formulas]
        for claim in (claim for claim in model.with_role("conserved") if claim.name not in self.unchecked):
            change = self._change(canonical([claim.formula], self._meanings)[0])
            holds = self.is_zero(self._without_idle_lags(change), vary_parameters=False)
            in_general = holds and self.is_zero(replaced([change], self._linked)[0], vary_parameters=True)
            found.append(
                Conserved(claim.name, written_out(claim.formula, self._meanings), "declared", holds, in_general)
            )
        return tuple(found)

    @cached_property
    def unchecked(self) -> list[str]:
        """The declared quantities that read the past."""
        claims = self.system.model.with_role("conserved")
        return [claim.name for claim in claims if delays_in(written_out(claim.formula, self._meanings))]

    def _without_idle_lags(self, formula: Expr) -> Expr:
        pasts = self.system.pasts.read_by([formula]).items()
        return replaced([formula], {name: past.of for name, past in pasts if self.system.values(past.lag) == 0})[0]

    def _real(self, formula: Expr) -> Expr:
        """log|u|, unless u is a state that cannot be negative."""
        signed = [n for n in nodes(formula) if isinstance(n, sympy.log) and n.has(*self._rates)]
        signed = [n for n in signed if not self.system.lower.get(n.args[0], S.NegativeOne) >= 0]
        return formula.xreplace({log: sympy.log(op.Magnitude(log.args[0])) for log in signed})

    def _change(self, formula: Expr) -> Expr:
        model, is_map = self.system.model, self.system.is_map
        catches = [Symbol(state.catch_name) for state in model.harvested]
        yields = canonical((Symbol(state.yield_name) for state in model.harvested), self._meanings)
        flows = [*self.system.pasts.named(yields), S.One]
        totals = {total: flow + total if is_map else flow for total, flow in zip([*catches, TIME], flows, strict=True)}
        return change_of(formula, self._rates | totals, is_map)

    def is_zero(self, formula: Expr, vary_parameters: bool) -> bool:
        """To 60 digits, at scattered points, in every branch of every rule."""
        values = self.system.values
        try:
            found = list(regimes([formula], values, Budget(3e6), sliding=False))
            branches = Precise(
                [
                    r.formulas[0]
                    for r in found
                    if all(need.signs != {0} or not need.level.has(*self._rates, TIME) for need in r.requirements)
                ]
            )
        except OverBudget:
            branches = Precise([formula])
        results, pasts = [], self.system.pasts.known
        for seed in range(24):
            sample = self._samples[seed % len(self._samples)]
            sample = {**sample, **{name: sample[past.of] for name, past in pasts.items()}}  # each is shifted by itself
            moving = {**sample, **values.precise} if vary_parameters else sample
            shifts = zip(moving.items(), scattered(len(moving), seed), strict=True)
            point = {**values.precise, **{x: mp.mpf(v or 1) * 2 ** ((u - 0.6) * seed / 8) for (x, v), u in shifts}}
            results += [r for r in branches.cleaned(point, EXACT_NOISE) if mp.isfinite(r)]
        return bool(results) and not any(results)

    @cached_property
    def first_integrals_at_values(self) -> list[Expr]:
        system, values = self.system, self.system.values
        rates = dict(zip(system.states, values.of_all(system.interior_rates), strict=True))
        declared = [c.formula for c in self.quantities if c.origin == "declared" and c.holds]
        formulas = [*values.of_all(canonical(declared)), *first_integrals(rates, system.is_map, {}).formulas]
        return [f for f in formulas if symbols_in(f) and set(symbols_in(f)) <= set(system.states)]


def states_in_totals(model: Model) -> list[str]:
    """Those of a sum that neither the rates nor the events change, if what a lag holds in transit is counted in."""
    system = System(model)
    changed = {change.name for event in model.events for change in (*event.set, *event.harvest)}
    rates = dict(zip(system.states, system.interior_rates, strict=True))
    lagged_rates = dict(zip(system.states, system.lagged_interior_rates, strict=True))
    found: list[Symbol] = []
    for total in linear_totals(rates, system.is_map, system.values.precise).formulas:
        members = [x for x in symbols_in(total) if x in rates]
        if changed.isdisjoint(x.name for x in members):
            in_transit = system.pasts.read_by([change_of(total, lagged_rates, system.is_map)]).values()
            found += [*members, *(past.of for past in in_transit)]
    return [x.name for x in found]
