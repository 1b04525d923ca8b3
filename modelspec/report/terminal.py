"""Blocks as text for a terminal."""

import io
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console, RenderableType, detect_legacy_windows
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from modelspec.diagnostics import printable
from modelspec.report.blocks import Block, Bullets, Equations, Findings, Line, Paragraph, Section, Tabular, plain


def _text(line: Line) -> Text:
    return Text(" ".join(printable(plain(line)).split()))  # Text, so that rich reads no markup in it


def _rendered(block: Block) -> Iterator[RenderableType]:
    if isinstance(block, Paragraph):
        yield _text(block.line)
    elif isinstance(block, Equations):
        yield from (Padding(Text(row.text), (0, 2), expand=False) for row in block.rows)
    elif isinstance(block, Bullets):
        grid = Grid.grid(padding=(0, 1))
        for line in block.lines:
            grid.add_row("-", _text(line))
        yield grid
    elif isinstance(block, Findings):
        for finding in block.items:
            grid = Grid.grid(padding=(0, 1))
            grid.add_row("-", Text.assemble((_text(finding.headline).plain, "bold"), " ", _text(finding.details)))
            yield grid
            yield from (Padding(part, (0, 2)) for part in (_rendered(finding.table) if finding.table else ()))
    elif isinstance(block, Tabular):
        grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False)
        for header in block.headers:
            grid.add_column(_text(header), overflow="fold")
        for row in block.rows:
            grid.add_row(*map(_text, row))
        yield grid


def as_text(sections: Sequence[Section], width: int = 120, styled: bool = False) -> str:
    file = io.StringIO()
    console = Console(
        file=file,
        width=width,
        force_terminal=styled and not detect_legacy_windows(),  # such a console prints the codes as they are
        force_jupyter=False,
        legacy_windows=False,  # or text that goes to a file would be laid out differently there
        highlight=False,
    )
    for section in sections:
        console.print(Text(printable(section.title), style="bold underline"))
        for block in section.blocks:
            for part in _rendered(block):
                console.print(part)
        console.print()
    lines = "\n".join(line.rstrip() for line in file.getvalue().splitlines())
    return lines.replace("\n\n\n", "\n\n").rstrip()
