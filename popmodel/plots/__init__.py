"""Figures in one style. Each function draws on an Axes, a new one by default, and returns it."""

from popmodel.plots.diagrams import curves_by_year, family_tree, lexis_diagram, lexis_region
from popmodel.plots.fans import fan, fan_chart
from popmodel.plots.results import pyramid
from popmodel.plots.style import people_unit, plain, plain_log_ticks, rounded_people, use_style

__all__ = [
    "curves_by_year",
    "family_tree",
    "fan",
    "fan_chart",
    "lexis_diagram",
    "lexis_region",
    "people_unit",
    "plain",
    "plain_log_ticks",
    "pyramid",
    "rounded_people",
    "use_style",
]
