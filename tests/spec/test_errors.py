"""Every code in the catalogue has a spec, or a call, that gives it."""

import re
import socket

import pytest
from support import LOGISTIC, ROOT, codes, write

import modelspec
from modelspec.diagnostics import Code
from modelspec.diagnostics.__main__ import page


def edited(old, new):
    assert old in LOGISTIC
    return LOGISTIC.replace(old, new)


def rate(formula):
    return edited("r*N*(1 - N/K)", formula)


def event(body):
    return f"{LOGISTIC}events:\n  cull: {body}\n"


# The code, the spec, the line and column of the caret, and what the hint must hold.
MISTAKES = [
    ("E101", "extends: nowhere.yaml", "1:10", ""),
    ("E102", b"PK\x03\x04 a Word file", "1:1", ""),
    ("E102", edited("r: 0.5", "r: 0\x005"), "3:7", ""),
    ("E103", edited("  K: 1e3", "  K:1e3"), "4:3", "colon and a space"),
    ("E103", edited("  K: 1e3", "   K: 1e3"), "4:5", "line this key up"),
    ("E103", edited("Ørred", "Trout: a"), "1:13", "quote"),
    ("E103", edited("N: 10", "N: {initial: 10"), "6:6", ""),
    ("E103", rate("[r*N]*2"), "8:11", "( )"),
    ("E103", rate("*N"), "8:6", "cannot start"),
    ("E104", edited("  K: 1e3", "  r: 0.9\n  K: 1e3"), "4:3", ""),
    ("E104", LOGISTIC + "States: {M: 1}", "11:1", ""),
    ("E105", "states:\n  x:\n\tinitial: 1\n  y: 2\nequations: {x: 1, y: 1}", "3:1", "spaces"),
    ("E106", edited("0.5", "1e999"), "3:6", ""),
    ("E107", edited("\n  N: r*N*(1 - N/K)", " {N: max(r, K)}"), "7:16", "quotes"),
    ("E108", "extends: model.yaml", "1:10", ""),
    ("E109", "format: 2\nsomething: new", "1:9", ""),
    ("E201", edited("simulation", "simulaton"), "9:1", "`simulation`"),
    ("E201", edited("N: 10", "N: {value: 10}"), "6:7", "`initial`"),
    ("E201", edited("  end: 10", "  end: 10\n  outputs: {}"), "11:3", "top level"),
    ("E202", "states: {x: 1}", "1:1", "`equations`"),
    ("E202", LOGISTIC + "analyses: [{sweep: {of: N}}]", "11:20", "`vary"),
    ("E202", edited("0.5", "{unit: per year}"), "3:3", ""),
    ("E203", edited(" 0.5", ""), "3:5", ""),
    ("E203", edited("  r: 0.5\n  K: 1e3", "  r = 0.5\n  K = 1e3"), "3:3", "colon"),
    ("E203", rate("\n    - r*N"), "9:5", "leading minus"),
    ("E204", LOGISTIC + "kind: maps", "11:7", "`map`"),
    ("E204", LOGISTIC + "analyses: [simulat]", "11:12", "`simulate`"),
    ("E204", LOGISTIC + "analyses: [{analyze: {variant: x}}]", "11:32", "no variants"),
    ("E205", edited("  N: 10", "  N: 10\n  P: 1"), "7:3", ""),
    ("E206", event("{every: 1, when: N > 1, set: {N: 1}}"), "12:3", "condition"),
    ("E206", event("{set: {N: 1}}"), "12:3", "`every`"),
    ("E206", event("{at: 1}"), "12:3", "`harvest`"),
    ("E206", event("{at: 1, set: {N: 1}, harvest: {N: 1}}"), "12:3", "two events"),
    ("E207", LOGISTIC + "variants: {v: {simulation: {stp: null, step: null}}}", "11:40", ""),
    ("E208", LOGISTIC + "name: ../escape", "11:7", ""),
    ("E301", rate("N.real"), "8:7", ""),
    ("E301", rate("r*(N"), "8:8", "`)`"),
    ("E301", rate("r*N +"), "8:10", ""),
    ("E301", rate("r if N > K"), "8:8", "else"),
    ("E301", rate("N % K*r"), "8:8", "mod"),
    ("E302", rate("r*N*(1 - N/k)"), "8:17", "`K`"),
    ("E302", rate("rN*K"), "8:6", "`r*N`"),
    ("E302", rate("e^N*r*K"), "8:6", "exp"),
    ("E302", rate(">\n    r*N\n    - 'growth'".replace("'", "")), "10:7", ""),
    ("E303", rate("2N*r*K"), "8:6", "`2*N`"),
    ("E303", rate("r(1 - N)*K"), "8:6", "`r*(1 - N)`"),
    ("E303", rate("r*N*(1 - N(t - 2)/K)"), "8:15", "`delay(N, 2)`"),
    ("E301", rate("r*N[t-1]*K"), "8:9", "`delay(N, 1)`"),
    ("E303", edited("1e3", "1000 tonnes"), "4:6", "`unit`"),
    ("E304", rate("sqr(N)*r*K"), "8:6", "`sqrt`"),
    ("E305", rate("log(N, 10)*r*K"), "8:6", "log(x)/log(base)"),
    ("E306", edited("1e3", "1,000"), "4:6", ""),
    ("E306", edited("\n  r: 0.5\n  K: 1e3", " {r: 0,5, K: 2}"), "2:17", ""),
    ("E306", event("{at: [1,000], set: {N: 1}}"), "12:15", ""),
    ("E306", rate("min(1,000, r*N*K)"), "8:10", ""),
    ("E307", event("{when: 5, set: {N: 1}}"), "12:16", "`at`"),
    ("E401", edited("  r: 0.5", "  r: 0.5\n  t: 1"), "4:3", ""),
    ("E401", edited("  r: 0.5", "  r: 0.5\n  birth-rate: 1"), "4:3", ""),
    ("E401", LOGISTIC + "harvest: {N: 1}\noutputs: {catch_N: 1}", "12:11", ""),
    ("E402", LOGISTIC + "outputs: {K: 1}", "11:11", ""),
    ("E403", edited("1e3", "2*K"), "4:6", ""),
    ("E403", LOGISTIC + "definitions: {a: b, b: a}", "11:18", ""),
    ("E403", rate("r*K - yield_N") + "harvest: {N: 1}", "8:12", "cannot use it"),
    ("E404", edited("1e3", "2*N"), "4:8", "`definitions`"),
    ("E405", LOGISTIC + "harvest: {n: 1}", "11:11", "`N`"),
    ("E405", edited("  N: r*", "  dN/dt: r*"), "8:3", "`N`"),
    ("E406", edited("0.5", "9^9^9^9"), "3:8", ""),
    ("E406", edited("0.5", "1/(K - 1000)"), "3:6", ""),
    ("E406", edited("end: 10", "end: -1"), "10:8", ""),
    ("E406", event("{every: 0, set: {N: 1}}"), "12:17", ""),
    ("E406", event("{at: 0.5, set: {N: 1}}") + "kind: map", "12:14", "steps of 1"),
    ("E407", edited("N: 10", "N: -1"), "6:6", "min"),
    ("W101", edited("  r: 0.5", "  r: 0.5\n  spare: 1"), "4:3", ""),
    ("W102", LOGISTIC.encode("cp1252"), "1:8", "UTF-8"),
    ("E403", rate("r*K*delay(N - yield_N, 1)") + "harvest: {N: N/2}", "8:20", "in place of `yield_N`"),
    ("W353", rate("r*delay(K, N)"), "8:6", "comes second"),
    ("W103", rate("r*N*(1 - N/K) - N*r") + "harvest: {N: r*N}", "11:14", ""),
]

FREE = "{initial: 1, min: -inf}"
CHAIN = "states: {" + ", ".join(f"x{i}: 1" for i in range(4)) + "}\nequations: {"
# The code, the spec, and the commands, of which the last gives it.
CALLS = [
    ("E501", LOGISTIC, ["simulate model.yaml --plot out.txt"]),
    ("E502", LOGISTIC + "name: one", ["new one", "check ."]),
    ("E503", LOGISTIC, ["new model"]),
    ("E504", LOGISTIC, ["simulate model.yaml --plot nowhere/out.png"]),
    ("E505", LOGISTIC, ["build model.yaml --check"]),
    ("E601", rate("r*K*log(5 - N)"), ["simulate model.yaml"]),
    ("E602", rate("r*K*N^2"), ["simulate model.yaml"]),
    ("E603", event("{when: N == 10, set: {N: 9}}") + "  back: {when: N == 9, set: {N: 10}}", ["simulate model.yaml"]),
    ("E604", LOGISTIC, ["simulate model.yaml --step 1e-9"]),
    ("E605", rate("r*K/(11 - N)"), ["simulate model.yaml"]),
    ("E606", LOGISTIC, ["sweep model.yaml --vary r=0:1:9 --scheduler tcp://127.0.0.1:{closed}"]),
    ("W105", LOGISTIC, ["new other", "build other.yaml", "build empty"]),
    ("W201", rate("-r*K"), ["simulate model.yaml"]),
    ("W202", LOGISTIC + "outputs: {speed: N/t}", ["simulate model.yaml"]),
    ("W203", rate("-r*K*N"), ["simulate model.yaml"]),
    ("W204", rate("K*r*(exp(-N/K) - exp(N/K))"), ["simulate model.yaml --end 30"]),
    ("W205", LOGISTIC + "harvest: {N: -1}", ["simulate model.yaml"]),
    ("W206", event("{when: N >= K - 1e-8, set: {N: 1}}"), ["simulate model.yaml --end 100"]),
    ("W207", rate("3.9*N*(1 - N/K)") + "kind: map", ["simulate model.yaml --end 200"]),
    ("W208", rate("r if N < K else 0"), ["simulate model.yaml --method rk4"]),
    ("W209", event("{at: 5, set: {r: yield_N}}") + "harvest: {N: K if N > 10 else 0}", ["simulate model.yaml"]),
    ("W307", event("{every: 1, harvest: {N: N/2}}"), ["phase model.yaml"]),
    ("W308", rate("r*K*N^2"), ["phase model.yaml"]),
    ("W309", rate("r*N*(1 - N/K) - r*K/4"), ["basin model.yaml --vary N=600:900:2"]),
    ("W310", rate("r*N*(exp(-N/K) - N/K)"), ["bifurcate model.yaml --over r=1:2"]),
    ("W210", rate("r*N^2/K"), ["sweep model.yaml --vary r=1:100:2"]),
    ("W211", rate("r*N*(1 - N/K)") + "kind: map", ["sweep model.yaml --vary r=3.9:4:20 --end 200"]),
    ("W301", rate("r*N*log(K/N)"), ["analyze model.yaml"]),
    ("W302", rate("r*t/K"), ["analyze model.yaml"]),
    ("W303", event("{at: 1, set: {N: 1}}"), ["analyze model.yaml"]),
    ("W304", LOGISTIC + "conserved: {total: N}", ["analyze model.yaml"]),
    ("W305", rate("r*K - (N/K)^400"), ["analyze model.yaml"]),
    ("E607", rate("r*t/K") + "harvest: {N: r}", ["msy model.yaml --over r=0:1"]),
    ("W312", LOGISTIC, ["optimize model.yaml --over r=-2:1 --maximize -N"]),
    ("W313", LOGISTIC + "harvest: {N: r^2}", ["msy model.yaml --over r=0:500"]),
    ("W314", LOGISTIC, ["optimize model.yaml --over r=0:1 --maximize N"]),
    ("W315", LOGISTIC, ["optimize model.yaml --over r=0:1 --maximize K"]),
    ("W316", LOGISTIC, ["optimize model.yaml --over r=0:1 --maximize N --keep N>20"]),
    ("W317", LOGISTIC, ["optimize model.yaml --over r=0:1 --maximize log(r-0.5)"]),
    ("W318", event("{at: 1, harvest: {N: 1}}"), ["msy model.yaml --over r=0.1:1 --of N"]),
    ("W319", rate("r*N*(1 - N/K)*(N/20 - 1)"), ["msy model.yaml --over r=0.1:1 --of r*N"]),
    ("W320", LOGISTIC + "variants: {wild: {equations: {N: N^2}}}", ["compare model.yaml"]),
    ("E506", LOGISTIC + "kind: map", ["export model.yaml --out model.xml"]),
    ("W106", LOGISTIC, ["export model.yaml --method euler --out model.xml"]),
    ("W321", rate("r*K*w") + "random: {w: {normal: [0, 1]}}", ["simulate model.yaml"]),
    ("W306", rate("r*K*N^2"), ["analyze model.yaml"]),
]


@pytest.mark.parametrize(("code", "text", "place", "hint"), MISTAKES, ids=[mistake[0] for mistake in MISTAKES])
def test_mistake(spec, code, text, place, hint):
    path = spec(text)
    found = next(diagnostic for diagnostic in modelspec.check(path) if diagnostic.code == code)
    assert str(found).startswith(f"{path}:{place}: ")
    assert hint in found.hint != ""


@pytest.mark.parametrize(("code", "text", "commands"), CALLS, ids=[call[0] for call in CALLS])
def test_call(shell, spec, monkeypatch, code, text, commands):
    spec(text)
    spec(text, "empty/model.yaml")
    monkeypatch.setattr("modelspec.cli.execution._CONNECTING_SECONDS", 0.2)
    with socket.socket() as ours:  # a port of our own, at which nothing listens
        ours.bind(("127.0.0.1", 0))
        *_, last = (shell(command.format(closed=ours.getsockname()[1]), status=None) for command in commands)
    assert f" {code}: " in last.err
    assert last.status == (0 if code[0] == "W" else 1 if code[:2] == "E6" or code == "E505" else 2)


def test_an_edited_file_is_reported(shell, spec, tmp_path):
    spec(LOGISTIC)
    shell("build model.yaml")
    write(tmp_path / "generated/model/report.md", "my notes")
    assert "W104" in shell("build model.yaml").err


def test_a_defect_of_ours_is_no_traceback(shell, spec, monkeypatch):
    spec(LOGISTIC)
    monkeypatch.delenv("MODELSPEC_TRACEBACK")
    monkeypatch.setattr("modelspec.analyses.simulate.Simulator", None)
    for command in ("simulate", "build"):
        assert "E599" in shell(f"{command} model.yaml", status=1).err


def test_every_code_is_tested():
    tested = {case[0] for case in (*MISTAKES, *CALLS)} | {"W104", "E599"}
    of_subjects = (path for path in (ROOT / "tests").rglob("test_*.py") if path.name != "test_errors.py")
    tested |= {code for path in of_subjects for code in re.findall(r"\b[EW]\d{3}\b", path.read_text(encoding="utf-8"))}
    assert tested == {code.value.code for code in Code}
    assert len(tested) == len(Code.__members__)


def test_the_docs_page_is_the_catalogue():
    assert (ROOT / "docs/errors.md").read_text(encoding="utf-8") == page()
    assert len(re.findall(r"^\| [EW]\d{3} ", page(), re.MULTILINE)) == len(Code)


def test_independent_mistakes_come_together_and_alone(spec):
    found = modelspec.check(
        spec("""
            parameter:
              growth: 1
              bad: 1/0
              twice: 2*bad
            states: {x: -1, y: 1}
            equations:
              x: grwoth*x + 3y
              y: (y
            variants:
              v: {equations: {y: z}}
        """)
    )
    assert [(d.code, d.span.line) for d in found] == [
        ("E201", 1),
        ("E406", 3),
        ("E407", 5),
        ("E302", 7),
        ("E303", 7),
        ("E301", 8),
        ("E302", 10),
    ]


def test_the_caret_stands_under_the_mistake(spec):
    (found,) = modelspec.check(spec("parameters: {growth: 1}\nstates: {x: 1}\nequations:\n\tx: 'x·grwoth'"))
    assert str(found).splitlines()[1:] == [
        "  4 |  x: 'x·grwoth'",
        "    |        ^^^^^^",
        "  hint: did you mean `growth`?",
    ]


def test_a_parameter_that_only_a_variant_uses_is_used(spec):
    text = edited("  r: 0.5", "  r: 0.5\n  Q: 1") + "variants: {quota: {harvest: {N: Q}}}"
    assert codes(modelspec.check(spec(text))) == []
