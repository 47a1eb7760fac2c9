"""The scripts that learn the priors: they predict as the model does, and find known priors."""

import importlib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import known_answers as known
import numpy as np
import pytest
from scipy import stats

from popmodel import fit_model, load_data
from popmodel.curves import fit_process
from popmodel.forecast.models.calibrated.fertility import fit_transition
from popmodel.forecast.models.calibrated.mortality import age_terms
from popmodel.forecast.models.calibrated.priors import Traits, prior_dynamics, setting
from popmodel.observed.standards import FOLDS, fold_of, learned_for
from popmodel.sources import Country, bundled_countries

LEARNED = learned_for(Country("Erewhon", "Erewhon"))
DECADES = (1960, 1970, 1980, 1990, 2000, 2010)
YEARLY = (*range(1986, 2001), 2003, 2006, 2010)
# By series: its years, of which those after 2000 are predicted, and the length of each value.
LAYOUTS = {
    "migration": (DECADES, 10),
    "migration_by_age": (DECADES, 10),
    "mortality": (DECADES, 1),
    "mortality_shape": (DECADES, 1),
    "fertility": (YEARLY, 1),
    "fertility_shape": (YEARLY, 1),
}


@pytest.fixture(scope="module")
def scripts():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "data")
        names = ("cases", "likelihood", "settings", "standards")
        modules = {name: importlib.import_module(f"prior_{name}") for name in names}
        return SimpleNamespace(main=importlib.import_module("learn_priors"), **modules)


def by_the_model(case):
    """Student's t for each later value, from the package's own fit with no guard on outliers."""
    years = np.array(case.years)
    past = years <= case.base_year
    prior = prior_dynamics(LEARNED, case.series, case.terms, years[1] - years[0])
    dynamics = replace(prior, outlier=np.inf)
    values, errors = case.values[past], case.errors[past]
    if case.series == "fertility":
        width = setting(LEARNED, "fertility.width", case.terms)
        process = fit_transition(years[past], values, values, errors, dynamics, width)
    else:
        process = fit_process(years[past], values, dynamics, lengths=case.length, doubt=errors)
    centre, covariance = process.forecast(10)
    calendar = np.arange(2001, 2011)
    rows = np.array([(calendar > end - case.length) & (calendar <= end) for end in years[~past]])
    rows = rows / case.length
    scale = np.sqrt(np.diag(rows @ covariance @ rows.T))
    if case.series == "fertility":  # and a normal mean, as the t with the same 90% interval
        spread = setting(LEARNED, "fertility.mean_spread", case.terms)
        reach = spread * (1 - dynamics.retention ** (years[~past] - 2000))
        scale = np.hypot(scale, reach * 1.645 / stats.t.ppf(0.95, process.freedom))
    return process.freedom, rows @ centre, scale


@pytest.mark.parametrize("series", LAYOUTS)
def test_a_batch_predicts_and_scores_as_the_model_would(scripts, series):
    years, length = LAYOUTS[series]
    rng = np.random.default_rng(0)
    cases = []
    for traits, start in (Traits(3e5, 5, 55, 0.02), 1.5), (Traits(8e7, 1.4, 81, 0.002), 0):
        terms = age_terms(traits.terms(), 30) | {"volatility": 0.3}
        prior = prior_dynamics(LEARNED, series, terms)
        values = known.simulated_series(prior, 51, 1, rng)[np.array(years) - 1960, 0]
        if series == "fertility":
            values = values - values[0] + prior.mean + start
        values[-1] += 30 * prior.scale * start  # outside its interval
        errors = np.full(len(years), 0.3 * prior.scale * (length == 1))
        cases.append(scripts.cases.Case(series, 2000, years, values, errors, terms, length))
    batch = scripts.likelihood.Batch(cases)
    centres, scales, freedoms = batch.predict(LEARNED)
    likelihood = 0
    for i, case in enumerate(cases):
        later = case.values[batch.past :]
        freedom, centre, scale = by_the_model(case)
        assert (centres[i] - centre) / scale == pytest.approx(0, abs=0.02)
        assert scales[i] == pytest.approx(scale, rel=0.02)
        assert freedoms[i] == pytest.approx(freedom)
        law = stats.t(freedoms[i], centres[i], scales[i])
        lower, upper = law.interval(0.9)
        misses = (lower - later).clip(min=0) + (later - upper).clip(min=0)
        score = upper - lower + 2 / 0.1 * misses
        assert batch.interval_scores(LEARNED)[i] == pytest.approx(score)
        likelihood += law.logpdf(later).sum()
    assert batch.log_likelihood(LEARNED) == pytest.approx(likelihood)


def simulated_cases(scripts, series, truth, traits):
    """300 histories for each of these places, by decade, under a known table."""
    rng = np.random.default_rng(0)
    _, length = LAYOUTS[series]
    cases = []
    for each in traits:
        terms = each.terms() | {"volatility": 0}
        prior = prior_dynamics(scripts.settings.ASSUMED | truth, series, terms)
        yearly = known.simulated_series(prior, 60, 300, rng).T.reshape(300, 6, 10)
        for values in yearly[..., -length:].mean(axis=-1):
            cases.append(
                scripts.cases.Case(series, 2000, DECADES, values, 0 * values, terms, length)
            )
    return cases


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "trend", "coefficients", "tolerance"),
    [
        ("mortality", "drift", {"constant": -0.01, "longevity": -0.008}, 0.002),
        ("migration", "mean", {"openness": -3, "attraction": 12}, 1),
    ],
)
def test_known_priors_are_recovered(scripts, series, trend, coefficients, tolerance):
    truth = {
        f"{series}.{trend}": coefficients,
        f"{series}.scale": {"constant": -5.2, "size": -0.15},
        f"{series}.slow_variance": {"constant": -1.5},
        f"{series}.tail_freedom": {"constant": 9},
    }
    traits = [Traits(size, 2.5, life, 0.004) for size in (2e5, 5e7) for life in (60, 80)]
    found = scripts.likelihood.learn_series(series, simulated_cases(scripts, series, truth, traits))
    for term, value in coefficients.items():
        assert found[f"{series}.{trend}"][term] == pytest.approx(value, abs=tolerance)
    for each in traits:
        # Decades say little of how the variance is split, so compare that of a decade's change.
        variances = []
        for table in (found, truth):
            prior = prior_dynamics(scripts.settings.ASSUMED | table, series, each.terms())
            change = np.repeat([-0.1, 0.1], 10)
            variances.append(prior.scale**2 * change @ prior.covariance(20) @ change)
        assert np.sqrt(variances[0] / variances[1]) == pytest.approx(1, abs=0.15)


def test_a_case_holds_what_the_model_knew_in_its_base_year(scripts, bulgaria):
    learned = learned_for(bulgaria.country)
    cases = scripts.cases.cases_of(bulgaria, 2000, learned)
    model = fit_model(bulgaria, base_year=2000)
    by_series = {case.series: case for case in cases}
    assert set(by_series) == set(LAYOUTS) and len(cases) == 5 + 5 + 6
    assert by_series["mortality"].terms == pytest.approx(model.traits.terms(), abs=0.01)
    assert by_series["fertility"].years == (*range(1971, 2001), 2003, 2006, 2010, 2020)
    assert by_series["mortality"].years[-2:] == by_series["migration"].years[-2:] == (2000, 2010)
    assert set(scripts.cases.BASE_YEARS) < set(bulgaria.years("population"))
    fertility, migration = by_series["fertility"], by_series["migration"]
    totals = [bulgaria.values("fertility_rate", year).sum() for year in fertility.years]
    assert 10 / (1 + np.exp(-fertility.values)) == pytest.approx(totals, rel=0.03)
    known_rates = model.migration.history.to_frame()["rate"].to_numpy()
    assert migration.values[:-1] == pytest.approx(known_rates, abs=1e-6)


def test_each_column_is_learned_without_its_own_fold(scripts, monkeypatch):
    seen = []
    monkeypatch.setattr(scripts.main, "load_countries", lambda codes: seen.append(codes) or [])
    monkeypatch.setattr(scripts.main, "learn_standards", lambda datasets: {})
    monkeypatch.setattr(scripts.main, "learn_series", lambda series, cases: {})
    monkeypatch.setattr(scripts.main, "learn_recovery", lambda by_country: {})
    for fold in (None, *range(1, FOLDS + 1)):
        scripts.main.learn(fold)
    for country in bundled_countries():
        absent = [fold for fold, codes in enumerate(seen) if country.code not in codes]
        assert absent == [fold_of(country)]


def test_the_table_has_the_form_that_the_scripts_give_it(scripts):
    form = (
        scripts.settings.LEARNED | scripts.settings.ASSUMED | {"mortality.recovery": ["constant"]}
    )
    table = {name: terms for name, terms in LEARNED.items() if not name.startswith("standard")}
    assert {n: set(terms) for n, terms in table.items()} == {n: set(t) for n, t in form.items()}
    for name, terms in scripts.settings.ASSUMED.items():
        assert table[name] == pytest.approx(terms, rel=1e-3)


def test_a_standard_is_the_mean_of_its_countries_and_their_gradient_from_low_to_high(scripts):
    datasets = [load_data(code) for code in ("JPN", "NER")]
    table = scripts.standards.learn_standards(datasets)
    logs = np.log([d.values("fertility_rate", t)[22] for d in datasets for t in (1990, 2000, 2010)])
    mean, gradient, spread = (
        table[f"standard.fertility.{name}"]["22"] for name in ("mean", "gradient", "spread")
    )
    assert mean == pytest.approx(logs.mean())
    assert gradient**2 + spread**2 == pytest.approx(logs.var()) and gradient > 5 * spread
    assert table["standard.male.mean"]["60"] > table["standard.female.mean"]["60"]


def test_the_search_keeps_within_its_reach_and_above_its_floors(scripts):
    start = {"x.scale": {"constant": -6, "size": 1}, "x.tail_freedom": {"constant": 2}}
    start |= {"x.prior_years": {"constant": 5}, "x.drift": {"constant": -0.02}}

    def loss(table):
        return sum(100 * terms["constant"] for terms in table.values()) - table["x.scale"]["size"]

    found = scripts.likelihood._minimised(loss, start, step=1e-4)
    coefficients = [value for terms in found.values() for value in terms.values()]
    assert coefficients == pytest.approx([-10, 5, np.log(4), np.log(50), -0.06])


def test_the_recovery_is_the_yearly_share_that_compounds_to_a_decades(scripts):
    setbacks = np.array([0, 0, 0.1, 0.3, 0.6])
    changes = np.where(setbacks > 0, -0.2 - (1 - 0.9**10) * setbacks, 5)
    learned = scripts.likelihood.learn_recovery([np.array([setbacks, changes])])
    assert setting(learned, "mortality.recovery", {"constant": 1}) == pytest.approx(0.1)
