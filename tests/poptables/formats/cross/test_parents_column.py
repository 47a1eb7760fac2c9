"""A further column may say which larger place each region belongs to."""

import pandas as pd
import pytest

from popmodel import load_data
from popmodel.sources import Country
from popmodel.sources.load import assemble_own
from poptables.files import as_sources, find_tables
from poptables.table import named_places

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
DISTRICTS = [("Ash", "North"), ("Birch", "North"), ("Cedar", "South"), ("Dale", "South")]
WITHIN = {name: (parent,) for name, parent in DISTRICTS}


def table(headings, places, sizes=None, years=(2019, 2020)):
    sizes = sizes or [100 * 2**number for number in range(len(places))]
    rows = [
        (year, sex, age, size, *labels)
        for size, labels in zip(sizes, places, strict=True)
        for year in years
        for sex in ("female", "male")
        for age in AGES
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "population", *headings])


def read(data):
    tables, _ = find_tables(as_sources(data))
    datasets = [assemble_own(place, own) for place, own in named_places(tables).items()]
    assert not [note for each in datasets for note in each.notes if "not used" in note]
    return {each.country.name: each.country for each in datasets}


def within(data):
    return {name: place._within for name, place in read(data).items()}


@pytest.fixture(params=["frame", "csv", "interleaved", "years across"])
def saved(request, tmp_path):
    def save(frame):
        if request.param == "frame":
            return frame
        if request.param == "interleaved":
            frame = frame.sort_values(["year", "sex", "age"], kind="stable")
        if request.param == "years across":
            keys = [*frame.columns[4:], "sex", "age"]
            first = frame[frame["year"] == 2019]
            frame = first[keys].assign(**dict.fromkeys(("2019", "2020"), first["population"]))
        frame.to_csv(tmp_path / "population.csv", index=False)
        return tmp_path / "population.csv"

    return save


@pytest.mark.parametrize(
    "heading", ["parent", "Province", "state", "Part of", "NUTS2", "ParentName"]
)
@pytest.mark.parametrize("finest", ["region", "country", "District name"])
@pytest.mark.parametrize("own_rows", [[], [("North", None), ("South", None)]])
def test_the_finest_column_is_the_place(saved, heading, finest, own_rows):
    found = within(saved(table([finest, heading], DISTRICTS + own_rows)))
    assert found == WITHIN | {name: () for name, _ in own_rows}


def test_parents_by_their_codes(saved):
    places = [("Ash", 11, 1), ("Birch", 12, 1), ("Cedar", 21, 2), ("N", 1, None), ("S", 2, None)]
    found = read(saved(table(["region", "code", "parent"], places)))
    assert [(each.local_code, each._within) for each in found.values()] == [
        ("11", ("1",)),
        ("12", ("1",)),
        ("21", ("2",)),
        ("1", ()),
        ("2", ()),
    ]


def test_levels_come_nearest_first_and_once_each(saved):
    codes = {"North": "P1", "South": "P2"}
    places = [("Land", codes[up], up, f"D{name[0]}1", name) for name, up in DISTRICTS]
    headings = ["country", "province_code", "province", "district_code", "district"]
    found = read(saved(table(headings, places)))
    assert {name: each._within for name, each in found.items()} == {
        name: (up, "Land") for name, up in DISTRICTS
    }
    assert found["Cedar"].local_code == "DC1"


def test_any_heading_will_do_if_the_parents_have_rows(saved):
    places = [*DISTRICTS, ("North", None), ("South", None)]
    assert within(saved(table(["region", "landsdel"], places)))["Dale"] == ("South",)


def test_a_column_of_kinds_is_no_parent():
    frame = table(["region", "area level"], [("Ash", "town"), ("Birch", "town"), ("Dale", "vale")])
    assert load_data("Ash", frame).country._within == ()


@pytest.mark.parametrize("mark", [None, "Total"])
def test_a_parents_own_rows_may_name_no_district(mark):
    places = [*DISTRICTS, (mark, "North"), (mark, "South")]
    assert within(table(["district", "province"], places)) == WITHIN | {"North": (), "South": ()}


def test_a_parents_own_rows_may_repeat_its_name(saved):
    places = [*DISTRICTS, ("North", "North"), ("South", "South")]
    frame = table(["district", "province"], places, [100, 200, 400, 800, 300, 1200])
    assert within(saved(frame)) == WITHIN | {"North": (), "South": ()}


def test_namesakes_are_told_apart_by_their_parents(saved):
    data = saved(table(["district", "province"], [*DISTRICTS[:2], ("Ash", "South")]))
    assert within(data) == {
        "Ash (North)": ("North",),
        "Birch": ("North",),
        "Ash (South)": ("South",),
    }
    assert load_data("Ash (South)", data).values("population", 2020).sum() == pytest.approx(15200)


@pytest.mark.parametrize("own_rows", [[], [("North", None), ("South", None)]])
def test_a_district_may_have_its_provinces_name(saved, own_rows):
    frame = table(["region", "parent"], [*DISTRICTS, ("North", "North"), *own_rows])
    expected = WITHIN | {"North (North)": ("North",)} | {name: () for name, _ in own_rows}
    assert within(saved(frame)) == expected


def test_with_codes_too_the_province_keeps_the_name_that_its_districts_cite():
    places = [("North", "R1", "North"), ("Ash", "R2", "North"), ("North", "P1", None)]
    found = within(table(["region", "code", "parent"], places))
    assert found == {"North (R1)": ("North",), "Ash": ("North",), "North": ()}


def test_one_file_may_give_the_parents_and_another_the_codes():
    people = table(["region", "code"], [(name, f"R{name[0]}0") for name, _ in DISTRICTS])
    deaths = table(["region", "parent"], DISTRICTS, [1] * 4)
    ash = read([people, deaths.rename(columns={"population": "deaths"})])["Ash"]
    assert (ash.local_code, ash._within) == ("RA0", ("North",))


def test_a_code_is_kept_from_before_a_name_and_through_a_renaming():
    assert read(table(["region"], [("01 Ash",), ("02 Birch",)]))["Birch"].local_code == "02"
    before = table(["region", "code"], [("Ash", "R1"), ("Birch", "R2")], years=[2017, 2018])
    after = table(["region", "code"], [("Elm", "R1"), ("Birch", "R2")])
    assert read(pd.concat([before, after]))["Elm"].local_code == "R1"


@pytest.mark.parametrize("spelling", ["AN\u0303ASCO", "An\u0303asco"])
def test_a_name_is_the_same_in_any_case_and_however_its_accents_are_stored(spelling):
    frame = table(["region", "code"], [("Añasco", "R1"), ("Añasco", "R2")])
    frame.loc[5, "region"] = spelling
    assert list(read(frame)) == ["Añasco (R1)", "Añasco (R2)"]


def test_parents_make_no_difference_to_what_a_place_is():
    plain, nested = Country("Ash", "Ash"), Country("Ash", "Ash", _within=("North",))
    assert plain == nested and hash(plain) == hash(nested) and repr(plain) == repr(nested)
