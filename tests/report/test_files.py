"""`report`: one page, or a LaTeX article. Nothing here needs TeX."""

import re

import pytest
from support import codes, failure

import modelspec
from modelspec.report.blocks import Equations, Math, Section, paragraph
from modelspec.report.tex import tex_article

SPEC = """
    parameters: {μ: 2, K: 10}
    states: {N: {initial: 1, description: cod}}
    equations: {N: μ - N/K}
    variants:
      renamed: {parameters: {K: null, m: 0.25}, equations: {N: μ - m*N}}
    analyses:
      - simulate: {vary: {K: [5, 10, 2]}}
"""


def body_of(*blocks):
    return tex_article("", [Section("", blocks)], str).partition("\\label{sec:0}")[2].partition("\\end{document}")[0]


def test_a_page_of_a_variant_with_changes(shell, spec, tmp_path):
    spec(SPEC)
    done = shell("report model.yaml --variant renamed --set μ=3 --out a.html --json").json
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "(variant renamed, μ = 3)</h1>" in page and "12" in re.findall(
        r"[\d.]*\d", page.partition("</strong>")[0].rpartition("<strong>")[2]
    )
    assert [warning["code"] for warning in done["warnings"]] == ["W307"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.html", "model.yaml"]
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#sect"}


def test_an_article_overwrites_only_its_own_files(load, tmp_path):
    model, out = load(SPEC.partition("    variants")[0]), tmp_path / "my cod.tex"
    assert codes(model.report(out)) == []
    article = out.read_text(encoding="utf-8")
    figures = [tmp_path / name for name in re.findall(r"includegraphics\[.*\]\{([\w+-]+\.pdf)\}", article)]
    assert sorted(figures) == sorted(tmp_path.glob("*.pdf")) != []
    assert r"\frac{dN}{dt} &= {\mu} - \frac{N}{K}" in article and article.isascii()
    for path, content in ((out, article.encode() + b"% mine"), (figures[0], b"%PDF mine")):
        ours = path.read_bytes()
        path.write_bytes(content)
        refusal = failure(lambda: model.report(out), modelspec.SpecError)
        assert (path.name in refusal.message, "force=True" in refusal.hint, path.read_bytes()) == (True, True, content)
        path.write_bytes(ours)
    out.write_text("mine")
    model.report(out, force=True)
    assert out.read_text(encoding="utf-8") == article


@pytest.mark.parametrize(
    ("words", "written"),
    [
        (r"5% \input{x} & $_#", r"5\% \textbackslash{}input\{x\} \& \$\_\#"),
        ("^^5c [a] --b", r"\textasciicircum{}\textasciicircum{}5c {[}a{]} -{}-b"),
        ("μ ≥ 2 m²", r"\ensuremath{\mu} \ensuremath{\ge} 2 m\ensuremath{{}^{2}}"),
    ],
)
def test_text_stays_text(words, written):
    assert body_of(paragraph(words)).strip() == written


def test_a_character_that_pdflatex_lacks_does_not_stop_it():
    assert r"\DeclareUnicodeCharacter{9C48}" in tex_article("鱈", [], str)


def test_a_long_equation_is_broken_between_its_terms():
    terms = [rf"\frac{{a_{{{k}}} - x}}{{(1 + x)}}" for k in range(20)]
    lines = body_of(Equations((Math("y = " + " + ".join(terms), ""),))).split("\\notag")
    assert len(lines) > 1 and [term for term in terms if not any(term in line for line in lines)] == []


def test_a_bad_name(shell, spec):
    spec(SPEC)
    assert ".html or .tex" in shell("report model.yaml --out model.yaml", status=2).err
