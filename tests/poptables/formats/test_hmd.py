"""The files of the Human Mortality Database and the Human Fertility Database."""

import pytest
from made_up import deaths, exposure, hmd_text

from popmodel import InputError, load_data, period_life_table

DEATHS = hmd_text("Bulgaria, Deaths (period 1x1),", {2000: deaths()})
POPULATION = "BulgariaPopulation size (abridged)"


@pytest.mark.parametrize(
    ("place", "query"),
    [
        ("Italy ,", "IT"),
        ("France, Total Population,", "FR"),
        ("The United States of America,", "US"),
        ("East Germany,", "east germany"),
    ],
)
def test_hmd_titles(load, place, query):
    assert load(DEATHS.replace("Bulgaria,", place), country=query).years("deaths") == [2000]


def test_a_change_of_territory_closes_one_year_and_opens_the_next(load):
    p = exposure()
    dataset = load(hmd_text(POPULATION, {1974: p, "1975-": p, "1975+": 2 * p, 1976: 2 * p}))
    assert dataset.values("population", 1975) == pytest.approx(2 * p, rel=1e-6, abs=1e-6)
    assert dataset.values("exposure", 1974) == pytest.approx(p, rel=1e-6, abs=1e-6)
    assert dataset.values("exposure", 1975) == pytest.approx(2 * p, rel=1e-6, abs=1e-6)


@pytest.mark.slow
def test_real_files(reference):
    spain = load_data("ES", reference / "formats/hmd/ESP.Population.txt")
    assert spain.years("population") == list(range(1908, 2018))
    slovakia = load_data("SK", reference / "annual")
    assert slovakia.years("fertility_rate") == list(range(1960, 2024))
    assert slovakia.notes == ()


def test_published_life_tables_are_read_without_exposures(reference):
    folder = reference / "life-tables"
    dataset = load_data("FR", [folder / "fltper_1x1.txt", folder / "mltper_1x1.txt"])
    for sex in ("female", "male"):
        lines = (folder / f"{sex[0]}ltper_1x1.txt").read_text().splitlines()
        published = next(line.split() for line in lines if line.split()[:2] == ["2015", "0"])
        assert period_life_table(dataset, 2015, sex).ex[0] == pytest.approx(
            float(published[-1]), abs=0.01
        )


def test_real_births_over_exposures_give_the_published_rates(reference):
    folder = reference / "formats/hfd"
    given = load_data("FR", folder / "asfrRR.txt").values("fertility_rate", 2000)
    derived = load_data("FR", [folder / "birthsRR.txt", folder / "exposRR.txt"])
    assert derived.values("fertility_rate", 2000) == pytest.approx(given, abs=6e-6)


@pytest.mark.slow
def test_real_triangles_add_up_to_the_published_squares(reference):
    squares, halves = (
        load_data("DK", reference / f"lexis/DNKExposures_{kind}.txt").values("exposure", 2000)
        for kind in ("1x1", "lexis")
    )
    assert halves == pytest.approx(squares, abs=0.02)


def all_countries(title, by_code):
    rows = []
    for code, values in by_code.items():
        rows += [f"{code} {row}" for row in hmd_text("", {2000: values}).splitlines()[3:]]
    return "\n".join([title, "", "PopName Year Age Female Male Total", *rows])


@pytest.mark.parametrize(
    ("code", "title"),
    [
        ("GBR_SCO", "Scotland"),
        ("DEUTW", "West Germany"),
        ("DEUTNP", "Germany"),
        ("GBRTENW", "England and Wales, Total Population"),
        ("GBRCENW", "England and Wales, Civilian National Population"),
        ("NZL_NM", "New Zealand -- Non-Maori"),
    ],
)
def test_a_code_and_its_title_are_one_place(load, code, title):
    files = [
        all_countries("Deaths (period 1x1), Last modified", {"AUS": 2 * deaths(), code: deaths()}),
        hmd_text(f"{title}, Exposure to risk (period 1x1),", {2000: exposure()}),
    ]
    for query in (code.lower(), title.removesuffix(", Total Population")):
        dataset = load(*files, country=query)
        assert dataset.require("deaths", "exposure") == [2000]
        assert dataset.values("deaths", 2000) == pytest.approx(deaths(), abs=1e-5)


@pytest.mark.parametrize(
    ("title", "query", "credit"),
    [
        ("Japan, Deaths (1x1) Last modified:2020-01-01, JMD(IPSS)", "JP", "Japanese"),
        ("Tokyo, Deaths (1x1) Last modified:2020-01-01, JMD(IPSS)", "Tokyo", "Japanese"),
        ("Canada-Nova Scotia, Deaths (period 1x1)", "Nova Scotia", "Canadian Human"),
        ("Canada, Deaths (period 1x1)", "CA", "Human"),
    ],
)
def test_each_database_has_its_own_credit(load, title, query, credit):
    dataset = load(hmd_text(title, {2000: deaths()}), country=query)
    assert dataset.credit() == f"{credit} Mortality Database"


@pytest.mark.parametrize(("title", "code"), [("Bulgaria, ", ""), ("", "BGR")])
def test_births_give_the_sex_ratio(load, title, code):
    header = f"{'PopName' if code else ''} Year Female Male Total"
    text = f"{title}Births (1-year) Last modified: 2020\n\n{header}\n{code} 2000 10000 11000 21000"
    assert load(text).sex_ratio() == pytest.approx(1.1)
    with pytest.raises(InputError, match="without ages, and not one of births"):
        load(text.replace("Births", "Life expectancy at birth"))


def test_a_folder_of_life_tables_gives_each_sex_its_own(load):
    def table(whom, rate, ages):
        rows = [f"2000 {age} {rate} 0 0 0 0 0 0 0" for age in ages]
        header = "Year Age mx qx ax lx dx Lx Tx ex"
        return "\n".join([f"Bulgaria, Life tables (period 1x1), {whom}", header, *rows])

    single = [*range(110), "110+"]
    grouped = [*(f"{age}-{age + 9}" for age in range(0, 110, 10)), "110+"]
    rates = {"Females": 0.02, "Males": 0.04, "Total": 0.025}
    files = [table(whom, rate, single) for whom, rate in rates.items()]
    dataset = load(table("Females", 0.5, grouped), *files)
    found = [period_life_table(dataset, 2000, sex).ex[1] for sex in ("female", "male", "both")]
    assert found == pytest.approx([50, 25, 40])


def test_the_files_as_issued(reference):
    folder = reference / "as-issued/hmd"
    australia = load_data("AU", folder / "hmd_popname_fltper_5x1.txt")
    assert period_life_table(australia, 2020, "female").ex[0] == pytest.approx(85.69, abs=0.01)
    ontario = load_data("Ontario", folder / "chmd_ontario_bltper_1x1.txt")
    assert period_life_table(ontario, 2011, "both").ex[0] == pytest.approx(82.11, abs=0.01)
    japan = load_data("JP", folder / "jmd_deaths_1x1.txt")
    assert japan.values("deaths", 2020)[0].sum() == pytest.approx(665_921.02, abs=0.01)
    assert load_data("NO", folder / "hmd_norway_births.txt").values("newborns", 2020)[0] == 25_916


def triangles(without=()):
    """Deaths in 2000: 1 woman in each lower triangle and 2 in each upper, and ten times the men."""
    lines = ["Bulgaria, Deaths (Lexis triangle)", "", "Year Age Cohort Female Male Total"]
    for age in range(110):
        for n, cohort in ((1, 2000 - age), (2, 1999 - age)):
            if (age, cohort) not in without:
                lines.append(f"2000 {age} {cohort} {n} {10 * n} {11 * n}")
    return "\n".join([*lines, "2000 110+ . 4 40 44"])


def test_a_square_is_its_two_triangles_and_the_open_age_has_one_line(load):
    found = load(triangles()).values("deaths", 2000)
    assert found.tolist() == [[3] * 110 + [4], [30] * 110 + [40]]


@pytest.mark.parametrize(("age", "cohort"), [(40, 1960), (40, 1959), (109, 1890)])
def test_a_lone_triangle_is_not_taken_for_its_square(load, age, cohort):
    with pytest.raises(InputError, match=f"no value for females aged {age}"):
        load(triangles(without=[(age, cohort)]))
