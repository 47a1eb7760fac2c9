from dataclasses import replace
from pathlib import Path

import made_up
import numpy as np
import pytest

from popmodel import InputError, load_data, project
from popmodel.cli import main
from popmodel.forecast import (
    load_scenario,
    pooled_profiles,
    project_districts,
    scenario_text,
    target_profiles,
)
from popmodel.rates import life_table
from popmodel.sources import load_countries, un_projection


@pytest.mark.slow
@pytest.mark.parametrize("country", ["BG", "ES", "NG", "IS", "QA", "SY"])
def test_variants_are_ordered_balance_and_stay_positive(country):
    dataset = load_data(country)
    runs = [project(dataset, name) for name in ("slowdown", "target", "acceleration")]
    for run in runs:
        table = run.table()
        change = table["births"] - table["deaths"] + table["net_migration"]
        assert table["population"].diff()[1:].values == pytest.approx(change[1:].values, abs=1e-5)
        assert run.population.min() >= 0 and run.years[-1] == 2080
    totals = np.array([run.table()["population"] for run in runs])
    assert (np.diff(totals, axis=0) >= 0).all() and (np.diff(totals[:, 2:], axis=0) > 0).all()


def test_rates_are_pooled_counts_and_the_first_step_is_the_institutes(made_up_folder):
    dataset, years = load_data("BG", made_up_folder), (2008, 2009, 2010)
    run = project(dataset, to=2012)
    start = run.profiles[0]
    pooled = sum(map(made_up.deaths, years)) / sum(map(made_up.exposure, years))
    assert start.mortality[:, :80] == pytest.approx(pooled[:, :80])
    births = sum(made_up.fertility_rates(t) * made_up.exposure(t)[0] for t in years)
    assert start.fertility == pytest.approx(births / sum(made_up.exposure(t)[0] for t in years))
    lived, net = life_table(start.mortality[1], "male").Lx, start.immigration - start.emigration
    men = run.population[0, 1, 39] * lived[40] / lived[39] * np.exp(net[1, 39:41].mean())
    assert run.population[1, 1, 40] == pytest.approx(men)


def test_recorded_flows_give_gross_intensities(made_up_folder):
    dataset = load_data("BG", made_up_folder)
    exposure = dataset.arrays["exposure"]
    arrays = dataset.arrays.assign(immigrants=0.02 * exposure, emigrants=0.03 * exposure)
    dataset = replace(dataset, arrays=arrays)
    start = pooled_profiles(dataset, 2011)
    assert start.immigration[:, :90] == pytest.approx(0.02)
    assert start.emigration[:, :90] == pytest.approx(0.03)
    assert start.basis["migration"] == "2008-2010"
    table = project(dataset, to=2012).table()
    assert table["net_migration"][2012] == pytest.approx(
        -0.01 * table["population"][2011], rel=0.03
    )


def test_the_targets_are_met_in_the_target_year_and_then_kept(bulgaria):
    run = project(bulgaria, "acceleration", to=2160)
    for rates in (run.profiles[2150 - 2020], run.profiles[-1], target_profiles("acceleration")):
        assert rates.fertility.sum() == pytest.approx(2.1)
        assert np.average(made_up.AGES + 0.5, weights=rates.fertility) == pytest.approx(
            32, abs=0.01
        )
        assert life_table(rates.mortality[1], "male").ex[0] == pytest.approx(94)
        assert 100 * rates.immigration[:, :80].mean() == pytest.approx(0.6)


def test_five_year_tables_and_districts_add_up():
    baltic = load_countries(["EE", "LV", "LT"])
    union = project_districts(baltic, to=2043)
    assert union.population == pytest.approx(sum(project(d, to=2043).population for d in baltic))
    table = union.five_year_table()
    assert list(table) == [2020, 2025, 2030, 2035, 2040, 2043]
    assert table.loc["20-24", 2030] == pytest.approx(union.population[10, :, 20:25].sum())
    assert table.loc["total"].values == pytest.approx(
        union.table()["population"][list(table)].values
    )
    sexes = union.five_year_table("female") + union.five_year_table("male")
    assert sexes.values == pytest.approx(table.values)
    with pytest.raises(InputError, match="only once"):
        project_districts(baltic * 2)


def test_the_first_decade_is_near_the_uns_projection(bulgaria):
    ours = project(bulgaria).table()["population"][2030]
    assert ours == pytest.approx(un_projection("BG")[2030], rel=0.03)
    assert un_projection("Atlantis").empty


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_changes_only_what_it_names(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes("[fertility]\r\ntotal = 2\r\n[mortality]\r\n".encode(encoding))
    assert load_scenario(path) == replace(load_scenario("target"), name="mine", fertility_total=2)
    path.write_text(scenario_text("slowdown"))
    assert load_scenario(path) == load_scenario("Slowdown")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fertility]\ntotl = 2", "no key 'fertility.totl'. Did you mean fertility.total"),
        ("[weather]", "no key 'weather'"),
        ("[fertility]\ntotal = 'two'", "fertility.total must be a number from 0 to 10, not 'two'"),
        ("fertility.total = nan", "fertility.total must be"),
        ("migration.emigration = -1", "migration.emigration must be"),
        ("pooled_years = 2.5", "pooled_years must be a whole number"),
        ("name = 3", "name must be"),
        ("format_version = 2", "format_version 2"),
        ("\n[fertility]\ntotal = 1,8", "line 3"),
    ],
)
def test_a_wrong_key_or_value_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=r"s\.toml") as error:
        load_scenario(tmp_path / "s.toml")
    assert message in str(error.value)


class OtherPath:
    """A path from another library, which does not print as its text."""

    def __init__(self, path):
        self.path = path

    def __fspath__(self):
        return self.path


@pytest.mark.parametrize("kind", [Path, OtherPath, lambda text: OtherPath(text.encode())])
def test_a_path_always_means_a_file(kind, bulgaria, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"path, lost\.toml, is not a file\.$"):
        load_scenario(kind("lost.toml"))
    with pytest.raises(
        InputError, match=r"is not a file\. For the bundled scenario, give the text"
    ):
        load_scenario(kind("target"))
    Path("target").write_text("fertility.total = 3")
    assert project(bulgaria, kind("target"), to=2021).scenario.fertility_total == 3
    assert load_scenario("target").fertility_total == 1.8


@pytest.mark.parametrize("scenario", [3, None, Path("~no-such-user/s.toml"), Path("s" * 300)])
def test_what_cannot_be_a_scenario_is_refused(scenario):
    with pytest.raises(InputError, match="scenario"):
        load_scenario(scenario)


def test_the_institutes_row_is_fertility_times_the_women_at_the_start(bulgaria):
    ours = project(bulgaria, to=2021)
    theirs = project(bulgaria, to=2021, first_row="institute")
    rates = theirs.profiles[0]
    births = rates.fertility @ theirs.population[0, 0]
    assert theirs.table().loc[2021, "births"] == pytest.approx(births)
    girls = births / (1 + bulgaria.sex_ratio())
    surviving = life_table(rates.mortality[0], "female").Lx[0] / 100_000
    moving = np.exp((rates.immigration - rates.emigration)[0, 0] / 2)
    assert theirs.population[1, 0, 0] == pytest.approx(girls * surviving * moving)
    assert theirs.population[1, :, 1:] == pytest.approx(ours.population[1, :, 1:])


@pytest.mark.parametrize("total", [1.3, 5.0])
@pytest.mark.parametrize("first_row, lags", [("mid-interval", [0, 1]), ("institute", [1])])
def test_the_institutes_births_come_half_a_year_late(bulgaria, total, first_row, lags):
    steady = replace(
        load_scenario("target"),
        target_year=2021,
        fertility_total=total,
        migration_immigration=0,
        migration_emigration=0,
    )
    rates = target_profiles(steady)
    lived = life_table(rates.mortality[0], "female").Lx / 100_000
    daughters = rates.fertility * lived / (1 + bulgaria.sex_ratio())
    births = project(bulgaria, steady, to=2100, first_row=first_row).table()["births"]
    # Lotka's renewal equation, with mothers born x + 1/2 or x + 1 years before their children.
    ages = np.arange(10, 55)
    renewed = [daughters[ages] @ births[2100 - ages - lag] for lag in lags]
    assert births[2100] == pytest.approx(np.mean(renewed), rel=1e-9)


def test_districts_and_the_command_take_the_first_row(capsys):
    parts = load_countries(["EE", "LV"])
    total = sum(project(part, first_row="institute").population[-1].sum() for part in parts)
    assert project_districts(parts, first_row="institute").first_row == "institute"
    command = "project Baltics --districts EE,LV --scenario target --first-row institute"
    main(command.split())
    out = capsys.readouterr().out
    assert f"{total:,.0f}" in out and "First row of the matrix: the institute's" in out
    with pytest.raises(InputError, match="mid-interval or institute, not 'nsi'"):
        project(parts[0], first_row="nsi")
