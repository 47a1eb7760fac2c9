"""Totals for the official method, which has no uncertainty of its own to learn by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import Array, Seed
from popmodel.curves import AR1
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.movers import broad_age_masks
from popmodel.forecast.official.scenarios import Scenario
from popmodel.forecast.simulation.steering import migrants_profile

# The size of a usual year's change: in log rates, and in the net migration rate.
_FERTILITY, _MORTALITY, _MIGRATION = 0.04, 0.03, 0.002


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioRates(FittedModel):
    """A scenario's rates, by step, with departures that fade at the scenario's own half-lives.

    So the totals set where the rates start from, and the targets stay as they were. Only the
    first ``unsure_years`` have shocks, since later ones would only blur what the totals teach.
    """

    sources = ("fertility", "mortality", "migration")

    scenario: Scenario
    unsure_years: int
    mortality: Array
    fertility: Array
    migration: Array

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        ahead = np.asarray(years) - self.base_year
        level = self._departures(ahead, _MORTALITY, self.scenario.mortality_half_life, paths, seed)
        return self.mortality.take(ahead, 0, mode="clip")[:, None] * np.exp(level)[..., None, None]

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        ahead = np.asarray(years) - self.base_year
        level = self._departures(ahead, _FERTILITY, self.scenario.fertility_half_life, paths, seed)
        return self.fertility.take(ahead, 0, mode="clip")[:, None] * np.exp(level)[..., None]

    def migration_rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        ahead = np.arange(horizon)
        rng = np.random.default_rng(seed)
        rates = self.migration.take(ahead, 0, mode="clip")[:, None]
        for shape in (migrants_profile(self), *broad_age_masks()):
            level = self._departures(
                ahead, _MIGRATION, self.scenario.migration_half_life, paths, rng
            )
            rates = rates + level[..., None, None] * shape
        return rates

    def _departures(
        self, ahead: Array, size: float, half_life: float, paths: int | None, seed: Seed
    ) -> Array:
        """By year and path: an autoregression, and as much again of noise that passes."""
        if not paths:
            return np.zeros((len(ahead), 1))
        draws = np.random.default_rng(seed).standard_normal((ahead.max() + 1, 2, paths))
        draws[max(self.unsure_years, 0) :] = 0
        shocks, noise = draws.swapaxes(0, 1)
        lasting = AR1(0, 0.5 ** (1 / half_life), size, last=0).run(shocks)
        return (lasting + size * noise)[ahead]
