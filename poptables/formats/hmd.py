"""The text files of the Human Mortality and Fertility Databases, and of their like."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from poptables.countries import Country
from poptables.errors import InputError
from poptables.formats.hmd_places import HMD, population_named, publisher_of
from poptables.reading.text import UserFile
from poptables.reading.words import TOTAL
from poptables.table import ALL_AGES, OPEN, SEXES, Ages, Cells, Table, UnusableFile

_HFD = "Human Fertility Database"
_QUANTITIES = {
    "deaths": "deaths",
    "exposure": "exposure",
    "population size": "population",
    "death rates": "death_rate",
    "life tables": "death_rate",
    "births": "newborns",
}
_OF_MOTHERS = {"asfr": "fertility_rate", "total": "births", "exposure": "women"}
# Older titles run the country and the quantity together.
_TITLE = re.compile(rf"(?P<place>.*?)[\s,]*(?P<kind>{'|'.join(_QUANTITIES)})(?P<rest>.*)", re.I)
_HFD_TITLE = re.compile(r"(?P<place>.*?)[\s,]*(period fertility|live births|female pop)", re.I)
_YEAR = re.compile(r"(\d{4})([-+]?)")
_AGE = re.compile(r"(\d{1,3})(\+|-\d{0,3})?")
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?|\.")

Lines = Sequence[tuple[int, str]]


class Untitled(UnusableFile):
    """A file in the databases' layout, but without the title that says what it holds."""


def find_tables(file: UserFile) -> list[Table] | None:
    """The file's tables, or None if it is not laid out as either database's."""
    for start, (_, line) in enumerate(file.lines[:10]):
        columns = line.lower().split()
        title = [text.strip(' \t"') for _, text in file.lines[:start]]
        keys = columns[1:] if columns[:1] == ["popname"] else columns
        by_age = keys[:2] == ["year", "age"] and {"female", "mx"} & set(keys)
        # Without ages, only the database's own title tells its file from anyone's table.
        by_sex = keys == ["year", "female", "male", "total"] and "modified" in " ".join(title)
        if by_age or by_sex:
            return _mortality_tables(file, title, columns, file.lines[start + 1 :])
        fertility = _first_match(_HFD_TITLE, title) or {"asfr", "tfr"} & set(columns)
        if fertility and {"year", "cohort"} & set(columns[:2]) and "sex" not in columns:
            return _fertility_tables(file, title, columns, file.lines[start + 1 :])
    return None


def _first_match(pattern: re.Pattern[str], titles: list[str]) -> re.Match[str] | None:
    for title in titles:
        found = pattern.match(title)
        if found:
            return found
    return None


def _mortality_tables(
    file: UserFile, titles: list[str], columns: list[str], lines: Lines
) -> list[Table]:
    title = _first_match(_TITLE, titles)
    if "age" not in columns and (title is None or title["kind"].lower() != "births"):
        raise UnusableFile(f"{file.path} is a {HMD} file without ages, and not one of births.")
    if title is None or not (title["place"] or columns[0] == "popname"):
        raise Untitled(
            f"{file.path} is laid out as a {HMD} file, but has no title to say which country and "
            "quantity it holds. Download it again, or put back a first line such as "
            "'Greece, Deaths (period 1x1)'."
        )
    quantity = _QUANTITIES[title["kind"].lower()]
    by_triangle = "cohort" in columns
    not_annual = re.search(r"cohort|x(5|10)\b", title["rest"], re.I)
    if not_annual or (by_triangle and "rate" in quantity):
        raise UnusableFile(
            f"{file.path} is a {HMD} file by cohort or by several years at once. "
            "Give the period 1x1 file."
        )
    sexes = _sex_columns(file, title["rest"], columns, quantity)
    origin = file.origin(publisher_of(title[0]))
    tables = []
    for place, rows in _by_place(lines, columns, title["place"]).items():
        read = partial(_read_rows, file, columns, rows, sexes)
        tables.append(Table(place, quantity, origin, read))
        if quantity == "population":
            # At a change of territory, 1975- closes the old year and 1975+ opens the new one.
            tables.append(Table(place, "closing_population", origin, partial(read, marks=("-",))))
    return tables


def _sex_columns(file: UserFile, title: str, columns: list[str], quantity: str) -> dict[str, str]:
    """The column of each sex. Counts of both are a sum, but their rates have to be read."""
    if "mx" in columns:
        named = re.search(r"\b(female|male)s?\b|\b(total|both)\b", title.lower())
        if named is None:
            raise UnusableFile(
                f"{file.path} is a life table, but its title does not say of whom. Put Females, "
                "Males or Total after 'Life tables'."
            )
        return {named[1] or TOTAL: "mx"}
    sexes = {sex: sex for sex in SEXES if sex in columns}
    if quantity == "death_rate" and "total" in columns:
        sexes[TOTAL] = "total"
    return sexes


def _by_place(lines: Lines, columns: list[str], title: str) -> Mapping[Country, Lines]:
    """A file of all countries has a code on each line. Any other names its one in the title."""
    if columns[0] not in ("popname", "code"):
        return {population_named(title): lines}
    by_code = defaultdict(list)
    for line in lines:
        by_code[line[1].split(maxsplit=1)[0]].append(line)
    return {population_named(code): rows for code, rows in by_code.items()}


def _fertility_tables(
    file: UserFile, titles: list[str], columns: list[str], lines: Lines
) -> list[Table]:
    by_year_and_age = columns[-3:-1] == ["year", "age"]
    quantity = _OF_MOTHERS.get(columns[-1]) if by_year_and_age else None
    if quantity is None or "ARDY" in " ".join(titles):
        raise UnusableFile(
            f"{file.path} is a {_HFD} file with the columns {', '.join(columns)}, and not by year "
            "and completed age. Give asfrRR, or birthsRR with exposRR."
        )
    title = _first_match(_HFD_TITLE, titles)
    named = title["place"] if title else ""
    if columns[0] != "code" and not named:
        raise Untitled(
            f"{file.path} is laid out as a {_HFD} file, but has no title to name its country. "
            "Download it again."
        )
    read = partial(_read_rows, file, columns, sexes={"female": columns[-1]}, closed=True)
    origin = file.origin(_HFD)
    by_place = _by_place(lines, columns, named)
    return [Table(place, quantity, origin, partial(read, rows)) for place, rows in by_place.items()]


def _read_rows(
    file: UserFile,
    columns: list[str],
    lines: Lines,
    sexes: Mapping[str, str],
    marks: tuple[str, ...] = ("", "+"),
    closed: bool = False,
) -> Cells:
    """The lines whose year has one of the ``marks``. ``sexes`` names each sex's column.

    With ``closed``, 12- and 55+ are single ages, as their exposures are.
    """
    cells = Cells()
    by_cohort: dict[str, Cells] = defaultdict(Cells)
    for place, dated, aged, row in _split(file, columns, lines, sexes):
        year = int(dated[1])
        mark = dated[2]  # - or +, before or after a change of territory
        if mark:
            cells.breaks.add(year)
        if mark not in marks:
            continue
        ages = _age_group(int(aged[1]), None if closed else aged[2]) if "age" in row else ALL_AGES
        into = by_cohort[row["cohort"]] if "cohort" in row else cells
        for sex, column in sexes.items():
            if row[column] != ".":
                into.put(year, sex, ages, float(row[column]), place)
    _add_triangles(cells, list(by_cohort.values()))
    return cells


def _age_group(start: int, ending: str | None) -> Ages:
    """The ages of a label such as 5, 5-9 or 110+, from its first age and what follows that."""
    if ending == "+":
        return Ages(start, OPEN)
    last = start if ending is None or ending == "-" else int(ending[1:])
    return Ages(start, last + 1)


def _split(
    file: UserFile, columns: list[str], lines: Lines, sexes: Mapping[str, str]
) -> Iterator[tuple[str, re.Match[str], re.Match[str], dict[str, str]]]:
    """Each line's place, year, age, and words by column."""
    for number, line in lines:
        words = line.split()
        row = dict(zip(columns, words, strict=False))
        year = _YEAR.fullmatch(row.get("year", ""))
        age = _AGE.fullmatch(row.get("age", "0"))
        whole = len(words) == len(columns)
        numeric = whole and all(_NUMBER.fullmatch(row[column]) for column in sexes.values())
        if not (year and age and numeric):
            raise InputError(
                f"{file.place(number)}: expected a year, an age and numbers, for the columns "
                f"{' '.join(columns)}, but found {' '.join(words)[:80]!r}."
            )
        yield file.place(number), year, age, row


def _add_triangles(cells: Cells, cohorts: list[Cells]) -> None:
    """A square is its two triangles. With only one it stays missing, unless its age is open."""
    counts: Counter[tuple[tuple[int, str], Ages]] = Counter()
    for cohort in cohorts:
        for key, by_age in cohort.items():
            square = cells.setdefault(key, {})
            for ages, value in by_age.items():
                square[ages] = square.get(ages, 0) + value
                counts[key, ages] += 1
    for (key, ages), count in counts.items():
        if count != 2 and ages.stop != OPEN:
            del cells[key][ages]
