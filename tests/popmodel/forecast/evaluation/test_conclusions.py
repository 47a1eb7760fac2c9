"""The headline conclusions of Part III, and whether they depend on the data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from popbook.notebooks.tools import BOOK_ROOT
from popmodel import InputError, fit_model, simulate
from popmodel.forecast import fit_at_thesis_time, headline_changes
from popmodel.sources import load_countries, printed_table

pytestmark = pytest.mark.slow

SOUTH = ["BG", "EL", "ES", "IT", "PT"]
SURE = ["up", "down"]


def conclusions_on(data, fit, paths):
    tables = {
        each.country.code: headline_changes(simulate(fit(each), paths=paths))
        for each in load_countries(SOUTH, data)
    }
    return pd.concat(tables)


@pytest.fixture(scope="module")
def bundled():
    return conclusions_on(None, fit_model, 500)


@pytest.fixture(scope="module", params=["bundled", "annual"])
def data(request):
    return request.getfixturevalue("reference") / "annual" if request.param == "annual" else None


def with_totals(forecast, growth):
    totals = np.full((len(growth), len(forecast.years)), 200.0)
    totals[:, -1] += growth
    return replace(forecast, draws={**forecast.draws, "total": totals})


@pytest.mark.parametrize(
    ("falls", "direction"),
    {
        5: "up",
        6: "probably up",
        25: "probably up",
        26: "open",
        74: "open",
        75: "probably down",
        95: "down",
    }.items(),
)
def test_the_direction_counts_the_paths(forecast, falls, direction):
    growth = np.where(np.arange(100) < falls, -1, 1)
    row = headline_changes(with_totals(forecast, growth)).loc["Population"]
    assert (row["direction"], row["rises"]) == (direction, pytest.approx(1 - falls / 100))


def test_the_interval_is_in_per_cent_and_no_change_is_no_direction(forecast):
    row = headline_changes(with_totals(forecast, np.arange(101))).loc["Population"]
    assert row[["lower", "median", "upper"]].tolist() == pytest.approx([2.5, 25, 47.5])
    still = headline_changes(with_totals(forecast, np.zeros(9))).loc["Population"]
    assert still["direction"] == "open"


def test_the_record_is_the_change_in_the_data(bulgaria):
    run = simulate(fit_at_thesis_time(bulgaria), paths=20, pyramid_years=[2020, 2025])
    before, after = (bulgaria.values("population", year) for year in (2010, 2020))
    recorded = headline_changes(run, 2020)["recorded"]

    def share(people, more=0):
        return (people[0, 18 : 62 + more].sum() + people[1, 18 : 65 + more].sum()) / people.sum()

    assert recorded["Population"] == pytest.approx(100 * (after.sum() / before.sum() - 1))
    assert recorded["Working-age share"] == pytest.approx(100 * (share(after) - share(before)))
    whole = int(recorded["Retirement age"])
    assert share(after, whole) < share(before) < share(after, whole + 1)
    assert headline_changes(run)["recorded"].isna().all()
    with pytest.raises(InputError, match="2015 need that year in pyramid_years"):
        headline_changes(run, 2015)


def test_a_share_that_no_age_restores_needs_an_infinite_one(forecast):
    children = forecast.pyramids[2035] * np.where(np.arange(111) < 18, 100, 1)
    row = headline_changes(replace(forecast, pyramids={2035: children})).loc["Retirement age"]
    assert (row["median"], row["direction"]) == (np.inf, "up")


def test_at_its_own_date_the_thesis_reaches_its_conclusions(data):
    table = conclusions_on(data, fit_at_thesis_time, 200)
    printed = printed_table("thesis_results").set_index("result")
    assert table.loc[("BGR", "Population"), "direction"] == "down"
    for code, row in table.xs("Working-age share", level=1).iterrows():
        assert printed.loc[code, "lower"] < -row["median"] < printed.loc[code, "upper"]
    assert set(table.xs("Retirement age", level=1)["direction"]) == {"up"}


def test_the_outlook_is_of_longer_lives_and_later_retirement(bundled):
    medians = bundled["median"].unstack()
    assert medians.loc["BGR", "Population"] < 0
    assert (medians["Working-age share"] < 0).all()
    assert (medians.filter(regex="life expectancy|Retirement") > 0).all(axis=None)


def test_the_conclusions_agree_on_annual_data_or_the_page_says_they_may_not(bundled, reference):
    annual = conclusions_on(reference / "annual", fit_model, 500)
    both = pd.DataFrame({"bundled": bundled["direction"], "annual": annual["direction"]})
    ways = both.apply(lambda words: words.str.removeprefix("probably "))
    differ = both[ways["bundled"] != ways["annual"]]
    assert len(both) == 30
    assert (differ == "open").any(axis=1).all(), "the two sets of data point opposite ways"
    # The pages warn of every entry that is not sure, so a sure one must never differ.
    assert not differ.isin(SURE).any(axis=None), differ
    for chapter in ("13-forecast", "15-southern-europe"):
        text = (BOOK_ROOT / f"book/bulgaria/{chapter}.md").read_text(encoding="utf-8")
        assert "can depend on the data" in text
