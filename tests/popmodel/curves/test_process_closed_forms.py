"""A Gaussian process, given its dynamics, against kriging and against its own recursion."""

from dataclasses import replace

import numpy as np
import pytest
from known_answers import answer, assert_agrees, assert_drawn_from, simulated_series
from scipy import stats

from popmodel import InputError
from popmodel.curves import Dynamics, fit_process
from popmodel.curves import process as process_module

PARTS = ((1.5, 0.3), (0.4, 0.85))
PULLED = Dynamics(PARTS, 0.6, retention=0.7, mean=2, drift=0.15, scale=0.4, prior_weight=5)
INTEGRATED = Dynamics(PARTS, 0.6, retention=1, drift=-0.3, scale=0.4, prior_weight=5)
DYNAMICS = {
    "pulled to a mean": PULLED,
    "equal roots": replace(PULLED, retention=0.85),
    "nearly equal roots": replace(PULLED, retention=0.8501),
    "swinging": replace(PULLED, parts=((2, -0.5),)),
    "integrated": INTEGRATED,
    "no prior": replace(INTEGRATED, prior_weight=0),
    "normal tails": replace(INTEGRATED, heavy_tails=False),
}
YEARS = np.array([1990, 1995, 1998, 1999, 2000, 2003, 2004, 2005])
LENGTHS = np.array([4, 5, 2, 1, 1, 3, 1, 1])
VALUES = np.array([3.1, 2.2, 2.9, 3.4, 3.0, 4.4, 3.7, 4.1])
each_dynamics = pytest.mark.parametrize("dynamics", DYNAMICS.values(), ids=DYNAMICS)


@each_dynamics
@pytest.mark.parametrize("lengths", [1, LENGTHS], ids=["single years", "means"])
def test_the_forecast_is_the_conditional_law(dynamics, lengths):
    process = fit_process(YEARS, VALUES, dynamics, lengths=lengths)
    expected = answer(dynamics, YEARS, VALUES, 6, lengths)
    assert_agrees(process, expected, 1e-4)
    assert process.scale == pytest.approx(expected.scale, rel=1e-4)


def test_a_distant_level_only_shifts_an_integrated_series():
    process = fit_process(YEARS, VALUES + 1e4, INTEGRATED)
    assert_agrees(process, answer(INTEGRATED, YEARS, VALUES + 1e4, 3), 1e-4)


def test_dynamics_left_unsaid_are_noise_about_zero_with_no_prior():
    process = fit_process([1, 2, 3, 4], [1, -1, 1, 9], Dynamics(((1, 0),), noise=0))
    centre, covariance = process.forecast(2)
    assert centre == pytest.approx(0) and process.freedom == 4
    assert covariance == pytest.approx(np.eye(2) * (1 + 1 + 1 + 81) / 4)
    shrunk = fit_process([1], [6], Dynamics(((1, 0),), noise=0, prior_weight=3))
    assert shrunk.scale == pytest.approx(np.sqrt(36 / 4))


def test_the_covariance_is_that_of_the_recursion_simulated():
    paths = simulated_series(replace(PULLED, scale=1), 4, 5000, np.random.default_rng(0))
    assert np.cov(paths) == pytest.approx(PULLED.covariance(4), rel=0.08)


@pytest.mark.parametrize("dynamics", [PULLED, INTEGRATED], ids=["pulled", "integrated"])
def test_measurement_error_is_in_the_units_of_the_values(dynamics):
    errors = np.array([0, 0, 0.2, 0, 0, 0, 0.1, 0.5])
    process = fit_process(YEARS, VALUES, dynamics, doubt=errors)
    assert_agrees(process, answer(dynamics, YEARS, VALUES, 4, errors=errors))
    assert process.extra_noise * process.scale**2 == pytest.approx(errors**2, abs=1e-4)


@pytest.mark.parametrize("dynamics", [PULLED, INTEGRATED], ids=["pulled", "integrated"])
def test_an_outlier_gets_just_the_noise_that_brings_it_to_the_limit(dynamics):
    robust = replace(dynamics, outlier=2.5, prior_weight=40)
    values = VALUES + 6 * (YEARS == 2005)
    process = fit_process(YEARS, values, robust)
    expected = answer(robust, YEARS, values, 4)
    assert expected.extra_noise[-1] > 10
    assert process.extra_noise == pytest.approx(expected.extra_noise, rel=1e-3, abs=1e-3)
    assert_agrees(process, expected)


def test_without_data_the_forecast_is_the_stationary_law():
    prior = Dynamics(((3, 0.5),), noise=1, mean=7, drift=2, scale=0.1, prior_weight=0.5)
    centre, covariance = fit_process([], [], prior).forecast(2)
    assert centre == pytest.approx([7, 9])
    assert covariance == pytest.approx(0.1**2 * np.array([[4, 1.5], [1.5, 4]]))


def test_a_series_needs_a_degree_of_freedom():
    walk = Dynamics(((1, 0),), noise=0, retention=1)
    assert fit_process([1, 2], [0, 3], walk).scale == pytest.approx(3, rel=1e-4)
    with pytest.raises(InputError, match="more values"):
        fit_process([1], [0], walk)
    with pytest.raises(InputError, match="rising years"):
        fit_process([1, 1, 2], [0, 1, 2], walk)


def test_one_length_or_error_may_stand_for_all():
    process = fit_process(YEARS[:2], VALUES[:2], PULLED, lengths=[3], doubt=[0.1])
    assert_agrees(process, answer(PULLED, YEARS[:2], VALUES[:2], 2, lengths=3, errors=0.1))


def test_a_constant_series_stays_where_it_is():
    process = fit_process(range(5), [4] * 5, Dynamics(((1, 0),), noise=0, retention=1))
    assert process.run(np.ones((3, 2))) == pytest.approx(4, abs=1e-9)


def test_shocks_move_the_path_by_a_root_of_the_covariance():
    process = fit_process(YEARS, VALUES, PULLED)
    expected = answer(PULLED, YEARS, VALUES, 5)
    loadings = process.run(np.eye(5)) - expected.centre[:, None]
    assert loadings @ loadings.T == pytest.approx(expected.covariance)
    assert np.triu(loadings, 1) == pytest.approx(0, abs=1e-9)  # no shock acts before its year
    assert (np.diag(loadings) > 0).all()
    one_year = process.run(np.array([2.0]))
    assert one_year == pytest.approx(expected.centre[0] + 2 * np.sqrt(expected.covariance[0, 0]))


@pytest.mark.parametrize("dynamics", [PULLED, INTEGRATED], ids=["pulled", "integrated"])
def test_futures_of_simulated_histories_fall_where_the_forecast_says(dynamics):
    no_prior = replace(dynamics, prior_weight=0)
    histories = simulated_series(dynamics, 14, 300, np.random.default_rng(1))
    errors = []
    for history in histories.T:
        process = fit_process(range(8), history[:8], no_prior)
        centre, covariance = process.forecast(6)
        errors.append((history[-1] - centre[-1]) / np.sqrt(covariance[-1, -1]))
    assert_drawn_from(errors, stats.t(8 - (dynamics.retention == 1)))


def test_a_long_history_outweighs_a_wrong_prior_for_the_scale():
    history = simulated_series(INTEGRATED, 300, 1, np.random.default_rng(2))[:, 0]
    process = fit_process(range(300), history, replace(INTEGRATED, scale=0.1))
    assert process.scale == pytest.approx(0.4, rel=0.1)


def test_neighbouring_outliers_settle_in_a_few_rounds(monkeypatch):
    robust = replace(INTEGRATED, outlier=2, prior_weight=40)
    values = VALUES + 6 * (YEARS == 2004) - 5 * (YEARS == 2005) + 4 * (YEARS == 1999)
    rounds = []

    def checked(precision, departures, extra_noise, least, threshold, outliers):
        found = reweighted(precision, departures, extra_noise, least, threshold, outliers)
        # The value that went last saw all the others' new noise, so it is just at its limit.
        after = np.linalg.inv(np.linalg.inv(precision) + np.diag(found - extra_noise))
        before = abs(precision @ departures) / np.sqrt(precision.diagonal())
        last = min(np.flatnonzero(found), key=before.__getitem__)
        rounds.append(abs(after @ departures)[last] / np.sqrt(after[last, last]) / threshold)
        return found

    reweighted = process_module._reweighted
    monkeypatch.setattr(process_module, "_reweighted", checked)
    assert np.count_nonzero(fit_process(YEARS, values, robust).extra_noise) > 1
    assert len(rounds) < 100 and rounds == pytest.approx([1] * len(rounds), rel=1e-5)
