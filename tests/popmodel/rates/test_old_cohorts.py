import made_up
import numpy as np
import pytest

from popmodel import InputError
from popmodel.rates import Triangles, extinct_cohorts, simulate_lifelines, survivor_ratio


def test_deaths_add_up_to_the_simulated_population():
    rng, years = np.random.default_rng(0), range(2000, 2012)
    lives = simulate_lifelines(rng.uniform(1990, 2012, 5000), lambda age: 0.3 * age, seed=rng)
    truth, deaths = lives.population(years, 10), lives.deaths(years, 10)
    assert (extinct_cohorts(deaths, truth[-1]) == truth).all()
    without = extinct_cohorts(deaths)
    assert (without[0] == truth[0]).all() and np.isnan(without[-3, :7]).all()


def test_the_survivor_ratio_is_exact_when_mortality_does_not_change():
    cohorts = np.random.default_rng(0).uniform(1, 3, 130)
    survivors = made_up.exposure()[0]
    population = np.array([cohorts[year + 110 - made_up.AGES] * survivors for year in range(13)])
    losses = population[:-1] - np.pad(population[1:, 1:], ((0, 0), (0, 1)))
    deaths = Triangles(0 * losses, losses)
    assert survivor_ratio(deaths, 85) == pytest.approx(population[-1, 85:])
    assert survivor_ratio(deaths, 90, total=12_345).sum() == pytest.approx(12_345)


def test_danish_exposures_come_back_from_danish_deaths(denmark):
    deaths, exposure = denmark
    population = extinct_cohorts(deaths)
    rows, old = slice(1950 - 1835, 1990 - 1835), slice(85, 96)
    means = (population[:-1] + population[1:]) / 2 + (deaths.lower - deaths.upper) / 6
    assert means[rows, old] == pytest.approx(exposure.squares[rows, old], rel=0.02)

    until_1990 = Triangles(deaths.lower[: rows.stop], deaths.upper[: rows.stop])
    truth = population[rows.stop, 90:]
    estimate = survivor_ratio(until_1990, 90, truth.sum())
    assert abs(estimate - truth).sum() / 2 < 0.02 * truth.sum()


def test_too_few_years_or_too_many_people():
    with pytest.raises(InputError, match="10 consecutive years"):
        survivor_ratio(Triangles.from_squares(np.ones((9, 111))))
    with pytest.raises(InputError, match="cannot account for 5 people"):
        survivor_ratio(Triangles.from_squares(np.zeros((10, 111))), total=5)
