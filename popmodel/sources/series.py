"""Tables to series by single age: rivals are chosen among, and every choice is noted."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from popmodel._types import SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.sources.dataset import BOTH, Partial, label
from popmodel.sources.graduation import hides_infants
from popmodel.sources.single_ages import Gap, Hole, Single
from poptables.absent_rows import EVENTS, with_zeros
from poptables.reading.words import TOTAL
from poptables.table import (
    ALL_AGES,
    UNKNOWN_AGE,
    ByAge,
    Cells,
    Origin,
    Table,
    joint_origin,
    with_method,
)

Convert = Callable[[int, dict[str, ByAge]], Single]
ConvertOne = Callable[[int, ByAge, str, int], Single]  # from a year, its ages, sex and first age

_COUNTS = ("population", "exposure", "deaths", "immigrants", "emigrants")
_BY_SEX_AND_AGE = (*_COUNTS, "death_rate")
_MORTALITY = ("deaths", "death_rate", "death_probability")
# How far two series of fertility may differ, on average, and still be joined.
_IN_TOTAL = 0.03
_BY_AGE = 0.10

FROM_BIRTHS = "births over women's exposure"

# What a table may end up as, where that is not only its own quantity.
_BECOMES = {
    "births": ("fertility_rate",),
    "women": ("fertility_rate",),
    "death_rate": ("deaths", "death_rate"),
}


@dataclass(frozen=True)
class Series:
    """One quantity from one source, with an array by single age for each year."""

    origin: Origin
    by_year: dict[int, Array]
    breaks: frozenset[int] = frozenset()
    periods: dict[int, str] = field(default_factory=dict)
    treated: int = 0  # the years that were graduated or mended

    def derive(self, by_year: dict[int, Array], method: str) -> "Series | None":
        """Other values from the same source, made by ``method``; None if there are no years."""
        origin = with_method(self.origin, method)
        return replace(self, origin=origin, by_year=by_year) if by_year else None


@dataclass
class Chooser:
    """Turns tables into series, and keeps a note of all that it leaves out or changes."""

    tables: Sequence[Table]
    notes: list[str] = field(default_factory=list)
    already_read: dict[str, list[tuple[Table, Cells]]] = field(default_factory=dict)
    # What was left out for a gap that would be an error in the user's own table: the source, the
    # quantity, the year, the sex and the missing age, which is -1 if only the other sex lacks one.
    gaps: list[tuple[Origin, str, int, str, int]] = field(default_factory=list)

    def read(self, quantity: str) -> list[tuple[Table, Cells]]:
        """Each file's cells of a quantity."""
        if quantity not in self.already_read:
            # A file that was given twice is no rival to itself.
            by_origin = {table.origin: table for table in self.tables if table.quantity == quantity}
            self.already_read[quantity] = [with_zeros(table) for table in by_origin.values()]
        return self.already_read[quantity]

    def years(self, *quantities: str) -> list[int]:
        """The years of which any file says anything."""
        read = [cells for quantity in quantities for _, cells in self.read(quantity)]
        return sorted({year for cells in read for year, _ in cells})

    def best(self, quantity: str, convert: Convert, lenient: bool = False) -> Series | None:
        """Of the files with both sexes at all ages, the one that reaches latest, then the longest.

        If ``lenient``, a gap is no error even in the user's own table.
        """
        rivals = []
        for table, cells in _join_sexes(self.read(quantity)):
            years = _whole_years(cells) if quantity in _BY_SEX_AND_AGE else _years(cells)
            rivals.append(self._convert(table, cells, years, convert, () if lenient else SEXES))
        return self._choose(quantity, rivals)

    def by_sex(
        self, quantity: str, convert: ConvertOne, whole: Collection[int] = (), lenient: bool = False
    ) -> Partial | None:
        """Each sex, and both together, from its own best file, in years not already ``whole``."""
        chosen = {}
        for sex, word in (("female", "female"), ("male", "male"), (BOTH, TOTAL)):
            rivals = []
            for table, cells in self.read(quantity):
                years = {year for year, given in cells if given == word and year not in whole}
                if not years:
                    continue
                one = partial(_one_sex, convert, word, _first_age(cells))
                # Beside the sexes their sum may have gaps, and a whole year's were noted before.
                spare = sex == BOTH and _sexes_in(cells) >= set(SEXES)
                spare |= quantity in _COUNTS and years <= _whole_years(cells)
                chooser = Chooser([]) if spare else self
                needed = () if lenient or spare else (word,)
                rivals.append(chooser._convert(table, cells, years, one, needed))
            whose = "both sexes'" if sex == BOTH else f"{sex}s'"
            best = self._choose(quantity, rivals, f"{whose} ")
            if best:
                chosen[sex] = best
        if not chosen:
            return None
        by_year: dict[int, dict[str, Array]] = defaultdict(dict)
        periods: dict[int, str] = {}
        for sex, series in chosen.items():
            periods |= series.periods
            for year, values in series.by_year.items():
                values.flags.writeable = False
                by_year[year][sex] = values
        origin = joint_origin(series.origin for series in chosen.values())
        return Partial(origin, dict(sorted(by_year.items())), periods)

    def prefer(
        self, quantity: str, given: Series | None, other: str, convert: Convert, method: str
    ) -> Series | None:
        """A quantity as given, unless deriving it from the ``other`` reaches a later year."""
        # With the quantity in hand, a gap in the other is no error, and its notes may not matter.
        aside = Chooser(self.tables, already_read=self.already_read, gaps=self.gaps)
        derived = aside.best(other, convert, lenient=given is not None)
        derived = derived and derived.derive(derived.by_year, method)
        if given is None:
            self.notes += aside.notes
            return derived
        if derived is None:
            return given
        as_given = f"the {label(quantity)} in {given.origin.file}"
        as_derived = f"the {label(other)} in {derived.origin.file}"
        joined = self._joined(quantity, given, derived, as_given, as_derived)
        if joined:
            return joined
        if max(derived.by_year) > max(given.by_year):
            self.notes += [*aside.notes, f"Using {as_derived}, not {as_given}."]
            return derived
        self.notes.append(f"Using {as_given}, not {as_derived}.")
        return given

    def _choose(self, quantity: str, rivals: list[Series], whose: str = "") -> Series | None:
        rivals = [series for series in rivals if series.by_year]
        rivals.sort(key=lambda each: (-max(each.by_year), -len(each.by_year), each.treated))
        if not rivals:
            return None
        best = rivals[0]
        for rival in rivals[1:]:
            joined = self._joined(quantity, best, rival, best.origin.file, rival.origin.file)
            if joined:
                best = joined
                continue
            self.notes.append(
                f"Two files give {whose}{label(quantity)}: using {best.origin.file} "
                f"({spans(best.by_year)}), not {rival.origin.file} ({spans(rival.by_year)})."
            )
        return best

    def _joined(
        self, quantity: str, main: Series, other: Series, main_name: str, other_name: str
    ) -> Series | None:
        """Fertility from one series, and from another where that is the only one, if they agree."""
        shared = sorted(main.by_year.keys() & other.by_year.keys())
        added = other.by_year.keys() - main.by_year.keys()
        if quantity != "fertility_rate" or not shared or not added:
            return None
        ours = np.array([main.by_year[year] for year in shared])
        theirs = np.array([other.by_year[year] for year in shared])
        total = max(ours.sum(), 1e-9)
        in_total = np.abs((ours - theirs).sum(axis=1)).sum() / total
        by_age = np.abs(ours - theirs).sum() / total
        difference = f"in {spans(shared)} their total fertility differs by {in_total:.1%}"
        if in_total > _IN_TOTAL or by_age > _BY_AGE:
            self.notes.append(
                f"Fertility from {main_name} and from {other_name} is not joined: {difference}, "
                f"and their rates by age by {by_age:.1%}."
            )
            return None
        self.notes.append(
            f"Fertility is from {main_name}, and for {spans(added)} from {other_name}: "
            f"{difference}."
        )
        method = f"{main.origin.method}; in {spans(added)}, {other.origin.method}"
        return Series(
            replace(joint_origin([main.origin, other.origin]), method=method),
            dict(sorted((other.by_year | main.by_year).items())),
            main.breaks | (other.breaks & added),
            {year: other.periods[year] for year in added & other.periods.keys()} | main.periods,
        )

    def _convert(
        self, table: Table, cells: Cells, wanted: set[int], convert: Convert, needed: Sequence[str]
    ) -> Series:
        """In the user's own table, a missing age is an error if any sexes are ``needed``."""
        by_year: dict[int, dict[str, ByAge]] = defaultdict(dict)
        for (year, sex), by_age in cells.items():
            by_year[year][sex] = by_age
        origin = table.origin
        what = label(table.quantity)
        if any(by_age.get(UNKNOWN_AGE) for by_age in cells.values()):
            origin = with_method(origin, "unknown ages shared out in proportion")
        years = {}
        gaps = defaultdict(list)
        for year in sorted(wanted):
            try:
                years[year] = convert(year, by_year[year])
            except Gap as gap:
                if needed and isinstance(gap, Hole):
                    if table.strict:
                        raise _gap_error(table, cells, year, gap) from None
                    for sex in needed:
                        age = gap.age if sex == gap.sex else -1
                        self.gaps.append((table.origin, table.quantity, year, sex, age))
                gaps[str(gap)].append(year)
        self.notes += cells.notes
        for reason, lost in gaps.items():
            self.notes.append(f"{origin.file}: {what} for {spans(lost)} left out: {reason}.")
        graduated = [year for year, single in years.items() if single.graduated]
        if graduated:
            when = "" if len(graduated) == len(years) else f" in {spans(graduated)}"
            origin = with_method(origin, f"graduated to single ages{when}")
        unsplit = [year for year in graduated if _infants_are_hidden(by_year[year])]
        if unsplit and table.quantity in _MORTALITY:
            self.notes.append(
                f"{origin.file}: the {what} of {spans(unsplit)} do not give age 0 apart, so infant "
                "mortality is estimated from the first age group, and may be a tenth or more off."
            )
        values = {year: single.values for year, single in years.items()}
        periods = {t: name for t, name in cells.periods.items() if t in years}
        if periods:
            year, name = max(periods.items())
            origin = with_method(origin, f"a period is dated by its middle, as {name} by {year}")
        ragged = sum(not row.all() for row in values.values() if table.quantity == "death_rate")
        return Series(origin, values, frozenset(cells.breaks), periods, len(graduated) + ragged)


def _infants_are_hidden(by_sex: dict[str, ByAge]) -> bool:
    youngest = [min(by_age.keys() - {UNKNOWN_AGE}, default=ALL_AGES) for by_age in by_sex.values()]
    return any(hides_infants(*ages) for ages in youngest)


def _one_sex(
    convert: ConvertOne, word: str, first: int, year: int, by_sex: dict[str, ByAge]
) -> Single:
    return convert(year, by_sex[word], word, first)


def _gap_error(table: Table, cells: Cells, year: int, hole: Hole) -> InputError:
    blank = cells.blanks.get((year, hole.sex, hole.age))
    advice = "Give every age, up to an open group such as 100+, or leave the year out."
    if table.quantity in EVENTS and not blank:
        advice = f"Too many are expected there to take an absent row for zero. {advice}"
    return InputError(
        f"{blank or table.origin.file}: there is a gap in the {label(table.quantity)} of {year}: "
        f"{hole}. {advice}"
    )


def _years(cells: Cells) -> set[int]:
    return {year for year, _ in cells}


def _first_age(cells: Cells) -> int:
    """The youngest age that any year of a table has."""
    groups = set().union(*cells.values()) - {ALL_AGES, UNKNOWN_AGE}
    return min((ages.start for ages in groups), default=0)


def _whole_years(cells: Cells) -> set[int]:
    """The years that are meant to have both sexes at all ages, so that anything less is a gap."""
    if _first_age(cells) > 0 or not _sexes_in(cells) >= set(SEXES):
        return set()
    return {year for year, sex in cells if sex in SEXES}


def _join_sexes(read: list[tuple[Table, Cells]]) -> list[tuple[Table, Cells]]:
    """One file of women and one of men, as life tables come, are a pair and not rivals."""
    women = [(table, cells) for table, cells in read if _sexes_in(cells) == {"female"}]
    men = [(table, cells) for table, cells in read if _sexes_in(cells) == {"male"}]
    if len(women) != len(men) or not women:
        return read
    joined = [(t, cells) for t, cells in read if _sexes_in(cells) not in ({"female"}, {"male"})]
    # Of several pairs, such as by single and by five-year ages, like goes with like.
    women.sort(key=_size)
    men.sort(key=_size)
    for (hers, her_cells), (his, his_cells) in zip(women, men, strict=True):
        cells = her_cells.copy()
        cells.update(his_cells)
        cells.blanks.update(his_cells.blanks)
        cells.breaks |= his_cells.breaks
        cells.notes += his_cells.notes
        joined.append((replace(hers, origin=joint_origin([hers.origin, his.origin])), cells))
    return joined


def _size(read: tuple[Table, Cells]) -> int:
    _, cells = read
    return sum(map(len, cells.values()))


def _sexes_in(cells: Cells) -> set[str]:
    return {sex for _, sex in cells}


def unused_notes(
    chooser: Chooser, whole: Mapping[str, Series], partial: Mapping[str, Partial]
) -> Iterator[str]:
    """Set what was read beside what was kept, so that nothing is lost without a word."""
    explained = [note for note in chooser.notes if re.search("left out:|[Uu]sing |only with", note)]
    quantities = dict.fromkeys(table.quantity for table in chooser.tables)
    quantities.pop("closing_population", None)  # which merely repeats a count on other borders
    for quantity in quantities:
        names = _BECOMES.get(quantity, (quantity,))
        complete = {year for name in names if name in whole for year in whole[name].by_year}
        in_part = {year for name in names if name in partial for year in partial[name].by_year}
        for table, cells in chooser.read(quantity):
            file = table.origin.file
            said = " ".join(note for note in explained if file in note)
            years = cells.years()
            later = {year for year in years if year > max(complete, default=0)}
            what = f"{file}: {label(quantity)} for"
            if complete and later & in_part:
                yield (
                    f"{what} {spans(later & in_part)} not used in a forecast, which needs each sex "
                    f"at every age. Those end in {max(complete)}."
                )
            lost = later - in_part
            if lost and (complete or in_part) and str(max(lost)) not in said:
                yield f"{what} {spans(lost)} not used: incomplete, or with no exposures to match."
            elif years and not said and not _is_used(table, whole, partial):
                yield f"Not used: {file}, with {label(quantity)} for {spans(years)}."


def _is_used(table: Table, whole: Mapping[str, Series], partial: Mapping[str, Partial]) -> bool:
    """Whether anything was kept from a table's file."""
    origins = [each.origin for each in whole.values()] + [each.origin for each in partial.values()]
    if table.quantity == "women" and any(FROM_BIRTHS in origin.method for origin in origins):
        return True
    file = table.origin
    return any(file.sha256 in origin.sha256 and file.file in origin.file for origin in origins)
