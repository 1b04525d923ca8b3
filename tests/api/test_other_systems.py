"""What differs on Windows and macOS, simulated from the source of the libraries and of Python."""

import errno
import io
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from browsing import installed_browser
from pytest import approx
from support import LOGISTIC, LOGISTIC_END, ROOT, write

from modelspec.builder import workers
from modelspec.builder.publishing import publish
from modelspec.builder.stamps import Stamp
from modelspec.cli.main import run
from modelspec.engine.tasks import in_order


@pytest.fixture
def on_windows(monkeypatch, shell):
    """Runs a command as it is started there, with its arguments in `sys.argv`."""
    monkeypatch.setattr("modelspec.cli.windows.IS_WINDOWS", True)
    monkeypatch.setattr("click.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))

    def command(line):
        monkeypatch.setattr(sys, "argv", ["modelspec", *line.split()])
        return run()

    return command


def test_a_formula_is_no_file_pattern(on_windows, spec, capsys):
    spec(LOGISTIC)
    for name in ("region", "r-N", "K=250"):
        spec("", name)
    assert on_windows("sweep mod*.yaml --vary r=0.5:0.5:1 --set K=2*500 --of r*N") == 0
    assert on_windows("sweep model.yaml --vary r=0.5:0.5:1 --set K=2*50 --of K") == 0
    header, row, _, last = capsys.readouterr().out.splitlines()
    assert (header, float(row.split(",")[1]), last) == ("r,r*N,status", approx(0.5 * LOGISTIC_END), "0.5,100,ok")


@pytest.mark.parametrize(("path", "checked"), [("*.yaml", 3), ("~/a?.yaml", 2), ("a[1].yaml", 1)])
def test_a_path_is_a_file_pattern(on_windows, spec, tmp_path, monkeypatch, capsys, path, checked):
    monkeypatch.setenv("USERPROFILE" if os.name == "nt" else "HOME", str(tmp_path))
    for name in ("a1", "a2", "a[1]"):
        spec(LOGISTIC.replace("N/K", "N/k"), f"{name}.yaml")
    assert on_windows(f"check --json {path}") == 2
    errors = capsys.readouterr().err
    assert errors.count("E302") == checked and ("a[1].yaml" in errors) == (checked != 2)


def test_output_is_never_staged_in_a_folder_for_the_owner_alone(tmp_path, monkeypatch):
    """On Windows, `os.mkdir` turns the mode 0o700 into such an ACL, and ignores any other."""
    modes, mkdir = set(), os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.add(mode) or mkdir(path, mode))
    publish(tmp_path / "out", {"figures/a.svg": b"new"}, Stamp())
    assert modes == {0o777}
    assert {path.name for path in (tmp_path / "out").rglob("*")} == {".modelspec.json", "figures", "a.svg"}


def wait_for_a_sweep(pool, task, monkeypatch):
    next(in_order(pool, [0], lambda _: task))


def wait_for_a_build(pool, task, monkeypatch):
    monkeypatch.setattr(workers, "process_pool", lambda jobs: nullcontext(pool))
    monkeypatch.setattr(workers, "_attempt", lambda document: task())
    next(workers.generate_all(["one", "another"], jobs=2))


@pytest.mark.parametrize("wait", [wait_for_a_sweep, wait_for_a_build])
def test_ctrl_c_does_not_wait_for_the_workers(monkeypatch, wait):
    """On Windows, Ctrl-C is heard only when a wait on a lock has ended."""
    release, usual_wait = threading.Lock(), threading.Condition.wait

    def deaf_wait(condition, timeout=None):
        if threading.current_thread() is not waiter or timeout == 0:  # submitting a task waits for no time
            return usual_wait(condition, timeout)
        assert timeout is not None and timeout < 1
        raise KeyboardInterrupt

    def task():
        with release:
            pass

    waiter = threading.current_thread()
    with ThreadPoolExecutor(1) as pool, release, monkeypatch.context() as patch:
        pool.submit(task)  # starting a thread is a wait too
        patch.setattr(threading.Condition, "wait", deaf_wait)
        with pytest.raises(KeyboardInterrupt):
            wait(pool, task, patch)


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("line", ["simulate model.yaml", "sweep model.yaml --vary r=0:1:2", "schema"])
def test_a_closed_pipe_on_windows_ends_the_command_quietly(on_windows, spec, monkeypatch, capsys, line):
    spec(LOGISTIC)
    monkeypatch.setattr(sys, "stdout", ClosedPipe())
    assert (on_windows(line), capsys.readouterr().err) == (1, "")


def test_a_bad_path_is_not_taken_for_a_closed_pipe(on_windows, monkeypatch, capsys):
    def refuse(name, source):
        raise OSError(errno.EINVAL, "Invalid argument", name)

    monkeypatch.setattr("modelspec.starter.templates.new", refuse)
    monkeypatch.delenv("MODELSPEC_TRACEBACK")
    assert (on_windows("new what?"), "Invalid argument" in capsys.readouterr().err) == (1, True)


def test_a_pipe_that_is_closed_before_a_short_answer(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [sys.executable, "-m", "modelspec", "check", "--json", ROOT / "specs/cod-effort.yaml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("0 errors, 0 warnings\n", 1)


class Console(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("reads_codes", [False, True])
@pytest.mark.parametrize(("stream", "line"), [("stdout", "analyze model.yaml"), ("stderr", "analyze absent.yaml")])
def test_colour_goes_only_to_a_console_that_reads_it(on_windows, spec, monkeypatch, reads_codes, stream, line):
    spec(LOGISTIC)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.WINDOWS", True)
    monkeypatch.setattr("rich.console._windows_console_features", SimpleNamespace(vt=reads_codes, truecolor=False))
    monkeypatch.setattr(sys, stream, console := Console())
    on_windows(line)
    assert console.getvalue() and ("\x1b[" in console.getvalue()) == reads_codes


@pytest.mark.parametrize(
    ("variable", "program"),
    [
        ("PROGRAMFILES", "Google/Chrome/Application/chrome.exe"),
        ("LOCALAPPDATA", "Google/Chrome/Application/chrome.exe"),
        ("PROGRAMFILES(X86)", "Microsoft/Edge/Application/msedge.exe"),
        ("HOME", "Applications/Google Chrome.app/Contents/MacOS/Google Chrome"),
    ],
)
def test_an_installed_browser_is_found(tmp_path, monkeypatch, variable, program):
    monkeypatch.setattr(os, "environ", {"PATH": "", variable: str(tmp_path)})
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    installed = write(tmp_path / program, "")
    assert installed_browser() == installed
