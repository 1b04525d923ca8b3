"""Hints name options as the command line or a spec writes them. For a call from Python they are respelt."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from modelspec.commands import COMMANDS
from modelspec.diagnostics import Code, Diagnostic, ModelspecError

_KEYWORDS = "|".join(sorted({option.name for command in COMMANDS.values() for option in command.options}))
_SPELLINGS = {
    r"`--force`": "`force=True`",
    rf"`--({_KEYWORDS})`": r"`\1=`",
    rf"`--({_KEYWORDS}) (\w+)`": r'`\1="\2"`',
    rf"`(\w+) --({_KEYWORDS})`": r"`\1(\2=...)`",
    r"`simulation: \{(\w+): ([^,}]+)\}`": r"`\1=\2`",
    r"`simulation: \{(\w+): ([^,}]+), (\w+): ([^,}]+)\}`": r"`\1=\2, \3=\4`",
    re.escape(Code.BAD_CALL.value.hint): "`help()` of the method shows how it is called",
}


def in_python(found: Diagnostic) -> Diagnostic:
    hint = found.hint
    for written, spelling in _SPELLINGS.items():
        hint = re.sub(written, spelling, hint)
    return replace(found, hint=hint)


@contextmanager
def python_hints() -> Iterator[None]:
    try:
        yield
    except ModelspecError as error:
        error.args = error.diagnostics = tuple(map(in_python, error.diagnostics))
        raise
