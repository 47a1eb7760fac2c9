"""The user's own table, as people really save it."""

import datetime
import io
import random
from itertools import pairwise

import formats
import numpy as np
import pandas as pd
import pytest
from formats import DEATHS, FERTILITY, PEOPLE

from popmodel import InputError, load_data
from popmodel.sources import template

TABLE = formats.long_table().query("year < 2002")
CLEAN = TABLE.to_csv(index=False, float_format="%.10g")
STARTS = [0, 1, *range(5, 101, 5)]


@pytest.fixture
def load(tmp_path):
    def load(content, country="BG"):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data(country, tmp_path / "t.csv")

    return load


def untidy(rng):
    """The table with a random choice of everyday differences, and the region that it names."""
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1251", "cp1252"])
    cyrillic = [] if encoding == "cp1252" else [("жени", "мъже"), ("Ж", "М")]
    sexes = rng.choice([("F", "M"), ("Females", "Males"), ("WOMEN", "men"), *cyrillic])
    region = {"cp1252": "Côte d'Or"}.get(encoding, "София")
    delimiter, space = rng.choice(",;\t"), rng.choice(["", " ", "\xa0"])
    mark = "." if delimiter == "," else rng.choice(".,")
    first, last = rng.choice(["0", "under 1", "<1"]), rng.choice(["100+", "100 +", "100 and over"])

    def number(value):
        return "" if np.isnan(value) else f"{value:_.10g}".replace("_", space).replace(".", mark)

    rows = [
        [
            rng.choice([region, region.upper()]),
            str(t),
            sexes[sex == "male"],
            {"0": first, "100+": last}.get(age, age),
            *map(number, values),
        ]
        for t, sex, age, *values in TABLE.itertuples(index=False)
    ]
    rows += [[region, "2000", sexes[0], "Total", "1", "1", ""], [region, "2000", "Total", "5", "9"]]
    rows += [[""] * 7, []]
    rng.shuffle(rows)
    header = [rng.choice([str.upper, str.title])(w).replace("_", " ") for w in ["country", *TABLE]]
    rows = [["People by year, sex, age"], [], header, *rows, ["Total", "", "", "", "99"]]
    lines = [*map(delimiter.join, rows), "Source: the office, 2020"]
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding), region


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_ordinary_files_give_the_same_result_as_clean_ones(load, seed):
    dataset = load(*untidy(random.Random(seed)))
    for quantity, truth in (
        ("population", PEOPLE),
        ("deaths", DEATHS),
        ("fertility_rate", FERTILITY),
    ):
        assert dataset.years(quantity) == [2000, 2001]
        assert (dataset.values(quantity, 2001) == truth[2001]).all()


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(load, seed):
    rng, cube = random.Random(seed), ("demo_pjan", formats.counts({2000: PEOPLE[2000]}))
    writers = [formats.json_stat, formats.sdmx, formats.tsv]
    content = bytearray(rng.choice([CLEAN, *(write(*cube) for write in writers)]).encode())
    for _ in range(3):
        start = rng.randrange(rng.choice([200, len(content)]))
        content[start : start + rng.randrange(9)] = rng.choice(
            [b"", b",", b'"', b"\n", b"\xff", b"-"]
        )
    try:
        dataset = load(bytes(content))
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert np.nanmin(dataset.arrays.to_dataarray()) >= 0


@pytest.mark.parametrize("style", ["{} - {}", "{} to {}", "{}\u2013{} years", "{}"])
def test_five_year_ages_keep_their_totals_and_births_give_rates(style):
    people = np.add.reduceat(PEOPLE[2000], STARTS, axis=1)
    ages = [
        "0",
        *(style.format(a, b - 1) for a, b in pairwise(STARTS[1:])),
        "100+",
    ]
    table = pd.DataFrame({"year": 2000, "sex": np.repeat(["f", "m"], 22), "age": ages * 2})
    table["exposure"] = people.ravel()
    table.loc[4:10, "births"] = 0.05 * people[0, 4:11]
    table["Death rate (per 1,000)"] = 12
    dataset = load_data("BG", table)
    assert np.add.reduceat(dataset.values("exposure", 2000), STARTS, axis=1) == pytest.approx(
        people
    )
    assert dataset.values("fertility_rate", 2000).sum() == pytest.approx(35 * 0.05)
    assert dataset.values("deaths", 2000).sum() == pytest.approx(0.012 * people.sum())


def changed(row, **values):
    table = TABLE.astype(object)
    for column, value in values.items():
        table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(5, population="1,234"), "line 7, cell D7: '1,234' is ambiguous"),
        (changed(5, deaths=-3), "cell E7: .* is negative"),
        (changed(5, deaths="many"), "cell E7: 'many' is not a number"),
        (changed(5, deaths=None), "cell E7: there is a gap .* females aged 5"),
        (changed(5, age="05-Sep"), "cell C7: .* looks like a date"),
        (changed(5, age="45421"), "cell C7: .* looks like a date"),
        (changed(5, age="4"), "cell D7: 2000, female, age 4 has already been given"),
        (changed(5, sex="x"), "cell B7: 'x' is not a valid sex"),
        (changed(5, year=None), "cell A7: the year is empty"),
        (TABLE.drop(5), "gap in the population of 2000: there is no value for females aged 5"),
        (TABLE.drop(100), "no value for females aged 100"),
        (TABLE.assign(fertility_rate=1000 * TABLE["fertility_rate"]), "cell F17: .* per 1,000"),
        (TABLE.drop(columns="deaths").assign(death_rate=12.5), "cell F2: 12.5 is too high"),
        (TABLE.assign(population=TABLE["population"] / 1000), "not in thousands"),
        (TABLE.drop(columns="fertility_rate").assign(births=1), "cell F103: births are counted"),
        (TABLE.drop(columns="sex"), "line 103, .* total, age 0 has already been given"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_cell_is_named(load, table, message):
    with pytest.raises(InputError, match=message):
        load(table.to_csv(index=False))


def test_a_stray_comma_cannot_shift_the_columns(load):
    with pytest.raises(InputError, match=r"line 7, .* more cells than the header"):
        load(CLEAN.replace(f"2000,female,5,{PEOPLE[2000][0, 5]:.0f}", "2000,female,5,39,000"))


def test_a_date_in_a_workbook_and_a_row_of_a_frame_are_named(tmp_path):
    changed(5, age=datetime.datetime(2024, 5, 9)).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(InputError, match=r"sheet 'Sheet1', cell C7: .* looks like a date"):
        load_data("BG", tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="row 5, column 'deaths'"):
        load_data("BG", changed(5, deaths=-1))


def test_the_template_works_once_it_is_filled_in(load):
    with pytest.raises(InputError, match="no numbers yet"):
        load(template())
    table = pd.read_csv(io.StringIO(template())).assign(population=500, deaths=5, immigrants=1)
    dataset = load(table.to_csv(index=False), "my region")
    assert dataset.values("population", 2020).sum() == pytest.approx(44 * 500)
    assert dataset.values("immigrants", 2020).sum() == pytest.approx(44)


def test_a_formula_without_a_saved_result_is_text_and_not_a_blank(tmp_path):
    TABLE.assign(country="=1+1").to_excel(tmp_path / "t.xlsx", index=False)
    assert load_data("=1+1", tmp_path / "t.xlsx").country.name == "=1+1"
    changed(5, fertility_rate="=A1/2").to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(InputError, match="cell F7: '=A1/2' is not a number"):
        load_data("BG", tmp_path / "t.xlsx")
