"""A model for each region and one for their whole, tied by shared priors, movers and shocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from popmodel._running import in_jobs, one_blas_thread
from popmodel._types import FEMALE, MAX_AGE, Array
from popmodel.errors import InputError, spans
from popmodel.forecast.models.base import USUAL_HORIZON, FittedModel
from popmodel.forecast.models.calibrated.migration import recent_periods
from popmodel.forecast.models.calibrated.model import CalibratedModel
from popmodel.forecast.models.calibrated.movers import with_arrivals
from popmodel.forecast.models.calibrated.priors import Calibration
from popmodel.forecast.models.fit import Model, checked_model, fit_model
from popmodel.forecast.models.thesis import ThesisModel
from popmodel.forecast.regions.places import Regions
from popmodel.forecast.regions.sharing import Sharing, fit_sharing, shock_sizes
from popmodel.forecast.simulation.driver import expected_population
from popmodel.forecast.simulation.rates import draw_rates
from popmodel.observed.history import base_population, choose_base_year, latest_past
from popmodel.observed.migration import recorded_arrivals
from popmodel.sources import Dataset

CLOSED = "closed"  # as ``migration``: people move between the regions, and nobody in or out
_WORTH_A_NOTE = 0.02  # the gap between the regions and the whole, before control
_INFANTS_WORTH_A_NOTE = 0.08  # who show a gap in fertility long before the total does

_LIKE_IN_SIZE = np.log(10)  # the standard deviation of the kernel
# A university takes its share of a cohort. Those who retire to the coast are as many as its houses.
_POOLED_BELOW = 30


@dataclass(frozen=True, eq=False, repr=False)
class RegionalModel:
    """Fitted models of some regions and of their whole.

    Attributes
    ----------
    name
        The whole's name, as it was given.
    whole
        Its model, which starts from the sum of the regions' populations.
    regions
        Each region's model, by name.
    sharing
        For each source of randomness in the rates, how the regions share its shocks.
    notes
        What was added, left out or chosen among the places.
    members
        For each place between the regions and the whole, such as a province, its regions.
    """

    name: str
    whole: FittedModel
    regions: Mapping[str, FittedModel]
    sharing: Mapping[str, Sharing]
    notes: tuple[str, ...] = ()
    members: Mapping[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    _named: tuple[str, ...] = field(default=(), kw_only=True)  # the regions, but for any rest
    _levels: Mapping[str, FittedModel] = field(default_factory=dict, kw_only=True)
    _closed: bool = field(default=False, kw_only=True)
    # The regions' usual survivors by sex and age, from whom their arrivals were drawn, or 0.
    _pool: Array = field(default_factory=lambda: np.zeros((2, MAX_AGE + 1)), kw_only=True)

    def correlations(self) -> pd.Series:
        """The correlation between two regions' shocks, for each source, as a mean over the ages.

        Ages weigh by their deaths, their births, or for migration their people.
        """
        people = self.whole.population
        central = draw_rates(self.whole, horizon=1, paths=1, streams={})
        weights = {
            "mortality": people * central.mortality[0, 0],
            "fertility": people[FEMALE] * central.fertility[0, 0],
            "migration": people,
        }
        means = {
            source: np.average(sharing.correlation, weights=weights[source] + 1e-12)
            for source, sharing in self.sharing.items()
        }
        return pd.Series(means, name="correlation")

    def __repr__(self) -> str:
        return f"<RegionalModel for {len(self.regions)} regions of {self.name}>"


@dataclass(frozen=True, eq=False)
class _Fit:
    """A place's model, the sizes of its shocks, and its people over the coming years."""

    model: FittedModel
    sizes: dict[str, Array]
    people: Array  # by year, sex and age

    def at_risk(self, source: str) -> Array:
        usual = self.people.mean(axis=0)
        return usual[FEMALE] if source == "fertility" else usual


def fit_regions(
    regions: Regions,
    model: Model = "calibrated",
    *,
    base_year: int | None = None,
    migration: str = "auto",
    calibration: Calibration | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> RegionalModel:
    """Fit the whole and each region, through joblib, and find how far their shocks are shared.

    Under the calibrated model, the regions then learn from one another how variable and how
    lasting their migration is.

    Parameters
    ----------
    regions
        The data, from :func:`load_regions`.
    model
        A name or a function, as in :func:`fit_model`. It is fitted to each place in turn.
    base_year
        The year to start from. By default, the last that suits every region.
    migration
        As in :func:`fit_model`. With ``none`` nobody moves, even between the regions. With
        ``closed`` they move only between them, so that the whole has no net migrants.
    calibration
        Other settings than the default ones. Calibrated model only.
    workers
        The number of processes. By default one for each core, or just one for up to 8 regions.
    progress
        Whether to show a progress bar.

    Returns
    -------
    The models, to give to :func:`simulate_regions`.
    """
    model = checked_model(model)
    base_year, notes = _common_base_year(regions, base_year)
    closed = migration == CLOSED or (migration == "auto" and regions._closed)
    options: dict[str, Any] = {
        "base_year": base_year,
        "migration": "auto" if closed else migration,
        "calibration": calibration,
    }
    of_whole: dict[str, Any] = {"migration": "none"} if closed and isinstance(model, str) else {}
    whole = fit_model(regions.whole, model, **options | of_whole)
    # The thesis's splines need more deaths than a village has.
    stand_in = whole if type(whole) is ThesisModel else None
    fit = partial(_fit_region, model=model, stand_in=stand_in, **options)
    datasets = {**regions.parts, **regions._levels}
    title = "Fitting regions" if progress else None
    fits = dict(zip(datasets, in_jobs(fit, list(datasets.values()), workers, title), strict=True))
    models = {name: _with_data(fits[name].model, each) for name, each in datasets.items()}
    parts = {name: models[name] for name in regions.parts}
    calibrated = [each for each in parts.values() if isinstance(each, CalibratedModel)]
    pool = np.zeros(whole.population.shape)
    if len(calibrated) == len(parts):
        calibrated, pool = _with_a_pool(_with_shared_priors(calibrated))
        parts = dict(zip(parts, calibrated, strict=True))

    def as_sum(place: FittedModel, names: Iterable[str]) -> FittedModel:
        return place._with(population=np.sum([parts[name].population for name in names], axis=0))

    whole_fit = _measured(as_sum(whole, parts))
    levels = {name: as_sum(models[name], names) for name, names in regions._members.items()}
    own = {name: _with_migration_of(each, fits[name]) for name, each in parts.items()}
    closed = closed and "migration" in whole_fit.sizes
    if closed:
        whole_fit.sizes["migration"] *= 0
    sharing = _sharing(regions.name, whole_fit, own)
    notes += _disagreement(regions.name, whole_fit, list(own.values()))
    if closed:
        notes.append(f"{regions.name} is closed: one region's gain by migration is others' loss.")
    return RegionalModel(
        regions.name,
        whole_fit.model,
        parts,
        sharing,
        (*regions.notes, *notes),
        members=regions._members,
        _named=regions._named,
        _levels=levels,
        _closed=closed,
        _pool=pool,
    )


def _with_shared_priors(regions: Sequence[CalibratedModel]) -> list[CalibratedModel]:
    """Each region adds the others' hindcasts to its own, the more the nearer they are in size."""
    learners = {x: x.migration.learner.evidence for x in regions if x.migration.learner}
    if not learners:
        return list(regions)
    sizes = np.log([max(each.population.sum(), 1) for each in learners])
    weights = np.exp(-(((sizes[:, None] - sizes) / _LIKE_IN_SIZE) ** 2) / 2)
    evidence = np.array(list(learners.values()))
    pooled = dict(zip(learners, np.tensordot(weights, evidence, 1), strict=True))
    return [x._with(migration=x.migration.given(pooled[x])) if x in pooled else x for x in regions]


def _with_a_pool(regions: Sequence[CalibratedModel]) -> tuple[list[CalibratedModel], Array]:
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


def _with_migration_of(model: FittedModel, fit: _Fit) -> _Fit:
    """A region's fit, once it has learned from the others."""
    if not isinstance(model, CalibratedModel) or model.migration.learner is None:
        return replace(fit, model=model)
    with one_blas_thread():
        sizes = fit.sizes | shock_sizes(model, ["migration"])
    return _Fit(model, sizes, fit.people)


def _sharing(name: str, whole: _Fit, regions: Mapping[str, _Fit]) -> dict[str, Sharing]:
    for region, each in regions.items():
        if (each.sizes.keys(), each.model.sources) != (whole.sizes.keys(), whole.model.sources):
            raise InputError(
                f"The models of {region} and of {name} must have the same sources of "
                "randomness, and either both or neither must have migration."
            )
    sharing = {}
    for source, whole_size in whole.sizes.items():
        sizes = [each.sizes[source] for each in regions.values()]
        at_risk = [each.at_risk(source) for each in regions.values()]
        sharing[source] = fit_sharing(sizes, at_risk, whole_size)
    return sharing


def _with_data(model: FittedModel, dataset: Dataset) -> FittedModel:
    """A model that comes back from another process brings a copy of the data, which can go."""
    if model._all_years is None:
        return model._with(dataset=dataset)
    return model._with(_all_years=dataset)


def _common_base_year(regions: Regions, wanted: int | None) -> tuple[int, list[str]]:
    """The base year, and a note if some places' later data go unused."""
    datasets = [*regions.parts.values(), regions.whole]
    own_years = [choose_base_year(each, wanted) for each in datasets]
    limiting = datasets[int(np.argmin(own_years))].country.name
    common = regions.base_years()
    if not common:
        raise InputError(
            f"The regions of {regions.name} have no base year in common. Their last are "
            f"{spans(own_years)}, and {limiting} ends first. {' '.join(regions._changes)}".strip()
        )
    year = latest_past(common, regions.whole) if wanted is None else own_years[0]
    if year == max(own_years):
        return year, []
    return year, [
        f"The forecast starts in {year}, the last year that suits every region. Some could start "
        f"in {max(own_years)}, but not {limiting}."
    ]


def _disagreement(name: str, whole: _Fit, regions: list[_Fit]) -> list[str]:
    """A note, if control has far to move the regions' central paths."""
    of_regions = np.sum([each.people[-1] for each in regions], axis=0)
    excess = of_regions.sum() / max(whole.people[-1].sum(), 1) - 1
    more_infants = of_regions[:, 0].sum() / max(whole.people[-1][:, 0].sum(), 1) - 1
    gaps = []
    if abs(excess) >= _WORTH_A_NOTE:
        gaps.append(f"{abs(excess):.0%} {'more' if excess > 0 else 'fewer'} people")
    if abs(more_infants) >= _INFANTS_WORTH_A_NOTE:
        gaps.append(f"{abs(more_infants):.0%} {'more' if more_infants > 0 else 'fewer'} infants")
    if not gaps:
        return []
    return [
        f"On their own central paths the regions would hold {' and '.join(gaps)} in "
        f"{USUAL_HORIZON} years than {name} does on its own. Their rates are moved to agree with "
        "it, so they are only as good as its forecast."
    ]


def _fit_region(
    dataset: Dataset, model: Model, stand_in: FittedModel | None, **options: Any
) -> _Fit:
    try:
        fitted = fit_model(dataset, model, **options)
    except InputError as error:
        if stand_in is None:
            raise
        note = f"It takes the rates of the whole, since its own cannot be fitted. {error}"
        people = base_population(dataset, stand_in.base_year)
        fitted = replace(stand_in, dataset=dataset, population=people, warnings=(note,))
    return _measured(fitted)


@one_blas_thread()
def _measured(model: FittedModel) -> _Fit:
    people = expected_population(model, USUAL_HORIZON)
    return _Fit(model, shock_sizes(model), people)
