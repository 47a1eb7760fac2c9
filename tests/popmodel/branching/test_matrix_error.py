import numpy as np
import pytest

from popmodel import InputError
from popmodel.branching import (
    LifeCycle,
    leslie_error,
    leslie_matrix,
    mean_population,
    project_cells,
)


def matrix_total(life, women, steps, step=1):
    matrix = leslie_matrix(life, step, oldest=(len(women) + steps) * step)
    return project_cells(matrix, women, steps).totals[1:]


def test_with_constant_rates_the_leading_term_is_the_closed_form(ageless):
    last = leslie_error(ageless, [2, 1], 500, 0.1).iloc[-1]
    assert last["founders"] == pytest.approx(0, abs=1e-9)
    assert last["births"] == pytest.approx(-3 * np.e * 0.06 * 0.02 * 50 * 0.1 / 2, rel=0.01)


def test_without_births_the_founders_term_is_half_the_change_in_survival():
    life = LifeCycle([0.1, 0.3, 0.6])
    errors = leslie_error(life, [100], 1).loc[1]
    change = 100 * (np.exp(-0.1) - np.exp(-0.3))
    assert errors.tolist() == pytest.approx([change / 2, 0, change / 2, change])


@pytest.mark.slow
def test_what_the_leading_term_leaves_is_of_second_order(human):
    true = mean_population(human, 0.02, 40, ages=np.arange(0.025, 70, 0.05), women=0.05)(40)

    def remainder(h):
        women = np.full(round(70 / h), h)
        steps = round(40 / h)
        error = matrix_total(human, women, steps, h)[-1] - true
        return error - leslie_error(human, women, steps, h)["leading_term"].iloc[-1], error

    whole, error = remainder(1)
    half, _ = remainder(0.5)
    assert abs(whole) < 0.03 * abs(error)
    assert np.log2(whole / half) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_for_rough_rates_and_founders_anywhere_in_their_cells(seed):
    rng = np.random.default_rng(seed)
    life = LifeCycle(rng.uniform(0.01, 0.5, 8), rng.uniform(0, 0.6, 8))
    women = rng.uniform(0, 10, 6)
    ages = np.arange(6) + rng.random(6)
    true = mean_population(life, 0.01, 12, ages=ages, women=women)(np.arange(1, 13))
    error = matrix_total(life, women, 12) - true
    assert (abs(error) <= leslie_error(life, women, 12)["bound"]).all()


def test_the_bound_is_reached_by_a_founder_at_the_end_of_her_cell(human):
    women = np.arange(81) == 80
    error = matrix_total(human, women, 10)[-1] - human.survival(90.9999, 80.9999)
    assert leslie_error(human, women, 10).loc[10, "bound"] == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    ("women", "steps", "step"),
    [([], 1, 1), ([-1], 1, 1), ([np.nan], 1, 1), ([1], 0, 1), ([1], 1, 0)],
)
def test_bad_input_is_refused(ageless, women, steps, step):
    with pytest.raises(InputError):
        leslie_error(ageless, women, steps, step)
