"""The source of the kernel's functions, and what the translator needs to know of it."""

import ast
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, get_origin

from modelspec.codegen.kernel.language import Flags, Rows, Scratch, Shared, Values, Wholes
from modelspec.codegen.kernel.run import Run

_KINDS = (float, bool, int, Run, Values, Scratch, Flags, Wholes, Shared)


@dataclass(frozen=True)
class FunctionSource:
    body: list[ast.stmt]
    kinds: dict[str, Any]  # of the arguments, with None for one that must be a constant
    result: Any
    changing: frozenset[str]  # the names that are assigned more than once
    is_hot: bool

    @property
    def formula(self) -> ast.expr | None:
        """Of a function that only returns one. That is written out where it is called."""
        return self.body[0].value if len(self.body) == 1 and isinstance(self.body[0], ast.Return) else None

    @property
    def is_pure(self) -> bool:
        return all(kind in (float, bool, int, None) for kind in self.kinds.values())


@cache
def _definitions(path: str) -> dict[str, ast.FunctionDef]:
    statements = ast.parse(Path(path).read_bytes()).body
    return {node.name: node for node in statements if isinstance(node, ast.FunctionDef)}


@cache
def source_of(function: FunctionType) -> FunctionSource:
    node = _definitions(function.__code__.co_filename)[function.__name__]
    annotations = dict(function.__annotations__)
    result = annotations.pop("return")
    kinds = {name: kind if kind in _KINDS or get_origin(kind) is Rows else None for name, kind in annotations.items()}
    assigned = Counter([*kinds, *_assigned_names(node.body)])
    changing = frozenset(name for name, times in assigned.items() if times > 1)
    body = node.body[1:] if ast.get_docstring(node, clean=False) else node.body
    return FunctionSource(body, kinds, result, changing, hasattr(function, "is_hot"))


def _statements(block: list[ast.stmt]) -> list[ast.stmt]:
    inner = (_statements(node.body + node.orelse) for node in block if isinstance(node, ast.If | ast.For | ast.While))
    return [*block, *(node for part in inner for node in part)]


def _assigned_names(block: list[ast.stmt]) -> list[str]:
    targets = [node.target for node in _statements(block) if isinstance(node, ast.AugAssign)]
    assigned = [node.targets[0] for node in _statements(block) if isinstance(node, ast.Assign)]
    parts = (part for target in assigned for part in (target.elts if isinstance(target, ast.Tuple) else [target]))
    return [node.id for node in (*targets, *parts) if isinstance(node, ast.Name)]


def may_jump(node: ast.stmt, with_breaks: bool = True) -> bool:
    """Whether it may end with `return`, or with a `break` out of a loop around it."""
    if isinstance(node, ast.If):
        return any(may_jump(part, with_breaks) for part in node.body + node.orelse)
    if isinstance(node, ast.For | ast.While):
        return any(may_jump(part, with_breaks=False) for part in node.body)
    return isinstance(node, ast.Return) or (with_breaks and isinstance(node, ast.Break))


def is_light(block: list[ast.stmt]) -> bool:
    """Whether it is one plain assignment."""
    is_assignment = len(block) == 1 and isinstance(block[0], ast.Assign | ast.AugAssign)
    return is_assignment and not any(isinstance(node, ast.Call) for node in ast.walk(block[0]))
