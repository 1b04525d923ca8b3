"""Branches that end badly, and the limits on the work of following them."""

import numpy as np
import pytest
from pytest import approx

from modelspec.dynamics.branches import following, seeds, tracing
from modelspec.dynamics.branches.families import CaseRoots
from modelspec.model import Grid
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

RATIO = "{x: x*(1 - x) - 2*x*y/(x + y), y: y*(x/(x + y) - 0.1 - E)}"
EPIDEMIC = "{x: x*(0.7 - x - y) - 0.9*x*y/(x + y), y: 0.9*x*y/(x + y) - (0.1 + E)*y}"
STAGES = "{x: 3*y*exp(-y) - x, y: 0.2*x - E*y}"


@pytest.fixture
def traced(tmp_path):
    def trace(equations):
        path = tmp_path / "model.yaml"
        path.write_text(f"parameters: {{E: 0.5}}\nstates: {{x: 0.5, y: 0.2}}\nequations: {equations}")
        tracer = tracing.Tracer(compile_spec(read_document(path)).base, Grid("E", 0, 1, 2))
        with np.errstate(all="ignore"):
            tracer.trace()
        return tracer

    return trace


def at_origin(tracer):
    return [(point.type, point.at["E"]) for point in tracer.special if not any(point.state.values())]


# With the share s = x/(x + y), the predator's x is 1 - 2*(1 - s), and the epidemic's x + y is 0.7 - 0.9*(1 - s).
@pytest.mark.parametrize(("equations", "end"), [(RATIO, 0.4), (EPIDEMIC, 0.1)])
def test_a_branch_that_runs_into_zero_over_zero_meets_a_bound(traced, equations, end):
    assert at_origin(traced(equations)) == [("switch", approx(end, abs=1e-8))]


def test_two_stages_that_vanish_together_are_still_transcritical(traced):
    assert at_origin(traced(STAGES)) == [("transcritical", approx(0.6, abs=1e-8))]


def test_costly_searches_are_fewer_and_say_so(traced, monkeypatch):
    monkeypatch.setattr(seeds, "_WORK", 1)
    tracer = traced(STAGES)
    assert tracer.searches == 3 and any("only 3 values of `E`" in doubt for doubt in tracer.doubts)
    assert at_origin(tracer) == [("transcritical", approx(0.6, abs=1e-8))]


def test_branches_that_are_left_undone_are_owned_up_to(traced, monkeypatch):
    monkeypatch.setattr(CaseRoots, "most_steps", 20)
    monkeypatch.setattr(following, "_MOST_PLACES", 30)
    doubts = traced(RATIO).doubts
    assert following.CUT_SHORT in doubts and any("were followed" in doubt for doubt in doubts)
