"""What a user's files hold, and whether that is enough for a forecast."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from popmodel._running import one_blas_thread
from popmodel.errors import InputError, spans
from popmodel.forecast.models.fit import fit_model
from popmodel.observed.counts import (
    deaths_and_exposure,
    last_known_year,
    mortality_years,
    too_few_deaths,
)
from popmodel.observed.findings import Finding, findings_table
from popmodel.observed.history import base_years, checked_up_to, choose_base_year, fitting_years
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.review import review
from popmodel.rates.old_ages import check_open_age
from popmodel.sources import Country, Dataset
from popmodel.sources.as_read import as_read
from popmodel.sources.assemble import NoCompleteYear
from popmodel.sources.dataset import label
from popmodel.sources.load import Treatments, assemble_own, treated
from poptables.countries import distinct_labels
from poptables.files import DataPaths, as_sources, find_tables, layout_draft
from poptables.formats.cross.refusals import without_the_offer
from poptables.long_table import check_destination, write_long_table
from poptables.reading.hints import Source
from poptables.table import Table, named_places
from poptables.writing import write_unless_changed

_UNNAMED = Country("any", "the place (no country column)")
_HANDFUL = 20  # people of one sex, below which only a whole fit shows what can be done
_BY_CHANCE = 3  # deaths at an age that hardly anyone was counted at


class _Checked(NamedTuple):
    """What a report needs of a dataset's review."""

    findings: tuple[Finding, ...]
    breaks: Mapping[str, tuple[int, ...]]

    @classmethod
    def of(cls, dataset: Dataset) -> "_Checked":
        checked = review(dataset)
        return cls(checked.findings, checked.mended.breaks)


@dataclass(frozen=True, eq=False, repr=False)
class Inventory:
    """What some files hold, place by place.

    Attributes
    ----------
    datasets
        The datasets found, by the name of the place.
    problems
        For each place that cannot be forecast, why not.
    notes
        About the files that were passed over, and about the table, if one was written.
    understood
        A line for each file and quantity, on how its layout, unit and date were read.
    """

    datasets: Mapping[str, Dataset]
    problems: Mapping[str, str]
    notes: tuple[str, ...]
    understood: tuple[str, ...] = ()
    # Kept from the verdicts, since a file may have more places than reviews are remembered.
    _reviews: Mapping[Dataset, _Checked] = field(default_factory=dict, kw_only=True)

    def _checked(self, dataset: Dataset) -> _Checked:
        return self._reviews.get(dataset) or _Checked.of(dataset)

    def to_frame(self) -> pd.DataFrame:
        """A row for each country and quantity: years, gaps, ages, breaks, publisher and file."""
        rows = []
        for name, dataset in self.datasets.items():
            for quantity in dataset.origins:
                details = _details(dataset, quantity, self._checked(dataset))
                rows.append({"country": name, "quantity": label(quantity), **details})
        return pd.DataFrame(rows)

    def findings(self) -> pd.DataFrame:
        """What the checks find in every place, as in :func:`data_findings`."""
        by_place = {name: self._checked(each).findings for name, each in self.datasets.items()}
        return findings_table((name, each) for name, found in by_place.items() for each in found)

    def report(self) -> str:
        """The same as plain text, with a verdict on each place."""
        ready = [name for name in self.datasets if name not in self.problems]
        lines = []
        if self.understood:
            lines += ["How the files were read", *(f"  {line}" for line in self.understood), ""]
        for name in [*ready, *self.problems]:
            lines.append(name.capitalize() if name == _UNNAMED.name else name)
            lines += [f"  {line}" for line in self._about(name)]
            lines.append("")
        verdict = f"Enough for a forecast: {', '.join(ready)}."
        return "\n".join([*lines, *self.notes, verdict if ready else "Not enough for a forecast."])

    def _about(self, name: str) -> list[str]:
        """The lines of the report on one place."""
        lines = []
        if name in self.datasets:
            dataset = self.datasets[name]
            checked = self._checked(dataset)
            lines += [_quantity_line(dataset, quantity, checked) for quantity in dataset.origins]
            lines += dataset.notes
            for each in checked.findings:
                lines.append(f"{'Warning' if each.serious else 'Note'}: {each.sentence()}")
            lines += _life_table_lines(dataset)
        if name in self.problems:
            lines += f"Not enough: {self.problems[name]}".splitlines()
        else:
            lines.append(f"A forecast can start in {spans(base_years(self.datasets[name]))}.")
        return lines

    def __repr__(self) -> str:
        return self.report()


@one_blas_thread()
def check_data(
    data: DataPaths,
    *,
    treat: Treatments = None,
    table_out: str | os.PathLike[str] | None = None,
    layout_out: str | os.PathLike[str] | None = None,
) -> Inventory:
    """Read every place in some files, check its data, and see whether it can be fitted.

    Tables of one place make one dataset, as in :func:`load_data`. Where two give the same
    quantity, the dataset's notes say which was used.

    Parameters
    ----------
    data
        Files, folders or DataFrames, with any hints, as for :func:`load_data`.
    treat
        What you know of some years, as in :func:`load_data`.
    table_out
        A CSV file to write the long table to, as it was understood, in the files' own age groups.
        It is written even if the data are not enough for a dataset, and never over other content.
    layout_out
        A TOML file to write the guess at one table's layout to, with a blank for whatever is in
        doubt. It is written even if the table is refused, and never over other content. Once
        corrected, it is given with the table: ``"file.csv,layout=layout.toml"``.

    Returns
    -------
    What was found, and why any place cannot be forecast.
    """
    sources = as_sources(data)
    if not sources:
        raise InputError("Name a file or folder to check.")
    path = None if table_out is None else Path(table_out).expanduser()
    inputs = [source.data for source in sources if isinstance(source.data, Path)]
    of_the_table = check_destination(path, inputs) if path else []
    written = [] if layout_out is None else [_write_layout(Path(layout_out).expanduser(), sources)]
    try:
        tables, notes = find_tables(sources)
        by_place = _by_place(tables)
        written += [*_write_table(path, by_place), *of_the_table] if path else []
        judged = _judged(by_place, treat)
    except InputError as error:
        if not written:
            raise
        cause = str(error) if layout_out is None else without_the_offer(str(error))
        raise InputError("\n".join([cause, *written])) from None
    understood = dict.fromkeys(
        f"{table.origin.file}, {label(table.quantity)}: {table.understood}"
        for table in tables
        if table.understood
    )
    return replace(judged, notes=(*notes, *written), understood=tuple(understood))


def _write_layout(path: Path, sources: list[Source]) -> str:
    """The note says how to use it."""
    write_unless_changed(path, layout_draft(sources).encode())
    with_it = Source(sources[0].data).to_type(layout=str(path))
    return f"The draft of its layout is in {path}. Correct it, and type {with_it}."


def _write_table(path: Path, by_place: dict[Country, list[Table]]) -> list[str]:
    """The notes say where it is, and then what it could not hold."""
    columns, left_out = as_read(by_place)
    places = {None if place is _UNNAMED else place: each for place, each in columns.items()}
    where, *notes = write_long_table(path, places)
    return [where, *(f"  {note}" for note in (*left_out, *notes))]


def _judged(by_place: dict[Country, list[Table]], treat: Treatments) -> Inventory:
    """The datasets, and why any place cannot be forecast."""
    names = distinct_labels(place.name for place in by_place)
    datasets = {}
    problems = {}
    reviews = {}
    for name, place in zip(names, by_place, strict=True):
        try:
            dataset = datasets[name] = treated(assemble_own(place, by_place[place]), treat)
        except NoCompleteYear as error:
            problems[name] = str(error)
            continue
        try:
            reviews[dataset] = _Checked.of(dataset)
            if not _plainly_fits(dataset):
                fit_model(dataset)
        except InputError as error:
            problems[name] = str(error)
    if not datasets:
        raise InputError(next(iter(problems.values())))
    return Inventory(datasets, problems, (), _reviews=reviews)


def _plainly_fits(dataset: Dataset) -> bool:
    """Whether the data pass every step at which a fit can refuse, without its estimates.

    Any doubt is left to the fit itself, so that every refusal is in the fit's own words.
    """
    try:
        base_year = choose_base_year(dataset, None)
        has_later = _goes_past(dataset, base_year)
        checked = checked_up_to(dataset, base_year) if has_later else review(dataset)
        known = checked.usual
        death_years, birth_years = fitting_years(known, None)
        for quantity in ("population", "exposure", "deaths"):
            for year in known.years(quantity):
                counts = known.values(quantity, year)
                check_open_age(counts.shape[-1] - 1)
                if quantity != "deaths" and counts.sum(axis=-1).min() < _HANDFUL:
                    return False
        for year in mortality_years(known):
            deaths, exposure = deaths_and_exposure(known, year)
            if (deaths > 2 * exposure + _BY_CHANCE).any():  # such rates can overflow
                return False
        known.values("population", base_year)
        opened = open_up_old_ages(known)
        latest = mortality_years(opened)[-1:]
        if not too_few_deaths(opened, latest):  # borrowed rates are slow, and refuse nothing more
            pooled_mortality(opened, latest)
    except InputError:
        return False
    has_deaths = any(known.values("deaths", year).any() for year in death_years)
    return has_deaths and any(known.values("fertility_rate", year).any() for year in birth_years)


def _goes_past(dataset: Dataset, base_year: int) -> bool:
    """Whether the data hold anything that was not known on the base date."""
    for quantity in dataset.origins:
        last = base_year if quantity == "population" else last_known_year(dataset, base_year)
        partial = dataset.partial[quantity].by_year if quantity in dataset.partial else ()
        years = [*dataset.years(quantity), *partial, *dataset.breaks.get(quantity, ())]
        if max(years, default=last) > last:
            return True
    return False


def _by_place(tables: list[Table]) -> dict[Country, list[Table]]:
    """Each place's tables, in the order of the names. A table that names no place serves all."""
    named = named_places(tables)
    unnamed = [table for table in tables if table.country is None]
    places = sorted(named, key=lambda place: place.name) or [_UNNAMED]
    return {place: named.get(place, []) + unnamed for place in places}


def _life_table_lines(dataset: Dataset) -> list[str]:
    """The years that have a life table, with the sexes that share them named together."""
    sexes = defaultdict(list)
    for sex, name in {"female": "women", "male": "men", "both": "both sexes together"}.items():
        if years := dataset.life_table_years(sex):
            sexes[spans(years)].append(name)
    return [f"Life tables for {', '.join(names)}: {years}." for years, names in sexes.items()]


def _quantity_line(dataset: Dataset, quantity: str, checked: _Checked) -> str:
    """One quantity's details, as a line of the report."""
    details = _details(dataset, quantity, checked)
    origin = dataset.origins[quantity]
    parts = [details["years"]]
    parts += [f"{key} {details[key]}" for key in ("ages", "gaps", "breaks") if details[key]]
    parts.append(f"from {origin.file} ({origin.publisher}; {origin.method})")
    return f"{label(quantity)}: {'; '.join(parts)}"


def _details(dataset: Dataset, quantity: str, checked: _Checked) -> dict[str, str]:
    """One quantity's years, gaps, ages, breaks and origin, each as short text."""
    years = dataset.years(quantity) or sorted(dataset.partial[quantity].by_year)
    whole_span = range(years[0], years[-1] + 1)
    gaps = set(whole_span) - set(years)
    breaks = checked.breaks.get(quantity, ())
    return {
        "years": spans(whole_span),
        "gaps": spans(gaps) if gaps else "",
        "ages": _ages(dataset, quantity),
        "breaks": spans(breaks) if breaks else "",
        "publisher": dataset.origins[quantity].publisher,
        "file": dataset.origins[quantity].file,
    }


def _ages(dataset: Dataset, quantity: str) -> str:
    """The ages that a quantity covers, with every open age that any year has."""
    if not dataset.years(quantity):
        return f"of {dataset.partial[quantity].coverage()}"
    array = dataset.arrays[quantity]
    if quantity == "fertility_rate":
        has_births = np.nan_to_num(array.values).any(axis=0)
        fertile = np.flatnonzero(has_births)
        return spans(range(fertile.min(initial=15), fertile.max(initial=49) + 1))
    if "age" not in array.dims:
        return ""
    observed = array.sel(year=dataset.years(quantity)).values
    has_value = np.isfinite(observed).any(axis=1)  # by year and age
    open_ages = has_value.sum(axis=1) - 1
    return "0 to " + " or ".join(f"{age}+" for age in sorted(set(open_ages)))
