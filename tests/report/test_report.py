import ast
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from support import ROOT, write

import modelspec
from modelspec.report.phrases import number

NASTY = "<script>alert(1)</script> \"\"\" ''' {{ 7*7 }} $\\bad{$ [x](y) *b* `c` | \\N{ \u2028import this\r=1+1 \\"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in ROOT.glob("generated/*/report.md")), ids=lambda folder: folder.name
)
def test_reports_share_their_figures_and_work_offline(folder):
    page, markdown = Page(folder / "report.html"), (folder / "report.md").read_text(encoding="utf-8")
    files = [link for link in page.links if not link.startswith("#") and link != "explorer.html"]
    assert files == re.findall(r"\]\((figures/.*)\)", markdown) != []
    assert all((folder / file).is_file() for file in files)
    assert "mfrac" in page.tags or "msub" in page.tags
    assert "\\" not in page.text and re.findall("^## (.*)", markdown, re.MULTILINE)[0] == "Findings"


def test_text_stays_text(shell, tmp_path):
    text = json.dumps(NASTY)
    write(
        tmp_path / "model.yaml",
        f"""
        title: {text}
        description: {text}
        parameters: {{r: {{value: 1, unit: {text}, description: {text}}}}}
        states: {{_x: {{initial: 1, unit: "$a^$", description: "$b_$ <b>"}}}}
        equations: {{_x: r - _x}}
        events: {{{text}: {{when: _x > 0.5, description: {text}, harvest: {{_x: 0.1}}}}}}
        simulation: {{time_unit: "$c^$", end: 1}}
        variants: {{_v: {{description: {text}}}}}
        analyses: [{{simulate: {{title: {text}, description: {text}}}}}]
        """,
    )
    shell("build model.yaml")
    folder = tmp_path / "generated/model"
    tree = ast.parse((folder / "simulator.py").read_bytes())
    assert ast.get_docstring(tree).startswith(NASTY[:50])
    assert "this" not in [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    for page in (Page(folder / "report.html"), Page(tmp_path / "generated/index.html")):
        assert not {"script", "b"} & set(page.tags) and NASTY[:50] in page.text
    markdown = (folder / "report.md").read_text(encoding="utf-8")
    assert not any(raw in markdown for raw in ("<script>", "[x](y)", " *b* ", " $\\bad", "<b>"))
    drawn = " ".join(ElementTree.parse(folder / "figures/overlaid.svg").getroot().itertext())
    assert all(words in drawn for words in ("$a^$", "$b_$ <b>", "$c^$", "_v"))
    assert shell("simulate model.yaml").out.startswith("t,_x,yield__x,catch__x\n")
    assert shell("simulate model.yaml --json").json["events"][0]["name"] == NASTY
    assert "<script>" not in modelspec.load(tmp_path / "model.yaml").analyze()._repr_html_()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (-0.0, "0"),
        (1200, "1200"),
        (20000 / 3, "6666.67"),
        (0.000451482, "0.000451482"),
        (9.9999996e-5, "0.0001"),
        (1.25e-49, "1.25e-49"),
        (1e9, "1e9"),
        (123456789, "123457000"),
    ],
)
def test_numbers(value, text):
    assert number(value).text == text


def test_equal_doses_are_drawn_alike(load):
    text = "states: {G: 0}\nequations: {G: -3*G}\nevents: {dose: {every: 8, set: {G: G + 100}}}\nsimulation: {end: 73}"
    levels = load(text).simulate().plot().axes[0].lines[0].get_ydata()
    assert sum(abs(levels - 100) < 1e-6) == 9
