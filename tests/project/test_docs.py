"""Every example in the docs runs, and prints what the page shows. `...` stands for any text."""

import re
import shutil
import sys

import pytest
from support import ROOT, write

import modelspec
from modelspec import limits
from modelspec.builder.shelves import shelf_of
from modelspec.codegen.kernel import codes
from modelspec.commands import COMMANDS
from modelspec.model.builtins import FUNCTIONS
from modelspec.spec.shapes import SPEC

PAGES = [ROOT / "README.md", ROOT / "specs/README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(yaml|console|python)\n(.*?)^```$", text_of(page), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, shell, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    shutil.copytree(ROOT / "generated/cod-effort", tmp_path / "generated/cod-effort")
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {}
    for language, code in blocks(page):
        first, _, rest = code.partition("\n")
        if language == "yaml":
            path = write(tmp_path / first.removeprefix("# "), code)
            assert path.name == "slip.yaml" or modelspec.check(path) == ()
            assert path.name == "slip.yaml" or len(modelspec.load(path).simulate()["t"]) > 1
        elif language == "python":
            exec(code, names)
        else:
            done = shell(first.removeprefix("$ modelspec "), status=2 if "error E" in rest else 0)
            pattern = ".*".join(re.escape(part.strip("\n")) for part in rest.split("..."))
            assert re.search(pattern, done.err + done.out, re.DOTALL), done.err + done.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE) if anchor else [""]
        assert anchor in [heading.lower().replace(" ", "-").replace("'", "") for heading in headings]


def test_the_readmes_figure_is_that_of_its_spec(shell, tmp_path):
    """The README's command remakes it. Only its words and ticks are compared, since places differ with the fonts."""
    (_, spec), (_, session) = blocks("README.md")
    write(tmp_path / "cod.yaml", spec)
    shell(session.partition("\n")[0].removeprefix("$ modelspec "))
    fresh, shown = (re.findall(r"<text[^>]*>(.*?)<", text_of(file)) for file in (tmp_path / "cod.svg", "docs/cod.svg"))
    assert fresh == shown != []


def test_the_bundled_specs_are_listed_as_the_index_groups_them():
    parts = (part.partition("\n") for part in text_of("specs/README.md").split("\n## ")[1:])
    listed = {file: heading for heading, _, rest in parts for file in re.findall(r"\]\((.*?\.yaml)\)", rest)}
    assert listed == {path.name: shelf_of(modelspec.load(path)._spec).value for path in ROOT.glob("specs/*.yaml")}


def test_the_reference_is_whole():
    spec = text_of("docs/spec.md")
    commands = "".join(map(text_of, ["docs/commands.md", *(ROOT / "docs/commands").glob("*.md")]))
    assert [key for key in SPEC.keys if f"`{key}`" not in spec] == []
    listed = " ".join(re.findall(r"^\| (?:Functions|Trigonometry) \| `(.*?)`", spec, re.MULTILINE)).split()
    assert [name for name in FUNCTIONS if re.sub("^(arc|a)(?=[cst][eioas])|h$", "", name) not in listed] == []
    assert [option.name for c in COMMANDS.values() for option in c.options if f"`--{option.name}" not in commands] == []
    numbers = {name: value for name, value in vars(limits).items() if type(value) is int}
    numbers |= {name: value for name, value in vars(codes).items() if name.startswith("MAX_")}
    assert [name for name, value in numbers.items() if f" {value:,} " not in spec] == []


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_examples_in_the_help(shell, tmp_path, command):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    assert shell(f"{command.name} {command.example}").out
