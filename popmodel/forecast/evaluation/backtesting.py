"""Forecasts made as if in the past, set against what then happened."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from popmodel._checks import whole_number
from popmodel._running import in_jobs, one_blas_thread
from popmodel._types import Array
from popmodel.errors import InputError, spans
from popmodel.forecast.evaluation.rivals import hamilton_perry, no_change, straight_line
from popmodel.forecast.evaluation.scores import MEASURES, VITAL_MEASURES, Backtest
from popmodel.forecast.measures.chosen import Measures, MeasuresLike, WeightsLike, read_measures
from popmodel.forecast.measures.people import OfPeople
from popmodel.forecast.measures.usual import BROAD_GROUPS, AgeGroup, recorded, recorded_vitals
from popmodel.forecast.models.base import LONGEST_HORIZON, FittedModel
from popmodel.forecast.models.calibrated.priors import Calibration
from popmodel.forecast.models.fit import Model, checked_model, fit_model
from popmodel.forecast.regions.forward import simulate_regions
from popmodel.forecast.regions.model import CLOSED, fit_regions
from popmodel.forecast.regions.places import RegionNames, Regions, load_regions
from popmodel.forecast.simulation.driver import MOST_PATHS, simulate, simulate_groups
from popmodel.forecast.simulation.summaries import checked_level, summarise
from popmodel.observed.counts import as_known_in, mortality_years
from popmodel.observed.history import base_population
from popmodel.observed.history import base_years as usable_base_years
from popmodel.observed.review import first_checks, last_past_year
from popmodel.sources import Dataset, joint_credit, load_countries
from popmodel.sources.load import Treatments
from poptables.countries import distinct_labels, is_country
from poptables.files import DataPaths

_HORIZONS = (5, 10, 15)
_ENOUGH_HISTORY = 14
_EARLIEST_BASE_YEAR = 1975
_GROUPS = {**BROAD_GROUPS, "18-24": AgeGroup(18, 24)}
_MEASURED = {name: _GROUPS.get(name, AgeGroup(0)) for name in MEASURES}  # with the total
_MANY_PLACES = 16
_COLUMNS = "model country base_year horizon measure actual lower median upper population"
_log = logging.getLogger("popmodel")

_Row = tuple[Any, ...]
_Fitter = dict[str, Any]  # the arguments of fit_model
_Counts = dict[int, float]  # by year
_Tables = dict[str, Array]  # for each measure: lower, median and upper, by years ahead


@dataclass(frozen=True)
class _Place:
    """A dataset, with a code and a name that no other in the backtest has."""

    dataset: Dataset
    code: str
    name: str
    among_regions: bool = False


@dataclass(frozen=True)
class _Case:
    """One forecast to make, and the horizons at which the data can test it."""

    place: _Place
    base_year: int
    horizons: list[int]
    measures: Measures = field(default_factory=Measures)


def backtest(
    countries: str | Dataset | Iterable[str | Dataset],
    data: DataPaths = None,
    *,
    model: Model | Sequence[Model] | Mapping[str, Model] = "calibrated",
    base_years: Iterable[int] | None = None,
    horizons: Iterable[int] | None = None,
    history: int | None = None,
    paths: int = 2000,
    seed: int = 0,
    level: float = 90,
    rivals: bool | Literal["simple"] = True,
    calibration: Calibration | None = None,
    migration: str = "auto",
    workers: int | None = None,
    progress: bool = False,
    regions: RegionNames | None = None,
    treat: Treatments = None,
    measures: MeasuresLike = None,
    weights: WeightsLike = None,
) -> Backtest:
    """Forecast each country from each base year, using only what was known then.

    Each forecast is the one that :func:`forecast_population` gives for the same seed and paths.
    It is tested on the total, four age groups, births, deaths, total fertility and each sex's life
    expectancy. Cases that the data cannot supply are left out, with a warning if they were asked
    for by name.

    Parameters
    ----------
    countries
        One or several codes, names or datasets. A second dataset of one country gets a code such
        as ``"BGR (2)"``.
    data
        Your own files, folders or DataFrames. By default, the bundled UN data.
    model
        The model to test: a name or a function, as in :func:`fit_model`. With a list, the others
        are set beside the first, on the same cases. A dictionary gives each a label.
    base_years
        The years to start from. By default, every fifth year from 1975 with enough ``history``.
    horizons
        How many years ahead to test. By default 5, 10 and 15.
    history
        The years of rates that a base year needs before it: by default 14, or 0 if
        ``base_years`` are given.
    paths
        The number of futures in each forecast.
    seed
        The seed of every forecast.
    level
        The width of the intervals, in per cent.
    rivals
        Whether to score the thesis's model, a straight line, and Hamilton and Perry's
        cohort-change ratios too; for a region, those ratios controlled to the line's total; and
        for events and rates, no change. Where the thesis's model cannot be fitted, a note says so.
        ``"simple"`` leaves out every rival that simulates.
    calibration
        Other settings for the calibrated model.
    migration
        The tested model's migration, as in :func:`fit_model`. Of several models, only the
        calibrated one takes it.
    workers
        The number of joblib processes. By default one for each core, or just one for up to 8
        pairs of a country and a base year.
    progress
        Whether to show a progress bar.
    regions
        Test the forecasts of :func:`forecast_regions`, for these regions and their whole, whose
        name is then the one country. Each place forecast by itself is one more rival, ``alone``.
    treat
        What you know of some years, as in :func:`load_data`.
    measures, weights
        More to test, as in :func:`simulate`. The actual weighted sum has the same rates as the
        forecast, so only the population is tested.

    Returns
    -------
    Each forecast beside what happened, from which the scores follow.

    Examples
    --------
    >>> result = backtest("BG", base_years=[2010], horizons=[10], paths=10, rivals=False)
    >>> result.table()["actual"].round().tolist()  # the count of 2020
    [6933652.0]
    """
    models = {key: checked_model(each) for key, each in listed_models(model).items()}
    chosen = tested_measures(measures, weights)
    fitters = _fitters(models, calibration=calibration, migration=migration)
    options: dict[str, Any] = {
        "paths": whole_number("paths", paths, 1, MOST_PATHS),
        "seed": whole_number("seed", seed, 0),
        "level": checked_level(level),
    }
    if base_years is not None:
        base_years = sorted({whole_number("A base year", year, 0) for year in base_years})
    if horizons is not None:
        horizons = sorted({whole_number("A horizon", h, 1, LONGEST_HORIZON) for h in horizons})
    if history is None:
        history = _ENOUGH_HISTORY if base_years is None else 0
    history = whole_number("history", history, 0)

    together = (
        None if regions is None else load_regions(_one_name(countries), data, regions, treat=treat)
    )
    places = (
        _regional_places(together)
        if together
        else _places(load_countries(countries, data, treat=treat))
    )
    cases = []
    notes = []
    for place in places:
        own_cases, own_notes = _cases(place, base_years, horizons, history)
        cases += [replace(case, measures=chosen) for case in own_cases]
        notes += own_notes
    if together:
        cases = _in_common_years(cases, together, history, notes)
    if not cases:
        raise InputError("\n".join(["There is nothing to test.", *notes[:10]]))
    for note in notes:
        _log.warning(note)

    rows: list[_Row] = []
    names: list[str] = []
    if together:
        running = {"workers": workers, "progress": progress}
        rows, names = _run_together(together, cases, fitters, running, options)
        # Each place alone is then a rival, under the first model.
        cases = cases if rivals else []
        fitters = [] if rivals == "simple" else list(map(_by_itself, fitters[:1]))
    thesis = bool(rivals) and rivals != "simple" and "thesis" not in names
    run = partial(_run, fitters=fitters, thesis=thesis, simple=bool(rivals), **options)
    title = "Backtesting" if progress and cases else None
    # A place's cases share some of their work, if one process has them all.
    batch = len(cases) // len(places) if len(places) >= _MANY_PLACES else 0
    for own_rows, own_names, own_notes in in_jobs(run, cases, workers, title, batch):
        if together:
            own_rows = [("alone" if name == 0 else name, *rest) for name, *rest in own_rows]
        rows += own_rows
        names = names or own_names
        notes += own_notes
        for note in own_notes:
            _log.warning(note)

    # Until now a model's rows had its number, since a function's name is known once it is fitted.
    names = [key if isinstance(key, str) else names[key] for key in models]
    of_rivals = list({name for name, *_ in rows if isinstance(name, str)})
    labels = dict(enumerate(distinct_labels([*of_rivals, *names])[len(of_rivals) :]))
    labelled = [(labels.get(name, name), *rest) for name, *rest in rows]
    table = pd.DataFrame(labelled, columns=_COLUMNS.split())
    for name, measure in chosen.by_name.items():
        if name not in table["measure"].to_numpy():
            notes.append(f"{name} could not be tested. {measure.needs}")
            _log.warning(notes[-1])
    notes += chosen.notes_on_rates()
    credit = joint_credit(place.dataset for place in places)
    on_places = together.notes if together else ()
    return Backtest(labels[0], float(level), table, credit, (*on_places, *notes))


def tested_measures(measures: MeasuresLike, weights: WeightsLike) -> Measures:
    """Those to test beside the usual ones."""
    tested = (*MEASURES, *VITAL_MEASURES)
    return read_measures(measures, weights, usual=tested).beside(_MEASURED)


def listed_models(model: object) -> dict[int | str, Any]:
    """One model or several, each under its label, or else its number."""
    if isinstance(model, Mapping):
        models: dict[int | str, Any] = {str(label): each for label, each in model.items()}
    else:
        models = dict(enumerate(model if isinstance(model, list | tuple) else [model]))
    if not models:
        raise InputError("Name at least one model.")
    return models


def _fitters(models: Mapping[Any, Model], **settings: Any) -> list[_Fitter]:
    """Each model with its arguments. A model that cannot take settings refuses them, if alone."""
    takers = "calibrated" in models.values()
    fitters: list[_Fitter] = []
    for model in models.values():
        taken = settings if model == "calibrated" or not takers else {}
        if takers and model == "lee-carter":
            taken = {"migration": settings["migration"]}
        fitters.append({"model": model, **taken})
    return fitters


def _by_itself(fitter: _Fitter) -> _Fitter:
    """A region of a closed whole is not closed itself."""
    return {key: x for key, x in fitter.items() if (key, x) != ("migration", CLOSED)}


def _one_name(countries: str | Dataset | Iterable[str | Dataset]) -> str:
    names = [countries] if isinstance(countries, str | Dataset) else list(countries)
    if len(names) != 1 or not isinstance(names[0], str):
        raise InputError("With regions, give one name: that of their whole.")
    return names[0]


def _regional_places(regions: Regions) -> list[_Place]:
    """The whole and then its regions, each as it would be forecast alone."""
    whole = regions.whole
    parent = whole if regions.in_data else whole.parent
    below = {**regions._levels, **regions.parts}
    parts = [_Place(replace(each, parent=parent), name, name, True) for name, each in below.items()]
    return [_Place(whole, regions.name, regions.name, True), *parts]


def _in_common_years(
    cases: list[_Case], regions: Regions, history: int, notes: list[str]
) -> list[_Case]:
    """The cases from whose base year every place can start. The others are named in ``notes``."""
    datasets = [regions.whole, *regions.parts.values()]
    common = set.intersection(*(set(years_with_history(each, history)) for each in datasets))
    left_out = {case.base_year for case in cases} - common
    if left_out:
        notes.append(f"{regions.name}: not every region can start in {spans(left_out)}.")
    return [case for case in cases if case.base_year in common]


def _run_together(
    regions: Regions,
    cases: list[_Case],
    fitters: list[_Fitter],
    running: dict[str, Any],
    options: dict[str, Any],
) -> tuple[list[_Row], list[str]]:
    """The rows of every case, from a regional forecast for each year, and the models' names."""
    tables: dict[int, dict[int | str, _Tables]] = {k: {} for k in range(len(cases))}
    names = {}
    years = sorted({case.base_year for case in cases})
    for year, (number, fitter) in product(years, enumerate(fitters)):
        own_cases = {k: case for k, case in enumerate(cases) if case.base_year == year}
        horizon = max(max(case.horizons) for case in own_cases.values())
        fitted = fit_regions(regions, base_year=year, **fitter, **running)
        names[number] = fitted.whole.name
        kept = _kept(cases[0])
        forecasts = simulate_regions(fitted, horizon=horizon, **kept | options | running).places
        for k, case in own_cases.items():
            forecast = forecasts[case.place.name]
            tables[k][number] = _tables(case, forecast.draws, forecast.level)
    rows = []
    for k, case in enumerate(cases):
        rows += _scored(case, _observed(case), tables[k])
    return rows, list(names.values())


def _places(datasets: Sequence[Dataset]) -> list[_Place]:
    codes = distinct_labels(dataset.country.code for dataset in datasets)
    names = distinct_labels(dataset.country.name for dataset in datasets)
    return list(map(_Place, datasets, codes, names))


def years_with_history(dataset: Dataset, history: int) -> list[int]:
    """The base years that come at least ``history`` years after both kinds of rate begin."""
    rates_begin = max(mortality_years(dataset)[0], dataset.require("fertility_rate")[0])
    return [year for year in usable_base_years(dataset) if year >= rates_begin + history]


def _cases(
    place: _Place,
    base_years: Sequence[int] | None,
    horizons: Sequence[int] | None,
    history: int,
) -> tuple[list[_Case], list[str]]:
    """The cases that one place's data can supply, and notes on those that they cannot."""
    counted = first_checks(place.dataset).mended.require("population")
    counted = [year for year in counted if year <= last_past_year(place.dataset)]
    usable = years_with_history(place.dataset, history)
    default_years = [year for year in usable if year % 5 == 0 and year >= _EARLIEST_BASE_YEAR]
    wanted_years = base_years or default_years
    wanted_horizons = horizons or _HORIZONS

    cases = []
    unusable = []
    uncounted: set[int] = set()
    for year in wanted_years:
        if year not in usable:
            unusable.append(year)
            continue
        testable = [horizon for horizon in wanted_horizons if year + horizon in counted]
        uncounted |= {year + horizon for horizon in wanted_horizons if horizon not in testable}
        if testable:
            cases.append(_Case(place, year, testable))

    notes = []
    if unusable:
        notes.append(f"cannot start in {spans(unusable)}. Base years: {spans(usable)}.")
    if uncounted and (horizons or base_years or not cases):
        notes.append(f"no population in {spans(uncounted)} to test against.")
    elif not cases and not unusable:
        notes.append(f"no default base year fits. Choose from {spans(usable)}.")
    return cases, [f"{place.name}: {note}" for note in notes]


@one_blas_thread()
def _run(
    case: _Case, fitters: list[_Fitter], thesis: bool, simple: bool, **options: Any
) -> tuple[list[_Row], list[str], list[str]]:
    """One case's rows, the tested models' names, and a note on any rival that was left out."""
    dataset = case.place.dataset
    observed = _observed(case)
    tables: dict[int | str, _Tables] = {}
    names = []
    for number, fitter in enumerate(fitters):
        fitted = fit_model(dataset, base_year=case.base_year, **fitter)
        tables[number] = _forecast(case, fitted, **options)
        names.append(fitted.name)
    notes = []
    if thesis and "thesis" not in names:
        try:
            fitted = fit_model(dataset, "thesis", base_year=case.base_year)
            tables["thesis"] = _forecast(case, fitted, **options)
        except InputError as error:
            notes.append(f"{case.place.name}: no thesis model from {case.base_year}. {error}")
    if simple:
        tables.update(_simple_rivals(case, observed).items())
    return _scored(case, observed, tables), names, notes


def _observed(case: _Case) -> dict[str, _Counts]:
    """Each group, in the years whose open age does not split it; and the tested years' rates."""
    dataset = case.place.dataset
    found = {measure: recorded(dataset, measure, group) for measure, group in _MEASURED.items()}
    found |= recorded_vitals(dataset, [case.base_year + horizon for horizon in case.horizons])
    for name, measure in case.measures.by_name.items():
        found[name] = measure.recorded(dataset, base_population(dataset, case.base_year))
    return {
        measure: {year: float(size) for year, size in sizes.items() if not np.isnan(size)}
        for measure, sizes in found.items()
    }


def _scored(
    case: _Case, observed: dict[str, _Counts], tables: dict[int | str, _Tables]
) -> list[_Row]:
    """Each model's rows for one case, which end with the population on the base date."""
    rows = []
    for name, by_measure in tables.items():
        for measure, bounds in by_measure.items():
            rows += _rows(name, case, measure, observed[measure], bounds)
    population = observed["total"][case.base_year]
    return [(*row, population) for row in rows]


def _forecast(case: _Case, fitted: FittedModel, paths: int, seed: int, level: float) -> _Tables:
    horizon = max(case.horizons)
    if not case.measures.by_name:
        return _tables(case, simulate_groups(fitted, _MEASURED, horizon, paths, seed), level)
    forecast = simulate(fitted, horizon=horizon, paths=paths, seed=seed, workers=1, **_kept(case))
    return _tables(case, forecast.draws, level)


def _kept(case: _Case) -> dict[str, Any]:
    return {"age_groups": _GROUPS, "pyramid_years": [], "measures": case.measures}


def _tables(case: _Case, draws: Mapping[str, Array], level: float) -> _Tables:
    """From each measure's values by path and year."""
    tables = {}
    for measure in (*MEASURES, *VITAL_MEASURES, *case.measures.by_name):
        summary = summarise(draws[measure], level)
        tables[measure] = np.stack([summary[end] for end in ("lower", "median", "upper")], axis=-1)
    return tables


def _simple_rivals(case: _Case, observed: dict[str, _Counts]) -> dict[str, _Tables]:
    """The rivals that give one number a year, which stands as their median."""
    dataset = case.place.dataset
    years = case.base_year + np.arange(max(case.horizons) + 1)
    known = as_known_in(dataset, case.base_year)
    latest = recorded_vitals(known, [case.base_year - 1, case.base_year])
    of_people: dict[str, OfPeople] = {}
    for name, measure in case.measures.by_name.items():
        if isinstance(measure, OfPeople):
            of_people[name] = measure
        else:  # no cohort that is alive has a figure yet, so its rival is the period's
            latest[name] = replace(measure, of_cohort=False).recorded(known, years)
    lines = {m: straight_line(pd.Series(observed[m]), years) for m in (*MEASURES, *of_people)}
    ratios = partial(hamilton_perry, dataset, years, _MEASURED, of_people)
    # Planners control the ratios, and it is regions that planners forecast.
    is_a_region = case.place.among_regions or not is_country(dataset.country)
    guesses = {
        "straight line": lines,
        "Hamilton-Perry": ratios(),
        **({"Hamilton-Perry, controlled": ratios(lines["total"])} if is_a_region else {}),
        "no change": {measure: no_change(values, years) for measure, values in latest.items()},
    }

    def as_median(guess: pd.Series) -> Array:
        bounds = np.full((len(years), 3), np.nan)
        if len(guess):  # a rival needs an earlier count
            bounds[:, 1] = guess.to_numpy()
        return bounds

    return {
        name: {measure: as_median(by_measure[measure]) for measure in by_measure}
        for name, by_measure in guesses.items()
    }


def _rows(
    model: int | str, case: _Case, measure: str, observed: _Counts, bounds: Array
) -> list[_Row]:
    """A row for each horizon that has both a forecast and a count."""
    rows = []
    for horizon in case.horizons:
        year = case.base_year + horizon
        lower, median, upper = bounds[horizon]
        if year in observed and not np.isnan(median):
            labels = (model, case.place.code, case.base_year, horizon, measure)
            rows.append((*labels, observed[year], lower, median, upper))
    return rows
