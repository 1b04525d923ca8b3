"""Data files as people save them, and inputs in every engine."""

import io
import math
import runpy
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from browsing import assert_agrees
from codegen.test_simulator_agrees import assert_agree
from formats.test_sbml_export import assert_repeated
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import codes, failure, final

import modelspec
from modelspec.formats.numbers import value_with

CLEAN = "year,catch,index\n2000,1200.5,0.5\n2001,743,\n2002,1020,1.25\n"
MODEL = """\
kind: map
inputs: {c: {file: data/catch.csv, column: catch}}
states: {x: 0}
equations: {x: x + c}
simulation: {start: 2000, end: 2002}
"""


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def uncalculated(*rows):
    """A formula may come with its result, as a pair."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["year", "catch"], *rows]):
            for place, cell in enumerate(row):
                sheet.write(number, place, *((cell[0], None, cell[1]) if isinstance(cell, tuple) else (cell,)))
    return file.getvalue()


LONG = "year,series,value\n2000,catch,1200.5\n2000,index,3\n2001,catch,743\n2002,index,4\n2002,catch,1020\n"
ACROSS = "year,2000,2001,2002\nindex,3,,4\ncatch,1200.5,743,1020\n"
ROWS = [["Year", "Catch"], [2000, 1200.5], [2001, "743"], [2002, 1020]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "tabs in UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a European export": f"Fangst på Færøerne;;\n\n{EUROPEAN};;\n".encode("cp1252"),
    "a declared separator": f"sep=;\n{EUROPEAN}".encode("utf-8-sig"),
    "grouped with points": EUROPEAN.replace("1200,5", "1.200,5").replace("1020", "1.020"),
    "grouped with commas": CLEAN.replace("1200.5", '"1,200.5"').replace("1020", '"1,020"'),
    "grouped with spaces": EUROPEAN.replace("1020", "1\xa0020"),
    "names and units": CLEAN.replace("year,catch,index", "Catch,by year\n YEAR , Catch (t) ,Index\nyr,tonnes,"),
    "out of order": "year,catch\n2002,1020\n\n2000,1200.5\n2001,7.43e2\nSource: none\n",
    "from R": '"","year","catch"\n"1",2000,1200.5\n"2",2001,743\n"3",2002,1020\n',
    "from R, with spaces": '"year" "catch"\n"1" 2000 1200.5\n"2" 2001 743\n"3" 2002 1020\n',
    "years as row names": ",catch\n2000,1200.5\n2001,743\n2002,1020\n",
    "the year last": "catch,year\n1200.5,2000\n743,2001\n1020,2002\n",
    "the stock first": "Stock,Year,Catch\ncod,2000,1200.5\ncod,2001,743\ncod,2002,1020\n",
    "row numbers first": "X,time,catch\n1,2000,1200.5\n2,2001,743\n3,2002,1020\n",
    "another series first": "index,catch,Fishing year\n3,1200.5,2000\n5,743,2001\n4,1020,2002\n",
    "row names, and another series": ",index,catch\n2000,1,1200.5\n2001,2,743\n2002,3,1020\n",
    "seasons": "season,catch\n2000/01,1200.5\n2001–2002,743\n2002-3,1020\n",
    "footnotes": "year,catch\n2000*,1200.5\n2001/02 †,743\n2002 (p),1020\n* provisional\n",
    "long": LONG,
    "long, in a European export": "Survey\n\n" + LONG.replace(",", ";").replace(".", ","),
    "long, with the name first": "what,haul,kt,cv\ncatch,2000,1200.5,1\ncatch,2001,743,1\ncatch,2002,1020,1",
    "long, from R": "X,year,kind,tonnes\n1,2000,catch,1200.5\n2,2001,catch,743\n3,2002,catch,1020\n",
    "long, typed by hand": LONG.replace("2001,catch", "2001,Catch."),
    "across, with the names last": "2001,2002,2000,series\n743,1020,1200.5,catch\n",
    "across": ACROSS,
    "across, with spaces": ACROSS.replace(",,", ",NA,").replace(",", " "),
    "across, from a yearbook": "Catch,,,,,\n,Unit,2002*,2001/02,2000/01,Total\nCatch,t,1020,743,1200.5,2963.5\n* new",
    "across, with days at sea": ACROSS.replace("year", "").replace("index", "days"),
    "across, from R": ACROSS.replace("year", "series").replace(",200", ",X200"),
    "across, from pandas": ",0,1,2\n" + ACROSS,
    "across, in a workbook": workbook(zip(*ROWS, strict=True)),
    "formulas with their results": uncalculated([2000, ("=1200+0.5", 1200.5)], [2001, 743], [2002, 1020]),
    "a year to come": CLEAN + "2003,NA,2\n",
    "a workbook": workbook([["Notes"]], [["Hake landings"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_each_gives_the_clean_result(spec, run, content):
    spec(content, "data/catch.csv")
    result = run(MODEL)
    assert (result["c"].tolist(), result.warnings) == ([1200.5, 743, 1020], ())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "2001,5,1\n", "row 5, column `year`: 2001 is there twice; the first is in row 3"),
        (CLEAN.replace("743", ""), "row 3, column `catch`: it is blank"),
        (CLEAN.replace("1200.5", "NA"), "row 2, column `catch`: it is blank"),
        (CLEAN.replace("743", "743*"), "row 3, column `catch`: `743*` is not a number"),
        (CLEAN.replace("2001", "2001-03"), "row 3, column `year`: `2001-03` is no time"),
        (CLEAN.replace("2001", "2001-2005"), "`2001-2005` is no time"),
        (CLEAN.replace("2001", "2000/01"), "2000 is there twice"),
        ("year,month,catch\n2000,1,5\n2000,7,6\n2001,2,7\n2001,9,8", "with another `month`"),
        ("year,2000,2001,2002\ncatch,1,x,3", "row 2, column `2001`: `x` is not a number"),
        ("year,2000,2001,2002\ncatch,1,2,5,3", "row 2, column `5`: the time is blank"),
        ("year,2000,2001,2002\ncacth,1,2,3", "there is no row `catch`"),
        ("year,kind,tonnes,boats\n2000,catch,1,2\n2001,catch,3,4", "not clear which column holds the values"),
        ("year,from,to,n\n2000,catch,sea,1\n2001,sea,catch,2", "names several series"),
        ("kind,year,value\ncatch,2000,1\n,2001,2\n", "row 3, column `kind`: it is blank"),
        (uncalculated([2000, "=1200+0.5"]), "row 2, column `catch`: its formula was never calculated"),
        (uncalculated([2000, 5], ["=A2+1", 6]), "row 3, column `year`: its formula was never calculated"),
        (workbook([*ROWS, [2003, '=IF(B4="","",B4)']]), "row 5, column `Catch`: its formula was never"),
        (CLEAN.replace("2001", ""), "row 3, column `year`: the time is blank"),
        (CLEAN.replace("1200.5", "1200,5"), "row 2: it has more cells"),
        ('year,catch\n2000,"1,200"\n2001,743\n', "row 2, column `catch`: the `,` in `1,200` could be"),
        ("year;catch\n2000;1.200\n2001;743\n", "row 2, column `catch`: the `.` in `1.200` could be"),
        ("year;catch\n2000;1,5\n2001;2,5\n2002;3.5", "row 4, column `catch`: `3.5` has another decimal mark"),
        (CLEAN.replace("index", "catch"), "2 columns have the name"),
        (CLEAN.replace("catch", "cacth"), "there is no column `catch`"),
        ("catch,haul\n5,2000\n6,2001\n", "the first column is taken as the time"),
        (workbook([*ROWS[:2], [2001, "=B2*2"]]), "row 3, column `Catch`"),
        (workbook(ROWS, ROWS), "all have these columns"),
        (b"PK\x03\x04 broken", "no .xlsx workbook"),
        ("", "there is no column"),
    ],
    ids=lambda value: value[:50] if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_impossible_is_named(spec, load, content, words):
    spec(content, "data/catch.csv")
    found = failure(lambda: load(MODEL), modelspec.SpecError)
    assert (found.code, found.span.line) == ("E112", 2) and "catch.csv" in found.message and words in found.message


@pytest.mark.parametrize(
    ("header", "taken", "rival"), [("haul,year", "year", "haul"), ("haul,T", "T", "haul"), ("day,year", "day", "year")]
)
def test_two_columns_that_could_be_the_time(spec, load, header, taken, rival):
    spec(f"{header},catch\n1990,2000,5\n1995,2001,6\n2005,2002,7\n", "data/catch.csv")
    (found,) = load(MODEL).warnings
    assert f"from the column `{taken}`" in found.message and f"`{rival}`" in found.hint
    assert load(MODEL.replace("column:", f"time: {rival}, column:")).warnings == ()


def test_a_label_that_may_be_mistyped(spec, load):
    spec(LONG.replace("2001,catch", "2001,cacth"), "data/catch.csv")
    assert "row 4: `cacth` is left out" in load(MODEL).warnings[0].message


def test_years_beside_the_days_at_sea(spec, run):
    spec("FY,days,catch\n2000,90,5\n2001,70,6\n2002,80,7\n", "data/catch.csv")
    result = run(MODEL)
    assert (result["c"].tolist(), codes(result.warnings)) == ([5, 6, 7], ["W107"])


def test_a_formula_whose_result_is_zero(spec, run):
    """Once a spreadsheet program has saved it, it no longer asks to be calculated."""
    source = zipfile.ZipFile(io.BytesIO(uncalculated([2000, "=1-1"], [2001, 2])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as saved:
        for part in source.namelist():
            saved.writestr(part, source.read(part).replace(b' fullCalcOnLoad="1"', b""))
    spec(file.getvalue(), "data/catch.csv")
    assert run(MODEL)["c"].tolist() == [0, 2, 2]


@pytest.mark.parametrize(
    ("name", "first"), [("north/cod/tonnes", 1), ("tonnes/South/cod", 3), ("area 7/boats", 6), ("ling/tonnes", 5)]
)
def test_a_series_is_chosen_by_several_labels(spec, run, name, first):
    rows = ["north,cod,4,1,2", "south,cod,4,3,4", "north,ling,7,5,6"]
    years = (f"{year},{row}" for year in (2000, 2001) for row in rows)
    spec("\n".join(["year,sea,species,area,tonnes,boats", *years]), "data/catch.csv")
    assert run(MODEL.replace("column: catch", f"column: {name}"))["c"][0] == first


def test_the_hint_for_a_series_that_is_there_twice_can_be_followed(spec, load, run):
    spec("country,species,2000,2001,2002\nChile,catch,1,2,3\nPeru,catch,4,5,6", "data/catch.csv")
    name = failure(lambda: load(MODEL), modelspec.SpecError).hint.split("`")[-2]
    assert run(MODEL.replace("column: catch", f"column: {name}"))["c"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(("time", "count"), [(0.667, 1), (0.666, 0), (2 / 3, 0)])
def test_an_event_just_before_a_rounded_row(spec, run, time, count):
    spec(f"t,c\n0,1\n0.333,2\n{time},3\n1,4\n", "c.csv")
    text = "inputs: {c: {file: c.csv}}\nstates: {x: 0}\nequations: {x: 0}\nevents: {e: {every: 1/3, set: {x: x + c}}}"
    result = run(f"{text}\nsimulation: {{end: 1}}")
    assert (result["x"][-1], len(result.warnings)) == (9 - count, count)


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_digits(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert value_with(text, marks[1]) == cents / 100


def test_a_series_that_does_not_cover_the_run(spec, load):
    spec(CLEAN + "Total,2963.5,\n", "data/catch.csv")
    model = load(MODEL)
    assert codes(model.simulate(end=2003).warnings) == ["W107"]
    assert "keeps that last value" in model.simulate(end=2010).warnings[-1].message
    assert "starts at t = 2000" in failure(lambda: model.simulate(start=1999), modelspec.SpecError).message
    spec("year,catch\n" + "".join(f"{year},1\n" for year in range(2000, 2012) if year != 2005), "data/catch.csv")
    assert "no row for t = 2005" in load(MODEL).warnings[0].message


TIMES = {"even": [0, 1, 2, 3, 4], "uneven": [-1, 0.1, 0.3, 0.3001, 2.5]}


@pytest.fixture(params=TIMES.values(), ids=TIMES)
def driven(request, spec):
    """A decay at a rate from a file, and the integral of that rate."""
    times, rates = request.param, [0.5, 0, 900 if request.param[0] else 2, 0.25, 0.1]
    path = spec("t,effort\n" + "".join(f"{t},{e}\n" for t, e in zip(times, rates, strict=True)), "effort.csv")
    text = f"parameters: {{a: 1}}\ninputs: {{effort: '{path}'}}\nstates: {{x: 1}}\nequations: {{x: 0}}\n"
    return text + "harvest: {x: a*effort*x}\nsimulation: {end: 4.5, step: 0.1}", np.diff(
        np.clip([*times, 4.5], 0, None)
    ) @ rates


def test_an_ode_stops_at_each_row(driven, run, load, tmp_path):
    text, total = driven
    assert final(run(text), "x") == approx(math.exp(-total), rel=1e-9)
    assert_agree(text)
    assert_agree(text.replace("step: 0.1", "step: 0.0005, method: rk4"), [1])
    assert_repeated(load(text), tmp_path / "model.xml", in_roadrunner=False)


def test_the_simulator_and_the_explorer_stand_alone(driven, spec, explorer, tmp_path):
    text, total = driven
    modelspec.build(spec(text), tmp_path / "out")
    expected = modelspec.load(tmp_path / "model.yaml").simulate()
    (tmp_path / "effort.csv").write_text("t,effort\n0,1\n")
    assert modelspec.build(tmp_path / "model.yaml", tmp_path / "out", check=True)[0].status == "stale"
    assert runpy.run_path(str(tmp_path / "out/model/simulator.py"))["simulate"]()["x"][-1] == approx(math.exp(-total))
    assert_agrees(explorer.open(tmp_path / "out/model/explorer.html").csv(), expected)


def test_a_path_is_relative_to_the_file_that_declares_it(spec):
    spec(CLEAN, "base/data/catch.csv")
    spec(MODEL, "base/model.yaml")
    assert final(modelspec.load(spec("extends: ../base/model.yaml", "mine/own.yaml")).simulate(), "x") == 1943.5
