"""From a country's name to its forecast in one call."""

import logging
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypedDict, Unpack, overload

from popmodel._running import in_jobs
from popmodel.errors import InputError
from popmodel.forecast.measures.chosen import MeasuresLike, WeightsLike, read_measures
from popmodel.forecast.measures.usual import AgeGroup
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.priors import Calibration
from popmodel.forecast.models.fit import Model, checked_model, fit_model
from popmodel.forecast.regions.forward import simulate_regions
from popmodel.forecast.regions.model import RegionalModel, fit_regions
from popmodel.forecast.regions.places import RegionNames, load_regions
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.simulation.driver import PyramidYears, checked_numbers, simulate
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.totals import TotalsLike, read_totals
from popmodel.forecast.variants.comparison import Variants, simulate_variants
from popmodel.forecast.variants.files import Assumptions, read_variants
from popmodel.sources import Dataset, load_countries
from popmodel.sources.load import Treatments
from poptables.countries import distinct_labels
from poptables.files import DataPaths, as_sources

_MOST_REMARKS = 10  # of one kind, in the log of a regional forecast
_log = logging.getLogger("popmodel")


class _Options(TypedDict, total=False):
    """For type checkers, which must tell a forecast from its variants by ``assume``."""

    model: Model
    base_year: int | None
    horizon: int
    paths: int
    level: float
    sources: str | Iterable[str] | None
    seed: int
    migration: str
    calibration: Calibration | None
    age_groups: Mapping[str, AgeGroup] | None
    treat: Treatments
    totals: TotalsLike
    measures: MeasuresLike
    weights: WeightsLike
    pyramid_years: PyramidYears
    workers: int | None
    progress: bool


@overload
def forecast_population(
    country: str | Dataset,
    data: DataPaths = None,
    *,
    assume: None = None,
    **options: Unpack[_Options],
) -> Forecast: ...
@overload
def forecast_population(
    country: str | Dataset,
    data: DataPaths = None,
    *,
    assume: Assumptions,
    **options: Unpack[_Options],
) -> Variants: ...
def forecast_population(
    country: str | Dataset,
    data: DataPaths = None,
    *,
    model: Model = "calibrated",
    base_year: int | None = None,
    horizon: int = 15,
    paths: int = 10_000,
    level: float = 90,
    sources: str | Iterable[str] | None = None,
    seed: int = 0,
    migration: str = "auto",
    calibration: Calibration | None = None,
    age_groups: Mapping[str, AgeGroup] | None = None,
    treat: Treatments = None,
    totals: TotalsLike = None,
    assume: Assumptions | None = None,
    measures: MeasuresLike = None,
    weights: WeightsLike = None,
    pyramid_years: PyramidYears = None,
    workers: int | None = None,
    progress: bool = False,
) -> Forecast | Variants:
    """Load, fit and simulate, as ``popmodel forecast`` does.

    The forecast's notes and warnings go to the ``popmodel`` logger.
    For more control call :func:`load_data`, :func:`fit_model` and :func:`simulate` in turn.

    Parameters
    ----------
    country
        An ISO or Eurostat code, an English name, or a dataset that is already loaded.
    data
        Your own files, folders or DataFrames. By default, the bundled UN data.
    model
        ``calibrated``, ``thesis``, or a function of your own, as in :func:`fit_model`.
    base_year
        The year to start from. By default, the last that allows a forecast.
    horizon
        The length of the forecast, in years.
    paths
        The number of futures to simulate.
    level
        The width of the intervals, in per cent.
    sources
        The randomness to switch on, as in :func:`simulate`. By default, all that the model has.
    seed
        The same seed gives the same paths.
    migration
        How to find past migration, as in :func:`migration_history`; or ``none``, for a closed
        population.
    calibration
        Other settings for the calibrated model.
    age_groups
        The groups to keep, by name. By default 0-14, 15-64 and 65+.
    treat
        What you know of some years, as in :func:`load_data`.
    totals
        What is known since the base date, as in :func:`simulate`.
    assume
        What you suppose: one variant or several, as in :func:`simulate_variants`.
    measures, weights, pyramid_years
        More to keep of each path, as in :func:`simulate`.
    workers
        The number of threads, by default one for each core. It has no effect on the result.
    progress
        Whether to show progress.

    Returns
    -------
    The forecast, with every path. With ``assume``, the :class:`Variants` beside that baseline.

    Examples
    --------
    >>> forecast = forecast_population("BG", horizon=2, paths=10)
    >>> forecast.table().index.tolist()
    [2020, 2021, 2022]
    """
    if isinstance(country, Dataset) and as_sources(data):
        raise InputError("Give either a dataset, or a country and its data files, not both.")
    checked_numbers(horizon, paths, seed, level)
    told = _read_first(totals, assume, measures, weights)
    [dataset] = load_countries([country], data, treat=treat)
    if progress:
        _log.info("Fitting the model for %s", dataset.country.name)
    forecast = _fit_and_simulate(
        dataset,
        model=model,
        base_year=base_year,
        migration=migration,
        calibration=calibration,
        age_groups=age_groups,
        pyramid_years=pyramid_years,
        horizon=horizon,
        paths=paths,
        level=level,
        sources=sources,
        seed=seed,
        workers=workers,
        progress=progress,
        **told,
    )
    log_cautions(forecast)
    return forecast


def forecast_countries(
    countries: Iterable[str | Dataset],
    data: DataPaths = None,
    *,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """A forecast for each of several countries, run through joblib.

    Parameters
    ----------
    countries
        Codes, names or datasets.
    data
        Your own files, folders or DataFrames. By default, the bundled UN data.
    workers
        The number of processes. By default one for each core, or just one for up to 8 countries.
    progress
        Whether to show a progress bar.
    **options
        Any other arguments of :func:`forecast_population`.

    Returns
    -------
    The forecasts by country code. A second dataset of one country has a key such as ``"BGR (2)"``.
    """
    datasets = load_countries(countries, data, treat=options.pop("treat", None))
    options["model"] = checked_model(options.get("model", "calibrated"))  # a file is read once
    told = ("totals", "assume", "measures", "weights")
    options |= _read_first(*(options.pop(name, None) for name in told))
    run = partial(_fit_and_simulate, workers=1, **options)
    forecasts = in_jobs(run, datasets, workers, "Forecasting" if progress else None)
    for forecast in forecasts:  # here, since a worker's log would be lost
        log_cautions(forecast)
    codes = distinct_labels(dataset.country.code for dataset in datasets)
    return dict(zip(codes, forecasts, strict=True))


@overload
def forecast_regions(
    name: str,
    data: DataPaths = None,
    regions: RegionNames = "all",
    *,
    assume: None = None,
    **options: Unpack[_Options],
) -> RegionalForecast: ...
@overload
def forecast_regions(
    name: str,
    data: DataPaths = None,
    regions: RegionNames = "all",
    *,
    assume: Assumptions,
    **options: Unpack[_Options],
) -> Variants: ...
def forecast_regions(
    name: str,
    data: DataPaths = None,
    regions: RegionNames = "all",
    *,
    model: Model = "calibrated",
    base_year: int | None = None,
    horizon: int = 15,
    paths: int = 10_000,
    level: float = 90,
    sources: str | Iterable[str] | None = None,
    seed: int = 0,
    migration: str = "auto",
    calibration: Calibration | None = None,
    age_groups: Mapping[str, AgeGroup] | None = None,
    treat: Treatments = None,
    totals: TotalsLike = None,
    assume: Assumptions | None = None,
    measures: MeasuresLike = None,
    weights: WeightsLike = None,
    pyramid_years: PyramidYears = None,
    workers: int | None = None,
    progress: bool = False,
) -> RegionalForecast | Variants:
    """Forecast regions and their whole together, as ``popmodel forecast --regions`` does.

    On every path the regions add up to the whole, by sex and age. For more control call
    :func:`load_regions`, :func:`fit_regions` and :func:`simulate_regions` in turn.

    Parameters
    ----------
    name, data, regions, treat
        The whole, the files, the regions and what you know of them, as in :func:`load_regions`.
    model, base_year, horizon, paths, level, sources, seed, migration, calibration, age_groups
        As in :func:`forecast_population`. The base year must suit every region.
    totals, assume
        As in :func:`simulate_regions` and :func:`simulate_variants`. Each is of the whole, unless
        it names a region.
    measures, weights, pyramid_years
        More to keep of each path, as in :func:`simulate`.
    workers, progress
        As in :func:`fit_regions` and :func:`simulate`.

    Returns
    -------
    The forecasts of the whole and of each region, with every path. With ``assume``, the
    :class:`Variants` beside that baseline.

    Examples
    --------
    >>> iberia = forecast_regions("Iberia", regions="ES,PT", horizon=2, paths=10)
    >>> spain, portugal = (each.draws["total"] for each in iberia.regions.values())
    >>> bool((spain + portugal == iberia.whole.draws["total"]).all())
    True
    """
    checked_numbers(horizon, paths, seed, level)  # before the fits, which may take minutes
    told = _read_first(totals, assume, measures, weights)
    places = load_regions(name, data, regions, treat=treat)
    running: dict[str, Any] = {"workers": workers, "progress": progress}
    fitted = fit_regions(
        places, model, base_year=base_year, migration=migration, calibration=calibration, **running
    )
    forecast = _simulate(
        fitted,
        horizon=horizon,
        paths=paths,
        level=level,
        sources=sources,
        seed=seed,
        age_groups=age_groups,
        pyramid_years=pyramid_years,
        **running,
        **told,
    )
    of_variants = forecast._notes if isinstance(forecast, Variants) else ()
    notes = forecast.notes[len(places.notes) : len(forecast.notes) - len(of_variants)]
    _log_first(logging.INFO, "Note", (*of_variants, *notes))
    _log_first(logging.WARNING, "Warning", forecast.warnings)
    return forecast


def _log_first(level: int, kind: str, remarks: tuple[str, ...]) -> None:
    for remark in remarks[:_MOST_REMARKS]:
        _log.log(level, "%s: %s", kind, remark)
    if len(remarks) > _MOST_REMARKS:
        more = len(remarks) - _MOST_REMARKS
        _log.log(level, "%ss not shown: %d. A saved forecast's record has them all.", kind, more)


def _fit_and_simulate(
    dataset: Dataset,
    *,
    model: Model = "calibrated",
    base_year: int | None = None,
    migration: str = "auto",
    calibration: Calibration | None = None,
    **options: Any,
) -> Any:
    fitted = fit_model(
        dataset, model, base_year=base_year, migration=migration, calibration=calibration
    )
    return _simulate(fitted, **options)


def _read_first(
    totals: TotalsLike, assume: Assumptions | None, measures: MeasuresLike, weights: WeightsLike
) -> dict[str, Any]:
    """A mistake in these files is found before the slow work."""
    variants = None if assume is None else read_variants(assume)
    chosen = read_measures(measures, weights)
    return {"totals": read_totals(totals), "assume": variants, "measures": chosen}


def _simulate(
    model: FittedModel | RegionalModel, assume: Assumptions | None, **options: Any
) -> Any:
    if assume is not None:
        return simulate_variants(model, assume, **options)
    if isinstance(model, RegionalModel):
        return simulate_regions(model, **options)
    return simulate(model, **options)


def log_cautions(forecast: Forecast | Variants) -> None:
    """Send a forecast's notes and warnings to the log."""
    name = forecast._whole.model.dataset.country.name
    for note in forecast.notes:
        _log.info("Note for %s: %s", name, note)
    for warning in forecast.warnings:
        _log.warning("Warning for %s: %s", name, warning)
