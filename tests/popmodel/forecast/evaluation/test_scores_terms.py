"""Each term of the scores, and of the backtest that feeds them."""

import known_answers as known
import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from popmodel import InputError, backtest, fit_model, simulate
from popmodel.curves import Dynamics
from popmodel.forecast import Backtest, Calibration, interval_score

PEOPLE = made_up.exposure().sum()


def quantile_loss(actual, quantile, chance):
    return np.where(actual >= quantile, chance, chance - 1) * (actual - quantile)


@pytest.mark.parametrize("level", [50, 80, 95])
def test_the_interval_score_is_the_loss_of_its_two_quantiles(level):
    actual = np.array([-4, 2, 2.5, 6.5, 7, 7.5, 30])
    tail = (100 - level) / 200
    loss = quantile_loss(actual, 2, tail) + quantile_loss(actual, 7, 1 - tail)
    assert interval_score(actual, 2, 7, level) == pytest.approx(loss / tail)


def test_the_true_ninety_per_cent_interval_has_the_best_expected_score():
    outcomes = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    z = stats.norm.ppf(0.95)
    best = interval_score(outcomes, -z, z).mean()
    assert best == pytest.approx(40 * stats.norm.pdf(z), rel=1e-3)
    for lower, upper in [(-z, 1.1 * z), (-0.9 * z, z), (0.1 - z, 0.1 + z)]:
        assert interval_score(outcomes, lower, upper).mean() > best


def test_scores_are_means_in_per_cent_by_model_horizon_and_measure():
    rows = [
        ("m", 5, "total", 200, 180, 210, 240),
        ("m", 5, "total", 50, 55, 60, 70),
        ("m", 10, "total", 400, 300, 320, 380),
        ("m", 10, "65+", 10, 8, 9, 10),
        ("line", 5, "total", 200, np.nan, 150, np.nan),
    ]
    columns = ["model", "horizon", "measure", "actual", "lower", "median", "upper"]
    result = Backtest("m", 80, pd.DataFrame(rows, columns=columns), "")
    scores = result.scores()[["cases", "error", "coverage", "interval_score"]]
    assert scores.index.tolist() == [("m", 5), ("m", 10), ("line", 5)]
    expected = [
        [2, (5 + 20) / 2, 50, (30 + (30 + 10 * 10)) / 2],
        [1, 20, 0, 20 + 10 * 5],
        [1, 25, np.nan, np.nan],
    ]
    assert scores.to_numpy() == pytest.approx(np.array(expected), nan_ok=True)
    assert result.scores("65+").iloc[0].tolist() == pytest.approx([1, 10, 100, 20])


def test_a_backtest_scores_the_forecast_of_its_time_with_the_settings_given():
    dataset = known.steady_country(range(2000, 2004), counts={2004: 1, 2005: 1.1, 2007: 1.2})
    inflow = Dynamics(((1, 0),), noise=0, mean=0.05, scale=0.01, prior_weight=5)
    settings = Calibration(migration=inflow)
    options = {"base_years": [2004], "horizons": [1, 3], "calibration": settings}
    result = backtest(dataset, **options)
    cases = result.table()
    assert cases["horizon"].tolist() == [1, 3] and result.level == 90
    assert cases["actual"].tolist() == pytest.approx([1.1 * PEOPLE, 1.2 * PEOPLE])
    assert result.cases["model"].unique().tolist() == ["calibrated", "thesis"]  # one count, no line

    model = fit_model(dataset, base_year=2004, calibration=settings)
    totals = simulate(model, horizon=3, paths=2000, seed=0).draws["total"][:, [1, 3]]
    expected = np.percentile(totals, [5, 50, 95], axis=0).T
    assert cases[["lower", "median", "upper"]].to_numpy() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("past", "slope"),
    [
        ({1999: 0.5, 2000: 0.8, 2001: 0.7, 2009: 1.5}, 0.2 / 10),
        ({1990: 0.5, 2004: 1.3}, -0.3 / 6),
        ({2009: 0.9}, 0.1),
    ],
    ids=["ten years", "the nearest span", "two counts"],
)
def test_the_straight_line_carries_on_the_last_ten_years(past, slope):
    dataset = known.steady_country(range(2006, 2010), counts={**past, 2010: 1, 2013: 2})
    cases = backtest(dataset, model="thesis", base_years=[2010], horizons=[3], paths=1).cases
    line = cases[cases["model"] == "straight line"].set_index("measure")
    assert line.loc["total", "median"] == pytest.approx((1 + 3 * slope) * PEOPLE)
    children = made_up.exposure()[:, :15].sum()
    assert line.loc["0-14", "median"] == pytest.approx((1 + 3 * slope) * children)
    assert line[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("first_year", "cases"),
    [
        (1950, [(1975, 5), (1975, 10), (1975, 15), (1980, 5), (1980, 10), (1985, 5)]),
        (1971, [(1985, 5)]),
        (1967, [(1985, 5)]),
    ],
)
def test_the_default_cases_are_every_fifth_year_from_1975_with_14_years_before(first_year, cases):
    years = [first_year, *(t for t in (1961, 1962, 1963, 1972, 1973, 1974) if t > first_year)]
    dataset = known.steady_country(years, counts=dict.fromkeys(range(1970, 1992), 1))
    result = backtest(dataset, model="thesis", paths=1, rivals=False)
    assert list(zip(*result.table()[["base_year", "horizon"]].to_numpy().T, strict=True)) == cases
    assert not result.notes


def test_what_the_data_cannot_test_is_named():
    dataset = known.steady_country(range(2000, 2004), counts={2004: 1, 2006: 1})
    partly = backtest(dataset, base_years=[2004], horizons=[1, 2, 4], paths=1, rivals=False)
    assert partly.notes == ("Erewhon: no population in 2005, 2008 to test against.",)
    with pytest.raises(InputError, match="cannot start in 2004"):
        backtest(dataset, base_years=[2004], horizons=[2], history=5)
    with pytest.raises(InputError, match="whole number"):
        backtest(dataset, base_years=[2004], horizons=[0])
