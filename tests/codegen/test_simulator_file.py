"""simulator.py as a file: what it offers, how it reads, and what it leaves out."""

import ast
import builtins
import csv
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from support import ROOT, bundled, standalone, write

import modelspec
from modelspec.codegen.standalone import simulator_text
from modelspec.codegen.standalone.assembly import globals_in, pieces

RULE = """
    parameters: {r: 2, K: 10, limit: K/2}
    states: {prey: 1, lambda: 2}
    equations: {prey: r*prey*log(K/prey), lambda: prey - lambda}
    harvest: {prey: lambda*prey if prey > limit else 0}
    outputs: {share: prey/K}
"""
QUOTA = "states: {x: 0.5}\nequations: {x: x*(1 - x)}\nharvest: {x: 0.5}\n"


def text_of(model):
    return simulator_text(model._model)


def defined_in(text):
    nodes = ast.parse(text).body
    names = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    return names + [node.targets[0].id for node in nodes if isinstance(node, ast.Assign)]


@pytest.fixture
def command(tmp_path):
    """Runs a model's simulator as a program, where it cannot import the product."""
    hide = "import runpy, sys; sys.modules.update(modelspec=None, sympy=None, jinja2=None, yaml=None, flint=None);"
    script = hide + "runpy.run_path('simulator.py', run_name='__main__')"

    def run(model, flags):
        write(tmp_path / "simulator.py", text_of(model).encode())
        line = [sys.executable, "-c", script, *flags.split()]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)

    return run


def test_it_needs_only_numpy_and_scipy_and_prints_the_products_run(command):
    model = bundled("pulse-harvest")
    done = command(model, "--set f=0.4 --set V=1 --start 1 --end 25 --step 0.5 --rtol 1e-11 --atol 1e-13")
    names, *rows = csv.reader(done.stdout.splitlines())
    run = model.simulate(set={"f": 0.4, "V": 1}, start=1, end=25, step=0.5)
    assert (done.returncode, done.stderr, tuple(names), rows[0][:2]) == (0, "", run.columns, ["1", "1"])
    assert np.array(rows, dtype=float) == approx(np.transpose([run[name] for name in names]), rel=1e-7)


def test_the_command_reports_gaps_mistakes_and_failures(command, load):
    model = load("parameters: {a: -1}\nstates: {μ: 1}\nequations: {μ: a*μ^2}\noutputs: {root: sqrt(t - 1)}")
    gap, mistake, failure = (command(model, flags) for flags in ("--end 2", "--set b=1", "--set a=1"))
    assert gap.stdout.startswith("t,μ,root\n0,1,\n") and gap.stderr.startswith("warning: `root` has no finite value")
    assert (mistake.returncode, failure.returncode, failure.stdout) == (2, 1, "")
    assert "`b` is not one of a" in mistake.stderr and failure.stderr.startswith("error: a rate blows up")


def test_functions_accept_arrays():
    names = standalone(RULE)
    assert [names[key] for key in ("STATES", "HARVESTED", "OUTPUTS")] == [
        ("prey", "lambda"),
        ("prey",),
        ("share", "yield_prey"),
    ]
    prey, predator = np.meshgrid([0, 1, 10], [2.0, 3])
    growth = np.array([0, 2 * np.log(10), 0])
    assert names["rates"](0, [prey, predator]) == approx(
        np.array([growth - predator * prey * (prey > 5), prey - predator])
    )
    jacobian = names["jacobian"](0, [prey[:, 1:], predator[:, 1:]])
    assert jacobian.shape == (2, 2, 2, 2) and jacobian[:, :, 1, 1] == approx(np.array([[-5, -10], [1, -1]]))
    outputs = names["outputs"](0, [6, 1], names["parameters"]({"K": np.array([10, 20])}))
    assert (outputs["share"], outputs["yield_prey"]) == (approx([0.6, 0.3]), approx([6, 0]))


def test_a_run_has_every_name_and_a_record_of_what_happened():
    more = "parameters: {lambda: 1}\ndefinitions: {twice: 2*x}\nevents: {stock: {at: 3, set: {x: 0.1, lambda: 2}}}"
    run = standalone(QUOTA + more)["simulate"](end=3, step=1)
    assert (run.columns, set(run) - set(run.columns)) == (("t", "x", "yield_x", "catch_x"), {"lambda", "twice"})
    assert (run["lambda"].tolist(), run["twice"][-1], run["catch_x"][-1]) == ([1, 1, 1, 2], 0.2, approx(np.pi / 4))
    assert (run.events, run.bounds) == ([(3, "stock")], [(approx(np.pi / 2), "x")])
    assert run.warnings == [("reached_bound", "x", "`x` is stopped by its lower bound at t = 1.5708")]


def test_it_refuses_a_wrong_call():
    simulate = standalone(RULE)["simulate"]
    for options in ({"set": {"k": 1}}, {"set": {"prey": -1}}, {"end": -1}, {"step": 0}, {"atol": 0}, {"rtol": np.nan}):
        with pytest.raises(ValueError):
            simulate(**options)
    names = standalone(
        "kind: map\nparameters: {T: 1}\nstates: {x: 1}\nequations: {x: x}\nevents: {e: {at: T, set: {x: 2}}}"
    )
    for options in ({"end": 2.5}, {"step": 0.5}, {"set": {"T": 1.5}}):
        with pytest.raises(ValueError, match="steps of 1"):
            names["simulate"](**options)


def test_the_rows_inside_a_long_stiff_step_are_accurate():
    run = standalone("states: {x: 2}\nequations: {x: 1e9*(2 + sin(t) - x)}")["simulate"](end=20)
    assert run["x"] == approx(2 + np.sin(run["t"]), rel=1e-7)


def test_an_absent_species_does_not_invade_a_stiff_model():
    run = standalone("states: {x: 0, y: 0}\nequations: {x: x*y, y: 1e6*(1 - y - x)}")["simulate"]()
    assert (run["x"].max(), run["y"][-1]) == (0, approx(1))


@pytest.mark.parametrize(("rate", "kind"), [("-10*x", "underflow"), ("exp(-x) - exp(x)", "rounding")])
def test_it_says_when_a_state_is_too_small_to_know(rate, kind):
    run = standalone(f"states: {{x: 1}}\nequations: {{x: {rate}}}")["simulate"]()
    assert run.warnings[0][:2] == (kind, "x") and run["x"][-1] == approx(0, abs=1e-13)


def test_it_reads_like_the_spec(load):
    for model, lines in [
        (bundled("cod-open-access"), ['"N": p.r*N*(1 - N/p.K),', "profit = p.price*p.b*N - p.cost"]),
        (bundled("cod-effort"), ["yield_N = np.where(N == 0, capped(harvest_N, growth_N), harvest_N)"]),
        (bundled("hake-assessment"), ["np.where(t < 2025, landings, policy)", "(2000, 40), (2001, 55)"]),
        (load(RULE), ["np.where(watch(prey) > p.limit, lambda_*prey, 0.0)"]),
    ]:
        model_part = text_of(model).partition("\n# --- ")[0]
        assert [line for line in lines if line not in model_part] == []


def test_it_holds_only_the_machinery_that_its_model_needs(load):
    optional = {"Flow", "BoundedFlow", "SwitchedFlow", "SlidingFlow", "TimedCourse", "TriggeredCourse"}
    optional |= {"iterate", "euler", "rk4", "with_limits", "lookup"}
    trigger = "events: {e: {when: x < 0.1, set: {x: 1}}}"
    for model, expected in [
        (bundled("cod-effort"), {"Flow"}),
        (bundled("lotka-volterra"), {"Flow"}),
        (bundled("pulse-harvest"), {"Flow", "TimedCourse"}),
        (bundled("hake-assessment"), {"iterate", "lookup"}),
        (load(QUOTA), {"Flow", "BoundedFlow"}),
        (load(QUOTA + trigger + "\nsimulation: {method: rk4}"), {"rk4", "TimedCourse", "TriggeredCourse"}),
        (load(QUOTA.replace("(1 - x)", "(t > 1)")), {"Flow", "BoundedFlow", "SwitchedFlow"}),
        (load(RULE), {"Flow", "BoundedFlow", "SwitchedFlow", "SlidingFlow"}),
        (bundled("baleen-krill"), {"Flow", "BoundedFlow", "with_limits"}),
    ]:
        assert optional & set(defined_in(text_of(model))) == expected
    assert text_of(bundled("cod-effort")).count("\n") < 400


@pytest.mark.parametrize("path", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_bundled_simulator_is_whole_and_gives_the_products_run(path):
    model, names = modelspec.load(path), {"__name__": "simulator"}
    exec(text := text_of(model), names)
    assert globals_in(text) <= {*names, *vars(builtins)}
    ours, theirs = names["simulate"](), model.simulate()
    for name in theirs.columns:
        assert ours[name] == approx(theirs[name], rel=1e-6, abs=1e-9 * np.abs(theirs[name]).max()), name


def test_no_two_parts_of_the_file_share_a_name(load):
    model_part = text_of(load(RULE + "    events: {e: {when: sin(t) > 0, set: {r: 1}}}")).partition("\n# --- ")[0]
    defined = Counter([*(piece.name for piece in pieces()), *defined_in(model_part)])
    assert {"landmarks", "triggers", "Flow"} <= set(defined) and max(defined.values()) == 1


def test_an_author_may_use_the_names_of_the_file():
    names = ["np", "p", "state", "watch", "about", "capped", "harvest", "set", "harvest_N", "growth_N", "Watch"]
    definitions = ", ".join(f"{name}: N/{len(names)}" for name in names)
    simulate = standalone(f"""
        states: {{N: 1}}
        definitions: {{{definitions}}}
        equations: {{N: 0}}
        harvest: {{N: {" + ".join(names)} if N > 0.1 else 0}}
    """)["simulate"]
    assert simulate(end=1)["yield_N"][-1] == approx(np.exp(-1))
