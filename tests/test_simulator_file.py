import ast
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from support import ROOT, bundled, standalone

RULE = """
    parameters: {r: 2, K: 10, limit: K/2}
    states: {prey: 1, lambda: 2}
    equations: {prey: r*prey*log(K/prey), lambda: prey - lambda}
    harvest: {prey: lambda*prey if prey > limit else 0}
    outputs: {share: prey/K}
"""


def test_it_needs_only_numpy_and_scipy_and_prints_what_the_product_does(shell):
    hide = "import runpy, sys; sys.modules.update(modelspec=None, sympy=None, jinja2=None, yaml=None, flint=None);"
    script = hide + "sys.argv[1:] = ['--set', 'T=25']; runpy.run_path('simulator.py', run_name='__main__')"
    folder = ROOT / "generated/pulse-harvest"
    printed = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True)
    assert printed.stdout == shell(f"simulate '{ROOT / 'specs/pulse-harvest.yaml'}' --set T=25").out


def test_functions_accept_arrays():
    names = standalone(RULE)
    prey, predator = np.meshgrid([0, 1, 10], [2.0, 3])
    growth = np.array([0, 2 * np.log(10), 0])
    assert names["rates"](0, [prey, predator]) == approx(
        np.array([growth - predator * prey * (prey > 5), prey - predator])
    )
    jacobian = names["jacobian"](0, [prey[:, 1:], predator[:, 1:]])
    assert jacobian.shape == (2, 2, 2, 2) and jacobian[:, :, 1, 1] == approx(np.array([[-5, -10], [1, -1]]))
    outputs = names["outputs"](0, [6, 1], names["parameters"]({"K": np.array([10, 20])}))
    assert (outputs["share"], outputs["yield_prey"]) == (approx([0.6, 0.3]), approx([6, 0]))


def test_it_refuses_a_wrong_call():
    simulate = standalone(RULE)["simulate"]
    for options in ({"set": {"k": 1}}, {"set": {"prey": -1}}, {"end": -1}, {"step": 0}, {"atol": 0}, {"rtol": np.nan}):
        with pytest.raises(ValueError):
            simulate(**options)


def test_it_keeps_the_authors_names_and_order():
    source = (ROOT / "generated/cod-open-access/simulator.py").read_text(encoding="utf-8")
    assert "p.r*N*(1 - N/p.K)" in source and "profit = p.price*p.b*N - p.cost" in source


def test_no_two_parts_of_the_file_share_a_name():
    files = [*(ROOT / "modelspec/codegen/runtime").glob("*.py"), ROOT / "modelspec/model/decimals.py"]
    defined = Counter()
    for statement in (statement for file in files for statement in ast.parse(file.read_bytes()).body):
        targets = statement.targets if isinstance(statement, ast.Assign) else []
        assigned = [node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)]
        defined.update([statement.name] if hasattr(statement, "name") else assigned)
    template = (ROOT / "modelspec/codegen/templates/simulator.py.jinja").read_text(encoding="utf-8")
    defined.update(line[4:].partition("(")[0] for line in template.splitlines() if line.startswith("def "))
    assert len(defined) > 50 and [name for name, count in defined.items() if count > 1] == []


def test_a_run_is_repeatable():
    first, second = (bundled("pulse-harvest").simulate(set={"T": 25}).to_dict() for _ in range(2))
    assert first == second
