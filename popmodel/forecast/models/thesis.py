"""The thesis's model: smooth curves, principal components, and an AR(1) for each score."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._types import SEXES, Array, Seed
from popmodel.curves import CurveModel, fit_curve_model
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.history import History
from popmodel.forecast.models.schedules import (
    AGES,
    FERTILE_AGES,
    fertility_curves,
    mortality_curves,
    to_fertility_rates,
)
from popmodel.forecast.models.summary import Row, score_rows, summary_table

_LEAST_KEPT = 0.95  # of the observed fertility, after smoothing


@dataclass(frozen=True, eq=False, repr=False)
class ThesisModel(FittedModel):
    """A closed population, whose rates follow the thesis's model.

    Each curve is a mean plus principal components, and each score is an independent AR(1)::

        curve(x, t) = mean(x) + sum over j of s(j, t) b(j, x)
        s(j, t + 1) = constant + phi s(j, t) + sigma e(t)

    Attributes
    ----------
    mortality
        A model of the log death rates for each sex, women first.
    fertility
        A model of the square roots of the fertility rates at ages 10 to 54.
    """

    name = "thesis"
    sources = ("branching", "fertility", "mortality")

    mortality: tuple[CurveModel, ...]
    fertility: CurveModel

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        rng = np.random.default_rng(seed)
        rates = np.empty((np.size(years), len(SEXES), len(AGES), paths or 1))
        rates = np.moveaxis(rates, -1, 1)  # in memory, paths stay side by side, as a step wants
        for sex, model in enumerate(self.mortality):
            np.exp(model.curves(years, paths, rng), out=rates[:, :, sex])
        return rates

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        root_rates = self.fertility.curves(years, paths, seed)
        return to_fertility_rates(root_rates)

    def settings(self) -> dict[str, Any]:
        return {
            "components": max(len(each.series) for each in (*self.mortality, self.fertility)),
            "mortality_years": self.mortality[0].years.tolist(),
            "fertility_years": self.fertility.years.tolist(),
        }

    def summary(self) -> pd.DataFrame:
        """The fit, with a row for the score of each principal component.

        ``years`` and ``n`` are the span and number of the observations. The estimates are the
        ``constant``, the autoregressive ``AR coefficient`` phi, and the ``shock sd`` sigma.
        """
        rows: dict[str, Row] = {}
        for sex, model in zip(SEXES, self.mortality, strict=True):
            rows |= score_rows(f"{sex} mortality", model.series, model.years.tolist())
        rows |= score_rows("fertility", self.fertility.series, self.fertility.years.tolist())
        return summary_table(rows)


def fit_thesis(history: History, components: int) -> ThesisModel:
    """Smooth the rates, and fit each sex's mortality, and fertility, each on its own."""
    by_sex = mortality_curves(history.known, history.death_years)
    root_rates = fertility_curves(history.known, history.birth_years)
    mortality = tuple(
        fit_curve_model(history.death_years, AGES, log_rates, components) for log_rates in by_sex
    )
    fertility = fit_curve_model(history.birth_years, FERTILE_AGES, root_rates, components)
    return ThesisModel(
        dataset=history.dataset,
        base_year=history.base_year,
        population=history.population,
        sex_ratio=history.known.sex_ratio(),
        mortality=mortality,
        fertility=fertility,
        warnings=_lost_births(history, root_rates),
    )


def _lost_births(history: History, root_rates: Array) -> tuple[str, ...]:
    """Where many ages have no birth, the square of a mean root falls far below the mean rate."""
    known = history.known
    observed = np.mean([known.values("fertility_rate", t).sum() for t in history.birth_years])
    smoothed = to_fertility_rates(root_rates).sum(axis=-1).mean()
    if smoothed >= _LEAST_KEPT * observed:
        return ()
    return (
        f"Births are too few for the thesis's model: its smoothing turns a total fertility of "
        f"{observed:.2f} into {smoothed:.2f}. Use the calibrated model, which borrows strength.",
    )
