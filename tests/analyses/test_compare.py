"""Comparisons: what counts as a difference, and what is set beside what."""

import json
import math

import pytest
from pytest import approx
from support import ROOT, bundled, codes

import modelspec

BASE = """\
parameters: {r: 0.5, K: 100, E: 0.1}
states: {N: K}
equations:
  N: r*N*(1 - N/K)
harvest:
  N: E*N
simulation: {end: 200}
"""


def differing(spec, first, second):
    one, other = (
        spec(BASE.replace("r*N*(1 - N/K)", text), name) for text, name in ((first, "a.yaml"), (second, "b.yaml"))
    )
    return [(d["section"], d["name"]) for d in modelspec.load(one).compare(other).differences]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("r*N*(1 - N/K)", "-r*N^2/K + N*r"),
        ("r*N*log(K/N)", "N*r*(ln(K) - ln(N))"),
        ("min(r*N, K - N) if N < K and N > 0 else 0", "0 if not (0 < N and K > N) else min(K - N, N*r)"),
        ("r*N*(1 - N/K)", "growth\ndefinitions:\n  growth: r*N*(K - N)/K"),
    ],
)
def test_another_way_of_writing_is_no_difference(spec, first, second):
    assert differing(spec, first, second) == []


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("r*N*(1 - N/K)", "r*N*(1 - N/K) + 1e-30"),
        ("min(r*K, 1e9)", "min(r*K, 2e9)"),
        ("r if N < K else 0", "r if N <= K else 0"),
        ("r*abs(K - N)", "r*(K - N)"),
    ],
)
def test_a_difference_that_no_run_would_show(spec, first, second):
    assert differing(spec, first, second) == [("equations", "N")]


def test_a_difference_in_a_definition_is_told_once(spec):
    first, second = (f"g\ndefinitions:\n  g: r*N*(1 - (N/K)^{power})" for power in (1, 2))
    assert differing(spec, first, second) == [("definitions", "g")]


def test_an_ode_beside_a_map_with_reference_points(spec):
    asks = "analyses: [msy: {over: {E: [0, 1]}}]\n"
    ode = spec(BASE + asks + "variants: {fast: {parameters: {r: 1}}}", "ode.yaml")
    steps = spec(BASE.replace("N: r*N", "N: N + r*N") + "kind: map\n" + asks, "map.yaml")
    found = modelspec.load(ode).compare(steps, set={"E": 0.2})
    assert [own.label for own in found.models] == ["ode", "ode/fast", "map"]
    assert [own.final["N"] for own in found.models] == approx([60, 80, 60])
    assert found.models[1].changes["N"] == approx(1 / 3)
    assert [own.references[0]["value"] for own in found.models] == approx([12.5, 25, 12.5])
    assert found.differences[1] == {
        "section": "parameters",
        "name": "r",
        "values": {"ode": 0.5, "ode/fast": 1, "map": 0.5},
    }


def test_the_long_run_follows_pulses_and_one_off_changes(load):
    found = load(
        BASE
        + """
variants:
  later: {events: {rise: {at: 190, set: {E: 0.25}}}}
  pulses: {parameters: {E: 0}, events: {cull: {every: 2, harvest: {N: (1 - exp(-r))*N}}}}
"""
    ).compare()
    assert [own.long_run.yields["N"] for own in found.models] == approx([8, 12.5, 50 * math.tanh(0.25)])


def test_a_variant_that_fails_spoils_no_other(load):
    found = load(BASE + "variants: {wild: {equations: {N: N^2}}}").compare()
    assert (found.models[0].final["N"], found.models[1].final, codes(found.warnings)) == (approx(80), None, ["W320"])
    assert "The run fails in the variant wild" in repr(found) and found.plot()


def test_the_page_stands_alone_and_text_stays_text(shell, spec, tmp_path):
    spec(
        BASE + "variants: {hard: {description: <script>x</script>, parameters: {E: 0.3}}, other: {parameters: {E: 0}}}"
    )
    printed = shell("compare model.yaml --variant hard --out page.html").out
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "40 (−50%)" in printed and "other" not in printed
    assert 'src="data:image/svg+xml' in page and 'src="figures' not in page and "<script>" not in page
    assert "E501" in shell("compare model.yaml --out model.yaml", status=2).err


def test_a_report_follows_the_spec_that_it_is_compared_with(shell, spec, tmp_path):
    spec(BASE + "analyses: [msy: {over: {E: [0, 1]}}]", "_best.yaml")
    spec(BASE + "analyses: [compare: {against: _best.yaml}]")
    shell("build model.yaml")
    findings = json.loads((tmp_path / "generated/model/analysis.json").read_text(encoding="utf-8"))["findings"]
    assert "64% of the largest sustainable yield" in findings[0]
    spec(BASE + "analyses: [msy: {over: {E: [0, 2]}}]", "_best.yaml")
    shell("build model.yaml --check", status=1)
    (tmp_path / "_best.yaml").unlink()
    assert shell("check model.yaml", status=2).err.startswith("model.yaml:8:")
    assert shell("simulate model.yaml").out


def test_the_fishing_policies():
    found = {own.label.partition("/")[2]: own for own in bundled("krill-whale-fishing").compare().models}
    assert [found[name].long_run.mean["b"] for name in ("krill-only", "equal")] == approx([0.2302, 0.1877], abs=5e-5)
    assert found["whales-only"].long_run.mean == {"k": 1, "b": 0}


def test_open_access_takes_42_percent_of_the_msy():
    access, effort = bundled("cod-open-access").compare(ROOT / "specs/cod-effort.yaml").models
    assert (access.long_run.yields["N"], effort.references[0]["value"]) == approx((792, 1875))


def test_chaos_is_no_cycle(load):
    text = "kind: map\nparameters: {a: 3}\nstates: {N: 0.5}\nequations: {N: N*exp(a*(1 - N))}\n"
    models = load(text + "variants: {two: {parameters: {a: 2.2}}}").compare().to_dict()["models"]
    assert [own["long_run"]["regime"] for own in models] == ["irregular", "cycle"]


def test_an_msy_that_its_range_cuts_off_says_so(spec, shell):
    path = spec(BASE + "variants: {fast: {parameters: {r: 2}}}\nanalyses:\n  - msy: {over: {E: [0, 0.5]}}\n")
    opening = " ".join(shell(f"compare {path}").out.split("\n\n")[0].split())
    assert "200% higher" in opening and "edge of" in opening
