"""Fertility's level and shape, in countries whose rates follow a known rule."""

from dataclasses import replace

import known_answers as known
import made_up
import numpy as np
import pytest
from known_answers import AGES, BASE_YEAR, FERTILE, assert_agrees, assert_drawn_from
from scipy import stats
from scipy.special import expit, logit

from popmodel import fit_model
from popmodel.curves import Dynamics
from popmodel.forecast import Calibration
from popmodel.forecast.models.calibrated.fertility import past_fertility
from popmodel.observed.standards import standards_for

LEVEL = Dynamics(((1, 0.5),), 0.2, 0.9, mean=-1.2, scale=0.04, prior_weight=10)
SHAPE = Dynamics(((1, 0.3),), 0.1, 1, scale=0.01, prior_weight=3)
SETTINGS = Calibration(fertility=LEVEL, fertility_shape=SHAPE)
YEARS = np.arange(1988, BASE_YEAR)
FUTURE = BASE_YEAR + np.arange(12)
EXPOSURE = 100 * made_up.exposure()
# By year, a random walk at each of four evenly spaced ages.
WALKS = np.random.default_rng(0).normal(0, 0.025, (len(YEARS), 4)).cumsum(axis=0)
HATS = np.array([np.interp(AGES, np.linspace(17, 40, 4), one) for one in np.eye(4)])
RATES = 2 * made_up.fertility_rates() * np.exp(WALKS @ HATS)


def country(rates=RATES, exposure=EXPOSURE):
    death_rates = np.tile(made_up.death_rates(), (len(YEARS), 1, 1))
    return known.country(YEARS, death_rates, rates, exposure, {BASE_YEAR: np.rint(EXPOSURE)})


@pytest.fixture(scope="module")
def model():
    return fit_model(country(), calibration=SETTINGS)


def test_total_fertility_is_students_t_in_its_logit_given_the_last_30_years(model):
    expected = known.answer(LEVEL, YEARS[-30:], logit(RATES[-30:].sum(axis=1) / 10), 12)
    assert_agrees(model.fertility_level.series[0], expected, 0.01)
    central = model.fertility_rates(FUTURE)[:, 0]
    assert central.sum(axis=1) == pytest.approx(10 * expit(expected.centre), rel=1e-3)
    assert not np.delete(central, FERTILE, axis=1).any()
    assert model.fertility_rates([2200]).sum() == pytest.approx(10 * expit(-1.2))

    rates = model.fertility_rates(FUTURE[-1:], paths=3000, seed=0)[0]
    total = rates.sum(axis=1)
    assert_drawn_from(logit(total / 10), expected.law(-1))
    mean_age = rates @ AGES / total
    assert mean_age.std() > 0.05 and abs(stats.pearsonr(total, mean_age)[0]) < 0.06


def test_each_true_index_of_the_shape_is_found_and_forecast(model):
    reference = RATES[-3:].mean(axis=0)
    scores = WALKS - (WALKS @ HATS @ reference / reference.sum())[:, None]
    answers = [known.answer(SHAPE, YEARS, k - k[-3:].mean(), 12) for k in scores.T]
    for series, expected in zip(model.fertility_shape.series, answers, strict=True):
        assert_agrees(series, expected, 0.05)
    shares = reference * np.exp(np.array([each.centre for each in answers]).T @ HATS)
    found = model.fertility_rates(FUTURE)[:, 0]
    ratio = (found / found.sum(axis=1)[:, None])[:, 18:42] / (shares.T / shares.sum(axis=1)).T[
        :, 18:42
    ]
    assert ratio == pytest.approx(1, abs=0.002)
    assert model.fertility_rates([2023])[0, 0, 18:42] == pytest.approx(RATES[-1, 18:42], rel=0.002)


def test_a_sparse_level_is_unbiased_and_has_the_error_of_a_poisson_count():
    women = EXPOSURE[0] / EXPOSURE[0, 30] * 30
    schedule = 4 * made_up.fertility_rates() / made_up.fertility_rates().sum()
    rates = np.outer(np.where(YEARS == 1990, 1.1, 1), schedule)
    dataset = country(rates, np.array([women, women]))
    past = past_fertility(dataset, YEARS.tolist(), standards_for(dataset).fertility, 4, SETTINGS)
    assert past.level_error == pytest.approx((women @ schedule) ** -0.5 / (1 - 0.4), rel=0.03)
    assert past.level[2] - past.level[0] == pytest.approx(logit(0.44) - logit(0.4), rel=0.01)
    assert past.shrunk_level[0] < past.shrunk_level[2] < past.level[2]


def test_years_after_the_last_known_one_change_nothing_before_them():
    dataset = country()
    arguments = standards_for(dataset).fertility, 4, SETTINGS
    longer = past_fertility(dataset, YEARS.tolist(), *arguments, last_known=2000)
    shorter = past_fertility(dataset, list(range(1988, 2001)), *arguments)
    assert longer.level[:13] == pytest.approx(shorter.level)
    assert longer.total_fertility == pytest.approx(RATES[12].sum(), rel=0.002)


@pytest.mark.parametrize(("observed", "held"), [(0.02, 0.1), (12, 9.9)])
def test_total_fertility_is_held_inside_the_logits_range(observed, held):
    dataset = known.steady_country(range(2000, 2004), total_fertility=observed)
    walk = Dynamics(((1, 0),), noise=0, retention=1, scale=0.01, prior_weight=1)
    model = fit_model(dataset, calibration=replace(SETTINGS, fertility=walk))
    assert model.fertility_rates([2010]).sum() == pytest.approx(held, rel=0.01)


def test_high_fertility_falls_more_slowly_than_a_plain_autoregression_would():
    dataset = known.steady_country(range(2000, 2020), total_fertility=7.5)
    learned = fit_model(dataset)
    dynamics = learned.fertility_level.series[0].dynamics
    plain = fit_model(dataset, calibration=Calibration(fertility=dynamics))
    slow, fast = (each.fertility_rates([2040]).sum() for each in (learned, plain))
    assert fast + 0.5 < slow < 7.4


def test_no_shape_changes_the_sum_of_the_shares(model):
    components = model.fertility_shape.components
    assert components.shapes @ components.mean == pytest.approx(0, abs=1e-12)


def test_each_path_nears_a_long_run_mean_of_its_own_unless_the_mean_is_given(bulgaria):
    still = replace(Calibration.fertility, scale=1e-6, prior_weight=1e15)
    level = fit_model(bulgaria, calibration=Calibration(fertility=still)).fertility_level
    years = level.years[-1] + np.array([0, 20, 200])
    expected = level.spread * (1 - level.retention ** (years - years[0]))
    assert level.scores(years, 4000, seed=0).std(axis=1)[:, 0] == pytest.approx(expected, abs=0.01)
    known_mean = Calibration(fertility=replace(still, mean=-1.5))
    level = fit_model(bulgaria, calibration=known_mean).fertility_level
    assert level.scores(years, 100, seed=0).std(axis=1).max() < 0.001
