"""Hamilton and Perry's method, and backtests of places that are small or of mixed sizes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from places import make_place

from popmodel import InputError, backtest, fit_model, forecast_population
from popmodel.forecast import AgeGroup, Backtest
from popmodel.forecast.evaluation.rivals import hamilton_perry
from popmodel.forecast.evaluation.scores import VITAL_MEASURES

GROUPS = {"total": AgeGroup(0), "children": AgeGroup(0, 4), "30": AgeGroup(30, 30)}
YEARS = np.arange(2010, 2031)


@pytest.fixture
def projected(bulgaria):
    def projected(counts):
        population = (("year", "sex", "age"), np.array(list(counts.values()), float))
        arrays = xr.Dataset({"population": population}, {"year": list(counts)})
        return hamilton_perry(replace(bulgaria, arrays=arrays), YEARS, GROUPS)

    return projected


@pytest.mark.parametrize("span", [10, 5, 4, 20])
def test_a_stable_population_goes_on_growing(projected, span):
    people = np.random.default_rng(0).uniform(1, 2) * np.tile(0.97 ** np.arange(86), (2, 1))
    people[:, -1] *= 7
    sizes = projected({2010 - span: people / 1.02**span, 2010: people})
    assert sizes.loc[2030].tolist() == pytest.approx((sizes.loc[2010] * 1.02**20).tolist())


def test_ratios_are_pooled_over_five_ages_and_children_follow_the_women(projected):
    earlier = np.full((2, 86), 10)
    latest = earlier.copy()
    latest[0, 32] = 60  # so women's ratios are 2 at ages 30 to 34
    sizes = projected({2000: earlier, 2009: 0 * earlier, 2010: latest})
    assert sizes.loc[[2010, 2015, 2020], "30"].tolist() == [20, 25, 30]
    assert sizes.loc[2020, "children"] == pytest.approx(100 * 400 / 350)


@pytest.mark.filterwarnings("error")
def test_cohorts_without_a_precedent_keep_their_size(projected):
    men = np.zeros((2, 86))
    men[1, 20] = 7
    assert projected({2000: 0 * men, 2010: men}).loc[2020].tolist() == [7, 0, 7]
    assert projected({2010: men}).empty


def test_a_backtest_has_the_students_and_the_size_of_the_place(bulgaria):
    result = backtest("BG", base_years=[2000], horizons=[10], paths=2)
    students = bulgaria.values("population", 2010)[:, 18:25].sum()
    assert result.table("18-24")["actual"].item() == pytest.approx(students)
    assert result.cases.columns[-1] == "population" and "population" not in result.table()
    start = bulgaria.values("population", 2000).sum()
    assert result.cases["population"].to_numpy() == pytest.approx(start)
    assert result.scores().loc[("Hamilton-Perry", 10), "error"] < 10


def test_only_a_rival_may_fail_and_only_the_tested_model_gets_the_migration(monkeypatch, caplog):
    asked = {}

    def fit(dataset, model, **options):
        asked[model] = options.get("migration")
        if model == "thesis":
            raise InputError("Too few deaths.")
        return fit_model(dataset, model, **options)

    monkeypatch.setattr("popmodel.forecast.evaluation.backtesting.fit_model", fit)
    options = {"base_years": [2000], "horizons": [10], "paths": 2}
    result = backtest("BG", migration="residual", **options)
    assert asked == {"calibrated": "residual", "thesis": None}
    assert set(result.cases["model"]) == {
        "calibrated",
        "straight line",
        "Hamilton-Perry",
        "no change",
    }
    assert list(result.notes) == caplog.messages
    assert result.notes == ("Bulgaria: no thesis model from 2000. Too few deaths.",)
    with pytest.raises(InputError, match="Too few deaths"):
        backtest("BG", model="thesis", **options)


def test_scores_by_size_and_with_nobody_there():
    cases = pd.DataFrame(
        {"population": [5e7, 1e7, 9e6, 1e6, 999_999, 300], "actual": [10, 10, 10, 5, 8, 0]}
    )
    cases = cases.assign(model="m", horizon=5, measure="total", lower=1, median=10, upper=11)
    result = Backtest("m", 90, cases, "")
    scores = result.scores(by="size").loc["m", 5]
    classes = ["under 1 million", "1-10 million", "10-50 million", "over 50 million"]
    assert scores.index.tolist() == classes
    assert scores.iloc[0].tolist() == [2, 25, 50, 125]
    assert scores["error"].tolist() == [25, 50, 0, 0]
    with pytest.raises(InputError, match="by 'horizon' or by 'size'"):
        result.scores(by="age")


@pytest.fixture(scope="module")
def town_backtest():
    place = make_place(100_000, seed=2)
    return place, backtest(place.name, place.table(), base_years=[2010], horizons=[5], paths=200)


def test_events_and_rates_are_set_against_those_that_were_recorded(town_backtest):
    place, result = town_backtest
    # The step that ends on 1 January 2015 is the calendar year 2014.
    actual = {measure: result.table(measure)["actual"].item() for measure in VITAL_MEASURES}
    assert actual["births"] == pytest.approx(place.births[2014 - 1995].sum())
    assert actual["deaths"] == pytest.approx(place.deaths[2014 - 1995].sum())
    assert actual["total_fertility"] == pytest.approx(2.08, rel=0.08)
    # One year's deaths in such a town give life expectancy a standard error of about 0.7.
    expectancies = [actual["life_expectancy_female"], actual["life_expectancy_male"]]
    assert expectancies == pytest.approx(place.life_expectancy().tolist(), abs=2)


def test_no_change_keeps_the_last_year_that_was_known(town_backtest):
    place, result = town_backtest
    rival = result.cases.query("model == 'no change'").set_index("measure")["median"]
    assert rival["births"] == pytest.approx(place.births[2009 - 1995].sum())
    assert rival["deaths"] == pytest.approx(place.deaths[2009 - 1995].sum())


def test_the_tested_rates_are_those_of_the_forecast(town_backtest):
    place, result = town_backtest
    forecast = forecast_population(place.name, place.table(), base_year=2010, horizon=5, paths=200)
    for measure in VITAL_MEASURES:
        median = forecast.table(measure)["median"][2015]
        assert result.table(measure)["median"].item() == pytest.approx(median)
