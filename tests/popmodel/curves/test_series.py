from functools import partial

import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg

from popmodel import InputError
from popmodel.curves import AR1, Dynamics, fit_ar1, fit_arima, fit_process, fit_random_walk


def history(model, length, seed=0):
    return model.run(np.random.default_rng(seed).standard_normal(length))


@pytest.mark.parametrize("phi", [-0.6, 0.2, 0.9])
def test_yearly_data_agree_with_statsmodels(phi):
    values = history(AR1(1, phi, 2, 0), 60)
    theirs, ours = AutoReg(values, 1).fit(), fit_ar1(range(60), values)
    assert [ours.constant, ours.phi] == pytest.approx(theirs.params, abs=1e-6)
    assert ours.sigma**2 == pytest.approx(theirs.sigma2 * 59 / 57)
    assert ours.run(np.zeros(5)) == pytest.approx(theirs.forecast(5), abs=1e-5)


def test_sparse_observations_give_the_yearly_parameters():
    values = history(AR1(1, 0.9, 2, 10), 40_000)
    years = np.random.default_rng(1).choice([3, 10], 5000).cumsum()
    fit = fit_ar1(years, values[years])
    assert [fit.constant, fit.phi, fit.sigma] == pytest.approx([1, 0.9, 2], rel=0.06)


def test_an_explosive_series_is_held_to_a_random_walk():
    values = 1.1 ** np.arange(20)
    fit = fit_ar1(range(20), values)
    assert (fit.phi, fit.constant) == (1, pytest.approx(np.diff(values).mean()))


def test_the_spread_grows_as_the_formula_says():
    paths = AR1(0, 0.8, 2, 5).run(np.random.default_rng(0).standard_normal((6, 50_000)))
    assert paths[-1].var() == pytest.approx(4 * (1 - 0.8**12) / (1 - 0.8**2), rel=0.03)


def test_too_short_a_series_is_refused():
    with pytest.raises(InputError, match="needs 4 years"):
        fit_ar1([1, 2, 3], [0, 1, 2])


def test_a_random_walk_seen_at_irregular_times():
    values = history(AR1(0.3, 1, 2, 0), 40_000)
    years = np.random.default_rng(1).choice([1, 10], 5000).cumsum()
    fit = fit_random_walk(years, values[years])
    assert [fit.constant, fit.phi, fit.sigma] == pytest.approx([0.3, 1, 2], rel=0.08)


def test_arima_110_is_an_ar1_in_the_changes():
    values = 50 + history(AR1(0.2, 0.6, 1, 0), 600).cumsum()
    changes, arima = fit_ar1(range(599), np.diff(values)), fit_arima(range(600), values)
    shocks = np.random.default_rng(2).standard_normal((10, 3))
    assert arima.converged
    assert arima.run(shocks) == pytest.approx(values[-1] + changes.run(shocks).cumsum(0), abs=0.1)


@pytest.mark.parametrize("order", [(1, 1, 0), (0, 1, 1), (2, 0, 0)])
def test_arima_across_gaps_has_statsmodels_forecast_variance(order):
    years = np.array([*range(30), 33, 40, 50])
    arima = fit_arima(years, history(AR1(0.2, 0.6, 1, 0), 51).cumsum()[years], order)
    loadings = arima.run(np.eye(6)) - arima.run(np.zeros((6, 1)))
    theirs = arima.results.get_forecast(6).var_pred_mean * arima.scale**2
    assert (loadings**2).sum(axis=1) == pytest.approx(theirs, rel=1e-6)


FITS = [
    fit_ar1,
    fit_random_walk,
    fit_arima,
    partial(fit_process, dynamics=Dynamics(((1, 0.5),), 1)),
]


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("shape", [(3, 3, 3), (4, 2, 5)])
def test_paths_on_two_axes_run_as_they_would_alone(fit, shape):
    series = fit(range(30), history(AR1(0.2, 0.6, 1, 0), 30))
    shocks = np.random.default_rng(1).standard_normal(shape)
    assert series.run(shocks) == pytest.approx(np.apply_along_axis(series.run, 0, shocks))


@pytest.mark.parametrize("fit", FITS)
def test_a_table_is_not_taken_for_a_series(fit):
    with pytest.raises(InputError, match="one row of values"):
        fit(range(5), np.arange(5.0)[:, None])
