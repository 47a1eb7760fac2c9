"""Known rates, found again from a history of random deaths, births and migrants."""

import known_answers as known
import made_up
import numpy as np
import pytest
from known_answers import AGES

from popmodel import fit_model, simulate
from popmodel.curves import Dynamics
from popmodel.forecast import Calibration, migration_history

FIRST_YEAR, BASE_YEAR, LAST_YEAR = 1975, 2005, 2015
PACE = -0.015
TOTAL_FERTILITY = 1.9
SCHEDULE = made_up.fertility_rates() / made_up.fertility_rates().sum()
# Settings that know the kind of each series, but neither fertility's level nor migration's.
WALK = Dynamics(((1, 0),), noise=20, retention=1)
SETTINGS = Calibration(
    migration=WALK,
    fertility=WALK,
    mortality=Dynamics(((1, 0.9999),), noise=1, retention=1),
    mortality_shape=WALK,
    fertility_shape=WALK,
    fixed_sex_gap=True,
    anchor_years=10,
    pandemic_doubt=0,
    pattern_years=30,
    pattern_fading=1,
)
MOVES = 0.02 * np.exp(-0.5 * ((AGES - 28) / 9) ** 2) * np.array([[1.0], [-0.4]])


def true_death_rates(year):
    return made_up.death_rates() * np.exp(PACE * (year - FIRST_YEAR))


def simulated_country(moves):
    """Each year's events are drawn here, with a constant hazard in each half of the year."""
    rng = np.random.default_rng(0)
    years = range(FIRST_YEAR, LAST_YEAR)
    people = np.rint(10 * made_up.exposure()).astype(int)
    population, death_rates, fertility, exposures = {FIRST_YEAR: people}, [], [], []
    for year in years:
        m = true_death_rates(year)
        survivors = rng.binomial(people, np.exp(-(m + np.c_[m[:, 1:], m[:, -1]]) / 2))
        following = np.c_[[0, 0], survivors[:, :-1]]
        women = (people[0] + following[0]) / 2
        births = rng.poisson(women * TOTAL_FERTILITY * SCHEDULE)
        newborns = rng.multinomial(births.sum(), [1 / 2.05, 1.05 / 2.05])
        following[:, 0] = rng.binomial(newborns, np.exp(-0.85 * m[:, 0]))
        following += np.sign(moves).astype(int) * rng.poisson(abs(moves) * following)
        exposure = np.maximum((people + following) / 2, 1)
        death_rates.append(rng.poisson(m * exposure) / exposure)
        fertility.append(births / np.maximum(women, 1))
        exposures.append(exposure)
        population[year + 1] = people = following
    return known.country(years, np.array(death_rates), fertility, np.array(exposures), population)


@pytest.fixture(scope="module", params=["calibrated", "thesis"])
def recovered(request):
    if request.param == "thesis":
        return fit_model(simulated_country(0 * MOVES), "thesis", base_year=BASE_YEAR)
    return fit_model(simulated_country(MOVES), base_year=BASE_YEAR, calibration=SETTINGS)


def test_death_rates_and_their_pace_are_recovered(recovered):
    now, later = recovered.death_rates([BASE_YEAR, LAST_YEAR])[:, 0, :, 65:90]
    assert now == pytest.approx(true_death_rates(BASE_YEAR)[:, 65:90], rel=0.03)
    assert np.log(later / now).mean() / 10 == pytest.approx(PACE, rel=0.15)


def test_fertility_is_recovered(recovered):
    rates = recovered.fertility_rates([LAST_YEAR])[0, 0]
    assert rates.sum() == pytest.approx(TOTAL_FERTILITY, rel=0.005)
    assert rates[17:] == pytest.approx(TOTAL_FERTILITY * SCHEDULE[17:], abs=0.003)


def test_migration_is_recovered_from_the_counts_alone():
    model = fit_model(simulated_country(MOVES), base_year=BASE_YEAR, calibration=SETTINGS)
    assert migration_history(model.dataset).method == "residual"
    # The simulation spreads infants' deaths over their first year, which the package does not.
    assert model.migration_rates(1)[0, 0, :, 2:70] == pytest.approx(MOVES[:, 2:70], abs=0.001)


def test_the_forecast_meets_the_population_that_followed(recovered):
    forecast = simulate(recovered, horizon=LAST_YEAR - BASE_YEAR, paths=1, sources="none")
    actual = recovered.dataset.values("population", LAST_YEAR)
    assert forecast.draws["total"][0, -1] == pytest.approx(actual.sum(), rel=0.003)
    assert forecast.pyramids[LAST_YEAR][0, :, :85] == pytest.approx(actual[:, :85], rel=0.015)
