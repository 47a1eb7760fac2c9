from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

from popmodel import InputError
from popmodel.curves import Dynamics, fit_process
from popmodel.curves.series import Antithetic, draw_shocks

WALK = Dynamics(((1, 0),), noise=0, retention=1)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (0, 0.8), (0.5, 0), (0.5, 0.8), (0.7, 0.7)])
def test_the_covariance_is_that_of_an_ar2(a, b):
    expected = arma_acovf([1, -a - b, a * b], [1], nobs=6, sigma2=1 - b**2)
    assert Dynamics(((1, b),), 0, a).covariance(6)[0] == pytest.approx(expected)


def test_a_random_walk_with_gaps_has_its_textbook_forecast():
    process = fit_process([2000, 2001, 2005, 2014], [3, 4, 2, 5], WALK)
    centre, covariance = process.forecast(4)
    variance = (1 / 1 + 4 / 4 + 9 / 9) / 3
    assert process.freedom == 3 and centre == pytest.approx(5, abs=1e-6)
    assert np.diag(covariance) == pytest.approx(variance * np.arange(1, 5), rel=1e-4)


def test_a_ten_year_mean_says_more_about_the_level_than_one_year():
    lasting = Dynamics(((1, 0.999999),), noise=10, scale=1, prior_weight=5)
    for length, weight in ((1, 1 / 11), (10, 1 / 2)):
        process = fit_process([2000], [1], lasting, lengths=length)
        assert process.forecast(1)[0] == pytest.approx(weight, rel=1e-3)


@pytest.mark.slow
def test_short_series_still_get_intervals_that_hold():
    rng, held = np.random.default_rng(0), []
    for _ in range(1500):
        walk = rng.lognormal() * rng.standard_normal(8).cumsum()
        process = fit_process(range(5), walk[:5], WALK)
        centre, covariance = process.forecast(3)
        bound = stats.t.ppf(0.95, process.freedom) * np.sqrt(covariance[-1, -1])
        held.append(abs(walk[-1] - centre[-1]) < bound)
    assert np.mean(held) == pytest.approx(0.9, abs=0.025)


def test_simulated_paths_follow_students_t():
    process = fit_process(range(5), [0, 1, 0, 2, 1], WALK)
    ends = process.run(draw_shocks([process], 3, 20_000, 1)[..., 0])[-1]
    assert stats.kstest(ends, stats.t(4, 1, process.scale * np.sqrt(3)).cdf).pvalue > 0.01


def test_an_outlier_or_a_doubted_value_is_not_carried_forward():
    values = np.append(np.random.default_rng(2).normal(0, 0.1, 30).cumsum(), 20)
    plain = fit_process(range(31), values, WALK)
    robust = fit_process(range(31), values, replace(WALK, outlier=3))
    doubted = fit_process(range(31), values, WALK, doubt=100 * (values == 20))
    assert plain.forecast(1)[0] == pytest.approx(20, abs=1e-3)
    for process in (robust, doubted):
        assert process.forecast(1)[0] == pytest.approx(values[-2], abs=0.1)


def test_without_data_the_prior_remains():
    prior = Dynamics(((1, 0.5),), noise=0, mean=3, scale=2, prior_weight=4)
    centre, covariance = fit_process([], [], prior).forecast(2)
    assert centre.tolist() == [3, 3] and covariance == pytest.approx(np.array([[4, 2], [2, 4]]))
    with pytest.raises(InputError, match="more values"):
        fit_process([2000], [1], WALK)
    with pytest.raises(InputError, match="rising years"):
        fit_process([2001, 2000], [1, 2], WALK)


def covariance_by_summing_shocks(a, b, years):
    """From the response to one shock, long after it has died away."""
    response = lfilter([1], [1, -a], lfilter([np.sqrt(1 - b**2)], [1, -b], np.eye(1, 40_000)[0]))
    return [response[lag:] @ response[: len(response) - lag] for lag in range(years)]


@pytest.mark.parametrize("a", [0, 1e-17, 0.3, 0.8, -0.6, 0.999])
@pytest.mark.parametrize("apart", [0, 1e-16, -1e-15, 1e-12, 1e-8, -1e-4])
def test_nearly_equal_roots_lose_no_precision(a, apart):
    expected = covariance_by_summing_shocks(a, a + apart, 30)
    found = Dynamics(((1, a + apart),), 0, a).covariance(30)[0]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("short_by", [1e-6, 1e-9])
def test_a_retention_near_1_forecasts_like_a_random_walk(short_by):
    nearly = replace(WALK, retention=1 - short_by)
    process = fit_process([2000, 2001, 2005], [3, 4, 2], nearly)
    centre, covariance = process.forecast(4)
    assert centre == pytest.approx(2, rel=1e-4)
    assert np.diag(covariance) / process.scale**2 == pytest.approx([1, 2, 3, 4], rel=1e-4)


def test_close_to_the_limit_of_retention_a_correlated_part_keeps_its_precision():
    process = fit_process([0, 1, 2], [3, 4, 2], Dynamics(((1, 0.8),), 0, retention=1 - 1e-10))
    # An AR(2) with the roots 1 and 0.8 answers a shock of variance 1 - 0.8^2 with 1, 1.8, 2.44.
    expected = 0.36 * np.cumsum(np.square([1, 1.8, 2.44]))
    assert np.diag(process.forecast(3)[1]) / process.scale**2 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"retention": 1 - 1e-15}, "make it exactly 1"),
        ({"retention": 1.01}, "retention must be above -1 and at most 1, not 1.01"),
        ({"retention": -1}, "retention must be"),
        ({"retention": np.nan}, "retention must be"),
        ({"parts": ((1, 1.2),)}, "coefficient must be from -1 to 1"),
        ({"parts": ((-1, 0),)}, "variance must be"),
        ({"parts": ((0, 0),)}, "need some noise"),
        ({"parts": ((1, 1),)}, "need some noise"),
        ({"noise": -1}, "noise must be"),
        ({"scale": np.inf}, "scale must be"),
        ({"prior_weight": -1}, "prior_weight must be"),
        ({"mean": np.nan}, "mean must be"),
        ({"drift": np.nan}, "drift must be"),
        ({"outlier": 0}, "outlier must be"),
    ],
)
def test_impossible_dynamics_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(WALK, **change)


def test_noise_alone_or_about_a_fixed_level_is_allowed():
    assert Dynamics((), noise=2).covariance(2).tolist() == [[2, 0], [0, 2]]
    assert Dynamics(((3, 1),), noise=2).covariance(2).tolist() == [[5, 3], [3, 5]]


def test_a_scale_of_zero_gives_the_central_path():
    certain = Dynamics(((1, 0),), noise=0, mean=3, prior_weight=4)
    assert fit_process([], [], certain).run(np.ones(2)).tolist() == [3, 3]


@pytest.mark.parametrize("option", [{"lengths": 0}, {"lengths": [1, 1]}, {"doubt": np.nan}])
def test_impossible_lengths_and_errors_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        fit_process([1, 2, 3], [0, 1, 0], WALK, **option)


def test_a_path_keeps_its_scale_for_a_generation_and_no_scale_is_wild():
    process = fit_process(range(5), [0, 1, 0, 2, 1], WALK)
    shocks = draw_shocks([process], 60, 20_000, 1)[..., 0]
    sizes = np.log(shocks.reshape(4, 15, -1).std(axis=1))
    correlations = np.corrcoef(sizes)
    assert correlations[0, 1] > 0.7 and abs(correlations[1, 2]) < 0.03
    assert np.abs(shocks).max() < 17  # in a million values of t with 4 degrees, it would be 40
    assert np.quantile(np.abs(shocks), 0.9) == pytest.approx(stats.t.ppf(0.95, 4), rel=0.02)
    assert (draw_shocks([process], 40, 20_000, 1)[..., 0] == shocks[:40]).all()


@pytest.mark.parametrize("paths", [1, 7, 20_000])
def test_antithetic_shocks_are_independent_ones_and_their_opposites(paths):
    walk = fit_process([2000, 2001, 2002], [5, 7, 5], Dynamics(((1, 0),), noise=0, retention=1))
    shocks = draw_shocks([walk, walk], 40, paths, Antithetic(np.random.PCG64(4)))
    half = (paths + 1) // 2
    assert shocks.shape == (40, paths, 2)
    np.testing.assert_array_equal(shocks[:, :half], draw_shocks([walk, walk], 40, half, 4))
    np.testing.assert_array_equal(shocks[:, half:], -shocks[:, : paths - half])
