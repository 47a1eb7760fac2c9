"""Districts and their provinces in one table."""

import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import InputError, backtest, forecast_regions, read_forecast, save_forecast
from popmodel.forecast import load_regions

pytestmark = pytest.mark.slow

MEMBERS = {"North": ("Ash", "Elm"), "South": ("Fir", "Oak", "Yew")}
SIZES = {"Ash": 9000, "Elm": 31_000, "Fir": 400, "Oak": 52_000, "Yew": 14_000}
CODES = {"North": "XX1", "South": "XX2", "Ash": "XX11", "Elm": "XX12"}
CODES |= {"Fir": "XX21", "Oak": "XX22", "Yew": "XX23"}
PARENTS = {each: name for name, members in MEMBERS.items() for each in members}


def added(table, name):
    numbers = table.drop(columns="country").groupby(["year", "sex", "age"], sort=False)
    return numbers.sum(min_count=1).reset_index().assign(country=name)


def districts(**layout):
    places = [make_place(n, "inflow", n, name=name, years=12) for name, n in SIZES.items()]
    return pd.concat(each.table(**layout) for each in places)


def with_provinces(table):
    sums = [added(table[table["country"].isin(own)], name) for name, own in MEMBERS.items()]
    return pd.concat([*sums, table])


@pytest.fixture(scope="module")
def nested():
    return with_provinces(districts())


def members(table, regions="all", name="Land"):
    found = load_regions(name, table, regions)
    return {level: tuple(sorted(own)) for level, own in found._members.items()}, found


@pytest.mark.parametrize("way", ["sums", "groups", "rounded", "codes", "column", "column alone"])
def test_the_nesting_is_found_and_nobody_is_counted_twice(nested, way):
    table = nested
    if way == "groups":
        table = with_provinces(districts(open_age=85, grouped=True))
    elif way == "rounded":
        table = nested.assign(population=(nested["population"] * 1.037).round())
    elif way == "codes":
        table = nested.assign(code=nested["country"].map(CODES))
    elif way.startswith("column"):
        table = districts() if way == "column alone" else nested
        table = table.assign(parent=table["country"].map(PARENTS))
    found, regions = members(table)
    assert found == MEMBERS and set(regions.parts) == set(SIZES)
    people = table[table["country"].isin(SIZES) & (table["year"] == 2007)]["population"].sum()
    assert regions.whole.values("population", 2007).sum() == pytest.approx(people)
    reason = {"codes": "their codes", "column": "the column of parents"}.get(way.split()[0])
    assert any(note.startswith(f"By {reason or 'their sums'}") for note in regions.notes)


def test_a_nation_above_its_provinces_is_the_whole_or_one_more_level(nested):
    table = pd.concat([nested, added(districts(), "Land")])
    assert members(table)[0] == MEMBERS
    assert members(table, name="Everything")[0] == {"Land": tuple(SIZES), **MEMBERS}
    assert members(nested, "North,Ash,Elm,Oak")[0] == {"North": MEMBERS["North"]}


def test_a_province_whose_districts_are_not_all_there_gets_a_rest(nested):
    table = nested[nested["country"] != "Yew"]
    found, regions = members(table.assign(parent=table["country"].map(PARENTS)))
    assert found["South"] == ("Fir", "Oak", "Rest of South")
    yew = nested.query("country == 'Yew' and year == 2007")["population"].sum()
    assert regions.parts["Rest of South"].values("population", 2007).sum() == pytest.approx(yew)


def test_numbers_and_near_sums_are_not_taken_for_levels():
    sizes = {"1": 60_000, "10": 9000, "11": 14_000, "2": 23_000}  # and 2 is about 10 and 11
    places = [make_place(n, seed=n, name=f"Area {code}", years=6) for code, n in sizes.items()]
    table = pd.concat(x.table().assign(code=code) for x, code in zip(places, sizes, strict=True))
    assert members(table)[0] == {}


def test_parents_in_a_circle_are_refused(nested):
    table = nested.assign(parent=nested["country"].map(PARENTS | {"North": "Ash"}))
    with pytest.raises(InputError, match="lies in"):
        members(table)


def test_every_level_adds_up_on_every_path_and_is_saved_and_tested(nested, tmp_path):
    more = {
        "name": "more",
        "region": "Elm",
        "arrivals": {"years": 2008, "people": 90, "ages": "30"},
    }
    result = forecast_regions("Land", nested, horizon=3, paths=60, measures="85+", assume=more)
    forecast = result.baseline
    assert list(forecast.places)[:3] == ["Land", "North", "South"]
    for name, own in MEMBERS.items():
        level, parts = forecast.levels[name], [forecast.regions[each] for each in own]
        assert (level.pyramids[2010] == sum(each.pyramids[2010] for each in parts)).all()
        for measure in ("total", "85+", "births", "net_migration"):
            np.testing.assert_array_equal(
                level.draws[measure], sum(x.draws[measure] for x in parts)
            )
        fertility = np.array([each.draws["total_fertility"] for each in parts])
        assert level.draws["total_fertility"].mean() == pytest.approx(fertility.mean(), rel=0.1)
        assert level.observed()[2007] == level.draws["total"][0, 0]
    gaps = result.table().loc["more - baseline", "mean"].xs(2009, level="year")
    assert gaps["North"] == pytest.approx(90, abs=3) and gaps["South"] == pytest.approx(0, abs=3)

    saved = read_forecast(save_forecast(forecast, tmp_path))
    assert set(saved.regions["region"]) == {"Land", *MEMBERS, *SIZES}
    assert saved.record["regions"]["members"]["North"] == ["Ash", "Elm"]
    options = {"base_years": [2004], "horizons": [3], "paths": 20, "rivals": False}
    tested = backtest("Land", nested, regions="all", **options).table().set_index("country")
    assert tested["actual"]["North"] == tested["actual"][["Ash", "Elm"]].sum()


def test_an_area_whose_code_changes_is_named_and_can_be_joined(tmp_path):
    table = districts()
    table.loc[(table["country"] == "Ash") & (table["year"] > 2001), "country"] = "Newash"
    table.to_csv(tmp_path / "areas.csv", index=False)
    with pytest.raises(InputError, match=r"merge=.*Ash\+Newash"):
        load_regions("Land", tmp_path / "areas.csv")
    joined = load_regions("Land", f"{tmp_path / 'areas.csv'},merge=Ash+Newash")
    assert joined.parts["Newash"].years("deaths") == list(range(1995, 2007))
