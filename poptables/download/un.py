"""Download the UN's files of every country, and cut out the estimates of those asked for."""

import csv
import gzip
import io
import logging
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from poptables.countries import identify
from poptables.download import client, large_files
from poptables.download.manifest import Download
from poptables.errors import InputError
from poptables.formats.un import LAST_ESTIMATES, ages_of, quantities_in
from poptables.formats.un_rows import Damaged, Estimates, Row, find_header, read_estimates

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
    return downloads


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


def _rows(estimates: Estimates, code: str) -> list[Row]:
    places = [place for place in estimates.packed if place.iso3 == code]
    if not places:
        raise InputError(f"The UN's {estimates.title} has no estimates for {identify(code).name}.")
    return [row for place in places for row in estimates.rows(place)]
