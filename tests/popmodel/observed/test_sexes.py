"""Life tables from one sex, from both together, and from a later age."""

import numpy as np
import pytest
from places import SEXES, make_place

from popmodel import InputError, forecast_population, life_table, load_data, period_life_table
from popmodel.forecast import life_expectancy_interval

pytestmark = pytest.mark.filterwarnings("error")

GROUPED = {"open_age": 90, "grouped": True}


def counts(place, **layout):
    return place.table(**layout).drop(columns="births")


def from_age(table, first):
    return table[table["age"].str.extract(r"(\d+)")[0].astype(int) >= first]


def together(table):
    summed = table.groupby(["year", "age"], sort=False)[["population", "deaths"]].sum(min_count=2)
    return summed.reset_index()


def load(table):
    return load_data("Madeup", table)


@pytest.fixture(scope="module")
def city():
    return make_place(2_000_000, years=2)


@pytest.fixture(scope="module")
def village():
    return make_place(1500, years=10)


@pytest.mark.parametrize("layout", [{}, GROUPED])
@pytest.mark.parametrize("sex", SEXES)
def test_one_sex_has_the_table_that_it_has_beside_the_other(city, sex, layout):
    table = counts(city, **layout)
    alone = period_life_table(load(table[table["sex"] == sex]), 1996, sex)
    beside = period_life_table(load(table), 1996, sex)
    assert alone.mx[:80] == pytest.approx(beside.mx[:80])
    assert alone.ex[0] == pytest.approx(beside.ex[0], abs=0.03)


def test_both_together_are_all_the_deaths_over_all_the_exposure(city):
    table = counts(city)
    lived = city.population[1:].mean(axis=0).sum(axis=0)
    rates = city.deaths[1].sum(axis=0)[:80] / lived[:80]
    by_sex, summed = (period_life_table(load(t), 1996, "both") for t in (table, together(table)))
    assert by_sex.mx[:80] == pytest.approx(rates) and summed.mx[:80] == pytest.approx(rates)
    assert by_sex.ex[0] == pytest.approx(summed.ex[0], abs=0.03)
    assert by_sex.ex[0] == pytest.approx(city.life_expectancy().mean(), abs=0.3)


def test_the_infants_of_both_sexes_follow_the_mean_of_two_rules():
    women, men, both = (life_table([0.05, 0.01, 0.1], sex).ax[0] for sex in (*SEXES, "both"))
    assert both == pytest.approx((women + men) / 2) and women != men


@pytest.mark.parametrize("layout", [{}, GROUPED])
@pytest.mark.parametrize("first", [5, 55, 65])
def test_a_table_starts_where_the_data_do(city, first, layout):
    table = counts(city, **layout)
    late = period_life_table(load(from_age(table, first)), 1996, "female")
    whole = period_life_table(load(table), 1996, "female")
    assert late.age[0] == first and late.lx[0] == 100_000
    assert late.ex[0] == pytest.approx(whole.ex[first], abs=0.03)


def test_deaths_from_a_later_age_are_not_zeros_below_it(city):
    table = counts(city)
    deaths = from_age(table, 60).drop(columns="population").dropna()
    assert (
        period_life_table(load([table.drop(columns="deaths"), deaths]), 1996, "male").age[0] == 60
    )


@pytest.mark.parametrize(
    ("cut", "sex", "first"),
    [
        (lambda table: table[table["sex"] == "male"], "male", 0),
        (together, "both", 0),
        (lambda table: table, "both", 0),
        (lambda table: from_age(table[table["sex"] == "female"], 55), "female", 55),
    ],
)
def test_a_village_borrows_whatever_part_it_has(village, cut, sex, first):
    dataset = load(cut(counts(village)))
    table = period_life_table(dataset, 2000, sex)
    truths = village.life_expectancy(first)
    truth = truths.mean() if sex == "both" else truths[SEXES.index(sex)]
    lower, upper = life_expectancy_interval(dataset, 2000, sex, level=99).loc[first]
    assert lower < truth < upper and upper - lower < 10
    died = village.deaths[5, :, first:].sum(axis=1)
    died = died.sum() if sex == "both" else died[SEXES.index(sex)]
    assert f"had {died} deaths in 2000" in table.notes[0]


@pytest.mark.slow
def test_both_sexes_halve_the_variance_of_one(city):
    def width(dataset, sex):
        return np.diff(life_expectancy_interval(dataset, 1996, sex).loc[0]).item()

    whole = load(counts(city))
    expected = np.hypot(width(whole, "female"), width(whole, "male")) / 2
    assert width(whole, "both") == pytest.approx(expected, rel=0.05)
    assert width(load(together(counts(city))), "both") == pytest.approx(expected, rel=0.05)


def test_what_is_missing_is_named(city):
    table = counts(city)
    women = load(table[table["sex"] == "female"])
    assert women.years("deaths") == [] and women.life_table_years("female") == [1995, 1996]
    assert women.life_table_years("both") == []
    with pytest.raises(InputError, match=r"males in 1996, but only for females.*--sex female"):
        period_life_table(women, 1996, "male")
    with pytest.raises(InputError, match=r"for 1980. Years with data: 1995-1996"):
        period_life_table(women, 1980, "female")
    with pytest.raises(InputError, match=r"only for females. That serves for a life table"):
        forecast_population(women)
    with pytest.raises(InputError, match="'male' or 'both', not 'all'"):
        period_life_table(women, 1996, "all")


def test_a_gap_in_one_sex_is_still_an_error(city):
    women = counts(city).query("sex == 'female'")
    with pytest.raises(InputError, match=r"population of 1996: .* females aged 0"):
        load(women.query("year != 1996 or age != '0'"))
    with pytest.raises(InputError, match=r"population of 1996: .* males aged 0"):
        load(counts(city).query("year != 1996 or sex != 'male'"))


def test_thousands_are_caught_in_one_sex_too(city):
    women = counts(city).query("sex == 'female'")
    with pytest.raises(InputError, match="not in thousands"):
        load(women.assign(population=women["population"] / 1000))
