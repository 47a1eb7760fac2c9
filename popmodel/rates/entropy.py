"""Popkov's entropy model: fertility by age from two totals and a prior.

The births C(x) maximise the Fermi-Dirac entropy

    - sum of [ C log(C (1 - nu) / nu) + (G - C) log(G - C) ],    G = capacity * women,

subject to sum C = births and sum C / women = tfr. The solution is

    C = G expit(logit nu - l1 - l2 w),

where w is 1 / women divided by its mean. Popkov's multipliers are u = exp(l1) and
v = exp(l2 / mean of 1 / women); v itself overflows, so only l1 and l2 are computed.

After the model come its priors, and Popkov's iteration for doing without a good one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, whole_number
from popmodel._types import Array
from popmodel.errors import InputError

_TOLERANCE = 1e-12
_MOST_MULTIPLICATIONS = 200_000
_METHODS = ("bracketing", "multiplicative")
_PRIOR_SCALES = ("shares", "rates")

_SHAPE_BOUNDS = (1e-9, 1e6)


@dataclass(frozen=True, eq=False)
class EntropyFit:
    """A solution of the entropy model. Leading axes are those of the input.

    Attributes
    ----------
    rates
        Births per woman-year, with shape (..., age).
    births
        The number of births, C(x), with shape (..., age).
    multipliers
        The Lagrange multipliers l1 and l2, for the births and for the total fertility rate, with
        shape (..., 2). They are on the scale of the logarithms of Popkov's.
    iterations
        How many iterations the solver took.
    """

    rates: Array
    births: Array
    multipliers: Array
    iterations: Array


def entropy_fertility(
    women: ArrayLike,
    births: ArrayLike,
    tfr: ArrayLike,
    prior: ArrayLike,
    *,
    capacity: float = 5,
    method: str = "bracketing",
    step: float = 0.5,
    prior_scale: str = "shares",
) -> EntropyFit:
    """The most probable fertility rates, given the total births and the total fertility rate.

    The rates are capacity * expit(logit nu - l1 - l2 w), where w is 1 / women divided by its
    mean. The multipliers l1 and l2 are chosen to meet the two totals.

    Parameters
    ----------
    women
        Their numbers by single age, with shape (..., age). Leading axes, such as regions and
        years, broadcast with those of the prior and the totals.
    births
        The year's births to mothers of all ages.
    tfr
        The total fertility rate, in children a woman.
    prior
        The expected pattern of fertility at the same ages, in any units. An age where it is zero
        has no births.
    capacity
        The most children that a woman can have in a year.
    method
        ``"bracketing"`` always converges. ``"multiplicative"`` is Popkov's own algorithm.
    step
        The exponent of the multiplicative algorithm.
    prior_scale
        How the pattern becomes the chances nu. With ``"shares"`` they sum to 1, as Popkov has it.
        With ``"rates"`` they are rates that sum to ``tfr``, divided by the capacity. Only then is
        a prior that already meets both totals returned unchanged.

    Returns
    -------
    The rates and births by age, and the multipliers.

    Examples
    --------
    With two ages the totals decide: 0.3 + 0.2 is 0.5, and 30 + 40 births are 70.

    >>> entropy_fertility([100, 200], 70, 0.5, [1, 1]).rates.round(6).tolist()
    [0.3, 0.2]
    """
    if method not in _METHODS:
        raise InputError(f"method must be {' or '.join(_METHODS)}, not {method!r}.")
    if prior_scale not in _PRIOR_SCALES:
        raise InputError(f"prior_scale must be {' or '.join(_PRIOR_SCALES)}, not {prior_scale!r}.")
    women, prior, births, tfr = _broadcast(women, prior, births, tfr)
    leading = women.shape[:-1]
    rates = np.zeros(women.shape)
    multipliers = np.empty((*leading, 2))
    iterations = np.empty(leading, int)
    for at in np.ndindex(leading):
        try:
            problem = _Problem.checked(
                women[at], births[at][0], tfr[at][0], prior[at], capacity, prior_scale
            )
            solved = problem.bracket() if method == "bracketing" else problem.multiply(step)
        except InputError as error:
            raise InputError(f"At index {at}: {error}" if at else str(error)) from None
        multipliers[at], iterations[at] = solved
        fertile = prior[at] > 0
        rates[at][fertile] = problem.rates(*multipliers[at])
    return EntropyFit(rates, rates * women, multipliers, iterations)


def _broadcast(
    women: ArrayLike, prior: ArrayLike, births: ArrayLike, tfr: ArrayLike
) -> tuple[Array, ...]:
    """All four in one shape, (..., age). Each total is repeated at every age."""
    try:
        return np.broadcast_arrays(
            np.atleast_1d(np.asarray(women, float)),
            np.asarray(prior, float),
            np.asarray(births, float)[..., None],
            np.asarray(tfr, float)[..., None],
        )
    except ValueError:
        raise InputError(
            "women and prior must have the same ages, and births and tfr one value for each "
            "region and year."
        ) from None


@dataclass(frozen=True)
class _Problem:
    """One region and year, at the ages where the prior is positive."""

    women: Array
    births: float
    tfr: float
    log_odds: Array
    weights: Array
    capacity: float

    @classmethod
    def checked(
        cls, women: Array, births: float, tfr: float, prior: Array, capacity: float, scale: str
    ) -> "_Problem":
        """The problem for these totals, if it has a solution."""
        usable_prior = np.isfinite(prior) & (prior >= 0)
        if not usable_prior.all() or np.count_nonzero(prior) < 2:
            raise InputError("The prior must be positive at two ages or more, and never negative.")
        fertile = prior > 0
        bad = ~np.isfinite(women) | (women < 0) | ((women == 0) & fertile)
        if bad.any():
            raise InputError(f"The number of women at position {bad.argmax()} must be positive.")
        women = women[fertile]
        prior = prior[fertile]
        _check_feasible(women, births, tfr, capacity)

        sum_of_chances = 1 if scale == "shares" else tfr / capacity
        log_odds = _log_odds(prior, sum_of_chances)
        weights = 1 / women / np.mean(1 / women)
        return cls(women, births, tfr, log_odds, weights, capacity)

    def rates(self, l1: float, l2: float) -> Array:
        """The fertility rates that these multipliers give."""
        return self.capacity * scipy.special.expit(self.log_odds - l1 - l2 * self.weights)

    def bracket(self) -> tuple[tuple[float, float], int]:
        """Two nested searches, each for the root of a monotone function of one variable."""
        if abs(self._excess_tfr(0)) < _TOLERANCE:
            return (self._l1_for(0), 0), 0
        reach = 1.0
        while self._excess_tfr(-reach) * self._excess_tfr(reach) > 0:
            reach *= 4
            if reach > 1e15:
                raise InputError("These totals are too close to infeasible to be solved.")
        l2, iterations = _root(self._excess_tfr, -reach, reach)
        return (self._l1_for(l2), l2), iterations

    def _l1_for(self, l2: float) -> float:
        """The first multiplier that gives the right number of births, for a given second."""

        def excess_births(l1: float) -> float:
            return self.rates(l1, l2) @ self.women - self.births

        # Each age has the mean rate at some l1. The root lies between the extremes of those.
        mean_log_odds = scipy.special.logit(self.births / (self.capacity * self.women.sum()))
        l1_by_age = self.log_odds - l2 * self.weights - mean_log_odds
        l1, _ = _root(excess_births, l1_by_age.min() - 1, l1_by_age.max() + 1)
        return l1

    def _excess_tfr(self, l2: float) -> float:
        """The relative error in the total fertility rate, once the births are right."""
        rates = self.rates(self._l1_for(l2), l2)
        return rates.sum() / self.tfr - 1

    def multiply(self, step: float) -> tuple[tuple[float, float], int]:
        """Multiply u and v by a power of each total's ratio to its target, until both are 1."""
        multipliers = np.zeros(2)
        for iteration in range(_MOST_MULTIPLICATIONS):
            rates = self.rates(*multipliers)
            births_ratio = rates @ self.women / self.births
            tfr_ratio = rates.sum() / self.tfr
            ratios = np.array([births_ratio, tfr_ratio])
            if abs(ratios - 1).max() < 1e-10:
                return (multipliers[0], multipliers[1]), iteration
            if not ratios.all():
                break
            multipliers += step * np.log(ratios)
        raise InputError(
            f"The multiplicative algorithm did not converge with step {step:g}. "
            "Try a smaller step, or the bracketing method."
        )


def _log_odds(prior: Array, sum_of_chances: float) -> Array:
    """log(nu / (1 - nu)), where nu is the prior scaled to this sum."""
    certainty = prior.sum() / sum_of_chances  # a chance of 1, in the prior's units
    if prior.max() > certainty:
        raise InputError("Scaled to this TFR, the prior has a rate above the capacity.")
    return np.log(prior) - np.log(np.maximum(certainty - prior, 1e-300))


def _check_feasible(women: Array, births: float, tfr: float, capacity: float) -> None:
    """Refuse totals that no rates between 0 and the capacity can give."""
    highest_tfr = capacity * len(women)
    if not 0 < tfr < highest_tfr:
        raise InputError(f"The TFR must lie between 0 and {highest_tfr:g}, not {tfr:g}.")
    # The extremes put all the fertility at the ages with the fewest women, or the most.
    packed_rates = np.clip(tfr - capacity * np.arange(len(women)), 0, capacity)
    ascending = np.sort(women)
    fewest = packed_rates @ ascending
    most = packed_rates @ ascending[::-1]
    equal = np.allclose([fewest, most], births, rtol=_TOLERANCE, atol=0)
    if not (fewest < births < most or equal):
        raise InputError(
            f"These totals are infeasible: with these women a TFR of {tfr:g} gives between "
            f"{fewest:,.1f} and {most:,.1f} births, not {births:,.1f}."
        )


def _root(function: Callable[[float], float], low: float, high: float) -> tuple[float, int]:
    """The root between two bounds, and the iterations that it took."""
    root, report = scipy.optimize.brentq(
        function, low, high, xtol=1e-14, maxiter=500, full_output=True
    )
    return root, report.iterations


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
