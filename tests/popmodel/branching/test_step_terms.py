"""Each term of the yearly step, its draws and its residual, on numbers that can be done by hand."""

import numpy as np
import pytest
from scipy import stats

from popmodel import InputError
from popmodel.branching import Residual, Transition, advance, residual_migration
from popmodel.branching.draws import quick_binomial, round_at_random

STEP = Transition(
    survival=np.array([[0.9, 0.8, 0.5, 0.25], [0.7, 0.6, 0.4, 0.1]]),
    births=np.array([0, 0.5, 0.2, 0]),
    newborn_survival=np.array([0.75, 0.5]),
    sex_ratio=1.5,
)
PEOPLE = np.array([[100, 200, 300, 400], [500, 600, 700, 800]])
# 160 births: 64 girls, of whom 48 live, and 96 boys, of whom 48 live.
STAYERS = np.array([[48, 90, 160, 150 + 100], [48, 350, 360, 280 + 80]])
MOVES = np.array([[0.5, -0.1, 0, -3], [0, 0.02, -1, 0.25]])
MIGRANTS = np.array([[24, -9, 0, -250], [0, 7, -360, 90]])


def immortal(ages):
    return Transition(np.ones((2, ages)), np.zeros(ages), np.ones(2))


def aged(people, years):
    """By sex and age, if nobody dies or is born. The last age is open."""
    older = np.pad(people, ((0, 0), (years, 0))).astype(float)
    ages = people.shape[1]
    return np.column_stack([older[:, : ages - 1], older[:, ages - 1 :].sum(axis=1)])


def test_the_chances_come_from_the_years_lived_in_a_life_table():
    rates = np.array([[0.1, 0.2, 0.4, 0.5], [0.2, 0.3, 0.6, 1.0]])
    fertility = np.array([0.0, 0.1, 0.4, 0.2])
    step = Transition.from_rates(rates, fertility, sex_ratio=1.5)
    for sex, a0 in enumerate([0.31411, 0.29915]):  # Andreev and Kingkade's, at high infant rates
        alive, lived = 1.0, []
        for m, a in zip([*rates[sex], rates[sex, -1]], [a0, 0.5, 0.5, 0.5, 0.5], strict=True):
            # Deaths are m L, and L = l - (1 - a) deaths.
            lived.append(alive / (1 + (1 - a) * m))
            alive -= m * lived[-1]
        assert step.survival[sex] == pytest.approx(np.divide(lived[1:], lived[:-1]))
        assert step.newborn_survival[sex] == pytest.approx(lived[0])
    assert step.births == pytest.approx((fertility + step.survival[0] * [0.1, 0.4, 0.2, 0.2]) / 2)
    assert step.girls_share == pytest.approx(0.4)


def test_absurd_rates_give_certain_death_and_one_birth_at_most():
    step = Transition.from_rates(np.full((2, 3), 50.0), np.full(3, 9.0))
    assert not step.survival.any() and step.births.tolist() == [1, 1, 1]
    assert step.newborn_survival == pytest.approx([0.31411, 0.29915])


def test_the_leslie_matrix_by_hand():
    expected = np.zeros((8, 8))
    expected[[1, 2, 3, 3, 5, 6, 7, 7], range(8)] = [0.9, 0.8, 0.5, 0.25, 0.7, 0.6, 0.4, 0.1]
    expected[0, :4] = 0.4 * 0.75 * np.array([0, 0.5, 0.2, 0])
    expected[4, :4] = 0.6 * 0.5 * np.array([0, 0.5, 0.2, 0])
    assert STEP.matrix() == pytest.approx(expected)


def test_the_expected_step_by_hand():
    step = advance(PEOPLE, STEP)
    assert step.population == pytest.approx(STAYERS)
    deaths = (10 + 40 + 150 + 300) + (150 + 240 + 420 + 720) + 16 + 48
    assert [step.births, step.deaths, step.net_migration] == pytest.approx([160, deaths, 0])


def test_with_a_single_age_the_newborns_join_the_survivors():
    ageless = Transition([[0.5], [0.25]], [0.2], [1, 1], sex_ratio=1)
    assert advance([[100], [100]], ageless).population.tolist() == [[50 + 10], [25 + 10]]


def test_migration_acts_on_those_left_at_the_years_end_and_takes_no_more_than_all():
    step = advance(PEOPLE, STEP, migration=MOVES)
    assert step.population == pytest.approx(STAYERS + MIGRANTS)
    assert step.net_migration == pytest.approx(MIGRANTS.sum())
    assert step.deaths == pytest.approx(advance(PEOPLE, STEP).deaths)


def test_each_path_takes_its_own_rates():
    rng = np.random.default_rng(0)
    deaths, fertility = rng.uniform(0, 0.5, (3, 5, 2, 4)), rng.uniform(0, 0.5, (3, 5, 4))
    fertility[0, :, 1] = fertility[:, 0, 2] = 0
    together = Transition.from_rates(deaths, fertility)
    after = advance(PEOPLE, together).population
    for path in np.ndindex(3, 5):
        leslie = Transition.from_rates(deaths[path], fertility[path]).matrix()
        assert together.matrix()[path] == pytest.approx(leslie)
        assert after[path].ravel() == pytest.approx(leslie @ PEOPLE.ravel())


@pytest.mark.parametrize("exact", [True, False])
def test_the_random_step_has_the_moments_of_independent_lives(exact):
    paths = 20_000
    copies = np.broadcast_to(PEOPLE, (paths, 2, 4))
    drawn = advance(copies, STEP, np.random.default_rng(0), exact=exact).population
    # A woman adds a living infant of one sex, or none: a single trial for each.
    infant = np.outer([0.4 * 0.75, 0.6 * 0.5], STEP.births)
    variance = aged(PEOPLE * STEP.survival * (1 - STEP.survival), 1)
    variance[:, 0] = (infant * (1 - infant)) @ PEOPLE[0]
    assert (drawn.mean(axis=0) - STAYERS) / np.sqrt(variance / paths) == pytest.approx(0, abs=4)
    assert drawn.var(axis=0) == pytest.approx(variance, rel=0.04)
    rivalry = -(infant[0] * infant[1]) @ PEOPLE[0]
    assert np.cov(drawn[:, :, 0].T)[0, 1] == pytest.approx(rivalry, abs=1.2)


def test_a_chance_above_one_cannot_be_drawn():
    twins = Transition(STEP.survival, np.array([0, 1.5, 0, 0]), STEP.newborn_survival)
    assert advance(PEOPLE, twins).births == pytest.approx(300)
    with pytest.raises(InputError):
        advance(PEOPLE, twins, np.random.default_rng(0))


def test_draws_are_exact_only_below_a_variance_of_25():
    def is_exact(trials):
        many = np.full(50, trials)
        ours = quick_binomial(many, 0.5, np.random.default_rng(0))
        return (ours == np.random.default_rng(0).binomial(many, 0.5)).all()

    assert is_exact(99) and not is_exact(100)


class EvenNormals:
    """Stands in for a generator. Its quantiles give moments without sampling error."""

    binomial = np.random.default_rng(0).binomial

    def standard_normal(self, count):
        return stats.norm.ppf((np.arange(count) + 0.5) / count)


def test_a_rounded_normal_has_the_binomials_mean_and_variance():
    draws = quick_binomial(np.full(200_000, 161), 0.2, EvenNormals())
    assert draws.mean() == pytest.approx(161 * 0.2, abs=1e-3)
    assert draws.var() == pytest.approx(161 * 0.2 * 0.8, abs=2e-3)


def test_a_rounded_normal_stays_between_none_and_all():
    rng = EvenNormals()
    rng.standard_normal = lambda count: np.array([-99, 99])
    assert sorted(quick_binomial([200, 200], 0.5, rng)) == [0, 200]


@pytest.mark.parametrize(("value", "below", "chance_of_above"), [(2.3, 2, 0.3), (-2.3, -3, 0.7)])
def test_rounding_at_random_goes_to_a_neighbour_and_keeps_the_mean(value, below, chance_of_above):
    rounded = round_at_random(np.full(20_000, value), np.random.default_rng(0))
    assert set(rounded) == {below, below + 1}
    assert (rounded > below).mean() == pytest.approx(chance_of_above, abs=0.012)


def test_a_years_residual_is_the_count_less_the_closed_projection_but_for_the_open_age():
    found = residual_migration(PEOPLE, STAYERS + MIGRANTS, [STEP])
    assert found.migrants == pytest.approx(MIGRANTS * [1, 1, 1, 0])
    assert found.stayers == pytest.approx(STAYERS)
    assert Residual(np.array([3, -1]), np.array([30, 10])).rate == 0.05


def test_a_residual_ignores_ages_from_80():
    people = np.full((2, 90), 100)
    found = residual_migration(people, aged(people, 1) + 7, [immortal(90)])
    assert found.migrants[0].tolist() == [7] * 80 + [0] * 10


@pytest.mark.parametrize("years", [2, 5])
def test_over_several_years_each_cohort_gains_at_a_steady_rate(years):
    first = np.full((2, 12), 1e6)
    last = aged(first, years)
    last[0, 6] *= 1.1**years
    last[1, 11] *= 2  # in the open age, so not migration
    found = residual_migration(first, last, [immortal(12)] * years)
    expected = np.zeros((2, 12))
    expected[0, 7 - years : 7] = 0.1 * 1e6 * 1.1 ** np.arange(years) / years
    assert found.migrants == pytest.approx(expected, abs=0.1)
    closed = np.mean([aged(first, year + 1) for year in range(years)], axis=0)
    assert found.stayers[1] == pytest.approx(closed[1])


def test_the_residual_allows_for_the_children_of_migrants():
    step = Transition(np.full((2, 12), 0.95), np.r_[0, 0, 0, 0, [0.3] * 4, 0, 0, 0, 0], np.ones(2))
    by_final_age = np.r_[0.04, -0.03, 0.02, 0.05, 0.1, 0.08, 0.06, 0.1, 0.03, 0.02, -0.05, 0, 0, 0]
    first = population = np.full((2, 12), 1e6)
    migrants = 0
    for years_left in (2, 1, 0):
        closed = (step.matrix() @ population.ravel()).reshape(2, 12)
        moved = closed * by_final_age[years_left : years_left + 12]
        migrants = migrants + moved / 3
        population = closed + moved
    found = residual_migration(first, population, [step] * 3)
    assert found.migrants == pytest.approx(migrants, abs=1)


def test_several_places_have_a_residual_each():
    first = np.full((3, 2, 6), 1e6)
    gains = np.array([0, 0.1, -0.2])
    last = np.array([aged(place, 2) for place in first])
    last[:, 0, 3] *= (1 + gains) ** 2
    found = residual_migration(first, last, [immortal(6)] * 2)
    assert found.migrants[:, 0, 2] == pytest.approx(gains * 1e6 / 2, abs=0.1)


def test_a_cohort_that_vanishes_has_all_left():
    first = np.full((2, 6), 1000)
    last = aged(first, 2)
    last[0, 3] = 0
    found = residual_migration(first, last, [immortal(6)] * 2)
    assert 2 * found.migrants.sum() == pytest.approx(-1000, abs=0.5)


def test_a_residual_needs_a_year():
    with pytest.raises(InputError, match="a year between"):
        residual_migration(PEOPLE, PEOPLE, [])
