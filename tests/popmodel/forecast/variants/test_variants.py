"""What a user supposes is delivered, beside a baseline with the same luck."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import (
    InputError,
    fit_model,
    forecast_population,
    forecast_regions,
    load_data,
    project,
    read_forecast,
    save_forecast,
    simulate,
)
from popmodel.cli import main
from popmodel.forecast import AgeGroup, simulate_variants

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def town():
    place = make_place(60_000, "inflow", seed=2)
    return fit_model(load_data(place.name, place.table()))


def variant(model, paths=200, options=(), **content):
    futures = simulate_variants(model, {"name": "v", **content}, paths=paths, **dict(options))
    return futures.baseline, futures.variants["v"]


def spread(forecast, measure):
    table = forecast.table(measure)
    return (table["upper"] - table["lower"]).iloc[-1]


@pytest.mark.parametrize(
    "measure, value, lag, within",
    [
        ("total_fertility", 1.5, 0, 1e-9),
        ("life_expectancy_female", 88, 0, 0.1),
        ("life_expectancy_male", 75, 0, 0.1),
        ("net_migration", -300, 1, 1),
    ],
)
@pytest.mark.parametrize("certain", [False, True])
def test_the_median_runs_straight_from_its_own_start_and_then_stays(
    town, measure, value, lag, within, certain
):
    baseline, ours = variant(town, **{measure: {2030: value, "certain": certain}})
    start = baseline.table(measure)["median"].iloc[0]
    expected = np.interp(np.arange(2020, 2036 - lag), [2020, 2030], [start, value])
    assert ours.table(measure)["median"].tolist() == pytest.approx(expected, abs=within)
    ratio = spread(ours, measure) / spread(baseline, measure)
    assert ratio < 0.001 if certain else 0.7 < ratio < 1.3
    flows = ours.draws["births"] - ours.draws["deaths"] + ours.draws["net_migration"]
    assert (np.diff(ours.draws["total"]) == flows[:, 1:]).all()


def test_the_baseline_is_the_plain_forecast_and_the_difference_is_narrow(town):
    futures = simulate_variants(town, {"name": "v", "total_fertility": {2025: 2.3}}, paths=200)
    assert futures.baseline.table().equals(simulate(town, paths=200).table())
    last = futures.table().xs(2035, level="year")
    assert last.index.tolist() == ["baseline", "v", "v - baseline"]
    widths = last["upper"] - last["lower"]
    assert last.loc["v - baseline", "lower"] > 0 and widths["v - baseline"] < widths["baseline"] / 5
    assert not futures.table("65+").loc["v - baseline"].abs().max().max() > 5
    assert futures.probability(above=0)["v - baseline", 2035] == 1


def test_arrivals_come_on_top_in_their_years_and_at_their_ages(town):
    arrivals = [{"years": [2021, 2023], "people": 1000, "ages": "men 18-22"}]
    options = {"pyramid_years": [2022], "sources": "branching"}
    baseline, ours = variant(town, options=options, arrivals=arrivals)
    more = ours.pyramids[2022] - baseline.pyramids[2022]
    assert (AgeGroup(18, 22).count(more) == 333).all() and (more[:, 1].sum(axis=1) == 333).all()
    gained = (ours.draws["total"] - baseline.draws["total"]).mean(axis=0)
    assert gained[:5] == pytest.approx([0, 0, 333, 667, 1000], rel=0.05)


def test_a_file_of_shares_is_recorded_by_its_content(town, tmp_path):
    (tmp_path / "ages.csv").write_text("sex;age;share\nF;30-31;0,75\nM;5;0,25\n")
    path = tmp_path / "estate.toml"
    path.write_text('[[arrivals]]\nyears = 2020\npeople = 400\nages = "ages.csv"\n')
    futures = simulate_variants(town, path, paths=3, horizon=1)
    more = futures.variants["estate"].pyramids[2021] - futures.baseline.pyramids[2021]
    assert more[0, [0, 0, 1], [30, 31, 5]].tolist() == [150, 150, 100]
    (tmp_path / "ages.csv").unlink()
    recorded = json.loads(json.dumps(futures.parameters()["assume"]))
    assert simulate_variants(town, recorded, paths=3, horizon=1).table().equals(futures.table())


def test_departures_leave_nobody_negative_and_cannot_exceed_the_people(town):
    there = AgeGroup(18, 22).count(town.population)
    leave = {"years": 2020, "people": -round(0.85 * there), "ages": "18-22"}
    baseline, ours = variant(town, arrivals=[leave], options={"horizon": 1})
    assert ours.pyramids[2021].min() >= 0
    assert np.median(ours.draws["total"] - baseline.draws["total"], axis=0)[1] == leave["people"]
    with pytest.raises(
        InputError, match=r"arrivals 1: .* are to leave in 2020, but there are only"
    ):
        variant(town, arrivals=[leave | {"people": -2 * there.item()}])


def test_the_named_variants_do_what_their_names_say(town):
    names = ["constant-rates", "no-migration", "replacement-fertility"]
    futures = simulate_variants(town, names, paths=200, pyramid_years=[2021])
    constant, closed, replacing = futures.variants.values()
    for measure in ("total_fertility", "life_expectancy_male"):
        assert np.ptp(constant.table(measure)["median"]) < 0.1
    assert not closed.draws["net_migration"][:, 1:].any()
    assert (closed.pyramids[2021][..., 1:-1] <= town.population[:, :-2]).all()
    # 1.05 boys for each girl, and about 1% of the girls die before they are mothers.
    assert replacing.table("total_fertility")["median"].between(2.055, 2.09).all()


def test_an_official_variants_median_follows_its_projection(bulgaria):
    futures = forecast_population("BG", assume=["target", "slowdown"], horizon=30, paths=300)
    for name, forecast in futures.variants.items():
        official = project(bulgaria, name).table().loc[2050, "population"]
        last = forecast.table().loc[2050]
        assert last["median"] == pytest.approx(official, rel=0.03)
        assert last["lower"] < 0.95 * official < 1.05 * official < last["upper"]


def test_an_unlikely_variant_runs_with_a_note(town):
    def notes(value):
        return simulate_variants(town, {"total_fertility": {2030: value}}, paths=100)._notes

    assert notes(1.9) == ()
    assert "none of the baseline's 100 paths are so high" in notes(5)[0]


def test_assumptions_start_where_the_totals_end():
    rise = {"name": "rise", "total_fertility": {2030: 2}, "net_migration": {2026: 0}}
    futures = forecast_population("BG", totals="bundled", assume=rise, paths=100)
    assert not futures.table().loc["rise - baseline"].loc[:2025].any(axis=None)
    assert futures.table("total_fertility").loc[("rise", 2030), "median"] == pytest.approx(2)
    assert futures.table("net_migration").loc[("rise", 2026), "median"] == pytest.approx(0, abs=1)
    with pytest.raises(InputError, match=r"set for 2023, but .* before 2026"):
        forecast_population("BG", totals="bundled", assume={"net_migration": {2023: 0}}, paths=2)


def test_a_closed_model_can_be_given_migrants(model):
    _, ours = variant(model, paths=20, net_migration={"from_start": 5000})
    assert (ours.draws["net_migration"][:, 1:] == 5000).all()


def test_with_regions_a_variant_is_of_the_whole_or_of_the_region_that_it_names():
    data = pd.concat(
        make_place(n, "inflow", n, name=k).table() for k, n in (("A", 90_000), ("B", 9000))
    )
    assume = [
        {"name": "all", "total_fertility": {2022: 1.5}, "net_migration": {2022: 50}},
        {"name": "one", "region": "B", "total_fertility": {2022: 3}, "net_migration": {2022: 90}},
        {"name": "shut", "region": "B", "net_migration": {"closed": True}},
    ]
    futures = forecast_regions("Shire", data, assume=assume, horizon=5, paths=50)
    fertility, migration = (
        futures.table(name)["median"].xs(2025, level="year")
        for name in ("total_fertility", "net_migration")
    )
    assert fertility[[("all", "Shire"), ("one", "B")]].tolist() == pytest.approx([1.5, 3], rel=0.01)
    assert migration[[("all", "Shire"), ("one", "B")]].tolist() == pytest.approx([50, 90], abs=1)
    assert migration["shut", "B"] == 0 != migration["shut", "A"]
    assert fertility["one - baseline", "A"] == pytest.approx(0, abs=0.005)
    assert 0.05 < fertility["one - baseline", "Shire"] < 0.15
    for forecast in futures.variants.values():
        parts = sum(each.draws["total"] for each in forecast.regions.values())
        assert (parts == forecast.whole.draws["total"]).all()


@pytest.mark.parametrize(
    "text, message",
    [
        ("[fertility]\n2030 = 2", "no key 'fertility'. Did you mean total_fertility"),
        ("[total_fertility]\n2030 = 19", "total_fertility for 2030 must be a number from 0 to 10"),
        ('[total_fertility]\n2030 = "high"', "must be a number"),
        ("[total_fertility]\n2030 = nan", "must be a number"),
        ("[total_fertility]\n30 = 2", "'30' is not a year"),
        ("[total_fertility]\n1990 = 2", "set for 1990"),
        ("[total_fertility]\n2030 = 2\ncertian = true", "no key 'certian' in .* mean certain"),
        ('[total_fertility]\n2030 = 2\n"any year" = 2', "no key 'any year' in .* The keys are"),
        ("[total_fertility]\ncertain = true", "needs a line YEAR = VALUE"),
        ("total_fertility = 2", "is a section"),
        ('[[arrivals]]\nyears = [2030, 2025]\npeople = 5\nages = "5-9"', r"\[FIRST, LAST\]"),
        ('[[arrivals]]\nyears = 2030\npeople = 5\nages = "familes"', "Did you mean families"),
        ("[[arrivals]]\nyears = 2030\npeople = 5", "lacks ages"),
        ('name = "baseline"\n[net_migration]\n2030 = 2', "is taken"),
        ('region = "Elsewhere"\n[net_migration]\n2030 = 2', "region is 'Elsewhere'"),
        ("format_version = 2", "this popmodel reads 1"),
        ('name = "idle"', "assumes nothing"),
        ("[net_migration\n", "not a TOML file"),
    ],
)
def test_a_wrong_key_year_or_value_is_named_with_its_file(town, tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        simulate_variants(town, path, paths=2)


def test_both_inputs_are_saved_in_the_third_format_and_a_plain_forecast_replaces_them(tmp_path):
    assume = {"name": "=1+1", "total_fertility": {2030: 2}}
    futures = forecast_population("BG", totals="bundled", assume=assume, paths=20)
    saved = read_forecast(save_forecast(futures, tmp_path))
    assert saved.record["format_version"] == 3
    assert saved.record["parameters"]["assume"][0]["total_fertility"] == {"2030": 2}
    assert saved.record["parameters"]["totals"][1]["population"] == 6_482_484
    assert saved.variants["variant"].unique().tolist() == ["baseline", "=1+1", "=1+1 - baseline"]
    assert "\n'=1+1," in (tmp_path / "variants.csv").read_text()
    plain = read_forecast(save_forecast(forecast_population("BG", paths=20), tmp_path))
    assert plain.record["format_version"] == 1 and not (tmp_path / "variants.csv").exists()


def test_the_command_prints_each_variant_and_its_difference(tmp_path, capsys):
    path = tmp_path / "300.toml"
    path.write_text("[net_migration]\n2026 = 300\n")
    main(["forecast", "BG", "--assume", str(path), "--assume", "target", "--paths", "20", "--csv"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table.columns.tolist() == ["variant", "year", "mean", "lower", "median", "upper"]
    names = ["baseline", "300", "target", "300 - baseline", "target - baseline"]
    assert table["variant"].unique().tolist() == names


def test_the_figure_has_the_books_style_under_any_settings(town):
    futures = simulate_variants(town, "no-migration", paths=10, horizon=2)
    with plt.style.context("default"):
        theirs, ours = futures.plot(), futures.baseline.plot()
    assert theirs.spines["top"].get_visible() == ours.spines["top"].get_visible() is False
    plt.close("all")
