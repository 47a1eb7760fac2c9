"""The UN's CSV files, as issued and as users cut and save them."""

import csv
import io
import random
import zipfile

import made_up
import made_up_un
import pandas as pd
import pytest
from made_up import closed_at
from made_up_un import DEATHS, EXPOSURE, GROUPS, JANUARY, PLACES, YEARS, counts_text, packed

from popmodel import InputError, load_data
from popmodel.cli import main
from poptables.formats import un, un_rows
from poptables.formats.un import UNITS_NOTE
from poptables.table import OPEN, Ages

FEW = {name: PLACES[name] for name in ("World", "HKG", "NAM")}
TEXT = counts_text("Pop", made_up_un.people, FEW, [2022, 2023, 2024])
HONG_KONG = 2 * closed_at(made_up_un.people(2023), 100)


def saved(folder, content, name=JANUARY):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def frame():
    return pd.read_csv(io.StringIO(TEXT), keep_default_na=False, dtype={"AgeGrp": str})


def zipped(text):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr(JANUARY.removesuffix(".gz"), text)
    return archive.getvalue()


def test_the_whole_files_give_a_country_without_projections(tmp_path):
    for name in (JANUARY, EXPOSURE, DEATHS, GROUPS):
        saved(tmp_path, made_up_un.files()[name], name)
    dataset = load_data("Nigeria", tmp_path)
    assert dataset.credit().endswith("Prospects 2024") and dataset.parent is None
    assert dataset.years("fertility_rate") == dataset.years("population") == list(YEARS)
    assert any("projections, after 2023, are left out" in note for note in dataset.notes)
    expected = 3 * closed_at(made_up.exposure(2020), 100)
    assert dataset.values("exposure", 2020) == pytest.approx(expected, abs=0.501)


SAVED_AGAIN = {
    "as issued": lambda: packed(TEXT),
    "windows": lambda: TEXT.replace("\n", "\r\n"),
    "utf-16": lambda: TEXT.encode("utf-16"),
    "zip": lambda: zipped(TEXT),
    "title and no last line end": lambda: "From the UN\n\n" + TEXT.strip(),
    "semicolons": lambda: frame().to_csv(sep=";", decimal=",", index=False),
    "quoted, with an index": lambda: frame().to_csv(quoting=csv.QUOTE_ALL),
    "columns reversed": lambda: frame().iloc[:, ::-1].to_csv(index=False),
    "rows shuffled": lambda: frame().sample(frac=1, random_state=0).to_csv(index=False),
    "labels alone": lambda: frame().drop(columns=["AgeGrpStart", "AgeGrpSpan"]).to_csv(index=False),
    "headings retyped": lambda: TEXT.replace("Pop", "pop ").replace("ISO3_code", "Iso3 Code"),
    "a name respelt": lambda: TEXT.replace("Hong Kong", "Hong-Kong", 7),
    "labels as dates": lambda: frame().assign(AgeGrp="05-Sep").to_csv(index=False),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_file_saved_again_reads_the_same(tmp_path, way, monkeypatch):
    monkeypatch.setattr(un_rows, "_BLOCK", 1000)  # so that blocks end in every part of a row
    dataset = load_data("HK", saved(tmp_path, SAVED_AGAIN[way]()))
    assert dataset.years("population") == [2022, 2023]
    assert dataset.values("population", 2023) == pytest.approx(HONG_KONG, abs=0.501)


@pytest.mark.parametrize(
    ("name", "date", "doubted"),
    [
        (JANUARY, "1 January", False),
        ("WPP2024_PopulationBySingleAgeSex_Medium_1950-2023.csv", "1 July", False),
        ("mine.csv", "1 July", True),
    ],
)
def test_the_name_gives_the_date_of_the_population(tmp_path, name, date, doubted):
    dataset = load_data("HK", saved(tmp_path, TEXT, name))
    assert dataset.reference_date == date
    assert dataset.values("population", 2023) == pytest.approx(HONG_KONG, abs=0.501)
    assert any("is taken as" in note for note in dataset.notes) == doubted


def test_the_columns_are_thousands_in_a_dataframe_or_a_workbook_too(tmp_path):
    rows = pd.read_csv(io.StringIO(TEXT)).query("Time == 2023")  # Namibia's NA is now missing
    rows.to_excel(tmp_path / "saved.xlsx", index=False)
    for data in (rows, tmp_path / "saved.xlsx"):
        people = load_data("HK", data).values("population", 2023)
        assert people == pytest.approx(HONG_KONG, abs=0.501)


def test_a_table_with_values_of_its_own_is_left_to_the_general_reader(tmp_path):
    assert un.tables_at(saved(tmp_path, "Location,Time,AgeGrp,Deaths\nChad,2000,0,5\n")) is None


def test_each_revision_has_its_own_last_estimate(tmp_path):
    text = counts_text("Pop", made_up_un.people, FEW, [2021, 2022])
    path = saved(tmp_path, text, JANUARY.replace("2024", "2022"))
    assert load_data("NA", path).years("population") == [2021]


def test_a_group_of_countries_is_not_taken_for_its_namesake(tmp_path):
    tables = un.tables_at(saved(tmp_path, made_up_un.files()[DEATHS]))
    assert [table.country.code for table in tables] == list(PLACES)


def test_an_older_revision_has_periods_and_no_codes(tmp_path):
    lines = ["LocID,Location,VarID,Variant,Time,AgeGrp,DeathMale,DeathFemale"]
    for time in ("2015-2020", "2020-2025"):
        lines += [f"100,Bulgaria,2,Medium,{time},{ages},1.5,2.5" for ages in ("0-49", "50+")]
    (table,) = un.tables_at(saved(tmp_path, "\n".join(lines), "deaths.csv"))
    cells = table.read()
    assert table.country.code == "BGR" and cells.periods == {2017: "2015-2020"}
    assert set(cells) == {(2017, "female"), (2017, "male")}
    assert cells[2017, "female"] == {Ages(0, 50): 500, Ages(50, OPEN): 500}


def test_deaths_that_round_to_nothing_are_pointed_out(tmp_path):
    path = saved(tmp_path, made_up_un.files()[DEATHS], DEATHS)
    assert "rounds deaths" in " ".join(load_data("Monaco", path).notes)
    assert load_data("Namibia", path).notes == (UNITS_NOTE,)


def test_a_life_table_gives_its_rates(tmp_path):
    lines = [made_up_un.LEADING.replace("AgeGrp,", "SexID,Sex,AgeGrp,") + ",mx"]
    for sex, rates in zip(("2,Female", "1,Male"), made_up.death_rates(), strict=True):
        for age in range(101):
            ages = f"{age}-{age},{age},1" if age < 100 else "100+,100,-1"
            lines.append(f"{PLACES['NAM'][0]},2,Medium,2000,2000.5,{sex},{ages},{rates[age]:.8f}")
    dataset = load_data("Namibia", saved(tmp_path, "\n".join(lines), "table.csv"))
    expected = made_up.death_rates()[:, :101]
    assert dataset.values("death_rate", 2000) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (counts_text("Pop", made_up_un.people, FEW, [2030]), JANUARY, "projections are not data"),
        (TEXT, "WPP2024_PopulationBySingleAgeSex_Medium_Percentage.csv", "not of counts"),
        ("LocID,Location,VarID,Time,PopMale\n4,Chad,2,2000,1\n", "totals.csv", "popmodel fetch"),
        (packed(TEXT)[:-2000], JANUARY, "damaged"),
        (TEXT[: TEXT.index("Namibia") + 3], JANUARY, "does not fit the header"),
        (TEXT.replace("Medium,2023", "Medium,soon"), JANUARY, "'soon', under Time"),
        (TEXT.replace(",5,5,1,", ",5,5,1,x"), JANUARY, "Hong Kong SAR, 2022, age 5.*not a number"),
        (TEXT.replace(",5,5,1,", ",4,4,1,"), JANUARY, "already been given"),
        (TEXT + "x" * 2_000_000, JANUARY, "a line of more than"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_serve_is_explained(tmp_path, content, name, message):
    with pytest.raises(InputError, match=message):
        load_data("HK", saved(tmp_path, content, name))


def test_a_damaged_file_never_gives_a_traceback(tmp_path):
    chance = random.Random(0)
    outcomes = set()
    for _ in range(150):
        content = bytearray(TEXT[:3000].rsplit("\n", 1)[0].encode())
        at = chance.randrange(len(content))
        content[at : at + chance.randrange(3)] = chance.choices(b'",\n\r\0\xff-9', k=2)
        try:
            tables = un.tables_at(saved(tmp_path, bytes(content)))
            outcomes.add(all(table.read() for table in tables or []))
        except InputError:
            outcomes.add("refused")
    assert {True, "refused"} <= outcomes


def test_the_uns_own_rows(reference, capsys):
    folder = reference / "as-issued/un"
    japan = load_data("Japan", folder / "wpp_pop_single_age_rows.csv.gz")
    assert japan.values("population", 2023)[0, 100] == 103_321
    for name, sex in (("abridged", "Female"), ("abridged", "Male"), ("complete", "Total")):
        path = folder / f"wpp_lt_{name}_rows.csv.gz"
        published = pd.read_csv(path).set_index(["Location", "Time", "Sex", "AgeGrpStart"]).ex
        for country in ("Japan", "Nigeria"):
            choice = ["--year", "2023", "--sex", sex.lower().replace("total", "both"), "--csv"]
            assert main(["lifetable", country, "--data", str(path), *choice]) == 0
            ours = pd.read_csv(io.StringIO(capsys.readouterr().out)).ex[0]
            assert ours == pytest.approx(published[country, 2023, sex, 0], abs=0.1)
