"""What a reader does with explorer.html."""

import numpy as np
import pytest
import yaml
from browsing import assert_agrees
from pytest import approx
from support import LOGISTIC, ROOT, bundled, write

import modelspec

COD = ROOT / "generated/cod-open-access/explorer.html"


def test_a_slider_moves_the_numbers_and_the_address(explorer):
    assert explorer.open(COD).reading("N") == 1200
    curve = explorer.page.locator("#panels .curve").first.get_attribute("d")
    assert explorer.slide("cost", 4321).reading("N") == approx(4321 / 2.5, rel=1e-4)
    assert explorer.page.locator("#panels .curve").first.get_attribute("d") != curve
    assert explorer.page.url.endswith("explorer.html#cost=4321")
    stock = 4321 / 2.5
    assert explorer.equilibria()[0] == (
        "stable spiral",
        approx([stock, 15 * (1 - stock / 1e4), 0.75 * stock * (1 - stock / 1e4)], rel=1e-4),
    )
    explorer.page.click("#reset")
    assert (explorer.reading("N"), explorer.page.url) == (1200, COD.as_uri())


def test_the_address_sets_the_page(explorer):
    explorer.open(COD, "K=2e+4&price=25&nothing=1&b=x")
    assert explorer.page.get_by_role("spinbutton", name="initial N").input_value() == "20000"
    assert_agrees(explorer.csv(), bundled("cod-open-access").simulate(set={"K": 2e4, "price": 25}))
    assert "nothing" in explorer.text("#notes") and "“x”" in explorer.text("#notes")
    explorer.page.evaluate("location.hash = 'end=1'")
    explorer.page.wait_for_selector('output[data-name="N"]:text-is("6712 at t = 1")')


def test_a_division_by_zero_is_said_and_recovered_from(explorer):
    said = explorer.open(COD).slide("cost", 0).text("#failure")
    assert "kappa*profit/cost divides by zero, since cost is 0" in said
    assert explorer.page.locator(".curve").count() == 0 and explorer.page.is_disabled("#download")
    assert (explorer.slide("cost", 3000).reading("N"), explorer.text("#failure")) == (1200, "")


def test_hovering_and_the_keyboard(explorer):
    chart = explorer.open(COD, "end=10").page.locator("#panels .chart").first
    chart.press("Home")
    chart.press("ArrowRight")
    assert explorer.text('output[data-name="A"]') == "11.444 at t = 1"
    chart.hover(position={"x": 58 + (chart.bounding_box()["width"] - 72) / 2, "y": 50})
    assert explorer.text('output[data-name="N"]') == "2807.3 at t = 5"
    explorer.page.get_by_role("slider", name="price").press("ArrowRight")
    assert explorer.page.get_by_role("spinbutton", name="price").input_value() == "51"


def test_a_pinned_run_stays_beside_the_next(explorer):
    explorer.open(COD).page.click("#pin")
    assert explorer.type("price", 25).text('output[data-name="N"]') == "2400 at t = 400; pinned 1200"
    assert explorer.page.locator("#panels .pinned").count() == explorer.page.locator("#panels figure").count()


def test_a_click_starts_a_trajectory_where_the_nullclines_cross(explorer):
    page = explorer.open(ROOT / "generated/lotka-volterra-crowding/explorer.html").page
    page.click("#plane-chart .chart", position={"x": 300, "y": 100})
    page.press("#plane-chart .chart", "Enter")
    assert explorer.ready().page.locator("#plane-chart .clicked").count() == 2
    rest = page.locator("#plane-chart .rest.stable")
    gaps = """(rest) => [...document.querySelectorAll(".nullcline, .clicked")].map((path) => {
        const points = path.getAttribute("d").slice(1).split(/[ML]/).map((pair) => pair.split(" "));
        return Math.min(...points.map(([x, y]) => Math.hypot(x - rest.cx.baseVal.value, y - rest.cy.baseVal.value)));
    })"""
    assert len(found := rest.evaluate(gaps)) == 4 and max(found) < 5


def test_the_copied_variant_gives_the_same_run(explorer, tmp_path):
    explorer.open(ROOT / "generated/pulse-harvest/explorer.html").page.select_option("#variant", "on-schedule")
    explorer.type("f", 0.7).type("initial P", "1e-7").type("end of the run", 31).page.click("#copy")
    assert explorer.page.url.count("variant=on-schedule") == 1
    entry = explorer.text("#entry")
    text = f"extends: {(ROOT / 'specs/pulse-harvest.yaml').as_posix()}\n{entry}"
    assert yaml.safe_load(entry)["variants"]["explored"]["events"] == {"pulse": {"at": None}}
    assert_agrees(explorer.csv(), modelspec.load(write(tmp_path / "mine.yaml", text), "explored").simulate())


def test_no_setting_freezes_the_page(explorer):
    page = explorer.open(ROOT / "generated/lotka-volterra/explorer.html").page
    page.get_by_role("spinbutton", name="end of the run").fill("5e5")
    assert page.get_attribute("#results", "aria-busy") == "true"
    assert explorer.type("end of the run", 5).reading("x") == approx(
        bundled("lotka-volterra").simulate()["x"][-1], rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("states: {x: 1}\nequations: {x: x^2}", "x grows without limit, near t = 1"),
        ("states: {x: 1}\nequations: {x: sqrt(5 - t)}", "sqrt(5 - t) has no finite value"),
        ("states: {x: 1}\nequations: {x: sqrt(log(5 - t))}\noutputs: {u: log(-x)}", "for x, sqrt(log(5 - t)) has no"),
        ("states: {x: 1}\nequations: {x: 0}\nevents: {e: {at: 2, set: {x: 1/(x - 1)}}}", "since x - 1 is 0"),
        ("states: {x: 1}\nequations: {x: 0}\nsimulation: {step: 2.5e-4}", "400,001 rows, too many for this page"),
        ("states: {x: 1}\nequations: {x: 0}\nevents: {e: {every: 1e-5, set: {x: 1}}}", "too many events"),
        (
            "states: {x: 0, n: 1}\nequations: {x: 1, n: 0}\nevents: {e: {when: x > n, set: {x: 0, n: n/2}}}",
            "e fires ever faster",
        ),
    ],
)
def test_what_the_page_cannot_do_is_said(explorer, text, words):
    assert words in explorer.open_spec(text).text("#failure")
    assert explorer.page.locator(".curve").count() == 0


def test_a_page_that_disagrees_with_modelspec_draws_nothing(explorer, tmp_path):
    page = explorer.open_spec("states: {x: 2}\nequations: {x: tanh(1 - x)}").path.read_text(encoding="utf-8")
    changed = page.replace("<script", "<script>Math.tanh = Math.atan</script><script")
    assert "cannot repeat" in explorer.open(write(tmp_path / "wrong.html", changed.encode())).text("#failure")


def test_a_browser_that_cannot_load_the_model_says_so(explorer):
    explorer.page.add_init_script("delete window.WebAssembly")
    assert "cannot load the model" in explorer.open(COD).text("#failure")


def test_a_curve_is_drawn_between_rows_and_upright_at_events(explorer):
    explorer.open_spec(
        "states: {x: 1}\nequations: {x: cos(pi*t)}\nevents: {e: {at: 2.5, set: {x: 3}}}\nsimulation: {end: 4, step: 1}"
    )
    assert explorer.csv()["t"].tolist() == [0, 1, 2, 3, 4]
    pixels = explorer.page.locator("#panels .curve").get_attribute("d")[1:].split("L")
    across, down = np.array([pair.split() for pair in pixels], dtype=float).T
    t, x = 4 * across / across[-1], 1 + 2 * (down[0] - down) / (down[0] - down.min())
    jump = np.argmax(np.diff(x))
    assert len(t) > 300 and (t[jump], t[jump + 1]) == approx((2.5, 2.5), abs=1e-3)
    assert x == approx(np.sin(np.pi * t) / np.pi + np.where(np.arange(len(t)) > jump, 3 - 1 / np.pi, 1), abs=0.01)


def test_a_spike_between_rows_is_drawn(explorer):
    explorer.open_spec("states: {x: 0, y: 1}\nequations: {x: 1e6*(y - x), y: -1e6*y}")
    assert explorer.csv()["x"].max() < 1e-6
    ticks = explorer.page.locator("#panels figure").first.locator("text").all_text_contents()
    assert "0.3" in ticks and "0.5" not in ticks  # the peak is 1/e


def test_the_warnings_of_a_run_are_shown(explorer):
    explorer.open_spec("states: {x: 1, y: 1}\nequations: {x: 0, y: 0}\nharvest: {x: 0.4, y: -1}")
    assert "x is stopped by its lower bound at t = 2.5." in explorer.text("#notes")
    assert "The harvest of y is negative" in explorer.text("#notes")


def test_chaos_is_marked(explorer):
    explorer.open(ROOT / "generated/krill-logistic/explorer.html", "r1=2.9")
    assert "chaotic" in explorer.text("#notes") and explorer.page.locator('.curve[opacity="0.35"]').count() == 1


def test_text_stays_text(explorer):
    nasty = "</script><img src=x onerror=alert(1)>"
    names = f"parameters: {{__proto__: {{value: 2, description: '{nasty}'}}, variant: 1, end: 3, Math: 1}}"
    rest = "states: {p: 0}\nequations: {p: __proto__*variant*Math}\nsimulation: {end: end}"
    text = f"title: '{nasty}'\n{names}\n{rest}"
    explorer.open_spec(text + "\nvariants: {a&b: {parameters: {__proto__: 4}}}", "variant.=a%26b&variant=2&end=5")
    assert (explorer.reading("p"), explorer.text("h1")) == (40, nasty) and nasty in explorer.text("#parameters")
    explorer.page.click("#copy")
    assert "parameters: {__proto__: 4, variant: 2, end: 5}" in explorer.text("#entry")


def test_a_phone_needs_no_sideways_scrolling(explorer):
    explorer.page.set_viewport_size({"width": 360, "height": 700})
    for page in (*ROOT.glob("generated/*/*.html"), ROOT / "generated/index.html"):
        explorer.page.goto(page.as_uri())
        assert explorer.page.evaluate("document.documentElement.scrollWidth") <= 360, page


def test_a_build_writes_the_page(explorer, spec, tmp_path):
    modelspec.build(spec(LOGISTIC), tmp_path / "out")
    explorer.page.goto((tmp_path / "out/index.html").as_uri())
    explorer.page.get_by_role("link", name="Explorer").click()
    assert explorer.reading("N") == approx(599.86)
