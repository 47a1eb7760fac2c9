"""Net migration: its series, its rates by age, and its bounds."""

from dataclasses import replace

import known_answers as known
import numpy as np
import pytest
from known_answers import AGES, BASE_YEAR, assert_agrees, assert_drawn_from

from popmodel import fit_model, simulate
from popmodel.curves import Dynamics, fit_process
from popmodel.curves.series import draw_shocks
from popmodel.forecast import Calibration, expected_population, migration_history
from popmodel.forecast.models.calibrated.migration import migration_series, size_and_volatility
from popmodel.forecast.models.calibrated.movers import broad_age_masks, survivors_shares

DYNAMICS = Dynamics(((1, 0.6),), 0.3, 0.4, mean=-0.002, scale=0.003, prior_weight=6)
SETTINGS = Calibration(migration=DYNAMICS, pattern_years=5, pattern_fading=0.6)


@pytest.fixture(scope="module")
def model():
    return fit_model(known.eventful_country(1.0))


def crude(model, rates):
    return (rates * survivors_shares(model.population)).sum(axis=(-2, -1))


def steady(rate, scale=0.0):
    """A series that is white noise about a mean."""
    return fit_process([], [], Dynamics((), 1, 0, rate, 0, scale, 1, heavy_tails=False))


def plain(model, **changes):
    """Migration with no pattern, and a profile of 1 at every age."""
    movers = replace(model.migration.movers, profile=np.ones((2, 111)), pattern=np.zeros((2, 111)))
    movers = replace(movers, passing=0)
    return replace(
        model.migration, movers=movers, by_age=(), age_shapes=np.empty((0, 2, 111)), **changes
    )


@pytest.mark.parametrize("delay", [0, 2])
def test_central_migration_is_a_rate_on_the_profile_and_a_fading_pattern(delay):
    dataset = known.eventful_country(1.0, BASE_YEAR - delay)
    moving = fit_model(dataset, calibration=SETTINGS).migration
    rate = known.migration_rate_answer(dataset, DYNAMICS, delay + 12).centre[delay:]
    expected = np.multiply.outer(rate, moving.profile)
    expected += np.multiply.outer(0.6 ** np.arange(12), moving.pattern)
    assert moving.rates(12)[:, 0] == pytest.approx(expected, abs=1e-9)


def test_net_migration_is_students_t_and_the_broad_ages_add_nobody(model):
    rates = model.migration_rates(4, paths=2000, seed=0)[-1]
    expected = known.migration_rate_answer(model.dataset, model.migration.rate.dynamics, 4)
    assert_agrees(model.migration.rate, expected)
    assert_drawn_from(crude(model, rates), expected.law(-1))
    assert crude(model, model.migration.age_shapes) == pytest.approx(0, abs=1e-12)


def test_each_broad_age_has_surprises_of_its_own_and_no_trend(model):
    sizes = np.array([0.01, 0.02, 0.03, 0.04, 1])
    by_age = tuple(steady(0.05, size) for size in sizes)
    moving = replace(plain(model, rate=steady(0)), by_age=by_age, age_shapes=broad_age_masks())
    rates = moving.rates(1, 3000, seed=0)[0, :, 0][:, [17, 18, 44, 45, 60]]
    assert rates[:, :4].std(axis=0) == pytest.approx(sizes[:4], rel=0.05)
    assert rates[:, :4].mean(axis=0) == pytest.approx(0, abs=0.003)
    assert np.corrcoef(rates.T) == pytest.approx(np.eye(5), abs=0.07)
    assert [rates[:, 4].min(), rates[:, 4].max()] == [-0.15, 0.15]


def test_the_lasting_share_of_a_pattern_and_of_its_arrivals_never_fades(model):
    ones = np.ones((2, 111))
    moving = plain(model, rate=steady(0))
    changes = {"pattern": ones, "fixed_rates": 2 * ones, "fixed_arrivals": 3 * ones}
    movers = replace(moving.movers, lasting=np.full(111, 0.5), **changes)
    model = replace(model, migration=replace(moving, movers=movers))
    left = np.array([1, 0.9, 0.82, 0.756])  # the other half fades by a fifth a year
    rates, people = model.fixed_arrivals(4)
    assert model.migration_rates(4)[:, 0, 0, 30] == pytest.approx(left)
    assert rates[:, 0, 30] == pytest.approx(2 * left)
    assert people[:, 0, 30] == pytest.approx(3 * left * model.population.sum())


def test_beyond_the_tested_years_the_central_rate_fades_by_3_per_cent_a_year(model):
    rates = plain(model, rate=steady(0.002)).rates(19)[:, 0, 0, 0]
    assert rates == pytest.approx(0.002 * np.array([1] * 16 + [0.97, 0.97**2, 0.97**3]))


@pytest.mark.parametrize(("spread", "later"), [(0.003, 0.003), (0.015, 0.005 + 0.01 * 0.97**20)])
def test_so_does_any_spread_beyond_5_per_1000(model, spread, later):
    moving = plain(model, rate=steady(0, spread), delay=3)
    rates = moving.rates(36, paths=5, seed=0)[:, :, 0, 0]
    shocks = draw_shocks([moving.rate], 39, 5, seed=0)[3:, :, 0]
    assert rates[:16] == pytest.approx(spread * shocks[:16])
    assert rates[35] == pytest.approx(later * shocks[35])


def test_once_migration_has_doubled_a_place_the_arrivals_stop_growing(model):
    growth = np.cumprod(1 + plain(model, rate=steady(0.1)).rates(15)[:, 0, 0, 0])
    assert growth[:8] == pytest.approx(1.1 ** np.arange(1, 9))
    assert np.diff(growth[7:]) == pytest.approx(0.2)


def test_wild_rates_meet_their_bounds(model):
    moving = plain(model, rate=steady(0, scale=100))
    rates = moving.rates(1, paths=20, seed=0)
    assert [rates.min(), rates.max()] == [-0.15, 0.15]
    steep = replace(moving, movers=replace(moving.movers, profile=np.full((2, 111), 50)))
    assert steep.rates(1, paths=20, seed=0).min() == -1


def test_the_usual_size_weighs_five_year_medians_by_how_recent_they_are():
    ends = np.array([*range(2006, 2011), *range(2016, 2021)])
    rates = np.array([-0.02] * 5 + [0.01, 0.01, 0.5, 0.01, 0.01])  # with a census break
    level, volatility = size_and_volatility(ends, rates)
    assert level == pytest.approx(np.sqrt((0.4 * 0.02**2 + 0.01**2) / 1.4))
    assert volatility == pytest.approx(0.03 * np.sqrt(0.4) / 1.4)
    assert size_and_volatility(ends[:0], rates[:0]) == (0.005, 0.005)


def test_the_terms_of_a_series_see_only_the_known_periods(model):
    moves = model.migration.history
    earlier = replace(moves, periods=dict(list(moves.periods.items())[:12]))
    profile = model.migration.profile
    found, expected = (
        migration_series(moves, profile, {}, 12),
        migration_series(earlier, profile, {}),
    )
    assert [terms for *_, terms in found] == [terms for *_, terms in expected]
    assert found[2][2]["age 18"] == 1 and len(found[2][1]) == len(moves.periods)


def test_a_residual_between_censuses_is_a_mean_over_their_years():
    counts = {2000: 1, 2005: 1.1, 2008: 1.05, 2009: 1.06}
    dataset = known.steady_country(range(2000, 2009), counts=counts)
    rates = migration_history(dataset).to_frame()["rate"].to_numpy()
    expected = known.answer(DYNAMICS, [2005, 2008, 2009], rates, 3, lengths=[5, 3, 1])
    assert_agrees(fit_model(dataset, calibration=SETTINGS).migration.rate, expected)


def test_migration_is_fitted_from_the_first_year_of_the_death_rates():
    model = fit_model(known.eventful_country(1.0), fit_from=2018, calibration=SETTINGS)
    assert model.settings()["migration_periods"] == [[t, t + 1] for t in range(2018, 2024)]


@pytest.mark.parametrize(("years", "peak"), [(1, 60), (2, 59.2)])
def test_the_pattern_is_that_of_the_latest_years(years, peak):
    # The emigrants' age rises by 2 a year, to 60. They are half a year older at the year's end.
    moving = fit_model(known.eventful_country(1.0), calibration=Calibration(pattern_years=years))
    leaving = -(moving.migration.pattern[0, 40:80] - moving.migration.pattern[0, 78])
    leaving = (leaving - leaving.max() / 20).clip(min=0)
    assert np.average(AGES[40:80], weights=leaving) == pytest.approx(peak + 0.5, abs=0.3)


def test_with_no_migration_the_population_is_closed(model):
    closed = fit_model(model.dataset, migration="none")
    draws = simulate(closed, paths=20, horizon=3).draws
    assert not draws["net_migration"][:, 1:].any()
    assert (np.diff(draws["total"]) == (draws["births"] - draws["deaths"])[:, 1:]).all()
    assert closed.settings()["migration"] == "none"
    assert not any("migration" in note for note in closed.notes)
    assert [closed.migration_rates(2, paths).shape[1] for paths in (None, 3)] == [1, 3]
    # A cohort shrinks by its deaths alone.
    now, next_year = expected_population(closed, 1)
    rates = closed.death_rates([BASE_YEAR])[0, 0]
    survival = np.exp(-(rates[:, 20:60] + rates[:, 21:61]) / 2)
    assert next_year[:, 21:61] / now[:, 20:60] == pytest.approx(survival, abs=1e-4)


def test_the_five_years_are_counted_back_from_the_last():
    level, volatility = size_and_volatility(np.arange(2013, 2019), np.array([9, 1, 2, 3, 4, 5.0]))
    weights = [np.sqrt(0.4), 1]
    assert level == pytest.approx(np.sqrt(np.average([81, 9], weights=weights)))
    assert volatility == pytest.approx(6 * 0.4**0.25 / sum(weights))
