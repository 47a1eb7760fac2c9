"""Priors for the entropy model, and Popkov's iteration for doing without a good one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, whole_number
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.rates.entropy import entropy_fertility

_SHAPE_BOUNDS = (1e-9, 1e6)


def historical_prior(rates: ArrayLike) -> Array:
    """Each age's share of the fertility of past years.

    Parameters
    ----------
    rates
        Births per woman-year, with shape (..., year, age); or by age alone, for one year.

    Returns
    -------
    Shares that sum to 1, with shape (..., age).

    Examples
    --------
    >>> historical_prior([[0.5, 0.5], [0.0, 1.0]]).tolist()
    [0.25, 0.75]
    """
    by_year = np.atleast_2d(np.asarray(rates, float))
    summed = by_year.sum(axis=-2)
    usable = np.isfinite(summed) & (summed >= 0)
    if not (usable.all() and summed.any(axis=-1).all()):
        raise InputError("Past fertility rates must not be missing, negative or all zero.")
    return _shares(summed)


def _shares(values: Array) -> Array:
    """Each age's share of the sum over ages."""
    return values / values.sum(axis=-1, keepdims=True)


def gamma_prior(ages: ArrayLike, shape: float, mode: float) -> Array:
    """Shares of fertility proportional to the gamma curve x^shape exp(-shape x / mode).

    Parameters
    ----------
    ages
        Positive ages, x, in years, with shape (..., age).
    shape
        The larger it is, the narrower the peak. The usual shape parameter is this plus 1.
    mode
        The age at the peak.

    Returns
    -------
    Shares that sum to 1 over the ages.

    Examples
    --------
    >>> ages = np.arange(15, 50)
    >>> int(ages[gamma_prior(ages, shape=9, mode=29).argmax()])
    29
    """
    x = np.atleast_1d(np.asarray(ages, float))
    if not ((x > 0).all() and shape > 0 and mode > 0):
        raise InputError("The gamma prior needs positive ages, shape and mode.")
    log_curve = shape * (np.log(x) - x / mode)
    return scipy.special.softmax(log_curve, axis=-1)


def gamma_shape(ages: ArrayLike, mode: float, first_share: float) -> float:
    """Popkov's choice of shape: that which gives the youngest age a known share of fertility.

    Parameters
    ----------
    ages
        The fertile ages, in years, rising.
    mode
        The age at the peak.
    first_share
        The fertility rate at the first age, divided by the total fertility rate. It must be
        below the share that every age would have if all were equal.

    Returns
    -------
    The ``shape`` for :func:`gamma_prior`.

    Examples
    --------
    At ages 1 and 2, with the peak at 2, the shares are in the ratio (2 / sqrt(e))^shape.

    >>> round(gamma_shape([1, 2], mode=2, first_share=1 / (1 + 4 / np.e)), 6)
    2.0
    """
    x = finite_list("ages", ages)
    if len(x) < 2 or (np.diff(x) <= 0).any():
        raise InputError("The gamma prior's shape needs two or more rising ages.")

    def excess_share(shape: float) -> float:
        return gamma_prior(x, shape, mode)[0] - first_share

    flattest, sharpest = _SHAPE_BOUNDS
    if not (first_share > 0 and excess_share(flattest) > 0):
        raise InputError(f"first_share must lie between 0 and 1/{len(x)}, not {first_share:g}.")
    if excess_share(sharpest) > 0:
        raise InputError(f"A mode of {mode:g} is too near the first age for so small a share.")
    # The logarithm of the share is concave in the shape, so there is only one root.
    return float(scipy.optimize.brentq(excess_share, flattest, sharpest))


def relative_error(observed: ArrayLike, fitted: ArrayLike) -> Array:
    """Popkov's measure of error: sum (a - b)^2 / sum (a^2 + b^2), over ages.

    Parameters
    ----------
    observed
        The true curve, a, with shape (..., age).
    fitted
        Its estimate, b, at the same ages.

    Returns
    -------
    One error for each curve: 0 for a perfect fit, and 1 for curves that do not overlap.

    Examples
    --------
    >>> float(relative_error([1, 2], [2, 1]))
    0.2
    """
    a = np.asarray(observed, float)
    b = np.asarray(fitted, float)
    squared_error = ((a - b) ** 2).sum(axis=-1)
    squared_size = (a**2 + b**2).sum(axis=-1)
    return squared_error / squared_size


@dataclass(frozen=True, eq=False)
class Recovery:
    """The rounds of Popkov's iteration.

    Attributes
    ----------
    history
        The fertility rates of every round, with shape (round, ..., age).
    gaps
        Each round's largest difference between a share in the prior and in the posterior.
    converged
        Whether the last gap was within the tolerance.
    """

    history: Array
    gaps: Array
    converged: bool

    @property
    def rates(self) -> Array:
        """The rates of the last round."""
        return self.history[-1]


def recover_fertility(
    women: ArrayLike,
    births: ArrayLike,
    tfr: ArrayLike,
    prior: ArrayLike,
    *,
    feedback: Callable[[Array], ArrayLike] | None = None,
    iterations: int = 30,
    tolerance: float = 1e-6,
    capacity: float = 5,
    prior_scale: str = "shares",
) -> Recovery:
    """Solve the entropy model again and again, feeding each answer back as the next prior.

    The posterior is the rates' share at each age.

    Parameters
    ----------
    women
        Their numbers by single age, with shape (..., age), as for :func:`entropy_fertility`.
    births
        The year's births to mothers of all ages.
    tfr
        The total fertility rate, in children a woman.
    prior
        The first round's pattern of fertility, at the same ages.
    feedback
        Turns a posterior into the next prior. By default it is used as it is.
    iterations
        The most rounds to take.
    tolerance
        The rounds stop once every posterior is within this of its own prior, at every age.
    capacity
        The most children that a woman can have in a year.
    prior_scale
        ``"shares"`` or ``"rates"``, as for :func:`entropy_fertility`. With ``"rates"`` and no
        feedback rule, the second round repeats the first.

    Returns
    -------
    Every round's rates, and whether they settled.
    """
    history = []
    gaps = []
    for _ in range(whole_number("iterations", iterations, 1)):
        rates = entropy_fertility(
            women, births, tfr, prior, capacity=capacity, prior_scale=prior_scale
        ).rates
        posterior = _shares(rates)
        prior_shares = _shares(np.asarray(prior, float))
        gap = abs(posterior - prior_shares).max()
        history.append(rates)
        gaps.append(gap)
        if gap <= tolerance:
            break
        prior = posterior if feedback is None else feedback(posterior)
    return Recovery(np.array(history), np.array(gaps), converged=bool(gap <= tolerance))
