"""Workers that go away in the middle of a sweep."""

import csv
import io
import math
from concurrent.futures import BrokenExecutor, Executor, Future
from types import SimpleNamespace

import pytest
from pytest import approx
from support import LOGISTIC

import modelspec
from modelspec.cli import cluster
from modelspec.engine.tasks import TaskError, WorkersLost, in_order

distributed = pytest.importorskip("distributed")


class Failing(Executor):
    """Does its first two tasks, and leaves the future of each later one to `trouble`."""

    def __init__(self, trouble):
        self._trouble, self._count = trouble, 0

    def submit(self, function, *arguments):
        future, self._count = Future(), self._count + 1
        if self._count <= 2:
            future.set_result(function(*arguments))
        else:
            self._trouble(future)
        return future


def refuse(future):
    raise RuntimeError("cannot schedule new futures after shutdown")


def kill_the_worker(future):
    future.set_exception(distributed.KilledWorker("task", SimpleNamespace(address="a worker"), 3))


@pytest.mark.parametrize(
    "trouble", [Future.cancel, refuse, kill_the_worker, lambda future: future.set_exception(BrokenExecutor())]
)
def test_every_failure_of_an_executor_is_an_ordinary_one(load, trouble):
    with pytest.raises(modelspec.ComputationError) as caught:
        load(LOGISTIC).sweep(vary={"r": (0, 0.999, 1000)}, executor=Failing(trouble))
    (error,) = caught.value.diagnostics
    assert caught.value.rows["N"] == approx([1000 / (1 + 99 * math.exp(-k / 100)) for k in range(128)])
    assert error.code == "E606" and error.hint.startswith("128 of 1,000 runs were done")


def test_a_defect_in_a_task_is_not_blamed_on_the_workers():
    with pytest.raises(TaskError, match="ZeroDivisionError"):
        list(in_order(Failing(refuse), [0], lambda number: lambda: 1 / number))


def client_with(status, workers):
    return SimpleNamespace(status=status, nthreads=lambda: workers, get_executor=lambda pure: None)


def test_a_task_that_is_never_settled_is_not_waited_for():
    lost = cluster.Cluster(client_with("closed", {}))
    answers = in_order(Failing(lambda future: None), [1, 2, 3], lambda number: lambda: -number, lost.check)
    assert [next(answers), next(answers)] == [(1, -1), (2, -2)]
    with pytest.raises(WorkersLost, match="scheduler"):
        next(answers)


@pytest.mark.parametrize(("workers", "notes"), [({}, 1), ({"a worker": 2}, 0)])
def test_a_cluster_without_workers_is_mentioned_once(monkeypatch, capsys, workers, notes):
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_COUNTS", 0)
    watched = cluster.Cluster(client_with("running", workers))
    watched.check()
    watched.check()
    assert capsys.readouterr().err.count("has no workers") == notes


@pytest.mark.parametrize("form", ["", "--json"])
def test_losing_a_dask_cluster_keeps_the_rows_so_far(shell, spec, monkeypatch, form):
    spec(LOGISTIC)
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as local:
        monkeypatch.setattr("modelspec.cli.execution._ProgressLine.__call__", lambda self, part: local.close())
        done = shell(
            f"sweep model.yaml --vary r=0:1:2000000 --end 1 {form} --scheduler {local.scheduler_address}", status=1
        )
    rows = done.json["rows"] if form else list(csv.DictReader(io.StringIO(done.out)))
    assert rows and f"{len(rows):,} of 2,000,000 runs were done" in done.err
    assert "E606" in done.err and "Traceback" not in done.err
    assert float(rows[-1]["N"]) == approx(1000 / (1 + 99 * math.exp(-float(rows[-1]["r"]))))
