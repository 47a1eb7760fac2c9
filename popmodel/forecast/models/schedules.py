"""A dataset's history as smooth curves: log death rates, and square roots of fertility rates."""

from collections.abc import Sequence

import numpy as np

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.curves import smooth, smooth_counts
from popmodel.forecast.observed.counts import about, completed_rates, deaths_and_exposure
from popmodel.forecast.observed.oldest import open_up_old_ages
from popmodel.sources import Dataset

AGES = np.arange(MAX_AGE + 1)
FERTILE_AGES = np.arange(10, 55)
_FERTILITY_BASIS_SIZE = 20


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
    completed = completed_rates(dataset, year)
    law_from = completed.from_age
    _, observed = deaths_and_exposure(dataset, year)
    last_five_ages = observed[:, law_from - 5 : law_from]
    exposure = np.empty_like(completed.rates)
    exposure[:, :law_from] = observed[:, :law_from]
    exposure[:, law_from:] = last_five_ages.mean(axis=1, keepdims=True)
    deaths = np.nan_to_num(completed.rates) * exposure
    return np.array([deaths, exposure])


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


def to_fertility_rates(curves: Array) -> Array:
    """Back from square roots at the fertile ages to rates at every age."""
    rates = np.zeros_like(curves, float, shape=(*curves.shape[:-1], len(AGES)))
    fertile = slice(FERTILE_AGES[0], FERTILE_AGES[-1] + 1)
    np.square(curves.clip(0, np.inf), out=rates[..., fertile])
    return rates
