"""The names that a model declares, and the formulas that use them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Problems, Source, Span, listed, suggestion
from modelspec.model import TIME, Model
from modelspec.model import operators as op
from modelspec.model.arrays import Dimension, IndexedName, array_name
from modelspec.model.builtins import KEYWORDS
from modelspec.spec.coverage import ElementScalar
from modelspec.spec.expansion import Expander, ExpansionError
from modelspec.spec.expressions import FAULTY, parse_formula
from modelspec.spec.indexed_expressions import Template, Vocabulary, parse_template
from modelspec.spec.nodes import Node, Scalar
from modelspec.spec.tokens import is_name, name_key

HISTORY = "a `history`"  # which is like a constant, but may read the time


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
        self.dimensions: dict[str, Dimension] = {}
        self.arrays: dict[str, IndexedName] = {}
        self._expand = Expander(self.arrays)
        self._templates: dict[tuple[object, ...], Template] = {}

    @classmethod
    def of(cls, model: Model, problems: Problems) -> "Scope":
        scope = cls(problems)
        scope._renamed = model.renamed
        named = [(p.name, "parameter") for p in model.parameters] + [(s.name, "state") for s in model.states]
        named += [(d.name, d.role) for d in model.definitions] + [(s.catch_name, "catch") for s in model.harvested]
        for name, role in named:
            scope._add(array_name(name), role, None)
            scope._add(name, role, None)
        scope.dimensions |= {name_key(name): own for name, own in model.notation.dimensions.items()}
        scope.arrays |= {name_key(name): own for name, own in model.notation.arrays.items()}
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
        """An array is listed once, by its own name."""
        return [str(self.names[key]) for key, role in self._roles.items() if role in roles and "[" not in key]

    def target(self, key: Scalar, roles: tuple[str, ...]) -> str | None:
        """The declared spelling of a name that must have one of these roles."""
        name = self._renamed.get(key.text, key.text)
        if self.role(array_name(name).strip()) in roles and "[" in name and self.dimensions:
            element = self.formula(key)
            return None if element.has(FAULTY) or not element.is_Symbol else str(element)
        if self.role(name) in roles:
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
                hint = "an array needs the section `dimensions`" if "[" in name and not self.dimensions else None
                self._problems.add(Code.BAD_NAME, key.span, hint, name=name, reason=reason)
            self._add(name, role, key.span)

    def declare_array(self, array: IndexedName, role: str, span: Span | None) -> None:
        self.declare(Scalar(array.name, span), role)
        self._add_elements(array, role)

    def _add_elements(self, array: IndexedName, role: str) -> None:
        self.arrays[name_key(array.name)] = array
        for name in array.elements:
            self._add(name, role, None)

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
                if array := self.arrays.get(name_key(state)):
                    self._add_elements(replace(array, name=name), role)

    def formula(self, node: Node | None, constant: str = "") -> Expr:
        if not isinstance(node, Scalar):
            return FAULTY
        found = Problems()
        formula = self._for_element(node, found) if self.dimensions else parse_formula(node, self.names, found)
        unknown = Code.UNDECLARED.value.code
        self._problems.extend(d for d in found.in_order() if self.is_whole or d.code != unknown)
        self.uses.append(Use(node, FAULTY if found.error_count else formula, constant))
        return self.uses[-1].formula

    def template(self, scalar: Scalar, problems: Problems) -> Template:
        """It is parsed once for all the elements that share it."""
        cover = scalar.cover if isinstance(scalar, ElementScalar) else None
        key = (scalar.text, scalar.span, *((cover.indices, *cover.outer.values()) if cover else ()))
        if key not in self._templates:
            vocabulary = Vocabulary(self.names, self.arrays, self.dimensions)
            found = parse_template(scalar, vocabulary, cover.known_indices if cover else {}, problems)
            self._templates[key] = replace(found, formula=FAULTY) if problems.error_count else found
        return self._templates[key]

    def _for_element(self, scalar: Scalar, problems: Problems) -> Expr:
        template = self.template(scalar, problems)
        at = dict(zip(scalar.cover.indices, scalar.at, strict=True)) if isinstance(scalar, ElementScalar) else {}
        try:
            return self._expand(template.formula, at)
        except ExpansionError as error:
            where = listed(f"{index.name} = {index.dimension.label(value)}" for index, value in at.items())
            fault = f"{error.fault}; it is read for {where}" if where else error.fault
            problems.add(Code.BAD_INDEX, template.spans[error.node], error.hint, fault=fault)
            return FAULTY

    def condition(self, node: Node, hint_for_number: str | None = None) -> Expr:
        formula = self.formula(node)
        is_named = isinstance(formula, Symbol) and self.role(formula.name) in ("definition", "output", "parameter")
        if not (is_named or isinstance(formula, op.Condition | op.Choice) or formula.has(FAULTY)):
            hint = hint_for_number if formula.is_Number else None
            self._problems.add(Code.NOT_A_CONDITION, node.span, hint, text=getattr(node, "text", ""))
        return formula
