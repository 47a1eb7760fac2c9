"""A yearly series as a Gaussian process of unknown scale, so that its forecasts are Student's t.

Conditioning on the data is plain linear algebra. That copes with gaps between the years, and
with values that are means over several years.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.curves.series import checked_gaps, correlated_paths
from popmodel.errors import InputError

_UNKNOWN_LEVEL = 1e5  # the variance of a diffuse prior
# Forecasting subtracts covariances. Beyond this size, rounding shows in what is left.
_GREATEST_VARIANCE = 1e11

_MOST_REWEIGHTINGS = 500
_SETTLED = 1e-7  # the relative change at which reweighting stops
_LEAST_VARIANCE = 1e-24  # a series that never moves still needs a scale to divide by

_GRID = np.linspace(-3, 3, 9)  # in standard deviations of the prior
_NOISE_SPREAD = 2.0  # of the logarithm of its variance
_LEVEL_SPREAD = 3.5
_USUAL_LEVEL_VARIANCE = 0.02
_WEAK_PRIOR = 0.5  # degrees of freedom


@dataclass(frozen=True)
class Dynamics:
    """A trend, an autoregression and noise.

        y(t) = mean + drift t + x(t) + noise
        x(t) = retention x(t-1) + the sum of the parts

    Every variance is a multiple of an unknown scale squared, which :func:`fit_process` estimates.

    Attributes
    ----------
    parts
        Independent stationary AR(1) series, each given as its variance and its autoregressive
        coefficient, from -1 to 1.
    noise
        The variance of white noise, which lasts only for its own year.
    retention
        The autoregressive coefficient of x, above -1 and at most 1. At 1 the series is
        integrated, and has no ``mean``.
    mean
        The level that the series returns to, in its own units.
    drift
        The trend's change in a year.
    scale
        The prior guess at the scale, in the units of the series.
    prior_weight
        The prior's degrees of freedom: the guess is held as firmly as if this many observations
        had said so.
    outlier
        A value more than this many standard deviations from what the others predict is taken to
        be noisier than they are.
    heavy_tails
        Whether forecasts follow Student's t. If not, the estimated scale is taken to be exact.
    tail_freedom
        The most degrees of freedom that forecasts get. However well the past scale is known, the
        future's may differ.

    Examples
    --------
    An AR(1) with coefficient 1/2 and shocks of variance 3 has the variance 3 / (1 - 1/4).

    >>> Dynamics(parts=((3, 0),), noise=0, retention=0.5).covariance(3)[0].tolist()
    [4.0, 2.0, 1.0]
    """

    parts: tuple[tuple[float, float], ...]
    noise: float
    retention: float = 0
    mean: float = 0
    drift: float = 0
    scale: float = 0
    prior_weight: float = 0
    outlier: float = np.inf
    heavy_tails: bool = True
    tail_freedom: float = np.inf

    def __post_init__(self) -> None:
        for name in ("noise", "scale", "prior_weight"):
            value = getattr(self, name)
            _require(0 <= value < np.inf, name, "finite, and 0 or more", value)
        _require(np.isfinite(self.mean), "mean", "finite", self.mean)
        _require(np.isfinite(self.drift), "drift", "finite", self.drift)
        _require(self.tail_freedom > 0, "tail_freedom", "above 0", self.tail_freedom)
        _require(self.outlier > 0, "outlier", "above 0", self.outlier)
        _require(-1 < self.retention <= 1, "retention", "above -1 and at most 1", self.retention)
        for variance, coefficient in self.parts:
            _require(0 <= variance < np.inf, "a part's variance", "finite, and 0 or more", variance)
            _require(-1 <= coefficient <= 1, "a part's coefficient", "from -1 to 1", coefficient)
            if self.retention < 1 and _variance(self.retention, coefficient) > _GREATEST_VARIANCE:
                raise InputError(
                    f"In Dynamics, a retention of {self.retention} is too near a unit root to "
                    "compute with. For an integrated series, make it exactly 1."
                )
        has_shocks = any(variance > 0 and abs(phi) < 1 for variance, phi in self.parts)
        if not has_shocks and self.noise == 0:
            raise InputError("Dynamics need some noise, or a part that changes at random.")

    def covariance(self, years: int) -> Array:
        """The covariance of consecutive values of y, on a scale of 1.

        Parameters
        ----------
        years
            The number of values.

        Returns
        -------
        A matrix, by year and year. An integrated series starts from a level of vast variance.
        """
        lags = np.arange(years)
        by_lag = np.zeros(years)
        if self.retention == 1:
            for variance, coefficient in self.parts:
                by_lag += variance * coefficient**lags
            of_changes = scipy.linalg.toeplitz(by_lag)
            of_levels = of_changes.cumsum(axis=0).cumsum(axis=1) + _UNKNOWN_LEVEL
        else:
            for variance, coefficient in self.parts:
                by_lag += variance * _autocovariance(self.retention, coefficient, years)
            of_levels = scipy.linalg.toeplitz(by_lag)
        return of_levels + self.noise * np.eye(years)


def _require(holds: bool, name: str, rule: str, value: float) -> None:
    if not holds:
        raise InputError(f"In Dynamics, {name} must be {rule}, not {value}.")


def _variance(a: float, b: float) -> float:
    """Of x(t) = a x(t-1) + u(t), where u is an AR(1) with coefficient b and variance 1."""
    return (1 + a * b) / ((1 - a * b) * (1 - a) * (1 + a))


def _autocovariance(a: float, b: float, lags: int) -> Array:
    """Of the same x, an AR(2) with the characteristic roots a and b, from lag 0."""
    # The closed form divides by a - b, and so fails when the roots are close. This does not.
    with_input = b ** np.arange(lags + 1.0) / (1 - a * b)  # of u(t) with x(t - lag)
    with_input[0] = _variance(a, b)
    # Each lag's covariance is a times the one before it, plus that with the input.
    return np.convolve(a ** np.arange(lags + 1.0), with_input)[:lags]


@dataclass(frozen=True, eq=False)
class Process:
    """Dynamics conditioned on a series, as :func:`fit_process` returns them.

    Attributes
    ----------
    dynamics
        The model before the data.
    averages
        The observation matrix A, by value and calendar year. A row averages one value's years.
    departures
        Each value less its level and drift, d.
    extra_noise
        The variance added to each value, for measurement error or as an outlier, in multiples
        of the scale squared.
    level
        The trend in the first year: the dynamics' mean, or for an integrated series the mean of
        the values less their drift.
    scale
        The estimated scale s, in the units of the series.
    freedom
        The degrees of freedom of the forecasts' t distribution; infinite for normal tails.
    """

    dynamics: Dynamics
    averages: Array
    departures: Array
    extra_noise: Array
    level: float
    scale: float
    freedom: float

    def forecast(self, horizon: int) -> tuple[Array, Array]:
        """The distribution of the next values, given the data.

        Let K be the covariance of the data, C that of the data with the future, and F that of the
        future. The centre is trend + C' K^-1 d, and the covariance is s^2 (F - C' K^-1 C).

        Parameters
        ----------
        horizon
            The number of years after the last value.

        Returns
        -------
        The centre, by year, and the covariance at the fitted scale, by year and year.
        """
        centre, covariance = self._kept(horizon)
        return centre.copy(), covariance.copy()

    def _kept(self, horizon: int) -> tuple[Array, Array]:
        if horizon not in self._forecasts:
            self._forecasts[horizon] = self._conditioned(horizon)
        return self._forecasts[horizon]

    @cached_property
    def _forecasts(self) -> dict[int, tuple[Array, Array]]:
        """By horizon. A simulation asks for the same one in every chunk of paths."""
        return {}

    def _conditioned(self, horizon: int) -> tuple[Array, Array]:
        past = self.averages.shape[1]
        joint = self.dynamics.covariance(past + horizon)
        among_data = self.averages @ joint[:past, :past] @ self.averages.T
        among_data += np.diag(self.extra_noise)
        with_future = self.averages @ joint[:past, past:]
        weights = np.linalg.solve(among_data, with_future)

        future_years = np.arange(past, past + horizon)
        trend = self.level + self.dynamics.drift * future_years
        centre = trend + self.departures @ weights
        unexplained = joint[past:, past:] - with_future.T @ weights
        return centre, self.scale**2 * unexplained

    def run(self, shocks: Array) -> Array:
        """Continue the series.

        Parameters
        ----------
        shocks
            Standardised shocks, with years on the first axis and paths on any others.

        Returns
        -------
        The values that follow the last year, in the shape of ``shocks``.
        """
        centre, covariance = self._kept(len(shocks))
        return correlated_paths(centre, covariance, shocks)


@one_blas_thread()
def fit_process(
    years: ArrayLike,
    values: ArrayLike,
    dynamics: Dynamics,
    *,
    lengths: ArrayLike = 1,
    doubt: ArrayLike = 0,
) -> Process:
    """Condition ``dynamics`` on a series, and estimate its scale.

    With n departures d of covariance K, and a prior scale s0 of weight n0, the scale is given by
    s^2 = (n0 s0^2 + d' K^-1 d) / (n0 + n). An integrated series spends one value on its level, so
    its divisor is one less. That divisor is the degrees of freedom.

    Parameters
    ----------
    years
        Rising calendar years, which may have gaps. With a prior for the scale, a series that is
        not integrated may have none.
    values
        One value for each year.
    dynamics
        How the series moves, and the prior for its scale.
    lengths
        Each value is the mean of this many years, ending with its own. One number, or one for
        each value.
    doubt
        The measurement error: the standard deviation of any passing disturbance that a value is
        known to carry, in its own units. One number, or one for each value.

    Returns
    -------
    The fitted process, ready to forecast.

    Examples
    --------
    A random walk that has moved by 2 each year stays where it is, and gains a variance of 4 a year.

    >>> walk = Dynamics(parts=((1, 0),), noise=0, retention=1)
    >>> centre, covariance = fit_process([2000, 2001, 2002], [5, 7, 5], walk).forecast(2)
    >>> centre.round(3).tolist(), covariance.diagonal().round(3).tolist()
    ([5.0, 5.0], [4.0, 8.0])
    """
    years = np.asarray(years, int)
    values = np.asarray(values, float)
    checked_gaps(years, values)
    lengths = _for_each_value("lengths", lengths, len(values), lowest=1).astype(int)
    measurement_error = _for_each_value("doubt", doubt, len(values), lowest=0)
    integrated = dynamics.retention == 1
    degrees_of_freedom = dynamics.prior_weight + len(values) - integrated
    if degrees_of_freedom <= 0 or (integrated and not len(values)):
        raise InputError("A time series needs more values, or a prior for its scale.")

    averages = observation_matrix(years, lengths)
    span = averages.shape[1]
    detrended = values - averages @ (dynamics.drift * np.arange(span))
    level = detrended.mean() if integrated else dynamics.mean
    departures = detrended - level

    scale = dynamics.scale
    extra_noise = np.zeros(len(values))
    if len(values):
        among_data = averages @ dynamics.covariance(span) @ averages.T
        scale, extra_noise = _scale_and_extra_noise(
            among_data, departures, measurement_error, dynamics, degrees_of_freedom
        )
    tails = min(degrees_of_freedom, dynamics.tail_freedom) if dynamics.heavy_tails else np.inf
    return Process(dynamics, averages, departures, extra_noise, float(level), scale, tails)


def _for_each_value(name: str, given: ArrayLike, count: int, lowest: int) -> Array:
    """One number, or one for each value, checked."""
    numbers = np.asarray(given, float)
    if numbers.shape not in ((), (1,), (count,)):
        raise InputError(f"{name} must be one number, or one for each of the {count} values.")
    if not (np.isfinite(numbers) & (numbers >= lowest)).all():
        raise InputError(f"{name} must be finite, and {lowest} or more.")
    return numbers


def observation_matrix(years: Array, lengths: Array) -> Array:
    """By value and calendar year, the weights that average the years of each value."""
    if not len(years):
        return np.empty((0, 0))
    first_years = years - lengths + 1
    calendar = np.arange(first_years.min(), years[-1] + 1)
    covered = (first_years[:, None] <= calendar) & (calendar <= years[:, None])
    return covered / covered.sum(axis=1, keepdims=True)


def _scale_and_extra_noise(
    covariance: Array,
    departures: Array,
    measurement_error: Array,
    dynamics: Dynamics,
    degrees_of_freedom: float,
) -> tuple[float, Array]:
    """The scale, and each value's extra noise. Each depends on the other, so they alternate."""
    prior_squares = dynamics.prior_weight * dynamics.scale**2

    def estimate(extra_noise: Array) -> tuple[Array, float]:
        precision = np.linalg.inv(covariance + np.diag(extra_noise))
        squares = prior_squares + departures @ (precision @ departures)
        return precision, max(squares / degrees_of_freedom, _LEAST_VARIANCE)

    extra_noise = np.zeros(len(departures))
    outliers = np.zeros(len(departures), bool)
    precision, variance = estimate(extra_noise)
    for _ in range(_MOST_REWEIGHTINGS):
        least = measurement_error**2 / variance + np.zeros(len(departures))
        threshold = dynamics.outlier * np.sqrt(variance)
        reweighted = _reweighted(precision, departures, extra_noise, least, threshold, outliers)
        outliers = reweighted > least
        change = np.abs(reweighted - extra_noise) * precision.diagonal()
        extra_noise = reweighted
        precision, variance = estimate(extra_noise)
        if change.max() < _SETTLED:
            break
    return float(np.sqrt(variance)), extra_noise


def _reweighted(
    precision: Array,
    departures: Array,
    extra_noise: Array,
    least: Array,
    threshold: float,
    outliers: Array,
) -> Array:
    """Give each outlier, old or new, just enough noise to bring it back to the threshold.

    They take turns. Changed all at once, two neighbours would blame each other for ever.
    """
    reweighted = least.copy()
    # Leave each value out, and predict it from all the others. The worst miss goes first.
    misses = np.abs(precision @ departures) / np.sqrt(precision.diagonal())
    suspects = np.flatnonzero(outliers | (misses > threshold))
    for t in suspects[np.argsort(-misses[suspects])].tolist():
        row = precision[t]
        prediction_error = row @ departures / row[t]
        prediction_variance = 1 / row[t] - extra_noise[t]
        reweighted[t] = max((prediction_error / threshold) ** 2 - prediction_variance, least[t])
        added = reweighted[t] - extra_noise[t]
        # The Sherman-Morrison formula.
        precision = precision - added / (1 + added * row[t]) * row[:, None] * row
    return reweighted


def adapt_dynamics(years: Array, values: Array, dynamics: Dynamics, lengths: Array) -> Dynamics:
    """Stationary dynamics with their noise re-estimated, and one more part, which never changes.

    A series that stays steadily away from the mean gets a level of its own. An outlier, such as a
    census's correction, counts as noise, since another may come. It is left out in judging the
    level, or it would hide how steady the other years were.
    """
    if not len(values):
        return dynamics
    adapted = _with_own_variances(years, values, dynamics, lengths)
    usual = fit_process(years, values, adapted, lengths=lengths).extra_noise == 0
    if usual.all() or not usual.any():
        return adapted
    without_outliers = _with_own_variances(years[usual], values[usual], dynamics, lengths[usual])
    return replace(adapted, parts=without_outliers.parts)


def _with_own_variances(
    years: Array, values: Array, dynamics: Dynamics, lengths: Array
) -> Dynamics:
    """The variances of the noise and of the level: the posterior means of their logarithms.

    Both have lognormal priors. The scale is integrated out under a weak prior, so that only the
    shape of the series counts.
    """
    averages = observation_matrix(years, lengths)
    moving = averages @ replace(dynamics, noise=0).covariance(averages.shape[1]) @ averages.T
    level_steps, noise_steps = (each.ravel() for each in np.meshgrid(_GRID, _GRID))
    log_levels = np.log(_USUAL_LEVEL_VARIANCE) + _LEVEL_SPREAD * level_steps
    log_noises = np.log(dynamics.noise) + _NOISE_SPREAD * noise_steps

    level = np.exp(log_levels)[:, None, None] / (1 - dynamics.retention) ** 2
    noise = np.exp(log_noises)[:, None, None] * (averages @ averages.T)
    covariances = moving + level + noise  # by candidate, value and value
    departures = values - dynamics.mean
    squares = np.linalg.solve(covariances, departures) @ departures
    squares += _WEAK_PRIOR * dynamics.scale**2
    degrees_of_freedom = _WEAK_PRIOR + len(values)
    log_determinants = np.linalg.slogdet(covariances).logabsdet
    log_likelihood = -(log_determinants + degrees_of_freedom * np.log(squares)) / 2
    posterior = scipy.special.softmax(log_likelihood - (level_steps**2 + noise_steps**2) / 2)

    own_level = float(np.exp(posterior @ log_levels)), 1.0
    # The noise keeps the size that it was seen to have, whatever the prior scale.
    own_variances = squares / degrees_of_freedom / dynamics.scale**2
    own_noise = float(np.exp(posterior @ (log_noises + np.log(own_variances))))
    return replace(dynamics, parts=(*dynamics.parts, own_level), noise=own_noise)
