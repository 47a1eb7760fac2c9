"""A file or a later year that goes unused is named in the notes."""

import pandas as pd
import pytest

from popmodel import load_data

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
MOTHERS = AGES[4:11]


@pytest.fixture
def write(tmp_path):
    def table(name, years, sexes=("female", "male"), ages=AGES, **values):
        rows = [(year, sex, age) for year in years for sex in sexes for age in ages]
        frame = pd.DataFrame(rows, columns=["year", "sex", "age"]).assign(**values)
        frame.to_csv(tmp_path / name, index=False)

    table("main.csv", range(2015, 2021), population=1000, exposure=1000, deaths=10)
    table("fertility.csv", range(2015, 2021), ["female"], MOTHERS, fertility_rate=0.05)
    return table


def notes_on(name, folder):
    return [note for note in load_data("Here", folder).notes if name in note]


def test_nothing_is_said_where_all_is_used(write, tmp_path):
    assert load_data("Here", tmp_path).notes == ()


@pytest.mark.parametrize(
    "table",
    [
        {"sexes": ["total"], "population": 2000},
        {"sexes": ["female"], "population": 1000},
        {"ages": AGES[13:], "deaths": 10},
        {"sexes": ["female"], "ages": MOTHERS, "births": 50},
        {"death_rate": 0.01},
    ],
    ids=["both sexes", "one sex", "the old", "births", "rates"],
)
def test_later_years_that_no_forecast_can_use_are_named(write, tmp_path, table):
    write("newer.csv", range(2019, 2024), **table)
    assert sum("2021-2023 not used" in note for note in notes_on("newer.csv", tmp_path)) == 1


@pytest.mark.parametrize(
    "table",
    [
        {"sexes": ["total"], "population": 2000},
        {"sexes": ["male"], "deaths": 10},
        {"life_expectancy": 40},
        {"population": 900},
    ],
    ids=["both sexes", "one sex", "published", "a rival"],
)
def test_a_file_that_adds_nothing_is_named_once(write, tmp_path, table):
    write("spare.csv", range(2016, 2019), **table)
    (note,) = notes_on("spare.csv", tmp_path)
    assert "2016-2018" in note and "not " in note.lower()


@pytest.mark.slow
def test_eurostats_newer_population_of_both_sexes_is_named(reference):
    newer = reference / "formats/eurostat/estat_demo_pjan_filtered_en.csv"
    (note,) = load_data("BG", [reference / "annual", newer]).notes
    assert note.startswith(f"{newer.name}: population for 2021-2024 not used in a forecast")
