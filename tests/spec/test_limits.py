"""Past a limit, the refusal comes before the work. benchmarks/limits.py measures how soon."""

import pytest
from support import LOGISTIC, codes, failure, final

import modelspec
from modelspec import limits

DOUBLING = "".join(f"  d{i + 1}: d{i}*d{i}\n" for i in range(40))
TOO_LARGE = {
    "file": LOGISTIC + "#" * limits.FILE_BYTES,
    "yaml nesting": "states: " + "[" * 5000,
    "aliases": "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
    "long aliases": f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 100}]",
    "brackets": LOGISTIC.replace("0.5", "(" * 5000 + "1" + ")" * 5000),
    "minus signs": LOGISTIC.replace("0.5", "-" * 5000 + "1"),
    "powers": LOGISTIC.replace("0.5", "1^" * 5000 + "1"),
    "digits": LOGISTIC.replace("0.5", "0." + "7" * 50_000),
    "exponent": LOGISTIC.replace("0.5", "1e-999999999"),
    "definitions": f"{LOGISTIC}definitions:\n  d0: N\n{DOUBLING}",
    "family": LOGISTIC + "analyses: [{simulate: {vary: {r: [0, 1, 1e9]}}}]",
}


@pytest.mark.parametrize("text", TOO_LARGE.values(), ids=TOO_LARGE)
def test_spec_past_a_limit(spec, text):
    assert "E106" in codes(modelspec.check(spec(text)))


def test_a_long_chain_of_extends(spec):
    paths = [spec(f"extends: {i + 1}.yaml", f"{i}.yaml") for i in range(limits.EXTENDS_CHAIN + 3)]
    assert codes(modelspec.check(paths[0])) == ["E106"]


@pytest.mark.parametrize(
    ("extra", "options", "code"),
    [
        ("", {"step": 1e-12}, "E604"),
        ("kind: map", {"end": 1e12, "step": 1e10}, "E604"),
        ("events: {e: {every: 1e-12, set: {N: 1}}}", {}, "E604"),
        ("events: {e: {when: N > 10 + 1e-7, set: {N: 10}}}", {}, "E603"),
    ],
)
def test_run_past_a_limit(run, extra, options, code):
    assert failure(lambda: run(LOGISTIC + extra, **options)).code == code


def test_large_but_ordinary(load):
    chain = "".join(f"  s{age + 1}: s{age}*exp(-0.01)\n" for age in range(150))
    yearly = " ".join(f"{year} if t < {year + 1} else" for year in range(120))
    model = load(f"definitions:\n  s0: x\n{chain}states: {{x: 1, y: 0}}\nequations:\n  x: s150 - x\n  y: {yearly} 0")
    assert final(model.simulate(end=10), "y") == pytest.approx(45)
    assert model.analyze(end=1).jacobian[1] == ("0", "0")
