"""Blocks as a LaTeX article. Its body defines no command of its own, so any part can be pasted into a paper."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from modelspec.report.blocks import (
    Block,
    Bullets,
    Equations,
    Finding,
    Findings,
    Inline,
    Line,
    Math,
    Paragraph,
    Picture,
    Section,
    Tabular,
)
from modelspec.report.pages import LONGEST_TYPESET
from modelspec.report.tex import characters, widths

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
\else
  \usepackage{fontspec}  % for a script other than Latin or Greek, add \setmainfont with a font that has it
\fi
\usepackage{amsmath,array,booktabs,float,graphicx,longtable,parskip}
\usepackage[margin=25mm]{geometry}
\setcounter{MaxMatrixCols}{100}
\setlength{\emergencystretch}{3em}"""
_LINE, _TABLE_LINE, _GUTTER = 80, 96, 3  # in characters
_CHARACTER = 0.5  # em
_MOST_UNBROKEN = 16  # rows of a table that is kept on one page
_SHRUNK = r"\resizebox{\ifdim\width>0.94\linewidth 0.94\linewidth\else\width\fi}{!}"


def tex_article(title: str, sections: Sequence[Section], source: Callable[[Picture], str]) -> str:
    """`source` gives the name of a figure's file."""
    labels = {section.title: f"sec:{number}" for number, section in enumerate(sections)}
    parts = [rf"\title{{{characters.text(title)}}}", r"\author{}", r"\date{}", r"\maketitle"]
    for number, section in enumerate(sections):
        parts.append(f"\n\\section{{{characters.text(section.title)}}}\\label{{sec:{number}}}")
        parts += ["\n" + "\n".join(_block(block, labels, source)) for block in section.blocks]
    body = "\n".join(parts)
    stand_ins = characters.stand_ins(body)
    for_pdftex = [r"\ifPDFTeX", *stand_ins, r"\fi"] if stand_ins else []
    return "\n".join([_PREAMBLE, *for_pdftex, "", r"\begin{document}", body, "", r"\end{document}", ""])


def _inline(part: Inline, in_table: bool) -> str:
    if isinstance(part, str):
        return characters.text(part)
    if isinstance(part, Math) and len(part.latex) <= LONGEST_TYPESET:
        style = r"\displaystyle " if in_table and r"\frac" in part.latex else ""
        return f"${style}{characters.math(part.latex)}$"
    return rf"\texttt{{{characters.text(part.text)}}}"


def _line(line: Line, in_table: bool = False) -> str:
    return "".join(_inline(part, in_table) for part in line)


def _block(block: Block, labels: Mapping[str, str], source: Callable[[Picture], str]) -> Iterator[str]:
    match block:
        case Paragraph():
            yield _line(block.line)
        case Bullets() if block.lines:
            yield from (r"\begin{itemize}", *(rf"\item {_line(line)}" for line in block.lines), r"\end{itemize}")
        case Equations():
            yield from _equations(block.rows)
        case Tabular():
            yield from _table(block)
        case Findings():
            yield "\n\n".join("\n".join(_finding(finding, labels)) for finding in block.items)
        case Picture():
            yield from (r"\begin{figure}[H]", r"\centering")
            yield rf"\includegraphics[width=0.9\linewidth,height=0.45\textheight,keepaspectratio]{{{source(block)}}}"
            yield from (rf"\caption{{{_line(block.caption)}}}", r"\end{figure}")


def _finding(finding: Finding, labels: Mapping[str, str]) -> Iterator[str]:
    yield rf"\textbf{{\boldmath {_line(finding.headline)}}}"
    if finding.details:
        yield _line(finding.details)
    if finding.section in labels:
        yield rf"(Section~\ref{{{labels[finding.section]}}})"
    if finding.table:
        yield from _table(finding.table)


def _equations(rows: Sequence[Math]) -> Iterator[str]:
    """Aligned at their first equals sign. One that no break can fit is set apart, and smaller."""
    aligned: list[str] = []
    for row in rows:
        lines = widths.broken(row.latex, _LINE)
        if len(row.latex) > LONGEST_TYPESET or max(map(widths.math_width, lines)) > _LINE:
            yield from (*_aligned(aligned), *_oversized(row))
            aligned = []
        else:
            left, *right = widths.terms(lines[0])
            first = f"{left}&{''.join(right)}" if right and right[0].startswith("=") else f"&{lines[0]}"
            aligned.append(characters.math(" \\notag\\\\\n  &\\quad {}".join([first, *lines[1:]])))
    yield from _aligned(aligned)


def _aligned(rows: Sequence[str]) -> Iterator[str]:
    if rows:
        yield from (r"{\allowdisplaybreaks\begin{align}", " \\\\\n".join(rows), r"\end{align}}%")


def _oversized(row: Math) -> Iterator[str]:
    if len(row.latex) > LONGEST_TYPESET:
        yield from (r"\begin{flushleft}", _line((row,)), r"\end{flushleft}")
    else:
        yield from (
            r"\begin{equation}",
            rf"{_SHRUNK}{{$\displaystyle {characters.math(row.latex)}$}}",
            r"\end{equation}",
        )


def _table(table: Tabular) -> Iterator[str]:
    if not table.headers:
        return
    columns = list(zip(table.headers, *table.rows, strict=True))
    room = _TABLE_LINE - _GUTTER * (len(columns) - 1)
    allowed = widths.column_widths(columns, room)
    layout = "".join(
        "l"
        if max(map(widths.full_width, column)) <= width
        else rf">{{\raggedright\arraybackslash}}p{{{width * _CHARACTER:g}em}}"
        for column, width in zip(columns, allowed, strict=True)
    )
    head, rows = [r"\toprule", _row(table.headers), r"\midrule"], [*map(_row, table.rows), r"\bottomrule"]
    if len(table.rows) > _MOST_UNBROKEN:
        size = r"\small" if sum(allowed) <= room else r"\tiny"
        yield from (
            rf"{{{size}\begin{{longtable}}{{@{{}}{layout}@{{}}}}",
            *head,
            r"\endhead",
            *rows,
            r"\end{longtable}}",
        )
    else:
        yield from (r"\begin{center}\small", f"{_SHRUNK}{{%", rf"\begin{{tabular}}{{@{{}}{layout}@{{}}}}", *head, *rows)
        yield from (r"\end{tabular}}", r"\end{center}")


def _row(cells: Sequence[Line]) -> str:
    row = " & ".join(_line(cell, in_table=True) for cell in cells)
    is_tall = r"\frac" in row or r"\begin" in row
    return rf"\addlinespace[2pt] {row} \\ \addlinespace[2pt]" if is_tall else rf"{row} \\"
