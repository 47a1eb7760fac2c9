"""The yearly Poisson regressions, against closed forms and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from popmodel.curves.model import curve_model
from popmodel.rates.relational import fit_indices, hat_functions, latest_level, latest_years

AGES = np.arange(21)
BASIS = hat_functions(AGES, np.array([0, 8, 16]))
YEARS = np.arange(1981, 2021)
FIRST_YEAR_ONLY = np.array([True, False])


def test_hat_functions_join_the_knots_by_straight_lines_and_stay_flat_beyond():
    assert ([1, 5, 3] @ BASIS)[[0, 2, 8, 12, 16, 20]] == pytest.approx([1, 2, 5, 4, 3, 3])
    assert hat_functions(AGES, np.array([7])).tolist() == [[1] * 21]


@pytest.mark.parametrize(("events", "years"), [(1e6, 3), (500, 4), (499, 5), (200, 10), (0, 25)])
def test_the_window_reaches_back_for_2000_events_but_not_past_25_years(events, years):
    window = latest_years(YEARS, np.full(40, events), at_least=3)
    assert YEARS[window].tolist() == YEARS[-years:].tolist()


def test_the_window_counts_calendar_years_and_the_latest_events():
    years = np.array([1990, 2000, 2010, 2020])
    assert latest_years(years, np.full(4, 1e6), 3).tolist() == [False, False, False, True]
    assert latest_years(years, np.array([0, 0, 1e6, 9]), 3).tolist() == [False, False, True, True]


def test_the_latest_level_pools_years_until_it_has_300_events():
    years, expected = YEARS[-3:], np.full(3, 100.0)
    assert latest_level(years, np.array([9, 9, 300]), expected) == pytest.approx(301 / 101)
    assert latest_level(years, np.array([9, 1, 299]), expected) == pytest.approx(301 / 201)
    assert latest_level(years, np.zeros(3), np.zeros(3)) == 1


def test_with_many_events_the_indices_and_their_errors_are_a_poisson_regressions():
    expected = np.tile(1e4 * (1 + AGES), (2, 1)).astype(float)
    events = expected.copy()
    events[1] = np.random.default_rng(0).poisson(expected[1] * np.exp([2.5, -0.2, 0.1] @ BASIS))
    found = fit_indices(events, expected, BASIS, FIRST_YEAR_ONLY)
    regression = sm.GLM(events[1], BASIS.T, sm.families.Poisson(), exposure=expected[1]).fit()
    assert found.values[1] == pytest.approx(regression.params, abs=1e-6)
    assert found.shrunk[1] == pytest.approx(regression.params, abs=1e-3)
    # The errors are those at the reference, whatever the year's own luck.
    at_reference = np.linalg.inv(BASIS @ np.diag(expected[0]) @ BASIS.T)
    weights = np.array([1, -2, 0.5])
    assert found.error(weights) == pytest.approx(np.sqrt(weights @ at_reference @ weights))


@pytest.mark.parametrize("count", [0, 2, 30])
def test_with_few_events_an_index_is_the_mode_under_its_normal_prior(count):
    found = fit_indices(np.array([[5], [count]]), np.full((2, 1), 5), np.eye(1), FIRST_YEAR_ONLY)
    mode = found.shrunk[1, 0]
    fitted = 5 * np.exp(mode)
    assert count - fitted == pytest.approx(mode / (2 * 0.3**2), abs=1e-5)
    assert found.values[1, 0] == pytest.approx(mode + count / fitted - 1, abs=1e-3)


def test_sparse_values_are_nearly_unbiased_and_as_noisy_as_they_say():
    expected = np.ones((4000, 21))
    later = np.arange(4000) >= 2000
    truth = np.array([0.15, -0.15, 0.1])
    events = np.random.default_rng(0).poisson(np.exp(np.outer(later, truth) @ BASIS))
    found = fit_indices(events, expected, BASIS, ~later)
    assert found.values[later].mean(axis=0) == pytest.approx(truth, abs=0.04)
    spread = np.sqrt(found.covariance[0].diagonal())
    assert found.values[~later].std(axis=0) == pytest.approx(spread, rel=0.1)
    assert (found.shrunk.std(axis=0) < 0.6 * found.values.std(axis=0)).all()


def test_the_indices_are_measured_from_the_windows_mean_weighted_by_expected_events():
    expected = np.array([[1e7], [1e7], [3e7]])
    events = expected * np.exp([[1], [0.4], [0]])
    found = fit_indices(events, expected, np.eye(1), np.array([False, True, True]))
    for indices in (found.values, found.shrunk):
        assert indices.ravel() == pytest.approx([0.9, 0.3, -0.1], abs=1e-5)


def test_a_year_with_nobody_at_risk_says_nothing():
    expected = np.array([np.ones(21), np.zeros(21)])
    found = fit_indices(expected, expected, BASIS, FIRST_YEAR_ONLY)
    assert found.values == pytest.approx(0) and found.error(np.eye(3)[0])[1] > 10


def test_each_components_share_is_that_of_the_variance_it_adds_to_the_curves():
    scores = np.random.default_rng(0).normal(size=(40, 3))
    variances = np.einsum("tk,kx->ktx", scores, BASIS).var(axis=1).sum(axis=1)
    explained = curve_model(YEARS, np.zeros(21), BASIS, scores, []).components.explained
    assert explained == pytest.approx(variances / variances.sum())


@pytest.mark.parametrize("ratio", [1e-3, 1e3])
def test_a_year_far_from_the_reference_is_still_fitted(ratio):
    expected = np.full((2, 1), 1e9)
    found = fit_indices(expected * [[1], [ratio]], expected, np.eye(1), FIRST_YEAR_ONLY)
    assert found.shrunk[1] == pytest.approx(np.log(ratio), abs=1e-3)
