"""Dimensions other than year, sex and age: one may be the place, and the rest give their total."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from poptables.countries import identify, is_country
from poptables.errors import InputError
from poptables.formats.cross.grid import dimension_of
from poptables.formats.cross.lines import SECTION, Layout, Line
from poptables.reading.hints import Source
from poptables.reading.labels import OTHER, Meaning
from poptables.reading.numbers import is_number
from poptables.reading.vocabulary import remembered
from poptables.reading.words import TOTAL, folded, is_total, means, mentions

_CODE_BEFORE = re.compile(
    r"^\.*(?:[A-Z]{0,3}\d[\w.]*|[A-Z]{2,3}(?=:))(?: - |: ?| )(?=[^\W\d])|^\.+"
)


@dataclass
class Axis:
    """All of a sheet's rows, or all of its columns, each with the index of its block."""

    lines: list[tuple[int, Line]]
    headings: dict[int, str]
    place: int | None = None
    constants: list[str] = field(default_factory=list)
    code: int | None = None  # the column of the places' codes

    def labels(self, dimension: int) -> list[str]:
        return list(dict.fromkeys(line.others.get(dimension, "") for _, line in self.lines))

    def dimensions(self) -> list[int]:
        found = {dimension: None for _, line in self.lines for dimension in line.others}
        return [dimension for dimension in found if dimension != self.place]

    def place_of(self, line: Line) -> str:
        return "" if self.place is None else line.others.get(self.place, "")

    def keep(self, dimension: int, labels: set[str], of: Meaning | None = None) -> None:
        """Keep only the lines with these labels, or do so for the quantity ``of`` one line."""
        self.lines = [
            (block, line)
            for block, line in self.lines
            if line.others.get(dimension, "") in labels
            or (of is not None and line.meaning.quantities != of.quantities)
        ]


def place_name(label: str) -> str:
    """A place's name without the code before it, as in "00 Sweden"."""
    return _CODE_BEFORE.sub("", label).strip() or label


def choose(layout: Layout, source: Source) -> tuple[Axis, Axis]:
    """The rows and the columns to read, so that no two stand for the same thing."""
    blocks = list(enumerate(layout.blocks))
    rows = Axis([(at, row) for at, block in blocks for row in block.rows], layout.grid.headings)
    columns = Axis([(at, each) for at, block in blocks for each in block.columns if block.rows], {})
    _settle_years(layout, rows, columns)
    if not layout.grid.ages:
        columns.lines = [pair for pair in columns.lines if pair[1].meaning.ages]
    columns.lines = [pair for pair in columns.lines if OTHER not in pair[1].meaning.quantities]
    if any(line.meaning.quantities for _, line in columns.lines):
        columns.lines = [pair for pair in columns.lines if not _is_stray(pair[1].meaning)]
    _select(layout, source, rows, columns)
    rows.place = _named_place(layout, rows)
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


def _named_place(layout: Layout, rows: Axis) -> int | None:
    """Of the columns that are headed as places, the finest; and names rather than codes."""
    labels = {
        column: rows.labels(column)
        for column in layout.grid.labels
        if dimension_of(rows.headings[column]) in ("country", "region")
    }
    for column, found in list(labels.items()):
        beside = column + 1
        if all(mentions(label, "not_where_or_when", "total") for label in found) and found[1:]:
            del labels[column]  # such as urban and rural
        elif rows.headings.get(beside) == "" and len(rows.labels(beside)) == len(found) > 1:
            labels[beside] = rows.labels(beside)  # names beside their codes
    if layout.own:
        exact = [column for column in labels if means(rows.headings[column], "country", "region")]
        labels = {
            column: labels[column] for column in exact or labels if exact or labels[column][1:]
        }
    if not labels:
        return None
    finest = max(map(len, labels.values()))
    fine = [column for column in labels if len(labels[column]) >= 0.9 * finest]
    best = max(fine, key=lambda column: sum(map(str.isalpha, "".join(labels[column]))))
    _tell_namesakes_apart(rows, best, max(labels, key=lambda column: len(labels[column])))
    rows.code = next((each for each in layout.grid.labels if _are_codes(rows, each, best)), None)
    # Two codes that follow one another are one place's old and new.
    if rows.code is not None and _overlap(rows, best):
        _tell_namesakes_apart(rows, best, rows.code)
    for _, line in rows.lines:
        if not line.others[best]:
            raise InputError(f"{layout.sheet.place(line.at, best)}: the country is empty.")
    return best


def _are_codes(rows: Axis, column: int, names: int) -> bool:
    """Whether a column is headed as the places' codes, and each code has just one name."""
    heading = rows.headings[column]
    of_places = means(heading, "code") or dimension_of(heading) in ("country", "region")
    if column == names or not (of_places and mentions(heading, "code")):
        return False
    pairs = {(line.others[column], line.others[names]) for _, line in rows.lines}
    codes = {code for code, _ in pairs}
    numbers_rows = 2 * len(codes) > len(rows.lines)
    return len(pairs) == len(codes) and "" not in codes and not numbers_rows


def _overlap(rows: Axis, name: int) -> bool:
    """Whether two rows have the same name, year, sex and age."""
    keys = {(block, line.others[name], line.meaning) for block, line in rows.lines}
    return len(keys) < len(rows.lines)


def _tell_namesakes_apart(rows: Axis, name: int, code: int) -> None:
    codes = defaultdict(set)
    for _, line in rows.lines:
        codes[line.others[name]].add(line.others[code])
    for _, line in rows.lines:
        if len(codes[line.others[name]]) > 1:
            line.others[name] += f" ({line.others[code]})"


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
