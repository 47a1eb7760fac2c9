"""Dimensions other than year, sex and age: one may be the place, and the rest give their total."""

from collections import defaultdict

from poptables.countries import identify, is_country
from poptables.errors import InputError
from poptables.formats.cross.lines import SECTION, Axis, Layout, Line
from poptables.formats.cross.places import find_places
from poptables.reading.hints import Source
from poptables.reading.labels import OTHER, Meaning, read_label
from poptables.reading.numbers import is_number
from poptables.reading.vocabulary import remembered
from poptables.reading.words import TOTAL, folded, is_total, means, mentions
from poptables.table import UnusableFile


def choose(layout: Layout, source: Source) -> tuple[Axis, Axis]:
    """The rows and the columns to read, so that no two stand for the same thing."""
    blocks = list(enumerate(layout.blocks))
    rows = Axis([(at, row) for at, block in blocks for row in block.rows], layout.grid.headings)
    columns = Axis([(at, each) for at, block in blocks for each in block.columns if block.rows], {})
    _leave_out_cohorts(layout, columns)
    _settle_years(layout, rows, columns)
    if not layout.grid.ages:
        columns.lines = [pair for pair in columns.lines if pair[1].meaning.ages]
    columns.lines = [pair for pair in columns.lines if OTHER not in pair[1].meaning.quantities]
    if any(line.meaning.quantities for _, line in columns.lines):
        columns.lines = [pair for pair in columns.lines if not _is_stray(pair[1].meaning)]
    _select(layout, source, rows, columns)
    find_places(layout, rows)
    for axis in (rows, columns):
        while clash := _clash(layout, axis):
            _resolve(layout, source, axis, clash, may_be_place=rows.place is None)
        for dimension in axis.dimensions():
            labels = axis.labels(dimension)
            if len(labels) == 1 and labels[0] and not is_number(labels[0]):
                axis.constants += labels
    return rows, columns


def _is_stray(meaning: Meaning) -> bool:
    """Beside columns that name their quantity, one with some other heading holds something else."""
    return bool(meaning.rest) and not meaning.quantities


def _leave_out_cohorts(layout: Layout, columns: Axis) -> None:
    """A column for those born in one year runs through many years, and is not of that one."""
    dated = [line for _, line in columns.lines if line.meaning.years]
    cohorts = [line for line in dated if any(map(_names_a_cohort, line.cells))]
    if cohorts and len(cohorts) == len(dated):
        raise _of_cohorts(layout)
    if cohorts:
        columns.lines = [pair for pair in columns.lines if pair[1] not in cohorts]
        headings = _listed([" ".join(line.cells) for line in cohorts])
        layout.notes.append(f"{layout.sheet.file}: columns of cohorts are not used: {headings}.")


def _names_a_cohort(heading: str) -> bool:
    return mentions(heading, "cohort") and bool(read_label(heading).years)


def _of_cohorts(layout: Layout) -> UnusableFile:
    return UnusableFile(
        f"{layout.sheet.title} follows cohorts, by their year of birth. popmodel needs a table by "
        "calendar year."
    )


def _settle_years(layout: Layout, rows: Axis, columns: Axis) -> None:
    """With years on both axes, those that never change are not the years of the numbers."""
    down = {line.meaning.years for _, line in rows.lines} - {None}
    across = {line.meaning.years for _, line in columns.lines} - {None}
    if len(across) > 1 and down:
        if len(down) > 1:
            raise InputError(f"{layout.sheet.title} has years both down and across. Keep one.")
        rows.lines = [
            (block, line._replace(meaning=line.meaning._replace(years=None, day=None)))
            for block, line in rows.lines
        ]
    if across and not down and len(layout.blocks) == 1:
        columns.lines = [pair for pair in columns.lines if pair[1].meaning.years]


def _select(layout: Layout, source: Source, *axes: Axis) -> None:
    for wanted in source.every("select"):
        matches = [
            (axis, dimension, label)
            for axis in axes
            for dimension in axis.dimensions()
            for label in axis.labels(dimension)
            if folded(label) == folded(wanted)
        ]
        if not matches:
            raise InputError(f"{layout.sheet.title} has no label {wanted!r} to select.")
        axis, dimension, label = matches[0]
        axis.keep(dimension, {label})


@remembered
def _key(meaning: Meaning) -> Meaning:
    """What a line stands for. Without a sex it is of both."""
    rate = 1 if meaning.per else None
    return meaning._replace(sex=meaning.sex or TOTAL, rest="", scale=None, per=rate)


def _clash(layout: Layout, axis: Axis) -> list[Line]:
    """Lines that stand for the same thing, and differ in some other label."""
    # Rows clash only under like headers, and columns only within one.
    headers = [frozenset(_key(each.meaning) for each in block.columns) for block in layout.blocks]
    groups = defaultdict(list)
    for block, line in axis.lines:
        if line.meaning.quantities != (OTHER,):
            header = headers[block] if axis.headings else block
            groups[header, axis.place_of(line), _key(line.meaning)].append(line)
    for lines in groups.values():
        if any(line.others != lines[0].others for line in lines) and _differing(axis, lines):
            return lines
    return []


def _differing(axis: Axis, lines: list[Line]) -> dict[int, list[str]]:
    found = {}
    for dimension in {each for line in lines for each in line.others} - {axis.place}:
        labels = list(dict.fromkeys(line.others.get(dimension, "") for line in lines))
        if len(labels) > 1:
            found[dimension] = labels
    return dict(sorted(found.items()))


def _resolve(
    layout: Layout, source: Source, axis: Axis, clash: list[Line], may_be_place: bool
) -> None:
    """Settle one dimension in which the lines differ, or say how to."""
    differing = _differing(axis, clash)
    if may_be_place and axis.place is None:
        for dimension in differing:
            if _are_places(layout, axis, dimension):
                axis.place = dimension
                return
    for dimension, labels in differing.items():
        # Under "Marital status", the total may be "Total marital status".
        bare = [folded(each).replace(folded(axis.headings.get(dimension)), "") for each in labels]
        totals = [
            label
            for label, words in zip(labels, bare, strict=True)
            if is_total(words) or is_total(label) or means(label, "value")
        ]
        if dimension == SECTION and "" in labels and (totals or labels[0]):
            raise InputError(
                f"{layout.sheet.place(clash[1].at, 0)}: the row stands for the same year, sex and "
                f"age as row {clash[0].at}, but only one is under the label {max(labels)[:60]!r}. "
                "Give each block its own label, and remove any others."
            )
        if not totals and "" in labels and (not axis.headings or dimension == SECTION):
            totals = [""]  # "deaths" beside "deaths from cancer"
        if len(totals) == 1:
            # "Men" goes with "Total", where "Single men" does not.
            plain = set() if axis.headings or "" in labels else {""}
            axis.keep(dimension, {totals[0], *plain}, clash[0].meaning)
            others = [label for label in labels if label != totals[0]]
            taken = f"{totals[0]!r} is used" if totals[0] else "the numbers as a whole are used"
            if not layout.own or axis.headings:
                layout.notes.append(f"{layout.sheet.file}: {taken}, and not {_listed(others)}.")
            return
    dimension = min(
        differing, key=lambda each: (is_number(differing[each][0]), len(axis.labels(each)))
    )
    labels = [label for label in differing[dimension] if label]
    if layout.own and len(axis.labels(dimension)) > len(axis.lines) / 2:
        for _, line in axis.lines:  # a mere index or remark, beside a row that is given twice
            line.others.pop(dimension, None)
        return
    if means(axis.headings.get(dimension), "cohort") and layout.grid.year is None:
        raise _of_cohorts(layout)
    raise InputError(
        f"{layout.sheet.title} has numbers for each of {_listed(labels)}, and no total of them. "
        f"Choose one, as in {source.to_type(select=labels[0])}, or add them up."
    )


def _are_places(layout: Layout, axis: Axis, dimension: int) -> bool:
    """Labels without a heading are places if they are countries, or the title is "by region"."""
    labels = [label for label in axis.labels(dimension) if not is_total(label)]
    around = [*layout.titles[:5], *layout.corner]
    if axis.headings.get(dimension) or "" in labels or all(map(is_number, labels)):
        return False
    if any(mentions(label, "not_where_or_when") for label in labels):
        return False
    if any(mentions(text, "region") for text in around):
        return True
    countries = sum(is_country(identify(label)) for label in labels)
    by_origin = any(mentions(text, "not_where_or_when") for text in around)
    return 2 * countries > len(labels) and not by_origin


def _listed(labels: list[str]) -> str:
    return ", ".join(repr(label[:60]) for label in labels[:4]) + " and more" * (len(labels) > 4)
