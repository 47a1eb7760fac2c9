"""Many years of the two-sex step: simulated, and by its exact means and covariances."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import by_age, whole_number
from popmodel._running import one_blas_thread
from popmodel._types import FEMALE, Array, Seed
from popmodel.branching.step import Transition, advance, check_sex_and_age, whole_counts
from popmodel.errors import InputError


def simulate_cohorts(
    population: ArrayLike, transitions: Iterable[Transition], paths: int, seed: Seed = 0
) -> Array:
    """Simulate a population year by year, with a binomial draw for each cohort.

    Parameters
    ----------
    population
        Whole numbers of people at the start, with shape (sex, age).
    transitions
        One for each year. A leading axis of length ``paths`` gives each path its own rates.
    paths
        The number of independent futures.
    seed
        A seed, or a generator to draw from.

    Returns
    -------
    The numbers of women and men, with shape (year, path, sex). The first year is the start.
    Any leading axes of ``population`` come between path and sex.

    Examples
    --------
    >>> nothing_happens = Transition(np.ones((2, 2)), [0, 0], [1, 1])
    >>> simulate_cohorts([[3, 4], [5, 1]], [nothing_happens], paths=2)[-1].tolist()
    [[7, 6], [7, 6]]
    """
    start = by_age("population", population)
    check_sex_and_age("population", start)
    shape = (whole_number("paths", paths, 1), *start.shape)
    counts = np.broadcast_to(whole_counts(start), shape)
    rng = np.random.default_rng(seed)

    totals = [counts.sum(axis=-1)]
    for transition in transitions:
        counts = advance(counts, transition, rng).population
        if counts.shape != shape:
            raise InputError(
                f"The paths have shape {shape[:-2]}, but a transition needs {counts.shape[:-2]}."
            )
        totals.append(counts.sum(axis=-1))
    return np.array(totals)


@dataclass(frozen=True, eq=False)
class Moments:
    """The first two moments of a random population.

    Attributes
    ----------
    mean
        The expected number of people, with shape (sex, age).
    covariance
        Between each pair of counts, C, with shape (sex, age, sex, age).
    """

    mean: Array
    covariance: Array

    def variance(self, weights: ArrayLike = 1) -> float:
        """The variance of a weighted sum of the counts, w' C w.

        Parameters
        ----------
        weights
            By sex and age, w. The default gives the total, and ``[[1], [0]]`` the women.

        Returns
        -------
        The variance, in people squared.
        """
        weights = np.broadcast_to(weights, self.mean.shape)
        return float(np.einsum("ij,ijkl,kl", weights, self.covariance, weights))


@one_blas_thread()
def exact_moments(population: ArrayLike, transitions: Iterable[Transition]) -> Moments:
    """The mean and covariance of a population after some years, by Pollard's recursion.

    With A for a year's Leslie matrix, the mean n becomes A n. The covariance C becomes A C A',
    plus the covariance that the year's chance adds.

    Parameters
    ----------
    population
        People at the start, known exactly, with shape (sex, age).
    transitions
        One for each year, without leading axes.

    Returns
    -------
    The moments at the end of the last year.

    Examples
    --------
    Each of 100 girls survives with chance 1/2, so the variance is 100 / 4.

    >>> year = Transition(np.full((2, 2), 0.5), [0, 0], [1, 1])
    >>> exact_moments([[100, 0], [0, 0]], [year]).variance()
    25.0
    """
    mean = by_age("population", population)
    check_sex_and_age("population", mean)
    if mean.ndim != 2:
        raise InputError(f"Exact moments need one population, not an array of shape {mean.shape}.")

    covariance = np.zeros((mean.size, mean.size))
    for transition in transitions:
        matrix = transition.matrix()
        if matrix.shape != covariance.shape:
            raise InputError(
                f"Exact moments need transitions with {mean.shape[1]} ages and no leading axes."
            )
        next_mean = (matrix @ mean.ravel()).reshape(mean.shape)
        added = _added_covariance(mean, next_mean, transition.survival, matrix)
        covariance = matrix @ covariance @ matrix.T + added
        mean = next_mean
    return Moments(mean, covariance.reshape(*mean.shape, *mean.shape))


def _added_covariance(mean: Array, next_mean: Array, survival: Array, matrix: Array) -> Array:
    """A draw with chances p has covariance diag(p) - p p', and all the p sum to the next mean."""
    ages = mean.shape[1]
    # A survivor can reach only one age, so for survival p p' is p squared, on the diagonal.
    squared_survival = Transition(survival**2, np.zeros(ages), np.zeros(2))
    squares = advance(mean, squared_survival).population
    covariance = np.diag((next_mean - squares).ravel())

    # A woman's child is a girl or a boy but not both, so the two counts of infants covary.
    infant_rows = [0, ages]
    infant_chances = matrix[infant_rows, :ages]  # by the child's sex and the mother's age
    products = (infant_chances * mean[FEMALE]) @ infant_chances.T
    covariance[np.ix_(infant_rows, infant_rows)] -= products
    return covariance
