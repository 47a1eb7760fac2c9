"""Tables to one dataset: derived quantities, single ages, gaps and rivals."""

import made_up
import numpy as np
import pytest
from made_up import closed_at, counts_tsv, deaths, exposure, hmd_text
from places import make_place

from popmodel import load_data

DEATHS = hmd_text("Bulgaria, Deaths (period 1x1),", {2000: deaths()})
EXPOSURE = hmd_text("Bulgaria, Exposure to risk (period 1x1),", {2000: exposure()})


def test_rates_and_exposures_give_deaths_even_where_nobody_is_left(load):
    at_risk, rates = exposure(), made_up.death_rates()
    at_risk[1, 108:], rates[1, 108:] = 0, np.nan
    dataset = load(
        hmd_text("Bulgaria, Death rates (period 1x1),", {2000: rates}),
        hmd_text("Bulgaria, Exposure to risk (period 1x1),", {2000: at_risk}),
    )
    assert dataset.values("deaths", 2000) == pytest.approx(deaths() * (at_risk > 0), abs=1e-3)


def test_hmd_age_groups_are_graduated(load):
    starts = [0, 1, *range(5, 111, 5)]
    grouped = np.add.reduceat(deaths(), starts, axis=1)
    labels = ["0", "1-4", *(f"{a}-{a + 4}" for a in starts[2:-1]), "110+"]
    rows = [f"2000 {a} {f} {m} {f + m}" for a, (f, m) in zip(labels, grouped.T, strict=True)]
    dataset = load("\n".join([*DEATHS.splitlines()[:3], *rows]), EXPOSURE)
    assert np.add.reduceat(dataset.values("deaths", 2000), starts, axis=1) == pytest.approx(
        grouped, rel=1e-6, abs=1e-6
    )
    assert "graduated" in dataset.origins["deaths"].method


def test_people_of_unknown_age_are_shared_out(load):
    people = closed_at(exposure(), 100)
    dataset = load(counts_tsv({2000: people}) + f"A,NR,F,UNK,BG\t{people[0].sum() / 10} e\n")
    assert dataset.values("population", 2000) == pytest.approx(
        people * [[1.1], [1]], rel=1e-6, abs=1e-6
    )
    assert "unknown ages" in dataset.origins["population"].method


def test_a_gap_is_reported_and_never_filled(load, caplog):
    holed = deaths()
    holed[1, 37] = np.nan
    dataset = load(hmd_text("Bulgaria, Deaths (period 1x1),", {2000: deaths(), 2001: holed}))
    assert dataset.years("deaths") == [2000]
    assert "2001 left out: there is no value for males aged 37" in caplog.text


def test_rival_files_are_not_spliced(load):
    later = hmd_text("Bulgaria, Deaths (period 1x1),", {2001: deaths()})
    dataset = load(DEATHS, later)
    assert dataset.years("deaths") == [2001]
    assert "using file1 (2001), not file0 (2000)" in dataset.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "years"), [(1.01, range(1995, 2005)), (1.2, range(2001, 2005))])
def test_two_series_of_fertility_are_joined_if_they_agree(factor, years):
    table = make_place(500_000, years=10).table()
    whole = load_data("Madeup", table)
    rates = whole.arrays["fertility_rate"].loc[:2003, 15:49].to_dataframe() * factor
    table.loc[table["year"] < 2001, "births"] = np.nan
    dataset = load_data("Madeup", [table, rates])
    assert dataset.years("fertility_rate") == list(years)
    assert (dataset.values("fertility_rate", 2004) == whole.values("fertility_rate", 2004)).all()
    said = " ".join(dataset.notes)
    if factor < 1.1:
        assert "for 2004 from the births" in said and "differs by 1.0%" in said
        given = dataset.values("fertility_rate", 2003)
        assert given == pytest.approx(factor * whole.values("fertility_rate", 2003))
    else:
        assert "is not joined" in said
