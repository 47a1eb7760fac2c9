"""Fit, simulate and summarise."""

from popmodel.forecast.evaluation.backtesting import backtest
from popmodel.forecast.evaluation.inventory import Inventory, check_data
from popmodel.forecast.evaluation.risk import (
    VarianceSplit,
    break_even_size,
    shapley_values,
    split_variance,
)
from popmodel.forecast.evaluation.scores import Backtest, interval_score
from popmodel.forecast.evaluation.thesis_results import (
    change_over,
    fit_at_thesis_time,
    headline_changes,
    nested_intervals,
)
from popmodel.forecast.measures.usual import WORKING_AGES, AgeGroup
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.model import CalibratedModel
from popmodel.forecast.models.calibrated.priors import Calibration
from popmodel.forecast.models.fit import fit_model
from popmodel.forecast.models.thesis import ThesisModel, fertility_curves, mortality_curves
from popmodel.forecast.official.profiles import Profiles, pooled_profiles, target_profiles
from popmodel.forecast.official.projection import Projection, project, project_districts
from popmodel.forecast.official.scenarios import Scenario, load_scenario, scenario_text
from popmodel.forecast.regions.forward import simulate_regions
from popmodel.forecast.regions.model import RegionalModel, fit_regions
from popmodel.forecast.regions.places import Regions, load_regions
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.run import forecast_countries, forecast_population, forecast_regions
from popmodel.forecast.simulation.driver import expected_population, simulate
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.variants.comparison import Variants, simulate_variants
from popmodel.observed.counts import latest_year, mortality_years
from popmodel.observed.growth import life_cycle, malthusian_history
from popmodel.observed.history import base_population, base_years
from popmodel.observed.life_tables import (
    life_expectancy_interval,
    observed_mortality,
    period_life_table,
)
from popmodel.observed.migration import MigrationHistory, migration_history
from popmodel.observed.review import data_findings

__all__ = [
    "WORKING_AGES",
    "AgeGroup",
    "Backtest",
    "CalibratedModel",
    "Calibration",
    "FittedModel",
    "Forecast",
    "Inventory",
    "MigrationHistory",
    "Profiles",
    "Projection",
    "RegionalForecast",
    "RegionalModel",
    "Regions",
    "Scenario",
    "ThesisModel",
    "VarianceSplit",
    "Variants",
    "backtest",
    "base_population",
    "base_years",
    "break_even_size",
    "change_over",
    "check_data",
    "data_findings",
    "expected_population",
    "fertility_curves",
    "fit_at_thesis_time",
    "fit_model",
    "fit_regions",
    "forecast_countries",
    "forecast_population",
    "forecast_regions",
    "headline_changes",
    "interval_score",
    "latest_year",
    "life_cycle",
    "life_expectancy_interval",
    "load_regions",
    "load_scenario",
    "malthusian_history",
    "migration_history",
    "mortality_curves",
    "mortality_years",
    "nested_intervals",
    "observed_mortality",
    "period_life_table",
    "pooled_profiles",
    "project",
    "project_districts",
    "scenario_text",
    "shapley_values",
    "simulate",
    "simulate_regions",
    "simulate_variants",
    "split_variance",
    "target_profiles",
]
