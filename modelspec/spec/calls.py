"""The keywords of a call, as the tree that a spec with those options would give."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Rational, Real
from typing import Any

import numpy as np

from modelspec.commands import Command, Kind, Option
from modelspec.diagnostics import Code, Diagnostic, Problems, suggestion
from modelspec.spec.nodes import Entry, Items, Node, Scalar, Table
from modelspec.spec.normal_form import normalised
from modelspec.spec.shapes import options_shape

_EXAMPLES = {
    Kind.NUMBER: "10",
    Kind.TIME: "10",
    Kind.WHOLE: "100",
    Kind.FLAG: "True",
    Kind.TEXT: '"name"',
    Kind.FILE: '"data.csv"',
    Kind.SPECS: '["other.yaml"]',
    Kind.NAMES: '["N"]',
    Kind.FORMULA: '"N/K"',
    Kind.FORMULAS: '["N", "N/K"]',
    Kind.PAIR: '("B/Bmsy", "F/Fmsy")',
    Kind.CONDITION: '"N > 10"',
    Kind.CONDITIONS: '["N > 10"]',
    Kind.NUMBERS: "[0.1, 0.01]",
    Kind.VALUES: '{"name": value}',
    Kind.POINTS: '[{"state": value}]',
    Kind.OBSERVED: '{"column": "q*N"}',
    Kind.SIGMAS: '{"column": 0.2}',
    Kind.RANGES: '{"name": (low, high)}',
    Kind.GRIDS: '{"name": (low, high, count)}',
}


def python_hint(option: Option) -> str:
    example = f'"{option.choices[-1]}"' if option.choices else _EXAMPLES[option.kind]
    hint = f"write it as in `{option.name}={example}`"
    if option.kind is Kind.GRIDS:
        hint += ', or give the values themselves as in `vary={"name": np.array([1, 2, 7])}`'
    return hint


def call_tree(command: Command, given: Mapping[str, Any], arrays: Collection[str], problems: Problems) -> Table:
    """The command line has checked the shapes of its options, so a misfit here is one in Python."""
    options, entries = {option.name: option for option in command.call_options}, dict[str, Entry]()
    shape = options_shape("", command.call_options)
    for name, value in given.items():
        if value is None:
            continue
        option, own = options.get(name.lower()), Problems()
        if option and option.kind is Kind.GRIDS and isinstance(value, Mapping):
            value = {key: {"values": grid} if _is_array(grid) else grid for key, grid in value.items()}
        if option and option.kind is Kind.VALUES and isinstance(value, Mapping):
            value = {key: _by_label(own) for key, own in value.items()}
        tree = normalised(_as_node({name: value}), shape, f"`{command.name}`", own, arrays)
        assert isinstance(tree, Table)
        entries |= tree.entries
        if option is None:
            hint = suggestion(name, options, or_list=True) or "leave it out"
            problems.add(Code.UNKNOWN_KEY, None, hint, key=name, owner=f"`{command.name}`")
        else:
            problems.extend(_in_python(found, option) for found in own.in_order())
    return Table(entries)


def _in_python(found: Diagnostic, option: Option) -> Diagnostic:
    if found.code != Code.WRONG_SHAPE.value.code:
        return found
    message = found.message.replace("entries of the form `name: value`", "a dict")
    return replace(found, message=message, hint=python_hint(option))


def _is_array(grid: Any) -> bool:
    """Or a range, a Series or the like. Only a tuple or a list is a low end, a high end and a count."""
    return isinstance(grid, Iterable) and not isinstance(grid, tuple | list | str | Mapping)


def _by_label(values: Any) -> Any:
    """A Series or a DataFrame is matched by its labels, unless those only count its rows from 0."""
    if not (hasattr(values, "index") and hasattr(values, "iloc")):
        return values
    if values.index.nlevels > 1:
        return {label: _by_label(values.xs(label)) for label in values.index.unique(0)}
    rows = [_by_label(values.iloc[k]) for k in range(len(values))]
    return rows if list(values.index) == list(range(len(rows))) else dict(zip(values.index, rows, strict=True))


def _as_node(value: Any) -> Node:
    if isinstance(value, Mapping):
        return Table({str(key): Entry(Scalar(str(key)), _as_node(item)) for key, item in value.items()})
    if isinstance(value, os.PathLike):
        return Scalar(os.fspath(value))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return Items(tuple(map(_as_node, value)))
    if isinstance(value, Real) and not isinstance(value, Rational):
        # The dotted spellings, since a spec may declare a name `inf` of its own.
        return Scalar(repr(float(value)).replace("inf", ".inf").replace("nan", ".nan"))
    return Scalar(str(value))
