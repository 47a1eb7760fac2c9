"""The sections that say how far a forecast can be trusted, and where it came from."""

import re
import shlex
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from popbook.page.setup import without_folders
from popbook.report import figures, words
from popbook.report.markup import Html, bullets, figure, image, joined, paragraph, table, tag
from popbook.report.outlook import range_heading
from popbook.report.subject import Subject
from popbook.report.words import Estimate
from popmodel._provenance import provenance
from popmodel.forecast import Forecast
from popmodel.forecast.simulation.knowledge import in_words, is_stale, knowledge_ends
from popmodel.observed.counts import as_known_in
from popmodel.observed.review import review
from popmodel.sources import bundled_countries
from poptables.table import JULY, OWN_TABLE

RIVALS = {"straight line": "Straight line", "Hamilton-Perry": "Cohort ratios"}
_OURS = "This model"
_FEW_PATHS = 1000
_MOST_REMARKS = 12
_QUANTITIES = {
    "exposure": "years lived",
    "fertility_rate": "fertility",
    "death_rate": "death rates",
}
_FLAGS = {"measures": "measure"}
_WITH_COMMAS = ("sources", "regions", "pyramid_years")
# These are said in other words, or in other sections.
_SAID_ELSEWHERE = ("The data of this forecast end", "The rates for ", "A cohort's life expectancy")


def cautions(subject: Subject, place: str) -> Html:
    """A region does not repeat those of the whole."""
    forecast = subject.places[place]
    items = list(forecast.warnings)
    if forecast is not subject.whole:
        items = [each for each in items if each not in subject.whole.warnings]
    else:
        end = knowledge_ends(forecast.model, forecast._steering)
        if is_stale(end):
            stale = f"The forecast's data end {in_words(end)}. It knows nothing of what came later."
            items.insert(0, stale)
        paths = len(forecast.draws["total"])
        if paths < _FEW_PATHS and forecast.sources:
            items.append(f"With only {words.counted(paths, 'future')}, the ranges are rough.")
    if not items:
        return Html()
    heading = tag("h2" if forecast is subject.whole else "h3", "Read with care")
    return tag("div", heading, bullets(map(words.for_lay_readers, items)), kind="caution")


def un_projection(subject: Subject) -> Html:
    forecast = subject.whole
    if subject.un.empty:
        return Html()
    sentences = []
    for year, theirs in subject.un.loc[: forecast.years[-1]].items():
        ours = Estimate.of(forecast, "total", forecast.draws["total"][:, year - forecast.years[0]])
        side = "above" if theirs > ours.upper else "below" if theirs < ours.lower else "inside"
        against = f"{side} this forecast's range of {ours.range()}, whose middle is {ours.middle()}"
        if ours.is_certain:
            against = f"where this forecast has {ours.middle()}"
        sentences.append(f"For {year} it has {ours.number(theirs)} people, {against}.")
    if not sentences:
        year, theirs = next(subject.un.items())
        number = Estimate.of(forecast, "total").number(theirs)
        sentences.append(f"Its first figure at hand is {number}, for {year}, past our horizon.")
    end = knowledge_ends(forecast.model, forecast._steering)
    basis = f"The UN's data end in 2023, and those of this forecast end {in_words(end)}."
    day = "The UN counts on 1 July, half a year later." * (
        forecast.model.dataset.reference_date != JULY
    )
    opening = "The United Nations makes its own projection, in World Population Prospects 2024."
    return joined(
        [tag("h2", "Beside the UN's projection"), paragraph(opening, *sentences, basis, day)]
    )


def compared(cases: pd.DataFrame) -> pd.DataFrame:
    """One place's and measure's tests: each method's error, and whether our range ``held``.

    A rival that cannot forecast them all is left out, so that every mean is of the same tests.
    """
    cases = cases[cases["actual"] > 0]
    method = cases["model"].map(RIVALS).mask(cases["ours"], _OURS)
    errors = cases.assign(method=method, error=(cases["median"] / cases["actual"] - 1).abs())
    errors = errors.dropna(subset="method")
    wide = errors.pivot(index=["base_year", "horizon"], columns="method", values="error")
    ours = cases[cases["ours"]].set_index(["base_year", "horizon"])
    wide = wide.reindex(ours.index, columns=[_OURS, *RIVALS.values()])
    held = ours["actual"].between(ours["lower"], ours["upper"])
    return wide.dropna(axis=1).assign(held=held)


def tests_of(subject: Subject, place: str, measure: str) -> pd.DataFrame:
    cases, _ = subject.tests
    if cases.empty:
        return cases
    own = cases[(cases["place"] == place) & (cases["measure"] == measure)]
    return compared(own) if (own["ours"] & (own["actual"] > 0)).any() else own.iloc[:0]


def record_in_words(subject: Subject, place: str) -> str:
    """The model's mean error beside its rivals', and how often its range held."""
    tests = tests_of(subject, place, "total")
    if tests.empty:
        return f"The model could not be tested on the past of {place}."
    errors = {name: words.per_cent(x) for name, x in tests.drop(columns="held").mean().items()}
    ours = errors.pop(_OURS)
    many, held = len(tests), tests["held"].sum()
    text = (
        f"In {words.counted(many, 'test')} on the past of {place}, the middle forecast missed the "
        f"population by {ours}{' on average' * (many > 1)}"
    )
    rivals = {"Straight line": "a straight line", "Cohort ratios": "cohort ratios"}
    if errors:
        text += f", against {words.listed(f'{x} for {rivals[k]}' for k, x in errors.items())}"
    better = [k for k, x in errors.items() if x != ours and tests[k].mean() < tests[_OURS].mean()]
    verdict = f" So {words.listed(rivals[k] for k in better)} did better here." if better else ""
    how_many = {0: "none", many: "both" if many == 2 else "all"}.get(held, held)
    holding = f"held the true number in {how_many} of them"
    if many == 1:
        holding = f"{'held' if held else 'missed'} the true number"
    return f"{text}.{verdict} Its {range_heading(subject.whole)} {holding}."


def scores(subject: Subject, place: str) -> dict[str, pd.DataFrame]:
    """The tests of each row of the table: the total at each horizon, and then each group."""
    total = tests_of(subject, place, "total")
    if total.empty:
        return {}
    rows = {f"Population, {h} years ahead": own for h, own in total.groupby("horizon")}
    for measure in subject.groups:
        tests = tests_of(subject, place, measure)
        if len(tests):
            rows[f"{words.title(subject.whole, measure)}, all tests"] = tests
    return rows


def track_record(subject: Subject) -> Html:
    forecast = subject.whole
    cases, failures = subject.tests
    heading = tag("h2", "How this model did here in the past")
    left_out = [paragraph(words.for_lay_readers(each), kind="small") for each in failures]
    rows = scores(subject, subject.name)
    if not rows:
        text = (
            "A test needs ten years of data, and then a count at least five years later. Nobody "
            "has checked here how far its forecasts miss, or how often its ranges hold."
        )
        return joined([heading, paragraph(record_in_words(subject, subject.name), text), *left_out])
    ours = cases[cases["ours"] & (cases["place"] == subject.name) & (cases["measure"] == "total")]
    starts = sorted(set(ours["base_year"]))
    method = (
        f"The model was started in {words.listed(starts)}, with only the data up to then, and its "
        "forecasts were set against later counts. So were two simple methods. A straight line "
        "carries on the change of the last ten years. Cohort ratios (Hamilton and Perry's method) "
        "let each age group grow or shrink with age as it did in those years."
    )
    methods = [_OURS, *RIVALS.values()]
    cells = [
        [label, *(_error(own, x) for x in methods), f"{own['held'].sum()} of {len(own)}"]
        for label, own in rows.items()
    ]
    untested = [
        words.within(words.title(forecast, measure))
        for measure in subject.groups
        if tests_of(subject, subject.name, measure).empty
    ]
    breaks = review(forecast._dataset).mended.breaks.get("population", ())
    crossed = [year for year in breaks if year > starts[0]]
    limits = [
        f"The basis of the count changed in {words.years(crossed)}, which a test across it "
        "counts as a miss for every method." * bool(crossed),
        "The tests are few, and their years overlap, so they are only a rough guide."
        if len(ours) > 1
        else "One test says little.",
        f"There was no test for {words.listed(untested)}." if untested else "",
        "A weighted sum is tested with the same rates on both sides, so the rates are not tested."
        * bool(forecast._measures.notes_on_rates()),
        "The model's general settings were learned from other countries up to 2020, so partly "
        "from the very years that are tested, which flatters it a little."
        * (forecast.model.name == "calibrated" and _is_a_country(forecast)),
        "The tests allow for all of the model's uncertainty, which this forecast does not."
        * (set(forecast.sources) != set(forecast.model.sources)),
    ]
    draw = partial(figures.tests, forecast, ours)
    drawing = image(
        figures.svg(draw, (figures.WIDE[0], 2.3)),
        "The population as dots, with a line and a band that start from it for each past forecast.",
        figures.svg(draw, figures.TALL),
    )
    credit = words.credit(forecast).partition("; with totals")[0]
    caption = f"Forecasts made as if in the past. Source: our tests, on data from {credit}."
    return joined(
        [
            heading,
            paragraph(method),
            paragraph(record_in_words(subject, subject.name)),
            table(
                "The average miss, as a share of the true number",
                ["Test", *methods, "Range held"],
                cells,
            ),
            figure(caption, drawing, kind="wide"),
            paragraph(*limits, kind="small"),
            *left_out,
        ]
    )


def _is_a_country(forecast: Forecast) -> bool:
    return forecast.model.dataset.country in bundled_countries()


def _error(tests: pd.DataFrame, method: str) -> str:
    return words.per_cent(tests[method].mean()) if method in tests else "not tested"


def remarks(forecast: Forecast) -> tuple[list[str], list[str]]:
    """What the checks found in the data up to the base year, and then every other note."""
    known = as_known_in(forecast._dataset, forecast.model.base_year)
    findings = [each.found for each in review(known).findings]
    said = [*forecast.warnings, *forecast.notes]
    # The model says what it did about each, which a model of the user's may not.
    found = [next((x for x in said if x.startswith(each)), each) for each in findings]
    notes = [*forecast._dataset.notes, *forecast.notes]
    others = [x for x in notes if x not in found and not x.startswith(_SAID_ELSEWHERE)]
    return found, list(dict.fromkeys(others))


def some(items: list[str], most: int = _MOST_REMARKS) -> Html:
    shown = list(map(words.for_lay_readers, items[:most]))
    if len(items) > most:
        shown.append(f"The workbook's sheet Checks has these and {len(items) - most} more.")
    return bullets(shown)


def checks(subject: Subject) -> Html:
    found, others = remarks(subject.whole)
    others += subject.notes_on_regions
    text = (
        "The data were checked for years and ages that are far from their neighbours, breaks in "
        "the count, ages heaped on round numbers, swapped sexes, missing infants, and births that "
        "do not fit the population."
    )
    result = "The checks found the following." if found else "The checks found nothing amiss."
    if len(subject.places) > 1:
        result = result.replace(".", f" for {subject.name} as a whole.")
    treated = subject.whole.parameters().get("treat")
    overruled = f"The author's own rulings were: {', '.join(treated)}." if treated else ""
    return joined(
        [
            tag("h2", "Checks of the data"),
            paragraph(text, overruled, result),
            some(found),
            tag("h3", "Notes for a specialist" * bool(others)),
            tag("div", some(others), kind="small"),
        ]
    )


def data_sources(forecast: Forecast) -> list[str]:
    """A sentence for each publisher and file."""
    dataset = forecast._dataset
    holds: dict[str, list[str]] = {}
    for quantity, origin in dataset.origins.items():
        own = dataset.years(quantity)
        span = f" ({own[0]} to {own[-1]})" if len(own) > 1 else f" ({own[0]})" if own else ""
        label = _QUANTITIES.get(quantity, quantity.replace("_", " "))
        name = origin.publisher.replace(OWN_TABLE, "the author's table")
        name += f", in {origin.file}" * (not origin.modelled)
        holds.setdefault(name, []).append(label + span)
    lines = [f"{name}: {words.listed(each)}." for name, each in holds.items()]
    if totals := forecast._steering.totals:
        lines.append(f"{totals.credit}: newer totals.")
    lines = [line.replace("the ", "The ", line.startswith("the ")) for line in lines]
    return list(map(without_folders, lines))


def sources(subject: Subject, command: str) -> Html:
    software = provenance()
    made = (
        f"This report was made by popmodel {software['version']} (fingerprint "
        f"{str(software['fingerprint'])[:12]}). Beside it, report.xlsx has the numbers for every "
        "year, and record.json the settings and a checksum of each file of data."
    )
    again = "With the same files, this command makes it again:"
    if not command:
        again = "It was made in Python, from inputs that a command cannot name."
    return joined(
        [
            tag("h2", "Sources"),
            bullets(data_sources(subject.whole)),
            paragraph(made, again),
            tag("pre", tag("code", *_unbroken(command))),
        ]
    )


def _unbroken(command: str) -> list[str]:
    """So that no line ends within a flag."""
    return [tag("span", x) if x.strip() else x for x in re.split("( )", command)]


def command_for(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """The command that has these options, or nothing if some of them are objects of Python's."""
    country = options["country"]
    if not isinstance(country, str):
        return ""
    flags: list[str] = []
    for name, value in options.items():
        flag = f"--{_FLAGS.get(name, name)}".replace("_", "-")
        if name in ("country", "workers") or value is None:
            continue
        if isinstance(value, Mapping) and name == "weights":
            values = [f"{k}={x}" if isinstance(x, str) else x for k, x in value.items()]
        else:
            values = list(value) if isinstance(value, list | tuple) else [value]
        if not all(isinstance(each, str | int | float) for each in values):
            return ""
        if value == defaults.get(name):
            continue
        if name in _WITH_COMMAS:
            values = [",".join(map(str, values)) or "none"]
        for each in values:
            text = f"{each:.12g}" if isinstance(each, float) else str(each)
            # Alone, a value that begins with a dash would be taken for a flag.
            flags += (
                [flag] if each is True else [f"{flag}={text}"] if text[:1] == "-" else [flag, text]
            )
    arguments = [*flags, "--", country] if country[:1] == "-" else [country, *flags]
    return shlex.join(["popmodel", "report", *arguments])
