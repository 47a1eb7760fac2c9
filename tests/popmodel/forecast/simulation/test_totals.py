"""Forecasts that are told totals, in made-up places whose later years we keep back."""

import datetime
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from places import KINDS, make_place

from popmodel import (
    InputError,
    fit_model,
    forecast_population,
    forecast_regions,
    load_data,
    project,
    simulate,
)
from popmodel.cli import main
from popmodel.curves import Dynamics
from popmodel.forecast import Calibration, project_districts

pytestmark = pytest.mark.slow

BASE = 2015


@cache
def town(size=200_000, kind="inflow", name="Madeup"):
    return make_place(size, kind, seed=4, name=name)


@cache
def model_of(size=200_000, kind="inflow", model="calibrated"):
    place = town(size, kind)
    return fit_model(load_data(place.name, place.table()), model, base_year=BASE)


def true_totals(place, last=2019):
    """The place's own figures after the base year, from its raw arrays."""
    years = range(BASE, last + 1)
    people = place.population[BASE - 1995 : last - 1995 + 1]
    births, deaths = (
        each[BASE - 1995 : last - 1995].reshape(len(years) - 1, -1).sum(axis=1)
        for each in (place.births, place.deaths)
    )
    columns = {
        "population": people.sum(axis=(1, 2)),
        "0-14": people[..., :15].sum(axis=(1, 2)),
        "65+": people[..., 65:].sum(axis=(1, 2)),
        "births": [*births, np.nan],
        "deaths": [*deaths, np.nan],
        "net_migration": [*(np.diff(people.sum(axis=(1, 2))) - births + deaths), np.nan],
    }
    return pd.DataFrame(columns, pd.Index(years, name="year"), dtype=float)


def told(totals, model=None, **options):
    return simulate(model or model_of(), totals=totals, **{"paths": 200} | options)


def median(forecast, measure, year):
    return forecast.table(measure).loc[year, "median"]


def width(forecast, measure, year):
    row = forecast.table(measure).loc[year]
    return row["upper"] - row["lower"]


def assert_balanced(draws):
    flows = draws["births"] - draws["deaths"] + draws["net_migration"] + draws.get("correction", 0)
    assert np.diff(draws["total"]) == pytest.approx(flows[:, 1:], abs=1e-5)


def assert_passes_through(forecast, totals):
    for (year, column), value in totals.stack().dropna().items():
        is_event = column in ("births", "deaths", "net_migration")
        draws = forecast.draws["total" if column == "population" else column]
        assert draws[:, year - BASE + is_event] == pytest.approx(value, rel=1e-6), (year, column)


@pytest.mark.parametrize("seed", range(16))
def test_every_path_passes_through_any_true_totals_and_keeps_its_accounts(seed):
    rng = np.random.default_rng(seed)
    size, kind = [150, 4000, 3_000_000][seed % 3], KINDS[seed % 5]
    totals = true_totals(town(size, kind))
    totals = totals.where(rng.random(totals.shape) < rng.uniform(0.2, 1.1))
    totals.loc[2017, "births"] = true_totals(town(size, kind)).loc[2017, "births"]
    forecast = told(totals, model_of(size, kind), horizon=7, paths=60, pyramid_years=[2018, 2022])
    assert_passes_through(forecast, totals)
    assert_balanced(forecast.draws)
    assert min(each.min() for each in forecast.pyramids.values()) >= 0
    assert forecast.pyramids[2018].sum(axis=(1, 2)) == pytest.approx(forecast.draws["total"][:, 3])


@pytest.mark.parametrize(
    "options", [{"sources": "none"}, {"sources": "fertility"}, {"exact": True}, {"horizon": 2}]
)
def test_they_do_under_any_options(options):
    totals = true_totals(town())
    forecast = told(totals, paths=20, **options)
    assert_passes_through(forecast, totals.loc[: forecast.years[-1] - 1])
    assert_balanced(forecast.draws)


def test_a_closed_model_takes_the_gap_as_migrants_and_then_has_no_more():
    totals = true_totals(town())
    forecast = told(totals, model_of(model="thesis"))
    assert_passes_through(forecast, totals)
    assert not forecast.draws["net_migration"][:, 5:].any()


def test_what_the_totals_leave_open_stays_uncertain():
    forecast, stale = told(true_totals(town()).loc[[2019], ["population"]]), told(None)
    assert width(forecast, "total", 2019) == 0
    assert 0 < width(forecast, "total", 2017) < width(stale, "total", 2017)
    assert width(forecast, "65+", 2019) > width(stale, "65+", 2019) / 2


def test_known_rates_are_met_and_show_in_the_life_table():
    rates = {"total_fertility": 1.9, "life_expectancy_female": 82, "life_expectancy_male": 79.5}
    forecast = told([{"year": 2017, "births": 2200, **rates}])
    for name, value in rates.items():
        assert forecast.draws[name][:, 2] == pytest.approx(value, rel=1e-4)
    assert (forecast.draws["births"][:, 3] == 2200).all()
    assert forecast.life_table(2017, "male").ex[0] == pytest.approx(79.5, abs=0.01)
    interval = forecast.life_expectancy_interval(2025, "male").loc[0]
    of_paths = forecast.table("life_expectancy_male").loc[2025, ["lower", "upper"]]
    assert interval.tolist() == pytest.approx(of_paths.tolist(), abs=0.01)


def test_a_random_walk_starts_again_from_the_last_known_value():
    """The closed form: its median stays there, and its variance grows from nothing."""
    walk = Dynamics(((1, 0),), 0, 1, scale=0.02, prior_weight=1e9, heavy_tails=False)
    place = town(30_000_000, "closed")
    dataset = load_data(place.name, place.table())
    model = fit_model(dataset, base_year=BASE, calibration=Calibration(fertility=walk))
    draws = told([{"year": 2018, "total_fertility": 2}], model, paths=2000).draws
    later = np.log(draws["total_fertility"][:, 12] / 2)
    assert np.median(later) == pytest.approx(0, abs=0.005)
    assert later.std() == pytest.approx(0.8 * 0.02 * np.sqrt(9), rel=0.07)  # 0.8: logit to log


def test_four_years_of_low_births_teach_as_much_as_their_data_by_age():
    place = town(3_000_000, "closed")
    fall = np.append(np.ones(BASE - 1995), [0.97, 0.94, 0.91, 0.88, 0.88])
    fewer = replace(place, births=(place.births * fall[:, None]).round())
    dataset = load_data(place.name, fewer.table(), treat="births=sound")
    fresh = simulate(fit_model(dataset, base_year=2019), horizon=11, paths=1000)
    stale = told(None, model_of(3_000_000, "closed"), paths=1000)
    ours = told(true_totals(fewer)[["births"]], model_of(3_000_000, "closed"), paths=1000)
    stale, fresh, ours = (median(each, "total_fertility", 2030) for each in (stale, fresh, ours))
    assert fresh < 0.92 * stale
    assert ours == pytest.approx(fresh, abs=(stale - fresh) / 4)


@pytest.mark.parametrize("year", [2016, 2021], ids=["a war", "the pandemic"])
def test_a_year_of_many_deaths_passes(year):
    model = model_of(3_000_000, "closed")
    stale = told(None, model)
    deaths = stale.table("deaths")["median"].loc[year : year + 1].round() * [1, 1.3]
    forecast = told(pd.DataFrame({"year": [year - 1, year], "deaths": deaths.to_numpy()}), model)
    men = "life_expectancy_male"
    assert median(forecast, men, year) < median(stale, men, year) - 2
    assert median(forecast, men, 2030) == pytest.approx(median(stale, men, 2030), abs=0.7)


def after_a_census(flagged):
    totals = true_totals(town())[["population", "65+"]]
    totals.loc[2017:] *= [0.9, 0.98]
    return totals.round().assign(**{"break": ["", "", "yes" * flagged, "", ""]})


def test_a_break_is_a_correction_at_the_known_ages_and_teaches_nothing_of_migration():
    true = true_totals(town())[["population", "65+"]]
    forecast, unbroken = told(after_a_census(True)), told(true)
    assert_passes_through(forecast, after_a_census(True).drop(columns="break"))
    assert_balanced(forecast.draws)
    corrections = forecast.table("correction")["median"]
    assert corrections[2017] == pytest.approx(-0.1 * true.loc[2017, "population"], rel=0.03)
    assert not corrections.drop(2017).any() and not forecast.warnings
    for year in (2017, 2025):
        usual = median(unbroken, "net_migration", year)
        margin = width(unbroken, "net_migration", 2025) / 4
        assert median(forecast, "net_migration", year) == pytest.approx(usual, abs=margin)


@pytest.mark.parametrize("old", [0.9, 0.98, 1.05])
@pytest.mark.parametrize("uncounted", [[], [2016]], ids=["yearly", "after a gap"])
def test_however_odd_the_years_after_a_break_no_migration_hides_in_it(old, uncounted):
    true = true_totals(town())[["population", "65+"]].drop(uncounted)
    census = true.assign(**{"break": np.where(true.index == 2017, "yes", "")})
    census.loc[2017:, ["population", "65+"]] = (true.loc[2017:] * [0.9, old]).round()
    forecast, stale = told(census), told(None)
    for year in (*uncounted, 2017):
        assert width(forecast, "net_migration", year) < 1.2 * width(stale, "net_migration", year)
        moved = true_totals(town()).loc[year - 1, "net_migration"]
        assert median(forecast, "net_migration", year) == pytest.approx(moved, rel=0.25)


def test_an_unflagged_break_is_named_and_is_not_carried_on():
    forecast = told(after_a_census(False))
    assert any("row 2, column 'population'" in x and "'break'" in x for x in forecast.warnings)
    assert median(forecast, "net_migration", 2025) > -0.005 * median(forecast, "total", 2025)


def test_totals_on_another_basis_than_the_data_are_corrected_at_the_start():
    totals = (1.04 * true_totals(town())[["population"]]).round()
    forecast = told(totals)
    assert_passes_through(forecast, totals.loc[2016:])
    gap = totals.loc[BASE, "population"] - model_of().population.sum()
    assert forecast.draws["correction"][:, 1] == pytest.approx(gap)
    assert any("taken as a correction" in note for note in forecast.notes)


@pytest.mark.parametrize(
    "cell, change, message",
    [
        ((2017, "net_migration"), 3000, r"row 2, column 'net_migration'.* imply .*'break'"),
        ((2018, "population"), -196_000, r"row 3, column 'population'.* in thousands"),
        ((2016, "births"), 90_000, r"row 1, column 'births'.* expects about"),
    ],
)
def test_a_total_that_cannot_be_is_refused_by_its_row(cell, change, message):
    totals = true_totals(town())
    totals.loc[cell] += change
    with pytest.raises(InputError, match=message):
        told(totals)


def test_groups_that_hold_more_than_everyone_are_refused():
    row = {"year": 2017, "population": 190_000, "0-64": 170_000, "65-89": 34_000}
    with pytest.raises(InputError, match="row 0"):
        told([row])


def test_a_count_in_july_lies_between_the_dates_around_it():
    usual = told(None).table()["median"]
    count = round(1.002 * usual.loc[2017:2018].mean())
    draws = told({"table": pd.DataFrame({"year": [2017], "population": [count]}), "date": "1 July"})
    assert draws.draws["total"][:, 2:4].mean(axis=1) == pytest.approx(count, abs=1)


@pytest.fixture(scope="module")
def today():
    return forecast_population("BG", totals="bundled", paths=300)


def test_bulgarias_counts_of_january_work_with_the_uns_data_of_july(today):
    counts = {2022: 6_482_484, 2023: 6_447_710, 2024: 6_445_481, 2025: 6_437_360}
    total = today.table()["median"]
    for year, count in counts.items():
        assert total.loc[year - 1 : year].mean() == pytest.approx(count, rel=0.0015)
    assert total[2023] == pytest.approx((counts[2023] + counts[2024]) / 2, abs=1)
    assert median(today, "deaths", 2022) == pytest.approx((148_995 + 118_814) / 2, abs=1)
    assert median(today, "correction", 2021) == pytest.approx(-350_000, rel=0.1)
    assert_balanced(today.draws)
    assert not today.warnings  # not even of the pandemic, which the later deaths have settled


def test_the_parameters_hold_the_totals_and_make_the_forecast_again(today):
    rows = json.loads(json.dumps(today.parameters()["totals"]))
    assert forecast_population("BG", totals=rows, paths=300).table().equals(today.table())


def test_the_threads_change_no_number():
    one, two = (told(true_totals(town()), paths=520, horizon=6, workers=n) for n in (1, 2))
    assert (one.draws["65+"] == two.draws["65+"]).all()


def test_a_forecast_says_when_its_data_end_once_that_is_long_ago(model):
    [note] = simulate(model, paths=1).notes
    assert "end on 1 July 2020" in note and "--totals bundled" in note
    place = make_place(500_000, first_year=datetime.date.today().year - 25)
    notes = forecast_population(place.name, place.table(), paths=1).notes
    assert not any("knows nothing" in each for each in notes)


def test_totals_that_are_all_old_or_of_another_place_are_not_lost_in_silence():
    assert any("none is used" in note for note in told([{"year": 2001, "births": 2300}]).notes)
    with pytest.raises(InputError, match="no totals for Madeup, but for BGR"):
        told("bundled")


PARTS = {"A": (200_000, "inflow"), "B": (30_000, "outflow"), "C": (9000, "closed")}


def regional_data():
    return pd.concat(town(*each, name).table() for name, each in PARTS.items())


def regional_totals():
    tables = {name: true_totals(town(*each, name)) for name, each in PARTS.items()}
    return tables | {"Shire": sum(tables.values())}


@pytest.mark.parametrize("known", [["Shire"], ["B"], ["A", "B", "C"], ["Shire", "B"], None])
def test_regions_pass_through_their_totals_and_still_add_up(known):
    tables = regional_totals()
    tables = {name: tables[name] for name in known or tables}
    totals = pd.concat(tables, names=["country"])
    forecast = forecast_regions(
        "Shire", regional_data(), base_year=BASE, horizon=7, paths=40, totals=totals
    )
    for name, table in tables.items():
        assert_passes_through(forecast.places[name], table)
    for place in forecast.places.values():
        assert_balanced(place.draws)
    parts = sum(each.draws["total"] for each in forecast.regions.values())
    assert (parts == forecast.whole.draws["total"]).all()


def test_regions_whose_totals_miss_the_wholes_are_refused():
    tables = regional_totals()
    tables["Shire"] = 1.01 * tables["Shire"]
    totals = pd.concat(tables, names=["country"])
    with pytest.raises(InputError, match="those of its regions add up to"):
        forecast_regions("Shire", regional_data(), base_year=BASE, paths=2, totals=totals)


def test_the_official_projection_passes_through_them_and_keeps_its_targets():
    dataset, totals = model_of().dataset, true_totals(town())
    totals["births"] = (0.9 * totals["births"]).round()
    totals = totals.drop(columns=["net_migration", "0-14"])
    ours, usual = (project(dataset, base_year=BASE, to=2200, totals=x) for x in (totals, None))
    table = ours.table()
    assert table.loc[2016:2019, "population"].tolist() == pytest.approx(totals["population"][1:])
    assert table.loc[2016:2019, "births"].tolist() == pytest.approx(totals["births"][:-1].tolist())
    ratios = [
        a.fertility.sum() / b.fertility.sum()
        for a, b in zip(ours.profiles, usual.profiles, strict=True)
    ]
    assert ratios[5] < 0.95 and ratios[-1] == pytest.approx(1, abs=0.02)


def test_each_district_takes_its_own_totals():
    districts = [load_data(name, regional_data()) for name in PARTS]
    totals = pd.concat({"B": regional_totals()["B"]}, names=["country"])
    whole = project_districts(districts, base_year=BASE, to=2020, totals=totals)
    found = whole.districts["B"].table().loc[2019, "population"]
    assert found == pytest.approx(totals.loc[("B", 2019), "population"])
    with pytest.raises(InputError, match="cannot be balanced"):
        project_districts(districts, base_year=BASE, totals=totals, balance=True)


def test_every_command_that_looks_ahead_takes_them(capsys):
    told = ["BG", "--totals", "bundled", "--csv"]
    assert main(["forecast", *told, "--paths", "20"]) == 0
    assert "\n2024,64414" in capsys.readouterr().out
    assert main(["project", *told]) == 0
    assert "\nslowdown,2024,644142" in capsys.readouterr().out
    assert main(["lifetable", *told, "--year", "2021", "--sex", "male"]) == 2
    capsys.readouterr()
    main(["lifetable", *told, "--year", "2021", "--sex", "male", "--forecast", "--paths", "20"])
    assert 67 < float(capsys.readouterr().out.splitlines()[1].split(",")[-1]) < 69
