"""Censuses with rates between them, and rates that run past the population's open age."""

import numpy as np
import pandas as pd
import pytest
from places import AGES, SEXES, make_place

from popmodel import forecast_population, load_data, period_life_table
from popmodel.forecast import migration_history
from popmodel.sources.assemble import between_censuses


@pytest.fixture(scope="module")
def place():
    return make_place(1_000_000, years=20)


def true_rates(place, years):
    index = pd.MultiIndex.from_product([years, SEXES, AGES], names=["year", "sex", "age"])
    fertility = [place.rates.fertility, np.full(111, np.nan)]
    columns = {"death_rate": place.rates.mortality, "fertility_rate": fertility}
    return pd.DataFrame({k: np.tile(np.ravel(v), len(years)) for k, v in columns.items()}, index)


def people(place, every, **layout):
    table = place.table(**layout)[["year", "sex", "age", "population"]]
    return table[table["year"] % every == 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("every", "years", "layout"),
    [
        (5, range(1997, 2015, 5), {}),
        (5, range(1995, 2015), {"open_age": 85, "grouped": True}),
        (1, range(2005, 2015), {"open_age": 80}),
    ],
)
def test_censuses_and_rates_give_the_true_forecast(place, every, years, layout):
    dataset = load_data("Madeup", [people(place, every, **layout), true_rates(place, years)])
    assert dataset.years("deaths") == list(years)
    table = period_life_table(dataset, 2012, "female")
    assert table.ex[[0, 85]] == pytest.approx(
        [place.life_expectancy(age)[0] for age in (0, 85)], abs=0.05
    )
    history = migration_history(dataset).to_frame()
    assert history["end"].max() == 2015 and history["rate"].abs().max() < 0.0005
    total = forecast_population(dataset, paths=200, horizon=10).table()["median"]
    assert total[2025] == pytest.approx(place.expected(10)[-1].sum(), rel=0.015)


def test_deaths_between_censuses_get_their_exposure(place):
    deaths = place.table().dropna(subset="deaths")[["year", "sex", "age", "deaths"]]
    dataset = load_data("Madeup", [people(place, 5), deaths])
    true = place.population[7:9].mean(axis=0)
    assert dataset.values("exposure", 2002)[:, :85] == pytest.approx(true[:, :85], rel=0.04)
    assert "1995-2014 is interpolated" in dataset.notes[0]


def test_a_baby_boom_ages_between_censuses():
    def counted(boom_age):
        return np.tile(np.where(boom_age == AGES, 1500.0, 1000.0), (2, 1))

    found = between_censuses({2000: counted(20), 2010: counted(30)}, [2004], mid_year=True)[2004]
    assert found == pytest.approx(counted(24), rel=0.06)
    assert found.sum() == pytest.approx(counted(24).sum())


def test_nothing_is_made_up_beyond_the_censuses_or_across_a_long_gap():
    counts = dict.fromkeys((1950, 1980, 1990), np.ones((2, 101)))
    assert list(between_censuses(counts, [1940, 1960, 1985, 1995], mid_year=False)) == [1985]


def test_rates_without_a_census_still_give_a_life_table(place):
    dataset = load_data("Madeup", [people(place, 5), true_rates(place, [1980, 2002])])
    assert dataset.years("deaths") == [2002] and dataset.life_table_years("male") == [1980, 2002]
    found = period_life_table(dataset, 1980, "male").ex[0]
    assert found == pytest.approx(place.life_expectancy()[1], abs=0.02)
