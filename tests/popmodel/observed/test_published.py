"""Life tables from rates, or chances of dying, that come without counts."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from made_up import hmd_text
from places import AGES, SEXES, death_rates, life_expectancy

from popmodel import InputError, life_table, load_data, period_life_table

pytestmark = pytest.mark.filterwarnings("error")

RATES = death_rates()
TRUE = life_table(RATES[0], "female")


def women(ages, **columns):
    table = pd.DataFrame({"year": 2020, "sex": "female", "age": ages, **columns})
    return period_life_table(load_data("Madeup", table), 2020, "female")


def labels(starts):
    return [*(f"{a}-{b - 1}" for a, b in pairwise(starts)), f"{starts[-1]}+"]


@pytest.fixture
def hmd_rates(tmp_path):
    def load(rates):
        (tmp_path / "Mx").write_text(hmd_text("Norway, Death rates (period 1x1),", {2020: rates}))
        return load_data("Norway", tmp_path)

    return load


@pytest.mark.parametrize(
    ("top", "from_age"),
    [
        ([np.nan] * 6, 105),
        ([0.7, 0, np.nan, np.nan], 108),
        ([2.4, 0.5, 0.8], 108),
        ([np.nan, 0.6, 0.9], 108),
        ([0], 110),
    ],
)
def test_a_law_takes_over_where_the_oldest_rates_fail(hmd_rates, top, from_age):
    rates = RATES.copy()
    rates[1, -len(top) :] = top
    table = period_life_table(hmd_rates(rates), 2020, "male")
    assert table.mx[:100] == pytest.approx(RATES[1, :100], abs=1e-6)
    assert table.mx[from_age:] == pytest.approx(RATES[1, from_age:], rel=0.02)
    assert f"From age {from_age}" in table.notes[0]


def test_a_younger_missing_rate_is_a_gap(hmd_rates):
    rates = RATES.copy()
    rates[1, 85] = np.nan
    dataset = hmd_rates(rates)
    assert dataset.life_table_years("male") == [] and "males aged 85" in dataset.notes[0]
    assert period_life_table(dataset, 2020, "female").notes == ()


def test_the_raw_rates_of_a_village_are_doubted():
    sparse = np.where(AGES < 60, 0, RATES[0])
    assert "0 at 60 ages" in women(AGES, mx=sparse).notes[0]
    with pytest.raises(InputError, match="hardly rise with age"):
        women(AGES[:86], mx=np.where(np.isin(AGES[:86], [61, 65, 78]), 0.05, 0))


@pytest.mark.parametrize("first", [0, 60])
def test_chances_and_the_last_expectancy_give_back_the_table(first):
    shown = slice(first, 101)
    table = women(AGES[shown], qx=TRUE.qx[shown], ex=TRUE.ex[shown])
    assert table.ex == pytest.approx(TRUE.ex[shown]) and table.notes == ()


def test_chances_alone_are_closed_by_the_law():
    table = women(AGES[:100], qx=TRUE.qx[:100])
    assert table.qx[:100] == pytest.approx(TRUE.qx[:100])
    assert table.ex[[0, 100]] == pytest.approx(TRUE.ex[[0, 100]], abs=0.02)
    assert "Kannisto" in table.notes[0]


@pytest.mark.parametrize("column", ["qx", "mx"])
def test_an_abridged_table_keeps_its_survivors(column):
    starts = [0, 1, *range(5, 101, 5)]
    abridged = TRUE.abridge(starts)
    table = women(labels(starts), **{column: getattr(abridged, column)})
    assert table.lx[starts[:-2]] == pytest.approx(abridged.lx[:-2], rel=0.005)
    assert table.ex[0] == pytest.approx(TRUE.ex[0], abs=0.02)


def test_chances_per_thousand_are_refused():
    with pytest.raises(InputError, match=r"between 0 and 1|per 1,000"):
        women(AGES[:100], qx=1000 * TRUE.qx[:100])


def test_rates_by_sex_are_joined_as_a_birth_cohort_would_be():
    table = pd.DataFrame(
        {"year": 2020, "sex": np.repeat(SEXES, 111), "age": [*AGES] * 2, "mx": RATES.ravel()}
    )
    both = period_life_table(load_data("Madeup", table), 2020, "both")
    expected = np.average(life_expectancy(RATES), weights=[1, 1.05])
    assert both.ex[0] == pytest.approx(expected, abs=0.02) and "105 males" in both.notes[0]


def test_a_table_of_three_years_says_so():
    table = pd.DataFrame({"year": "2018-2020", "sex": "female", "age": AGES, "qx": TRUE.qx})
    assert period_life_table(load_data("X", table), 2019, "female").notes[0].endswith("2018-2020.")


@pytest.mark.slow
def test_australias_rates_give_every_year(reference):
    dataset = load_data("AU", reference / "as-issued/hmd/AUS.Mx_1x1.txt")
    for sex in (*SEXES, "both"):
        found = [period_life_table(dataset, t, sex).ex[0] for t in range(1921, 2021)]
        assert min(found) > 59 and max(found) < 86 and np.abs(np.diff(found)).max() < 2.5
    assert period_life_table(dataset, 2010, "male").ex[0] == pytest.approx(79.8, abs=0.05)
