"""Areas that change are named, and ``merge=`` makes them one. Pandas gives the right answers."""

import re

import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import InputError, load_data
from popmodel.sources.load import assemble_own, changed_areas
from poptables.files import as_sources, find_tables
from poptables.table import named_places

KEYS = ["year", "sex", "age"]
COUNTS = ["population", "deaths", "births"]


def town(size, seed, **options):
    options = options or {"open_age": 85, "grouped": True}
    table = make_place(size, seed=seed, years=8).table(**options)
    return table.set_index(KEYS)[COUNTS]


A, B, OTHER = town(30_000, 1), town(11_000, 2), town(70_000, 3)
YEARS = A.index.unique("year").tolist()
JOIN = YEARS[4]


def rows(table, name, first=0, last=9999, **labels):
    chosen = table.reset_index().query("@first <= year <= @last")
    return chosen.assign(region=name, **labels)


def file(*parts):
    return pd.concat([*parts, rows(OTHER, "Elm", code="R9")]).dropna(axis=1, how="all")


def same(dataset, table, tolerance=1e-12):
    expected = load_data("Expected", table.reset_index())
    assert list(dataset.arrays) == list(expected.arrays)
    for name, values in expected.arrays.items():
        np.testing.assert_allclose(dataset.arrays[name], values, tolerance, tolerance, err_msg=name)


def sentences(data):
    places = named_places(find_tables(as_sources(data))[0])
    return changed_areas({place: assemble_own(place, own) for place, own in places.items()})


def before(last=JOIN - 1):
    return [rows(A, "Ash", last=last, code="R1"), rows(B, "Birch", last=last, code="R2")]


CASES = {
    "a new code": ([before()[0], rows(A, "Cedar", JOIN, code="R3")], "R1+R3", A),
    "a new name": ([before()[0], rows(A, "Cedar", JOIN, code="R1")], "Ash+Cedar", A),
    "a shared year": ([before(JOIN)[0], rows(A, "Cedar", JOIN, code="R3")], "R1+R3", A),
    "a union": ([*before(), rows(A + B, "Cedar", JOIN, code="R3")], "R1+R2+R3", A + B),
    "a back series": ([*before(), rows(A + B, "Cedar", code="R3")], "R1+R2+R3", A + B),
    "an absorption": (
        [
            before()[1],
            rows(A, "Cedar", last=JOIN - 1, code="R3"),
            rows(A + B, "Cedar", JOIN, code="R3"),
        ],
        "R2+R3",
        A + B,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_hint_that_is_offered_gives_the_whole_series(case, tmp_path):
    parts, hint, expected = CASES[case]
    path = tmp_path / "areas.csv"
    file(*parts).to_csv(path, index=False)
    (sentence,) = sentences(path)
    assert re.findall(r",merge=(\S+)", sentence) == [hint] and f"{YEARS[0]}-" in sentence
    merged = load_data("Cedar", f"{path},merge={hint}")
    same(merged, expected)
    assert any("Cedar is merged from" in note for note in merged.notes)
    assert not any("Is one missing" in note for note in merged.notes)
    assert "the sum of" in merged.origins["deaths"].method
    assert sentences(f"{path},merge={hint}") == []


def test_one_hint_serves_every_file_and_names_the_place():
    table = file(rows(A, "Ash"), rows(B, "Birch"))
    people = {"table": table.drop(columns=["deaths", "births"]), "merge": "Wood: ash + Birch"}
    same(load_data("Wood", [table.drop(columns="population"), people]), A + B)


def test_the_members_may_be_in_different_files():
    new = {"table": rows(A + B, "Cedar", JOIN), "merge": ["Ash+Birch", "Ash+Cedar"]}
    same(load_data("Cedar", [pd.concat(before()), new]), A + B)


@pytest.mark.parametrize("absorbed", [False, True])
def test_equals_are_not_taken_for_a_back_series(absorbed):
    last = JOIN if absorbed else 9999
    table = file(
        rows(A, "Ash", last=last), rows(A, "Twin", last=last), rows(2 * A, "Ash", last + 1)
    )
    same(load_data("Ash", {"table": table, "merge": "Ash+Twin"}), 2 * A)


def test_unlike_age_groups_are_added_in_the_coarser():
    table = file(rows(town(30_000, 1, open_age=100), "Ash"), rows(B, "Birch"))
    same(load_data("Ash", {"table": table, "merge": "Ash+Birch"}), A + B)


def test_a_members_absent_rows_of_zero_lose_none_of_the_others_deaths():
    village = town(400, 4)
    people = file(rows(A, "Ash"), rows(village, "Dale"))
    deaths = people[[*KEYS, "region", "deaths"]].query("deaths > 0")
    merged = load_data(
        "Ash", [people.drop(columns="deaths"), {"table": deaths, "merge": "Ash+Dale"}]
    )
    same(merged, A + village)


def test_a_gap_in_a_member_is_a_gap_in_the_sum():
    birch = rows(B, "Birch")
    birch.loc[birch["year"] == JOIN, "deaths"] = np.nan
    merged = load_data("Ash", {"table": file(rows(A, "Ash"), birch), "merge": "Ash+Birch"})
    assert JOIN not in merged.years("deaths")
    assert any(f"{JOIN} left out: there are none for Birch" in note for note in merged.notes)
    birch.loc[7, "population"] = np.nan
    with pytest.raises(InputError, match="column 'population': there is a gap"):
        load_data("Ash", {"table": file(rows(A, "Ash"), birch), "merge": "Ash+Birch"})


def as_rates(table):
    table = table.dropna(subset="deaths")
    rates = table[["deaths", "births"]].div(table["population"], axis=0)
    rates.columns = ["death_rate", "fertility_rate"]
    return rates.assign(exposure=table["population"])


def test_rates_are_weighted_by_exposure_or_else_refused():
    parts = [rows(as_rates(A), "Ash", last=JOIN - 1), rows(as_rates(B), "Birch", last=JOIN - 1)]
    table = pd.concat([*parts, rows(as_rates(A + B), "Cedar", JOIN)])
    same(load_data("Cedar", {"table": table, "merge": "Ash+Birch+Cedar"}), as_rates(A + B), 1e-9)
    with pytest.raises(InputError, match=f"Ash and Birch cannot be merged in {YEARS[0]}"):
        load_data("Cedar", {"table": table.drop(columns="exposure"), "merge": "Ash+Birch+Cedar"})


def test_a_join_that_leaps_is_doubted():
    merged = load_data("Cedar", {"table": file(*CASES["a union"][0]), "merge": "Ash+Cedar"})
    assert any(f"from {JOIN - 1} to {JOIN}, where its members" in note for note in merged.notes)


def test_the_districts_of_merged_provinces_lie_in_the_new_one():
    parts = [rows(A, "North"), rows(B, "South"), rows(B, "Birch", parent="South")]
    birch = load_data("Birch", {"table": file(*parts), "merge": "Land:North+South"})
    assert birch.country._within == ("Land",)


@pytest.mark.parametrize(
    ("hint", "message"),
    [
        ("Ash+Brich", "no place 'Brich'. Did you mean Birch"),
        ("Ash", r"Write merge=A\+B"),
        ("Ash+ash", r"Write merge=A\+B"),
        ("Elm:Ash+Birch", "already have a place Elm"),
    ],
)
def test_a_wrong_hint_is_explained(hint, message):
    with pytest.raises(InputError, match=message):
        load_data("Elm", {"table": file(*before()), "merge": hint})


def test_half_a_series_is_never_read_in_silence():
    table = file(rows(A, "Ash", last=JOIN, code="R0"), rows(A, "Ash", JOIN, code="R3"))
    with pytest.raises(InputError, match=r"merge=R0\+R3"):
        load_data("Ash", table)
    assert any("merge=R0+R3" in note for note in load_data("R3", table).notes)
    same(load_data("Ash", {"table": table, "merge": "R0+R3"}), A)


def test_codes_that_follow_one_another_are_one_place_with_a_note():
    table = file(rows(A, "Ash", last=JOIN - 1, code="R0"), rows(A, "Ash", JOIN, code="R3"))
    ash = load_data("R0", table)
    same(ash, A)
    assert ash.country.local_code == "R3" and any(re.search("R0.*R3", n) for n in ash.notes)
    same(load_data("Ash", {"table": table, "merge": "R0+R3"}), A)


def test_a_databases_own_layout_takes_the_hint_too(tmp_path):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
    lines = ["unit,age,sex,geo\\time\t2019\t2020"]
    for geo, values in {"FR24": "500\t:", "FRB0": ":\t505"}.items():
        lines += [f"NR,{age},{sex},{geo}\t{values}" for age in ages for sex in "FM"]
    path = tmp_path / "demo_r_d2jan.tsv"
    path.write_text("\n".join(lines))
    merged = load_data("FRB0", f"{path},merge=FR24+FRB0")
    assert [merged.values("population", year)[0, 30] for year in (2019, 2020)] == [500, 505]


def test_areas_that_fit_nothing_are_named_and_a_late_start_alone_is_no_change():
    said = " ".join(sentences(file(rows(A, "Ash", last=JOIN), rows(B, "Birch", JOIN + 1))))
    assert f"Ash ({YEARS[0]}-{JOIN}) stop before {YEARS[-1]}" in said
    assert f"Birch ({JOIN + 1}-{YEARS[-1]}) begin after" in said and "may be one" not in said
    assert sentences(file(rows(B, "Birch", JOIN))) == []
