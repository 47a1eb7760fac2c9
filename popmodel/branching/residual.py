"""Net migration as a residual: the people whom births and deaths do not account for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import by_age
from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.branching.step import Transition, advance
from popmodel.errors import InputError

NO_MIGRATION_FROM = 80
"""From this age on, a residual says more about errors in the counts than about moves."""

_PASSES = 4


@dataclass(frozen=True, eq=False)
class Residual:
    """A year's net migration, by sex and by age at the end of the year.

    Attributes
    ----------
    migrants
        Immigrants less emigrants, with shape (..., sex, age).
    stayers
        The people who would have been there without any migration, in the same shape.
    """

    migrants: Array
    stayers: Array

    @property
    def rate(self) -> float:
        """Net migrants for each person, with all sexes, ages and leading axes pooled."""
        return float(self.migrants.sum() / self.stayers.sum())


@one_blas_thread()
def residual_migration(
    first: ArrayLike, last: ArrayLike, transitions: Sequence[Transition]
) -> Residual:
    """The mean yearly migration that takes one population to another.

    Over one year this is the count less the closed projection. Over several, each cohort is
    taken to gain or lose at a steady rate. That is found in a few passes, since migrants have
    children too. Ages from 80, and cohorts that reach it, are left alone, as is the open group.

    Parameters
    ----------
    first
        People at the start, with shape (..., sex, age).
    last
        People at the end, in the same shape.
    transitions
        One for each year between the two counts.

    Returns
    -------
    The migrants and the survivors in an average year.

    Examples
    --------
    Nobody dies or is born, but 100 girls become 110 and 100 boys become 95.

    >>> year = Transition(np.ones((2, 3)), [0, 0, 0], [1, 1])
    >>> found = residual_migration([[100, 0, 0], [100, 0, 0]], [[0, 110, 0], [0, 95, 0]], [year])
    >>> found.migrants[:, 1].tolist()
    [10.0, -5.0]
    """
    first = by_age("first population", first)
    last = by_age("last population", last)
    years = len(transitions)
    if years == 0 or first.shape != last.shape:
        raise InputError("A residual needs two populations with the same ages, and a year between.")
    ages = np.arange(first.shape[-1])
    moving = ages < min(NO_MIGRATION_FROM, ages[-1])
    if years == 1:
        survivors = advance(first, transitions[0]).population
        return Residual((last - survivors) * moving, survivors)

    years_present = np.minimum(ages + 1, years)  # the youngest were born on the way
    cohort_rates = np.zeros_like(last)  # by the cohort's age at the end
    for _ in range(_PASSES):
        projected, residual = _project(first, transitions, cohort_rates)
        shortfall = np.log((last + 0.5) / (projected + 0.5))  # the halves allow for empty cohorts
        cohort_rates = cohort_rates + moving * shortfall / years_present
    return residual


def _project(
    population: Array, transitions: Sequence[Transition], cohort_rates: Array
) -> tuple[Array, Residual]:
    """The last population, and the mean year's migration, if cohorts gain at these steady rates."""
    years = len(transitions)
    ages = np.arange(population.shape[-1])
    migrants = np.zeros_like(population)
    survivors = np.zeros_like(population)
    for year, transition in enumerate(transitions, 1):
        closed = advance(population, transition).population
        final_ages = np.minimum(ages + years - year, ages[-1])
        population = closed * np.exp(cohort_rates[..., final_ages])
        migrants = migrants + population - closed
        survivors = survivors + closed
    return population, Residual(migrants / years, survivors / years)
