import gc
import os

import pytest
from browsing import Tab, chromium
from hypothesis import HealthCheck, settings
from support import Shell, write

import modelspec

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# As the command does. The workers inherit the first.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000, 20, 100)


@pytest.fixture(autouse=True, scope="session")
def own_kernel_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MODELSPEC_CACHE", str(tmp_path_factory.mktemp("kernels")))
        yield


@pytest.fixture
def spec(tmp_path):
    """Saves a spec's text, and returns its path."""
    return lambda content, name="model.yaml": write(tmp_path / name, content)


@pytest.fixture
def load(spec):
    return lambda content, **options: modelspec.load(spec(content), **options)


@pytest.fixture
def run(load):
    return lambda content, **options: load(content).simulate(**options)


@pytest.fixture
def analyze(load):
    return lambda content, **options: load(content).analyze(**options)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """The command line, run in this process from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODELSPEC_TRACEBACK", "1")
    return Shell(capsys)


@pytest.fixture(scope="session")
def browser():
    yield from chromium()


@pytest.fixture
def explorer(browser, tmp_path):
    """A tab. Whatever a test does in it, there must be no console error and no request for the network."""
    tab = Tab(browser, tmp_path)
    yield tab
    tab.page.close()
    assert tab.faults == []
