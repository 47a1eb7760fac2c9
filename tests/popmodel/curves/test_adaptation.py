"""A series' own noise and level, against scipy's multivariate t and against simulated series."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from known_answers import prior_covariance, simulated_series
from scipy import stats

from popmodel.curves import Dynamics, fit_process
from popmodel.curves.process import adapt_dynamics

PRIOR = Dynamics(((1, 0.7),), 0.3, retention=0.6, mean=2, scale=0.1, prior_weight=100)
YEARS = np.arange(40)


def adapted(values):
    return adapt_dynamics(YEARS, values, PRIOR, np.ones(40, int))


def histories(dynamics):
    return simulated_series(dynamics, 40, 15, np.random.default_rng(0)).T


def test_the_variances_are_posterior_means_of_their_logarithms():
    values = np.array([2.9, 2.4, 3.1, 2.7])
    averages = np.kron(np.eye(4), [0.5, 0.5])
    weights, logs = [], []
    for level_step, noise_step in product(np.linspace(-3, 3, 9), repeat=2):
        level, noise = 0.02 * np.exp(3.5 * level_step), 0.3 * np.exp(2 * noise_step)
        # A constant part adds up, through the autoregression, to itself over 1 - retention.
        yearly = prior_covariance(replace(PRIOR, noise=noise), 8) + level / 0.4**2
        shape = 0.1**2 * averages @ yearly @ averages.T
        likelihood = stats.multivariate_t(np.full(4, 2), shape, df=0.5).pdf(values)
        weights.append(likelihood * stats.norm.pdf([level_step, noise_step]).prod())
        own_variance = (0.5 + (values - 2) @ np.linalg.inv(shape) @ (values - 2)) / 4.5
        logs.append(np.log([level, noise * own_variance]))
    level, noise = np.exp(np.average(logs, axis=0, weights=weights))

    found = adapt_dynamics(np.array([2, 4, 6, 8]), values, PRIOR, np.full(4, 2))
    assert np.ravel(found.parts) == pytest.approx([1, 0.7, level, 1])
    assert found.noise == pytest.approx(noise)
    assert replace(found, parts=PRIOR.parts, noise=PRIOR.noise) == PRIOR


@pytest.mark.parametrize("noise", [2, 20, 300])
def test_the_true_noise_is_recovered(noise):
    found = [adapted(values).noise for values in histories(replace(PRIOR, noise=noise))]
    assert np.median(found) == pytest.approx(noise, rel=0.35)


@pytest.mark.parametrize("own_mean", [2, 5, -1])
def test_a_series_keeps_a_level_that_it_has_long_held(own_mean):
    ends = [
        fit_process(YEARS, values, adapted(values)).forecast(60)[0][-1]
        for values in histories(replace(PRIOR, mean=own_mean))
    ]
    assert np.mean(ends) == pytest.approx(own_mean, abs=0.1)
    assert own_mean != 2 or np.std(ends) < 0.05  # and a run of luck is not taken for one


def test_one_outlier_counts_as_noise_but_does_not_hide_a_steady_level():
    values = np.random.default_rng(0).normal(1.5, 0.002, 40) - 5 * (YEARS == 20)
    lengths = np.ones(40, int)
    guarded = adapt_dynamics(YEARS, values, replace(PRIOR, outlier=4), lengths)
    assert guarded.noise == adapted(values).noise
    assert fit_process(YEARS, values, guarded).forecast(30)[0][-1] == pytest.approx(1.5, abs=0.1)


def test_without_data_nothing_changes():
    assert adapt_dynamics(YEARS[:0], np.empty(0), PRIOR, YEARS[:0]) == PRIOR
