"""Shrinkage, against direct optimisation, draws from the prior, and its two limits."""

import numpy as np
import pytest
from scipy.optimize import minimize

from popmodel.rates.relational import Schedule, borrowed_share, shrink_rates, smooth_correlation

X = np.arange(12)
STANDARD = Schedule(-5 + 0.3 * X, 0.2 * smooth_correlation(X, 4) + 0.01 * np.eye(len(X)))
EVERY_CELL = np.ones(len(X), bool)


@pytest.mark.parametrize("groups", [X, np.minimum(X, 8), X // 3])
def test_the_mode_is_that_of_a_general_optimiser(groups):
    exposure = np.linspace(200, 10, len(X))
    events = np.random.default_rng(0).poisson(2 * exposure * STANDARD.rates)
    precision = np.linalg.inv(STANDARD.covariance)

    def loss(log_rates):
        expected = np.bincount(groups, exposure * np.exp(log_rates))
        departure = log_rates - STANDARD.log_rates
        log_likelihood = np.bincount(groups, events) @ np.log(expected) - expected.sum()
        return departure @ precision @ departure / 2 - log_likelihood

    best = minimize(loss, STANDARD.log_rates).x
    found = shrink_rates(events, exposure, STANDARD, groups)
    assert found.log_rates == pytest.approx(best, abs=1e-3)


def test_the_covariance_is_the_inverse_of_the_curvature():
    exposure = np.full(len(X), 100.0)
    found = shrink_rates(X, exposure, STANDARD)
    curvature = np.linalg.inv(STANDARD.covariance) + np.diag(exposure * found.rates)
    assert found.covariance == pytest.approx(np.linalg.inv(curvature), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("people", [10, 1000])
def test_intervals_hold_rates_drawn_from_the_prior(people):
    rng = np.random.default_rng(1)
    exposure = np.full(len(X), float(people))
    scores = []
    for truth in rng.multivariate_normal(STANDARD.log_rates, STANDARD.covariance, 400):
        found = shrink_rates(rng.poisson(exposure * np.exp(truth)), exposure, STANDARD)
        scores.append((truth - found.log_rates) / np.sqrt(found.covariance.diagonal()))
    assert np.mean(np.abs(scores) < 1.645) == pytest.approx(0.9, abs=0.03)


def test_large_counts_decide_however_far_they_are_from_the_standard():
    rates = STANDARD.rates * np.exp(3 * np.cos(X))
    exposure = np.full(len(X), 1e11)
    found = shrink_rates(rates * exposure, exposure, STANDARD)
    assert found.rates == pytest.approx(rates, rel=1e-4)
    assert borrowed_share(STANDARD, found, EVERY_CELL) < 1e-4


def test_without_counts_everything_is_borrowed():
    found = shrink_rates(np.zeros(len(X)), np.zeros(len(X)), STANDARD)
    assert found.rates == pytest.approx(STANDARD.rates)
    assert borrowed_share(STANDARD, found, EVERY_CELL) == pytest.approx(1)


def test_a_death_without_exposure_still_counts():
    """The likelihood is then exp(f), which moves a normal's mean by its covariance."""
    found = shrink_rates(1.0 * (X == 5), np.zeros(len(X)), STANDARD)
    assert found.log_rates == pytest.approx(STANDARD.log_rates + STANDARD.covariance[5], abs=1e-4)
