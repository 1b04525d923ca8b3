"""Blocks as HTML and as Markdown."""

import base64
import html
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from modelspec.diagnostics import printable
from modelspec.report.blocks import Inline, Line, Math, Picture, Section, Verbatim, plain
from modelspec.report.figures import as_svg
from modelspec.report.templating import render

LONGEST_TYPESET = 3000  # characters of LaTeX; beyond that it would fit no page
_NUMBER = re.compile(r"-?[0-9.]+")


@cache
def _mathml(latex: str, display: str) -> Markup:
    # A formula in a line of text or in a table is still set full size, so that its fractions can be read.
    element = convert_to_element(latex, display=display)
    element.attrib = {"display": "block"} if display == "block" else {"displaystyle": "true"}
    for node in element.iter():
        node.text = node.text and html.unescape(node.text)  # the library leaves its entities as text
    return Markup(tostring(element, encoding="unicode"))


def _html(part: Inline, display: str = "inline") -> Markup:
    if isinstance(part, str):
        return escape(printable(part))
    if isinstance(part, Verbatim) or len(part.latex) > LONGEST_TYPESET:
        return Markup("<code>{}</code>").format(printable(part.text))
    return escape(part.latex.replace("-", "−")) if _NUMBER.fullmatch(part.latex) else _mathml(part.latex, display)


def _markdown(part: Inline) -> str:
    if isinstance(part, Math) and len(part.latex) <= LONGEST_TYPESET:
        # GitHub's form, inside which Markdown leaves backslashes and underscores alone.
        return part.latex if _NUMBER.fullmatch(part.latex) else f"$`{part.latex}`$"
    if isinstance(part, str):
        text = re.sub(r"[\\`*_\[\]|$~#{}]", r"\\\g<0>", html.escape(printable(part), quote=False))
        return re.sub(r"^(\s*\d+|\s*(?=[-+=]))(?=[-+=.)])", r"\1\\", text)
    return "`" + printable(part.text).replace("`", "'").replace("|", r"\|") + "`"


def _html_line(line: Line) -> Markup:
    """A formula keeps the comma or the full stop that follows it on its own line."""
    parts = list(map(_html, line))
    for k, (part, following) in enumerate(pairwise(line)):
        if isinstance(part, Math) and isinstance(following, str) and following[:1] in (".", ",", ":", ";"):
            parts[k], parts[k + 1] = (
                Markup('<span class="tied">{}{}</span>').format(parts[k], following[0]),
                _html(following[1:]),
            )
    return Markup().join(parts)


def _file(picture: Picture) -> str:
    return f"figures/{picture.name}.svg"


def html_page(
    title: str,
    sections: Sequence[Section],
    template: str = "report.html.jinja",
    source: Callable[[Picture], str] = _file,
    links: Mapping[str, str] | None = None,
) -> str:
    context = {"show": _html_line, "display": lambda math: _html(math, "block"), "plain": plain, "source": source}
    return render(template, title=printable(title), sections=sections, links=links or {}, **context)


def _anchors(titles: Sequence[str]) -> dict[str, str]:
    """As GitHub makes them from the headings of a page, in order."""
    seen: Counter[str] = Counter()
    anchors = {}
    for title in titles:
        slug = re.sub(r"[^\w\- ]", "", printable(title).strip().lower()).replace(" ", "-")
        anchors[title] = f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1
    return anchors


def markdown_page(title: str, sections: Sequence[Section]) -> str:
    context = {"show": lambda line: "".join(map(_markdown, line)), "plain": plain, "source": _file}
    anchors = _anchors([title, *(section.title for section in sections)])
    return render("report.md.jinja", title=title, sections=sections, anchors=anchors, **context).rstrip() + "\n"


def embedded(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(picture.draw).encode()).decode()


def notebook_html(sections: Sequence[Section]) -> str:
    """With its figures inside it."""
    return html_page("", sections, "fragment.html.jinja", embedded)
