"""The explorer's numbers are those of a forecast whose shocks come in opposite pairs."""

from dataclasses import replace

import numpy as np
import pytest
from places import make_place

import popmodel
from popbook.explorer.numbers import MEASURES, PageRun, place_numbers
from popbook.explorer.packing import as_json, packed
from popbook.page.setup import chapter_totals
from popmodel.forecast.simulation.driver import simulate_in_pairs

pytestmark = pytest.mark.slow


def unpacked(series):
    steps = np.array(series[1:], dtype=float)
    return np.where(np.isnan(steps), np.nan, np.nancumsum(steps)) * 10.0 ** series[0]


@pytest.fixture(scope="module")
def numbers(bulgaria):
    return place_numbers(bulgaria, paths=20, seed=3, base_year=1980, totals="none")


@pytest.mark.parametrize("scale", [0, 1e-4, 1, 3e9])
def test_packing_keeps_the_digits_and_the_gaps_without_drift(scale):
    values = scale * np.random.default_rng(0).normal(size=500).cumsum()
    values[[0, 7, 499]] = np.nan
    half_a_unit = 0.5e-3 * np.nanmax(abs(values))
    np.testing.assert_allclose(unpacked(packed(values, 4)), values, atol=half_a_unit)
    assert packed([np.nan], 4) == [0, None]


def test_no_text_can_end_a_script():
    text = as_json({"name": "</script><!-- \u2028 Враца"})
    assert text.isascii() and "<" not in text


@pytest.mark.parametrize("model", ["calibrated", "thesis"])
@pytest.mark.parametrize(("start", "end"), [(2020, 2070), (1990, 2020)])
def test_the_fans_are_a_forecasts_tables(numbers, bulgaria, model, start, end):
    fitted = popmodel.fit_model(bulgaria, model, base_year=start)
    forecast = simulate_in_pairs(fitted, end - start, paths=20, seed=3, pyramid_years=[])
    shown = numbers["forecasts"][start][model]
    assert shown["warnings"] == list(forecast.model.warnings)
    for measure in MEASURES:
        table = forecast.table(measure)
        if model == "calibrated":
            inner = forecast.table(measure, level=50)
            table = table.assign(lower_quartile=inner["lower"], upper_quartile=inner["upper"])
        for name, series in shown["fans"][measure].items():
            np.testing.assert_allclose(unpacked(series), table[name], rtol=3e-4)


def test_on_any_seed_koreas_median_is_that_of_many_independent_paths():
    """With 200 independent paths its standard error in 2060 is 1.2%, and a bound's is 2.5%."""
    korea = popmodel.load_data("KOR")
    many = popmodel.forecast_population(korea, horizon=40, paths=10_000).table().loc[2060]
    shown = [place_numbers(korea, 200, seed, None)["forecasts"][2020] for seed in range(6)]
    misses = {
        name: [unpacked(x["calibrated"]["fans"]["total"][name])[40] / many[name] - 1 for x in shown]
        for name in ("lower", "median", "upper")
    }
    assert np.abs(misses["median"]).max() < 0.01
    assert abs(np.mean(misses["lower"])) < 0.03
    assert abs(np.mean(misses["upper"])) < 0.03


def test_a_future_pyramid_is_the_median_of_its_groups(numbers, bulgaria):
    forecast = simulate_in_pairs(popmodel.fit_model(bulgaria), 50, 20, 3, [2070])
    medians = numbers["forecasts"][2020]["calibrated"]["pyramids"]["median"]
    men_of_20_to_24 = forecast.pyramids[2070][:, 1, 20:25].sum(axis=1)
    oldest_women = forecast.pyramids[2070][:, 0, 100:].sum(axis=1)
    assert unpacked(medians[1][4])[-1] == pytest.approx(np.median(men_of_20_to_24), abs=500)
    assert unpacked(medians[0][20])[-1] == pytest.approx(np.median(oldest_women), rel=0.01)


def test_the_past_is_yearly_and_tells_counts_from_the_years_between(numbers):
    past = numbers["past"]["total"]
    assert list(past["recorded"]) == list(range(1950, 2021, 10))
    assert sorted(past["recorded"] | past["between"]) == list(range(1950, 2021))
    assert past["recorded"][2020] == 6_933_652
    assert np.sum(numbers["pyramids"][2020]) == pytest.approx(6_933_652, abs=21)
    assert list(numbers["un"]) == [2030, 2040, 2050, 2060, 2070]
    assert sorted(numbers["forecasts"]) == [1980, 1990, 2000, 2010, 2020]


def test_a_base_year_that_cannot_be_fitted_says_why_and_another_is_offered():
    table = make_place(50_000, years=12, first_year=2011).table(open_age=85, grouped=True)
    numbers = place_numbers(popmodel.load_data("Madeup", table), 10, 0, None)
    assert "no population for 1990" in numbers["forecasts"][1990]["calibrated"]["problem"]
    fitted = [year for year, both in numbers["forecasts"].items() if "fans" in both["calibrated"]]
    assert fitted == [2015, 2023]
    assert numbers["un"] == {} and len(numbers["pyramids"][2023][0]) == 18


def test_a_place_that_dies_out_has_gaps_and_no_false_numbers():
    table = make_place(12, years=8, first_year=2012, total_fertility=1.0).table()
    numbers = place_numbers(popmodel.load_data("Madeup", table), 10, 0, None)
    assert "NaN" not in as_json(numbers)
    assert unpacked(numbers["forecasts"][2020]["calibrated"]["fans"]["total"]["lower"]).min() >= 0


def test_a_place_without_births_has_only_its_problem(bulgaria):
    no_births = replace(bulgaria, arrays=bulgaria.arrays.drop_vars("fertility_rate"))
    (problem,) = place_numbers(no_births, 10, 0, None).values()
    assert "no fertility rates" in problem


def test_bulgarias_latest_forecast_has_its_totals_and_is_shown_without_them_too(numbers, bulgaria):
    today = place_numbers(bulgaria, paths=20, seed=3, base_year=None)
    latest = today["forecasts"][2020]
    median = unpacked(latest["calibrated"]["fans"]["total"]["median"])
    assert median[4] == pytest.approx((6_445_481 + 6_437_360) / 2, rel=1e-5)
    without = numbers["forecasts"][2020]["calibrated"]["fans"]["total"]["median"]
    assert latest["without_totals"]["fans"]["total"]["median"] == without
    assert "National Statistical Institute" in today["knowledge"]
    assert "end on 1 January 2025" in today["knowledge"]
    assert "end on 1 July 2020" in numbers["knowledge"]


@pytest.mark.parametrize("base_year", [None, 2000])
def test_the_books_own_place_has_the_numbers_of_the_text_and_goes_on_from_them(bulgaria, base_year):
    numbers = place_numbers(bulgaria, 20, 3, base_year, page=PageRun(paths=60, horizon=8))
    model = popmodel.fit_model(bulgaria, base_year=base_year)
    run = {"seed": 3, "totals": chapter_totals(bulgaria, "default", base_year)}
    text = popmodel.simulate(model, horizon=8, paths=60, **run).table()
    shown = numbers["forecasts"][model.base_year]["calibrated"]
    horizon = shown["end"] - model.base_year
    rough = simulate_in_pairs(model, horizon, paths=20, pyramid_years=[], **run).table()
    for name in ("lower", "median", "upper"):
        series = unpacked(shown["fans"]["total"][name])
        np.testing.assert_allclose(series[:9], text[name], rtol=1e-5)
        growth = rough[name].iloc[8:] / rough[name].iloc[8]
        np.testing.assert_allclose(series[8:] / series[8], growth, rtol=1e-4)


@pytest.mark.parametrize("code, side", [("UA", "below"), ("SY", "above"), ("FR", None)])
def test_it_cautions_where_the_uns_newer_projection_is_outside_our_band(code, side):
    numbers = place_numbers(popmodel.load_data(code), paths=200, seed=0, base_year=None)
    cautions = [x for x in numbers["forecasts"][2020]["calibrated"]["warnings"] if "UN" in x]
    assert [f"lies {side} our" in each for each in cautions] == [True] * bool(side)
