"""Download the UN's files of every country, and cut out the estimates of those asked for."""

import csv
import gzip
import io
import logging
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urljoin

from poptables.countries import identify
from poptables.download import client, large_files
from poptables.download.manifest import UPDATED, Download
from poptables.errors import InputError
from poptables.formats.un import LAST_ESTIMATES, ages_of, find_tables, quantities_in
from poptables.formats.un_rows import (
    Damaged,
    Estimates,
    Place,
    Row,
    bare,
    find_header,
    read_estimates,
)
from poptables.reading.archives import members
from poptables.reading.text import UserFile, open_file, unpack
from poptables.un_updates import updates_of

_ADDRESS = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
_REVISION = 2024
_PAST = f"Medium_1950-{LAST_ESTIMATES[_REVISION]}"
# Our name for each table, which tells the reader what the columns cannot; the quantity that its
# columns show; and the UN's files. Fertility by single age covers only ages 15 to 49, so the
# five-year groups supply the mothers who are younger or older.
_TABLES = (
    ("population_1january", "population", [f"Population1JanuaryBySingleAgeSex_{_PAST}"]),
    ("exposure", "population", [f"PopulationExposureBySingleAgeSex_{_PAST}"]),
    ("deaths", "deaths", [f"DeathsBySingleAgeSex_{_PAST}"]),
    ("fertility", "fertility_rate", ["Fertility_by_Age1", "Fertility_by_Age5"]),
)
_MID_YEAR = "PopulationBySingleAgeSex"  # which stands for exposures that an update lacks
_PAUSES = (1, 2, 4)  # seconds before each further attempt
_log = logging.getLogger("popmodel")


class _File(NamedTuple):
    url: str
    date: datetime
    estimates: Estimates


def address() -> str:
    """The address of the folder that holds the UN's CSV files."""
    return client.address("POPMODEL_UN_URL", _ADDRESS)


def download(codes: list[str], timeout: float, progress: bool) -> list[Download]:
    """Population, exposures, deaths and fertility for each three-letter ISO code."""
    downloads = []
    for table, quantity, names in _TABLES:
        files = _files(names, quantity, codes, timeout, progress)
        dataset = f"wpp{_REVISION}_{table}"
        urls = " ".join(file.url for file in files)
        for code in codes:
            content = _extract([file.estimates for file in files], code)
            downloads.append(Download(dataset, code, urls, files[0].date, content, "csv.gz"))
    for code in codes:
        for update in updates_of(identify(code), _REVISION):
            downloads = _with_update(downloads, code, update.file, timeout, progress)
    return downloads


def _with_update(
    downloads: list[Download], code: str, name: str, timeout: float, progress: bool
) -> list[Download]:
    """All of a country's tables from the UN's update, or none: old and new do not fit together."""
    country = identify(code).name
    own = [each for each in downloads if each.geo == code]
    try:
        url, date, held = _archive(name, timeout, progress)
        updated = []
        for old, (table, quantity, names) in zip(own, _TABLES, strict=True):
            parts = _members_for(names, held)
            if table == "exposure" and not parts and (parts := _members_for([_MID_YEAR], held)):
                _log.warning("%s has no exposures: its population on 1 July stands for them.", name)
            if not parts:
                raise InputError(f"it has no table like {names[0]}.")
            content = _extract([_member_estimates(each, quantity) for each in parts], code)
            dataset = f"wpp{_REVISION}_{table}{UPDATED}"
            urls = " ".join(f"{url}#{each.path.name}" for each in parts)
            new = Download(dataset, code, urls, date, content, old.ending)
            if not _years(new) >= _years(old):
                raise InputError(f"{parts[0].path.name} lacks some of the years.")
            updated.append(new)
    except InputError as error:
        _log.warning(
            "The UN's update of %s, in %s, could not be applied: %s The earlier figures are kept.",
            country,
            name,
            error,
        )
        return downloads
    _log.warning("The figures for %s are those of the UN's update, %s.", country, name)
    return [each for each in downloads if each.geo != code] + updated


def _archive(name: str, timeout: float, progress: bool) -> tuple[str, datetime, list[UserFile]]:
    """An update's address, date and files. The UN keeps it a folder up, and a mirror may not."""
    for url in (urljoin(f"{address()}/", f"../{name}"), f"{address()}/{name}"):
        with large_files.place_in_cache(url) as path:
            try:
                if not path.exists():
                    attempt = partial(large_files.download, url, path, timeout, progress)
                    client.with_retries(attempt, _PAUSES, name)
                date = datetime.fromtimestamp(path.stat().st_mtime, UTC)
                return url, date, list(members(open_file(path)))
            except client.Absent:
                continue
            except InputError:
                path.unlink(missing_ok=True)
                raise
    raise InputError("the server has no such file.")


def _members_for(names: list[str], held: list[UserFile]) -> list[UserFile]:
    """An update's files are named as the first ones were, up to the variant and the years."""
    stems = [bare(name.removesuffix(_PAST)) for name in names]
    return [each for stem in stems for each in held if stem in bare(each.path.name)]


def _member_estimates(member: UserFile, quantity: str) -> Estimates:
    stored = io.BytesIO(member.content)
    name = member.path.name
    header = find_header(stored, name)
    if header is None or quantity not in quantities_in(header):
        raise InputError(f"{name} is not laid out as the UN's other files are.")
    return read_estimates(stored, header, name, LAST_ESTIMATES[_REVISION])


def _years(download: Download) -> set[int]:
    """The years in a download. Reading them shows up any value that could not be used."""
    tables = find_tables(unpack(Path(download.dataset), download.content)) or []
    return {year for table in tables for year, _ in table.read()}


def _files(
    names: list[str], quantity: str, codes: list[str], timeout: float, progress: bool
) -> list[_File]:
    """Those of a table's files that the server has. One is enough."""
    files = []
    missing = []
    for name in names:
        url = f"{address()}/WPP{_REVISION}_{name}.csv.gz"
        try:
            with large_files.place_in_cache(url) as path:
                attempt = partial(_file, url, path, quantity, codes, timeout, progress)
                files.append(client.with_retries(attempt, _PAUSES, path.name))
        except client.Absent as error:
            missing.append(f"Could not download {url}: {error}")
        except InputError as error:
            raise InputError(f"Could not download {url}: {error}") from None
    if not files:
        raise InputError(f"{missing[0]} If the UN has moved it, set POPMODEL_UN_URL.")
    for message in missing:
        _log.warning("%s Going on with %s alone.", message, files[0].estimates.title)
    return files


def _file(
    url: str, path: Path, quantity: str, codes: list[str], timeout: float, progress: bool
) -> _File:
    """One attempt. A file that proves to be damaged or wrong does not stay in the cache."""
    cached = path.exists()
    _log.info("%s%s", path.name, f", from the cache in {path.parent}" if cached else "")
    if not cached:
        large_files.download(url, path, timeout, progress)
    try:
        estimates = _estimates(path, quantity, codes, progress)
    except Damaged:
        path.unlink()
        raise client.Transient("the file was damaged") from None
    except InputError:
        path.unlink()
        raise
    return _File(url, datetime.fromtimestamp(path.stat().st_mtime, UTC), estimates)


def _estimates(path: Path, quantity: str, codes: list[str], progress: bool) -> Estimates:
    with path.open("rb") as stored:
        header = find_header(stored, path.name)
        if header is None:
            raise InputError("it is not laid out as the UN's CSV files are.")
        if quantity not in quantities_in(header) or "iso3code" not in header.columns:
            raise InputError(f"its columns are not those expected: {', '.join(header.names)}.")
        last_year = LAST_ESTIMATES[_REVISION]
        with large_files.byte_bar(path.stat().st_size, "Reading", progress) as bar:
            return read_estimates(stored, header, path.name, last_year, set(codes), bar.update)


def _extract(files: list[Estimates], code: str) -> bytes:
    """A country's rows under the UN's header. A later file adds only ages that the first lacks."""
    first, *others = files
    rows = _rows(first, code)
    for other in others:
        starts = {ages_of(row, first.title).start for row in rows}
        for row in _rows(other, code):
            if starts.isdisjoint(range(*ages_of(row, other.title))) and _has_width(row):
                rows.append(row)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(first.header.names)
    writer.writerows([row.get(column, "") for column in first.header.columns] for row in rows)
    # Without a time, the same rows give the same bytes, and so the same name in the folder.
    return gzip.compress(text.getvalue().encode(), compresslevel=6, mtime=0)


def _has_width(row: Row) -> bool:
    """Whether a group would still be known for one among single ages."""
    return "agegrp" in row or "agegrpspan" in row


def _code_of(place: Place) -> str:
    """A file without ISO codes is searched by name."""
    return place.iso3 or identify(place.name).code


def _rows(estimates: Estimates, code: str) -> list[Row]:
    places = [place for place in estimates.packed if _code_of(place) == code]
    if not places:
        raise InputError(f"The UN's {estimates.title} has no estimates for {identify(code).name}.")
    return [row for place in places for row in estimates.rows(place)]
