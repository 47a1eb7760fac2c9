"""What regions' calibrated models take from one another: priors, and a pool of movers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popmodel._types import Array
from popmodel.forecast.models.calibrated.migration import recent_periods
from popmodel.forecast.models.calibrated.model import CalibratedModel
from popmodel.forecast.models.calibrated.movers import with_arrivals
from popmodel.observed.migration import recorded_arrivals

_LIKE_IN_SIZE = np.log(10)  # the standard deviation of the kernel
# A university takes its share of a cohort. Those who retire to the coast are as many as its houses.
_POOLED_BELOW = 30


def with_shared_priors(regions: Sequence[CalibratedModel]) -> list[CalibratedModel]:
    """Each region adds the others' hindcasts to its own, the more the nearer they are in size."""
    learners = {x: x.migration.learner.evidence for x in regions if x.migration.learner}
    if not learners:
        return list(regions)
    sizes = np.log([max(each.population.sum(), 1) for each in learners])
    weights = np.exp(-(((sizes[:, None] - sizes) / _LIKE_IN_SIZE) ** 2) / 2)
    evidence = np.array(list(learners.values()))
    pooled = dict(zip(learners, np.tensordot(weights, evidence, 1), strict=True))
    return [x._with(migration=x.migration.given(pooled[x])) if x in pooled else x for x in regions]


def with_a_pool(regions: Sequence[CalibratedModel]) -> tuple[list[CalibratedModel], Array]:
    """The regions, and by sex and age the usual survivors from whom their arrivals came, or 0.

    Where only net migration is known, it is the young whose fixed arrivals follow that pool.
    Where every region has recorded flows, all its arrivals do, and its departures are rates.
    """
    usual = [x.migration.movers.usual_survivors for x in regions]
    known = [each for each in usual if each is not None]
    if len(known) < len(usual):
        return list(regions), np.zeros(regions[0].population.shape)
    pool = np.sum(known, axis=0)
    if all(each.migration.history.method == "recorded" for each in regions):
        return list(map(_with_recorded_arrivals, regions)), pool
    pool[:, _POOLED_BELOW:] = 0
    return list(regions), pool


def _with_recorded_arrivals(region: CalibratedModel) -> CalibratedModel:
    periods = recent_periods(region.migration.history, region.calibration.pattern_years)
    arrivals = [recorded_arrivals(region.dataset, year) for year, _ in periods]
    movers = with_arrivals(region.migration.movers, arrivals, max(region.population.sum(), 1))
    return region._with(migration=replace(region.migration, movers=movers))
