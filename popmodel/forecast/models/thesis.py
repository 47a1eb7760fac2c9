"""The thesis's model: smooth curves, principal components, and an AR(1) for each score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._running import one_blas_thread
from popmodel._types import AGES, SEXES, Array, Seed
from popmodel.branching.draws import bounded_exp
from popmodel.curves import CurveModel, fit_curve_model, smooth, smooth_counts
from popmodel.forecast.models.base import FittedModel, Row, score_rows, summary_table
from popmodel.observed.counts import about, deaths_and_exposure
from popmodel.observed.history import History
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.review import remarks
from popmodel.observed.standards import FERTILE_AGES, to_fertility_rates
from popmodel.sources import Dataset

_LEAST_KEPT = 0.95  # of the observed fertility, after smoothing

_FERTILITY_BASIS_SIZE = 20


@dataclass(frozen=True, eq=False, repr=False)
class ThesisModel(FittedModel):
    """A closed population, whose rates follow the thesis's model.

    Each curve is a mean plus principal components, and each score is an independent AR(1)::

        curve(x, t) = mean(x) + sum over j of s(j, t) b(j, x)
        s(j, t + 1) = constant + phi s(j, t) + sigma e(t)

    Attributes
    ----------
    mortality
        A model of the log death rates for each sex, women first.
    fertility
        A model of the square roots of the fertility rates at ages 10 to 54.
    """

    name = "thesis"
    sources = ("branching", "fertility", "mortality")

    mortality: tuple[CurveModel, ...]
    fertility: CurveModel

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        rng = np.random.default_rng(seed)
        rates = np.empty((np.size(years), len(SEXES), len(AGES), paths or 1))
        rates = np.moveaxis(rates, -1, 1)  # in memory, paths stay side by side, as a step wants
        for sex, model in enumerate(self.mortality):
            rates[:, :, sex] = bounded_exp(model.curves(years, paths, rng))
        return rates

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        root_rates = self.fertility.curves(years, paths, seed)
        return to_fertility_rates(root_rates)

    def settings(self) -> dict[str, Any]:
        return {
            "components": max(len(each.series) for each in (*self.mortality, self.fertility)),
            "mortality_years": self.mortality[0].years.tolist(),
            "fertility_years": self.fertility.years.tolist(),
        }

    def summary(self) -> pd.DataFrame:
        """The fit, with a row for the score of each principal component.

        ``years`` and ``n`` are the span and number of the observations. The estimates are the
        ``constant``, the autoregressive ``AR coefficient`` phi, and the ``shock sd`` sigma.
        """
        rows: dict[str, Row] = {}
        for sex, model in zip(SEXES, self.mortality, strict=True):
            rows |= score_rows(f"{sex} mortality", model.series, model.years.tolist())
        rows |= score_rows("fertility", self.fertility.series, self.fertility.years.tolist())
        return summary_table(rows)


def fit_thesis(history: History, components: int) -> ThesisModel:
    """Smooth the rates, and fit each sex's mortality, and fertility, each on its own."""
    by_sex = mortality_curves(history.known, history.death_years)
    root_rates = fertility_curves(history.known, history.birth_years)
    mortality = tuple(
        fit_curve_model(history.death_years, AGES, log_rates, components) for log_rates in by_sex
    )
    fertility = fit_curve_model(history.birth_years, FERTILE_AGES, root_rates, components)
    notes, warnings = remarks(history.findings, unmended=["shock"])
    return ThesisModel(
        dataset=history.dataset,
        base_year=history.base_year,
        population=history.population,
        sex_ratio=history.known.sex_ratio(),
        mortality=mortality,
        fertility=fertility,
        notes=notes,
        warnings=(*warnings, *_lost_births(history, root_rates)),
    )


def _lost_births(history: History, root_rates: Array) -> tuple[str, ...]:
    """Where many ages have no birth, the square of a mean root falls far below the mean rate."""
    known = history.known
    observed = np.mean([known.values("fertility_rate", t).sum() for t in history.birth_years])
    smoothed = to_fertility_rates(root_rates).sum(axis=-1).mean()
    if smoothed >= _LEAST_KEPT * observed:
        return ()
    return (
        f"Births are too few for the thesis's model: its smoothing turns a total fertility of "
        f"{observed:.2f} into {smoothed:.2f}. Use the calibrated model, which borrows strength.",
    )


@one_blas_thread()
def mortality_curves(dataset: Dataset, years: Sequence[int]) -> Array:
    """Smoothed log death rates, by penalised Poisson likelihood.

    Parameters
    ----------
    dataset
        One place's data.
    years
        Calendar years, from :func:`mortality_years`.

    Returns
    -------
    log m, by sex (women first), year and age 0 to 110.
    """
    dataset = open_up_old_ages(dataset)
    counts = [_completed_counts(dataset, year) for year in years]
    deaths, exposure = np.stack(counts, axis=2)  # each by sex, year and age
    # On the square root of age the fall after birth is as gentle as the rise in old age.
    root_ages = np.sqrt(AGES + 0.5)
    curves = []
    for index, sex in enumerate(SEXES):
        with about(dataset, f"{sex} deaths"):
            smoothed = smooth_counts(root_ages, deaths[index], exposure[index])
        curves.append(smoothed.values)
    return np.array(curves)


def _completed_counts(dataset: Dataset, year: int) -> Array:
    """Deaths and exposure, with the ages that Kannisto's law supplies weighted as if observed."""
    completed = pooled_mortality(dataset, [year])
    law_from = completed.from_age
    _, observed = deaths_and_exposure(dataset, year)
    last_five_ages = observed[:, law_from - 5 : law_from]
    exposure = np.empty_like(completed.rates)
    exposure[:, :law_from] = observed[:, :law_from]
    exposure[:, law_from:] = last_five_ages.mean(axis=1, keepdims=True)
    deaths = np.nan_to_num(completed.rates) * exposure
    return np.array([deaths, exposure])


@one_blas_thread()
def fertility_curves(dataset: Dataset, years: Sequence[int]) -> Array:
    """Smoothed square roots of fertility rates.

    The root evens out the Poisson noise, as a logarithm would not, and allows rates of zero.

    Parameters
    ----------
    dataset
        One place's data.
    years
        Calendar years that have fertility rates.

    Returns
    -------
    The square root of f, by year and age 10 to 54.
    """
    rates = np.array([dataset.values("fertility_rate", year)[FERTILE_AGES] for year in years])
    smoothed = smooth(FERTILE_AGES, np.sqrt(rates), size=_FERTILITY_BASIS_SIZE)
    return smoothed.values
