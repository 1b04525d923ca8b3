"""A slip gets one message, which names its cause; and a sweep with little to show still reads well."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support import codes, failure

import modelspec
from modelspec.report import figures

BASE = """\
parameters:
  r: 1
  K: 10
states:
  N: 1
equations:
  N: r*N*(1 - N/K)
"""


@pytest.fixture
def error(load):
    def only(content):
        with pytest.raises(modelspec.SpecError) as caught:
            load(content)
        assert len(caught.value.diagnostics) == 1, str(caught.value)
        return caught.value.diagnostics[0]

    return only


def rate(text):
    return BASE.replace("r*N*(1 - N/K)", text)


@pytest.mark.parametrize(
    ("code", "content", "place", "words"),
    [
        *(
            ("E103", BASE.replace("r: 1", slip), "2:3", "colon and a space")
            for slip in ("r:1", "r = 1", "r 1", "r:1 # rate", "r:1\n\n  # next", "r:1\n  q:2")
        ),
        ("E103", BASE.replace("parameters:", "parameters"), "1:1", "colon and a space"),
        ("E103", BASE + "analyses:\n  - sweep\n      vary: {r: [0, 1, 2]}", "9:5", "colon and a space"),
        ("E103", BASE + "description:\n  A study\n  of this: cod", "10:10", "quote text"),
        ("E103", "title: 'Cod's\n" + BASE, "1:12", "double quotes"),
        ("E103", 'title: "Cod" again\n' + BASE, "1:12", "single quotes"),
        ("E103", BASE.replace("r: 1", "r: {value: 1, unit: 'cod's'}"), "2:27", "double quotes"),
        ("E103", "title: 'Cod\ndescription: it's\n" + BASE, "1:8", "runs on to line 2"),
        ("E103", BASE + "events:\n  a:\n    when: > 5", "10:11", "both sides"),
        ("E103", BASE + "events:\n  a:\n    when: >= 5", "10:11", "both sides"),
        ("E203", BASE + "events:\n  a:\n    when: >5\n    set: {N: 1}", "10:11", "both sides"),
        ("E103", BASE.replace("\n  r: 1\n  K: 10", " {r:1, K: 10}"), "1:14", "colon and a space"),
        ("E103", "description: | text\n" + BASE, "1:14", "next line"),
        *(("E103", rate(f"r*N # growth\n    {sign} K"), "7:10", "move the comment") for sign in "-+*/"),
        ("E103", rate("r*N\n    # loss\n    - K"), "8:5", "line 9 cannot continue"),
        *(("E103", rate(f"r*N\n  {sign} K\n"), "8:3", "further than `N`") for sign in "-+*"),
        ("E103", rate("[1 - N/K]*r*N"), "7:15", "( )"),
        ("E103", BASE.replace("r: 1\n", "r: 1 # rate\n "), "3:4", "line up"),
        ("E201", BASE + "variants:\n  a:\n  parameters: {r: 2, K: 3}", "10:16", "read as the variant's name"),
        ("E203", BASE + "variants:\n  a:\n  title: Low", "10:10", "read as the variant's name"),
        ("E201", BASE + "variants:\n  harvest: {paramters: {r: 2}}", "9:13", "did you mean `parameters`"),
        ("E203", BASE + "events:\n  a:\n    at: 1\n    set: {N: 1}\n  every: 2", "12:10", "read as the event's name"),
        ("E201", BASE.replace("K: 10", "K: 10\n  simulation: {end: 5, rtol: 0.1}"), "4:24", "top level"),
        *(("E203", f"extends: {x}\nharvest: {{N: r}}", "1:10", "one file") for x in ("[a.yaml]", "[a, b]", "{a: b}")),
        ("E203", "extends:\nharvest: {N: r}", "1:9", "one file"),
        ("E203", BASE + "kind: [ode]", "8:7", "`ode` or `map`"),
        ("E402", BASE.replace("K: 10", "K: 10\n  N: 5"), "6:3", "as parameter, on line 4"),
        ("E402", BASE.replace("N: 1\n", "N: 1\n  K: 5\n"), "6:3", "as parameter, on line 3"),
        ("E402", BASE + "variants:\n  a: {parameters: {N: 5}}", "9:20", "as state, on line 5"),
    ],
)
def test_a_slip_is_reported_once_at_its_cause(error, code, content, place, words):
    found = error(content)
    assert (found.code, f"{found.span.line}:{found.span.column}") == (code, place)
    assert words in f"{found.message} {found.hint}"


def test_a_variant_or_an_event_may_be_named_like_a_key(load):
    text = BASE + "events: {harvest: {at: 1, harvest: {N: 0.1}}}\nvariants: {harvest: {harvest: {N: 0.1}}}"
    assert not codes(load(text, variant="harvest").simulate(end=2).warnings)


@pytest.mark.parametrize("between", [False, True])
def test_a_clash_with_a_base_is_reported_in_the_spec_that_makes_it(spec, error, between):
    base = spec(BASE + "harvest: {N: 0.1*N}\noutputs: {y: yield_N}", "_b.yaml")
    child = "extends: _b.yaml\nparameters: {N: 5}"
    spec(child, "_c.yaml")
    found = error("extends: _c.yaml" if between else child)
    assert (Path(found.span.source.path).name, found.span.line) == ("_c.yaml" if between else "model.yaml", 2)
    assert found.message == f"`N` is already declared as state, on line 5 of `{base}`"
    assert "`states`" in found.hint


@pytest.fixture
def report(spec, shell, tmp_path):
    def built(content):
        spec(content)
        shell("build model.yaml")
        return next(tmp_path.rglob("report.md")).read_text(encoding="utf-8")

    return built


def test_a_report_of_sweeps_with_few_values(report):
    text = report(
        BASE
        + "analyses:\n"
        + "  - sweep: {vary: {N: [-2, -1, 3]}}\n"
        + "  - sweep: {vary: {r: [1, 1, 1]}}\n"
        + "  - sweep: {vary: {r: [1, 2, 3]}, of: [N, sqrt(-N)]}\n"
    )
    assert "No run of the sweep ends with a value for" in text
    assert "| Quantity |\n" not in text
    assert "At the one point of the grid, $`r = 1`$:" in text
    assert "| `sqrt(-N)` | no value |" in text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        "--vary K=1:10:5 --of N*1.7e307",
        "--vary K=1:10:5 --of (N-5)*3e307",
        "--vary K=1:10:5 --of 1.7e308",
        "--vary K=1:10:3 --vary r=1:2:2 --of (N-5)*3e307",
        "--vary K=10:1.7e308:3",
        "--vary K=10:1.7e308:2 --vary r=1:2:2",
    ],
)
def test_a_sweep_draws_the_largest_numbers(spec, shell, tmp_path, options):
    spec(BASE)
    shell(f"sweep model.yaml {options} --plot p.svg")
    assert "in units of 1e308" in (tmp_path / "p.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_any_other_figure_that_is_too_large_says_so(tmp_path):
    def draw():
        page = Figure()
        axes = page.subplots()
        axes.plot([0, 1], [1.7e308, 1.7e308])
        figures.fit_to_data(axes)
        return page

    assert "too large to draw" in figures.as_svg(draw)
    assert failure(lambda: figures.save(draw, tmp_path / "p.png"), modelspec.SpecError).code == "E504"
