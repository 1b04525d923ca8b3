"""What the tests share."""

import json
import math
import runpy
import shlex
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

import modelspec
from modelspec.cli.main import run
from modelspec.codegen.standalone import simulator_text
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

ROOT = Path(__file__).parent.parent
LOGISTIC = """\
title: Ørred på Færøerne
parameters:
  r: 0.5
  K: 1e3
states:
  N: 10
equations:
  N: r*N*(1 - N/K)
simulation:
  end: 10
"""
LOGISTIC_END = 1000 / (1 + 99 * math.exp(-5))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
    return path


def bundled(name, variant=None):
    return modelspec.load(ROOT / "specs" / f"{name}.yaml", variant)


def load_text(content):
    """For hypothesis, which cannot use a fixture."""
    with tempfile.TemporaryDirectory() as folder:
        return modelspec.load(write(Path(folder, "model.yaml"), content))


def standalone(content):
    """The names of the simulator.py that a build would write."""
    with tempfile.TemporaryDirectory() as folder:
        model = compile_spec(read_document(write(Path(folder, "model.yaml"), content))).base
        return runpy.run_path(str(write(Path(folder, "simulator.py"), simulator_text(model).encode())))


def final(run, *names):
    return run[names[0]][-1] if len(names) == 1 else [run[name][-1] for name in names]


def codes(diagnostics):
    return [diagnostic.code for diagnostic in diagnostics]


def failure(action, kind=modelspec.ComputationError):
    with pytest.raises(kind) as caught:
        action()
    return caught.value.diagnostics[0]


def evaluate(formula, **names):
    """A formula of ours, by Python's own arithmetic."""
    return eval(formula.replace("^", "**"), {**vars(math), "true": True, "false": False}, names)


def at(analysis, **point):
    """The one equilibrium there."""
    found = [e for e in analysis.equilibria if e.point == pytest.approx(point, rel=1e-6, abs=1e-12)]
    assert len(found) == 1, [e.point for e in analysis.equilibria]
    return found[0]


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@dataclass
class Shell:
    capsys: object

    def __call__(self, line, status=0):
        done = Finished(run(shlex.split(line)), *self.capsys.readouterr())
        assert status is None or done.status == status, done.err
        return done
