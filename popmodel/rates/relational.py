"""Relational models: rates as a standard schedule and departures from it, by Poisson likelihood.

In ``shrink_rates``, as in TOPALS, a place's log rates are the standard's plus a smooth departure.
The departure has a normal prior, so the counts decide how much of it to believe.

``fit_indices`` reduces a history of rates to one reference schedule and a few yearly indices:

    log rate(x, t) = reference(x) + the sum over k of index(k, t) basis(k, x).

Each index comes with its Poisson error, so that a time series can tell a trend from noise.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from popmodel._running import one_blas_thread
from popmodel._types import Array

_MOST_PASSES = 100
_CLOSE_ENOUGH = 1e-5  # in the log rates
_LONGEST_STEP = 1.0
_AN_INSTANT = 1e-6  # person-years

_ENOUGH_FOR_A_PATTERN = 2000  # events
_ENOUGH_FOR_A_LEVEL = 300
_LONGEST_WINDOW = 25  # years
_PRIOR_SPREAD = 0.3  # of an index, while it is being fitted
_MOST_INDEX_PASSES = 50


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


@one_blas_thread()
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


@dataclass(frozen=True, eq=False)
class Indices:
    """The ``values`` of the indices by year, which are noisy but unbiased, with their
    ``covariance`` from chance. The ``shrunk`` values are drawn towards the reference instead."""

    values: Array
    shrunk: Array
    covariance: Array

    def error(self, weights: Array) -> Array:
        """By year, the standard deviation that chance gives this weighted sum of the indices."""
        return np.sqrt(self.covariance @ weights @ weights)


def hat_functions(ages: Array, knots: Array) -> Array:
    """By knot and age: 1 at the knot, falling to 0 at its neighbours. They add up to 1."""
    return np.array([np.interp(ages, knots, one) for one in np.eye(len(knots))])


def latest_years(
    years: Array, events: Array, at_least: int, enough: int = _ENOUGH_FOR_A_PATTERN
) -> Array:
    """True for the last ``at_least`` years, and for earlier ones until the events are enough."""
    later_events = events[::-1].cumsum()[::-1] - events
    years_ago = years[-1] - years
    needed = (later_events < enough) & (years_ago < _LONGEST_WINDOW)
    return needed | (years_ago < at_least)


def latest_level(years: Array, events: Array, expected: Array) -> float:
    """Events over those expected, in the fewest latest years that can show it."""
    recent = latest_years(years, events, 1, _ENOUGH_FOR_A_LEVEL)
    return float((events[recent].sum() + 1) / (expected[recent].sum() + 1))


def fit_indices(events: Array, expected: Array, basis: Array, window: Array) -> Indices:
    """A Poisson regression for each year.

    Parameters
    ----------
    events, expected
        By year and cell: what was counted, and what the reference schedule would give.
    basis
        By index and cell, the effect of each index on the log rates.
    window
        True for the years that gave the reference. Over those, each index has a mean of 0.
    """
    size = len(basis)
    # A prior keeps the fit finite in a year without events. The indices may move together.
    precision = np.linalg.inv(_PRIOR_SPREAD**2 * (np.eye(size) + 1))

    def score_and_information(indices: Array) -> tuple[Array, Array]:
        fitted = expected * np.exp(indices @ basis)
        information = (basis * fitted[:, None]) @ basis.T + 1e-3 * np.eye(size)
        return (events - fitted) @ basis.T, information

    shrunk = np.zeros((len(events), size))
    for _ in range(_MOST_INDEX_PASSES):
        score, information = score_and_information(shrunk)
        step = _solve(information + precision, score - shrunk @ precision)
        longest = np.abs(step).max(axis=1, keepdims=True)
        shrunk += step / np.maximum(longest, 1)
        if longest.max() < 1e-7:
            break

    # One more step without the prior undoes its pull, and is linear in the counts.
    score, information = score_and_information(shrunk)
    values = shrunk + _solve(information, score)
    # At the reference, so that a year's weight does not depend on its own luck.
    _, information = score_and_information(np.zeros_like(shrunk))
    weights = np.einsum("tkk->tk", information) * window[:, None]
    return Indices(
        values - np.average(values, axis=0, weights=weights),
        shrunk - np.average(shrunk, axis=0, weights=weights),
        np.linalg.inv(information),
    )


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
