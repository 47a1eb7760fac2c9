"""A report's numbers as a workbook: a sheet for each table, and one of notes."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from popbook.page.setup import without_folders
from popbook.report import evidence, words
from popbook.report.subject import AGE_GROUPS, Subject, by_variant
from popmodel._provenance import provenance
from popmodel._types import SEXES
from popmodel.forecast import Forecast, Variants
from popmodel.forecast.measures.usual import FLOWS, INDICATORS

_MOST_ROWS = 1_000_000  # a sheet has room for a few more
_WIDEST = 48  # characters
_WHOLE, _SHARE = "#,##0", "0.0%"
_YEARS = ("Year", "Started in", "Years ahead", "Tests", "Range held")
_FORMAT = "format"  # a hidden column, for tables whose rows differ in their units
_SEXES = dict(zip(SEXES, ("Women", "Men"), strict=True))


@dataclass(frozen=True)
class _Sheet:
    name: str
    meaning: str
    table: pd.DataFrame
    number_format: str = _WHOLE


def workbook(subject: Subject, command: str) -> bytes:
    sheets = [sheet for sheet in _sheets(subject) if len(sheet.table)]
    book = Workbook(write_only=True)
    for sheet in (_notes(subject, sheets, command), *sheets):
        for first in range(0, len(sheet.table), _MOST_ROWS):
            name = sheet.name + f" {first // _MOST_ROWS + 1}" * (first > 0)
            _fill(book.create_sheet(name), sheet.table[first:][:_MOST_ROWS], sheet.number_format)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheets(subject: Subject) -> Iterator[_Sheet]:
    whole = subject.whole
    date = whole.model.dataset.reference_date
    flows = [name for name in FLOWS if name in whole.draws]
    groups = [name for name in whole.draws if name not in ("total", *flows, *INDICATORS)]
    groups.sort(key=lambda name: name not in subject.asked)
    for name, meaning, measures in (
        ("Population", f"People on {date}.", ["total"]),
        ("Groups", f"Groups of ages on {date}, and any other chosen measure.", groups),
        ("Births, deaths, migrants", f"In the twelve months to {date}.", flows),
        ("Rates and ageing", "Fertility and life expectancy are of calendar years.", INDICATORS),
    ):
        yield _Sheet(name, meaning, _by_place(subject.places, _measures, measures))
    ages = _ages(subject)
    yield _Sheet("Ages", f"People on {date} of every year, by sex and five-year age.", ages)
    labels = [name for name in ages if name in ("Variant", "Place", "Sex", "Age", "Unit")]
    means = ages.pivot_table("Mean", labels, "Year", sort=False).reset_index()
    yield _Sheet("Ages by year", "The means of the sheet Ages, with the years across.", means)
    yield _Sheet(
        "Variants", "Each variant, and its difference from the baseline.", _variants(subject)
    )
    yield _Sheet("Past", "What the data record.", _by_place(subject.places, _past, subject.groups))
    if subject.bounds:
        sides = " and ".join(f"{side} {value:,.12g}" for side, value in subject.bounds.items())
        when = "in any year so far" if subject.options["ever"] else "in each year"
        meaning = f"{words.title(whole, subject.focus)}: the chance of being {sides}, {when}."
        yield _Sheet("Chances", meaning, _by_place(subject.places, _chances, subject), _SHARE)
    peaks = _by_place(subject.places, _peaks, dict.fromkeys(["total", subject.focus]))
    yield _Sheet(
        "Peak", "The chance that the highest point up to the horizon has passed.", peaks, _SHARE
    )
    un = subject.un.rename_axis("Year").reset_index(name="Population on 1 July (people)")
    yield _Sheet("UN projection", "From the UN's World Population Prospects 2024.", un)
    meaning = "Each method's mean error in the tests, as a share of the true number."
    yield _Sheet("Track record", meaning, _scores(subject), _SHARE)
    yield _Sheet(
        "Tests", "Each forecast made as if in the past, and what happened.", _tests(subject)
    )
    yield _Sheet("Checks", "Every warning, finding and note.", _by_place(subject.places, _remarks))


def _by_place(
    places: dict[str, Forecast], table_of: Callable[..., pd.DataFrame], *arguments: Any
) -> pd.DataFrame:
    tables = {name: table_of(each, *arguments) for name, each in places.items()}
    return _stacked(tables, "Place")


def _stacked(tables: dict[str, pd.DataFrame], heading: str) -> pd.DataFrame:
    """One below another, with their names in a first column."""
    if not any(map(len, tables.values())):
        return pd.DataFrame()
    filled = {name: each for name, each in tables.items() if len(each)}
    return pd.concat(filled, names=[heading]).reset_index(heading).reset_index(drop=True)


def _summary(forecast: Forecast, measure: str) -> pd.DataFrame:
    level = f"{forecast.level:g}%"
    table = forecast.table(measure).reset_index()
    return table.set_axis(["Year", "Mean", f"Lower {level}", "Median", f"Upper {level}"], axis=1)


def _described(forecast: Forecast, measure: str, table: pd.DataFrame) -> pd.DataFrame:
    decimals = {"{:.1%}": _SHARE, "{:,.0f}": _WHOLE}.get(forecast._template(measure), "#,##0.00")
    labels = {"Measure": words.title(forecast, measure), "Unit": words.unit(forecast, measure)}
    return table.assign(**labels, **{_FORMAT: decimals})[[*labels, *table, _FORMAT]]


def _measures(forecast: Forecast, measures: list[str]) -> pd.DataFrame:
    return pd.concat([_described(forecast, x, _summary(forecast, x)) for x in measures])


def _past(forecast: Forecast, groups: list[str]) -> pd.DataFrame:
    tables = []
    for measure in ("total", *groups):
        values = forecast._past(measure).rename_axis("Year").reset_index(name="Value")
        tables += [_described(forecast, measure, values)] if len(values) else []
    return pd.concat(tables) if tables else pd.DataFrame()


def _ages(subject: Subject) -> pd.DataFrame:
    def of_place(forecast: Forecast) -> pd.DataFrame:
        labels = [(_SEXES[sex], ages, "people") for sex in SEXES for ages in AGE_GROUPS]
        tables = [_summary(forecast, measure) for measure in forecast.draws]
        names = ["Sex", "Age", "Unit"]
        return pd.concat(tables, keys=labels, names=names).reset_index(names)

    tables = {name: _by_place(each, of_place) for name, each in by_variant(subject.by_age).items()}
    return _stacked(tables, "Variant") if len(tables) > 1 else tables["baseline"]


def _variants(subject: Subject) -> pd.DataFrame:
    if not isinstance(subject.result, Variants):
        return pd.DataFrame()
    measures = list(subject.whole.draws)
    rows = subject.result._rows(measures)
    tables = {}
    for name, result in rows.items():
        tables[name] = _by_place(by_variant(result)["baseline"], _like, subject.whole, measures)
    return _stacked(tables, "Variant")


def _like(forecast: Forecast, baseline: Forecast, measures: list[str]) -> pd.DataFrame:
    """A difference has the formats of what it is a difference from."""
    return pd.concat([_described(baseline, x, _summary(forecast, x)) for x in measures])


def _chances(forecast: Forecast, subject: Subject) -> pd.DataFrame:
    chances = forecast.probability(subject.focus, ever=subject.options["ever"], **subject.bounds)
    return chances.rename_axis("Year").reset_index(name="Chance")


def _peaks(forecast: Forecast, measures: list[str]) -> pd.DataFrame:
    tables = {}
    for measure in measures:
        passed = forecast.peak(measure)["passed"].rename_axis("Year")
        tables[words.title(forecast, measure)] = passed.reset_index(name="Chance")
    return _stacked(tables, "Measure")


def _scores(subject: Subject) -> pd.DataFrame:
    rows = []
    for place in subject.places:
        for label, tests in evidence.scores(subject, place).items():
            counts = {"Tests": len(tests), "Range held": tests["held"].sum()}
            errors = tests.drop(columns="held").mean()
            rows.append({"Place": place, "Test": label, **counts, **errors})
    return pd.DataFrame(rows)


def _tests(subject: Subject) -> pd.DataFrame:
    cases, _ = subject.tests
    whole, level = subject.whole, f"{subject.whole.level:g}%"
    columns = {"place": "Place", "model": "Method", "base_year": "Started in"}
    columns |= {"horizon": "Years ahead", "actual": "Actual", "lower": f"Lower {level}"}
    columns |= {"median": "Median", "upper": f"Upper {level}"}
    tables = []
    for measure in whole.draws if len(cases) else ():
        own = cases[cases["measure"] == measure][list(columns)].rename(columns=columns)
        tables += [_described(whole, measure, own)] if len(own) else []
    return pd.concat(tables) if tables else pd.DataFrame()


def _remarks(forecast: Forecast) -> pd.DataFrame:
    found, others = evidence.remarks(forecast)
    kinds = dict.fromkeys(others, "Note") | dict.fromkeys(found, "Finding")
    kinds |= dict.fromkeys(forecast.warnings, "Warning")
    rows = [(kind, without_folders(remark)) for remark, kind in kinds.items()]
    return pd.DataFrame(rows, columns=["Kind", "Remark"])


def _notes(subject: Subject, sheets: list[_Sheet], command: str) -> _Sheet:
    whole = subject.whole
    first, last = whole.years[[0, -1]].tolist()
    paths, outside = len(whole.draws["total"]), (100 - whole.level) / 2
    rows = [
        ("Forecast", f"{subject.name}, {first} to {last}, by the {whole.model.name} model."),
        ("Futures", f"{words.counted(paths, 'future')} simulated, from the seed {whole.seed}."),
        ("Median", "The report's middle forecast. Half of the futures lie above it."),
        ("Lower, Upper", f"The range. {outside:g}% of the futures lie beyond each end."),
        ("Mean", "The average of the futures. Means add up; medians and ranges do not."),
        *((f"Sheet {sheet.name}", sheet.meaning) for sheet in sheets),
    ]
    for name, each in list(subject.variants.items())[1:]:
        assumed = each[subject.name].parameters()["assume"][0]
        rows.append((f"Variant {name}", words.supposed(assumed)))
    rows += [("Warning", each) for each in whole.warnings]
    rows += [("Note", each) for each in (*subject.notes_on_regions, *whole.notes)]
    rows += [("Source", each) for each in evidence.data_sources(whole)]
    rows = [(topic, without_folders(text)) for topic, text in rows]
    rows += [("Software", f"popmodel {provenance()['version']}")]
    rows += [("Command", command)] if command else []
    return _Sheet("Notes", "", pd.DataFrame(rows, columns=["Topic", "Remark"]))


def _fill(sheet: Any, table: pd.DataFrame, number_format: str) -> None:
    formats = table[_FORMAT] if _FORMAT in table else [number_format] * len(table)
    table = table.drop(columns=_FORMAT, errors="ignore")
    for number, (heading, values) in enumerate(table.items(), 1):
        is_text = not pd.api.types.is_numeric_dtype(values)
        longest = max(len(str(x)) for x in values.unique()) if is_text else 11
        width = min(max(longest, len(str(heading)) + 4) + 2, _WIDEST)
        sheet.column_dimensions[get_column_letter(number)].width = width + 60 * (
            heading == "Remark"
        )
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight, sheet.page_setup.orientation = 0, "landscape"

    header = [_cell(sheet, heading, "0") for heading in table]
    for cell, (_, values) in zip(header, table.items(), strict=True):
        if pd.api.types.is_numeric_dtype(values):
            cell.alignment = Alignment(horizontal="right", indent=2)  # clear of the filter's arrow
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    is_whole = [heading in _YEARS for heading in table]
    for row, own in zip(table.itertuples(index=False), formats, strict=True):
        pairs = zip(row, is_whole, strict=True)
        sheet.append([_cell(sheet, value, "0" if whole else own) for value, whole in pairs])


def _cell(sheet: Any, value: Any, number_format: str) -> Any:
    if not isinstance(value, str):
        cell = WriteOnlyCell(sheet, float(value) if np.isfinite(value) else None)
        cell.number_format = number_format
        return cell
    text = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value)
    cell = WriteOnlyCell(sheet, text.encode(errors="replace").decode())
    cell.data_type = "s"  # even if it begins like a formula
    if not text[:1].isalpha():  # and it stays text when edited, where 5-9 would become a date
        cell.number_format, cell.quotePrefix = "@", True
    if len(text) > _WIDEST:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
