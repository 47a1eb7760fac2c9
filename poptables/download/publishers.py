"""Choose a publisher for each place, and fill a folder with its tables."""

import logging
import os
from collections.abc import Iterable
from math import inf
from numbers import Real
from pathlib import Path

from poptables.countries import eurostat_code, identify, is_country
from poptables.download import eurostat, manifest, un
from poptables.download.client import Absent
from poptables.download.manifest import Download
from poptables.errors import InputError

_SOURCES = ("eurostat", "un")
_log = logging.getLogger("popmodel")


def fetch(
    countries: str | Iterable[str],
    out: str | os.PathLike[str],
    *,
    timeout: float = 30,
    progress: bool = False,
    source: str | None = None,
) -> Path:
    """Download population, deaths and fertility by age and year, from Eurostat or the UN.

    Nothing is written in ``out`` until every table has arrived and been checked. The UN's files
    hold every country, and take 530 MiB; they are kept in a cache, and resumed if cut. The
    environment variables ``POPMODEL_EUROSTAT_URL`` and ``POPMODEL_UN_URL`` replace the addresses,
    up to the name of the table or file. Where the UN has updated a country since, as it has Togo,
    the update is applied; if it cannot be had or read, a warning says so.

    Parameters
    ----------
    countries
        One or more ISO or Eurostat codes or English names; or NUTS codes of regions, such as BG41.
    out
        The folder to write in. Earlier downloads in it are kept.
    timeout
        The seconds to wait for a silent server.
    progress
        Show progress bars.
    source
        "eurostat" or "un". By default Eurostat where it has the place, and elsewhere the UN.

    Returns
    -------
    The folder, to give as ``data``.
    """
    if source is not None and source not in _SOURCES:
        raise InputError(f"source must be {' or '.join(_SOURCES)}, not {source!r}.")
    names = [countries] if isinstance(countries, str) else countries
    publishers = {code: _publisher(code, source) for code in map(_code, names)}
    if not publishers:
        raise InputError("Name at least one country.")
    folder = Path(out).expanduser()
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not 0 < timeout < inf:
        raise InputError(f"timeout must be a finite number, above 0, not {timeout!r}.")
    # Refuse an unusable address or folder before the work.
    for publisher in set(publishers.values()):
        (un if publisher == "un" else eurostat).address()
    manifest.read_manifest(folder)
    try:
        downloads = _download(publishers, source is None, timeout, progress)
    except InputError as error:
        raise InputError(f"{error} Nothing in {folder} was changed.") from None
    manifest.add_downloads(folder, downloads)
    return folder


def _code(name: str) -> str:
    """Eurostat's code for a place. It has one for every country, even those without its tables."""
    if not isinstance(name, str):
        raise InputError(f"A country is a code or a name, not {name!r}.")
    code = name.strip().upper()
    return code if eurostat.is_region(code) else eurostat_code(name)


def _publisher(code: str, source: str | None) -> str:
    if not is_country(identify(code)):
        if source == "un":
            raise InputError(f"The UN has only countries, and not {code}. Fetch it from Eurostat.")
        return "eurostat"
    return source or ("eurostat" if code in eurostat.MEMBERS | eurostat.NEIGHBOURS else "un")


def _download(
    publishers: dict[str, str], may_switch: bool, timeout: float, progress: bool
) -> list[Download]:
    """A neighbour that lacks a table goes to the UN. A failing service never changes the source."""
    downloads = []
    from_un = []
    for code, publisher in publishers.items():
        place = identify(code)
        if publisher == "un":
            from_un.append(place.code)
            continue
        try:
            downloads += eurostat.download(code, timeout, progress)
        except Absent as error:
            if not (may_switch and code in eurostat.NEIGHBOURS):
                advice = "Try --source un." if is_country(place) else "Check the code."
                raise InputError(f"{error} {advice}") from None
            _log.warning("Eurostat lacks a table for %s, so the UN's are used.", place.name)
            from_un.append(place.code)
    if from_un:
        downloads += un.download(from_un, timeout, progress)
    return downloads
