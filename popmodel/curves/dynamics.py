"""How a yearly series moves, before any data: its trend and its covariance."""

from dataclasses import dataclass

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.errors import InputError

_UNKNOWN_LEVEL = 1e5  # the variance of a diffuse prior
# Forecasting subtracts covariances. Beyond this size, rounding shows in what is left.
_GREATEST_VARIANCE = 1e11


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
