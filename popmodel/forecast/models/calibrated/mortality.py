"""Mortality: a reference schedule, a level that moves all ages, and an index for each broad age."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._types import AGES, SEXES, Array, Seed
from popmodel.curves import CurveModel, Dynamics, Process, fit_process
from popmodel.curves.model import curve_model
from popmodel.forecast.models.calibrated.priors import (
    Calibration,
    Terms,
    effective_dynamics,
    is_learned,
    prior_dynamics,
    setting,
    spacing_of,
)
from popmodel.observed.counts import deaths_and_exposure, growth_of_open_group
from popmodel.observed.events import PANDEMIC_YEARS
from popmodel.observed.mortality import open_up_old_ages
from popmodel.observed.standards import Learned, opened, shrunk_death_rates
from popmodel.rates import life_expectancy
from popmodel.rates.relational import (
    Indices,
    Schedule,
    borrowed_share,
    fit_indices,
    hat_functions,
    latest_level,
    latest_years,
)
from popmodel.sources import Dataset
from popmodel.sources.single_ages import close_at

LEARNED_KNOTS = np.array([0, 30, 60, 90])
SETBACK_YEARS = 10  # between the bundled death rates, from which its recovery is learned
_PANDEMIC_FROM = 45  # the age from which COVID-19 added much to the deaths


@dataclass(frozen=True, eq=False)
class PastMortality:
    """The log death rates of each of the ``years``, as ``reference + scores @ shapes``.

    The first score is the level. Each has a row of ``contrasts``, its weights on the ``indices``.
    The next scores belong to the ``knots``, and any last one to the gap between the sexes.
    The reference rests on the ``deaths`` of the ``window``'s years, and is partly ``borrowed``.
    """

    years: Array
    reference: Array
    knots: Array
    shapes: Array
    contrasts: Array
    indices: Indices
    life_expectancy: float
    window: Array
    deaths: float
    borrowed: float


def past_mortality(
    dataset: Dataset,
    years: list[int],
    population: Array,
    standard: Schedule,
    components: int,
    calibration: Calibration,
    last_known: int | None = None,
) -> PastMortality:
    """Reduce the deaths of these years to indices. Years after ``last_known`` set nothing else."""
    dataset = open_up_old_ages(dataset)
    calendar = np.array(years)
    known = calendar <= (last_known or years[-1])
    counts = [deaths_and_exposure(dataset, year) for year in years]
    totals = np.array([deaths.sum() for deaths, _ in counts])

    window = known.copy()
    window[known] = latest_years(calendar[known], totals[known], calibration.anchor_years)
    recent = [counts[t] for t in np.flatnonzero(window)]
    open_age = min(deaths.shape[-1] for deaths, _ in recent) - 1
    closed = [close_at(np.array(each), open_age) for each in recent]
    recent_deaths, recent_exposure = np.sum(closed, axis=0)
    growth = growth_of_open_group(dataset, calendar[known][-1], open_age)
    reference = shrunk_death_rates(recent_deaths, recent_exposure, standard, growth)

    at_every_age = np.array([opened(*each, reference.rates, growth) for each in counts])
    deaths = at_every_age[:, 0].reshape(len(years), -1)
    expected = (at_every_age[:, 1] * reference.rates).reshape(len(years), -1)
    knots = np.linspace(0, LEARNED_KNOTS[-1], components)
    basis = np.tile(hat_functions(AGES, knots), len(SEXES))
    if not calibration.fixed_sex_gap:
        basis = np.vstack([basis, np.repeat([-0.5, 0.5], len(AGES))])

    # Ages weigh by their deaths today, so the level follows what matters to the total.
    deaths_today = (population * reference.rates).ravel()
    weights = basis @ deaths_today / deaths_today.sum()
    is_a_knot = np.arange(len(basis)) < len(knots)
    less_the_level = np.eye(len(basis)) - np.outer(is_a_knot, weights)

    level_now = latest_level(calendar[known], totals[known], expected[known].sum(axis=1))
    rates_now = np.minimum(level_now * reference.rates, 1)
    return PastMortality(
        years=calendar,
        reference=reference.log_rates.ravel(),
        knots=knots,
        shapes=np.vstack([np.ones(basis.shape[1]), basis - weights[:, None]]),
        contrasts=np.vstack([weights, less_the_level]),
        indices=fit_indices(deaths, expected, basis, window),
        life_expectancy=float(np.mean(list(map(life_expectancy, rates_now, SEXES)))),
        window=calendar[window],
        deaths=float(totals[window].sum()),
        borrowed=borrowed_share(standard, reference, np.tile(AGES < 90, len(SEXES))),
    )


def age_terms(terms: Terms, age: float) -> dict[str, float]:
    """The regression's terms for the index at an age, which may lie between the learned ones."""
    nearness = hat_functions(np.array([age]), LEARNED_KNOTS)[:, 0]
    with_age = dict(terms)
    for knot, weight in zip(LEARNED_KNOTS, nearness, strict=True):
        with_age[f"age {knot}"] = weight
        with_age[f"longevity at {knot}"] = weight * terms["longevity"]
    return with_age


@dataclass(frozen=True, eq=False)
class RecoveringCurves(CurveModel):
    """Log death rates whose setbacks pass, since what was learned about staying alive is kept.

    A broad age's setback is how far it stands above its lowest level so far. Of the part that has
    lasted ten years, the share ``recovery`` is made good in each year. ``weights`` are the broad
    ages' shares in the level.
    """

    weights: Array
    recovery: float

    def scores(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        ahead = np.asarray(years) - self.years[-1]
        if ahead.min() < 0 or ahead.max() <= SETBACK_YEARS:
            return super().scores(years, paths, seed)
        scores = super().scores(self.years[-1] + np.arange(ahead.max() + 1), paths, seed)
        level, by_age = scores[..., :1], scores[..., 1 : 1 + len(self.weights)]
        indices = level + by_age - (by_age @ self.weights)[..., None]
        made_good = recoveries(indices, self.recovery)
        level -= (made_good @ self.weights)[..., None]
        by_age -= made_good
        return scores[ahead]


def recoveries(log_rates: Array, recovery: float) -> Array:
    """How much of their setbacks some log rates have made good, by year on the first axis."""
    made_good = np.zeros_like(log_rates)
    setbacks = np.zeros_like(log_rates)
    lowest = log_rates[0]
    for t in range(1, len(log_rates)):
        lasting = np.minimum(setbacks[t - 1], setbacks[max(t - 1 - SETBACK_YEARS, 0)])
        made_good[t] = made_good[t - 1] + recovery * lasting
        now = log_rates[t] - made_good[t]
        lowest = np.minimum(lowest, now)
        setbacks[t] = now - lowest
    return made_good


def pandemic_errors(past: PastMortality, calibration: Calibration) -> Array:
    """By year, the level's measurement error. It is less where few of the deaths are of the old."""
    in_level = past.contrasts[0, : len(past.knots)]
    share = in_level[past.knots >= _PANDEMIC_FROM].sum() if len(past.knots) > 1 else 1
    return calibration.pandemic_doubt * share**2 * np.isin(past.years, PANDEMIC_YEARS)


def fit_mortality(
    past: PastMortality, learned: Learned, terms: Terms, calibration: Calibration
) -> CurveModel:
    """A time series for the level, and one for each other score."""
    spacing = spacing_of(past.years)
    pandemic_error = pandemic_errors(past, calibration)

    def fit(score: int, name: str, prior: Dynamics, error: Array | float = 0) -> Process:
        contrast = past.contrasts[score]
        measurement_error = np.hypot(past.indices.error(contrast), error)
        values = past.indices.values @ contrast
        return fit_process(
            past.years,
            values,
            effective_dynamics(calibration, name, prior),
            doubt=measurement_error,
        )

    level = prior_dynamics(learned, "mortality", terms, spacing)
    by_age = [
        prior_dynamics(learned, "mortality_shape", age_terms(terms, knot), spacing)
        for knot in past.knots
    ]
    # The regression can give the old of the poorest countries a rise, which would last for ever.
    weights = past.contrasts[0, : len(by_age)]
    departures = np.array([prior.drift for prior in by_age])
    drifts = np.minimum(level.drift + departures - weights @ departures, 0)
    mean_drift = float(weights @ drifts)

    series = [fit(0, "mortality", replace(level, drift=mean_drift), pandemic_error)]
    for prior, drift in zip(by_age, drifts, strict=True):
        series.append(fit(len(series), "mortality_shape", replace(prior, drift=drift - mean_drift)))
    if not calibration.fixed_sex_gap:
        sex_gap = prior_dynamics(learned, "mortality_shape", terms, spacing)
        series.append(fit(len(series), "mortality_shape", sex_gap))
    scores = past.indices.shrunk @ past.contrasts.T
    curves = curve_model(past.years, past.reference, past.shapes, scores, series)
    if not is_learned(calibration, "mortality"):
        return curves
    recovery = float(setting(learned, "mortality.recovery", terms))
    return RecoveringCurves(**vars(curves), weights=weights, recovery=recovery)


def lowest_log_rates(mortality: CurveModel) -> Array:
    """A floor for each sex and age, without which a few long paths would live to 150 on average.

    It is a logistic curve of 0.1 at age 100, under a third of the rate for Japan's women, and it
    allows a life expectancy of about 100. A rate that starts below it only stops falling.
    """
    floor = scipy.special.log_expit(scipy.special.logit(0.1) + 0.18 * (AGES - 100))
    return np.minimum(np.tile(floor, len(SEXES)), mortality.components.mean)
