"""From counts of births and deaths to rates and life tables. Plain mathematics on arrays."""

from popmodel.rates.entropy import (
    EntropyFit,
    Recovery,
    entropy_fertility,
    gamma_prior,
    gamma_shape,
    historical_prior,
    recover_fertility,
    relative_error,
)
from popmodel.rates.laws import COMPOSITE_7, COMPOSITE_11, GOMPERTZ_MAKEHAM, Law, LawFit, fit_law
from popmodel.rates.lexis import Triangles, cohort_death_probabilities, cohort_rates, lexis_exposure
from popmodel.rates.life_tables import (
    LifeTable,
    birth_probability,
    death_probability,
    infant_fraction,
    life_expectancy,
    life_table,
    life_table_from_counts,
    life_table_from_probabilities,
)
from popmodel.rates.lifelines import Lifelines, simulate_lifelines
from popmodel.rates.migration import CorrectedProbabilities, correct_for_migration, rogers_castro
from popmodel.rates.old_ages import (
    CompletedRates,
    Kannisto,
    complete_death_rates,
    extinct_cohorts,
    fit_kannisto,
    survivor_ratio,
)

__all__ = [
    "COMPOSITE_7",
    "COMPOSITE_11",
    "GOMPERTZ_MAKEHAM",
    "CompletedRates",
    "CorrectedProbabilities",
    "EntropyFit",
    "Kannisto",
    "Law",
    "LawFit",
    "LifeTable",
    "Lifelines",
    "Recovery",
    "Triangles",
    "birth_probability",
    "cohort_death_probabilities",
    "cohort_rates",
    "complete_death_rates",
    "correct_for_migration",
    "death_probability",
    "entropy_fertility",
    "extinct_cohorts",
    "fit_kannisto",
    "fit_law",
    "gamma_prior",
    "gamma_shape",
    "historical_prior",
    "infant_fraction",
    "lexis_exposure",
    "life_expectancy",
    "life_table",
    "life_table_from_counts",
    "life_table_from_probabilities",
    "recover_fertility",
    "relative_error",
    "rogers_castro",
    "simulate_lifelines",
    "survivor_ratio",
]
