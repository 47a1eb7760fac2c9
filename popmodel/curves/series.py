"""Time series for the scores. They run in yearly steps, whatever the gaps between observations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._types import Array, Seed
from popmodel.errors import InputError

FEWEST_OBSERVATIONS = 4
GENERATION = 30  # years
_WIDEST_SCALES = 0.02  # cutting this share back narrows a 90% interval by under 1%
_GRIDS = (41, 65, 65, 65, 65)  # each spans the best of the one before, and its two neighbours


class Series(Protocol):
    """A fitted model that can continue its series."""

    def run(self, shocks: Array) -> Array: ...


class Antithetic(np.random.Generator):
    """A generator from which shocks are drawn in pairs of paths, the second opposite to the first.

    Each path keeps its law. A pair falls on both sides of the median, which is therefore found far
    more surely than from as many independent paths. The tails are found no better.
    """


def draw_shocks(series: Sequence[object], years: int, paths: int | None, seed: Seed) -> Array:
    """Shocks by year, path and series; without ``paths``, one path of zeros.

    They are standard normal. If a series is unsure of its scale, and so has degrees of
    ``freedom``, each path draws a scale of its own and keeps it for a generation. Kept for ever,
    the rare wild scale would compound, and one path would rule the mean of thousands.
    """
    if not paths:
        return np.zeros((years, 1, len(series)))
    if isinstance(seed, Antithetic):
        independent = np.random.Generator(seed.bit_generator)
        first_half = draw_shocks(series, years, (paths + 1) // 2, independent)
        return np.concatenate([first_half, -first_half], axis=1)[:, :paths]
    rng = np.random.default_rng(seed)
    shocks = np.empty((years, paths, len(series)))
    for start in range(0, years, GENERATION):
        generation = shocks[start : start + GENERATION]
        scales = np.transpose([_draw_scales(each, paths, rng) for each in series])
        generation[:] = scales * rng.standard_normal(generation.shape)
    return shocks


def _draw_scales(series: object, paths: int, rng: np.random.Generator) -> Array:
    """By path, the multiple of the fitted scale that makes a normal shock Student's t.

    The t distribution has no widest scale, but people do: at ten times its scale, fertility in
    Korea would return to six children. So the widest few are cut back to the next widest.
    """
    degrees_of_freedom = getattr(series, "freedom", np.inf)
    if degrees_of_freedom == np.inf:
        return np.ones(paths)
    least = scipy.special.chdtri(degrees_of_freedom, 1 - _WIDEST_SCALES)
    chi_squared = rng.chisquare(degrees_of_freedom, paths).clip(min=least)
    return np.sqrt(degrees_of_freedom / chi_squared)


def correlated_paths(centre: Array, covariance: Array, shocks: Array) -> Array:
    """Paths with this centre and covariance, from independent shocks with years first."""
    if len(shocks) == 0:
        return np.empty(np.shape(shocks))
    # One column for each path, or the product would take the years for a stack of matrices.
    columns = np.reshape(shocks, (len(shocks), -1))
    factor = np.linalg.cholesky(covariance) if covariance.any() else covariance
    paths = centre[:, None] + factor @ columns
    return paths.reshape(np.shape(shocks))


@dataclass(frozen=True)
class AR1:
    """A first-order autoregression, x(t+1) = constant + phi x(t) + sigma e(t).

    Attributes
    ----------
    constant
        The intercept, in the units of x. With phi = 1 it is the drift in a year.
    phi
        The autoregressive coefficient.
    sigma
        The standard deviation of a year's shock, in the units of x.
    last
        The last value observed, from which forecasts start.

    Examples
    --------
    >>> AR1(constant=1, phi=0.5, sigma=2, last=10).run(np.zeros(3)).tolist()
    [6.0, 4.0, 3.0]
    """

    constant: float
    phi: float
    sigma: float
    last: float

    def run(self, shocks: Array) -> Array:
        """Continue the series.

        Parameters
        ----------
        shocks
            The standard normal e, with years on the first axis and paths on any others.

        Returns
        -------
        The values that follow the last, in the shape of ``shocks``.
        """
        values = self.constant + self.sigma * np.asarray(shocks, float)
        previous = self.last
        for year in range(len(values)):
            values[year] += self.phi * previous
            previous = values[year]
        return values


def checked_gaps(years: Array, values: Array) -> Array:
    """The gaps between the years of one series, of any length."""
    if values.ndim != 1:
        raise InputError(f"A time series is one row of values, not an array of {values.shape}.")
    paired = years.shape == values.shape
    if not paired or (np.diff(years) < 1).any() or not np.isfinite(values).all():
        raise InputError("A time series needs rising years, each with one finite value.")
    return np.diff(years)


def checked_series(years: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    """The gaps between the years, and the values, of a series long enough to fit."""
    values = np.asarray(values, float)
    gaps = checked_gaps(np.asarray(years, int), values)
    if len(values) < FEWEST_OBSERVATIONS:
        raise InputError(f"A time series needs {FEWEST_OBSERVATIONS} years, not {len(values)}.")
    return gaps, values


def fit_ar1(years: ArrayLike, values: ArrayLike) -> AR1:
    """Fit an AR(1) by maximum likelihood, given the first value, with phi between -1 and 1.

    Across a gap of g years the mean is phi^g x + constant (1 + phi + ... + phi^(g-1)), and the
    variance is sigma^2 (1 + phi^2 + ... + phi^(2g-2)). Without gaps this is least squares. A
    series that trends steadily reaches phi = 1, the random walk with drift.

    Parameters
    ----------
    years
        At least four rising calendar years, which may have gaps.
    values
        One value for each year.

    Returns
    -------
    The model for steps of one year, starting from the last value.

    Examples
    --------
    >>> halving = fit_ar1([2000, 2001, 2003, 2004], [16, 8, 2, 1])
    >>> round(halving.phi, 3)
    0.5
    """
    gaps, values = checked_series(years, values)
    # Only consecutive years can show that a series swings from one year to the next.
    lowest, highest = -1.0 if gaps.min() == 1 else 0.0, 1.0
    for size in _GRIDS:
        phi = np.linspace(lowest, highest, size)
        deviance, constant, sigma = _profile_likelihood(phi, gaps, values)
        best = int(deviance.argmin())
        lowest = phi[max(best - 1, 0)]
        highest = phi[min(best + 1, size - 1)]
    return AR1(float(constant[best]), float(phi[best]), float(sigma[best]), float(values[-1]))


def _profile_likelihood(phi: Array, gaps: Array, values: Array) -> tuple[Array, Array, Array]:
    """For each phi: minus twice the log likelihood, but for a fixed term; the constant; sigma."""
    powers = np.vander(phi, gaps.max() + 1, increasing=True).T  # by power and phi
    # Over each gap, the multiples of the constant and of sigma^2 that build up.
    constants = powers.cumsum(axis=0)[gaps - 1]
    variances = (powers**2).cumsum(axis=0)[gaps - 1]
    changes = values[1:, None] - powers[gaps] * values[:-1, None]

    # The constant is a weighted least-squares slope.
    weights = constants / variances
    constant = (weights * changes).sum(axis=0) / (weights * constants).sum(axis=0)
    residuals = changes - constant * constants
    squares = (residuals**2 / variances).sum(axis=0)
    deviance = len(gaps) * np.log(squares + 1e-300) + np.log(variances).sum(axis=0)
    return deviance, constant, np.sqrt(squares / (len(gaps) - 2))


def fit_random_walk(years: ArrayLike, values: ArrayLike) -> AR1:
    """Fit the random walk with drift, x(t+1) = x(t) + drift + sigma e(t).

    The drift is the whole change divided by the years it took.

    Parameters
    ----------
    years
        At least four rising calendar years, which may have gaps.
    values
        One value for each year.

    Returns
    -------
    The AR(1) with phi = 1, whose constant is the drift in a year.

    Examples
    --------
    >>> fit_random_walk([2000, 2001, 2002, 2010], [0, 3, 1, 5]).constant
    0.5
    """
    gaps, values = checked_series(years, values)
    drift = (values[-1] - values[0]) / gaps.sum()
    residuals = np.diff(values) - drift * gaps
    variance = (residuals**2 / gaps).sum() / (len(gaps) - 1)
    return AR1(float(drift), 1.0, float(np.sqrt(variance)), float(values[-1]))
