"""Each term of the regions' control, by hand, on two regions whose rates are simple."""

from dataclasses import dataclass

import numpy as np
import pytest

from popmodel.branching import Transition
from popmodel.forecast import FittedModel, RegionalModel, simulate_regions
from popmodel.forecast.regions.sharing import Sharing

AGES = np.arange(111)
FERTILE = (AGES >= 20) & (AGES < 40)
# Their cohorts are large and small in turn, and out of step, so an age's exposure is not its count.
PEOPLE = np.array([np.tile(np.where(AGES % 2, *n), (2, 1)) for n in ((9000, 1000), (500, 3500))])
LOADINGS = np.array([0.6, 2.0])


@dataclass(frozen=True, eq=False, repr=False)
class Flat(FittedModel):
    """Each rate is the same at every age. On path k, ``shocks[k]`` is added on their scale."""

    sources = ("mortality", "fertility", "migration")
    mortality: float = 0.01
    fertility: float = 0.09
    migration: float = 0.0
    shocks: tuple = (0.0,)
    arrivals: float = 0.0
    arrival_rate: float = 0.0

    def by_path(self, steps, paths):
        shocks = np.resize(self.shocks, paths) if paths else np.zeros(1)
        return np.ones((steps, 1, 2, 111)) * shocks[:, None, None]

    def death_rates(self, years, paths=None, seed=None):
        return self.mortality * np.exp(self.by_path(len(years), paths))

    def fertility_rates(self, years, paths=None, seed=None):
        return FERTILE * (np.sqrt(self.fertility) + self.by_path(len(years), paths)[:, :, 0]) ** 2

    def migration_rates(self, horizon, paths=None, seed=None):
        return self.migration + self.by_path(horizon, paths)

    def fixed_arrivals(self, horizon):
        return tuple(np.full((horizon, 2, 111), x) for x in (self.arrival_rate, self.arrivals))


@pytest.fixture
def run(regions):
    """Simulate the whole, and regions A and B, each with the given fields."""

    def run(whole=None, a=None, b=None, sources="none", horizon=1, paths=1):
        models = [
            Flat(regions.whole, 2020, people, 1.05, **(fields or {}))
            for people, fields in zip([PEOPLE.sum(axis=0), *PEOPLE], (whole, a, b), strict=True)
        ]
        weights, loadings = (
            np.full((2, 2, 111), 0.5),
            np.ones((2, 2, 111)) * LOADINGS[:, None, None],
        )
        sharing = dict.fromkeys(Flat.sources, Sharing(np.zeros(111), weights, loadings))
        sharing["fertility"] = Sharing(np.zeros(111), weights[:, 0], loadings[:, 0])
        model = RegionalModel("AB", models[0], {"A": models[1], "B": models[2]}, sharing)
        years = range(2020, 2021 + horizon)
        options = {"sources": sources, "horizon": horizon, "paths": paths, "pyramid_years": years}
        return simulate_regions(model, **options)

    return run


def by_region(forecast, year=2021):
    """By region, path, sex and age."""
    return np.array([each.pyramids[year] for each in forecast.regions.values()])


def survivors(people, mortality=0.01, fertility=0.09):
    """One region's people after a year without moves, by its Leslie matrix."""
    year = Transition.from_rates(mortality * np.ones((2, 111)), fertility * FERTILE, 1.05)
    return (year.matrix() @ people.ravel()).reshape(2, 111)


CLOSED = np.array([survivors(people) for people in PEOPLE])


@pytest.mark.parametrize("excess", [-0.01, 0, 0.0001, 0.01])
def test_the_whole_has_its_own_migration_whatever_the_regions_expect(run, excess):
    regions = {"migration": 0.005 + excess}
    forecast = run({"migration": 0.005}, regions, regions)
    np.testing.assert_allclose(forecast.whole.pyramids[2021][0], 1.005 * CLOSED.sum(axis=0))


def test_fixed_arrivals_stand_in_place_of_their_rate(run):
    whole = {"migration": 0.003, "arrival_rate": 0.001, "arrivals": 8}
    a = {"migration": 0.006, "arrival_rate": 0.004, "arrivals": 3}
    b = {"migration": 0.002, "arrivals": 5}
    # Every rate that is left is 0.002, and the arrivals add up, so there is no gap.
    expected = 1.002 * CLOSED + np.array([3, 5])[:, None, None]
    np.testing.assert_allclose(by_region(run(whole, a, b))[:, 0], expected)


def test_the_gap_in_migrants_is_shared_by_loadings_times_people(run):
    forecast = run(a={"migration": 0.03}, b={"migration": 0.01})
    own = CLOSED * np.array([0.03, 0.01])[:, None, None]
    gap = -own.sum(axis=0)
    shares = CLOSED * LOADINGS[:, None, None]
    expected = CLOSED + own + gap * shares / shares.sum(axis=0)
    np.testing.assert_allclose(by_region(forecast)[:, 0], expected)


def test_a_shock_to_the_wholes_migration_reaches_each_by_its_loading(run):
    shocks = np.array([-0.01, 0.02])
    forecast = run({"shocks": tuple(shocks)}, sources="migration", paths=2)
    shares = CLOSED * LOADINGS[:, None, None]
    for path, shock in enumerate(shocks):
        migrants = shock * CLOSED.sum(axis=0) * shares / shares.sum(axis=0)
        np.testing.assert_allclose(by_region(forecast)[:, path], CLOSED + migrants)


def test_so_does_a_shock_to_fertility_on_the_scale_of_square_roots(run):
    shocks = np.array([-0.05, 0.04])
    forecast = run({"shocks": tuple(shocks)}, sources="fertility", paths=2)
    a, b = (each.draws["total_fertility"][:, 0] for each in forecast.regions.values())
    # Control multiplies both by one factor, which leaves their ratio.
    roots = 0.3 + LOADINGS[:, None] * shocks
    np.testing.assert_allclose(a / b, (roots[0] / roots[1]) ** 2, rtol=1e-6)
    whole = forecast.whole.draws["total_fertility"][:, 0]
    np.testing.assert_allclose(whole, 20 * (0.3 + shocks) ** 2, rtol=1e-6)


def test_rates_are_controlled_over_the_mean_of_the_two_cohorts_that_live_each_age(run):
    forecast = run(a={"mortality": 0.008, "fertility": 0.06}, b={"mortality": 0.02})
    # From age 1 the exposures are 5,000 and 2,000. At age 0 they are the counts.
    weights = np.where(AGES == 0, [[1000], [3500]], [[5000], [2000]])
    mortality, fertility = np.array([[0.008], [0.02]]), np.array([[0.06], [0.09]])
    mortality = mortality * 0.01 * weights.sum(axis=0) / (mortality * weights).sum(axis=0)
    fertility = fertility * 0.09 * weights.sum(axis=0) / (fertility * weights).sum(axis=0)
    expected = list(map(survivors, PEOPLE, mortality, fertility))
    np.testing.assert_allclose(by_region(forecast)[:, 0], expected)


def test_no_rate_is_more_than_doubled_and_the_rest_is_added_evenly(run):
    forecast = run(a={"fertility": 0.007}, b={"fertility": 0.021})
    # Their mean is 0.011. Doubled, it is short of the whole's 0.09 by 0.068.
    found = [each.draws["total_fertility"][0, 0] for each in forecast.regions.values()]
    assert found == pytest.approx([20 * (0.014 + 0.068), 20 * (0.042 + 0.068)])
