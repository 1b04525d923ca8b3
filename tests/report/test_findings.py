"""What a report opens with. The numbers are closed forms."""

import pytest
from support import LOGISTIC

from modelspec.api.reporting import study
from modelspec.report.blocks import Finding, Weight, line, plain
from modelspec.report.findings import leading
from modelspec.report.nouns import is_plural, lowered, noun_in, without_measure
from modelspec.report.pages import markdown_page
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

PREDATOR = """
parameters: {K: 6, E: {value: 0.2, description: cull rate}}
states:
  x: {initial: 1, description: Number of moose}
  y: {initial: 1, description: "Wolves, per 100 km²"}
equations: {x: x*(1 - x/K) - x*y/(1 + x), y: y*(x/(1 + x) - 0.4)}
harvest: {y: E*y}
"""
QUOTA = """
parameters: {r: 1, Q: {value: 0.16, description: quota}}
states: {N: {initial: 0.5, description: perch biomass}}
equations: {N: r*N*(1 - N)}
harvest: {N: Q}
analyses:
  - bifurcate: {over: {Q: [0, 0.4]}, title: Findings}
  - basin: {vary: {N: [0.05, 0.95, 10]}}
  - msy: {over: {Q: [0, 0.4]}, title: "The quota: how large?"}
"""


def said(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (LOGISTIC, ["The model settles at N = 1000", "N = 599.9, before it has settled"]),
        (
            "states: {x: 0.5}\nequations: {x: x*(1 - x)*(x - 0.2)}",
            ["The fate of x depends on where", "2 stable equilibria", "x falls to zero", "settles at x = 1"],
        ),
        (
            "states: {x: 0.5}\nequations: {x: x*(1 - x)}\nharvest: {x: 0.5}",
            ["x dies out", "stopped by its lower bound at t = 1.5708", "0.7854"],
        ),
        ("states: {x: 1e9}\nequations: {x: 1 - 0.1*x}", ["x = 45410, before it has settled"]),
        ("states: {x: 10, y: 0}\nequations: {x: -1, y: 1}\noutputs: {u: log(x)}", ["except while a bound stops"]),
        ("states: {x: 1}\nequations: {x: sin(t) + 1 - x}", ["the rates depend on time", "a period of 6.283"]),
        ("states: {x: 1}\nequations: {x: x*log(2/x)}", ["No other stable equilibrium was found", "may be others"]),
        (
            "states: {S: 0.9, I: 0.1}\nequations: {S: -3*S*I, I: 3*S*I - I}",
            ["a continuum of equilibria", "The model conserves", "I is all but gone"],
        ),
        (PREDATOR, ["- The moose and the wolves end in a cycle with a period of 22.54", "and none is stable"]),
        ("kind: map\nstates: {x: 0.3}\nequations: {x: 3.9*x*(1 - x)}", ["chaotically", "from 0.0951 to 0.975"]),
    ],
)
def test_findings_are_made_from_the_results(load, text, phrases):
    found = said(load(text).analyze())
    assert all(phrase in found for phrase in phrases), found


def test_a_report_says_each_thing_once_and_links_to_it(spec):
    document = read_document(spec(QUOTA))
    report = study(compile_spec(document), document.rival).report
    first, second, *others = (plain(finding.line) for finding in report.findings)
    assert first.startswith("The perch can sustain a quota of at most 0.25, and that has no margin. This is r/4.")
    assert second.startswith("At the present quota, 0.16, the fate of the perch depends on where the model starts.")
    assert "From 80% of the 10 starts that were tried, the perch biomass settles at 0.8." in second
    assert not any("fold" in other or "settles" in other for other in others)
    opening, _, body = markdown_page(report.title, report.sections).partition("## Equations")
    assert "(#the-quota-how-large)" in opening and "(#basins-analysis-2)" in opening
    assert "## Findings, analysis 1" in body and "ceases to exist above a quota of 0.25" in body


def test_a_bifurcation_is_told_by_what_it_does(load):
    text = "kind: map\nparameters: {r: 2}\nstates: {x: {initial: 0.3, description: moths}}\nequations: {x: r*x*(1 - x)}"
    found = said(load(text).bifurcate(over={"r": (0.5, 3.2)}))
    assert "loses the moths below r = 1" in found and "an alternation from step to step above r = 3" in found


def test_a_finding_says_on_which_side_the_approach_oscillates(load):
    states = "states: {x: {initial: 1, min: -inf}, v: {initial: 0, min: -inf}}"
    model = load(f"parameters: {{c: 1}}\n{states}\nequations: {{x: v, v: -x - c*v}}")
    assert "oscillates below c = 2." in said(model.bifurcate(over={"c": (1, 3.3)}))


def test_variants_stand_in_a_table(load):
    harvested = "parameters: {E: 0.25}\nstates: {N: {initial: 1, description: eels}}\nequations: {N: N*(1 - N)}\n"
    variants = "harvest: {N: E*N}\nvariants: {half: {parameters: {E: 0.5}}, hard: {parameters: {E: 2}}}"
    found = said(load(harvested + variants).compare())
    assert "- In the long run, the eels die out in the variant hard." in found and "half 0.5 (−33%) 0.25" in found


def test_a_compartment_is_cancelled(load):
    text = """
        parameters: {V: 2, a: 1, b: 3}
        states: {A: 1, B: 0}
        equations: {A: (-V*a*A - V*b*A)/V, B: (V*a*A + V*b*A)/V}
        conserved: {all: V*A/V + V*B/V}
    """
    assert "V" not in said(load(text).analyze()).partition("Dimensionless form")[0]


def test_the_opening_has_the_five_weightiest_that_are_new():
    def finding(subject, weight, *also_on):
        return Finding(subject=subject, headline=line(subject), weight=weight, section="", also_on=also_on)

    few = [finding("a", Weight.DETAIL), finding("b", Weight.EVIDENCE), finding("c", Weight.DECISION, "b")]
    many = [finding(subject, Weight.CONTEXT) for subject in "defghi"]
    assert [plain(own.headline) for own in leading(few)] == ["c"]
    assert [plain(own.headline) for own in leading(many + few)] == list("cdefg")


@pytest.mark.parametrize(
    ("description", "noun"),
    [
        ("The prey density (per km²).", "prey density"),
        ("Atlantic cod", "Atlantic cod"),
        ("North Sea herring; ages 2 and up", "North Sea herring"),
        ("DNA", "DNA"),
        ("fraction of the prey taken", "fraction of the prey taken"),
        ("How fast the stock grows", ""),
        ("eats the krill", ""),
        ("grows logistically", ""),
        ("wolves eat deer", ""),
        ("in tonnes", ""),
        ("r/K + 1", ""),
        ("biomass of mature females on the northern spawning ground", ""),
        ("", ""),
    ],
)
def test_only_a_short_noun_phrase_is_a_name(description, noun):
    found = noun_in(description)
    assert (found and lowered(found, "")) == noun


@pytest.mark.parametrize(
    ("noun", "species", "plural"),
    [
        ("hake biomass", "hake", False),
        ("number of whales", "whales", False),
        ("larvae in the pond", "larvae in the pond", True),
        ("infected", "infected", True),
        ("seaweed", "seaweed", False),
        ("total biomass", "", False),
    ],
)
def test_the_grammar_of_a_noun(noun, species, plural):
    assert (without_measure(noun), is_plural(noun)) == (species, plural)
