import numpy as np
import pytest

from popmodel import InputError
from popmodel.rates import (
    Lifelines,
    Triangles,
    cohort_death_probabilities,
    cohort_rates,
    lexis_exposure,
    life_table,
    simulate_lifelines,
)

YEARS = range(2000, 2004)


def test_one_life_by_hand():
    birth = np.array([1998.75])
    life = Lifelines(birth, birth, np.array([2001.25]), np.array([True]))
    assert life.exposure(YEARS, 4)[:2].tolist() == [[0, 0.75, 0.25, 0], [0, 0, 0.25, 0]]
    assert life.population(YEARS, 4)[:3].tolist() == [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    deaths = life.deaths(YEARS, 4)
    assert deaths.upper[1, 2] == deaths.squares.sum() == deaths.between_birthdays[0, 2] == 1


@pytest.mark.parametrize("seed", range(5))
def test_every_cohort_balances(seed):
    rng = np.random.default_rng(seed)
    birth = rng.uniform(1995, 2004, 2000)
    entry = birth + rng.exponential(2, 2000) * (rng.random(2000) < 0.3)
    lives = simulate_lifelines(
        birth, lambda age: 0.2, entry=entry, emigration={2001: 0.5}, seed=rng
    )
    counted = lives.population(YEARS, 12)
    died, came, went = (f(YEARS, 12) for f in (lives.deaths, lives.immigrants, lives.emigrants))
    change = came.between_new_years - went.between_new_years - died.between_new_years
    assert (counted[1:, 1:] == (counted[:-1] + change)[:, :-1]).all()
    assert (
        counted[1:, 0] == lives.births(YEARS) + (came.lower - went.lower - died.lower)[:, 0]
    ).all()
    assert went.squares.sum(axis=1).nonzero()[0].tolist() == [1]


def test_exposure_and_probabilities_when_cohorts_differ_in_size():
    rng = np.random.default_rng(0)
    birth = np.repeat(np.arange(1999, 2004), [50_000, 200_000] * 2 + [50_000]) + rng.random(550_000)
    lives = simulate_lifelines(birth, lambda age: 0.2, seed=rng)
    counted, deaths = lives.population(YEARS, 1), lives.deaths(YEARS, 1)
    exact = lives.exposure(YEARS, 1)
    assert lexis_exposure(counted, deaths) == pytest.approx(exact, rel=0.005)
    assert abs((counted[:-1] + counted[1:]) / 2 / exact - 1).min() > 0.01
    assert deaths.squares / exact == pytest.approx(0.2, rel=0.02)
    assert cohort_death_probabilities(counted, deaths) == pytest.approx(-np.expm1(-0.2), rel=0.02)


def test_a_cohort_follows_the_diagonal_across_gaps():
    years, ages = np.array([1950, 1951, 1960, 1980]), np.arange(100)
    rates = np.exp(-9 + 0.08 * ages - 0.02 * (years[:, None] - 1950))
    expected = np.exp(-9 + 0.08 * ages - 0.02 * (5.5 + ages))[:25]
    assert cohort_rates(years, rates, 1955) == pytest.approx(expected)
    assert cohort_rates([1, 2], [[0], [0.2]], 1) == pytest.approx([0.1])
    with pytest.raises(InputError, match="1940"):
        cohort_rates(years, rates, 1940)


def test_a_danish_cohort_table_from_triangles_and_from_squares(denmark):
    deaths, exposure = denmark
    ages, row = np.arange(100), 1900 - 1835
    true_rates = (
        deaths.between_birthdays[row + ages, ages] / exposure.between_birthdays[row + ages, ages]
    )
    squares = deaths.squares[row:, :100] / np.maximum(exposure.squares[row:, :100], 1)
    along = cohort_rates(1900 + np.arange(len(squares)), squares, 1900)
    by_cohort, by_squares = (life_table(m, "female").ex for m in (true_rates, along))
    assert by_squares[5:] == pytest.approx(by_cohort[5:], abs=0.25)
    assert by_cohort[0] > life_table(squares[0], "female").ex[0] + 5


def test_mismatched_counts_are_refused():
    with pytest.raises(InputError, match="same years and ages"):
        Triangles([[1, 2]], [[1]])
    with pytest.raises(InputError, match="on 2 dates"):
        lexis_exposure([[1, 2]], Triangles.from_squares([[1, 2]]))
