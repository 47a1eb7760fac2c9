import made_up
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

from popmodel import InputError
from popmodel.rates import Kannisto, complete_death_rates, fit_kannisto

OLD = np.arange(80, 111)


def test_the_fit_is_the_poisson_maximum():
    exposure = made_up.exposure()[0, OLD] / 20
    deaths = np.random.default_rng(0).poisson(exposure * Kannisto(0.05, 0.11).rates(OLD))

    def loss(parameters):
        return -poisson.logpmf(deaths, exposure * Kannisto(*parameters).rates(OLD)).sum()

    best = minimize(loss, [0.05, 0.1], method="Nelder-Mead", options={"xatol": 1e-9}).x
    law = fit_kannisto(OLD, deaths, exposure)
    assert [law.a, law.b] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("open_age", [80, 85, 100, 110])
def test_a_logistic_tail_is_recovered_from_any_open_age(open_age):
    counts = [made_up.closed_at(c, open_age) for c in (made_up.deaths(), made_up.exposure())]
    assert complete_death_rates(*counts).rates == pytest.approx(made_up.death_rates(), rel=5e-3)


@pytest.mark.parametrize(("scale", "from_age"), [(1, 95), (0.01, 80)])
def test_the_law_takes_over_where_deaths_are_few(scale, from_age):
    completed = complete_death_rates(scale * made_up.deaths(), scale * made_up.exposure())
    assert completed.from_age == from_age


def test_no_old_deaths_is_an_error():
    with pytest.raises(InputError, match="from age 80"):
        complete_death_rates(made_up.deaths() * (made_up.AGES < 80), made_up.exposure())


def test_the_open_groups_rate_corrects_a_slope_that_changes_at_80():
    truth = made_up.death_rates()
    truth[:, 80:] = [Kannisto(level, 0.14).rates(OLD) for level in (0.05, 0.08)]
    exposure = 1e5 * np.exp(-truth.cumsum(axis=1) + truth / 2 - 0.03 * made_up.AGES)
    counts = [made_up.closed_at(values, 80) for values in (truth * exposure, exposure)]
    assert complete_death_rates(*counts, growth=0.03).rates == pytest.approx(truth, rel=0.01)
