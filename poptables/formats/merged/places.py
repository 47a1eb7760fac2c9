"""The tables of a merged place, in the stead of its members'."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from poptables.countries import Country, bare_name, identify, is_country, local_codes
from poptables.errors import InputError, did_you_mean, in_words, spans
from poptables.formats.merged.members import Kind, Members, kind_of
from poptables.formats.merged.sums import WEIGHTED, merged_cells
from poptables.reading.hints import parse_merge
from poptables.table import Table, joint_origin, named_places, with_method


def merged(tables: list[Table], hint: str, notes: list[str]) -> list[Table]:
    """The tables, with the places that one hint lists made into one."""
    name, listed = parse_merge(hint) or ("", [])
    by_place = named_places(tables)
    places = dict.fromkeys(_member(each, by_place, hint) for each in listed)
    members = Members({place: by_place[place] for place in places})
    others = [place for place in by_place if place not in places]
    whole = _merged_place(name, members, others, hint)
    notes += _notes(whole, members)

    kinds = dict.fromkeys(kind_of(table) for place in places for table in by_place[place])
    by_place[next(iter(places))] = [_table(whole, kind, members) for kind in kinds]
    for place in list(places)[1:]:
        del by_place[place]
    old_labels = {label for place in places for label in (place.name, place.local_code)}
    kept = [table for table in tables if table.country is None]
    for own in by_place.values():
        kept += [_under(table, old_labels, whole) for table in own]
    return kept


def _member(word: str, places: Collection[Country], hint: str) -> Country:
    """The one place that has this name, or else this code."""
    written = word.casefold()
    found = [place for place in places if written == place.name.casefold()]
    found = found or [p for p in places if written in {p.code.casefold(), *local_codes(p)}]
    found = found or [
        p for p in places if p == identify(word) or written == bare_name(p).casefold()
    ]
    if len(found) > 1:
        choices = ", ".join(place.code for place in found)
        raise InputError(
            f"merge={hint}: {word!r} stands for several places. Choose from {choices}."
        )
    if not found:
        known = dict.fromkeys(label for p in places for label in (p.name, p.local_code) if label)
        listed = (
            f" They cover {', '.join(p.name for p in places)}." if 0 < len(places) <= 15 else ""
        )
        advice = did_you_mean(word, known) or listed
        raise InputError(f"merge={hint}: the data have no place {word!r}.{advice}")
    return found[0]


def _merged_place(name: str, members: Members, others: list[Country], hint: str) -> Country:
    """It has the code, the parents and by default the name of the member whose data end last."""
    last = max(members.tables, key=members.last_year)
    if not name and bare_name(last) not in map(bare_name, others):
        name = bare_name(last)
    if name in ("", last.name):
        place = last
    elif all(map(is_country, members.tables)):
        place = identify(name)
    else:
        place = Country(name, name)
    if place in others:
        raise InputError(
            f"merge={hint}: the data already have a place {name}. Add it to the members, or choose "
            "another name."
        )
    codes = (code for each in members.tables for code in (*each._former_codes, each.local_code))
    former = tuple(code for code in dict.fromkeys(codes) if code not in ("", last.local_code))
    return replace(place, local_code=last.local_code, _within=last._within, _former_codes=former)


def _table(whole: Country, kind: Kind, members: Members) -> Table:
    own = [table for each in members.tables.values() for table in each if kind_of(table) == kind]
    how = "the mean, weighted by their people," if kind.quantity in WEIGHTED else "the sum"
    method = f"{how} of {in_words(members.labels.values())}, in the years that each has"
    origin = with_method(joint_origin(table.origin for table in own), method)
    merge = partial(merged_cells, members, kind, origin.file)
    strict = all(table.strict for table in own)
    read = partial(merge, members.read)
    return replace(own[0], country=whole, origin=origin, read=read, strict=strict, merge=merge)


def _under(table: Table, old_labels: set[str], whole: Country) -> Table:
    """The parts of a merged province lie within the new one."""
    place = table.country
    if place is None or place == whole or not old_labels.intersection(place._within):
        return table
    within = dict.fromkeys(whole.name if each in old_labels else each for each in place._within)
    return replace(table, country=replace(place, _within=tuple(within)))


def _notes(whole: Country, members: Members) -> list[str]:
    labels = members.labels
    listed = [f"{labels[place]} ({spans(members.years(place))})" for place in labels]
    notes = [f"{whole.name} is merged from {in_words(listed)}."]
    for successor, earlier in members.back_series.items():
        notes.append(
            f"{labels[successor]} already includes {in_words(labels[each] for each in earlier)} "
            "in the years that they share, so those people are counted once."
        )
    for before, after, change in members.jumps():
        notes.append(
            f"The people of {whole.name} change by {change:+.0%} from {before} to {after}, where "
            "its members change. Is one missing from merge=, or does one include another?"
        )
    return notes
