"""What is committed under generated/ is what the code makes today, on any processor.

Last digits differ between processors, since numpy, BLAS, the C library and our kernels each choose their own
instructions. So numbers are compared, and not the files that hold them.
"""

import json
import os
import re
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from support import ROOT

import modelspec

SPECS = sorted((ROOT / "specs").glob("*.yaml"))
WITH_FITS = ROOT / "specs/hake-assessment.yaml"  # which feel the last digits most
# Rounding moves an optimum by the root of the precision, 1.5e-8, and with it all that is computed there.
RELATIVE_NOISE = 1e-7
# These are differences of numbers near 1, and have the noise of those numbers however small they are themselves.
NOISE_OF_DIFFERENCES = {"residuals": RELATIVE_NOISE, "changes": RELATIVE_NOISE, "drift": 1e-8}
NOISE_OF_DIFFERENCES |= {"elasticities": 1e-5}  # as the docs promise
NOISE_OF_ZERO = 1e-15
SAMPLED_FINDING = re.compile("These are medians|the chance that the stock is overfished")
DECIMAL = re.compile(r"(\d+\.\d+(?:e-?\d+)?)")


def leaves(data, path=()):
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {place: value for key, item in items for place, value in leaves(item, (*path, key)).items()}
    return {path: data}


def same_but_for_rounding(first, second):
    """A long decimal in a sentence may be rounded the other way."""
    _, digits, exponent = Decimal(first).as_tuple()
    return first == second or (len(digits) >= 4 and abs(Decimal(first) - Decimal(second)) <= Decimal(10) ** exponent)


def agree(place, fresh, committed):
    if isinstance(committed, float):
        noise = max(NOISE_OF_DIFFERENCES.get(key, NOISE_OF_ZERO) for key in place)
        return fresh == pytest.approx(committed, rel=RELATIVE_NOISE, abs=noise)
    if isinstance(committed, str) and isinstance(fresh, str):
        new, old = DECIMAL.split(fresh), DECIMAL.split(committed)
        return new[::2] == old[::2] and all(map(same_but_for_rounding, new[1::2], old[1::2]))
    return fresh == committed


def without_samples(data):
    """Another last digit sends a Markov chain another way. Returns the rest, and the summaries of the samples."""
    sampled = [own.pop("result")["summary"] for own in data["analyses"] if own["command"] == "posterior"]
    data["findings"] = [own for own in data["findings"] if not (sampled and SAMPLED_FINDING.search(own))]
    return leaves(data), [own for summary in sampled for own in summary.values()]


def assert_as_committed(new):
    old = ROOT / "generated" / new.name
    (fresh, new_sample), (committed, old_sample) = (
        without_samples(json.loads((folder / "analysis.json").read_bytes())) for folder in (new, old)
    )
    for ours, theirs in zip(new_sample, old_sample, strict=True):
        # Five standard errors of the difference of two medians, each from 1,000 effective draws.
        assert ours["q50"] == pytest.approx(theirs["q50"], abs=0.072 * (theirs["q975"] - theirs["q025"]))
    assert fresh.keys() == committed.keys()
    assert {at: (fresh[at], value) for at, value in committed.items() if not agree(at, fresh[at], value)} == {}
    assert (new / "simulator.py").read_text(encoding="utf-8") == (old / "simulator.py").read_text(encoding="utf-8")
    assert {file.name for file in new.glob("figures/*")} == {file.name for file in old.glob("figures/*")}


def test_it_is_current_and_small():
    assert {result.status for result in modelspec.build(ROOT / "specs", ROOT / "generated", check=True)} == {
        "unchanged"
    }
    assert len(SPECS) == 16
    assert sum(path.stat().st_size for path in (ROOT / "generated").rglob("*")) < 15e6


@pytest.mark.parametrize("path", [path for path in SPECS if path != WITH_FITS], ids=lambda path: path.stem)
def test_regenerating_gives_the_same_numbers(path, tmp_path):
    assert modelspec.build(path, tmp_path)[0].status == "built"
    assert_as_committed(tmp_path / path.stem)


def test_so_does_a_processor_without_wide_vectors(tmp_path):
    """A library ignores what does not apply to the machine."""
    plain = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", [])),
        "OPENBLAS_CORETYPE": "Nehalem",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA",
    }
    command = [sys.executable, "-m", "modelspec", "build", WITH_FITS, "--out", tmp_path]
    subprocess.run(command, env=os.environ | plain, check=True)
    assert_as_committed(tmp_path / WITH_FITS.stem)


@pytest.mark.parametrize(
    ("key", "committed", "noisy", "changed"),
    [
        ("K", 1039.0438952, 1039.0438973, 1039.0441),
        ("residuals", -0.0014164998, -0.0014164987, -0.0014167),
        ("final", 9.44e-8, 9.4400001e-8, 9.4401e-8),
        ("findings", "K is 1039.04.", "K is 1039.05.", "K is 1039.06."),
        ("findings", "r is 0.5 in 2025.", "r is 0.5 in 2025.", "r is 0.6 in 2025."),
        ("findings", "stable at 0.2897", "stable at 0.2898", "unstable at 0.2897"),
        ("count", 3365, 3365, 3366),
    ],
)
def test_a_change_is_told_from_noise(key, committed, noisy, changed):
    assert agree((key,), noisy, committed) and not agree((key,), changed, committed)
