import made_up
import numpy as np
import pytest

from popmodel import solve_renewal
from popmodel.branching import LifeCycle, Transition, leslie_matrix, mean_population, project_cells


@pytest.mark.parametrize("kind", ["A", "B"])
def test_the_total_is_of_first_order_against_the_closed_form(ageless, kind):
    def error(h):
        matrix = leslie_matrix(ageless, h, kind)
        return project_cells(matrix, [1], round(50 / h)).totals[-1] / np.e - 1

    assert np.log2(error(0.25) / error(0.125)) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_the_mid_interval_matrix_is_of_second_order(human):
    def total(h):
        start = np.full(round(40 / h), h)
        return project_cells(leslie_matrix(human, h, "mid-interval"), start, round(60 / h)).totals

    exact = mean_population(human, 0.02, 60, ages=np.arange(2000) / 50 + 0.01, women=0.02)(60)
    assert np.log2((total(1)[-1] - exact) / (total(0.5)[-1] - exact)) == pytest.approx(2, abs=0.15)


def test_each_cell_is_of_second_order(ageless):
    def error(h):
        edges = h * np.arange(round(50 / h) + 1)
        exact = -np.e * np.diff(np.exp(-0.06 * edges))
        start = np.full(round(10 / h), h / 10)
        cells = project_cells(leslie_matrix(ageless, h), start, len(exact)).cells
        return abs(cells[: len(exact)] - exact).max()

    assert np.log2(error(0.1) / error(0.05)) == pytest.approx(2, abs=0.03)


def test_matrix_a_is_the_first_order_renewal_scheme(human):
    scheme = solve_renewal(human.survival, human.reproduction, 0.5, 100, order=1)
    assert project_cells(leslie_matrix(human, 0.5), [1], 200).totals == pytest.approx(scheme.values)


def test_truncation_changes_nothing_until_the_founder_leaves_it(human):
    whole, cut = (project_cells(leslie_matrix(human, oldest=x), [1], 41) for x in (125, 41))
    assert cut.totals[:41] == pytest.approx(whole.totals[:41], rel=1e-14)
    assert whole.totals[41] - cut.totals[41] == pytest.approx(human.survival(41))


def test_fine_steps_stay_sparse_and_give_all_ages_at_once(human):
    matrix = leslie_matrix(human, 0.01)
    assert matrix.nnz <= 2 * matrix.shape[0]
    cells = project_cells(matrix, [1], 6000).cells
    for age in (5, 35, 70):
        exact = mean_population(human, 0.05, 60, younger_than=age)(60)
        assert cells[: 100 * age].sum() == pytest.approx(exact, rel=1e-3)


def test_the_two_sex_mid_interval_matrix_is_the_forecasting_step():
    m, f = made_up.death_rates(), made_up.fertility_rates()
    women, men = LifeCycle.from_rates(m[0], f), LifeCycle.from_rates(m[1], sex="male")
    matrix = leslie_matrix(women, 1, "mid-interval", oldest=111, men=men).toarray()
    young = np.tile(np.arange(111) < 85, 2)
    step = Transition.from_rates(m, f).matrix()
    assert matrix[:, young] == pytest.approx(step[:, young], rel=3e-3)
