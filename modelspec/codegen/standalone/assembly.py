"""Joins a model's text to those definitions of the machinery that it uses, and to their imports."""

import ast
import symtable
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby

_MACHINERY = "modelspec.codegen.standalone.machinery"
_PARTS = ("course", "events", "queueing", "steps", "flow", "bounds", "comparing", "switches", "sliding", "limits")
_FOR_DELAYS = ("delays", "kept_past", "delayed_course", "delayed_flow")
_FOR_ARRAYS = ("indexed", "flattening", "array_course", "sparse", "array_switches", "array_limits", "duals")
# In the order of the file. The first stands above the model, which declares its dimensions with it.
MODULES = (
    *(f"{_MACHINERY}.{part}" for part in ("dimensions", "arrays")),
    "modelspec.model.decimals",
    *(f"{_MACHINERY}.{part}" for part in (*_PARTS, *_FOR_DELAYS, "command", *_FOR_ARRAYS, "array_delays")),
)
_PROMISED = ("rates", "jacobian", "outputs", "SimulationError")


@dataclass(frozen=True)
class Snippet:
    """A function, a class or a constant, under the docstring of its module."""

    name: str
    heading: str
    text: str
    is_constant: bool
    uses: frozenset[str]


def assembled(header: str, model: str, footer: str) -> str:
    by_name = {piece.name: piece for piece in pieces()}
    used: set[str] = set()
    pending = {*_PROMISED, *globals_in(model + footer)}
    while pending:
        used |= pending
        pending = {name for own in pending & by_name.keys() for name in by_name[own].uses} - used
    sections = groupby((piece for piece in pieces() if piece.name in used), key=lambda piece: piece.heading)
    machinery = [_section(heading, list(members)) for heading, members in sections]
    if "Dimension" in used:
        model = f"{machinery.pop(0)}\n\n\n{model.strip()}"
    return "\n\n\n".join([f"{header}\n{_import_lines(used)}\n\n{model.strip()}", *machinery, footer])


def globals_in(code: str) -> frozenset[str]:
    """The global names that the code reads."""
    tables, names = [symtable.symtable(code, "simulator.py", "exec")], set[str]()
    for table in tables:
        tables += table.get_children()
        names.update(name.get_name() for name in table.get_symbols() if name.is_global() and name.is_referenced())
    return frozenset(names)


def globals_in_body(body: str) -> frozenset[str]:
    return globals_in(f"def f():\n{body}")


@cache
def _source(module: str) -> tuple[list[str], ast.Module]:
    package, _, stem = module.rpartition(".")
    text = files(package).joinpath(f"{stem}.py").read_text(encoding="utf-8")
    return text.splitlines(), ast.parse(text)


@cache
def pieces() -> tuple[Snippet, ...]:
    return tuple(piece for module in MODULES for piece in _pieces_of(module))


def _pieces_of(module: str) -> Iterator[Snippet]:
    lines, tree = _source(module)
    last = 0
    for statement in tree.body:
        text, last = "\n".join(lines[last : statement.end_lineno]).strip(), statement.end_lineno or 0
        heading = ast.get_docstring(tree) or ""
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield Snippet(statement.name, heading, text, False, globals_in(text))
        elif isinstance(statement, ast.Assign):
            yield Snippet(ast.unparse(statement.targets[0]), heading, text, True, globals_in(text))


def _section(heading: str, members: list[Snippet]) -> str:
    constants = [piece.text for piece in members if piece.is_constant]
    opening = "\n".join([f"# --- {heading}", *constants])
    return "\n\n\n".join([opening, *(piece.text for piece in members if not piece.is_constant)])


def _import_lines(used: set[str]) -> str:
    plain, by_module = set[str](), dict[str, set[str]]()
    for statement in (statement for module in MODULES for statement in _source(module)[1].body):
        if isinstance(statement, ast.Import):
            plain.update(ast.unparse(alias) for alias in statement.names if (alias.asname or alias.name) in used)
        elif isinstance(statement, ast.ImportFrom) and not str(statement.module).startswith("modelspec"):
            by_module.setdefault(str(statement.module), set()).update(used & {own.name for own in statement.names})
    lines = [f"import {module}" for module in sorted(plain)]
    lines += [
        f"from {module} import {', '.join(sorted(names))}" for module, names in sorted(by_module.items()) if names
    ]
    standard = [line for line in lines if line.split()[1].partition(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)])
