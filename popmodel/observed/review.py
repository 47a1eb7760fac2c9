"""A demographer's checks, which every fit makes first. They see a dataset, whatever its files."""

import datetime
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popmodel.errors import spans
from popmodel.observed import events, people
from popmodel.observed.findings import Draft, Finding, findings_table
from popmodel.sources import Dataset
from popmodel.sources.dataset import cached_by_content
from poptables.table import JULY

_EVENTS = ("deaths", "births")
MENDING_CHECKS = ("empty", "error", "shock", "break", "cell", "no infants", "heaping")


@dataclass(frozen=True, eq=False)
class Review:
    """The ``findings``, the data ``mended`` of errors, and the ``usual`` data, with no shocks."""

    findings: tuple[Finding, ...]
    mended: Dataset
    usual: Dataset


def remarks(
    findings: Iterable[Finding], unmended: Container[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Findings as notes and as warnings. The ``unmended`` checks changed nothing."""
    notes: list[str] = []
    warnings: list[str] = []
    for each in findings:
        as_found = each.check in unmended
        sentence = each.sentence("This model takes the data as they are." if as_found else None)
        (warnings if each.serious else notes).append(sentence)
    return tuple(notes), tuple(warnings)


def data_findings(dataset: Dataset) -> pd.DataFrame:
    """What a demographer's checks find in a place's data, and what a fit does about each.

    They look for years and cells far from their neighbours, breaks in the population, heaped ages,
    swapped sexes, missing infants, empty and future years, and births that do not fit the
    population. ``treat``, in :func:`load_data`, overrules them.

    Parameters
    ----------
    dataset
        One place's data.

    Returns
    -------
    A row for each finding: its ``place``, ``check``, ``quantity`` and ``years``; its ``size``, as
    a ratio to what was expected, or for heaping Whipple's index; and in words what was ``found``
    and ``done``.

    Examples
    --------
    >>> from popmodel import load_data
    >>> data_findings(load_data("KR"))[["check", "quantity", "years"]].values.tolist()
    [['shock', 'deaths', '1950']]
    """
    return findings_table((dataset.country.name, each) for each in review(dataset).findings)


@cached_by_content(maxsize=32)
def review(dataset: Dataset) -> Review:
    """Make every check, each on what the ones before it have mended."""
    draft = Draft(dataset)
    if not len(draft.years):  # as with data of one sex, which are not in the arrays
        return Review((), dataset, dataset)
    _check_future(draft)
    people.check_empty_years(draft)
    people.check_cells(draft)  # first, or a large one would pass for a jump, or for heaping
    people.check_jumps(draft)
    people.check_infants(draft)
    people.check_heaping(draft)
    for quantity in _EVENTS:
        events.check_cells(draft, quantity)
    shocks = {quantity: events.check_years(draft, quantity) for quantity in _EVENTS}
    events.check_sexes(draft)
    events.check_births_against_infants(draft)
    mended = draft.mended()
    for quantity in _EVENTS:
        events.take_out_shocks(draft, quantity, shocks[quantity])
    usual = draft.mended() if any(shocks.values()) else mended
    if dataset.parent is not None:  # sparse rates borrow from it
        parent = review(dataset.parent).usual
        mended, usual = replace(mended, parent=parent), replace(usual, parent=parent)
    findings = sorted(draft.findings, key=lambda each: each.years[0])
    return Review(tuple(findings), mended, usual)


def first_checks(dataset: Dataset) -> Review:
    """Those for empty and future years, by themselves, for the choice of a base year."""
    draft = Draft(dataset)
    _check_future(draft)
    people.check_empty_years(draft)
    mended = draft.mended()
    return Review(tuple(draft.findings), mended, mended)


def last_past_year(dataset: Dataset) -> int:
    """The last year whose day of counting has come."""
    today = datetime.date.today()
    return today.year - (dataset.reference_date == JULY and today.month < 7)


def _check_future(draft: Draft) -> None:
    held = np.isfinite(draft.totals("population")) | np.isfinite(draft.totals("deaths"))
    years = tuple(draft.years[held & (draft.years > last_past_year(draft.dataset))].tolist())
    if years:
        found = f"The figures for {spans(years)} lie in the future, so they are projections."
        done = "They are used only up to a base year that is asked for."
        draft.findings.append(Finding("future", "population", years, len(years), found, done))
