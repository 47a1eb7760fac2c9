"""A model for each region, one for their whole, and the sharing that ties them together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from popmodel._running import in_jobs, one_blas_thread
from popmodel._types import FEMALE, Array
from popmodel.errors import InputError, spans
from popmodel.forecast.models.base import USUAL_HORIZON, FittedModel
from popmodel.forecast.models.calibrated.priors import Calibration
from popmodel.forecast.models.fit import Model, checked_model, fit_model
from popmodel.forecast.models.thesis import ThesisModel
from popmodel.forecast.regions.places import Regions
from popmodel.forecast.regions.sharing import Sharing, fit_sharing, shock_sizes
from popmodel.forecast.simulation.driver import expected_population
from popmodel.forecast.simulation.rates import draw_rates
from popmodel.observed.history import base_population, choose_base_year, latest_past
from popmodel.sources import Dataset

_WORTH_A_NOTE = 0.02  # the gap between the regions and the whole, before control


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
    """

    name: str
    whole: FittedModel
    regions: Mapping[str, FittedModel]
    sharing: Mapping[str, Sharing]
    notes: tuple[str, ...] = ()
    _named: tuple[str, ...] = field(default=(), kw_only=True)  # the regions, but for any rest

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

    Parameters
    ----------
    regions
        The data, from :func:`load_regions`.
    model
        A name or a function, as in :func:`fit_model`. It is fitted to each place in turn.
    base_year
        The year to start from. By default, the last that suits every region.
    migration
        As in :func:`fit_model`. With ``none`` nobody moves, even between the regions.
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
    options: dict[str, Any] = {
        "base_year": base_year,
        "migration": migration,
        "calibration": calibration,
    }
    whole = fit_model(regions.whole, model, **options)
    # The thesis's splines need more deaths than a village has.
    stand_in = whole if type(whole) is ThesisModel else None
    fit = partial(_fit_region, model=model, stand_in=stand_in, **options)
    parts = list(regions.parts.values())
    fits = in_jobs(fit, parts, workers, "Fitting regions" if progress else None)

    whole = whole._with(population=np.sum([each.model.population for each in fits], axis=0))
    whole_fit = _measured(whole)
    for name, each in zip(regions.parts, fits, strict=True):
        if (each.sizes.keys(), each.model.sources) != (whole_fit.sizes.keys(), whole.sources):
            raise InputError(
                f"The models of {name} and of {regions.name} must have the same sources of "
                "randomness, and either both or neither must have migration."
            )
    notes += _disagreement(regions.name, whole_fit, fits)
    sharing = {}
    for source, whole_size in whole_fit.sizes.items():
        sizes = [each.sizes[source] for each in fits]
        sharing[source] = fit_sharing(sizes, [each.at_risk(source) for each in fits], whole_size)
    models = {
        name: _with_data(each.model, part)
        for name, each, part in zip(regions.parts, fits, parts, strict=True)
    }
    all_notes = *regions.notes, *notes
    return RegionalModel(regions.name, whole, models, sharing, all_notes, _named=regions._named)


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
            f"{spans(own_years)}, and {limiting} ends first."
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
    excess = sum(each.people[-1].sum() for each in regions) / max(whole.people[-1].sum(), 1) - 1
    if abs(excess) < _WORTH_A_NOTE:
        return []
    return [
        f"On their own central paths the regions would hold {abs(excess):.0%} "
        f"{'more' if excess > 0 else 'fewer'} people in {USUAL_HORIZON} years than {name} does on "
        "its own. They are moved to agree with it, so they are only as good as its forecast."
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
