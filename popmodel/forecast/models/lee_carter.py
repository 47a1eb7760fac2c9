"""The standard rival: Lee and Carter's mortality, with simple fertility and migration."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from popmodel._types import MAX_AGE, SEXES, Array, Seed
from popmodel.curves import AR1, fit_random_walk
from popmodel.errors import InputError, spans
from popmodel.forecast.models.base import FittedModel, series_row, summary_table
from popmodel.observed.events import PANDEMIC_YEARS
from popmodel.observed.history import History
from popmodel.observed.migration import MigrationHistory, migration_history
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.review import remarks
from popmodel.sources import Dataset

_HIGHEST_FERTILITY = 10  # children a woman
_HIGHEST_LOG_RATE = 0.5  # above any real death rate, and below any that a life table refuses
_BLOCK = 10  # years of past migration that are drawn together
_FEW_DEATHS = 1000  # in a year
_MANY_RISING = 0.25  # the share of deaths that are at ages whose rates have a rising trend
_FAST_MIGRATION = 0.03  # of the population, in a year


@dataclass(frozen=True, eq=False)
class Walk:
    """An index that was seen in some ``years``, and goes on as a random walk."""

    years: list[int]
    index: Array
    series: AR1
    drift_error: float

    def change(self, years: ArrayLike, paths: int | None, seed: Seed) -> Array:
        """The index less its last value, by year and path. Each path has a drift of its own."""
        ahead = np.asarray(years) - self.years[-1]
        if ahead.min() < 0:
            raise InputError(f"The rates can be forecast from {self.years[-1]} onwards.")
        steps = np.full((ahead.max() + 1, paths or 1), self.series.constant)
        if paths:
            rng = np.random.default_rng(seed)
            steps += self.drift_error * rng.standard_normal(paths)
            steps += self.series.sigma * rng.standard_normal(steps.shape)
        steps[0] = 0
        return steps.cumsum(axis=0)[ahead]


@dataclass(frozen=True, eq=False, repr=False)
class LeeCarterModel(FittedModel):
    """An open population, whose rates go on from those of the last year seen, T::

        log m(x, t) = log m(x, T) + b(x) (k(t) - k(T))
        f(x, t) = total fertility(t) * share(x, T)

    Each decade repeats the migration of ten past years, drawn at random.

    Attributes
    ----------
    jump_off
        The last log death rates, by sex and age.
    response
        b, by sex and age. It adds up to 1.
    mortality
        k, which the sexes share: a random walk with drift.
    shares
        Each age's share of the last total fertility.
    fertility
        The logit of total fertility over 10: a random walk without drift.
    migration
        Past net migration. With no periods, the population is closed.
    """

    name = "lee-carter"
    sources = ("branching", "fertility", "mortality", "migration")

    jump_off: Array
    response: Array
    mortality: Walk
    shares: Array
    fertility: Walk
    migration: MigrationHistory

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        change = self.mortality.change(years, paths, seed)
        # In place, and with paths side by side in memory, as a step wants.
        log_rates = self.response[..., None] * change[:, None, None]
        log_rates += self.jump_off[..., None]
        log_rates.clip(-np.inf, _HIGHEST_LOG_RATE, out=log_rates)
        return np.moveaxis(np.exp(log_rates, out=log_rates), -1, 1)

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        level = self.fertility.index[-1] + self.fertility.change(years, paths, seed)
        total_fertility = _HIGHEST_FERTILITY * scipy.special.expit(level)
        return total_fertility[..., None] * self.shares

    def migration_rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        past = _yearly_rates(self.migration)
        if not paths:
            return np.tile(past.mean(axis=0), (horizon, 1, 1, 1))
        block, year_in_block = np.divmod(np.arange(horizon), _BLOCK)
        rng = np.random.default_rng(seed)
        starts = rng.integers(len(past), size=(horizon // _BLOCK + 1, paths))
        # A block that passes the last year goes on from the first, so all years are equally likely.
        drawn = (starts[block] + year_in_block[:, None]) % len(past)
        return past[drawn]

    def settings(self) -> dict[str, Any]:
        return {
            "mortality_years": self.mortality.years,
            "fertility_years": self.fertility.years,
            "migration": self.migration.method,
            "migration_periods": [list(dates) for dates in self.migration.periods],
        }

    def summary(self) -> pd.DataFrame:
        """The fit, with a row for each of the two random walks.

        ``years`` and ``n`` are the span and number of the observations. The ``constant`` is the
        drift in a year, and ``drift error`` is its standard error.
        """
        walks = {"mortality index": self.mortality, "fertility level": self.fertility}
        rows = {
            name: series_row(walk.series, walk.years) | {"drift error": walk.drift_error}
            for name, walk in walks.items()
        }
        return summary_table(rows)


def fit_lee_carter(history: History, migration: str) -> LeeCarterModel:
    """Fit the two random walks, and gather the past migration."""
    known = history.known
    fertility = np.array([known.values("fertility_rate", year) for year in history.birth_years])
    fertility_walk = _fertility_walk(history, fertility.sum(axis=1))
    log_rates = _log_death_rates(known, history.death_years)
    response, index = decompose(log_rates)
    moves = migration_history(history.with_shocks, migration, since=history.death_years[0])
    notes, warnings = remarks(history.findings)
    model = LeeCarterModel(
        dataset=history.dataset,
        base_year=history.base_year,
        population=history.population,
        sex_ratio=known.sex_ratio(),
        jump_off=log_rates[-1],
        response=response,
        mortality=walk_with_drift(history.death_years, index),
        shares=fertility[-1] / fertility[-1].sum(),
        fertility=fertility_walk,
        migration=moves,
        notes=notes,
    )
    return model._with(warnings=(*warnings, *_doubts(model, known)))


def decompose(log_rates: Array) -> tuple[Array, Array]:
    """The least-squares b and k in a + b k, for years on the first axis. b sums to 1, k to 0."""
    centred = log_rates - log_rates.mean(axis=0)
    by_year, sizes, by_age = np.linalg.svd(centred.reshape(len(centred), -1), full_matrices=False)
    scale = by_age[0].sum() or 1.0
    response = by_age[0].reshape(log_rates.shape[1:]) / scale
    index = sizes[0] * by_year[:, 0] * scale
    return response, index


def walk_with_drift(years: list[int], index: Array) -> Walk:
    """The drift's error depends on the span of the years, however many of them were seen."""
    series = fit_random_walk(years, index)
    drift_error = series.sigma / np.sqrt(years[-1] - years[0])
    return Walk(years, index, series, float(drift_error))


def _fertility_walk(history: History, total_fertility: Array) -> Walk:
    """Without drift, the variance is the mean square of the steps, for each year that they take."""
    years = history.birth_years
    outside = (total_fertility <= 0) | (total_fertility >= _HIGHEST_FERTILITY)
    if outside.any():
        raise InputError(
            f"The lee-carter model needs a total fertility above 0 and below {_HIGHEST_FERTILITY} "
            f"in every year, which {history.known.country.name} lacks in "
            f"{spans(np.array(years)[outside].tolist())}. Use the calibrated model, which borrows "
            "strength where births are few."
        )
    level = scipy.special.logit(total_fertility / _HIGHEST_FERTILITY)
    variance = np.mean(np.diff(level) ** 2 / np.diff(years))
    series = replace(fit_random_walk(years, level), constant=0.0, sigma=float(np.sqrt(variance)))
    return Walk(years, level, series, drift_error=0.0)


def _log_death_rates(known: Dataset, years: list[int]) -> Array:
    """By year, sex and age. A rate of zero has no logarithm, so takes its mean over the years."""
    known = open_up_old_ages(known)
    rates = np.nan_to_num([pooled_mortality(known, [year]).rates for year in years])
    usual = rates.mean(axis=0)
    for by_age in usual:  # an age at which nobody ever died lies between its neighbours
        seen = np.flatnonzero(by_age)
        by_age[:] = np.interp(np.arange(MAX_AGE + 1), seen, by_age[seen])
    return np.log(np.where(rates > 0, rates, usual))


def _yearly_rates(moves: MigrationHistory) -> Array:
    """Net migrants for each person, by past year, sex and age. A period's years are alike."""
    if not moves.periods:
        return np.zeros((1, len(SEXES), MAX_AGE + 1))
    rates = [each.migrants / each.stayers.clip(min=1) for each in moves.periods.values()]
    lengths = [end - start for start, end in moves.periods]
    return np.repeat(np.clip(rates, -1, 1), lengths, axis=0)


def _doubts(model: LeeCarterModel, known: Dataset) -> list[str]:
    """A warning for each way in which these data do not suit so simple a model."""
    last_year = model.mortality.years[-1]
    warnings = []
    if last_year in PANDEMIC_YEARS:
        warnings.append(
            f"The last death rates are of {last_year}, in the COVID-19 pandemic. The lee-carter "
            "model starts from them, and assumes no rebound."
        )
    deaths = np.nansum(known.values("deaths", last_year))
    if deaths < _FEW_DEATHS:
        warnings.append(
            f"The lee-carter model is meant for large populations, and this one had {deaths:,.0f} "
            f"deaths in {last_year}. It takes chance in the counts for lasting change, which "
            "widens its intervals. Prefer the calibrated model."
        )
    expected_deaths = model.population * np.exp(model.jump_off)
    rising = model.response * model.mortality.series.constant > 0
    share = expected_deaths[rising].sum() / max(expected_deaths.sum(), 1e-300)
    if share > _MANY_RISING:
        warnings.append(
            f"Death rates have tended to rise at ages that have {share:.0%} of the deaths, and the "
            "lee-carter model carries that on. Where other ages improve, its one index sets them "
            "against these, so its interval for life expectancy can be far too narrow."
        )
    moves = model.migration
    if not moves.periods:
        if moves.method != "none":
            warnings.append("The data show no past migration, so the population is closed.")
    elif (fastest := max(abs(each.rate) for each in moves.periods.values())) > _FAST_MIGRATION:
        warnings.append(
            f"Net migration has reached {fastest:.0%} of the population a year. The lee-carter "
            "model lets such years come again, at the same rates, however large the place grows."
        )
    return warnings
