"""What is committed under generated/ is what the code makes today."""

import json

import pytest
from support import ROOT

import modelspec

SPECS = sorted((ROOT / "specs").glob("*.yaml"))


def leaves(data, path=""):
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {place: value for key, item in items for place, value in leaves(item, f"{path}/{key}").items()}
    return {path: data}


def test_it_is_current_and_small():
    assert {result.status for result in modelspec.build(ROOT / "specs", ROOT / "generated", check=True)} == {
        "unchanged"
    }
    assert len(SPECS) == 13
    assert sum(path.stat().st_size for path in (ROOT / "generated").rglob("*")) < 8e6


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_regenerating_gives_the_same_numbers(path, tmp_path):
    assert modelspec.build(path, tmp_path)[0].status == "built"
    new, old = tmp_path / path.stem, ROOT / "generated" / path.stem
    fresh, committed = (leaves(json.loads((folder / "analysis.json").read_bytes())) for folder in (new, old))
    assert fresh.keys() == committed.keys()
    for key, value in committed.items():
        noise = 1e-8 if "drift" in key else 1e-15  # a drift is rounding error, which differs between machines
        assert fresh[key] == (pytest.approx(value, rel=1e-7, abs=noise) if isinstance(value, float) else value), key
    assert (new / "simulator.py").read_text(encoding="utf-8") == (old / "simulator.py").read_text(encoding="utf-8")
    assert {file.name for file in new.glob("figures/*")} == {file.name for file in old.glob("figures/*")}
