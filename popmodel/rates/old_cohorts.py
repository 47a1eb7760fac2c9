"""How many old people there were, counted from their later deaths."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import one_schedule, whole_number
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.rates.lexis import Triangles

SURVIVOR_RATIO_YEARS = 10
"""The years of deaths that the survivor ratio needs by default, k + m."""

_LARGEST_FACTOR = 10


def extinct_cohorts(deaths: Triangles, survivors: ArrayLike | None = None) -> Array:
    """Past populations by the method of extinct cohorts: a cohort's size is its later deaths.

    Migration is ignored, which is reasonable from about 80, and nobody is taken to outlive the
    last age.

    Parameters
    ----------
    deaths
        Deaths by Lexis triangle.
    survivors
        The people still alive on the 1 January after the last deaths, by age. They are added to
        their cohorts. Without them, a cohort that is still alive on that date is NaN.

    Returns
    -------
    People on each 1 January, from the first year of deaths to after the last: (years + 1, age).

    Examples
    --------
    Of the younger cohort, 3 die in the first year and 2 in the second.

    >>> deaths = Triangles(lower=np.zeros((2, 2)), upper=[[3, 1], [4, 2]])
    >>> extinct_cohorts(deaths)[0].tolist()
    [5.0, 1.0]
    """
    cohort_deaths = deaths.between_new_years
    years, ages = cohort_deaths.shape
    population = np.full((years + 1, ages), np.nan)
    if survivors is not None:
        population[-1] = one_schedule("number of survivors", survivors, range(ages))
    for year in reversed(range(years)):
        a_year_later = np.append(population[year + 1, 1:], 0)
        population[year] = cohort_deaths[year] + a_year_later
    return population


def survivor_ratio(
    deaths: Triangles, from_age: int = 90, total: float | None = None, *, k: int = 5, m: int = 5
) -> Array:
    """The size of cohorts that are nearly extinct, by the survivor ratio method.

    From the oldest age down, N(x) = c D R / (1 - R). Here D is the cohort's deaths in the last
    k years, and R the share that survived the same ages in the m cohorts before it.

    Parameters
    ----------
    deaths
        Deaths by Lexis triangle, from age 0, for at least k + m years.
    from_age
        The youngest age to estimate.
    total
        The official number of people from that age up. The factor c makes the ages add up to it,
        and is 1 if there is none.
    k
        How many years of a cohort's deaths to use.
    m
        How many older cohorts to pool for the ratio.

    Returns
    -------
    People at each age from ``from_age``, on the 1 January after the last deaths.
    """
    cohort_deaths = deaths.between_new_years
    years, ages = cohort_deaths.shape
    k = whole_number("k", k, 1)
    m = whole_number("m", m, 1)
    whole_number("from_age", from_age, k, ages - 1)
    if years < k + m:
        raise InputError(f"The survivor ratio needs {k + m} consecutive years of deaths.")
    recent = _recent_deaths(cohort_deaths, years=k + m, ages=ages + m)
    lags = np.arange(1, m + 1)

    def estimate(c: float) -> Array:
        alive = np.zeros(ages + m)
        for age in reversed(range(from_age, ages)):
            # The older cohorts were this age 1, 2, ..., m years ago.
            older = age + lags
            died_since = recent[lags, older]
            survived = (alive[older] + died_since).sum()
            died_before = (recent[lags + k, older] - died_since).sum()
            if died_before > 0:
                alive[age] = c * recent[k, age] * survived / died_before
        return alive[from_age:ages]

    if total is None:
        return estimate(1)
    if not 0 <= total <= estimate(_LARGEST_FACTOR).sum():
        raise InputError(f"The deaths from age {from_age} cannot account for {total:g} people.")
    factor = scipy.optimize.brentq(lambda c: estimate(c).sum() - total, 0, _LARGEST_FACTOR)
    return estimate(factor)


def _recent_deaths(cohort_deaths: Array, years: int, ages: int) -> Array:
    """At [j, x], the deaths in the last j years of the cohort that would now be aged x."""
    extra_ages = ages - cohort_deaths.shape[1]
    padded = np.pad(cohort_deaths, ((0, 0), (0, extra_ages)))
    yearly = np.zeros((years + 1, ages))
    for j in range(1, years + 1):
        yearly[j, j:] = padded[-j, :-j]  # j years ago the cohort was j years younger
    return yearly.cumsum(axis=0)
