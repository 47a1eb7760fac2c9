import numpy as np
import pytest

from popmodel import InputError
from popmodel.rates import (
    Triangles,
    cohort_death_probabilities,
    correct_for_migration,
    simulate_lifelines,
)


def test_formulas_9_and_11_by_hand():
    deaths = Triangles([[2, 10], [0, 0]], [[5, 0], [1, 8]])
    came = Triangles([[0, 30], [0, 0]], [[20, 0], [0, 60]])
    went = Triangles([[0, 300], [0, 0]], [[15, 0], [0, 0]])
    result = correct_for_migration([1000, 900], [500, 500], deaths, came, went)
    assert result.reached.tolist() == [[500, 1000 - 5 + 20 - 15]]
    assert result.probabilities == pytest.approx([3 / 500, 18 / (1000 - 180 + 20)])


def test_the_correction_removes_the_bias_of_an_exodus():
    rng, years, ages = np.random.default_rng(0), range(2000, 2003), 10
    birth = rng.uniform(1989, 2003, 1_000_000)
    arrives = (rng.random(len(birth)) < 0.2) & (birth < 2002)
    entry = np.where(arrives, rng.uniform(2002, 2003, len(birth)), birth)
    lives = simulate_lifelines(
        birth, lambda age: 0.06, entry=entry, emigration={2000: 0.5}, seed=rng
    )
    counted, deaths = lives.population(years, ages), lives.deaths(years, ages)
    moves = lives.immigrants(years, ages), lives.emigrants(years, ages)
    truth = -np.expm1(-0.06)

    assert cohort_death_probabilities(counted, deaths).mean() > 1.07 * truth
    for given in (moves, [Triangles.from_squares(each.squares) for each in moves]):
        corrected = correct_for_migration(counted[0], lives.births(years), deaths, *given)
        assert corrected.probabilities.mean() == pytest.approx(truth, rel=0.015)


def test_without_migrants_it_is_the_usual_formula():
    rng, years = np.random.default_rng(1), range(2000, 2002)
    lives = simulate_lifelines(rng.uniform(1990, 2002, 5000), lambda age: 0.1, seed=rng)
    counted, deaths, nobody = (
        lives.population(years, 5),
        lives.deaths(years, 5),
        lives.emigrants(years, 5),
    )
    corrected = correct_for_migration(counted[0], lives.births(years), deaths, nobody, nobody)
    assert corrected.probabilities == pytest.approx(cohort_death_probabilities(counted, deaths)[0])


def test_an_age_with_nobody_at_risk_is_named():
    nobody = Triangles.from_squares(np.zeros((2, 3)))
    with pytest.raises(InputError, match="At age 2"):
        correct_for_migration([5, 0, 5], [5, 5], nobody, nobody, nobody)
