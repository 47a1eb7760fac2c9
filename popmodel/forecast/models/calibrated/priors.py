"""What to expect of a place before its own history is weighed: a regression on its traits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from popmodel.curves import Dynamics
from popmodel.forecast.observed.learned import Learned

Terms = Mapping[str, Any]
"""The value of each term of the regressions, for one place or for many."""

_POSITIVE = ("scale", "slow_variance", "noise", "prior_years", "tail_freedom", "width")
_BELOW_ONE = ("fast_coefficient", "slow_coefficient", "retention")


@dataclass(frozen=True)
class Traits:
    """What is known of a place on its base date.

    ``migration`` is the typical size of its past net migration rate, whatever the sign.
    """

    population: float
    total_fertility: float
    life_expectancy: float
    migration: float

    def terms(self) -> dict[str, float]:
        """The traits on the regressions' scales, held to the range that countries have."""
        # Beyond 100 million people, migrants stop growing in number with the population.
        openness = 1 / (1 + self.population / 1e8)
        prosperity = np.clip(self.life_expectancy - 70, 0, 12) / 10
        return {
            "constant": 1.0,
            "size": np.log(max(self.population, 1e5) / 1e7),
            "fertility": np.log(np.clip(self.total_fertility, 1, 8) / 2.5),
            "longevity": (np.clip(self.life_expectancy, 40, 84) - 70) / 10,
            "migration": rate_term(self.migration),
            "openness": openness / 1000,
            "attraction": openness * prosperity / 1000,
        }


def rate_term(rate: float) -> float:
    """The size of a migration rate on a log scale. Below 1 per 1,000, all are much alike."""
    return float(np.log((min(rate, 0.1) + 0.001) / 0.005))


def setting(learned: Learned, name: str, terms: Terms, default: float = 0) -> Any:
    """One setting for a place: the sum of each term times its coefficient, through a link."""
    if name not in learned:
        return default
    linear = sum(coefficient * terms.get(term, 0) for term, coefficient in learned[name].items())
    if name.endswith(_POSITIVE):
        return np.exp(linear)
    return scipy.special.expit(linear) if name.endswith(_BELOW_ONE) else linear


def prior_dynamics(learned: Learned, series: str, terms: Terms, spacing: float = 1) -> Dynamics:
    """The dynamics of one series, which the place has observed once in ``spacing`` years."""

    def value(name: str, default: float = 0) -> float:
        return float(setting(learned, f"{series}.{name}", terms, default))

    fast = 1.0, value("fast_coefficient")
    slow = value("slow_variance"), value("slow_coefficient")
    return Dynamics(
        parts=(fast, slow) if slow[0] else (fast,),
        noise=value("noise"),
        retention=value("retention", default=1),
        mean=value("mean"),
        drift=value("drift"),
        scale=value("scale"),
        prior_weight=value("prior_years") / spacing,
        outlier=value("outlier", default=np.inf),
        tail_freedom=value("tail_freedom"),
    )


def spacing_of(years: Any) -> float:
    """The mean gap between observed years."""
    return float(np.diff(years).mean()) if len(years) > 1 else 1.0
