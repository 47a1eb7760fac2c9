"""Which place, if any, is taken to contain the others."""

import pandas as pd
import pytest
from places import make_place

from popmodel import load_data
from popmodel.sources import load, load_countries

UNIT = make_place(2000, years=2).table(85, grouped=True)


def files(**sizes):
    tables = [
        UNIT.assign(country=name, population=size * UNIT["population"])
        for name, size in sizes.items()
    ]
    return pd.concat(tables)


@pytest.mark.parametrize(
    ("sizes", "parent"),
    [
        ({"North": 9, "Whole": 10}, "Whole"),
        ({"North": 9, "Whole": 10.1}, "Whole"),
        ({"North": 9, "Whole": 11}, None),
        ({"North": 9, "Whole": 9.5}, None),
        ({"Twin": 1}, None),
        ({"North": 9, "Norway": 50}, "Norway"),
        ({"Norway": 50}, "Norway"),
        ({"Norway": 50, "Sweden": 90}, None),
        ({"Georgia": 10, "Texas": 30}, None),
        ({"Georgia": 10, "Alabama": 5, "Tennessee": 7}, None),
    ],
)
def test_a_parent_is_a_sum_or_a_country_and_never_a_sibling(sizes, parent):
    town = load_data("Town", files(Town=1, **sizes))
    assert (town.parent and town.parent.country.name) == parent
    assert any("taken as the parent" in note for note in town.notes) == bool(parent)


def test_the_parent_is_found_read_and_mentioned_once(monkeypatch, caplog):
    assembled = []
    assemble = load.assemble
    monkeypatch.setattr(load, "assemble", lambda *args: assembled.append(1) or assemble(*args))
    parts = {f"Part{number}": 1 for number in range(6)}
    *towns, whole = load_countries([*parts, "Whole"], files(Whole=6, **parts))
    assert len({town.parent for town in towns}) == 1 and whole.parent is None
    assert len(assembled) == 8 and caplog.text.count("taken as the parent") == 1


def test_a_fault_in_another_place_does_not_stop_this_one():
    table = files(Town=1, Norway=50).reset_index(drop=True)
    table.loc[table.index[table["country"] == "Norway"][3], "deaths"] = -1
    town = load_data("Town", table)
    assert town.parent is None and "Norway cannot serve as the parent" in town.notes[-1]
