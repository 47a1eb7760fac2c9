import numpy as np
import pytest

from popmodel import load_data
from popmodel.sources import Country, bundled_countries, un_yearly_population


def test_the_published_series_is_the_uns_sheet():
    table = un_yearly_population("Bulgaria", reconciled=False)
    assert table.index.tolist() == list(range(1950, 2022))
    assert table.columns.tolist() == list(range(0, 101, 5))
    assert table.loc[2019, [0, 65, 95]].tolist() == [321_000, 468_000, 5000]
    assert un_yearly_population("TW", reconciled=False).loc[2010, 5] == 1_191_000


@pytest.mark.parametrize("country", ["BG", "NG", "QA", "IS"])
def test_the_reconciled_series_meets_the_dataset_in_every_tenth_year(country):
    dataset = load_data(country)
    table = un_yearly_population(country)
    for year in dataset.years("population"):
        both_sexes = dataset.values("population", year).sum(axis=0)
        by_five = np.add.reduceat(both_sexes, range(0, 101, 5))
        assert table.loc[year].to_numpy() == pytest.approx(by_five, rel=1e-6, abs=1e-3)


def test_between_them_the_gap_is_a_straight_line():
    gap = un_yearly_population("BG")[40] - un_yearly_population("BG", reconciled=False)[40]
    assert gap[2010] != gap[2020]
    assert gap[2013] == pytest.approx(0.7 * gap[2010] + 0.3 * gap[2020])


@pytest.mark.slow
def test_every_country_has_every_year_and_nobody_negative():
    for country in bundled_countries():
        table = un_yearly_population(country)
        assert table.index.tolist() == list(range(1950, 2021))
        assert (table.to_numpy() >= 0).all()


def test_another_place_has_no_rows():
    assert un_yearly_population(Country("Elsewhere", "Elsewhere")).empty
