import csv
import io
import math
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx
from support import LOGISTIC, ROOT, bundled, codes, failure

import modelspec
from modelspec.engine import launch, thrift

MIXED = """
    parameters: {h: 0.1, g: 0}
    states: {x: 1}
    equations: {x: x*(1 - x) + g*x^3}
    harvest: {x: h*x if x > 0.5 else 0}
    simulation: {end: 20}
"""
MIXED_GRID = {"h": (0, 0.55, 12), "g": (-0.5, 0.3, 9)}


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.out)))


def test_a_curve_against_its_closed_form(shell, spec):
    spec(LOGISTIC)
    rows = rows_of(shell("sweep model.yaml --vary r=0:1:11 --vary K=100:200:2 --of N/K --of=-t"))
    assert list(rows[0]) == ["r", "K", "N/K", "(-t)", "status"]
    assert [(row["r"], row["K"]) for row in rows[5:7]] == [("0.2", "200"), ("0.3", "100")]
    for row in rows:
        r, K = float(row["r"]), float(row["K"])
        assert (float(row["N/K"]), row["status"]) == (approx(1 / (1 + (K / 10 - 1) * math.exp(-10 * r))), "ok")


def test_pulse_catch_and_quota_basin():
    pulses = bundled("pulse-harvest").sweep(vary={"f": (0.25, 0.75, 21)}, of="catch_V")
    assert pulses["catch_V"][::10] == approx([43.4229227, 98.4305992, 153.0761589], rel=1e-8)
    basin = bundled("lotka-volterra-quota").sweep(vary={"x": (0.032, 1.5, 70), "y": (0.53, 52, 70)})
    assert (basin.columns, basin.shape) == (("initial x", "initial y", "x", "y", "catch_x", "status"), (70, 70))
    assert ((basin["x"] > 0.1).sum(), (basin["x"] == 0).sum()) == (3365, 1535)
    assert "1,535 of 4,900" in basin.warnings[0].message


def test_largest_sustained_yields():
    cod = bundled("cod-effort").sweep(vary={"E": (0, 1, 201)}, of="yield_N", end=200)
    assert (cod["E"][cod["yield_N"].argmax()], cod["yield_N"].max()) == approx((0.375, 1875))
    whales = bundled("baleen-krill").sweep(vary={"F2": (0.5, 0.7, 2001)}, of="yield_x2", set={"F1": 0}, end=300)
    assert whales["F2"][whales["yield_x2"].argmax()] == approx(2 - math.sqrt(2), abs=1e-4)


def test_the_end_time_and_event_times_can_be_varied(load):
    model = load("""
        parameters: {gap: 1, T: 10*gap}
        states: {n: 0}
        equations: {n: 0}
        events: {e: {every: gap, set: {n: n + 1}}}
        simulation: {end: T}
    """)
    assert model.sweep(vary={"gap": (0.1, 0.9, 9)}, of=["n", "t"])["t"] == approx(np.arange(1, 10))
    assert model.sweep(vary={"T": (0, 8, 9)})["n"].tolist() == list(range(9))


def test_one_failure_spoils_no_other(shell, spec):
    spec("parameters: {r: 1, c: 1/r}\nstates: {x: 1}\nequations: {x: r*x^2}\nsimulation: {end: 0.9}")
    result = shell("sweep model.yaml --vary r=-2:3:6 --of x --of 'log(x - 1)' --json").json
    assert [row["status"] for row in result["rows"]] == ["ok", "ok", "invalid", "ok", "blow-up", "blow-up"]
    assert [row["x"] for row in result["rows"]] == [approx(1 / 2.8), approx(1 / 1.9), None, approx(10), None, None]
    assert [warning["code"] for warning in result["warnings"]] == ["W101", "W210", "W210", "W202"]


def test_sliding_members(load):
    swept = load(MIXED).sweep(vary={"h": (0.1, 0.9, 6)}, of=["x", "yield_x"], end=100)
    assert (swept["x"][[0, 5]], swept["yield_x"][[0, 5]]) == (approx([0.9, 0.5]), approx([0.09, 0.25]))


def test_a_measure_takes_its_limit(load):
    model = load("parameters: {Q: 1}\nstates: {B: 1}\nequations: {B: B*log(2/B)}\nharvest: {B: Q}")
    assert model.sweep(vary={"Q": (0.5, 1.5, 5)}, of="yield_B")["yield_B"].tolist() == [0.5, 0, 0, 0, 0]


def same(a, b):
    return a.to_dict() == b.to_dict()


def test_where_it_runs_changes_nothing(load):
    model = load(MIXED)
    alone = model.sweep(vary=MIXED_GRID, jobs=1)
    assert set(alone["status"]) == {"ok", "blow-up"} and same(alone, model.sweep(vary=MIXED_GRID, jobs=3))
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor, patch.object(executor, "submit", wraps=executor.submit) as submit:
            assert same(alone, model.sweep(vary=MIXED_GRID, executor=executor)) and submit.called


def test_the_command_shares_sliding_members_among_threads(shell, spec, load):
    slides_along_a_sum = """
        parameters: {h: 0.1}
        states: {x: 1, y: 0}
        equations: {x: x*(1 - x), y: 0}
        harvest: {x: h*x if x + y > 0.5 else 0}
        simulation: {end: 20}
    """
    expected = load(slides_along_a_sum).sweep(vary={"h": (0.6, 0.9, 3000)}, jobs=1).to_dict()
    with patch.object(launch, "_thread_pool", wraps=launch._thread_pool) as pool:
        assert shell("sweep model.yaml --vary h=0.6:0.9:3000 --jobs 2 --json").json == expected
    assert pool.call_args.args[0] == 2


def test_a_dask_cluster_that_loses_a_worker(shell, spec, load, monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected = load(MIXED).sweep(vary=MIXED_GRID).to_dict()
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, distributed.Client(cluster) as client:
        call = f"sweep model.yaml --vary h=0:0.55:12 --vary g=-0.5:0.3:9 --json --scheduler {cluster.scheduler_address}"
        assert shell(call).json == expected and cluster.scheduler.n_tasks > 0
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_at_first_news(self, part):
            if not killed.is_set():
                killed.set()
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        monkeypatch.setattr("modelspec.cli.execution._ProgressLine.__call__", kill_at_first_news)
        assert shell(call).json == expected and killed.is_set()


def command(*arguments):
    return [sys.executable, "-m", "modelspec", "sweep", ROOT / "specs/pulse-harvest.yaml", *arguments]


def test_two_processes_at_once(monkeypatch, tmp_path):
    monkeypatch.setenv("MODELSPEC_CACHE", str(tmp_path / "cache"))
    both = [subprocess.Popen(command("--vary", "f=0.1:0.9:3"), stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (process.communicate()[0] for process in both)
    assert first == second and first.count(b",ok") == 3
    assert {file.suffix for file in (tmp_path / "cache").iterdir()} == {".kernel"}


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_leaves_whole_rows():
    with subprocess.Popen(
        command("--vary", "f=0.1:0.9:1e8", "--set", "T=9"), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        header = process.stdout.readline()
        time.sleep(0.3)  # so that it is held up in the middle of a write
        process.send_signal(signal.SIGINT)
        rest, errors = process.stdout.read(), process.stderr.read()
    assert (process.returncode, header, "Traceback" in errors) == (130, "f,V,P,catch_V,status\n", False)
    assert rest.endswith(",ok\n") and {row.count(",") for row in rest.splitlines()} == {4}


def test_streaming_needs_no_more_memory_for_more_rows(load, monkeypatch):
    model, peaks = load(LOGISTIC), []
    monkeypatch.setattr(thrift, "_MOST_FUSED_STATES", 0)  # so that neither peak is that of compiling
    model.sweep(vary={"r": (0, 1, 1000)})
    for count in (200_000, 800_000):
        tracemalloc.start()
        model._answer("sweep", {"vary": {"r": (0, 1, count)}, "end": 0.1}, pass_on=len, keep=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "grids", ["--vary r=0:1:9", "--vary r=0:1:5 --vary N=-1:9:3", "--vary r=0:1:3 --vary K=1:1:1 --vary N=1:9:3"]
)
def test_plots(shell, spec, tmp_path, grids):
    spec(LOGISTIC)
    shell(f"sweep model.yaml {grids} --plot out.svg")
    assert ("<image" in (tmp_path / "out.svg").read_text(encoding="utf-8")) == ("N=" in grids)


def test_bad_calls(shell, spec, load):
    model = load(LOGISTIC)
    calls = [
        {"vary": {}},
        {"vary": {"r": (0, 1, 3)}, "of": "M"},
        {"vary": {"r": (0, 1, 3)}, "set": {"r": 1}},
        {"vary": {"r": (0, 1, 10**8)}},
    ]
    assert codes(failure(lambda c=c: model.sweep(**c), modelspec.SpecError) for c in calls) == [
        "E202",
        "E302",
        "E406",
        "E106",
    ]
    assert shell("sweep model.yaml --vary r=0:1:9 --plot out.txt", status=2).out == ""
