"""The explorer in real headless Chromium, used as a reader would."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import write

from modelspec.analyses.analyze import analyze
from modelspec.engine.trajectory import Trajectory
from modelspec.explorer.assembly import explorer_page
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
# On Windows and macOS, an installed browser is not on PATH.
_WINDOWS_FOLDERS = ("LOCALAPPDATA", "PROGRAMFILES", "PROGRAMFILES(X86)")
_ON_WINDOWS = (
    "Google/Chrome/Application/chrome.exe",
    "Chromium/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
_ON_MACOS = ("Google Chrome", "Chromium", "Microsoft Edge")
_OPTIONS = ("--disable-gpu", "--disable-software-rasterizer", "--disable-quic")
# Starting a process for each tab and each page would take longer than most tests.
_ONE_PROCESS = ("--disable-site-isolation-trials", "--renderer-process-limit=1", "--process-per-site")


def _usual_places():
    yield from map(Path, filter(None, map(shutil.which, _NAMES)))
    for program in _ON_WINDOWS:
        yield from (Path(os.environ[folder], program) for folder in _WINDOWS_FOLDERS if folder in os.environ)
    for name in _ON_MACOS:
        for folder in (Path.home() / "Applications", Path("/Applications")):
            yield folder / f"{name}.app/Contents/MacOS/{name}"


def installed_browser():
    return os.environ.get("MODELSPEC_BROWSER") or next(filter(Path.is_file, _usual_places()), None)


def chromium():
    path = installed_browser()
    if path is None:
        pytest.skip("the explorer's tests need Chromium or Chrome: install one, or name it in MODELSPEC_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*_OPTIONS, *_ONE_PROCESS])
        # One window for all tabs: a new one costs a second, and the page stores nothing that could carry over.
        yield browser.new_context(viewport={"width": 1300, "height": 1200})


class Tab:
    def __init__(self, browser, folder):
        self.page, self.faults, self._folder, self._count = browser.new_page(), [], folder, 0
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on(
            "request", lambda asked: asked.url.startswith(("file:", "blob:", "data:")) or self.faults.append(asked.url)
        )

    def open(self, path, address=""):
        self.path = path
        self.page.goto("about:blank")
        self.page.goto(f"{path.as_uri()}#{address}")
        return self.ready()

    def open_spec(self, text, address=""):
        """Without the rest of a build, which takes far longer."""
        self._count += 1
        document = read_document(write(self._folder / "model.yaml", text))
        spec = compile_spec(document)
        page = explorer_page([analyze(model) for model in (spec.base, *spec.variants.values())], document.overlays)
        return self.open(write(self._folder / f"explorer-{self._count}.html", page.encode()), address)

    def ready(self):
        self.page.wait_for_selector('#results[aria-busy="false"]', state="attached", timeout=30_000)
        return self

    def text(self, selector):
        return self.ready().page.inner_text(selector)

    def slide(self, label, value):
        self.page.get_by_role("slider", name=label, exact=True).fill(str(value))
        return self.ready()

    def type(self, label, value):
        self.page.get_by_role("spinbutton", name=label, exact=True).fill(str(value))
        return self.ready()

    def reading(self, name):
        return number(self.text(f'output[data-name="{name}"]').split()[0])

    def csv(self):
        assert self.text("#failure") == ""
        with self.page.expect_download() as download:
            self.page.dispatch_event("#download", "click")
        with open(download.value.path(), encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        return dict(zip(header, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True))

    def equilibria(self):
        """Each as its verdict, and its numbers."""
        rows = self.ready().page.locator("#equilibria tbody tr").all()
        return [
            (row.locator("th").inner_text(), list(map(number, row.locator("td").all_inner_texts()))) for row in rows
        ]


def number(text):
    return float(text.replace("−", "-"))


def assert_agrees(table, run):
    """To 1e-5 of each value, or of a thousandth of its column's largest."""
    assert list(table) == list(run.columns)
    for name, column in table.items():
        expected = np.asarray(run.series[name] if isinstance(run, Trajectory) else run[name])
        size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        np.testing.assert_allclose(column, expected, rtol=1e-5, atol=1e-8 * size + 1e-300, err_msg=name)
