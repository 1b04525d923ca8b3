"""Fits against regressions with closed forms, and against scipy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import brentq, least_squares
from support import ROOT, bundled, codes, failure

import modelspec

GROWTH = "parameters: {r: 1.9, unused: 1}\nstates: {N: 1}\nequations: {N: r*N + 0*unused}\nsimulation: {end: 3}"
T = np.arange(12) * 0.7
NOISE = np.array([3, -8, 1, 9, -4, -2, 7, -9, 2, 5, -6, 1]) / 50
COUNTS = 40 * np.exp(0.3 * T + NOISE)
RANGES = {"r": (-2, 2), "N": (0.01, 1e5)}


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return ",".join(columns) + "\n" + "".join(",".join(map(repr, map(float, row))) + "\n" for row in rows)


@pytest.fixture
def fit(load, spec):
    def fitted(text=GROWTH, data=None, observe=None, estimate=RANGES, **options):
        path = spec(data or table(t=T, count=COUNTS), "data.csv")
        return load(text).fit(data=path, observe=observe or {"count": "N"}, estimate=estimate, **options)

    return fitted


def test_exponential_growth_is_a_regression_of_the_logs(fit):
    found, n = fit(), len(T)
    (slope, level), (squares,), *_ = np.polyfit(T, np.log(COUNTS), 1, full=True)
    half = math.sqrt(squares * math.expm1(3.841459 / n) / np.square(T - T.mean()).sum())
    assert found.estimates == approx({"r": slope, "N": math.exp(level)})
    assert found.intervals["r"] == approx((slope - half, slope + half), rel=1e-5)
    assert (found.sigma["count"], found.nll) == approx(
        (math.sqrt(squares / n), n / 2 * (math.log(2 * math.pi * squares / n) + 1))
    )
    assert (found.aic, found.warnings) == (approx(2 * found.nll + 6), ())


def test_two_series_with_normal_errors_and_gaps(fit):
    first, second = 2 * T + NOISE, np.where(T < 2, np.nan, 5 * T + 10 * NOISE[::-1])
    text = "parameters: {a: 1, b: 1}\nstates: {x: 0}\nequations: {x: a}"
    found = fit(text, table(t=T, u=first, v=second), {"u": "x", "v": "b*x"}, {"a": (0, 9), "b": (0, 9)}, error="normal")
    a, ab = first @ T / (T @ T), second[3:] @ T[3:] / (T[3:] @ T[3:])
    assert found.estimates == approx({"a": a, "b": ab / a})
    assert found.sigma["v"] == approx(math.sqrt(np.mean((second[3:] - ab * T[3:]) ** 2)))


def test_the_search_is_global(fit):
    text = "parameters: {w: 0.2}\nstates: {x: {initial: 0, min: -inf}}\nequations: {x: w*cos(w*t)}"
    found = fit(text, table(t=T, y=np.sin(3.7 * T) + NOISE / 9), {"y": "x"}, {"w": (0.1, 4.4)}, error="normal")
    assert found.estimates["w"] == approx(3.7, abs=0.01)


def test_what_the_data_do_not_determine(fit):
    found = fit(observe={"count": "unused*N"}, estimate=RANGES | {"unused": (0.1, 10)})
    assert (found.undetermined, found.intervals["unused"]) == (["unused"], (0.1, 10))
    assert found.intervals["r"] == approx(fit().intervals["r"], rel=1e-4) and "W322" in codes(found.warnings)


def test_an_estimate_on_the_edge_and_a_pattern_in_the_residuals(fit):
    found = fit(estimate=RANGES | {"r": (0, 0.1)})
    assert (found.estimates["r"], codes(found.warnings)) == (0.1, ["W314", "W322", "W323"])


def test_exact_data_and_a_pulse_at_an_observation(fit):
    text = GROWTH.replace("unused: 1", "unused: 1, f: 0.9") + "\nevents: {cull: {at: 2.1, harvest: {N: f*N}}}"
    found = fit(
        text, table(t=T.round(9), count=40 * np.exp(0.3 * T) * np.where(T > 2, 0.6, 1)), estimate=RANGES | {"f": (0, 1)}
    )
    assert (found.estimates, found.warnings) == (approx({"r": 0.3, "N": 40, "f": 0.4}), ())


def test_years_without_a_start(fit):
    found = fit(data=table(t=1990 + T, count=COUNTS))
    assert (found.estimates, codes(found.warnings)) == (approx(fit().estimates), ["W107"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"data": table(t=T, count=COUNTS * (T[2] != T))}, "row 4, column `count`: 0 is impossible"),
        ({"data": table(t=T - 1, count=COUNTS)}, "before the start"),
        ({"data": table(t=T[:2], count=COUNTS[:2])}, "too few"),
        ({"text": GROWTH + "\nkind: map"}, "between two steps"),
        ({"observe": {"count": "M"}}, "`M` is not declared"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes(fit, options, words):
    assert words in failure(lambda: fit(**options), modelspec.SpecError).message


def test_a_prediction_that_is_never_positive(fit):
    assert "`count` at t = 0 is zero or less" in failure(lambda: fit(observe={"count": "-N"})).message


def test_the_saved_spec_repeats_what_was_fitted(shell, spec, tmp_path):
    spec(GROWTH + "\nvariants: {half: {parameters: {r: {unit: per day}}, equations: {N: r*N/2/unused}}}")
    spec(table(t=T, count=COUNTS), "data.csv")
    (tmp_path / "out").mkdir()
    call = "fit model.yaml --variant half --set unused=2 --data data.csv --observe count=N"
    call += " --estimate r=0:3 --estimate N=1:99"
    fitted = shell(f"{call} --out out/fitted.yaml --json").json["observations"]["count"]["fitted"]
    assert modelspec.load(tmp_path / "out/fitted.yaml").simulate(end=T[-1], step=0.7)["N"] == approx(fitted)
    assert shell(f"{call} --out out/fitted.yaml").out and "E503" in shell(f"{call} --out model.yaml", status=2).err


def test_the_bundled_assessment_against_scipy():
    path = ROOT / "specs/hake-simulated.csv"
    _, catch, index = np.genfromtxt(path, delimiter=",", skip_header=3).T

    def residuals(logs):
        (r, capacity, q), stock = np.exp(logs), [math.exp(logs[1])]
        for taken in catch[:-1]:
            stock.append(stock[-1] * (1 + r * (1 - stock[-1] / capacity)) - taken)
        return np.log(index / q / stock)[~np.isnan(index)]

    def rise(r):
        held = least_squares(lambda logs: residuals([math.log(r), *logs]), np.log([420 / r, 0.002]), xtol=1e-13)
        return 12 * math.log(held.cost / best.cost) - 1.920729

    best, model = (
        least_squares(residuals, np.log([0.4, 1000, 0.002]), xtol=1e-14, ftol=1e-14),
        bundled("hake-assessment"),
    )
    found = model.fit(data=path, observe={"index": "q*B"}, estimate={"r": (0.01, 1.5), "K": (50, 1e5), "q": (1e-9, 10)})
    assert list(found.estimates.values()) == approx(np.exp(best.x), rel=1e-5)
    assert found.intervals["r"] == approx((brentq(rise, 0.25, 0.4), brentq(rise, 0.41, 0.6)), rel=1e-4)


@pytest.mark.parametrize("low", [0, -1])
def test_a_tiny_value_in_a_range_that_holds_zero(fit, low):
    text = GROWTH.replace("unused: 1", "unused: 1, q: 1")
    tiny = fit(text, table(t=T, count=1e-10 * COUNTS), {"count": "q*N"}, {"r": (-2, 2), "q": (low, 1)})
    plain = fit()
    assert (tiny.nll, tiny.intervals["r"]) == (approx(plain.nll), approx(plain.intervals["r"], rel=1e-5))
    assert 1e10 * np.array(tiny.intervals["q"]) == approx(plain.intervals["N"], rel=1e-5)
    assert not tiny.warnings


def test_a_column_that_is_matched_exactly(fit):
    found = fit(data=table(t=T, count=COUNTS, clock=T + 1), observe={"count": "N", "clock": "t + 1"})
    assert codes(found.warnings) == ["W107"] and "`clock`" in found.warnings[0].message


def test_two_rates_of_which_only_the_sum_is_known(fit):
    text = GROWTH.replace("r*N", "(r + unused)*N")
    found = fit(text, estimate={"r": (0, 1), "unused": (0, 1), "N": RANGES["N"]})
    most = fit().intervals["r"][1]
    assert found.undetermined == ["r", "unused"]
    assert [found.intervals["r"], found.intervals["unused"]] == [approx((0, most), rel=1e-4)] * 2


def test_a_bound_that_cuts_the_fit_off(fit):
    text = "parameters: {top: 60, k: 0.3, t0: -0.1}\nstates: {L: top*(1 - exp(k*t0))}\nequations: {L: k*(top - L)}\n"
    ages, ranges = T + 1, {"top": (10, 200), "k": (0.05, 2), "t0": (-2, 1)}
    data = table(t=ages, size=80 * (1 - np.exp(-0.3 * (ages - 0.4))) * np.exp(NOISE / 10))
    found = fit(text, data, {"size": "L"}, ranges)
    (warning,) = (own for own in found.warnings if own.code == "W325")
    assert found.undetermined == ["t0"] and "`t0` to go up to 0 " in warning.message and "`L`" in warning.message
    freed = fit(text + "default_min: -inf", data, {"size": "L"}, ranges)
    assert not freed.warnings and freed.estimates["t0"] == approx(0.4, abs=0.05)


def regression(times, values, sigmas):
    """Weighted least squares of the logs: the slope, and half the width of its 95% interval."""
    (slope, _), covariance = np.polyfit(times, np.log(values), 1, w=1 / (sigmas + 0 * times), cov="unscaled")
    return slope, 1.959964 * math.sqrt(covariance[0, 0])


CV = 0.1 + np.arange(12) % 3 / 10
WITH_SIGMA = GROWTH.replace("unused: 1", "unused: 1, s: 0.1, twice: 2*s")


@pytest.mark.parametrize(
    ("sigma", "sigmas"),
    [
        (0.15, 0.15),
        ("twice", 0.2),
        ("CV (log)", CV),
        ("cv", CV),
        ("sqrt(log(1 + cv^2) + s^2)", np.sqrt(np.log1p(CV**2) + 0.01)),
    ],
)
def test_a_known_sigma_gives_a_weighted_regression(fit, sigma, sigmas):
    data = table(t=T[::-1], count=COUNTS[::-1], **{"CV (log)": CV[::-1]})
    found, (slope, half) = fit(WITH_SIGMA, data, sigma={"count": sigma}), regression(T, COUNTS, sigmas)
    assert found.intervals["r"] == approx((slope - half, slope + half), rel=1e-5)
    assert found.nll == approx(-stats.norm.logpdf(found.observations["count"]["residuals"], 0, sigmas).sum())
    assert (found.aic, found.observations["count"]["sigma"]) == (approx(2 * found.nll + 4), approx(sigmas))
    assert "W327" not in codes(found.warnings)


def test_a_sigma_that_is_estimated_and_shared(fit):
    other, both = COUNTS * np.exp(2 * NOISE[::-1]), {"a": "N", "b": "N"}
    found = fit(WITH_SIGMA, table(t=T, a=COUNTS, b=other), both, RANGES | {"s": (0, 5)}, sigma={"a": "s", "b": "twice"})
    logs, weights = np.log(np.append(COUNTS, other)), np.repeat([1, 0.5], 12)
    (slope, _), (squares,), *_ = np.polyfit(np.tile(T, 2), logs, 1, w=weights, full=True)
    best = math.sqrt(squares / 24)

    def rise(s):
        return 24 * math.log(s / best) + 12 * (best**2 / s**2 - 1) - 1.920729

    assert (found.estimates["r"], found.sigma) == (approx(slope), approx({"a": best, "b": 2 * best}, rel=1e-5))
    assert found.intervals["s"] == approx((brentq(rise, 0.01, best), brentq(rise, best, 1)), rel=1e-4)
    assert (found.aic, found.warnings) == (approx(2 * found.nll + 6), ())


@pytest.mark.parametrize(("sigma", "words"), [(0.01, "too narrow"), (12, "very large for the logs")])
def test_a_sigma_that_does_not_suit_the_residuals(fit, sigma, words):
    (warning,) = (own for own in fit(sigma={"count": sigma}).warnings if own.code == "W327")
    assert words in warning.message


@pytest.mark.parametrize(
    ("sigma", "cv", "words"),
    [
        ({"count": 0}, CV, "is 0, and must be above zero"),
        ({"count": "-cv"}, CV, "row 2, column `count`: its sigma, `-cv`, is -0.1"),
        ({"count": "cv"}, np.where(T[3] == T, np.nan, CV), "row 5, column `count`: this observation has no `cv`"),
        ({"count": "N/10"}, CV, "must be constant"),
        ({"count": "se"}, CV, "`se` is not declared"),
        ({"count": "unused"}, CV, "both a parameter and a column"),
        ({"cuont": 1}, CV, "not an observed column"),
    ],
)
def test_mistaken_sigmas(fit, sigma, cv, words):
    data = table(t=T, count=COUNTS, cv=cv, unused=CV)
    assert words in failure(lambda: fit(data=data, sigma=sigma), modelspec.SpecError).message


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("sigma", [None, {"count": 0.15}])
def test_a_short_column_takes_the_sigma_of_the_other(fit, count, sigma):
    rows = [3, 9][:count]
    survey = np.where(np.isin(np.arange(12), rows), COUNTS * np.exp(NOISE[::-1]), np.nan)
    found = fit(data=table(t=T, count=COUNTS, survey=survey), observe={"survey": "N", "count": "N"}, sigma=sigma)
    pooled = fit(data=table(t=[*T, *T[rows]], count=[*COUNTS, *survey[rows]]), sigma=sigma)
    assert (found.intervals["r"], found.aic) == (approx(pooled.intervals["r"], rel=1e-5), approx(pooled.aic))
    assert found.sigma["survey"] == approx(found.sigma["count"]) and codes(found.warnings) == ["W326"]


def test_with_normal_errors_the_unit_of_a_short_column_does_not_matter(fit):
    def interval(unit):
        data = table(t=T, count=COUNTS, survey=np.where(np.arange(12) % 6 == 2, 1.1 * unit * COUNTS, np.nan))
        return fit(data=data, observe={"count": "N", "survey": f"{unit}*N"}, error="normal").intervals["r"]

    low, high = interval(1)
    assert interval(1000) == approx((low, high), rel=1e-5) and low < 0.3 < high


def test_only_the_estimates_that_move_a_column_count_against_it(fit):
    text = "parameters: {r: 1, a: 1}\nstates: {N: 1, x: 1}\nequations: {N: r*N, x: a}"
    data = table(t=T, count=COUNTS, size=np.where(T < 2, np.exp(NOISE) + T, np.nan))
    found = fit(text, data, {"count": "N", "size": "x"}, RANGES | {"a": (0, 9)})
    assert found.sigma["count"] == approx(fit().sigma["count"]) and codes(found.warnings) == ["W327"]


def test_replicates_are_a_regression_on_all_of_them(fit):
    times = np.repeat(T[:6], 2)
    counts = 40 * np.exp(0.3 * times + NOISE)
    found = fit(data=table(t=times, count=counts, cv=CV), sigma={"count": "cv"})
    slope, half = regression(times, counts, CV)
    assert (found.intervals["r"], found.warnings) == (approx((slope - half, slope + half), rel=1e-5), ())


def test_rows_at_one_time_that_may_be_no_replicates(fit):
    (slip,) = fit(data=table(t=np.where(T[4] == T, T[3], T), count=COUNTS)).warnings
    assert "row 6, column `t`: 2.1 is there twice" in slip.message
    (pooled,) = fit(data=table(t=np.repeat(T[:6], 2), count=COUNTS, site=np.arange(12) % 2)).warnings
    assert "`site 0.0/count`" in pooled.hint


def test_a_long_table_with_a_sigma_in_each_row(shell, spec):
    rows = (
        f"{t},{name},{k * n},{k * cv}"
        for t, n, cv in zip(T, COUNTS, CV, strict=True)
        for name, k in (("a", 2), ("b", 1))
    )
    spec("\n".join(["t,survey,cpue,cv", *rows]), "data.csv")
    spec(
        GROWTH
        + "\nanalyses: [fit: {data: data.csv, observe: {b: N}, sigma: {b: cv}, estimate: {r: [0, 1], N: [1, 99]}}]"
    )
    call = "fit model.yaml --data data.csv --observe b=N --sigma b=cv --estimate r=0:1 --estimate N=1:99"
    slope, half = regression(T, COUNTS, CV)
    assert shell(f"{call} --json").json["intervals"]["r"] == approx([slope - half, slope + half], rel=1e-5)
    assert "0.1 to 0.3, from cv" in shell(f"{call} --plot fit.png").out


def test_a_sigma_that_is_a_series_has_the_labels_of_its_observations(fit):
    series = {"a,n": 2 * COUNTS, "a,cv": CV[::-1], "b,n": COUNTS, "b,cv": CV}
    rows = (f"{t},{labels},{value}" for labels, own in series.items() for t, value in zip(T, own, strict=True))
    options = {"data": "\n".join(["t,site,what,value", *rows]), "observe": {"b/n": "N"}}
    assert fit(sigma={"b/n": "cv"}, **options).observations["b/n"]["sigma"] == approx(CV)
    assert "or a ratio" in failure(lambda: fit(sigma={"b/n": "b/cv"}, **options), modelspec.SpecError).message


def test_the_drawn_run_has_the_fixed_step_that_was_fitted(fit):
    found = fit(GROWTH.replace("end: 3", "end: 50, method: euler"))
    drawn, seen = found.plot().axes[0].lines[0], found.observations["count"]
    assert np.interp(seen["t"], *drawn.get_data()) == approx(seen["fitted"], rel=1e-9)


def test_peels_are_regressions_of_fewer_times(fit):
    found, lines = fit(peels=3), [np.polyfit(T[:n], np.log(COUNTS[:n]), 1) for n in (12, 11, 10, 9)]
    assert [peel["estimates"]["r"] for peel in found.peels] == approx([line[0] for line in lines[1:]])
    revisions = [math.expm1(np.polyval(lines[k] - lines[0], T[-1 - k])) for k in (1, 2, 3)]
    assert found.mohn_rho == approx({"N": np.mean(revisions)}, rel=1e-5)
    assert "Mohn's rho is" in repr(found) and len(found.plot().axes[0].lines) == 4
    assert failure(lambda: fit(peels=10), modelspec.SpecError).hint == "at most 9 can be left out"
