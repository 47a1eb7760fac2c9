"""A unit comes from words that state one, and never from a name."""

import pandas as pd
import pytest

from popmodel import load_data
from poptables.reading.labels import read_label

NAMES = [
    "Thousand Oaks",
    "Miles City",
    "Mille Lacs",
    "Miles",
    "Mio",
    "Ten Thousand Islands",
    "Valley of a Thousand Hills",
    "Million Acres",
    "1000 Islands",
    "Tausend Eichen",
    "Milliers-sur-Mer",
    "Les Mille",
    "Dos Mil",
    "Mil Fontes",
    "Milhares do Sul",
    "Migliaia Marittima",
    "Хиляди извори",
]
FORMS = ["{}", "Population of {}", "Population in {}, 2020", "{} population", "Deaths ({})"]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_no_unit(name):
    texts = [form.format(name) for form in FORMS]
    texts += [name.upper(), name.lower().replace(" ", "_"), name.replace(" ", "")]
    assert {text: read_label(text).scale for text in texts} == dict.fromkeys(texts)


@pytest.mark.parametrize("text", ["Население на Хиляди извори", "Décès pour Mille Lacs"])
def test_a_name_makes_no_rate(text):
    assert read_label(text).per is None


@pytest.mark.parametrize(
    "text",
    [
        "Thousand",
        "Thousand persons",
        "Population (thousands)",
        "Population of Thousand Oaks, in thousands",
        "Miles City (000s)",
        "Population in Thousands by Age",
        "Numbers in thousands unless otherwise stated",
        "Thousands of live births",
        "sweden_thousands",
        "PopulationThousands",
        "population_000",
        "Population x 1000",
        "Bevölkerung in Tsd.",
        "Bevölkerung in 1 000",
        "Население (хил. души)",
        "Milliers d'habitants",
        "Population en milliers au 1er janvier",
        "Población (Miles)",
        "Unidades: Miles de personas",
        "Table 3 (miles)",
        "População (mil pessoas)",
        "Popolazione, valori in migliaia",
    ],
)
def test_a_stated_unit_is_read(text):
    assert read_label(text).scale == 1000


@pytest.mark.parametrize(
    "text", ["Deaths per Thousand Resident Women", "Taux pour mille", "Defunciones por mil"]
)
def test_a_stated_rate_is_read(text):
    assert read_label(text).per == 1000


def town(heading="population"):
    ages = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
    rows = [(2020, sex, age, 50) for sex in ("female", "male") for age in ages]
    return pd.DataFrame(rows, columns=["year", "sex", "age", heading])


def people_and_notes(place, data):
    dataset = load_data(place, data)
    about_units = [note for note in dataset.notes if "multiplied" in note or "a unit" in note]
    return round(dataset.values("population", 2020).sum()), about_units


@pytest.mark.parametrize("name", ["Thousand Oaks", "Miles", "Mille Lacs", "1000"])
def test_a_name_scales_nothing_wherever_it_stands(tmp_path, name):
    town().to_csv(tmp_path / f"{name}.csv", index=False)
    town().to_excel(tmp_path / "sheet.xlsx", sheet_name=name, index=False)
    town().assign(region=name).to_csv(tmp_path / "column.csv", index=False)
    (tmp_path / "title.csv").write_text(f"Population of {name}\n{town().to_csv(index=False)}")
    for path in tmp_path.iterdir():
        assert people_and_notes(name, path) == (1800, []), path.name


@pytest.mark.parametrize(
    ("file", "heading", "hint", "source"),
    [
        ("in thousands.csv", "population", "", "the file's name"),
        ("town.csv", "population (thousands)", "", "their label"),
        ("town.csv", "population", ",unit=1000", "the hint"),
    ],
)
def test_a_scaling_gets_a_note(tmp_path, file, heading, hint, source):
    town(heading).to_csv(tmp_path / file, index=False)
    note = f"{file}: the numbers for population are multiplied by 1,000, as {source} says."
    assert people_and_notes("Here", f"{tmp_path / file}{hint}") == (1_800_000, [note])


def test_what_may_be_either_is_a_name_with_a_note(tmp_path):
    (tmp_path / "t.csv").write_text(f"Population (Miles)\n{town().to_csv(index=False)}")
    people, (note,) = people_and_notes("Here", tmp_path / "t.csv")
    assert people == 1800 and "unit=1000" in note
