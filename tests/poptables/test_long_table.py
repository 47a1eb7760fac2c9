"""The long table that ``check`` writes reads back as the same datasets, or says why it will not."""

import codecs

import numpy as np
import pandas as pd
import pytest
from places import KINDS, make_place

from popmodel import check_data
from popmodel.cli import main
from popmodel.errors import InputError
from popmodel.sources import template
from popmodel.sources.as_read import as_read
from popmodel.sources.load import assemble_own
from poptables.countries import Country, is_country
from poptables.files import as_sources, find_tables
from poptables.long_table import write_long_table
from poptables.table import named_places
from poptables.writing import unguarded

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]


def written(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def assert_same_arrays(before, after):
    if "population" in before.origins:  # or else it is the date of nothing
        assert after.reference_date == before.reference_date
    assert set(after.arrays) == set(before.arrays)
    for name in after.arrays:
        years = before.years(name)
        assert after.years(name) == years, name
        ours, theirs = (each.arrays[name].sel(year=years).values for each in (after, before))
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=name)


def assert_same(before, after):
    assert_same_arrays(before, after)
    assert after.partial.keys() == before.partial.keys()
    for name, partial in before.partial.items():
        again = after.partial[name]
        assert again.by_year.keys() == partial.by_year.keys(), name
        for year, by_sex in partial.by_year.items():
            assert again.by_year[year].keys() == by_sex.keys(), (name, year)
            for sex, values in by_sex.items():
                np.testing.assert_allclose(again.by_year[year][sex], values, rtol=1e-9, atol=1e-9)


def round_trip(data, path, same=assert_same):
    before = check_data(data, table_out=path)
    after = check_data(path)
    assert list(after.datasets) == list(before.datasets)
    for name, dataset in before.datasets.items():
        again = after.datasets[name]
        same(dataset, again)
        assert again.country == dataset.country
        assert again.country.local_code == dataset.country.local_code
        assert again.country._within == dataset.country._within
    assert after.problems.keys() == before.problems.keys()
    return before, after


def office(path, title, columns):
    """Ages down, and a column for each heading."""
    table = pd.DataFrame(columns, pd.Index(AGES, name="Age"))
    path.write_text(f"{title}\n{table.to_csv()}", "utf-8")
    return path


def by_sex(years, first=5000):
    names = [f"{sex} {year}" for year in years for sex in ("Females", "Males")]
    return {name: list(range(first + k, first + k + len(AGES))) for k, name in enumerate(names)}


def made_up_files(seed, folder):
    """Some places, with a file for each quantity, each in its own age groups."""
    rng = np.random.default_rng(seed)
    names = list(rng.permutation(["Ash", "Смолян", "Évora, Sé", 'The "Wold"'])[: rng.integers(4)])
    places = [
        make_place(10 ** rng.uniform(2.7, 6), rng.choice(KINDS), seed + k, name=name, years=3)
        for k, name in enumerate(names or ["nowhere"])
    ]
    has_codes, has_parents = rng.random(2) < 0.5
    files = []
    for quantity in ("population", "deaths", "births"):
        shape = rng.choice([85, 100]), rng.random() < 0.7
        table = pd.concat([place.table(*shape) for place in places], ignore_index=True)
        table = table[["country", "year", "sex", "age", quantity]].dropna()
        if quantity != "births" and rng.random() < 0.3:
            table = pd.concat([table, table[table.age == "0"].assign(age="unknown")])
        if quantity != "births" and rng.random() < 0.2:
            table = table.groupby(["country", "year", "age"], sort=False)[quantity].sum()
            table = table.reset_index()
        if quantity == "population" and rng.random() < 0.5:
            table[quantity] += rng.integers(1, 10, len(table)) / 8
            table = table.rename(columns={quantity: "population on 1 July"})
        if quantity == "births" and shape[1]:
            table = table[table.births > 0]  # as a database leaves out its zeros
        if names and has_codes:
            table["code"] = table.country.map({name: f"0{k}" for k, name in enumerate(names)})
        if names and has_parents:
            table["parent"] = table.country.map(dict(zip(names, "NNS", strict=False))) + "land"
        files.append(folder / f"{quantity}.csv")
        table = table if names else table.drop(columns="country")
        table.to_csv(files[-1], index=False, float_format="%.4f")
    return files


@pytest.mark.parametrize("seed", range(20))
def test_made_up_tables_read_back_as_they_were(seed, tmp_path):
    round_trip(made_up_files(seed, tmp_path), tmp_path / "table.csv")
    first = written(tmp_path / "table.csv")
    check_data(tmp_path / "table.csv", table_out=tmp_path / "again.csv")
    pd.testing.assert_frame_equal(written(tmp_path / "again.csv"), first)


def test_it_is_laid_out_like_the_template_and_survives_a_spreadsheet(tmp_path, capsys):
    town, path = tmp_path / "town.csv", tmp_path / "new/table.csv"
    make_place(9000, name="Смолян", years=2).table(85, grouped=True).to_csv(town, index=False)
    assert main(["check", str(town), "--table-out", str(path)]) == 0
    assert f"of 114 rows, is in {path}." in capsys.readouterr().out
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    table = written(path)
    assert ",".join(table) == template().splitlines()[0]
    assert table.age.tolist()[:3] == ["0", "1 to 4", "5 to 9"] and table.age.iloc[-1] == "85+"
    assert set(table.country) == {"Смолян"}


def test_a_name_is_never_a_formula(tmp_path):
    check_data(make_place(9000, name="=1+1", years=1).table(), table_out=tmp_path / "table.csv")
    (name,) = set(written(tmp_path / "table.csv").country)
    assert name == "'=1+1" and unguarded(name) == "=1+1"


def test_three_decimals_are_not_read_back_as_thousands(tmp_path):
    table = pd.DataFrame({"year": 2020, "age": AGES, "exposure": 1.125})
    round_trip(table, tmp_path / "table.csv")


def test_a_period_keeps_its_name_and_its_mean_year(tmp_path):
    deaths = office(tmp_path / "a.csv", "Deaths", by_sex(["2015-2017", "2018-2020"], 300))
    before, after = round_trip(deaths, tmp_path / "table.csv")
    assert written(tmp_path / "table.csv").loc[0, "deaths (average)"] == "100"
    for inventory in (before, after):
        (dataset,) = inventory.datasets.values()
        assert dataset.periods == {"deaths": {2016: "2015-2017", 2019: "2018-2020"}}


def test_beside_a_population_a_period_is_its_middle_year(tmp_path):
    deaths = office(tmp_path / "a.csv", "Deaths", by_sex(["2018-2020"], 300))
    people = office(tmp_path / "b.csv", "Population on 1 July", by_sex([2019]))
    before, _ = round_trip([deaths, people], tmp_path / "table.csv")
    assert "as 2018-2020 is as 2019" in before.report()


def test_people_of_july_beside_those_of_january_are_the_exposure(tmp_path):
    july = office(tmp_path / "a.csv", "Population on 1 July", by_sex([2019]))
    december = office(tmp_path / "b.csv", "Population on 31 December", by_sex([2018, 2019], 6000))
    round_trip([july, december], tmp_path / "table.csv")
    first = written(tmp_path / "table.csv").iloc[0]
    assert (first.year, first.population, first.exposure) == ("2019", "6000", "5000")


@pytest.mark.parametrize("title", ["Deaths", "Population on 1 January", "Population on 1 July"])
def test_a_publishers_year_with_a_gap_stands_aside_until_it_is_mended(title, tmp_path):
    columns = by_sex([2018, 2019, 2020])
    columns["Females 2019"][3] = columns["Males 2019"][3] = ".."
    path = tmp_path / "table.csv"
    before, _ = round_trip(office(tmp_path / "a.csv", title, columns), path)
    table = written(path)
    (aside,) = [name for name in table if name.startswith("incomplete ")]
    assert f"under '{aside}'" in before.report()
    of_2019 = table.year == "2019"
    assert table[of_2019 & (table[aside] == "")].age.tolist() == ["10 to 14"] * 2

    table.loc[of_2019, aside.removeprefix("incomplete ")] = table[aside].replace("", "5000")
    table.to_csv(path, index=False)
    (dataset,) = check_data(path).datasets.values()
    assert dataset.years(title.split()[0].lower()) == [2018, 2019, 2020]


def test_it_is_written_where_there_is_no_dataset(tmp_path):
    table = pd.DataFrame({"year": 2020, "sex": "F", "age": AGES, "deaths": 500.0})
    table.loc[2, "deaths"] = np.nan
    with pytest.raises(InputError, match=r"there is a gap.*\n.*is in .*table.csv"):
        check_data(table, table_out=tmp_path / "table.csv")
    assert written(tmp_path / "table.csv").loc[2, ["age", "deaths"]].tolist() == ["5 to 9", ""]


def test_a_table_that_cannot_be_read_is_an_error_and_nothing_is_written(tmp_path):
    table = pd.DataFrame({"year": 2020, "age": AGES, "deaths": -5})
    with pytest.raises(InputError, match="negative"):
        check_data(table, table_out=tmp_path / "table.csv")
    assert not list(tmp_path.iterdir())


def test_of_two_files_the_datasets_choice_is_written_and_the_other_named(tmp_path):
    later = by_sex([2019, 2020, 2021])
    later["Males 2021"][3] = later["Males 2020"][3] = ".."  # so it does not reach later after all
    files = [
        office(tmp_path / "a.csv", "Deaths", later),
        office(tmp_path / "b.csv", "Deaths", by_sex([2019, 2020], 700)),
    ]
    before, _ = round_trip(files, tmp_path / "table.csv", assert_same_arrays)
    assert "and not those of a.csv (2019-2021)" in before.report()


def test_a_file_for_each_sex_is_joined(tmp_path):
    files = [
        office(tmp_path / f"{k}.csv", "Deaths", {name: values})
        for k, (name, values) in enumerate(by_sex([2020]).items())
    ]
    before, _ = round_trip(files, tmp_path / "table.csv")
    assert len(before.notes) == 1


def test_namesakes_and_levels_of_places_keep_their_names(tmp_path):
    places = [
        ("Ash", "R0", "North", "Isle"),
        ("Ash", "R1", "South", "Isle"),
        ("North", "R2", "North", "Isle"),
        ("South", "P2", "", "Isle"),
    ]
    table = pd.concat(
        pd.DataFrame({"year": 2020, "age": AGES, "population": 100 + 70 * k}).assign(
            district=name, code=code, parent=parent, grandparent=whole
        )
        for k, (name, code, parent, whole) in enumerate(places)
    )
    before, _ = round_trip(table, tmp_path / "table.csv")
    assert {"Ash (R0)", "Ash (R1)"} < set(before.datasets)


def test_nothing_is_written_over(tmp_path):
    (tmp_path / "in").mkdir()
    given = office(tmp_path / "in/a.csv", "Deaths", by_sex([2020]))
    content = given.read_bytes()
    (tmp_path / "link.csv").symlink_to(given)
    for data, out in [(given, given), (given.parent, given), (given, tmp_path / "link.csv")]:
        with pytest.raises(InputError, match="among the files to check"):
            check_data(data, table_out=out)
    assert given.read_bytes() == content

    path = tmp_path / "table.csv"
    for _ in range(2):
        check_data(given, table_out=path)
    mended = path.read_bytes().replace(b"5000", b"4000")
    path.write_bytes(mended)
    with pytest.raises(InputError, match="already exists"):
        check_data(given, table_out=path)
    assert path.read_bytes() == mended
    assert "Move" in check_data(given.parent, table_out=given.parent / "b.csv").notes[-1]


@pytest.mark.parametrize(
    ("name", "message"),
    [("mine.csv", "already exists"), ("a.xlsx", "must end in .csv"), ("mine.csv/a.csv", "a file")],
)
def test_a_bad_destination_is_refused_before_anything_is_read(name, message, tmp_path):
    (tmp_path / "mine.csv").write_text("my work")
    with pytest.raises(InputError, match=message):
        check_data(tmp_path / "absent.csv", table_out=tmp_path / name)


REAL = [
    "annual/GRC.Deaths_1x1.txt annual/GRC.Exposures_1x1.txt",
    "annual/estat_demo_frate.tsv",
    "formats/hmd/BGR.Population.txt",
    "formats/hfd/DEUTNPasfrRR.txt",
    "formats/eurostat/estat_demo_pjan_filtered_en.csv",
    "formats/eurostat/estat_migr_imm8.tsv",
    "formats/nsi/Pop_6.1.2_Pop_DR.xls",
    "formats/nsi/en_infostat_bg_pop_by_age_sex_reg.xlsx",
    "as-issued/eurostat",
    "as-issued/hmd/AUS.Mx_1x1.txt",
    "as-issued/hmd/hmd_popname_fltper_5x1.txt",
    "as-issued/hmd/chmd_ontario_bltper_1x1.txt",
    "as-issued/offices/abs_3101059_population.xlsx,sheet=Data1",
    "as-issued/offices/cdc_wonder_deaths.txt",
    "as-issued/offices/destatis_12411-0006.csv",
    "as-issued/offices/finland_population.csv",
    "as-issued/offices/ine_spain_population.csv",
    "as-issued/offices/ons_deaths_2019.xlsx",
    "as-issued/offices/ons_life_tables_uk.xlsx",
    "as-issued/offices/sweden_deaths.csv",
    "as-issued/un/wpp_lt_abridged_rows.csv.gz",
    "as-issued/un/wpp_pop_single_age_rows.csv.gz",
    "as-issued/un/wpp2017_deaths_female_sheet.csv",
    "as-issued/un/wpp2017_fertility_sheet.csv",
    "regions/australia_states.csv.gz",
]


def some_places(data, most=None):
    tables, _ = find_tables(as_sources(data))
    places = named_places(tables) or {Country("any", "Anywhere"): tables}
    return dict(list(places.items())[:: len(places) // most + 1 if most else 1])


def has_a_dataset(place, tables):
    try:
        assemble_own(place, tables)
    except InputError:
        return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("files", REAL)
def test_real_files_read_back_as_they_were(files, reference, tmp_path):
    places = some_places([f"{reference}/{name}" for name in files.split()], most=6)
    places = {place: tables for place, tables in places.items() if has_a_dataset(place, tables)}
    assert places
    write_long_table(tmp_path / "table.csv", as_read(places)[0])
    again = some_places(tmp_path / "table.csv")
    by_label = {place.local_code or place.name: place for place in again}
    for place, tables in places.items():
        before = assemble_own(place, tables)
        found = by_label[place.local_code or place.name]
        assert is_country(found) == is_country(place)
        after = assemble_own(found, again[found])
        assert_same(before, after)
        assert after.periods == before.periods


@pytest.mark.slow
def test_what_has_no_column_is_named(reference, tmp_path):
    files = ["as-issued/hmd/hmd_norway_births.txt", "formats/hmd/ESP.Population.txt"]
    files.append("as-issued/un/wpp_pop_single_age_rows.csv.gz")
    report = check_data([reference / name for name in files], table_out=tmp_path / "t.csv").report()
    for words in ("the baby's sex", "a former territory", "a model's estimates"):
        assert words in report
