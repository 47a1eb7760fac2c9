import made_up
import numpy as np
import pytest
from scipy import stats

from popmodel import InputError
from popmodel.branching import (
    LifeCycle,
    Transition,
    advance,
    batch_arrivals,
    exact_moments,
    leslie_matrix,
    mean_from_batches,
    mean_population,
    project_cells,
    simulate_cohorts,
    simulate_families,
)


def close(draws, expected):
    return abs(np.mean(draws) - expected) < 4 * stats.sem(draws)


def test_individuals_have_kendalls_distribution(ageless):
    """A linear birth and death process is zero or geometric."""
    sizes = simulate_families(ageless, 50, ages=np.zeros(40_000), seed=1).sizes(50)
    empty, ratio = np.array([0.04, 0.06]) * (np.e - 1) / (0.06 * np.e - 0.04)
    chances = [empty, *((1 - empty) * (1 - ratio) * ratio ** np.arange(14))]
    expected = 40_000 * np.append(chances, 1 - sum(chances))
    assert stats.chisquare(np.bincount(sizes.clip(max=15)), expected).pvalue > 0.001


@pytest.mark.parametrize("seed", range(5))
def test_daughters_are_born_to_living_mothers_of_fertile_age(human, seed):
    families = simulate_families(human, 150, ages=np.linspace(0, 60, 50), arrivals=3, seed=seed)
    born = families.mother >= 0
    date, mother = families.birth[born], families.mother[born]
    assert ((families.entry[mother] < date) & (date < families.death[mother].clip(max=150))).all()
    assert human.birth_rate[(date - families.birth[mother]).astype(int)].all()
    assert (families.founder[born] == families.founder[mother]).all()
    assert families.sizes([2, 3]).sum(axis=1).tolist() == [0, 50]


def test_an_exploding_population_is_stopped():
    with pytest.raises(InputError, match="passes 10,000 women"):
        simulate_families(LifeCycle(0.01, 5), 100, most=10_000)


@pytest.mark.slow
def test_four_routes_agree_on_a_human_population(human):
    step = Transition.from_rates(made_up.death_rates(), 1.6 * made_up.fertility_rates())
    start = np.zeros((2, 111), int)
    start[0, :60] = 2
    renewal = mean_population(human, 0.1, 60, ages=np.arange(600) / 10 + 0.05, women=0.2)(60)
    matrix = project_cells(leslie_matrix(human, 0.01), np.full(6000, 0.02), 6000).totals[-1]
    exact = exact_moments(start, [step] * 60)
    assert (matrix, exact.mean[0].sum()) == pytest.approx((renewal, renewal), rel=1e-3)

    cohorts = simulate_cohorts(start, [step] * 60, 2000, seed=1)[-1, :, 0]
    ages = np.repeat(np.arange(60), 2) + np.random.default_rng(0).random((2000, 120))
    women = simulate_families(human, 60, ages=ages.ravel(), seed=1).sizes(60)
    women = women.reshape(2000, -1).sum(axis=1)
    assert close(cohorts, renewal) and close(women, renewal)
    assert close((cohorts - cohorts.mean()) ** 2, exact.variance([[1], [0]]))
    assert women.std() == pytest.approx(cohorts.std(), rel=0.1)


@pytest.mark.slow
def test_every_covariance_in_a_varying_environment():
    rng = np.random.default_rng(3)
    steps = [Transition(rng.random((2, 3)), rng.random(3), rng.random(2)) for _ in range(3)]
    start = np.array([[9, 5, 4], [3, 2, 6]])
    counts = np.broadcast_to(start, (300_000, 2, 3))
    for step in steps:
        counts = advance(counts, step, rng).population
    exact = exact_moments(start, steps)
    assert counts.mean(axis=0) == pytest.approx(exact.mean, abs=0.02)
    assert np.cov(counts.reshape(-1, 6).T) == pytest.approx(
        exact.covariance.reshape(6, 6), abs=0.03
    )


def test_batches_of_immigrants(human):
    rng, totals = np.random.default_rng(2), []
    for _ in range(400):
        arrivals = batch_arrivals(lambda: rng.gamma(2, 3), lambda: rng.poisson(4), 60)
        families = simulate_families(human, 60, ages=25, arrivals=arrivals, seed=rng)
        totals.append(families.alive(60).sum())
    assert close(totals, mean_from_batches(human, stats.gamma(2, scale=3).cdf, 4, 25, 0.1, 60)(60))
