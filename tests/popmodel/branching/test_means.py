import numpy as np
import pytest
from scipy.integrate import quad

from popmodel import InputError
from popmodel.branching import LifeCycle, mean_from_batches, mean_population


def test_reproduction_is_the_integral_of_births_to_survivors(human):
    def births(x):
        return human.birth_rate[int(x)] * human.survival(x, 20.3)

    expected = quad(births, 20.3, 31.7, points=range(21, 32))[0]
    assert human.reproduction(31.7, given=20.3) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("birth", "death"), [(0.06, 0.04), (0.04, 0.04), (0.01, 0.04), (9, 1)])
def test_extinction_and_offspring_have_their_closed_forms(birth, death):
    life = LifeCycle(death, birth)
    assert life.extinction_probability() == pytest.approx(min(1, death / birth))
    assert life.offspring_pgf(0.3) == pytest.approx(death / (death + 0.7 * birth))


def test_extinction_is_a_fixed_point(human):
    q = human.extinction_probability()
    assert q < 1
    assert human.offspring_pgf(q) == pytest.approx(q, abs=1e-12)


@pytest.mark.parametrize("limit", [10, 10.1, 80])
def test_the_young_from_an_older_founder_to_second_order(ageless, limit):
    # Births come at the rate 0.06 exp(0.02 t), whatever the founder's age.
    exact = np.e * (1 - np.exp(-0.06 * min(limit, 50))) + np.exp(-2) * (limit > 57)
    errors = [
        mean_population(ageless, step, 50, ages=7, younger_than=limit).values[-1] / exact - 1
        for step in (0.5, 0.125)
    ]
    assert abs(errors[0]) < 2e-4
    assert abs(errors[1]) < abs(errors[0]) / 8


def test_a_founder_past_childbearing_has_only_her_own_life(human):
    mean = mean_population(human, 0.5, 30, ages=60, women=10)
    assert mean.values == pytest.approx(10 * human.survival(60 + mean.times) / human.survival(60))


def test_a_horizon_within_childhood(human):
    mean = mean_population(human, 0.001, 5)
    assert mean.values == pytest.approx(human.survival(mean.times), rel=1e-12)


def test_poisson_batches(ageless):
    mean = mean_from_batches(ageless, lambda t: -np.expm1(-t / 4), 5, 25, 0.05, 50)
    assert mean.values[-1] == pytest.approx(5 * (np.e + (np.e - 1) / 0.02 / 4), rel=1e-4)


@pytest.mark.parametrize(
    ("hazard", "births", "message"),
    [([0.1, -1], 0, "age 1 is negative"), ([0.1, 0], 0, "for ever"), ([1, 1], [1] * 3, "same")],
)
def test_impossible_lives_are_refused(hazard, births, message):
    with pytest.raises(InputError, match=message):
        LifeCycle(hazard, births)
