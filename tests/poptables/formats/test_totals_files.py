"""A file of totals is read as people save it."""

import io

import pandas as pd
import pytest

from popmodel import InputError, load_data
from poptables.files import find_totals
from poptables.reading.hints import as_source

PLAIN = "year,population,births,65+,break\n2022,6482484,56596,,yes\n2023,6447710,,1515383,\n"
EXPECTED = {
    (2022, "population"): 6482484,
    (2022, "births"): 56596,
    (2023, "population"): 6447710,
    (2023, "65+"): 1515383,
}


@pytest.fixture
def read(tmp_path):
    def read(content, hints=""):
        path = tmp_path / "totals.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return find_totals(as_source(f"{path}{hints}"))

    return read


def values(found):
    return {(each.year, each.column): each.value for each in found[0]}


def workbook():
    saved = io.BytesIO()
    pd.read_csv(io.StringIO(PLAIN)).to_excel(saved, index=False, startrow=2)
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        f"Our counts\n\n{PLAIN}\nSource: the office\n",
        'Year,Population,Live births,65 and over,Break\n2022,"6,482,484","56,596",..,Yes\n'
        '2023,"6,447,710",:,"1,515,383",no\n',
        "Година;Население;Живородени;65+;break\n"
        "2022;6 482 484;56 596;;да\n2023;6 447 710;;1 515 383\n".encode("cp1251"),
        ",2022,2023\npopulation,6482484,6447710\nbirths,56596,\n65+,,1515383\nbreak,yes,\n",
        workbook(),
    ],
    ids=["plain", "Windows", "UTF-16", "title", "marks", "Bulgarian", "across", "Excel"],
)
def test_every_way_of_saving_gives_the_same_totals(read, content):
    found = read(content)
    assert values(found) == EXPECTED
    assert [(each.year, each.column) for each in found[0] if each.is_break] == [
        (2022, "population")
    ]


@pytest.mark.parametrize(
    "content, hints",
    [
        ("year,population\n2021,500\n", ",date=31 December"),
        ("year,Population on 31 December\n2021,500\n", ""),
        ("Population at the end of the year\nyear,population\n2021,500\n", ""),
        ("date,population\n2021-12-31,500\n", ""),
        ("year,date,population\n2021,31 December,500\n", ""),
    ],
)
def test_the_day_may_be_named_anywhere(read, content, hints):
    [total], _ = read(content, hints)
    assert (total.year, str(total.day)) == (2021, "31 December")


def test_a_rate_keeps_its_decimals_and_a_unit_gets_a_note(read):
    found = read("year;population (thousands);TFR;net migration\n2022;6482,5;1,780;\u22121 200\n")
    assert list(values(found).values()) == [6482500, 1.78, -1200]
    assert "multiplied by 1,000" in found[1][0]


def test_a_column_that_is_not_used_is_named(read):
    assert "'Remarks' is not used" in read("year,births,Remarks\n2022,5,new\n")[1][0]


def test_the_day_of_an_export_is_not_the_day_of_the_count(read):
    [total], _ = read("Exported on 19 February 2024\nyear,population\n2021,500\n")
    assert str(total.day) == "1 January"


@pytest.mark.parametrize(
    "content, message",
    [
        ("year,births,deahts\n2022,5,3\n", "cell C1: totals have no column 'deahts'. Did you mean"),
        ("year,births\n2022,many\n2023,4\n", "cell B2: 'many' is not a number"),
        ("year,births\n2022,-5\n", "cell B2: births cannot be -5"),
        ("year,births\n22,5\n", "cell A2: '22' is not a year"),
        ("year,births\n2022,5\n2022,6\n", "cell B3: births for 2022 is already given"),
        ("year,births,break\n2022,5,yes\n", "cell C2: a break needs a count of people"),
        ("year,population,break\n2022,5,maybe\n", "cell C2: under 'break' write yes"),
        ("year,age,population\n2022,0,5\n", "Give it to --data"),
        ("a,b\n1,2\n", "no row of headings"),
    ],
)
def test_a_mistake_is_named_by_its_cell(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


BALANCE = (
    "freq,indic_de,geo\\TIME_PERIOD\t2021 \t2022 \nA,JAN,BG\t690 \t648 b\nA,FJAN,BG\t350 \t330 \n"
    "A,LBIRTH,BG\t6 p\t: \nA,DEATH,EL\t15 \t12 \n"
)


def test_eurostats_balance_gives_people_births_deaths_and_its_flags(read, tmp_path):
    found = [(x.country, x.column, x.year, x.value, x.is_break) for x in read(BALANCE)[0]]
    assert found == [
        ("BG", "population", 2021, 690, False),
        ("BG", "population", 2022, 648, True),
        ("BG", "births", 2021, 6, False),
        ("EL", "deaths", 2021, 15, False),
        ("EL", "deaths", 2022, 12, False),
    ]
    assert read(BALANCE, ",break=2021")[0][0].is_break
    with pytest.raises(InputError, match="Give it to --totals"):
        load_data("BG", tmp_path / "totals.csv")


def test_eurostats_own_file(reference):
    path = reference / "formats/eurostat/demo_gind.tsv"
    totals, _ = find_totals(as_source(path))
    ours = {(x.column, x.year): x.value for x in totals if x.country == "BG"}
    by_age = load_data("BG", reference / "annual")
    assert ours["deaths", 2013] == pytest.approx(by_age.values("deaths", 2013).sum(), rel=0.001)


def test_eurostats_mean_population_is_used_only_where_there_is_no_count(read):
    found, _ = read(BALANCE + "A,AVG,BG\t670 \t: \nA,AVG,EL\t: \t1040 \n")
    in_july = [(each.country, each.value) for each in found if str(each.day) == "1 July"]
    assert in_july == [("EL", 1040)]
