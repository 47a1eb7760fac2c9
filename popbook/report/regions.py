"""A summary of the regions, and a page for each."""

from functools import partial

from popbook.report import evidence, figures, outlook, words
from popbook.report.markup import Html, figure, image, joined, panel, paragraph, table, tag
from popbook.report.subject import Subject
from popbook.report.words import Estimate

_MOST_REMARKS = 4  # so that a region keeps to its page


def summary(subject: Subject) -> Html:
    regions = list(subject.places.items())[1:]
    if not regions:
        return Html()
    first, last = subject.whole.years[[0, -1]].tolist()
    rows, growth = [], {}
    for number, (name, forecast) in enumerate(regions, 1):
        total = Estimate.of(forecast, "total")
        start = outlook.start_of(forecast, "total")[1]
        change = total.change_from(start)
        if name not in subject.levels:
            growth[name] = total.median / start, change
        rising = words.chance((forecast.draws["total"][:, -1] > start).mean())
        cells = total.number(start), total.middle(), change, total.range(), rising
        rows.append([tag("a", name, href=f"#region-{number}"), *cells])
    risen = sum(ratio > 1 for ratio, _ in growth.values())
    which = {0: "none", len(growth): "each"}.get(risen, risen)
    sentences = [
        f"The middle forecast is above {first}'s count in {which} of the {len(growth)} regions."
    ]
    low, high = min(growth, key=growth.__getitem__), max(growth, key=growth.__getitem__)
    if growth[low][1] != growth[high][1]:
        sentences.append(
            f"The change runs from {growth[low][1]} in {low} to {growth[high][1]} in {high}."
        )
    sentences.append(
        f"In every future the regions add up to {subject.name}. Their middle forecasts and their "
        "ranges need not. Each has a page at the end."
    )
    if subject.levels:
        sentences.append(f"The table begins with sums of them: {words.listed(subject.levels)}.")
    if len(growth) == 1:
        sentences = [f"{subject.name} has one region, {low}, with a page at the end."]
    interval = outlook.range_heading(subject.whole)
    headings = ["Region", f"{first}", f"{last}, middle", "Change", interval, "Chance of a rise"]
    return joined(
        [tag("h2", "The regions"), paragraph(*sentences), table("Population", headings, rows)]
    )


def pages(subject: Subject) -> Html:
    return joined(_page(subject, name, k) for k, name in enumerate(subject.places) if k)


def _page(subject: Subject, place: str, number: int) -> Html:
    forecast = subject.places[place]
    drawing = figures.svg(partial(figures.fan, forecast, "total"), figures.HALF)
    description = f"The population of {place}: its past as dots, and the forecast in a band."
    panels = [panel("Population", image(drawing, description))]
    panels += outlook.pyramid_panels(subject, place, (-1,))
    caption = (
        f"Dots are the data. The band and the dark lines are {outlook.range_heading(forecast)}s. "
        f"{outlook.source(forecast)}"
    )
    found, others = evidence.remarks(forecast)
    of_whole = [each for part in evidence.remarks(subject.whole) for each in part]
    own = [x for x in (*found, *others) if x not in (*of_whole, *forecast.warnings)]
    parts = [
        tag("h2", place),
        outlook.three_sentences(subject, place),
        evidence.cautions(subject, place),
        figure(caption, *panels),
        outlook.measures_table("By group", forecast, ["total", *subject.groups]),
        outlook.questions(subject, forecast),
        paragraph(outlook.events_in_words(forecast)),
        outlook.variants_table(subject, place, ["total"]),
        paragraph(evidence.record_in_words(subject, place)),
        tag("div", evidence.some(own, _MOST_REMARKS), kind="small"),
    ]
    return tag("div", *parts, kind="region", id=f"region-{number}")
