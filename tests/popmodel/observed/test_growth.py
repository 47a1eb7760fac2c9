import made_up
import numpy as np
import pytest

from popmodel import load_data
from popmodel.forecast import life_cycle, malthusian_history


def test_history_satisfies_lotkas_equation_summed_by_hand(made_up_folder):
    history = malthusian_history(load_data("BG", made_up_folder))
    assert list(history.index) == list(made_up.YEARS)
    for year, (alpha, nrr) in history.iterrows():
        m = made_up.death_rates(year)[0]
        daughters = np.exp(m / 2 - m.cumsum()) * made_up.fertility_rates(year) / 2.05
        assert daughters.sum() == pytest.approx(nrr, rel=1e-4)
        assert daughters @ np.exp(-alpha * (made_up.AGES + 0.5)) == pytest.approx(1, rel=1e-4)


def test_men_have_no_births(bulgaria):
    assert life_cycle(bulgaria, sex="male").nrr == 0


def test_years_between_life_tables_are_marked(bulgaria):
    filled, observed = (malthusian_history(bulgaria, between=b) for b in (True, False))
    assert len(filled) == 71
    assert filled["alpha"][~filled["interpolated"]].tolist() == observed["alpha"].tolist()
    assert filled["alpha"].idxmin() == 1997  # as on the annual data
