import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import LOGISTIC, codes, write

import modelspec
from modelspec.builder.watching import changes


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def built_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    write(folder / "specs/_base.yaml", LOGISTIC)
    write(folder / "specs/model.yaml", "extends: _base.yaml\nanalyses: [simulate]")
    modelspec.build(folder / "specs", folder / "generated")
    return contents(folder)


@pytest.fixture
def project(built_once, tmp_path, shell):
    """A copy of a folder with one built spec, which also shows that the verdicts do not depend on the place."""
    for name, content in built_once.items():
        write(tmp_path / name, content)
    return tmp_path


def test_nothing_is_done_twice(shell, project):
    assert "1 unchanged" in shell("build").err
    shell("build --check")
    before = contents(project)
    assert "1 built" in shell("build --force").err
    assert contents(project) == before


def test_line_endings_do_not_make_output_stale(shell, project):
    for name, content in contents(project).items():
        write(project / name, content.replace(b"\n", b"\r\n"))
    assert "1 unchanged" in shell("build --check").err


@pytest.mark.parametrize(
    ("file", "content", "fault"),
    [
        ("generated/model/figures/time-series.svg", None, "is missing"),
        ("generated/index.html", None, "is missing"),
        ("generated/model/simulator.py", "", "has been edited"),
        ("specs/model.yaml", "extends: _base.yaml", "another text"),
        ("specs/_base.yaml", LOGISTIC + "# a comment", "another text"),
        ("specs/other.yaml", LOGISTIC, "is missing"),
    ],
)
def test_check_finds_stale_output_and_build_mends_it(shell, project, file, content, fault):
    (project / file).unlink() if content is None else write(project / file, content)
    before = contents(project)
    assert fault in shell("build --check", status=1).err
    assert contents(project) == before
    shell("build")
    shell("build --check")


def test_an_upgrade_makes_old_output_stale(shell, project):
    fresh = contents(project)
    for stamp in project.rglob(".modelspec.json"):
        write(stamp, json.dumps(json.loads(stamp.read_bytes()) | {"version": "0.1.0"}))
    complaints = shell("build --check", status=1).err
    assert complaints.count(f"was made by modelspec 0.1.0, and this is {modelspec.__version__}") == 2  # with the index
    assert "1 built" in shell("build").err
    assert contents(project) == fresh


@pytest.mark.parametrize(("rate", "status"), [("r*K*N^2", 1), ("r*K*", 2)])
def test_a_bad_spec_keeps_its_last_output_and_stops_no_other(shell, project, rate, status):
    before = contents(project / "generated/model")
    write(project / "specs/_base.yaml", LOGISTIC.replace("r*N*(1 - N/K)", rate))
    write(project / "specs/other.yaml", LOGISTIC)
    shell("build --jobs 2", status=status)
    assert contents(project / "generated/model") == before
    assert all(
        f'"{name}/report.html"' in (project / "generated/index.html").read_text(encoding="utf-8")
        for name in ("model", "other")
    )


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_build_that_is_cut_short_leaves_the_last_output_whole(shell, project, monkeypatch, trouble):
    before, replace, calls = contents(project / "generated"), Path.replace, []

    def failing(source, target):
        calls.append(target)
        if len(calls) == 3:
            raise trouble
        return replace(source, target)

    write(project / "specs/_base.yaml", LOGISTIC.replace("0.5", "0.7"))
    monkeypatch.setattr(Path, "replace", failing)
    shell("build", status=130 if trouble is KeyboardInterrupt else 1)
    assert contents(project / "generated") == before


def test_only_its_own_files_are_removed(shell, project):
    notes = write(project / "generated/model/figures/notes.txt", "mine")
    write(project / "generated/model/report.md", "my edit")
    write(project / "specs/model.yaml", "extends: _base.yaml")
    shell("build")
    assert not (project / "generated/model/figures/runs-1.svg").exists()
    assert (notes.read_text(), (project / "generated/model/report.md.edited").read_text()) == ("mine", "my edit")


@pytest.mark.parametrize(
    "name", ["out/model/report.md", "out/index.html", "out/model", "out/model/.modelspec.json", "out/model/figures"]
)
def test_a_strangers_file_is_never_overwritten(shell, spec, tmp_path, name):
    spec(LOGISTIC)
    mine = write(tmp_path / name, "mine")
    assert "E503" in shell("build model.yaml --out out", status=2).err
    assert mine.read_text() == "mine"


def test_a_stamp_cannot_claim_a_file_outside_its_folder(shell, project):
    stamp, victim = project / "generated/model/.modelspec.json", write(project / "victim.txt", "mine")
    data = json.loads(stamp.read_bytes())
    data["files"]["../../victim.txt"] = "0"
    write(stamp, json.dumps(data))
    shell("build --force")
    assert victim.read_text() == "mine"


@pytest.mark.parametrize("name", ["../up", "/abs", "a\\b", "C:x", "..", "NUL", "index.html", "dot."])
def test_a_name_stays_inside_the_output_folder(spec, tmp_path, name):
    path = spec(LOGISTIC + f"name: '{name}'")
    assert codes(modelspec.build(path, tmp_path / "deep/out")[0].diagnostics) == ["E208"]
    assert list(tmp_path.iterdir()) == [path]


def test_two_specs_with_one_name(spec, tmp_path):
    paths = [spec(LOGISTIC, "cod.yaml"), spec(LOGISTIC + "name: Cod", "other.yaml")]
    assert [codes(result.diagnostics) for result in modelspec.build(paths, tmp_path / "out")[:2]] == [
        ["E502"],
        ["E502"],
    ]


def test_watching_sees_a_save_of_an_extended_spec(project, monkeypatch):
    pauses, watcher = [], changes([project / "specs"])

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            write(project / "specs/_base.yaml", LOGISTIC + "# saved")

    monkeypatch.setattr("time.sleep", pause)
    next(watcher)
    next(watcher)
    assert len(pauses) == 4


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_watch_rebuilds_until_interrupted(project):
    command = [sys.executable, "-m", "modelspec", "build", "--watch"]
    with subprocess.Popen(command, cwd=project, stderr=subprocess.PIPE, text=True) as process:
        try:
            waiting = (line for line in process.stderr if "watching" in line)
            next(waiting)
            write(project / "specs/model.yaml", "extends: _base.yaml\ntitle: Renamed")
            next(waiting)
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.wait(), "Traceback" in process.stderr.read()) == (130, False)
    assert (project / "generated/model/report.md").read_text(encoding="utf-8").startswith("# Renamed")
