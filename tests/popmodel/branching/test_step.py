import made_up
import numpy as np
import pytest

from popmodel.branching import Transition, advance
from popmodel.rates import life_table

STEP = Transition.from_rates(made_up.death_rates(), made_up.fertility_rates())
PEOPLE = np.rint(made_up.exposure() / 100).astype(int)


def test_survival_is_the_life_tables_ratio():
    for index, sex in enumerate(("female", "male")):
        lived = life_table(made_up.death_rates()[index], sex).Lx
        assert STEP.survival[index, :109] == pytest.approx(lived[1:110] / lived[:109])
        assert STEP.newborn_survival[index] == pytest.approx(lived[0] / 100_000)


def test_the_expected_step_is_the_leslie_matrix():
    assert advance(PEOPLE, STEP).population.ravel() == pytest.approx(STEP.matrix() @ PEOPLE.ravel())


def test_a_life_table_population_at_replacement_stands_still():
    rates = made_up.death_rates()
    lived = np.array([life_table(m, s).Lx for m, s in zip(rates, ("female", "male"), strict=True)])
    fertility = made_up.fertility_rates()
    fertility *= 2.05 * 100_000 / (lived[0] @ fertility)
    population = lived * [[1], [1.05]]
    after = advance(population, Transition.from_rates(rates, fertility)).population
    assert after[:, :110] == pytest.approx(population[:, :110])


def test_the_random_step_has_the_matrixs_mean_and_the_binomial_variance():
    copies = np.broadcast_to(PEOPLE, (20_000, *PEOPLE.shape))
    totals = advance(copies, STEP, np.random.default_rng(0)).population.sum(axis=(1, 2))
    chances = STEP.survival, STEP.births * (STEP.newborn_survival @ [1, 1.05]) / 2.05
    variance = sum(
        (n * p * (1 - p)).sum() for n, p in zip((PEOPLE, PEOPLE[0]), chances, strict=True)
    )
    expected = (STEP.matrix() @ PEOPLE.ravel()).sum()
    assert totals.mean() == pytest.approx(expected, abs=4 * np.sqrt(variance / 20_000))
    assert totals.var() == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("seed", range(10))
def test_every_step_balances_exactly_even_at_absurd_rates(seed):
    rng = np.random.default_rng(seed)
    step = Transition.from_rates(rng.exponential(1, (7, 2, 30)), rng.exponential(0.5, (7, 30)))
    before = rng.integers(0, 4, (7, 2, 30))
    after = advance(before, step, rng)
    assert after.population.min() >= 0
    assert (after.population.sum((1, 2)) == before.sum((1, 2)) + after.births - after.deaths).all()
