"""Regions that trade people: what they learn, their young adults, and wholes that are closed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import make_place, trading_regions
from scipy import stats

from popmodel import backtest, fit_model, forecast_regions, load_data, simulate
from popmodel.curves import Dynamics, fit_process
from popmodel.forecast import AgeGroup, fit_regions, load_regions, simulate_regions
from popmodel.forecast.evaluation.rivals import hamilton_perry
from popmodel.forecast.models.calibrated import hindcasts

pytestmark = pytest.mark.slow

KINDS = ["city", "countryside", "college", "countryside", "countryside", "college"]
SIZES = [600_000, 200_000, 80_000, 60_000, 30_000, 30_000]
PRIOR = Dynamics(
    ((1, 0.7), (1, 0.97), (0.15, 1)), 0.3, 0.5, scale=0.002, prior_weight=1e9, tail_freedom=4
)
YEARS = np.arange(1990, 2020)


@pytest.fixture(scope="module")
def country():
    return trading_regions(1, SIZES, KINDS, flows=True)


def spread(series):
    """Of the sum of the next ten years."""
    return np.sqrt(series.forecast(10)[1].sum())


def drawn(dynamics, count, seed=0):
    law = stats.multivariate_normal(cov=dynamics.scale**2 * dynamics.covariance(len(YEARS)))
    return [fit_process(YEARS, values, PRIOR) for values in law.rvs(count, seed)]


def test_the_evidence_is_the_density_of_forecasts_from_each_earlier_year():
    [series, _] = drawn(PRIOR, 2)
    values, total = series.departures, 0
    for origin in range(5, 26):
        centre, covariance = fit_process(YEARS[:origin], values[:origin], PRIOR).forecast(5)
        law = stats.t(4, centre.sum(), np.sqrt(covariance.sum()))
        total += np.log(PRIOR.scale) / 5  # the evidence is in units of the scale
        total += (law.logpdf(values[origin : origin + 5].sum()) - stats.t(4).logpdf(0)) / 5
    assert hindcasts.hindcast_evidence(series)[5, 5, 5] == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize(
    "truth",
    [
        replace(PRIOR, scale=0.001),
        replace(PRIOR, scale=0.004),
        replace(PRIOR, parts=((1, 0.7), (0.01, 0.97), (0.15, 1))),
    ],
)
def test_many_regions_learn_the_spread_that_made_their_histories(truth):
    family = drawn(truth, 60)
    prior = hindcasts.relearned(PRIOR, sum(map(hindcasts.hindcast_evidence, family)))
    learned, true = (fit_process(YEARS, family[0].departures, each) for each in (prior, truth))
    # The histories are normal, and the intervals are Student's.
    ratio = stats.t(4).ppf(0.95) * spread(learned) / (stats.norm.ppf(0.95) * spread(true))
    assert ratio == pytest.approx(1.1, abs=0.2)


def test_a_place_alone_earns_a_narrower_interval_by_a_long_steady_record():
    def width(years, name):
        place = make_place(70_000, "inflow", years=years, first_year=2020 - years, name=name)
        return spread(fit_model(load_data(name, place.table())).migration.rate)

    # A country keeps the priors that were learned on countries.
    long, short = (width(years, "Madeup") / width(years, "Malta") for years in (40, 15))
    assert long < 0.6 and long < short < 1


def test_a_region_learns_from_the_others_and_nothing_from_after_the_base_year():
    places = [make_place(50_000, "inflow", k, name=f"Town {k}", years=22) for k in range(6)]
    table = pd.concat(place.table() for place in places)
    fitted = fit_regions(load_regions("All", table), base_year=2012).regions["Town 0"]
    alone = fit_model(fitted.dataset, base_year=2012)
    assert spread(fitted.migration.rate) < 0.7 * spread(alone.migration.rate)
    table.loc[table["year"] > 2012, "population"] *= 1.3
    again = fit_regions(load_regions("All", table), base_year=2012).regions["Town 0"]
    assert spread(again.migration.rate) == spread(fitted.migration.rate)


def test_young_adults_beat_the_ratios_and_recorded_flows_do_no_worse(country):
    options = {"base_years": [2004, 2010], "horizons": [10], "paths": 100, "regions": "all"}
    net_only = country.drop(columns=["immigrants", "emigrants"])
    net = backtest("All", net_only, rivals="simple", **options).scores("18-24")["error"]
    gross = backtest("All", country, rivals=False, **options).scores("18-24")["error"]
    assert net["calibrated"].item() < net["Hamilton-Perry"].item()
    assert gross["calibrated"].item() < net["calibrated"].item()
    assert "Hamilton-Perry, controlled" in net


def test_controlled_ratios_keep_the_ages_shares_and_take_the_total(country):
    city = load_data("city 0", country)
    years, groups = np.arange(2010, 2021), {"total": AgeGroup(0), "18-24": AgeGroup(18, 24)}
    line = pd.Series(np.linspace(city.values("population", 2010).sum(), 5e5, 11), years)
    plain, controlled = (hamilton_perry(city, years, groups, total=x) for x in (None, line))
    np.testing.assert_allclose(controlled["total"], line)
    assert controlled["18-24"][2020] / 5e5 == pytest.approx(
        plain["18-24"][2020] / plain["total"][2020]
    )


def test_the_rest_keeps_its_migration(country):
    whole = country.groupby(["year", "sex", "age"], as_index=False).sum(min_count=1)
    whole = whole.assign(country="Land", immigrants=0 * whole["immigrants"])
    table = pd.concat([country, whole.assign(emigrants=whole["immigrants"])])
    rest = load_regions("Land", table, "city 0").parts["Rest of Land"]
    city = load_data("city 0", country)

    def net(place):
        return place.values("immigrants", 2010) - place.values("emigrants", 2010)

    np.testing.assert_allclose(net(rest), -net(city), atol=1e-9)
    one, every = (
        forecast_regions("Land", table, named, paths=1, sources="none").table()["median"]
        for named in ("city 0", "all")
    )
    assert one["city 0", 2035] == pytest.approx(every["city 0", 2035], rel=0.02)


def test_a_closed_whole_has_no_migrants_on_any_path_while_its_regions_do(country):
    fitted = fit_regions(load_regions("Land", country), migration="closed")
    forecast = simulate_regions(fitted, horizon=5, paths=100)
    assert not forecast.whole.draws["net_migration"][:, 1:].any()
    assert fitted.correlations()["migration"] < -0.1
    own = forecast.regions["countryside 3"].draws["net_migration"][:, 1:].sum(axis=1)
    alone = simulate(fitted.regions["countryside 3"], horizon=5, paths=100).draws["net_migration"]
    assert own.std() == pytest.approx(alone[:, 1:].sum(axis=1).std(), rel=0.35)
    assert forecast.whole.parameters()["migration"] == "closed"


def test_all_the_bundled_countries_make_a_closed_world():
    world = forecast_regions("World", horizon=10, paths=10, workers=1)
    assert len(world.regions) == 187
    assert not world.whole.draws["net_migration"][:, 1:].any()
    assert world.regions["Canada"].table("net_migration")["median"].mean() > 100_000
    assert world.whole.table()["median"][2030] == pytest.approx(8.55e9, rel=0.015)  # the UN's
