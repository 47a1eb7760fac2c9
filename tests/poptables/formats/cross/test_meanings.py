"""What a table leaves unsaid is asked for, and the advice works when it is typed."""

import re
import shlex

import pandas as pd
import pytest
from crossed import GROUPS, YEARS, by_sex, count, named, read, save, truth

from popmodel import InputError, check_data, load_data, period_life_table
from popmodel.cli import main
from poptables.table import Ages


def table(title="Deaths", sexes=("Women", "Men"), write=int, years=YEARS, total=False):
    rows = [[title], ["Sex", "Age", *years]]
    for sex, name in zip("FM", sexes, strict=True):
        for ages in GROUPS + [None] * total:
            label = named(ages) if ages else "Total"
            rows.append([name, label, *(write(count(year, sex, ages)) for year in YEARS)])
    return rows


def advice(error):
    """The argument that a message tells the user to type."""
    return shlex.split(re.search(r'--data "[^"]*"', str(error))[0])[1]


def one_year():
    return [row[:3] if at != 1 else ["Sex", "Age", "Number"] for at, row in enumerate(table())]


def two_causes():
    title, header, *rows = table()
    causes = [["Cancer", *row] for row in rows] + [["Falls", *row[:2], 1, 1, 1] for row in rows]
    return [title, ["Cause", *header], *causes]


@pytest.mark.parametrize(
    ("content", "hint", "expected"),
    [
        (table("Table 7"), "deaths=", truth("deaths")),
        (table("Deaths and population"), "deaths=", truth("deaths")),
        (table(sexes=(2, 1)), "women=2", truth("deaths")),
        (table(sexes="MH"), "women=m", truth("deaths")),
        (table(write="{:,}".format), "decimal=point", truth("deaths")),
        (table(write=lambda n: f"{n:,}".replace(",", ".")), "decimal=comma", truth("deaths")),
        (
            table("Death rates", write=lambda n: n / 100),
            "unit=1000",
            truth("death_rate", times=1e-5),
        ),
        (one_year(), "year=2020", truth("deaths", years=[2018], shift=2)),
        (two_causes(), "select=Cancer", truth("deaths")),
        ({"Here": table(), "There": table(write=lambda n: n + 1)}, "sheet=Here", truth("deaths")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_ambiguous_file_is_refused_with_a_hint_that_works(tmp_path, content, hint, expected):
    path = save(tmp_path / "t.xlsx", content)
    with pytest.raises(InputError, match=hint) as refusal:
        read(path)
    assert read(advice(refusal.value)) == pytest.approx(expected)


def test_totals_or_the_publisher_settle_a_mark_between_thousands(tmp_path):
    with_totals = table(write="{:,}".format, total=True)
    assert read(save(tmp_path / "t.csv", with_totals)) == truth("deaths")
    credited = [*table(write="{:,}".format), ["Source: Office for National Statistics"]]
    assert read(save(tmp_path / "t.csv", credited)) == truth("deaths")


def test_parts_that_miss_their_total_are_refused(tmp_path):
    rows = table(total=True)
    rows[5][2] *= 10
    with pytest.raises(InputError, match=r"cell C21: the total is .* but its parts add up to"):
        read(save(tmp_path / "t.csv", rows))


@pytest.mark.parametrize(
    ("title", "quantity", "shift", "times"),
    [
        ("Население към 31.12.", "population", 1, 1),
        ("Bevölkerung am Jahresende in 1 000", "population", 1, 1000),
        ("Mid-year population ('000)", "population in July", 0, 1000),
        ("Population, rounded to the nearest thousand", "population", 0, 1),
        ("Population moyenne (en milliers)", "exposure", 0, 1000),
        ("Deaths per 100,000 resident population", "death_rate", 0, 1e-5),
        ("Population by country of birth, 1 October", "population in July", 0, 1),
    ],
)
def test_the_title_gives_the_quantity_unit_and_day(tmp_path, title, quantity, shift, times):
    expected = truth(quantity, shift=shift, times=times)
    assert read(save(tmp_path / "t.csv", table(title))) == pytest.approx(expected)


@pytest.mark.parametrize("title", ["Population (%)", "Deaths and death rates", "Marriages"])
def test_what_may_be_something_else_is_not_read_as_counts(tmp_path, title):
    with pytest.raises(InputError, match="does not say plainly what it counts"):
        read(save(tmp_path / "deaths.csv", table(title)))


@pytest.mark.parametrize(
    ("periods", "middle", "length"),
    [
        (["2000-2005", "2005-2010", "2010-2015"], 2002, 5),
        (["2000-2004", "2005-2009", "2010-2014"], 2002, 5),
        (["2000-2002", "2001-2003", "2002-2004"], 2001, 3),
        (["2000/01", "2001/02", "2002/03"], 2000, 1),
    ],
)
def test_a_period_gives_its_mean_year(tmp_path, periods, middle, length):
    numbers = read(save(tmp_path / "t.csv", table(years=periods)))
    expected = count(2018, "F", GROUPS[0]) / length
    assert numbers[None, "deaths", middle, "female", GROUPS[0]] == pytest.approx(expected)


def test_a_heading_centred_over_its_columns_is_refused(tmp_path):
    rows = [["", "", "Men", "", "", "Women", ""], ["Age", *YEARS, *YEARS]]
    rows += [[named(a), *(count(y, sex, a) for sex in "MF" for y in YEARS)] for a in GROUPS]
    with pytest.raises(InputError, match="Put each heading over its first column"):
        read(save(tmp_path / "deaths.csv", rows))


def test_a_dash_is_zero_but_a_suppressed_count_is_not(tmp_path):
    rows = table()
    rows[3][2:4] = ["-", "Suppressed"]
    numbers = read(save(tmp_path / "t.csv", rows))
    assert numbers[None, "deaths", 2018, "female", Ages(5, 10)] == 0
    assert (None, "deaths", 2019, "female", Ages(5, 10)) not in numbers


def test_girls_and_boys_are_added_up_for_their_mothers(tmp_path):
    numbers = read(save(tmp_path / "t.csv", table("Live births", ("Girls", "Boys"))))
    assert numbers[None, "births", 2020, "female", GROUPS[5]] == count(2020, "T", GROUPS[5])


def test_hints_in_python_and_in_check(tmp_path, capsys):
    _, header, *rows = table()
    frame = pd.DataFrame(rows, columns=header)
    with pytest.raises(InputError, match=re.escape("data={'deaths': frame}")):
        load_data("Utopia", frame)
    dataset = load_data("Utopia", {"population": frame, "date": "31 December"})
    assert dataset.values("population", 2021).sum() == pytest.approx(count(2020, "T"))
    path = save(tmp_path / "t.csv", table("Table 7"))
    assert main(["check", "--data", f"population={path},date=30 June"]) == 0
    assert "years across, sexes down, ages down" in (report := capsys.readouterr().out)
    assert "people on 30 June" in report
    assert load_data("Utopia", f"population={path},date=30 June").reference_date == "1 July"


def test_a_day_that_is_assumed_is_noted(tmp_path):
    path = save(tmp_path / "t.csv", table("Population"))
    (note,) = check_data(path).datasets["the place (no country column)"].notes
    assert read(advice(note)) == truth("population", shift=1)


@pytest.mark.parametrize("name", ["deaths=x.csv", "a,sheet=b.csv", "year=2020.csv"])
def test_a_path_that_looks_like_a_hint_still_opens(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / name, table("Emigrants"))
    assert read(name) == truth("emigrants")
    assert read(f"immigrants={name},unit=10") == truth("immigrants", times=10)


@pytest.mark.parametrize(
    ("hinted", "message"),
    [
        ("death={}", "Before a file's name may stand"),
        ("{},date=soon", "Write date=31 December"),
        ("{},sheet=Tabel", "has no sheet 'Tabel'"),
        ("{},select=Rural", "no label 'Rural'"),
    ],
)
def test_a_mistyped_hint_is_explained(tmp_path, hinted, message):
    with pytest.raises(InputError, match=message):
        read(hinted.format(save(tmp_path / "t.xlsx", {"Table": table()})))


def test_a_user_can_add_a_language(tmp_path, monkeypatch):
    path = save(tmp_path / "t.csv", table("Döda", ("kvinnor", "män")))
    with pytest.raises(InputError, match="POPMODEL_WORDS"):
        read(path)
    words = [
        ["meaning", "language", "words"],
        ["female", "sv", "kvinnor"],
        ["deaths", "sv", "död*"],
    ]
    monkeypatch.setenv("POPMODEL_WORDS", str(save(tmp_path / "words.csv", words)))
    assert by_sex(read(path)) == truth("deaths")


@pytest.mark.slow
def test_cells_that_multiply_past_the_limit_are_refused_at_once(tmp_path):
    rows = [["Age", *range(10_000)], *([age % 100, 1] for age in range(3000))]
    with pytest.raises(InputError, match="over the limit of 20,000,000 cells"):
        read(save(tmp_path / "deaths.csv", rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "sizes", "codes"),
    [
        ("country", dict.fromkeys(["AG", "CA", "Est", "Sur", "ZH"], 1), None),
        ("country", dict.fromkeys(["Est", "Sur"], 1), None),
        ("canton", dict.fromkeys(["AG", "BE", "FR"], 1), None),
        ("state", {"Texas": 3, "Georgia": 1, "Ohio": 1}, None),
        ("country", {"CA": 9, "NY": 1, "TX": 1}, None),
        ("country", dict.fromkeys(["AG", "CA", "EL"], 1), {"ATG", "CAN", "GRC"}),
        ("country", dict.fromkeys(["EST", "SUR", "EU27_2020"], 1), {"EST", "SUR", "EU27_2020"}),
        ("region", {"Bulgaria": 9, "Varna": 1, "Vidin": 1}, {"BGR", "Varna", "Vidin"}),
    ],
)
def test_places_keep_their_names_unless_shown_to_be_countries(tmp_path, heading, sizes, codes):
    title, header, *rows = table()
    placed = [
        [name, *row[:2], *(size * n for n in row[2:])]
        for name, size in sizes.items()
        for row in rows
    ]
    path = save(tmp_path / "t.csv", [title, [heading, *header], *placed])
    assert {place for place, *_ in read(path)} == (codes or set(sizes))
    for name in sizes:
        assert load_data(name, path).country.code in (codes or {name})


def test_two_cross_tables_give_the_life_table_of_the_long_one(tmp_path):
    keys = [(year, sex, ages) for year in YEARS for sex in "FM" for ages in GROUPS]
    long = pd.DataFrame(
        [(*key[:2], named(key[2]), 50 * count(*key), count(*key) // 2) for key in keys],
        columns=["year", "sex", "age", "population", "deaths"],
    )
    for quantity, across in {"population": "year", "deaths": "sex"}.items():
        down = [name for name in ("year", "sex", "age") if name != across]
        long.pivot(index=down, columns=across, values=quantity).to_csv(tmp_path / f"{quantity}.csv")
    crossed, plain = (
        period_life_table(load_data("X", data), 2019, "male") for data in (tmp_path, long)
    )
    assert crossed.ex == pytest.approx(plain.ex)
