"""Laws of mortality: formulas with a few parameters, fitted by nonlinear least squares.

The thesis describes Mode's composite hazard but does not print it, so the two composite laws
here have its ingredients and its numbers of parameters, in a form that is ours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, one_schedule
from popmodel._running import one_blas_thread
from popmodel._types import Array, Seed
from popmodel.errors import InputError

Parameters = Mapping[str, float]
_LOG_BOUND = 30
_NUDGE = 3e-8


@dataclass(frozen=True)
class Law:
    """A law of mortality. All its parameters are positive.

    Attributes
    ----------
    name
        What to call it in tables and messages.
    formula
        From an array of ages, and the parameters by name, to the death rate in each year of age.
    typical
        A typical value of each parameter, from which a fit starts.
    """

    name: str
    formula: Callable[[Array, Parameters], Array]
    typical: Parameters

    def random_start(self, seed: Seed = None, factor: float = 2) -> dict[str, float]:
        """The typical values, each multiplied or divided by a random amount.

        Parameters
        ----------
        seed
            A seed, or a generator to draw from.
        factor
            The most by which a value is multiplied or divided.

        Returns
        -------
        Parameters by name, for the ``start`` of :func:`fit_law`.
        """
        powers = np.random.default_rng(seed).uniform(-1, 1, len(self.typical))
        pairs = zip(self.typical, powers, strict=True)
        return {name: self.typical[name] * factor**power for name, power in pairs}


def _gompertz(x: Array, p: Parameters) -> Array:
    """A hazard that grows exponentially, taken half-way through the year of age."""
    exponent = p["gompertz_slope"] * (x + 0.5 - 60)
    return p["gompertz_at_60"] * np.exp(np.minimum(exponent, 50))


def _infancy(x: Array, p: Parameters) -> Array:
    """A Weibull hazard, averaged over the year of age because it is infinite at birth."""
    shape = np.minimum(p["infant_shape"], 20)
    return p["infant_level"] * ((x + 1.0) ** shape - x**shape)


def _hump(x: Array, p: Parameters, width: float) -> Array:
    """The accident hump of young adults: a bell in the logarithm of age."""
    distance = np.log((x + 0.5) / p["hump_age"]) / width
    return p["hump_height"] * np.exp(-0.5 * distance**2)


def _gompertz_makeham(x: Array, p: Parameters) -> Array:
    return p["makeham"] + _gompertz(x, p)


def _composite_7(x: Array, p: Parameters) -> Array:
    return _infancy(x, p) + _hump(x, p, _HUMP_WIDTH) + _gompertz_makeham(x, p)


def _composite_11(x: Array, p: Parameters) -> Array:
    young = _infancy(x, p) + _hump(x, p, p["hump_width"])
    power = np.minimum(p["weibull_power"], 50)
    adult = p["weibull_at_60"] * ((x + 0.5) / 60) ** power
    gompertz = _gompertz(x, p)
    old = gompertz / (1 + gompertz / p["plateau"])
    return young + p["makeham"] + adult + old


_HUMP_WIDTH = 0.25
_ADULT = {"makeham": 2e-4, "gompertz_at_60": 0.015, "gompertz_slope": 0.09}
_YOUNG = {"infant_level": 0.015, "infant_shape": 0.15, "hump_height": 5e-4, "hump_age": 22.0}
_EXTRA = {"hump_width": _HUMP_WIDTH, "weibull_at_60": 3e-3, "weibull_power": 4.0, "plateau": 1.0}

GOMPERTZ_MAKEHAM = Law("Gompertz-Makeham", _gompertz_makeham, _ADULT)
"""A constant, plus a hazard that grows exponentially with age: three parameters, for adults."""
COMPOSITE_7 = Law("Composite, 7", _composite_7, _ADULT | _YOUNG)
"""Gompertz-Makeham, plus a Weibull hazard for infants and an accident hump: seven parameters."""
COMPOSITE_11 = Law("Composite, 11", _composite_11, _ADULT | _YOUNG | _EXTRA)
"""The seven, plus the hump's width, a Weibull hazard for adults and a plateau in old age."""


@dataclass(frozen=True, eq=False)
class LawFit:
    """A law of mortality fitted to death rates.

    Attributes
    ----------
    law
        The law that was fitted.
    parameters
        The fitted values, by name.
    error
        The weighted root mean square error in the log rates.
    converged
        Whether the search converged rather than ran out of steps.
    """

    law: Law
    parameters: Parameters
    error: float
    converged: bool

    def rates(self, ages: ArrayLike) -> Array:
        """The fitted death rates.

        Parameters
        ----------
        ages
            Ages in completed years, in any shape.

        Returns
        -------
        Deaths per person-year between each age and the next.
        """
        return self.law.formula(np.asarray(ages, float), self.parameters)


@one_blas_thread()
def fit_law(
    law: Law,
    ages: ArrayLike,
    rates: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    start: Parameters | None = None,
) -> LawFit:
    """Fit a law by minimising the sum of w (log m - log law)^2, in a local search.

    Parameters
    ----------
    law
        The formula to fit, such as :data:`GOMPERTZ_MAKEHAM`.
    ages
        A list of ages, in completed years.
    rates
        Deaths per person-year at those ages, m.
    weights
        The weight of each age, w, by default equal. Deaths are the natural weights. Ages of
        weight zero are ignored.
    start
        The parameters from which to search, by default the law's typical ones.

    Returns
    -------
    The fitted parameters and their error.

    Examples
    --------
    >>> ages = np.arange(30, 90)
    >>> fit = fit_law(GOMPERTZ_MAKEHAM, ages, 0.001 + 0.00002 * np.exp(0.1 * ages))
    >>> round(fit.parameters["makeham"], 6), round(fit.parameters["gompertz_slope"], 6)
    (0.001, 0.1)
    """
    ages, rates, weights = _weighted_ages(ages, rates, weights)
    if len(ages) < len(law.typical):
        raise InputError(f"{law.name} needs at least {len(law.typical)} ages, not {len(ages)}.")
    root_weights = np.sqrt(weights / weights.sum())
    log_rates = np.log(rates)

    # The search is over the parameters' logarithms, which keeps them positive.
    def parameters(logs: Array) -> dict[str, float]:
        values = np.exp(logs.clip(-_LOG_BOUND, _LOG_BOUND))
        return dict(zip(law.typical, values.tolist(), strict=True))

    def residuals(logs: Array) -> Array:
        fitted = law.formula(ages, parameters(logs))
        return root_weights * (log_rates - np.log(fitted))

    def slopes(logs: Array) -> Array:
        """By forward differences. Our own formulas take all the nudged parameters at once."""
        nudged = logs + _NUDGE * np.eye(len(logs) + 1, len(logs), k=-1)
        values = np.exp(nudged.clip(-_LOG_BOUND, _LOG_BOUND))
        fitted = np.log(law.formula(ages, dict(zip(law.typical, values.T[..., None], strict=True))))
        return (root_weights * (fitted[0] - fitted[1:]) / _NUDGE).T

    start = start or law.typical
    first_logs = np.log([start[name] for name in law.typical])
    jacobian = slopes if law in (GOMPERTZ_MAKEHAM, COMPOSITE_7, COMPOSITE_11) else "2-point"
    best = scipy.optimize.least_squares(residuals, first_logs, jacobian, x_scale=1.0, max_nfev=200)
    error = float(np.sqrt(2 * best.cost))  # scipy's cost is half the sum of squares
    return LawFit(law, parameters(best.x), error, bool(best.success))


def _weighted_ages(
    ages: ArrayLike, rates: ArrayLike, weights: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """The ages, rates and weights where the weight is positive."""
    x = finite_list("ages", ages)
    m = one_schedule("death rate", rates, ages)
    w = np.ones_like(m) if weights is None else one_schedule("weight", weights, ages)
    used = w > 0
    zero = used & (m == 0)
    if zero.any():
        raise InputError(f"The rate at age {x[zero][0]:g} is zero. Give that age no weight.")
    return x[used], m[used], w[used]
