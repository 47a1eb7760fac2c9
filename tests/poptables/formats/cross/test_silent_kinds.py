"""Tables that look like something else, and so could be misread without a word."""

import pytest

from popmodel import InputError, load_data, period_life_table

STARTS = [0, 1, *range(5, 90, 5)]
LABELS = ["0", "1-4", *(f"{x}-{x + 4}" for x in STARTS[2:-1]), "85+"]


@pytest.fixture
def saved(tmp_path):
    def saved(*lines, name="table.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return saved


def pooled(heading, people):
    """Three years' deaths, at the rate 0.02 in a year."""
    rows = (f"2018-2020,female,{age},6000,{people}" for age in LABELS)
    return f"period,sex,age,deaths,{heading}", *rows


@pytest.mark.parametrize("name", ["table.csv", "deaths and mean population.csv"])
def test_a_mean_population_does_not_make_pooled_deaths_a_mean(saved, name):
    place = load_data("Here", saved(*pooled("mean population", 100_000), name=name))
    assert period_life_table(place, 2019, "female").ex[0] == pytest.approx(50, rel=0.01)


def test_the_hint_for_a_summed_population_works_and_keeps_the_deaths(saved):
    path = saved(*pooled("population", 300_000))
    with pytest.raises(InputError, match="exposure="):
        load_data("Here", path)
    place = load_data("Here", f"exposure={path}")
    assert period_life_table(place, 2019, "female").ex[0] == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize("label", ["Infant", "On 1st year", "Niemowlęta"])
def test_the_row_before_age_1_is_age_0_by_any_name(saved, label):
    rows = [f"{age},{80 + k},{70 + k}" for k, age in enumerate([label, *LABELS[1:]])]
    place = load_data("Here", saved("Deaths in 2020", "Age,Male,Female", *rows))
    assert place.values("deaths", 2020)[:, 0].tolist() == [70, 80]
    assert any(label in note and "age 0" in note for note in place.notes)


def test_a_cohort_is_no_year(saved):
    def rates(headings):
        rows = (f"{age},0.05,0.04,0.06" for age in range(15, 50))
        return load_data("Here", saved("Fertility rates", f"Age,{headings}", *rows))

    place = rates("Year 2004,Year 2014,Cohort 1964")
    assert place.years("fertility_rate") == [2004, 2014]
    assert any("Cohort 1964" in note for note in place.notes)
    with pytest.raises(InputError, match="follows cohorts"):
        rates("Born in 1950,Born in 1960,Born in 1964")


def test_a_table_by_year_of_birth_is_refused_for_that(saved):
    rows = (f"{born},{age},0.01" for born in (1950, 1960) for age in range(100))
    with pytest.raises(InputError, match="follows cohorts"):
        load_data("Here", saved("Cohort life table, females", "Year of birth,age,qx", *rows))
