"""What is compiled, when, and the cache that keeps it."""

import pytest
from pytest import approx
from support import LOGISTIC, LOGISTIC_END, write

from modelspec.engine import compiling, machine_code, thrift
from modelspec.engine.jobs import job_for


@pytest.fixture
def compiles(monkeypatch, tmp_path, load):
    """A cache of its own, and the builds of the units that have been compiled. The kernel is loaded by then."""
    load(LOGISTIC).simulate()
    monkeypatch.setenv("MODELSPEC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(thrift.Thrift, "_repays", lambda *_: False)  # so that no clock decides what a test sees
    done, compile_text = [], compiling._compile

    def noting(text, build):
        if "@advance" not in text:
            done.append("hot" if "@flows" in text else "cold")
        return compile_text(text, build)

    monkeypatch.setattr(compiling, "_compile", noting)
    forget()
    return done


def forget():
    """As a new process would."""
    machine_code._unit.cache_clear()


def test_values_are_arguments(load, compiles):
    load(LOGISTIC).sweep(vary={"r": (0, 1, 9)})
    forget()
    numbers = LOGISTIC.replace("1e3", "77").replace("N: 10", "N: 5").replace("end: 10", "end: 99")
    assert load(numbers).sweep(vary={"N": (1, 2, 9)}, set={"r": 2})["N"] == approx(77)
    assert compiles == ["hot", "cold"]
    edited = load(numbers.replace("N: 5", "N: K/3"))
    assert edited.sweep(vary={"N": (1, 2, 9)}, of="2*N", set={"r": 2})["2*N"] == approx(154)
    assert compiles == ["hot", "cold", "cold"]


def test_new_numbers_in_a_data_file_compile_nothing(load, compiles, tmp_path):
    text = "inputs: {c: catch.csv}\nstates: {x: 0}\nequations: {x: c}\nsimulation: {end: 3}"
    for rows, total in (("0,1\n1,2\n2,4", 7), ("0,5\n0.5,1\n1,2\n2.5,8", 10)):
        write(tmp_path / "catch.csv", f"t,c\n{rows}")
        assert load(text).simulate()["x"][-1] == approx(total)
    assert compiles == ["hot", "cold"]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-100], lambda data: data[:500] + b"\xcc" * 64 + data[564:]]
)
def test_a_damaged_cache_is_harmless(load, compiles, tmp_path, damage):
    model = load(LOGISTIC)
    first = model.sweep(vary={"r": (0, 1, 9)}).to_dict()
    for stored in (tmp_path / "cache").iterdir():
        stored.write_bytes(damage(stored.read_bytes()))
    for _ in range(2):
        forget()
        assert model.sweep(vary={"r": (0, 1, 9)}).to_dict() == first and len(compiles) == 4


def test_a_cache_that_cannot_be_written_is_harmless(load, compiles, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert load(LOGISTIC).sweep(vary={"r": (0, 1, 9)})["N"][4] == approx(LOGISTIC_END) and len(compiles) == 2


@pytest.fixture
def choices(monkeypatch, load):
    """A `Thrift` with an empty cache and no past, whose code is only the lanes and the names that it asks for."""
    monkeypatch.setattr(thrift, "is_stored", lambda *_: False)
    monkeypatch.setattr(thrift, "_seconds_without", thrift.defaultdict(float))
    monkeypatch.setattr(thrift, "load_code", lambda _, target, optimised: (target.lanes > 1, set(optimised)))
    model = load(LOGISTIC)._model
    return job_for(model, [model.states[0].symbol]).program


def test_a_small_job_optimises_nothing_until_it_turns_out_long(choices):
    chooser = thrift.Thrift(choices)
    code = chooser.code_for(1)
    assert code == chooser.improved(code) == (False, set())
    chooser.has_run_for(0.1)
    assert chooser.improved(code) == (False, {choices.hot.digest})
    chooser.has_run_for(1)
    assert chooser.improved(code) == (False, {choices.hot.digest, compiling.KERNEL})


def test_lanes_are_for_many_members_or_for_long_ones(choices):
    chooser = thrift.Thrift(choices)
    assert chooser.code_for(20)[0] is False
    chooser.has_run_for(0.3)
    assert chooser.code_for(19)[0] is True
    assert thrift.Thrift(choices).code_for(3)[0] is False


def test_a_large_job_is_fused_once_it_has_run_a_while(choices):
    chooser = thrift.Thrift(choices)
    is_wide, optimised = code = chooser.code_for(100_000)
    assert is_wide and choices.fused_digest not in optimised
    chooser.has_run_for(0.3)
    assert choices.fused_digest in chooser.improved(code)[1]
