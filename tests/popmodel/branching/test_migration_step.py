import made_up
import numpy as np
import pytest
from scipy import stats

from popmodel.branching import Transition, advance, residual_migration
from popmodel.branching.draws import quick_binomial
from popmodel.rates import rogers_castro

STEP = Transition.from_rates(made_up.death_rates(), made_up.fertility_rates())
MOVES = np.array([[-0.3], [0.5]]) * rogers_castro(made_up.AGES) * (made_up.AGES < 60)


def test_small_counts_are_numpys_own_binomial_draws():
    trials, chance = np.arange(90), np.linspace(0, 1, 90)
    ours = quick_binomial(trials, chance, np.random.default_rng(3))
    assert (ours == np.random.default_rng(3).binomial(trials, chance)).all()


@pytest.mark.parametrize(("trials", "chance"), [(101, 0.5), (10**6, 2.6e-5), (10**9, 0.99)])
def test_large_counts_have_the_binomial_mean_variance_and_nearly_its_law(trials, chance):
    draws = quick_binomial(np.full(200_000, trials), chance, np.random.default_rng(0))
    law = stats.binom(trials, chance)
    assert draws.mean() == pytest.approx(law.mean(), abs=4 * law.std() / np.sqrt(200_000))
    assert draws.var() == pytest.approx(law.var(), rel=0.015)
    for point in law.ppf([0.05, 0.5, 0.95]):
        assert (draws <= point).mean() == pytest.approx(law.cdf(point), abs=0.017)


@pytest.mark.parametrize("seed", range(10))
def test_a_step_with_wild_migration_balances_and_leaves_nobody_negative(seed):
    rng = np.random.default_rng(seed)
    before = rng.integers(0, 10 ** rng.integers(1, 7), (5, 2, 111))
    after = advance(before, STEP, rng, migration=rng.normal(0, 2, (5, 2, 111)), exact=seed % 2)
    change = after.population.sum((1, 2)) - before.sum((1, 2))
    assert after.population.min() >= 0
    assert (change == after.births - after.deaths + after.net_migration).all()


def test_whole_migrants_keep_their_mean_even_in_a_village():
    village = np.ones((2, 111), int)
    copies = np.broadcast_to(village, (20_000, 2, 111))
    drawn = advance(copies, STEP, np.random.default_rng(0), migration=MOVES).net_migration
    expected = advance(village, STEP, migration=MOVES).net_migration
    assert drawn.mean() == pytest.approx(expected, abs=4 * stats.sem(drawn))


@pytest.mark.parametrize(("years", "tolerance"), [(1, 1e-9), (10, 0.05)])
def test_the_residual_recovers_known_migration(years, tolerance):
    population, migrants = made_up.exposure(), 0
    for _ in range(years):
        step = advance(population, STEP, migration=MOVES)
        population, migrants = step.population, migrants + step.net_migration / years
    found = residual_migration(made_up.exposure(), population, [STEP] * years)
    assert found.migrants.sum() == pytest.approx(migrants, rel=tolerance)
    assert found.migrants[0].sum() < 0 < found.migrants[1].sum()
