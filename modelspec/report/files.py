"""A report outside a build: one page that holds its figures, or a LaTeX article with its figures beside it."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path

from modelspec.diagnostics import Code, SpecError, diagnose
from modelspec.report.blocks import Picture
from modelspec.report.composition import Report
from modelspec.report.figures import PDF_CREATOR, as_pdf
from modelspec.report.pages import embedded, html_page
from modelspec.report.tex import tex_article
from modelspec.report.writing import check_output_path, write_file


def check_report_path(out: Path, force: bool) -> None:
    """Before the work, which may be long. An article may be somebody's paper, or have become one."""
    check_output_path(out, (".html", ".htm", ".tex"), "a report", ".html or .tex")
    if _is_article(out) and not force:
        _check_free(out, _is_unedited)


def write_report(report: Report, out: Path, force: bool) -> None:
    if not _is_article(out):
        write_file(out, html_page(report.title, report.sections, source=embedded).encode())
        return

    def file_of(picture: Picture) -> str:
        return f"{_plain_stem(out)}-{picture.name}.pdf"

    figures = {out.with_name(file_of(picture)): picture for picture in report.pictures}
    for path in () if force else figures:
        _check_free(path, lambda content: f"/Creator ({PDF_CREATOR})".encode() in content)
    article = tex_article(report.title, report.sections, file_of).encode()
    files = {path: as_pdf(picture.draw) for path, picture in figures.items()} | {out: _seal(article) + article}
    for path, content in files.items():
        write_file(path, content)


def _is_article(out: Path) -> bool:
    return out.suffix.lower() == ".tex"


def _plain_stem(out: Path) -> str:
    """TeX cannot read every file name. Other characters go by their codes, so that two reports never share a figure."""
    return re.sub(r"[^A-Za-z0-9-]", lambda other: "_" if other[0] == "_" else f"+{ord(other[0]):x}", out.stem)


def _seal(article: bytes) -> bytes:
    checksum = hashlib.sha256(article).hexdigest()[:12]
    return f"% Written by `modelspec report`, which overwrites it only while it is unedited ({checksum}).\n".encode()


def _is_unedited(content: bytes) -> bool:
    first, newline, article = content.replace(b"\r\n", b"\n").partition(b"\n")
    return first + newline == _seal(article)


def _check_free(path: Path, is_ours: Callable[[bytes], bool]) -> None:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return
    except OSError as error:
        raise SpecError(diagnose(Code.UNWRITABLE, path=path, reason=error.strerror)) from None
    if content and not is_ours(content):
        hint = "it is yours, or has been edited; choose another name, or give `--force`"
        raise SpecError(diagnose(Code.IN_THE_WAY, None, hint, path=path))
