"""A fit says what it borrowed, and when it should not be believed."""

import re
from dataclasses import replace
from types import SimpleNamespace

import known_answers as known
import made_up
import numpy as np
import pytest

from popmodel import fit_model
from popmodel.curves import Dynamics, fit_process
from popmodel.forecast.models.calibrated.model import described, shocks_in, strangeness_of, surprise
from popmodel.forecast.models.calibrated.priors import Traits

YEARS = range(2000, 2016)
FERTILITY = 1.25 * made_up.fertility_rates()  # enough to give the infants that there are
USUAL = Traits(population=5e6, total_fertility=1.6, life_expectancy=78, migration=0.003)


def country(size=1.0, **last_year):
    """Steady rates and recorded flows, with any quantity multiplied in its last year."""
    people = size * made_up.exposure()
    count = len(YEARS)
    flows = {"immigrants": 0.004, "emigrants": 0.002}
    dataset = known.country(
        YEARS,
        np.tile(made_up.death_rates(), (count, 1, 1)),
        np.tile(FERTILITY, (count, 1)),
        people,
        {2016: np.rint(people)},
        **{name: dict.fromkeys(YEARS, rate * people) for name, rate in flows.items()},
    )
    arrays = dataset.arrays.copy(deep=True)
    for quantity, factor in last_year.items():
        arrays[quantity].loc[2015] *= factor
    return replace(dataset, arrays=arrays)


def strangeness(traits=USUAL, population=None, years=YEARS, closed=False):
    population = made_up.exposure() if population is None else population
    history = SimpleNamespace(population=population, death_years=YEARS, birth_years=years)
    return strangeness_of(traits, history, closed)


def test_an_ordinary_country_gets_no_note_and_no_warning():
    model = fit_model(country())
    assert model.notes == model.warnings == ()


def test_a_small_place_is_told_how_much_it_borrowed_and_from_where():
    shares = []
    for size in (5e-5, 2e-4):
        dataset = country(size)
        mortality, fertility = fit_model(dataset).notes
        deaths = sum(dataset.values("deaths", year).sum() for year in YEARS)
        births = 16 * size * made_up.exposure()[0] @ FERTILITY
        assert f"rests on {deaths:,.0f} deaths in 2000-2015" in mortality
        assert f"rests on {births:,.0f} births in 2000-2015" in fertility
        assert "borrowed from a standard schedule" in mortality
        shares.append([int(re.search(r"(\d+)%", note)[1]) for note in (mortality, fertility)])
    assert (np.diff(shares, axis=0) < 0).all()


def test_a_place_with_no_history_of_migration_is_told_so_unless_it_is_closed():
    dataset = known.steady_country(YEARS)
    (note,) = fit_model(dataset).notes
    assert "no past migration" in note and not fit_model(dataset, migration="none").notes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"deaths": 1.3}, r"In 2015 the deaths are 30% above .* passing shock"),
        ({"deaths": 1.09}, r"mortality, to 2015, is \d+ standard deviations above"),
        ({"fertility_rate": 0.85}, r"fertility, to 2015, is \d+ standard deviations below"),
        ({"immigrants": 10}, r"net migration, to 2016, is \d+ standard deviations above"),
    ],
)
def test_a_shock_in_the_last_year_gets_a_warning(change, words):
    (warning,) = fit_model(country(**change)).warnings
    assert re.search(words, warning)


def test_the_same_change_in_a_village_is_only_chance():
    warnings = fit_model(country(1e-4, deaths=1.3, fertility_rate=0.8)).warnings
    assert not any("standard deviations" in warning for warning in warnings)


def test_a_surprise_is_the_last_step_of_a_random_walk_over_its_spread():
    walk = Dynamics(((1, 0),), 0, 1, scale=2, prior_weight=1e12, outlier=2)
    process = fit_process([1, 2, 3, 7], [5, 6, 5, -15], walk)
    assert surprise(process) == pytest.approx(-20 / 4, rel=1e-4)
    assert surprise(process, error=3) == pytest.approx(-20 / 5, rel=1e-4)
    assert surprise(fit_process([1, 2], [0, 3], walk)) == pytest.approx(1.5, rel=1e-4)
    assert surprise(fit_process([1], [5], walk)) == 0


def test_a_shock_is_over_four_standard_deviations_or_a_year_of_the_pandemic():
    assert not shocks_in({"mortality": (2019, 3.9), "fertility": (2020, -3.9)})
    assert len(shocks_in({"mortality": (2023, 4.1), "fertility": (2020, -4.1)})) == 2
    for year in (2020, 2021, 2022):
        assert "COVID-19" in shocks_in({"mortality": (year, 0)})[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"population": 800}, "population is 800"),
        ({"population": 2e9}, "population is 2,000,000,000"),
        ({"total_fertility": 0.7}, "total fertility is 0.70"),
        ({"total_fertility": 9.5}, "total fertility is 9.50"),
        ({"life_expectancy": 25}, "life expectancy is 25.0"),
        ({"life_expectancy": 90}, "life expectancy is 90.0"),
        ({"migration": 0.05}, "about 5% of the population"),
    ],
)
def test_a_place_unlike_those_tested_gets_a_warning(change, words):
    (warning,) = strangeness(replace(USUAL, **change))
    assert words in warning


@pytest.mark.parametrize(
    ("who", "odds", "words"),
    [(np.s_[:, 65:], 1, "65 and over"), (np.s_[:, 18:25], 1, "18 to 24"), (np.s_[1], 4, "of men")],
)
def test_so_does_an_odd_pyramid(who, odds, words):
    population = made_up.exposure()
    population[who] = 0
    population[who] = odds * population.sum() / population[who].size
    assert any(
        f"{words} is {odds / (1 + odds):.0%}" in warning
        for warning in strangeness(population=population)
    )


def test_so_does_a_short_history_but_not_migration_in_a_closed_place():
    assert "only 9 years" in strangeness(years=range(2007, 2016))[0]
    assert not strangeness(years=range(2002, 2016))
    assert not strangeness(replace(USUAL, migration=0.05), closed=True)


def test_the_shares_are_of_exactly_the_ages_named():
    found = list(described(USUAL, np.ones((2, 111)) * [[1], [3]]).values())
    assert found == pytest.approx([5e6, 1.6, 78, 46 / 111, 7 / 111, 0.75])
