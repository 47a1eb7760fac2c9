from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import InputError, backtest, fit_model, forecast_regions, project, simulate
from popmodel.forecast import (
    expected_population,
    fit_regions,
    load_regions,
    project_districts,
    simulate_regions,
)
from popmodel.forecast.regions import control
from popmodel.forecast.regions.sharing import fit_sharing

pytestmark = pytest.mark.slow


def width(forecast, measure="total"):
    last = forecast.table(measure).iloc[-1]
    return last["upper"] - last["lower"]


def test_every_path_adds_up_by_sex_and_age_and_each_regions_accounts_balance(together):
    for year, people in together.whole.pyramids.items():
        assert (sum(each.pyramids[year] for each in together.regions.values()) == people).all()
    for place in together.places.values():
        draws = place.draws
        events = draws["births"] - draws["deaths"] + draws["net_migration"]
        assert (np.diff(draws["total"]) == events[:, 1:]).all()
        assert (place.pyramids[2020] == place.model.population).all()
        assert place.pyramids[2028].min() >= 0


def test_the_whole_follows_a_direct_forecast_path_by_path(regions, fitted, together):
    direct = simulate(fit_model(regions.whole), horizon=8, paths=300)
    ours, theirs = together.whole.draws["total"][:, 1:], direct.draws["total"][:, 1:]
    # The rates are the same, so only the luck of births and deaths, in both runs, is left.
    events = (direct.draws["births"] + direct.draws["deaths"])[:, 1:].cumsum(axis=1)
    errors = (ours - theirs) / np.sqrt(2 * events)
    assert np.abs(errors).max() < 4.5
    assert np.abs(errors.mean(axis=0)).max() < 4 / np.sqrt(300)
    assert width(together.whole) == pytest.approx(width(direct), abs=3 * np.sqrt(2 * events.max()))
    for measure in ("total_fertility", "life_expectancy_male"):
        np.testing.assert_allclose(together.whole.draws[measure], direct.draws[measure], rtol=1e-5)


@pytest.mark.parametrize("places", ["made up", "ES,PT,GR"])  # of 1 January, and of 1 July
def test_without_chance_the_sum_is_the_wholes_matrix_projection(fitted, places):
    model = fitted if places == "made up" else fit_regions(load_regions("South", regions=places))
    forecast = simulate_regions(model, paths=1, sources="none")
    (people,) = forecast.whole.pyramids.values()
    expected = expected_population(model.whole)[-1]
    np.testing.assert_allclose(people[0, :, :85], expected[:, :85], rtol=1e-3)


def test_shocks_are_partly_shared_and_regions_keep_their_own_uncertainty(together):
    city, coast = (together.regions[name].draws["total"][:, -1] for name in ("City", "Coast"))
    assert 0.1 < pd.Series(city).corr(pd.Series(coast), method="spearman") < 0.9
    for region in together.regions.values():
        alone = simulate(region.model, horizon=8, paths=300)
        assert width(region) == pytest.approx(width(alone), rel=0.35)


def test_a_hamlet_borrows_from_the_whole_and_stays_near_the_truth(made_up, together):
    hamlet = together.regions["Hamlet"]
    assert "borrowed from the rates of Shire" in hamlet.notes[0]
    truth = made_up["Hamlet"].expected(8)[-1].sum()
    assert hamlet.table()["median"].iloc[-1] == pytest.approx(truth, rel=0.08)


def test_workers_change_nothing_and_the_seed_does(regions, fitted):
    def pyramids(model, **options):
        forecast = simulate_regions(model, horizon=2, paths=120, **options)
        return np.array([each.pyramids[2022] for each in forecast.places.values()])

    first = pyramids(fitted, workers=1)
    assert (pyramids(fit_regions(regions, workers=2), workers=3) == first).all()
    assert (pyramids(fitted, seed=1) != first).any()
    assert (first[:, :50] != first[:, 50:100]).any(axis=(1, 2, 3)).all()


@pytest.mark.parametrize("options", [{"migration": "none"}, {"model": "thesis"}])
def test_closed_villages_stay_closed_and_their_rates_stay_human(options):
    tables = [make_place(200, seed=k, name=f"V{k}", years=10).table() for k in range(2)]
    forecast = forecast_regions("Two", pd.concat(tables), horizon=5, paths=50, **options)
    for place in forecast.places.values():
        assert not place.draws["net_migration"][:, 1:].any()
        assert (place.pyramids[2010][..., 5:-1] <= place.model.population[:, :-6]).all()
        assert place.draws["total_fertility"].max() < 10


def test_too_many_paths_are_refused(fitted):
    with pytest.raises(InputError, match="GB"):
        simulate_regions(fitted, paths=1_000_000)


@pytest.mark.parametrize("seed", range(5))
def test_control_meets_any_total(seed):
    rng = np.random.default_rng(seed)
    people = rng.poisson(2, (4, 3, 2, 111)) * rng.integers(0, 2, (4, 3, 2, 111))
    rates = rng.random((5, 3, 2, 111)) * rng.integers(0, 2, (5, 3, 2, 111))
    exposure = control.exposure_of(people)
    for own, lived in ((rates, exposure), (rates[:, :, 0], exposure[:, :, 0])):
        controlled = control.controlled_rates(own, people)
        np.testing.assert_allclose((controlled * lived).sum(0), own[0] * lived.sum(0), atol=1e-6)
        assert controlled.min() >= 0 and controlled.max() <= 3

    target = people.sum(0) * rng.uniform(-1, 1, (3, 2, 111)) + rng.poisson(1, (2, 111))
    own = people * rng.uniform(-1, 3, people.shape)
    migrants = control.controlled_migrants(own, people, target, rng.random(people.shape))
    np.testing.assert_allclose(migrants.sum(0), target, atol=1e-6)
    assert (migrants >= -people).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_moves_are_the_readable_ones_and_round_without_bias(seed):
    rng = np.random.default_rng(seed)
    people = np.repeat(rng.poisson(3, (4, 1, 2, 111)), 300, axis=1)
    rates = np.repeat(rng.uniform(-1.2, 1, (5, 1, 2, 111)), 300, axis=1)
    arrivals, loadings = rng.random((5, 2, 111)), rng.random((4, 2, 111))
    pool = rng.integers(0, 2, (2, 111)) * 20
    supply = np.where(pool, people.sum(0) / 20, 1)
    own = rates[1:].clip(min=-1) * people + arrivals[1:, None] * supply
    whole = rates[0].clip(min=-1) * people.sum(0) + arrivals[0]
    expected = people + control.controlled_migrants(own, people, whole, loadings[:, None])
    arguments = people, rates, arrivals, pool, loadings, np.ones(4)
    np.testing.assert_allclose(control.moved(*arguments, None)[0], expected, atol=1e-6)

    after, net = control.moved(*arguments, rng)
    assert (after == after.round()).all() and after.min() >= 0
    assert (net == (after - people).sum(axis=(2, 3))).all()
    assert abs(after.sum(0) - expected.sum(0)).max() < 1
    assert abs(after.mean(axis=1) - expected[:, 0]).max() < 5 * 0.5 / np.sqrt(300)


def shared_shocks(sharing, own, whole):
    """Independent shocks, by region and path, made into ones whose mean is the whole's."""
    own_part = np.sqrt(1 - sharing.correlation) * own
    mean = (sharing.weights[:, None] * own_part).sum(axis=0)
    return own_part + sharing.loadings[:, None] * (whole - mean)


@pytest.mark.parametrize("whole_size", [0, 1, 5])
def test_the_compiled_sharing_is_the_readable_one(whole_size):
    rng = np.random.default_rng(0)
    sharing = fit_sharing(1 + rng.random((3, 111)), rng.random((3, 111)), np.full(111, whole_size))
    own, centre = rng.normal(size=(4, 7, 111)).astype(np.float32), rng.normal(size=(4, 111))
    found = control.shared(own.swapaxes(1, 2).copy(), centre, sharing) - centre[:, None]
    np.testing.assert_allclose(found, [own[0], *shared_shocks(sharing, own[1:], own[0])], atol=1e-6)


@pytest.mark.parametrize("regions", [2, 5])
def test_regions_of_a_whole_without_shocks_keep_their_own_and_oppose_one_another(regions):
    sharing = fit_sharing(np.full(regions, 2.0), np.full(regions, 50), np.array(0.0))
    assert sharing.correlation == pytest.approx(-1 / (regions - 1))
    own = np.random.default_rng(0).normal(0, 2, (regions, 100_000))
    shocks = shared_shocks(sharing, own, np.zeros(100_000))
    np.testing.assert_allclose(shocks.std(axis=1), 2, rtol=0.01)
    assert np.corrcoef(shocks)[0, 1] == pytest.approx(-1 / (regions - 1), abs=0.01)


def test_sharing_recovers_a_known_covariance():
    weights, sizes, gamma = np.array([0.6, 0.3, 0.1]), np.array([1, 1.5, 2]), 0.4
    covariance = np.outer(sizes, sizes) * (gamma + (1 - gamma) * np.eye(3))
    variance = weights @ covariance @ weights
    sharing = fit_sharing(sizes, 1000 * weights, np.sqrt(variance))
    assert sharing.correlation == pytest.approx(gamma)
    np.testing.assert_allclose(sharing.loadings, covariance @ weights / variance)

    rng = np.random.default_rng(0)
    whole = rng.normal(0, np.sqrt(variance), 100_000)
    shocks = shared_shocks(sharing, sizes[:, None] * rng.standard_normal((3, 100_000)), whole)
    np.testing.assert_allclose(weights @ shocks, whole, atol=1e-9)
    np.testing.assert_allclose(np.cov(shocks), covariance, rtol=0.05, atol=0.08)


def test_a_backtest_scores_the_regional_forecast_beside_each_place_alone(table):
    options = {"base_years": [2016], "horizons": [4], "paths": 40}
    result = backtest("Shire", table, regions="City,Coast", **options)
    forecast = forecast_regions("Shire", table, "City,Coast", base_year=2016, horizon=4, paths=40)
    cases = result.table().set_index("country")
    assert cases["median"].to_dict() == forecast.table()["median"].xs(2020, level=1).to_dict()
    assert cases["actual"]["Shire"] == cases["actual"][["City", "Coast"]].sum()
    alone = result.cases.query("model == 'alone' and country == 'Coast'")
    by_itself = backtest("Coast", table, rivals=False, **options).cases
    assert alone["median"].tolist() == by_itself["median"].tolist()
    with pytest.raises(InputError, match="one name"):
        backtest(["Shire", "City"], table, regions="all")


def test_balanced_districts_have_the_migrants_of_their_summed_data(regions):
    districts = [replace(part, parent=None) for part in regions.parts.values()]
    balanced = project_districts(districts, balance=True)
    direct = project(regions.whole).population[-1].sum()
    assert balanced.population[-1].sum() == pytest.approx(direct, rel=0.005)
    for part in balanced.districts.values():
        table = part.table()
        events = table["births"] - table["deaths"] + table["net_migration"]
        np.testing.assert_allclose(table["population"].diff()[1:], events[1:], atol=1e-6)
        assert part.population.min() >= 0


def test_balanced_moves_within_a_closed_country_cancel(tmp_path):
    """Two halves of one closed place, between which 2% of the people move in every year."""
    table = make_place(1_000_000, years=5).table()
    halves = []
    for name, sign in (("To", 1), ("From", -1)):
        half = table.assign(country=name)
        share = 0.5 + sign * 0.02 * (table["year"] - 1995)
        half["population"] *= share
        half[["deaths", "births"]] = table[["deaths", "births"]].mul(share + sign * 0.01, axis=0)
        halves.append(half)
    scenario = tmp_path / "closed.toml"
    scenario.write_text("format_version = 1\n[migration]\nimmigration = 0\nemigration = 0\n")
    districts = load_regions("Closed", pd.concat(halves)).parts.values()
    free, balanced = (
        project_districts(districts, scenario, to=2030, balance=each) for each in (False, True)
    )
    assert free.table()["net_migration"].sum() > 50_000
    assert abs(balanced.table()["net_migration"].sum()) < 5_000
    assert balanced.districts["To"].table()["net_migration"].sum() > 50_000


def test_a_dask_cluster_fits_the_same_regions(regions, fitted):
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(**local) as client, joblib.parallel_config("dask"):
        with distributed.get_task_stream(client) as tasks:
            there = fit_regions(regions)
        assert tasks.data
    ours, theirs = (simulate_regions(each, horizon=2, paths=20) for each in (fitted, there))
    pd.testing.assert_frame_equal(ours.table(), theirs.table(), check_exact=True)
