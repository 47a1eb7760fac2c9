"""Autoregressions, and the curves that they drive, against textbook formulas."""

import numpy as np
import pytest
from known_answers import assert_drawn_from
from scipy import optimize, stats

from popmodel import InputError
from popmodel.curves import (
    AR1,
    Components,
    CurveModel,
    Dynamics,
    fit_ar1,
    fit_curve_model,
    fit_process,
    fit_random_walk,
)

SHAPES = np.array([[1.0, 2.0, 0.0], [0.0, -1.0, 3.0]])
SCORES = np.array([[9, 9], [0, 0], [4, -2]])
COMPONENTS = Components(np.array([5.0, 6.0, 7.0]), SHAPES, SCORES, np.ones(2))
SERIES = AR1(1, 0.5, 2, last=4), AR1(-3, 1, 0.5, last=-2)
CURVES = CurveModel(np.array([1980, 1990, 2000]), COMPONENTS, SERIES)


def autoregression(constant, phi, sigma, length, seed=0):
    values = [0.0]
    for shock in np.random.default_rng(seed).standard_normal(length - 1):
        values.append(constant + phi * values[-1] + sigma * shock)
    return np.array(values)


def test_an_autoregression_by_hand():
    values = AR1(constant=1, phi=0.5, sigma=2, last=4).run(np.array([1, -3]))
    assert values.tolist() == [1 + 2 + 2, 1 + 2.5 - 6]


@pytest.mark.parametrize("phi", [-0.97, -0.4, 0.03, 0.33, 0.62, 0.78, 0.99])
def test_without_gaps_the_fit_is_least_squares(phi):
    values = autoregression(1, phi, 2, 200)
    line = stats.linregress(values[:-1], values[1:])
    residuals = values[1:] - line.intercept - line.slope * values[:-1]
    fit = fit_ar1(range(200), values)
    assert [fit.constant, fit.phi] == pytest.approx([line.intercept, line.slope], abs=1e-5)
    assert fit.sigma == pytest.approx(residuals.std(ddof=2))
    assert fit.last == values[-1]


@pytest.mark.parametrize(("phi", "gaps"), [(0.8, [2, 3, 7]), (-0.7, [1, 2, 5]), (0.97, [1, 4])])
def test_across_gaps_the_fit_maximises_the_likelihood(phi, gaps):
    years = np.tile(gaps, 15).cumsum()
    values = autoregression(1, phi, 2, 200)[years]
    steps = np.diff(years)

    def minus_log_likelihood(parameters):
        mean, coefficient, sigma = parameters
        centre = mean + coefficient**steps * (values[:-1] - mean)
        variance = sigma**2 * (1 - coefficient ** (2 * steps)) / (1 - coefficient**2)
        return (np.log(variance) + (values[1:] - centre) ** 2 / variance).sum()

    start = [1 / (1 - phi), phi, 2]
    best = optimize.minimize(minus_log_likelihood, start, method="Nelder-Mead", tol=1e-8)
    mean, coefficient, sigma = best.x
    unbiased = sigma * np.sqrt(len(steps) / (len(steps) - 2))
    fit = fit_ar1(years, values)
    expected = [mean * (1 - coefficient), coefficient, unbiased]
    assert [fit.constant, fit.phi, fit.sigma] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("growth", "phi"), [(1.2, 1), (-1.2, -1)])
def test_the_coefficient_is_held_between_minus_one_and_one(growth, phi):
    assert fit_ar1(range(12), growth ** np.arange(12)).phi == phi


def test_a_series_never_seen_in_consecutive_years_is_not_taken_to_swing():
    years = np.arange(0, 120, 3)
    assert fit_ar1(years, autoregression(0, -0.95, 1, 120)[years]).phi == pytest.approx(0, abs=1e-2)


def test_a_constant_series_has_no_shocks():
    assert fit_ar1(range(4), [2, 2, 2, 2]).run(np.ones(3)) == pytest.approx(2)


def test_a_random_walk_by_hand():
    # The drift is 14 / 7 = 2, so the three changes miss it by 1, -4 and 3.
    fit = fit_random_walk([2000, 2001, 2005, 2007], [1, 4, 8, 15])
    sigma = np.sqrt((1 / 1 + 16 / 4 + 9 / 2) / 2)
    assert [fit.constant, fit.phi, fit.sigma, fit.last] == pytest.approx([2, 1, sigma, 15])


@pytest.mark.parametrize("years", [[1, 2, 3], [1, 2, 2, 3]])
def test_a_series_needs_four_different_years(years):
    with pytest.raises(InputError, match="time series needs"):
        fit_random_walk(years, np.arange(len(years)))


def test_the_central_curve_follows_each_scores_expectation():
    ahead = np.array([0, 1, 4])
    scores = np.column_stack([2 + (4 - 2) * 0.5**ahead, -2 - 3 * ahead])
    assert CURVES.curves(2000 + ahead) == pytest.approx(([5, 6, 7] + scores @ SHAPES)[:, None])
    with pytest.raises(InputError, match="from 2000"):
        CURVES.curves([1999, 2001])


def test_curves_spread_as_a_sum_of_independent_scores():
    curves = CURVES.curves([2000, 2004], paths=20_000, seed=0)
    variances = [2**2 * (1 - 0.5**8) / (1 - 0.5**2), 0.5**2 * 4]
    assert curves[0].std(axis=0) == pytest.approx(0)
    assert np.cov(curves[1].T) == pytest.approx(SHAPES.T * variances @ SHAPES, rel=0.04, abs=0.15)


def test_each_path_of_an_unsure_series_keeps_one_scale():
    unsure = fit_process([], [], Dynamics(((1, 0),), noise=0, scale=2, prior_weight=3))
    model = CurveModel(np.array([2000]), COMPONENTS, (unsure, AR1(0, 0, 2, 0)))
    scores = model.scores([2001, 2002], paths=10_000, seed=0)
    assert_drawn_from(scores[0, :, 0], stats.t(3, scale=2))
    assert_drawn_from(scores[0, :, 1], stats.norm(scale=2))
    # Two years share their scale, so their mean square is F and not a mean of two F's.
    assert_drawn_from((scores[..., 0] ** 2).mean(axis=0) / 4, stats.f(2, 3))


def test_one_component_and_a_random_walk_carry_on_a_lee_carter_surface():
    ages = np.arange(20)
    index = np.array([0, -1, -3, -3.5, -6])
    surface = 0.1 * ages + np.outer(index, 1 + ages / 10)
    model = fit_curve_model(range(5), ages, surface, 1, fit_random_walk)
    assert model.curves([8])[0, 0] == pytest.approx(0.1 * ages - 12 * (1 + ages / 10))


def test_a_curve_model_has_four_components_unless_told():
    curves = np.random.default_rng(0).standard_normal((9, 12))
    assert len(fit_curve_model(range(9), range(12), curves).series) == 4
