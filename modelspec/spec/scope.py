"""The names that a model declares, and the formulas that use them."""

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Problems, Source, Span, suggestion
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.builtins import KEYWORDS
from modelspec.spec.expressions import FAULTY, parse_formula
from modelspec.spec.nodes import Node, Scalar
from modelspec.spec.tokens import is_name, name_key


@dataclass(frozen=True)
class Use:
    """A formula where it was written. `constant` says what it is, if it must not change over time."""

    scalar: Scalar
    formula: Expr
    constant: str


class Scope:
    def __init__(self, problems: Problems, sources: tuple[Source, ...] = ()) -> None:
        self._problems, self._sources = problems, sources
        self._roles = {"t": "time"}
        self.names: dict[str, Symbol] = {"t": TIME}
        self.declared_at: dict[Symbol, Span | None] = {}
        self._renamed: Mapping[str, str] = {}
        self.uses: list[Use] = []
        self.disputed: dict[str, set[str]] = {}  # the roles of each name that is declared twice
        self.is_whole = True  # false once a section of declarations could not be read

    @classmethod
    def of(cls, model: Model, problems: Problems) -> "Scope":
        scope = cls(problems)
        scope._renamed = model.renamed
        named = [(p.name, "parameter") for p in model.parameters] + [(s.name, "state") for s in model.states]
        named += [(d.name, d.role) for d in model.definitions] + [(s.catch_name, "catch") for s in model.harvested]
        for name, role in named:
            scope._add(name, role, None)
        return scope

    def _add(self, name: str, role: str, span: Span | None) -> None:
        self.names[name_key(name)] = Symbol(name)
        self._roles[name_key(name)] = role
        self.declared_at[Symbol(name)] = span

    def role(self, name: str) -> str | None:
        return self._roles.get(name_key(name))

    def may_be(self, name: str, *roles: str) -> bool:
        """A name that is declared twice has either role, since only the author knows which is meant."""
        return self.role(name) in roles or not self.disputed.get(name_key(name), set()).isdisjoint(roles)

    def with_role(self, *roles: str) -> list[str]:
        return [str(self.names[key]) for key, role in self._roles.items() if role in roles]

    def target(self, key: Scalar, roles: tuple[str, ...]) -> str | None:
        """The declared spelling of a name that must have one of these roles."""
        if self.role(name := self._renamed.get(key.text, key.text)) in roles:
            return str(self.names[name_key(name)])
        hint, expected = (
            suggestion(key.text, self.with_role(*roles), or_list=True),
            " or ".join(f"a {role}" for role in roles),
        )
        self._problems.add(Code.WRONG_TARGET, key.span, hint, name=key.text, expected=expected)
        return None

    def declare(self, key: Scalar, role: str) -> None:
        name = key.text
        if name_key(name) == "t" or name in KEYWORDS:
            reason = "it is an operator" if name in KEYWORDS else "it is time"
            self._problems.add(Code.BAD_NAME, key.span, name=name, reason=reason)
        elif earlier := self.role(name):
            self.disputed.setdefault(name_key(name), {earlier}).add(role)
            self._declared_twice(name, (self.declared_at[self.names[name_key(name)]], earlier), (key.span, role))
        else:
            if not is_name(name):
                reason = "a name has letters, digits and `_`, and does not start with a digit"
                self._problems.add(Code.BAD_NAME, key.span, name=name, reason=reason)
            self._add(name, role, key.span)

    def _declared_twice(self, name: str, *both: tuple[Span | None, str]) -> None:
        """Blame the one that was written later, with a base before the spec that extends it."""
        (first, earlier), (second, role) = sorted(both, key=lambda declared: self._order(declared[0]))
        line, hint = str(first.line if first else 1), None
        if first and second and first.source != second.source:
            line += f" of `{first.source.path}`"
            section = earlier if earlier in ("conserved", "random") else f"{earlier}s"
            hint = f"to change its value, move this under `{section}`; to drop it, write `{name}: null` there"
        elif {earlier, role} == {"definition", "output"}:
            hint = "to report a definition, move it to `outputs`"
        self._problems.add(Code.DECLARED_TWICE, second, hint, name=name, role=f"declared as {earlier}", line=line)

    def _order(self, span: Span | None) -> tuple[int, int]:
        return (-self._sources.index(span.source), span.start) if span and span.source in self._sources else (0, 0)

    def declare_harvested(self, state: str) -> None:
        if not self.may_be(state, "state"):
            return
        for role in ("yield", "catch"):
            name = f"{role}_{self.names[name_key(state)]}"
            if self.role(name) not in (None, role):
                span = self.declared_at[self.names[name_key(name)]]
                self._problems.add(Code.BAD_NAME, span, name=name, reason=f"it is the {role} of `{state}`")
            else:
                self._add(name, role, None)

    def formula(self, node: Node | None, constant: str = "") -> Expr:
        if not isinstance(node, Scalar):
            return FAULTY
        found = Problems()
        formula = parse_formula(node, self.names, found)
        unknown = Code.UNDECLARED.value.code
        self._problems.extend(d for d in found.in_order() if self.is_whole or d.code != unknown)
        self.uses.append(Use(node, FAULTY if found.error_count else formula, constant))
        return self.uses[-1].formula

    def condition(self, node: Node, hint_for_number: str | None = None) -> Expr:
        formula = self.formula(node)
        is_named = isinstance(formula, Symbol) and self.role(formula.name) in ("definition", "output", "parameter")
        if not (is_named or isinstance(formula, op.Condition | op.Choice) or formula.has(FAULTY)):
            hint = hint_for_number if formula.is_Number else None
            self._problems.add(Code.NOT_A_CONDITION, node.span, hint, text=getattr(node, "text", ""))
        return formula
