"""Splines, functional principal components and their time series. Plain mathematics on arrays."""

from popmodel.curves.arima import Arima, fit_arima
from popmodel.curves.model import Components, CurveModel, fit_curve_model, principal_components
from popmodel.curves.process import Dynamics, Process, fit_process
from popmodel.curves.series import AR1, fit_ar1, fit_random_walk
from popmodel.curves.splines import Smoothed, smooth, smooth_counts, spline_basis

__all__ = [
    "AR1",
    "Arima",
    "Components",
    "CurveModel",
    "Dynamics",
    "Process",
    "Smoothed",
    "fit_ar1",
    "fit_arima",
    "fit_curve_model",
    "fit_process",
    "fit_random_walk",
    "principal_components",
    "smooth",
    "smooth_counts",
    "spline_basis",
]
