"""The standard schedules of mortality and fertility, for learn_priors.py."""

from collections.abc import Sequence

import numpy as np

from popmodel._types import SEXES, Array
from popmodel.observed.counts import deaths_and_exposure
from popmodel.rates import complete_death_rates
from popmodel.sources import Dataset

Table = dict[str, dict[str, float]]

_YEARS = (1990, 2000, 2010)
_MORTALITY_AGES = [0, 1, 5, 10, 15, *range(20, 111, 10)]
_FERTILITY_AGES = [10, 17, 22, 27, 32, 37, 42, 47, 54]
_LEAST_RATE = 1e-5  # the UN rounds some rates to zero


def learn_standards(datasets: Sequence[Dataset]) -> Table:
    """For each sex's mortality and for fertility, three curves over age."""
    pairs = [(dataset, year) for dataset in datasets for year in _YEARS]
    death_rates = np.array([complete_death_rates(*deaths_and_exposure(*p)).rates for p in pairs])
    log_mortality = np.log(death_rates[..., _MORTALITY_AGES].clip(min=_LEAST_RATE))
    table: Table = {}
    for index, sex in enumerate(SEXES):
        level = log_mortality.mean(axis=(1, 2))
        table |= _standard(sex, _MORTALITY_AGES, log_mortality[:, index], level)

    fertility = np.array([dataset.values("fertility_rate", year) for dataset, year in pairs])
    log_fertility = np.log(fertility[:, _FERTILITY_AGES].clip(min=_LEAST_RATE))
    level = np.log(fertility.sum(axis=1))
    return table | _standard("fertility", _FERTILITY_AGES, log_fertility, level)


def _standard(name: str, ages: Sequence[int], log_rates: Array, level: Array) -> Table:
    """The mean log rates, their regression on the standardised level, and the spread about it."""
    score = (level - level.mean()) / level.std()
    mean = log_rates.mean(axis=0)
    gradient = score @ (log_rates - mean) / len(score)
    spread = (log_rates - mean - np.outer(score, gradient)).std(axis=0)
    curves = {"mean": mean, "gradient": gradient, "spread": spread}
    return {
        f"standard.{name}.{curve}": dict(zip(map(str, ages), values, strict=True))
        for curve, values in curves.items()
    }
