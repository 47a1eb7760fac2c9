"""Rates from sparse counts: the Poisson likelihood, shrunk towards a standard schedule.

This is a relational model, like TOPALS: a place's log rates are the standard's plus a smooth
departure. Here the departure has a normal prior, so the counts decide how much of it to believe.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from popmodel._types import Array

_MOST_PASSES = 100
_CLOSE_ENOUGH = 1e-5  # in the log rates
_LONGEST_STEP = 1.0
_AN_INSTANT = 1e-6  # person-years


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is believed about some rates: their logarithms are normal.

    ``log_rates`` has any shape, such as (sex, age). ``covariance`` is between its cells, taken in
    order, so women's ages come before men's.
    """

    log_rates: Array
    covariance: Array

    @property
    def rates(self) -> Array:
        """The most likely rates."""
        return np.exp(self.log_rates)


def shrink_rates(
    events: Array, exposure: Array, standard: Schedule, groups: Array | None = None
) -> Schedule:
    """The posterior of the log rates f, given Poisson counts, by Laplace's approximation.

    It maximises the sum of D log(mu) - mu, less (f - s)' K^-1 (f - s) / 2. Here mu is the exposure
    times exp(f), and s and K are the standard's log rates and covariance.

    Parameters
    ----------
    events, exposure
        Deaths or births, D, and person-years, in the shape of the standard's rates.
    standard
        The prior.
    groups
        A number for each cell. Cells that share one were counted together, as an open age group
        is, so only the sum of their events is used. By default each cell stands alone.

    Returns
    -------
    The log rates that the counts and the standard support, and their remaining covariance.

    Examples
    --------
    Three deaths where one was expected move a rate a little. Three thousand for a thousand decide.

    >>> standard = Schedule(np.log([0.01, 0.01]), 0.1 * np.eye(2))
    >>> found = shrink_rates(np.array([3, 3000]), np.array([100, 100_000]), standard)
    >>> found.rates.round(3).tolist()
    [0.012, 0.03]
    """
    prior_mean = standard.log_rates.ravel()
    # Someone can reach an age and die between two counts. Dropping that death would bias the rates.
    exposure = np.where(events > 0, np.maximum(exposure, _AN_INSTANT), exposure).ravel()
    labels = np.arange(exposure.size) if groups is None else groups.ravel()
    membership = np.unique(labels[exposure > 0])[:, None] == labels  # by group and cell
    if not len(membership):
        return standard
    observed = membership @ events.ravel()
    group, cell = np.nonzero(membership)

    # Each cell's share of its group's events. Sparse, since most groups are one cell.
    shares = scipy.sparse.csr_array(membership, dtype=float)
    log_rates = prior_mean
    for _ in range(_MOST_PASSES):
        by_cell = exposure * np.exp(log_rates)
        expected = np.bincount(group, by_cell[cell])
        shares.data[:] = by_cell[cell] / expected[group]
        # Near the present rates, a count is a normal observation with a variance of 1 / expected.
        working_values = shares @ (log_rates - prior_mean) + observed / expected - 1
        with_groups = shares @ standard.covariance
        factor = scipy.linalg.cho_factor(shares @ with_groups.T + np.diag(1 / expected))
        step = prior_mean + scipy.linalg.cho_solve(factor, working_values) @ with_groups - log_rates
        longest = np.abs(step).max()
        # A full Newton step can overshoot from far away.
        log_rates = log_rates + step / max(longest / _LONGEST_STEP, 1)
        if longest < _CLOSE_ENOUGH:
            break
    covariance = standard.covariance - with_groups.T @ scipy.linalg.cho_solve(factor, with_groups)
    return Schedule(log_rates.reshape(standard.log_rates.shape), covariance)


def borrowed_share(standard: Schedule, found: Schedule, cells: Array) -> float:
    """How much of the age pattern is the standard's: the share of its variance that is left.

    The pattern is each log rate less their mean, over the ``cells`` that are marked true.
    """

    def variance_of_pattern(schedule: Schedule) -> Array:
        chosen = np.flatnonzero(cells)
        covariance = schedule.covariance[np.ix_(chosen, chosen)]
        return covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean()

    return float(np.mean(variance_of_pattern(found) / variance_of_pattern(standard)))


def smooth_correlation(x: Array, length: float) -> Array:
    """Matérn's correlation of order 3/2 between points: about a half at ``length`` apart."""
    distance = np.sqrt(3) * np.abs(x[:, None] - x) / length
    return (1 + distance) * np.exp(-distance)
