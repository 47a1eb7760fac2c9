"""The renewal equation Z = z + Z * F, solved on a grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._checks import positive_number, whole_number
from popmodel._running import one_blas_thread
from popmodel._types import Array, Function
from popmodel.errors import InputError

MOST_STEPS = 50_000_000
_METHODS = ("trapezium", "xie", "bartholomew")
_BLOCK = 256  # below this a direct sum beats a Fourier transform


@dataclass(frozen=True, eq=False, repr=False)
class RenewalSolution:
    """A function of time, known on a grid. Calling it interpolates, and gives 0 before time 0.

    Attributes
    ----------
    times
        The grid: 0, one step, two steps, ...
    values
        The function at those times, Z(t).
    """

    times: Array
    values: Array

    def __call__(self, time: ArrayLike) -> Array:
        if np.max(time) > self.times[-1] * (1 + 1e-12):
            raise InputError(f"The solution stops at time {self.times[-1]:g}.")
        return np.interp(np.asarray(time, float), self.times, self.values, left=0)

    def to_frame(self) -> pd.DataFrame:
        """A table with the columns ``time`` and ``value``."""
        return pd.DataFrame({"time": self.times, "value": self.values})

    def __repr__(self) -> str:
        return f"<RenewalSolution, {self.values[-1]:.6g} at time {self.times[-1]:g}>"


@one_blas_thread()
def solve_renewal(
    z: Function, F: Function, step: float, horizon: float, *, order: int = 2
) -> RenewalSolution:
    """Solve Z(t) = z(t) + the integral of Z(t - u) dF(u) over 0 <= u <= t.

    Parameters
    ----------
    z
        The forcing term, a function of time. Like F, it may take arrays or single numbers.
    F
        A cumulative function: it never falls, F(0) < 1, and its total may be below or above 1.
    step
        The spacing of the grid of times.
    horizon
        The grid runs from 0 up to the first time that reaches this.
    order
        With 2, each step of F multiplies the mean of Z at the step's two ends. With 1, the
        thesis's scheme, it multiplies Z at the earlier end. Where z jumps, or F does after 0, only
        the first order can be had; for an F that jumps at grid points only, order 1 is exact.

    Returns
    -------
    Z on the grid.

    Examples
    --------
    A Poisson process of rate 2 has 1 + 2 t renewals by time t, counting one at time 0.

    >>> poisson = solve_renewal(lambda t: 1, lambda t: 1 - np.exp(-2 * t), 0.001, 5)
    >>> round(float(poisson.values[-1]), 4)
    11.0
    """
    times = time_grid(step, horizon)
    forcing = evaluate("z", z, times)
    cumulative = evaluate("F", F, times)
    weights = _masses(cumulative, times)
    if whole_number("order", order, 1, 2) == 2:
        forcing, weights = _trapezium_rule(forcing, weights)
    first_step = cumulative[:2].max()
    return RenewalSolution(times, _checked_solution(forcing, weights, first_step, horizon))


def _checked_solution(forcing: Array, weights: Array, first_step: float, horizon: float) -> Array:
    """The recurrence's solution, if it has a finite one. F reaches ``first_step`` in one step."""
    if weights[0] >= 1:
        raise InputError(f"F reaches {first_step:g} within the first step. Take a shorter step.")
    with np.errstate(over="ignore", invalid="ignore"):
        values = _solve_recurrence(forcing, weights)
    if not np.isfinite(values).all():
        raise InputError(f"The solution overflows before time {horizon:g}. Shorten the horizon.")
    return values


def _masses(cumulative: Array, times: Array) -> Array:
    """F(0), and then the rise of F over each step."""
    masses = np.diff(cumulative, prepend=0)
    falls = masses < -1e-12 * np.abs(cumulative).max()
    if falls.any():
        raise InputError(
            f"F falls at time {times[falls][0]:g}. Give the cumulative function, not its density."
        )
    if masses[0] >= 1:
        raise InputError(f"F(0) is {masses[0]:g}. The equation has a solution only if F(0) < 1.")
    return masses


def _trapezium_rule(forcing: Array, masses: Array) -> tuple[Array, Array]:
    """The forcing and the weights when each step's mass is shared between its two ends."""
    weights = masses.copy()
    weights[1:] /= 2
    from_next_step = np.append(weights[1:], 0)
    weights += from_next_step
    # Z(0) ends the range of integration, so it takes half of one step of F and not of two.
    excess = from_next_step * forcing[0] / (1 - masses[0])
    return forcing - excess, weights


def renewal_function(
    F: Function, step: float, horizon: float, *, method: str = "trapezium"
) -> RenewalSolution:
    """The renewal function, which solves U(t) = 1 + the integral of U(t - u) dF(u).

    Parameters
    ----------
    F
        The distribution function of the time between renewals.
    step
        The spacing of the grid of times.
    horizon
        The last time wanted.
    method
        ``"trapezium"`` is the default scheme of :func:`solve_renewal`. ``"xie"`` takes F at the
        middle of each step, and is of second order too. ``"bartholomew"`` is an approximation
        whose error does not vanish with the step, for an F that rises from 0 to 1. Chapter 8
        derives the last two, whose papers we have not seen.

    Returns
    -------
    U(t), the expected number of renewals up to time t, counting one at time 0.
    """
    if method not in _METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(_METHODS)}.")
    if method == "trapezium":
        return solve_renewal(np.ones_like, F, step, horizon)
    times = time_grid(step, horizon)
    half_steps = step / 2 * np.arange(2 * len(times))
    cumulative = evaluate("F", F, half_steps)
    _masses(cumulative, half_steps)  # refuses an F that is no kernel
    at_times = cumulative[::2]
    at_middles = cumulative[1::2]
    if method == "xie":
        return RenewalSolution(times, _xie(at_times, at_middles, horizon))
    return RenewalSolution(times, _bartholomew(at_times, at_middles[:-1], step))


def _xie(at_times: Array, at_middles: Array, horizon: float) -> Array:
    """The midpoint rule for U(t) = 1 + the integral of F(t - u) dU(u), summed by parts."""
    at_zero = 1 / (1 - at_times[0])
    forcing = 1 + (at_times - at_middles) * at_zero
    weights = np.diff(at_middles, prepend=0)
    return _checked_solution(forcing, weights, at_middles[0], horizon)


def _bartholomew(at_times: Array, at_middles: Array, step: float) -> Array:
    """The integral of the renewal density F' + F^2 / (the integral of 1 - F)."""
    if at_times[0] > 0 or at_times[-1] > 1 + 1e-12 or (at_middles[:1] >= 1).any():
        raise InputError(
            "Bartholomew's approximation needs an F that rises from 0, over several steps, "
            "to at most 1."
        )
    waited_in_step = step * (1 - at_middles)
    waited = waited_in_step.cumsum() - waited_in_step / 2
    later_renewals = step * at_middles**2 / waited
    return 1 + at_times + np.append(0, later_renewals.cumsum())


def time_grid(step: float, horizon: float) -> Array:
    """The times 0, ``step``, 2 ``step``, ..., up to the first that reaches ``horizon``."""
    steps = positive_number("horizon", horizon, or_zero=True) / positive_number("step", step)
    if steps > MOST_STEPS:
        raise InputError(f"That is {steps:.3g} steps, and the limit is {MOST_STEPS:,}.")
    whole_steps = int(np.ceil(steps * (1 - 1e-12)))  # rounding error must not add a step
    return float(step) * np.arange(whole_steps + 1)


def evaluate(name: str, function: Function, times: Array) -> Array:
    """A function's values, whether it takes arrays or only one number at a time."""
    if not callable(function):
        raise InputError(f"{name} must be a function of time, not a {type(function).__name__}.")
    try:
        values = np.asarray(function(times.copy()), float)
        values = np.broadcast_to(values, times.shape)
    except (TypeError, ValueError):
        values = np.array([function(time) for time in times.tolist()], float)
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(f"{name} is not a finite number at time {times[bad][0]:g}.")
    return values


def _solve_recurrence(forcing: Array, weights: Array) -> Array:
    """x(n) = forcing(n) + the sum over k of weights(k) x(n - k), in n log^2 n operations.

    Solve the first half, add all that it gives to the second by one convolution, and solve that.
    One transform of the whole would be a little faster, but would drown a growing solution's
    early values in the rounding errors of its late ones.
    """
    from scipy.signal import fftconvolve

    response = _impulse_response(weights, min(_BLOCK, len(forcing)))
    reach = max(len(np.trim_zeros(weights, "b")), 2)  # the weights are 0 from this lag on
    x = np.array(forcing)

    def solve(start: int, stop: int) -> None:
        length = stop - start
        if length <= _BLOCK:
            x[start:stop] = np.convolve(x[start:stop], response[:length])[:length]
            return
        middle = (start + stop) // 2
        solve(start, middle)
        first = max(start, middle - reach)
        last = min(stop, middle + reach)
        x[middle:last] += fftconvolve(weights[1 : last - first], x[first:middle], "valid")
        solve(middle, stop)

    solve(0, len(x))
    return x


def _impulse_response(weights: Array, length: int) -> Array:
    """The first terms of the recurrence's solution when the forcing is 1, 0, 0, ..."""
    response = np.zeros(length)
    for n in range(length):
        impulse = 1 if n == 0 else 0
        from_earlier = weights[n:0:-1] @ response[:n]
        response[n] = (impulse + from_earlier) / (1 - weights[0])
    return response
