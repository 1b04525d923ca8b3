"""The command line and the Python API."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx
from support import LOGISTIC, LOGISTIC_END, ROOT, bundled, failure

import modelspec
from modelspec.cli.main import modelspec as group


@pytest.mark.parametrize("command", ["", *group.commands])
def test_help_shows_an_example(shell, command):
    assert f"Example:\n    modelspec {command}" in shell(f"{command} --help").out


def test_help_gives_each_command_one_whole_line(shell, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    listed = re.findall(r"^  (\w+)  +[A-Z].*[^.]\.$", shell("--help").out, re.MULTILINE)
    assert sorted(listed) == sorted(group.commands)


@pytest.mark.parametrize("arguments", ["--help", "build", "build --check"])
def test_light_commands_import_nothing_heavy(tmp_path, arguments):
    for folder in ("specs", "generated"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script = "import sys; from modelspec.cli.main import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert not {"sympy", "numpy", "jinja2", "matplotlib"} & set(done.stdout.split())


def test_only_drawing_imports_matplotlib():
    script = """
import importlib, pkgutil, sys, modelspec.api.models, modelspec.report
for module in pkgutil.walk_packages(modelspec.report.__path__, "modelspec.report."):
    if module.name != "modelspec.report.matplotlib_parts":
        importlib.import_module(module.name)
        assert "matplotlib" not in sys.modules, f"{module.name} should use `report.mpl`"
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_csv(shell, spec):
    spec(LOGISTIC + "harvest: {N: 0}\noutputs: {share: N/K}")
    header, *rows = csv.reader(io.StringIO(shell("simulate model.yaml --step 3").out))
    assert (header, [row[0] for row in rows]) == (["t", "N", "share", "yield_N", "catch_N"], ["0", "3", "6", "9", "10"])
    assert float(rows[-1][1]) == approx(LOGISTIC_END)


def test_a_family(shell, spec):
    spec(LOGISTIC)
    runs = shell("simulate model.yaml --vary r=0.1:0.5:3 --vary N=10:K:2 --json").json["runs"]
    assert [run["at"] for run in runs] == [{"r": r, "N": n} for r in (0.1, 0.3, 0.5) for n in (10, 1000)]
    assert runs[4]["series"]["N"][-1] == approx(LOGISTIC_END)
    assert shell("simulate model.yaml --vary N=1:2:2 --end 0").out == "t,N,initial N\n0,1,1\n0,2,2\n"


def test_a_failed_run_prints_no_rows(shell, spec):
    spec(LOGISTIC.replace("r*N*(1 - N/K)", "r*N^2/K"))
    done = shell("simulate model.yaml --vary r=1:100:2", status=1)
    assert (done.out, "with r = 100" in done.err) == ("", True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set k=1", "`K`"),
        ("--set K", "NAME=VALUE"),
        ("--set K=1,000", "comma"),
        ("--set K=1 --set K=2", "twice"),
        ("--set N=-1", "min"),
        ("--set K=N", "constant"),
        ("--end soon", "`soon`"),
        ("--vary r=0:1", "NAME=LO:HI:N"),
        ("--vary r=0:1:2.5", "whole number"),
        ("--vary N=-1:1:3", "min"),
        ("--show M", "`N`"),
        ("--method rk5", "`rk4`"),
        ("--variant x", "no variants"),
    ],
)
def test_a_bad_call(shell, spec, options, words):
    spec(LOGISTIC)
    assert words in shell(f"simulate model.yaml {options}", status=2).err


@pytest.mark.parametrize("command", ["simulate", "analyze"])
@pytest.mark.parametrize("name", ["cod-effort", "krill-whale"])
def test_plots(shell, tmp_path, command, name):
    shell(f"{command} '{ROOT / 'specs' / name}.yaml' --plot out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_check_as_json(shell, spec):
    spec(LOGISTIC.replace("N/K", "N/k"))
    (error,) = shell("check model.yaml --json", status=2).json["errors"]
    assert (error["code"], error["file"], error["line"], error["column"]) == ("E302", "model.yaml", 8, 17)


def test_new(shell, tmp_path):
    shell("new perch")
    assert "1 built" in shell("build perch.yaml").err
    assert (
        " 150 tonnes per year" in json.loads((tmp_path / "generated/perch/analysis.json").read_bytes())["findings"][0]
    )
    shell("new cod.yaml --from cod-effort")
    assert modelspec.load(tmp_path / "cod.yaml").name == "cod"
    shell("new cod", status=2)
    assert (tmp_path / "cod.yaml").read_bytes() == (ROOT / "specs/cod-effort.yaml").read_bytes()
    assert "`cod-effort`" in shell("new other --from cod-efort", status=2).err


def test_the_public_names():
    """A name that is exported stays for good, so adding one is a decision."""
    classes = "Analysis Basin Bifurcations Built Comparison ComputationError Diagnostic Drift Family Fit Model"
    more = "ModelspecError Msy Optimum Phase Posterior Risk Run Sensitivity SpecError Sweep"
    functions = "build check import_sbml load new schema"
    assert " ".join(modelspec.__all__) == f"{classes} {more} {functions}"
    assert all(callable(getattr(modelspec, name)) for name in modelspec.__all__)


def test_a_run_gives_any_name():
    run = bundled("cod-open-access").simulate(set={"cost": 2500}, start=5, end=6, step=0.5, rtol=1e-8, atol=1e-10)
    assert (run["t"].tolist(), run["cost"].tolist(), run["profit"][0]) == ([5, 5.5, 6], [2500] * 3, 22500)
    with pytest.raises(KeyError, match="`profit`"):
        run["proft"]


def test_a_wrong_keyword_is_refused():
    assert failure(lambda: bundled("cod-effort").simulate(ends=5), modelspec.SpecError).hint == "did you mean `end`?"


def test_results_show_in_a_notebook_also_from_a_thread():
    model = bundled("cod-effort")
    with ThreadPoolExecutor(1) as pool:
        analysis = pool.submit(model.analyze).result()
    assert "6666.67" in analysis._repr_html_() and "6666.67" in repr(analysis)
    assert "data:image/svg+xml" in model.simulate(vary={"E": (0, 1, 3)})._repr_html_()
    assert "<mfrac>" in model._repr_html_()
