"""Prints docs/errors.md from the catalogue: python -m modelspec.diagnostics > docs/errors.md"""

import re
import sys

from modelspec.diagnostics.catalogue import GROUPS, Code

_OPENING = """\
# Errors and warnings

A code keeps its meaning from one version to the next; the wording may change. Where a case allows a sharper hint
than the one below, the message gives that. Words in ‹angles› are filled in.

This page is made from the catalogue: `python -m modelspec.diagnostics > docs/errors.md`.
"""


def _cell(text: str) -> str:
    return re.sub(r"(?<!\{)\{(\w+)\}", r"‹\1›", text).replace("{{", "{").replace("}}", "}").replace("|", r"\|")


def page() -> str:
    lines = [_OPENING]
    for prefix, title in GROUPS.items():
        entries = [code.value for code in Code if code.value.code.startswith(prefix)]
        lines += [f"## {title}\n", "| Code | Message | What to do |", "|---|---|---|"]
        lines += [f"| {e.code} | {_cell(e.meaning or e.message)} | {_cell(e.hint)} |" for e in entries]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
