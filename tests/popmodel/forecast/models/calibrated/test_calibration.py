"""A setting that is changed overrides what was learned, and nothing else."""

from dataclasses import fields, replace

import known_answers as known
import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from popmodel import InputError, fit_model
from popmodel.curves import Dynamics, fit_process
from popmodel.forecast import Calibration
from popmodel.forecast.models.calibrated.priors import effective_dynamics

USUAL = Calibration()
SERIES = [name for name, value in vars(USUAL).items() if isinstance(value, Dynamics)]
PRIOR = Dynamics(((1, 0.1), (2, 0.2)), 0.31, 0.32, 0.33, 0.34, 0.35, 36, 3.7, True, 38)
CHANGES = {
    "noise": 0.7,
    "retention": 0.6,
    "mean": 0.004,
    "drift": -0.001,
    "scale": 0.011,
    "prior_weight": 7,
    "outlier": 5,
    "heavy_tails": False,
    "tail_freedom": 9,
}


def fitted(calibration=None):
    return fit_model(known.eventful_country(1.0), calibration=calibration)


def series_of(model):
    return {
        "migration": [model.migration.rate],
        "fertility": model.fertility_level.series,
        "mortality": model.mortality.series[:1],
        "mortality_shape": model.mortality.series[1:],
        "fertility_shape": model.fertility_shape.series,
    }


def with_change(series, **changes):
    return replace(USUAL, **{series: replace(getattr(USUAL, series), **changes)})


@pytest.fixture(scope="module")
def usual():
    return fitted()


@pytest.mark.parametrize("series", SERIES)
def test_each_changed_field_overrides_the_prior_and_the_rest_stay_learned(series):
    assert {"parts", *CHANGES} == {field.name for field in fields(Dynamics)}
    assert effective_dynamics(USUAL, series, PRIOR) == PRIOR
    for name, value in CHANGES.items():
        calibration = with_change(series, **{name: value})
        assert effective_dynamics(calibration, series, PRIOR) == replace(PRIOR, **{name: value})
        assert list(calibration.changes()) == [series]
    own = with_change(series, parts=((1, 0.45),))
    assert effective_dynamics(own, series, PRIOR) == getattr(own, series)


@pytest.mark.slow
@pytest.mark.parametrize("changed", SERIES)
def test_a_change_reaches_its_own_series_and_no_other(usual, changed):
    before, after = series_of(usual), series_of(fitted(with_change(changed, scale=0.011)))
    for name in SERIES:
        for old, new in zip(before[name], after[name], strict=True):
            scale = 0.011 if name == changed else old.dynamics.scale
            assert new.dynamics == replace(old.dynamics, scale=scale)


def test_a_chosen_long_run_fertility_is_reached():
    model = fitted(with_change("fertility", mean=logit(0.27)))
    assert model.fertility_rates([2400]).sum() == pytest.approx(2.7, abs=0.01)


def test_a_chosen_long_run_migration_is_reached():
    closed = known.eventful_country(1.0)
    arrays = closed.arrays.assign(immigrants=closed.arrays["emigrants"])
    model = fit_model(
        replace(closed, arrays=arrays), calibration=with_change("migration", mean=0.01)
    )
    assert model.migration.rate.forecast(300)[0][-1] == pytest.approx(0.01, rel=0.05)


def test_without_learning_every_field_is_used_as_it_stands():
    model = fitted(Calibration(learned=False))
    for name, each in series_of(model).items():
        assert {series.dynamics for series in each} == {getattr(USUAL, name)}
    assert model.fertility_rates([2400]).sum() == pytest.approx(1.5, abs=0.05)
    before, after = model.death_rates([2324, 2325])
    assert np.log(after / before) == pytest.approx(-0.02, abs=1e-4)
    assert model.migration.rate.forecast(500)[0][-1] == pytest.approx(0.001, rel=0.01)
    assert not model.migration.by_age and not model.migration.movers.lasting.any()


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("migration", Dynamics(((1, 0.8), (0.3, 0.98)), 0.05, 0.5, 0.001, 0, 0.0035, 20, 2)),
        ("fertility", Dynamics(((1, 0.8),), 0.05, 0.97, -1.7, 0, 0.025, 80, 3)),
        ("mortality", Dynamics(((1, 0), (0.5, 0.9)), 4, 1, 0, -0.02, 0.015, 2, 2)),
        ("mortality_shape", Dynamics(((1, 0), (0.3, 0.95)), 1, 1, outlier=4)),
        ("fertility_shape", Dynamics(((0.5, 0), (1, 0.9)), 0.2, 1, outlier=4)),
    ],
)
def test_the_unlearned_dynamics_are_as_stated_and_their_intervals_hold(name, stated):
    # A change is whatever differs from these, so they must not move unnoticed.
    assert getattr(USUAL, name) == stated
    world = replace(stated, scale=stated.scale or 1)
    held = []
    for history in known.simulated_series(world, 22, 120, np.random.default_rng(0)).T:
        process = fit_process(range(12), history[:12], getattr(USUAL, name))
        centre, covariance = process.forecast(10)
        half_width = stats.t.ppf(0.95, process.freedom) * np.sqrt(covariance[-1, -1])
        held.append(abs(history[-1] - centre[-1]) < half_width)
    assert np.mean(held) == pytest.approx(0.9, abs=0.08)


def test_the_pattern_is_that_of_twenty_years_and_lasts_unless_its_fading_is_changed(usual):
    stated = fitted(Calibration(pattern_years=20, pattern_fading=0.5)).migration
    assert stated.pattern == pytest.approx(usual.migration.pattern)
    assert usual.migration.movers.lasting.max() > 0.5 and not stated.movers.lasting.any()


@pytest.mark.slow
def test_each_alternative_takes_out_the_idea_that_it_names(usual):
    models = {name: fitted(settings) for name, settings in USUAL.alternatives().items()}

    def every_series(name):
        fields = series_of(models[name]).values()
        return [*(series for each in fields for series in each), *models[name].migration.by_age]

    nobody = models["No migration"].migration_rates(3, paths=5, seed=0)
    assert nobody == pytest.approx(0, abs=1e-7)

    moves = models["No age pattern of migration"].migration_rates(1, paths=1, seed=0)[0, 0]
    profile = known.standard_profile(usual.population)
    assert moves == pytest.approx(moves[0, 20] / profile[0, 20] * profile)

    scores = models["Not anchored to the last curves"].mortality.components.scores
    assert scores.mean(axis=0) == pytest.approx(0, abs=1e-3)

    walks = models["Plain random walks"]
    assert walks.fertility_rates([2060]) == pytest.approx(walks.fertility_rates([2024]), abs=1e-6)
    level = walks.fertility_level.series[0]
    variances = level.forecast(3)[1].diagonal()
    assert variances / variances[0] == pytest.approx([1, 2, 3], rel=0.02)
    before, after = walks.death_rates([2024, 2025])[:, 0, :, :90]
    assert np.log(after / before) == pytest.approx(-0.02)

    assert all(each.dynamics.prior_weight < 1e-6 for each in every_series("Own scale, no prior"))
    assert {each.freedom for each in every_series("Normal tails")} == {np.inf}
    assert len(models["A free gap between the sexes"].mortality.series) == 1 + 4 + 1
    guarded, unguarded = (
        each.mortality.series[0].extra_noise
        for each in (usual, models["No guard against outliers"])
    )
    assert unguarded.max() < 1.5 * unguarded.min() and guarded.max() > 100 * guarded.min()
    assert {each.dynamics.outlier for each in every_series("No guard against outliers")} == {np.inf}
    assert not any("net migration" in warning for warning in models["No migration"].warnings)
    assert not models["The same priors everywhere"].calibration.learned
    assert not models["A pattern of migration that fades"].migration.movers.lasting.any()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pattern_fading", 1.5),
        ("pattern_fading", -0.1),
        ("pattern_fading", np.nan),
        ("pattern_years", -1),
        ("anchor_years", -1),
        ("pandemic_doubt", -1),
        ("mortality", 3),
    ],
)
def test_impossible_settings_are_refused(name, value):
    with pytest.raises(InputError, match=name):
        Calibration(**{name: value})
