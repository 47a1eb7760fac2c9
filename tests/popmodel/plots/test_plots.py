import numpy as np
import pytest
from matplotlib.figure import Figure

from popmodel import fit_model, plots, simulate
from popmodel.branching import LifeCycle, simulate_families
from popmodel.rates import Lifelines


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_fan_shows_the_table_and_keeps_later_data_apart(bulgaria, ax):
    forecast = simulate(fit_model(bulgaria, base_year=2010), paths=50)
    assert plots.fan_chart(forecast, ax=ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    table = forecast.table() / 1e6
    assert lines["Median"].get_ydata() == pytest.approx(table["median"].to_numpy())
    assert list(lines["Later data, not used"].get_xdata()) == [2020]
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(
        table["lower"].min()
    )
    assert ax.get_ylabel() == "Population (millions)"


def test_every_measure_can_be_drawn(forecast):
    labels = {
        plots.fan_chart(forecast, m, Figure().subplots()).get_ylabel() for m in forecast.draws
    }
    assert len(labels) == len(forecast.draws)


def test_the_pyramid_has_women_on_the_right(forecast, ax):
    women, men = (plots.pyramid(forecast, ax=ax).patches[i].get_data().values for i in (1, 4))
    table = forecast.pyramid()["median"] / 1000
    assert women == pytest.approx(table["female"].to_numpy())
    assert -men == pytest.approx(table["male"].to_numpy())


def test_one_curve_for_each_year(ax):
    plots.curves_by_year([0, 1], np.eye(3, 2), [1990, 2000, 2001], ax)
    assert ax.collections[0].get_array().tolist() == [1990, 2000, 2001]


def test_the_lexis_diagram_draws_a_life_and_a_region(ax):
    birth = np.array([2000.5])
    life = Lifelines(birth, birth, np.array([2002.0]), np.array([True]))
    plots.lexis_diagram(range(2000, 2003), range(2), life, ax)
    assert [[2002, 1.5]] in [line.get_xydata().tolist() for line in ax.lines]
    corners = plots.lexis_region("lower", 2001, 1, ax).patches[0].get_xy()[:3]
    assert corners.mean(axis=0) == pytest.approx([2001 + 2 / 3, 1 + 1 / 3])


def test_a_family_tree_has_no_crossing_lines(ax):
    families = simulate_families(LifeCycle(0.02, 0.08), 60, ages=[0, 0, 0], seed=1)
    lives, births = (
        np.array(c.get_segments()) for c in plots.family_tree(families, ax).collections
    )
    assert sorted(lives[:, 0, 1]) == list(range(len(families.birth)))
    for (date, top), (_, bottom) in births:
        between = (top < lives[:, 0, 1]) & (lives[:, 0, 1] < bottom)
        assert (lives[between, 0, 0] > date).all()
