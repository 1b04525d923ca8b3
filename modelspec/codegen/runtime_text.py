"""The text of the runtime modules that a simulator needs, joined so that it stands alone."""

import ast
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

_PACKAGE = "modelspec.codegen.runtime"


@dataclass(frozen=True)
class Runtime:
    imports: str
    code: str


@dataclass(frozen=True)
class SimulatorSource:
    """The file in four parts, so that the engine can compile the runtime once for many models."""

    header: str
    model: str
    runtime: Runtime
    footer: str

    def __str__(self) -> str:
        return f"{self.header}\n{self.runtime.imports}\n\n{self.model}\n\n{self.runtime.code}\n\n{self.footer}"


@dataclass(frozen=True)
class _Module:
    needs: tuple[str, ...]
    imports: tuple[tuple[str, str], ...]  # (module, name); the name is empty for a plain import
    code: str


@cache
def _module(name: str) -> _Module:
    package, _, stem = name.rpartition(".")
    text = files(package or _PACKAGE).joinpath(f"{stem}.py").read_text(encoding="utf-8")
    head, _, _ = text.partition("\n\n\n")  # the docstring, the imports and any constants
    tree = ast.parse(head)
    needs, imports, last = [], [], 0
    for statement in tree.body:
        if isinstance(statement, ast.ImportFrom) and (statement.module or "").startswith("modelspec."):
            needs.append((statement.module or "").removeprefix(f"{_PACKAGE}."))
        elif isinstance(statement, ast.ImportFrom):
            imports += [(statement.module or "", alias.name) for alias in statement.names]
        elif isinstance(statement, ast.Import):
            imports += [(ast.unparse(alias), "") for alias in statement.names]
        else:
            continue
        last = statement.end_lineno or 0
    heading = "\n".join(f"# {line}".rstrip() for line in (ast.get_docstring(tree) or "").splitlines())
    body = "\n".join(text.splitlines()[last:]).strip()
    return _Module(tuple(needs), tuple(imports), f"# {'-' * 118}\n{heading}\n\n{body}\n")


@cache
def runtime(wanted: tuple[str, ...], model_imports: tuple[tuple[str, str], ...]) -> Runtime:
    ordered: dict[str, _Module] = {}

    def add(name: str) -> None:
        for need in _module(name).needs:
            add(need)
        ordered[name] = _module(name)

    for name in wanted:
        add(name)
    imports = {*model_imports, *(pair for module in ordered.values() for pair in module.imports)}
    outside = {pair for pair in imports if pair[0].startswith(("numpy", "scipy"))}
    blocks = (_import_lines(imports - outside), _import_lines(outside))
    return Runtime("\n\n".join(blocks), "\n\n".join(module.code for module in ordered.values()))


def _import_lines(imports: set[tuple[str, str]]) -> str:
    lines = [f"import {module}" for module, name in sorted(imports) if not name]
    for module in sorted({module for module, name in imports if name}):
        lines.append(f"from {module} import {', '.join(sorted(n for m, n in imports if m == module and n))}")
    return "\n".join(lines)
