"""Mortality's indices and forecasts, in countries whose rates follow a known rule."""

from dataclasses import replace

import known_answers as known
import made_up
import numpy as np
import pytest
from known_answers import AGES, BASE_YEAR, YEARS, assert_agrees

from popmodel import fit_model, load_data
from popmodel.curves import Dynamics
from popmodel.forecast import Calibration
from popmodel.forecast.models.calibrated.mortality import past_mortality, recoveries
from popmodel.observed.standards import standards_for
from popmodel.rates import life_expectancy

LEVEL = Dynamics(((1, 0.2),), 1, 1, drift=-0.03, scale=0.05, prior_weight=30)
SHAPE = Dynamics(((1, 0.4),), 0.5, 1, scale=0.01, prior_weight=3)
SETTINGS = Calibration(mortality=LEVEL, mortality_shape=SHAPE, pandemic_doubt=0.06)
FUTURE = BASE_YEAR + np.arange(12)
EXPOSURE = 100 * made_up.exposure()
# By year, a random walk at each of the ages 0, 30, 60 and 90, and one in the gap between the sexes.
WALKS = np.random.default_rng(0).normal(0, 0.02, (len(YEARS), 5)).cumsum(axis=0)
HATS = np.array([np.interp(AGES, [0, 30, 60, 90], one) for one in np.eye(4)])
EFFECTS = np.array([*np.stack([HATS, HATS], axis=1), np.outer([-0.5, 0.5], np.ones(111))])


def true_rates(count):
    return made_up.death_rates() * np.exp(np.tensordot(WALKS[:, :count], EFFECTS[:count], 1))


def country(rates, exposure=EXPOSURE):
    fertility = np.tile(made_up.fertility_rates(), (len(YEARS), 1))
    return known.country(YEARS, rates, fertility, exposure, {BASE_YEAR: np.rint(EXPOSURE)})


@pytest.mark.parametrize("count", [4, 5], ids=["fixed gap", "free gap"])
def test_each_true_index_is_found_and_forecast(count):
    rates = true_rates(count)
    model = fit_model(country(rates), calibration=replace(SETTINGS, fixed_sex_gap=count == 4))
    deaths = EXPOSURE * np.exp(np.log(rates[-3:]).mean(axis=0))
    level = WALKS[:, :count] @ (EFFECTS[:count] * deaths).sum(axis=(1, 2)) / deaths.sum()
    scores = WALKS[:, :count] - np.outer(level, np.arange(count) < 4)
    pandemic = 0.06 * np.isin(YEARS, (2020, 2021, 2022))
    answers = [known.answer(LEVEL, YEARS, level - level[-3:].mean(), 12, errors=pandemic)]
    answers += [known.answer(SHAPE, YEARS, k - k[-3:].mean(), 12) for k in scores.T]
    for series, expected in zip(model.mortality.series, answers, strict=True):
        assert_agrees(series, expected, 0.05)

    shares = (EFFECTS[:count] * deaths).sum(axis=(1, 2)) / deaths.sum()
    shapes = np.array([np.ones((2, 111)), *(EFFECTS[:count] - shares[:, None, None])])
    assert model.mortality.components.shapes == pytest.approx(shapes.reshape(-1, 222), abs=0.005)
    centres = np.array([each.centre for each in answers]).T
    expected = np.log(deaths / EXPOSURE) + np.tensordot(centres, shapes, 1)
    found = np.log(model.death_rates([2023, *FUTURE])[:, 0])
    assert found[0, :, 65:95] == pytest.approx(np.log(rates[-1, :, 65:95]), abs=0.003)
    assert found[1:, :, 5:95] == pytest.approx(expected[..., 5:95], abs=0.01)
    variance = np.tensordot([each.variance[-1] for each in answers], shapes**2, 1)
    drawn = np.log(model.death_rates(FUTURE[-1:], paths=3000, seed=0)[0, :, :, :90])
    assert drawn.var(axis=0) == pytest.approx(variance[:, :90], rel=0.1)


@pytest.mark.parametrize("years", [1, 3, 10])
def test_the_ratio_of_the_sexes_rates_stays_as_in_the_anchor_years(years):
    rates = true_rates(5)
    settings = Calibration() if years == 3 else Calibration(anchor_years=years)
    drawn = fit_model(country(rates), calibration=settings).death_rates([2040], paths=5, seed=0)[0]
    women, men = rates[-years:, :, 65:90].mean(axis=0)
    assert drawn[:, 1, 65:90] / drawn[:, 0, 65:90] / (men / women) == pytest.approx(1, abs=0.001)


def test_the_levels_error_is_that_of_a_poisson_count_and_up_to_a_tenth_in_the_pandemic():
    exposure = EXPOSURE / 2000
    rates = np.tile(made_up.death_rates(), (len(YEARS), 1, 1))
    level = fit_model(country(rates, exposure)).mortality.series[0]
    deaths = (rates[0] * exposure).sum(axis=0)
    of_the_old = HATS[2:].sum(axis=0) @ deaths / deaths.sum()
    pandemic = 0.1 * of_the_old**2 * np.isin(YEARS, (2020, 2021, 2022))
    expected = np.sqrt(1 / (rates[0] * exposure).sum() + pandemic**2)
    assert level.scale * np.sqrt(level.extra_noise) == pytest.approx(expected, rel=0.02)


def test_years_after_the_last_known_one_change_nothing_before_them():
    dataset = country(true_rates(4))
    arguments = EXPOSURE, standards_for(dataset).mortality, 4, SETTINGS
    longer = past_mortality(dataset, YEARS.tolist(), *arguments, last_known=2010)
    shorter = past_mortality(dataset, list(range(1998, 2011)), *arguments)
    assert longer.indices.values[:13] == pytest.approx(shorter.indices.values)
    truth = np.mean(list(map(life_expectancy, true_rates(4)[12], ["female", "male"])))
    assert longer.life_expectancy == shorter.life_expectancy == pytest.approx(truth, abs=0.1)


def test_the_long_run_pace_is_the_drift_and_a_wild_one_meets_a_bound():
    dataset = country(true_rates(4))
    before, after = fit_model(dataset, calibration=SETTINGS).death_rates([2100, 2101])
    assert np.log(after / before) == pytest.approx(-0.03)
    wild = fit_model(dataset, calibration=replace(SETTINGS, mortality=replace(LEVEL, drift=1)))
    assert wild.death_rates([2100]) == pytest.approx(np.exp(0.5))


def test_years_with_different_open_ages_give_the_same_rates():
    dataset = country(np.tile(made_up.death_rates(), (len(YEARS), 1, 1)))
    arrays = dataset.arrays.copy(deep=True)
    for quantity in ("deaths", "exposure"):
        arrays[quantity].loc[2022, :, 90] = arrays[quantity].loc[2022, :, 90:].sum("age")
        arrays[quantity].loc[2022, :, 91:] = np.nan
    found = fit_model(replace(dataset, arrays=arrays)).death_rates([2023])[0, 0]
    assert found[:, 65:90] == pytest.approx(made_up.death_rates()[:, 65:90], rel=0.01)


def test_a_setback_is_made_good_only_once_it_has_lasted_ten_years():
    step_up = np.append(0, np.ones(200))
    made_good = recoveries(step_up, recovery=0.1)
    assert not made_good[:12].any()
    assert 1 - made_good[11:] == pytest.approx(0.9 ** np.arange(190))


def test_steady_progress_has_nothing_to_make_good():
    assert not recoveries(-0.01 * np.arange(100.0), recovery=0.1).any()


def test_only_a_country_whose_deaths_are_of_the_old_rebounds_from_the_pandemic():
    gains = {}
    for code in ("NG", "BG"):
        rates = fit_model(load_data(code)).death_rates([2020, 2021])[:, 0, 1]
        gains[code] = np.diff(life_expectancy(rates.clip(max=1), "male"))[0]
    assert gains["NG"] < 0.8 < gains["BG"]
