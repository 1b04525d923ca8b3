"""The slip behind a YAML error. PyYAML says where it had to stop, which is often past the cause."""

import re
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import yaml

_ENTRY = re.compile(r"[^#]*?:(\s|$)")
_PROSE_KEYS = ("title", "description")
_NOT_AN_ENTRY = "this line is not `name: value`", "write a colon and a space between the name and its value"
_BRACKETS = "group formulas with ( ), not [ ] or { }"


class Slip(NamedTuple):
    at: int
    reason: str
    hint: str | None = None


def explained(error: yaml.MarkedYAMLError, text: str, loader: type[yaml.BaseLoader]) -> Slip:
    problem, context = error.problem or "", error.context or ""
    at = error.problem_mark.index if error.problem_mark else 0
    opened = error.context_mark.index if error.context_mark else at
    if "escape" in problem:
        return Slip(at, problem, "inside double quotes a backslash starts an escape; use single quotes")
    if "quoted scalar" in context:
        return Slip(opened, "this quote is never closed", "close it, or leave it out")
    if "block scalar" in context:
        hint = "a condition needs both sides, as in `N > 5`; put text in quotes, or start it on the next line"
        return Slip(
            opened, f"a value that starts with `{text[opened]}` is read as a block of text on the lines below", hint
        )
    in_brackets = "flow" in context
    if in_brackets and text[at : at + 1] == "[" and re.fullmatch(r"\w", text[at - 1 : at]):
        hint = 'put it in quotes, as in {"N[age]": "E*N[age]"}, or write each entry on a line of its own'
        return Slip(at, "inside { } or [ ], the square brackets of an index start a list", hint)
    stop = opened if "scanning" in context else at
    if slip := _after_value(text, stop, loader, in_brackets) or (
        not in_brackets and _in_line_above(text, stop, loader)
    ):
        return slip
    if "simple key" in context:
        return Slip(opened, *_NOT_AN_ENTRY)
    if in_brackets and "but got" in problem:
        return Slip(opened, "this bracket is not closed, or a comma is missing inside it")
    if "mapping values" in problem:
        hint = (
            "line this key up with its neighbours, check the line above for `name: value`, or quote text with a colon"
        )
        return Slip(at, "a second `: ` follows in the same entry", hint)
    if "block" in context:
        reason = "this does not line up with the entries above, or follows a finished value"
        return Slip(at, reason, f"indent the entries of a section alike, and {_BRACKETS}")
    if "alias" in context or "anchor" in context or "cannot start" in problem:
        hint = "put text in quotes; a formula starts with a name, a number, `-` or `(`"
        if text.startswith("```", opened):
            hint = "remove the lines with ```, which belong to the page that this was copied from"
        return Slip(opened, "a value cannot start with this character", hint)
    return Slip(at, problem)


def _tokens_before(text: str, end: int, loader: type[yaml.BaseLoader]) -> list[Any]:
    """The last three, which may be a key, its colon and its value. None stands for one that is not there."""
    last: deque[Any] = deque([None] * 3, maxlen=3)
    with suppress(yaml.YAMLError):
        for token in yaml.scan(text[:end], Loader=loader):
            if token.end_mark.index > token.start_mark.index:
                last.append(token)
        return list(last)
    return [None] * 3


def _after_value(text: str, stop: int, loader: type[yaml.BaseLoader], in_brackets: bool) -> Slip | None:
    """More follows a closing quote or bracket on the same line."""
    last = _tokens_before(text, stop, loader)[-1]
    if last is None or not text[stop : stop + 1].strip(" \n:,]}"):
        return None
    gap = text[last.end_mark.index : stop]
    if "\n" in gap or (in_brackets and gap):  # there, a space is more likely a missing comma
        return None
    if isinstance(last, yaml.FlowSequenceEndToken | yaml.FlowMappingEndToken) and not in_brackets:
        hint = f"{_BRACKETS}, and put text that starts with a bracket in quotes"
        return Slip(stop, "this follows a closing bracket, which ends the value", hint)
    if not isinstance(last, yaml.ScalarToken) or last.style not in ("'", '"'):
        return None
    if last.start_mark.line < last.end_mark.line:
        reason = f"this quote runs on to line {last.end_mark.line + 1}, where more text follows it"
        return Slip(last.start_mark.index, reason, "close it where the value ends, and only there")
    hint = "put the whole value in " + ("double quotes" if last.style == "'" else "single quotes") + ", or use none"
    return Slip(last.end_mark.index - 1, "this quote ends the value, but more text follows it", hint)


def _in_line_above(text: str, stop: int, loader: type[yaml.BaseLoader]) -> Slip | None:
    """Text without quotes runs on to the next line, so a slip in it comes to light only there."""
    start = text.rfind("\n", 0, stop) + 1
    line = text[start:].partition("\n")[0]
    column = len(line) - len(line.lstrip())
    key, colon, value = _tokens_before(text, start, loader)
    if not (isinstance(value, yaml.ScalarToken) and value.plain and line.strip()):
        return None
    has_key = isinstance(key, yaml.ScalarToken) and isinstance(colon, yaml.ValueToken)
    if _ENTRY.match(line):
        is_prose = has_key and key.value.lower() in _PROSE_KEYS
        starts_line = not (has_key and colon.start_mark.line == value.start_mark.line)
        if starts_line and value.start_mark.column <= column and not is_prose:
            return Slip(value.start_mark.index, *_NOT_AN_ENTRY)
    elif has_key and stop == start + column:
        comment = text.find("#", value.end_mark.index, start)
        if column > key.start_mark.column and comment >= 0:
            reason = f"this comment ends the value, so line {text.count(chr(10), 0, start) + 1} cannot continue it"
            return Slip(comment, reason, "move the comment above the entry, or after its last line")
        if column == key.start_mark.column and re.match(r"[-+*/^](?!-)", line[column:]):
            hint = f"to continue the formula above, indent this line further than `{key.value}`"
            return Slip(stop, _NOT_AN_ENTRY[0], hint)
    return None
