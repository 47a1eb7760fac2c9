"""The form of the priors, for learn_priors.py: which settings are learned, and from which traits.

Every number is on the scale of its setting's link, as in ``priors.setting``.
"""

import numpy as np
from prior_standards import Table
from scipy.special import logit

from popmodel.forecast.models.calibrated.mortality import LEARNED_KNOTS
from popmodel.forecast.models.calibrated.movers import BROAD_AGES


def terms(constant: float, *others: str) -> dict[str, float]:
    return {"constant": float(constant), **dict.fromkeys(others, 0.0)}


_KNOTS = [f"age {age}" for age in LEARNED_KNOTS]
_BY_LONGEVITY = [f"longevity at {age}" for age in LEARNED_KNOTS]
_BANDS = [f"age {age}" for age in BROAD_AGES[1:]]
_OF_MIGRATION = ("size", "longevity", "migration", "volatility")

# The terms of each regression, and where its search starts.
LEARNED: Table = {
    "migration.scale": terms(-6, *_OF_MIGRATION),
    "migration.mean": {"openness": 0, "attraction": 5},
    "migration.slow_variance": terms(-1, "longevity", "size"),
    "migration.prior_years": terms(5),
    "migration.tail_freedom": terms(1.5),
    "migration_by_age.scale": terms(-7, *_OF_MIGRATION, *_BANDS),
    "migration_by_age.slow_variance": terms(-1),
    "migration_by_age.prior_years": terms(4),
    "migration_by_age.tail_freedom": terms(1.5),
    "fertility.scale": terms(-4, "size", "fertility"),
    "fertility.mean": terms(-1.7),
    "fertility.mean_spread": terms(np.log(0.2)),
    "fertility.retention": terms(logit(0.97)),
    "fertility.width": terms(0.4),
    "fertility.fast_coefficient": terms(logit(0.8)),
    "fertility.prior_years": terms(4),
    "fertility.tail_freedom": terms(1.5),
    "fertility_shape.scale": terms(-4, "size", "fertility"),
    "fertility_shape.slow_variance": terms(0),
    "fertility_shape.slow_coefficient": terms(logit(0.9)),
    "fertility_shape.prior_years": terms(4),
    "fertility_shape.tail_freedom": terms(1.5),
    "mortality.scale": terms(-4, "size", "longevity"),
    "mortality.drift": terms(-0.02, "longevity", "fertility"),
    "mortality.slow_variance": terms(-2),
    "mortality.prior_years": terms(4),
    "mortality.tail_freedom": terms(1.5),
    "mortality_shape.scale": terms(-4, "size", *_KNOTS[1:]),
    "mortality_shape.drift": dict.fromkeys([*_KNOTS, *_BY_LONGEVITY], 0),
    "mortality_shape.slow_variance": terms(-2),
    "mortality_shape.prior_years": terms(4),
    "mortality_shape.tail_freedom": terms(1.5),
}

# What happens within a decade, which the bundled tables cannot show.
ASSUMED: Table = {
    "migration.retention": terms(logit(0.5)),
    "migration.fast_coefficient": terms(logit(0.7)),
    "migration.slow_coefficient": terms(logit(0.97)),
    "migration.noise": terms(np.log(0.3)),
    "migration.outlier": terms(4),
    "migration_by_age.retention": terms(logit(0.5)),
    "migration_by_age.fast_coefficient": terms(logit(0.7)),
    "migration_by_age.slow_coefficient": terms(logit(0.97)),
    "migration_by_age.noise": terms(np.log(3)),
    "migration_by_age.outlier": terms(4),
    "fertility.noise": terms(np.log(0.15)),
    "fertility.outlier": terms(3),
    "fertility_shape.noise": terms(np.log(0.2)),
    "fertility_shape.outlier": terms(4),
    "mortality.noise": terms(np.log(2)),
    "mortality.slow_coefficient": terms(logit(0.9)),
    "mortality.outlier": terms(2),
    "mortality_shape.noise": terms(np.log(1)),
    "mortality_shape.slow_coefficient": terms(logit(0.95)),
    "mortality_shape.outlier": terms(4),
}

# With heavier tails a few paths would rule a forecast's variance. With a weaker prior, a village's
# scale would follow its noise.
LOWEST = {"tail_freedom": np.log(4), "prior_years": np.log(50)}
