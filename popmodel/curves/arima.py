"""ARIMA models for the scores, fitted by statsmodels."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.curves.series import checked_series, correlated_paths
from popmodel.errors import InputError

_TRENDS = {0: "c", 1: "t"}  # by the number of differences: statsmodels' mean, and its drift


@dataclass(frozen=True, eq=False)
class Arima:
    """A fitted ARIMA model, as :func:`fit_arima` returns it.

    Attributes
    ----------
    results
        statsmodels' results, for the series divided by ``scale``.
    scale
        The standard deviation of a year's change, in the units of the series.
    converged
        Whether the search for the maximum likelihood converged.
    """

    results: Any
    scale: float
    converged: bool

    def run(self, shocks: Array) -> Array:
        """Continue the series.

        Parameters
        ----------
        shocks
            Standard normal shocks, with years on the first axis and paths on any others.

        Returns
        -------
        The values that follow the last, in the shape of ``shocks``.
        """
        horizon = len(shocks)
        if horizon == 0:
            return np.empty_like(shocks)
        mean = self.results.forecast(horizon)
        return self.scale * correlated_paths(mean, self._covariance(horizon), shocks)

    def _covariance(self, horizon: int) -> Array:
        """Of the forecast errors, including that of a state which gaps left unobserved."""
        system = self.results.filter_results
        design = system.design[0, :, 0]
        transition = system.transition[..., 0]
        selection = system.selection[..., 0]
        shock_covariance = selection @ system.state_cov[..., 0] @ selection.T
        state_covariance = system.predicted_state_cov[..., -1]

        covariance = np.empty((horizon, horizon))
        for early in range(horizon):
            # The covariance of each later state with the early value.
            with_early = state_covariance @ design
            for late in range(early, horizon):
                covariance[early, late] = design @ with_early
                covariance[late, early] = covariance[early, late]
                with_early = transition @ with_early
            state_covariance = transition @ state_covariance @ transition.T + shock_covariance
        # Keeps the matrix positive definite when the fit is perfect.
        return covariance + 1e-10 * np.eye(horizon)


@one_blas_thread()
def fit_arima(
    years: ArrayLike, values: ArrayLike, order: tuple[int, int, int] = (1, 1, 0)
) -> Arima:
    """Fit ARIMA(p, d, q) by exact likelihood, with a mean if d = 0 and a drift if d = 1.

    Years in the gaps enter the Kalman filter as missing, not as interpolated observations.

    Parameters
    ----------
    years
        Rising calendar years: at least four, and at least p + d + q + 2.
    values
        One value for each year.
    order
        The autoregressive terms p, the differences d and the moving-average terms q.

    Returns
    -------
    The fitted model, for steps of one year.
    """
    from statsmodels.tsa.arima.model import ARIMA

    gaps, values = checked_series(years, values)
    if len(values) < sum(order) + 2:
        raise InputError(f"ARIMA{order} needs {sum(order) + 2} years, not {len(values)}.")
    yearly_changes = np.diff(values) / np.sqrt(gaps)
    scale = float(np.std(yearly_changes)) or 1.0
    observed = np.append(0, gaps.cumsum())
    yearly = np.full(gaps.sum() + 1, np.nan)
    yearly[observed] = values / scale

    model = ARIMA(yearly, order=order, trend=_TRENDS.get(order[1], "n"))
    start = _starting_values(gaps, values, scale, order)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Maximum Likelihood optimization failed")
        results = model.fit(start, method_kwargs={"maxiter": 200}, cov_type="none")
    return Arima(results, scale, bool(results.mle_retvals["converged"]))


def _starting_values(
    gaps: Array, values: Array, scale: float, order: tuple[int, int, int]
) -> list[float]:
    """A mild autocorrelation. statsmodels' own starting values need consecutive years."""
    p, d, q = order
    trend = []
    if d == 0:
        trend = [values.mean() / scale]
    elif d == 1:
        drift = (values[-1] - values[0]) / gaps.sum()
        trend = [drift / scale]
    autoregressive = [0.3 / p for _ in range(p)]
    moving_average = [0.0] * q
    shock_variance = 1.0
    return [*trend, *autoregressive, *moving_average, shock_variance]
