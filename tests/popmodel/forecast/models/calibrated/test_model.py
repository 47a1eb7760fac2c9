from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from known_answers import eventful_country, krige, prior_covariance
from places import make_place

from popmodel import InputError, fit_model, load_data, simulate
from popmodel.forecast import Calibration, expected_population, migration_history
from popmodel.forecast.models.calibrated.mortality import age_terms
from popmodel.forecast.models.calibrated.priors import prior_dynamics, setting
from popmodel.observed.standards import learned_for
from popmodel.rates import life_expectancy
from poptables.folders import BUNDLE


@pytest.fixture(scope="module")
def calibrated(bulgaria):
    return fit_model(bulgaria)


@pytest.fixture(scope="module")
def qatar():
    return fit_model(load_data("QAT"))


@pytest.fixture(scope="module")
def qatar_for_200_years(qatar):
    return simulate(qatar, paths=150, horizon=200)


def scaled(dataset, quantity, year, factor):
    arrays = dataset.arrays.copy(deep=True)
    arrays[quantity].loc[year] *= factor
    return replace(dataset, arrays=arrays)


def test_it_is_the_default_and_every_path_balances(calibrated):
    draws = simulate(calibrated, paths=300).draws
    change = draws["births"] - draws["deaths"] + draws["net_migration"]
    assert calibrated.name == "calibrated" and draws["net_migration"][:, 1:].std() > 1000
    assert (np.diff(draws["total"]) == change[:, 1:]).all()


def test_the_number_of_workers_changes_nothing(calibrated):
    one, three = (simulate(calibrated, paths=600, horizon=3, workers=n) for n in (1, 3))
    assert (one.pyramids[2023] == three.pyramids[2023]).all()


def test_quick_and_exact_draws_agree(calibrated):
    quick, exact = (
        simulate(calibrated, paths=2000, horizon=3, sources="branching", exact=e).draws["total"]
        for e in (False, True)
    )
    spread, mean = exact[:, -1].std(), expected_population(calibrated, 3)[-1].sum()
    assert quick[:, -1].std() == pytest.approx(spread, rel=0.08)
    assert quick[:, -1].mean() == pytest.approx(mean, abs=4 * spread / np.sqrt(2000))


def test_it_starts_from_the_last_rates(calibrated, bulgaria):
    observed = bulgaria.values("fertility_rate", 2020)
    assert calibrated.fertility_rates([2020])[0, 0] == pytest.approx(observed, abs=0.004)
    assert calibrated.fertility_rates([2020]).sum() == pytest.approx(observed.sum(), rel=0.002)


def test_the_sexes_stay_together(calibrated):
    rates = calibrated.death_rates([2080], paths=300, seed=0)[0].clip(max=1)
    gap = life_expectancy(rates[:, 0], "female") - life_expectancy(rates[:, 1], "male")
    assert np.quantile(gap, 0.05) > 0 and np.quantile(gap, 0.95) < 15


def test_a_bad_last_year_is_not_taken_for_the_future(made_up_folder):
    dataset = load_data("BG", made_up_folder)
    usual, shocked = fit_model(dataset), fit_model(scaled(dataset, "deaths", 2010, 1.3))
    ratio = shocked.death_rates([2015]) / usual.death_rates([2015])
    assert ratio[..., 60:90] == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("year", [2012, 2020], ids=["long ago", "in the base year"])
def test_a_census_break_is_not_taken_for_lasting_migration(year):
    place = make_place(1_000_000)
    recounted = place.population * np.where(np.arange(1995, 2021) >= year, 0.92, 1)[:, None, None]
    dataset = load_data(place.name, replace(place, population=recounted.round()).table())
    model = fit_model(dataset)
    # The place is closed. In all 15 years, net migration is under half of the one correction.
    forecast = simulate(model, paths=1, sources="none").draws
    assert abs(forecast["net_migration"][0, 1:].sum()) < 0.04 * model.population.sum()
    if year == 2020:
        assert any("break in the population in 2020" in warning for warning in model.warnings)
        naive = Calibration(migration=replace(Calibration.migration, outlier=np.inf))
        table = replace(place, population=recounted.round()).table()
        as_moves = load_data(place.name, table, treat="population:2020=sound")
        misled = fit_model(as_moves, calibration=naive).migration.rate
        assert misled.forecast(1)[0] < model.migration.rate.forecast(1)[0] - 0.001


def test_the_reweighting_of_qatars_outliers_settles(qatar):
    unlearned = fit_model(qatar.dataset, calibration=Calibration(learned=False))
    outliers = 0
    for process in (qatar.migration.rate, *qatar.migration.by_age, unlearned.migration.rate):
        averages, extra = process.averages, process.extra_noise
        covariance = averages @ prior_covariance(process.dynamics, averages.shape[1]) @ averages.T
        for t, departure in enumerate(process.departures):
            others = np.arange(len(extra)) != t
            guess, variance, _ = krige(
                covariance + np.diag(extra), others, process.departures[others], False
            )
            miss = abs(departure - guess[0]) / np.sqrt(variance[0, 0]) / process.scale
            # Each outlier is just at the limit, and every other value is within it.
            limit = process.dynamics.outlier
            assert miss == pytest.approx(limit, rel=1e-4) if extra[t] else miss < limit
            outliers += extra[t] > 0
    assert outliers > 1


@pytest.mark.slow
def test_qatar_stays_finite_and_its_median_sane_for_200_years(qatar_for_200_years):
    totals = qatar_for_200_years.draws["total"]
    assert np.isfinite(totals).all() and qatar_for_200_years.pyramids[2220].min() >= 0
    medians = np.median(totals, axis=0)
    assert medians.min() > 1e5 and medians.max() < 2e7


def test_qatar_neither_empties_nor_outgrows_the_largest_cities(qatar_for_200_years):
    lower, upper = np.quantile(qatar_for_200_years.draws["total"][:, -1], [0.05, 0.99])
    assert lower > 2e4 and upper < 5e7


def test_chinas_migration_is_that_of_a_large_country():
    # No country's net migration has stayed above about two million a year for long.
    draws = simulate(fit_model(load_data("CHN")), paths=300).draws["net_migration"][:, 1:]
    lower, median, upper = np.quantile(draws.mean(axis=1), [0.05, 0.5, 0.95])
    assert abs(median) < 1e6 and -4e6 < lower < -3e5 and 3e5 < upper < 4e6


@pytest.mark.parametrize("code", ["JPN", "IND", "NER"])
def test_no_death_rate_rises_for_ever(code):
    before, after = fit_model(load_data(code)).death_rates([2099, 2100])[..., :100]
    pace = np.log(after / before)
    assert pace.min() > -0.05 and pace.max() < 1e-4


def test_a_countrys_priors_come_from_its_traits_and_from_its_own_column(calibrated, bulgaria):
    traits = calibrated.traits
    assert traits.population == pytest.approx(6.93e6, rel=0.001)
    observed = bulgaria.values("fertility_rate", 2020).sum()
    assert traits.total_fertility == pytest.approx(observed, abs=0.01)
    assert traits.life_expectancy == pytest.approx(73.6, abs=0.5)
    learned = learned_for(bulgaria.country)
    by_decade = prior_dynamics(learned, "mortality", traits.terms(), spacing=10)
    level, *shapes = (series.dynamics for series in calibrated.mortality.series)
    assert level.drift == pytest.approx(by_decade.drift)
    assert replace(level, drift=by_decade.drift) == by_decade
    by_age = [
        setting(learned, "mortality_shape.drift", age_terms(traits.terms(), age))
        for age in (0, 30, 60, 90)
    ]
    assert np.diff([shape.drift for shape in shapes]) == pytest.approx(np.diff(by_age))
    yearly = prior_dynamics(learned, "fertility", traits.terms())
    assert calibrated.fertility_level.series[0].dynamics == yearly
    prior_years = setting(learned, "migration.prior_years", traits.terms())
    assert calibrated.migration.rate.dynamics.prior_weight == pytest.approx(prior_years / 10)


def test_the_model_records_what_it_was_fitted_to():
    model = fit_model(eventful_country(1.0), calibration=Calibration(anchor_years=2))
    settings = model.settings()
    assert settings["components"] == 4 and settings["calibration"] == {"anchor_years": "2"}
    assert settings["mortality_years"] == [t for t in range(1998, 2024) if t != 2017]  # a shock
    assert settings["fertility_years"] == [t for t in range(1998, 2024) if t != 2021]
    assert model.sex_ratio == pytest.approx(1.1)


def test_recorded_flows_are_used_when_they_cover_the_history(made_up_folder):
    dataset = load_data("BG", made_up_folder)
    exposure = dataset.arrays["exposure"]
    arrays = dataset.arrays.assign(immigrants=0.015 * exposure, emigrants=0.005 * exposure)
    history = migration_history(replace(dataset, arrays=arrays))
    assert history.method == "recorded"
    assert history.to_frame()["rate"].values == pytest.approx(0.01)
    first = simulate(fit_model(replace(dataset, arrays=arrays)), paths=1, sources="none").draws
    assert first["net_migration"][0, 1] == pytest.approx(0.01 * first["total"][0, 0], rel=0.15)

    arrays["immigrants"] = arrays["immigrants"].where(arrays["year"] > 2008)
    assert migration_history(replace(dataset, arrays=arrays)).method == "residual"
    with pytest.raises(InputError, match="no immigrants"):
        fit_model(dataset, migration="recorded")


@pytest.mark.slow
def test_the_residual_agrees_with_the_uns_own_migration_rates():
    countries = ["AUS", "CAN", "JAM", "PHL", "JPN", "SLV", "QAT", "MEX", "CHE", "GUY"]
    published = pd.read_csv(BUNDLE / "data/un/crude_rates.csv.gz").groupby("country")
    ours = [1000 * migration_history(load_data(c)).to_frame()["rate"].mean() for c in countries]
    theirs = published["net_migration"].mean()[countries].values
    assert np.median(abs(ours - theirs)) < 1.5 and np.corrcoef(ours, theirs)[0, 1] > 0.95


def test_too_much_to_keep_is_refused_at_once(calibrated):
    with pytest.raises(InputError, match="limit is 8 GB"):
        simulate(calibrated, paths=1_000_000, horizon=200)


def test_no_path_outlives_the_floor_on_old_age_mortality():
    rates = fit_model(load_data("Eswatini")).death_rates([2100], paths=200, seed=0)[0, :, 0]
    years = life_expectancy(rates.clip(max=1), "female")
    assert 90 < years.max() < 102
