import numpy as np
import pytest
from scipy import optimize, special, stats

from popmodel import InputError
from popmodel.branching import renewal_function

ERLANG = stats.gamma(2).cdf


def erlang_renewals(t):
    return 3 / 4 + t / 2 + np.exp(-2 * t) / 4


def worst_error(method, step):
    found = renewal_function(ERLANG, step, 10, method=method)
    return abs(found.values - erlang_renewals(found.times)).max()


def test_xies_scheme_is_of_second_order():
    assert np.log2(worst_error("xie", 0.1) / worst_error("xie", 0.05)) == pytest.approx(2, abs=0.05)


def test_xies_scheme_is_the_midpoint_rule_written_out():
    def kernel(t):
        return 0.2 + 1.1 * ERLANG(t)

    U = [1 / 0.8]
    for n in range(1, 9):
        middles = kernel(0.5 * (n - np.arange(1, n + 1) + 0.5))
        known = 1 + kernel(0.5 * n) * U[0] + middles[:-1] @ np.diff(U) - middles[-1] * U[-1]
        U.append(known / (1 - middles[-1]))
    assert renewal_function(kernel, 0.5, 4, method="xie").values == pytest.approx(U)


def test_xies_scheme_gives_a_published_table():
    """Tijms, A First Course in Stochastic Models, Table 8.1.1: Weibull, mean 1, variance 1/4."""
    shape = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1.25, 1, 5
    )
    gaps = stats.weibull_min(shape, scale=1 / special.gamma(1 + 1 / shape))
    found = renewal_function(gaps.cdf, 0.02, 1, method="xie")([0.2, 0.4, 0.6, 0.8, 1]) - 1
    assert found == pytest.approx([0.0261, 0.1087, 0.2422, 0.4141, 0.6091], abs=1e-4)


def test_bartholomews_approximation_is_exact_for_exponential_gaps():
    found = renewal_function(stats.expon(scale=4).cdf, 0.01, 30, method="bartholomew")
    assert found.values == pytest.approx(1 + found.times / 4, abs=1e-4)


def test_bartholomews_approximation_for_uniform_gaps_is_its_integral():
    # The density is 1 + t^2 / (t - t^2 / 2) up to time 1, and 2 afterwards.
    found = renewal_function(stats.uniform.cdf, 0.001, 3, method="bartholomew")
    assert found([1, 3]) == pytest.approx(4 * np.log(2) + np.array([0, 4]), abs=1e-5)


@pytest.mark.parametrize("method", ["xie", "bartholomew"])
def test_at_time_zero_there_is_one_renewal(method):
    assert renewal_function(ERLANG, 1, 0, method=method).values == pytest.approx([1])


@pytest.mark.parametrize(
    ("method", "kernel", "words"),
    [
        ("from", ERLANG, "no method"),
        ("xie", stats.gamma(2).pdf, "not its density"),
        ("xie", lambda t: 3 * t, "shorter step"),
        ("bartholomew", lambda t: 1.5 * ERLANG(t), "at most 1"),
        ("bartholomew", lambda t: 0.5 + ERLANG(t) / 2, "rises from 0"),
        ("bartholomew", lambda t: t > 0.1, "several steps"),
    ],
)
def test_bad_input_is_refused(method, kernel, words):
    with pytest.raises(InputError, match=words):
        renewal_function(kernel, 1, 10, method=method)
