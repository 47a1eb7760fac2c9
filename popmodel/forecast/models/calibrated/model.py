"""The calibrated model: a place's own data count for what they can bear, and priors do the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import whole_number
from popmodel._types import MALE, SEXES, Array, Seed
from popmodel.branching.draws import bounded_exp
from popmodel.curves import CurveModel, Process
from popmodel.curves.series import Series
from popmodel.errors import spans
from popmodel.forecast.models.base import FittedModel, score_rows, series_row, summary_table
from popmodel.forecast.models.calibrated.fertility import (
    HIGHEST_FERTILITY,
    MEMORY,
    OwnMeanCurves,
    PastFertility,
    fit_fertility,
    past_fertility,
)
from popmodel.forecast.models.calibrated.migration import (
    MigrationModel,
    fit_migration,
    usual_migration,
)
from popmodel.forecast.models.calibrated.mortality import (
    PastMortality,
    fit_mortality,
    lowest_log_rates,
    past_mortality,
)
from popmodel.forecast.models.calibrated.movers import BROAD_AGES
from popmodel.forecast.models.calibrated.priors import Calibration, Traits, is_learned
from popmodel.observed.events import PANDEMIC_YEARS
from popmodel.observed.history import History
from popmodel.observed.migration import MigrationHistory, migration_history
from popmodel.observed.review import remarks
from popmodel.observed.standards import learned_for, standards_for, to_fertility_rates
from popmodel.sources import Dataset
from poptables.countries import is_country

_MOST_COMPONENTS = 10
_HALF_A_COUNTRY = 3e6  # people
_HIGHEST_LOG_RATE = 0.5  # above any real death rate, and below any that a life table refuses

_WORTH_A_NOTE = 0.1  # the share of an age pattern that is borrowed
_SHOCK = 4.0  # standard deviations from what the earlier years predict
_SHORTEST_HISTORY = 14  # years

# The least and the greatest among the real places in the backtests, rounded outwards, and how to
# say each. `benchmarks/calibration.py ranges` prints them.
TESTED = {
    "population": (2000, 1.5e9, "{:,.0f}"),
    "total fertility": (0.9, 8.7, "{:.2f}"),
    "life expectancy": (28, 85, "{:.1f}"),
    "share of people aged 65 and over": (0, 0.31, "{:.0%}"),
    "share of people aged 18 to 24": (0.04, 0.24, "{:.0%}"),
    "share of men": (0.45, 0.76, "{:.0%}"),
}
# Only nine backtests had more migration than this, too few to vouch for.
FASTEST_TRUSTED = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedModel(FittedModel):
    """An open population, whose rates start from the latest and borrow strength from other places.

    With k a level, and s(j) the score of a broad age of shape b(j), at age x in year t::

        log m(x, t) = a(x) + k(t) + sum over j of s(j, t) b(j, x)
        f(x, t) = total fertility(t) * share(x, t)

    Each level and score is an independent :class:`~popmodel.curves.Process`, whose prior was
    learned from countries of like size, fertility, mortality and migration.

    Attributes
    ----------
    mortality
        The log death rates of women and men, end to end. Its first series is the level.
    fertility_level
        The logit of total fertility over 10.
    fertility_shape
        The square roots of each age's share of total fertility, at ages 10 to 54.
    migration
        Net migration rates by sex and age.
    calibration
        The settings that the fit used.
    traits
        The place's population, total fertility, life expectancy and usual net migration rate on
        the base date, which chose its priors. None in a model that was not fitted.
    """

    name = "calibrated"
    sources = ("branching", "fertility", "mortality", "migration")

    mortality: CurveModel
    fertility_level: CurveModel
    fertility_shape: CurveModel
    migration: MigrationModel
    calibration: Calibration
    traits: Traits | None = None

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        log_rates = self.mortality.curves(years, paths, seed)
        has_floor = is_learned(self.calibration, "mortality")
        lowest = lowest_log_rates(self.mortality) if has_floor else -np.inf
        rates = bounded_exp(log_rates, lowest, _HIGHEST_LOG_RATE)
        years_and_paths = rates.shape[:2]
        return rates.reshape(*years_and_paths, len(SEXES), -1)

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        rng = np.random.default_rng(seed)
        level = self.fertility_level.curves(years, paths, rng)
        total_fertility = HIGHEST_FERTILITY * scipy.special.expit(level)
        root_shares = self.fertility_shape.curves(years, paths, rng).clip(1e-9, np.inf)
        # Simulated shares need not add up to 1.
        sum_of_shares = (root_shares**2).sum(axis=-1, keepdims=True)
        root_rates = root_shares * np.sqrt(total_fertility / sum_of_shares)
        return to_fertility_rates(root_rates)

    def _with_fertility_known_to(self, year: int) -> "CalibratedModel":
        """As in a fit to those years, a path turns towards a mean of its own only after them."""
        if not isinstance(self.fertility_level, OwnMeanCurves):
            return self
        return self._with(fertility_level=replace(self.fertility_level, known_to=year))

    def migration_rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        return self.migration.rates(horizon, paths, seed)

    def fixed_arrivals(self, horizon: int) -> tuple[Array, Array]:
        rates, per_person = self.migration.fixed_arrivals(horizon)
        return rates, per_person * self.population.sum()

    def settings(self) -> dict[str, Any]:
        overrides = self.calibration._overrides()
        return {
            "components": max(len(self.mortality.series) - 1, len(self.fertility_shape.series)),
            "mortality_years": self.mortality.years.tolist(),
            "fertility_years": self.fertility_shape.years.tolist(),
            "migration": self.migration.history.method,
            "migration_periods": [list(dates) for dates in self.migration.history.periods],
            "calibration": self.calibration.changes(),
            **({"calibration_overrides": overrides} if overrides else {}),
        }

    def summary(self) -> pd.DataFrame:
        """The fit, with a row for each level, each score of a shape, and net migration.

        ``years`` and ``n`` are the span and number of the observations. The autoregressive
        ``AR coefficient`` is set by the prior; at 1 the series is integrated. The ``scale``
        of the shocks is estimated, and forecasts are Student's t on its ``degrees of freedom``.
        A period of migration is dated by its end.
        """
        death_years = self.mortality.years.tolist()
        birth_years = self.fertility_shape.years.tolist()
        migration_years = [end for _, end in self.migration.history.periods]
        mortality_level, *mortality_scores = self.mortality.series
        rows = {
            "mortality level": series_row(mortality_level, death_years),
            **score_rows("mortality shape", mortality_scores, death_years),
            "fertility level": series_row(self.fertility_level.series[0], birth_years[-MEMORY:]),
            **score_rows("fertility shape", self.fertility_shape.series, birth_years),
            "net migration": series_row(self.migration.rate, migration_years),
        }
        for age, series in zip(BROAD_AGES, self.migration.by_age, strict=False):
            rows[f"migration from {age}"] = series_row(series, migration_years)
        return summary_table(rows)


def fit_calibrated(
    history: History, components: int, migration: str, calibration: Calibration
) -> CalibratedModel:
    """Fit mortality, fertility and migration, each with the priors of places like this one."""
    components = min(whole_number("The number of components", components, 1), _MOST_COMPONENTS)
    known = history.known
    population = history.population
    moves = migration_history(history.with_shocks, migration, since=history.death_years[0])
    standards = standards_for(known)
    deaths = past_mortality(
        known, history.death_years, population, standards.mortality, components, calibration
    )
    births = past_fertility(
        known, history.birth_years, standards.fertility, components, calibration
    )

    traits = Traits(
        population=float(population.sum()),
        total_fertility=births.total_fertility,
        life_expectancy=deaths.life_expectancy,
        migration=usual_migration(moves),
    )
    terms = traits.terms()
    learned = learned_for(known.country)
    mortality = fit_mortality(deaths, learned, terms, calibration)
    fertility_level, fertility_shape = fit_fertility(births, learned, terms, calibration)
    unlike = unlike_a_country(known, traits.population)
    moving = fit_migration(
        moves, history.base_year, population, learned, terms, calibration, unlike
    )

    level_error = deaths.indices.error(deaths.contrasts[0])[-1]
    surprises = {
        "mortality": (history.death_years[-1], surprise(mortality.series[0], level_error)),
        "fertility": (
            history.birth_years[-1],
            surprise(fertility_level.series[0], births.level_error[-1]),
        ),
        "net migration": (history.base_year - moving.delay, surprise(moving.rate)),
    }
    strangeness = strangeness_of(traits, history, closed=migration == "none")
    notes, warnings = remarks(history.findings)
    return CalibratedModel(
        dataset=history.dataset,
        base_year=history.base_year,
        population=population,
        sex_ratio=known.sex_ratio(),
        mortality=mortality,
        fertility_level=fertility_level,
        fertility_shape=fertility_shape,
        migration=moving,
        calibration=calibration,
        traits=traits,
        notes=(*notes, *notes_on(deaths, births, moves, standards.source)),
        warnings=(*warnings, *shocks_in(surprises), *strangeness),
    )


def unlike_a_country(dataset: Dataset, people: float) -> float:
    """From 0 for a country, whose kind the priors were learned on, to 1 for a village."""
    if is_country(dataset.country) or any(each.modelled for each in dataset.origins.values()):
        return 0
    return 1 / (1 + people / _HALF_A_COUNTRY)


def notes_on(
    deaths: PastMortality, births: PastFertility, moves: MigrationHistory, source: str
) -> tuple[str, ...]:
    """How much was borrowed, and from where."""
    notes = []
    for name, past, count, events in (
        ("Mortality", deaths, deaths.deaths, "deaths"),
        ("Fertility", births, births.births, "births"),
    ):
        if past.borrowed >= _WORTH_A_NOTE:
            notes.append(
                f"{name} rests on {count:,.0f} {events} in {spans(past.window.tolist())}. About "
                f"{past.borrowed:.0%} of its age pattern is borrowed from {source}. Its trend "
                "leans on those of similar countries."
            )
    if moves.method != "none" and not moves.periods:
        notes.append(
            "The data show no past migration, so its level, ages and uncertainty are all borrowed "
            "from similar countries. For a closed population, set migration to none."
        )
    return tuple(notes)


def surprise(series: Series, error: float = 0) -> float:
    """How many standard deviations the last value lies from what the earlier ones predict.

    Its measurement ``error`` counts as usual variation, but not its noise as an outlier.
    """
    if not isinstance(series, Process) or len(series.departures) < 2 or series.scale < 1e-6:
        return 0.0
    averages = series.averages
    covariance = averages @ series.dynamics.covariance(averages.shape[1]) @ averages.T
    extra_noise = np.append(series.extra_noise[:-1], (error / series.scale) ** 2)
    last_row = np.linalg.inv(covariance + np.diag(extra_noise))[-1]
    return float(last_row @ series.departures / np.sqrt(last_row[-1]) / series.scale)


def pandemic_warning(year: int) -> str:
    return (
        f"The last death rates are of {year}, in the COVID-19 pandemic, so some rebound is assumed."
    )


def shocks_in(surprises: dict[str, tuple[int, float]]) -> list[str]:
    """A warning for each series whose last year, given with its surprise, is a shock."""
    warnings = []
    for name, (year, size) in surprises.items():
        if name == "mortality" and year in PANDEMIC_YEARS:
            warnings.append(pandemic_warning(year))
        elif abs(size) > _SHOCK:
            warnings.append(
                f"The last figure for {name}, to {year}, is {abs(size):.0f} standard deviations "
                f"{'above' if size > 0 else 'below'} what the years before it predict. The model "
                "cannot tell a passing shock, or a break in the statistics, from a lasting change. "
                "Compare a forecast from an earlier base year."
            )
    return warnings


def described(traits: Traits, population: Array) -> dict[str, float]:
    """A place's value for each thing in ``TESTED``."""
    shares = population / max(population.sum(), 1)
    return {
        "population": traits.population,
        "total fertility": traits.total_fertility,
        "life expectancy": traits.life_expectancy,
        "share of people aged 65 and over": shares[:, 65:].sum(),
        "share of people aged 18 to 24": shares[:, 18:25].sum(),
        "share of men": shares[MALE].sum(),
    }


def strangeness_of(traits: Traits, history: History, closed: bool) -> list[str]:
    """A warning for each way in which the place is unlike those that the model was tested on."""
    warnings = []
    for name, value in described(traits, history.population).items():
        least, greatest, form = TESTED[name]
        if not least <= value <= greatest:
            warnings.append(
                f"Its {name} is {form.format(value)}, but the real places that the model was "
                f"tested on run from {form.format(least)} to {form.format(greatest)}. Nobody has "
                "checked its intervals against what happened in such a place."
            )
    if traits.migration > FASTEST_TRUSTED and not closed:
        warnings.append(
            f"Net migration has been about {traits.migration:.0%} of the population a year. Such "
            "flows start and stop with booms, wars and laws, and the past says little about them."
        )
    span = min(years[-1] - years[0] + 1 for years in (history.death_years, history.birth_years))
    if span < _SHORTEST_HISTORY:
        warnings.append(
            f"The rates cover only {span} years, and no tested place had fewer than "
            f"{_SHORTEST_HISTORY}. The trends are mostly those of other countries."
        )
    return warnings
