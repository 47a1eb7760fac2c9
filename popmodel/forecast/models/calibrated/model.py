"""The calibrated model: a place's own data count for what they can bear, and priors do the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import whole_number
from popmodel._types import SEXES, Array, Seed
from popmodel.curves import CurveModel
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.calibration import Calibration, is_learned
from popmodel.forecast.models.calibrated.fertility import (
    HIGHEST_FERTILITY,
    MEMORY,
    fit_fertility,
    past_fertility,
)
from popmodel.forecast.models.calibrated.migration import (
    MigrationModel,
    fit_migration,
    usual_migration,
)
from popmodel.forecast.models.calibrated.mortality import (
    fit_mortality,
    lowest_log_rates,
    past_mortality,
)
from popmodel.forecast.models.calibrated.movers import BROAD_AGES
from popmodel.forecast.models.calibrated.priors import Traits
from popmodel.forecast.models.calibrated.remarks import (
    notes_on,
    shocks_in,
    strangeness_of,
    surprise,
)
from popmodel.forecast.models.history import History
from popmodel.forecast.models.schedules import to_fertility_rates
from popmodel.forecast.models.summary import score_rows, series_row, summary_table
from popmodel.forecast.observed.learned import learned_for
from popmodel.forecast.observed.migration import migration_history
from popmodel.forecast.observed.standards import standards_for

_MOST_COMPONENTS = 10
_HIGHEST_LOG_RATE = 0.5  # above any real death rate, and below any that a life table refuses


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
        # In place, since these are a simulation's largest arrays.
        log_rates.clip(-np.inf, _HIGHEST_LOG_RATE, out=log_rates)
        if is_learned(self.calibration, "mortality"):
            np.maximum(log_rates, lowest_log_rates(self.mortality), out=log_rates)
        rates = np.exp(log_rates, out=log_rates)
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

    def migration_rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        return self.migration.rates(horizon, paths, seed)

    def fixed_arrivals(self, horizon: int) -> tuple[Array, Array]:
        rates, per_person = self.migration.fixed_arrivals(horizon)
        return rates, per_person * self.population.sum()

    def settings(self) -> dict[str, Any]:
        return {
            "components": max(len(self.mortality.series) - 1, len(self.fertility_shape.series)),
            "mortality_years": self.mortality.years.tolist(),
            "fertility_years": self.fertility_shape.years.tolist(),
            "migration": self.migration.history.method,
            "migration_periods": [list(dates) for dates in self.migration.history.periods],
            "calibration": self.calibration.changes(),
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
    moves = migration_history(known, migration, since=history.death_years[0])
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
    moving = fit_migration(moves, history.base_year, population, learned, terms, calibration)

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
        notes=notes_on(deaths, births, moves, standards.source),
        warnings=(*shocks_in(surprises), *strangeness),
    )
