"""Download the tables of a country or a region from Eurostat."""

import logging
import re
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from poptables.countries import identify, is_country
from poptables.download import client
from poptables.download.client import Absent, Transient, asked_wait, is_busy
from poptables.download.manifest import Download
from poptables.errors import InputError
from poptables.formats.eurostat_layouts import from_json_stat
from poptables.formats.replies import explain_reply
from poptables.progress import progress_bar
from poptables.reading.text import MOST_BYTES, unpack

if TYPE_CHECKING:
    from requests import Response

_EU = "AT BE BG CY CZ DE DK EE EL ES FI FR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"
_EFTA = "CH IS LI NO"
_OTHERS = "AD AL AM AZ BA BY GE MC MD ME MK RS RU SM TR UA UK XK"

MEMBERS = frozenset(_EU.split() + _EFTA.split())
"""The countries of the EU and EFTA, which report to Eurostat every year."""
NEIGHBOURS = frozenset(_OTHERS.split())
"""Countries that report some tables, or once did."""

_ADDRESS = "https://ec.europa.eu/eurostat/api/dissemination/statistics/1.0/data"
# Population, deaths and fertility, without which there is no forecast.
_OF_COUNTRIES = ("demo_pjan", "demo_magec", "demo_frate")
_OF_NUTS_1_AND_2 = ("demo_r_d2jan", "demo_r_magec", "demo_r_frate2")
_OF_NUTS_3 = ("demo_r_pjangrp3", "demo_r_magec3", "demo_r_fagec3")
_OPTIONAL = ("demo_fasec", "migr_imm8", "migr_emi2", "demo_gind")
# Only a few countries have so many regions that NUTS 1 takes letters. Every lower code has a digit.
_NUTS = re.compile(r"(DE|FR|IT|TR|UK)[A-Z]|(?=.*\d)[A-Z]{2}[0-9A-Z]{1,3}")
_PAUSES = (1, 2, 4)  # seconds before each further attempt
_TIMEOUTS_A_REPLY = 5
_log = logging.getLogger("popmodel")


def address() -> str:
    """The service's address, up to the name of a table."""
    return client.address("POPMODEL_EUROSTAT_URL", _ADDRESS)


def is_region(code: str) -> bool:
    """Whether a code has the form of a NUTS code. FRA is France, though FRB is a region."""
    in_europe = code[:2] in MEMBERS | NEIGHBOURS
    return in_europe and bool(_NUTS.fullmatch(code)) and not is_country(identify(code))


def download(geo: str, timeout: float, progress: bool) -> list[Download]:
    """A place's tables, by Eurostat's code. It is :class:`Absent` if an essential one is."""
    datasets: tuple[str, ...] = (*_OF_COUNTRIES, *_OPTIONAL)
    if is_region(geo):
        datasets = _OF_NUTS_3 if len(geo) == 5 else _OF_NUTS_1_AND_2
    name = identify(geo).name
    query = urlencode({"format": "JSON", "lang": "EN", "geo": geo})
    downloads = []
    with progress_bar(len(datasets), f"Downloading {name}", "table", shown=progress) as bar:
        for dataset in datasets:
            url = f"{address()}/{dataset}?{query}"
            attempt = partial(_table, url, dataset, geo, timeout)
            try:
                content = client.with_retries(attempt, _PAUSES, dataset)
            except InputError as error:
                kind = Absent if isinstance(error, Absent) else InputError
                if kind is not Absent or dataset not in _OPTIONAL:
                    failed = f"Could not download {dataset} for {name} from {url}"
                    raise kind(f"{failed}: {error}") from None
                _log.warning("No %s for %s; a forecast can do without: %s", dataset, geo, error)
            else:
                downloads.append(Download(dataset, geo, url, datetime.now(UTC), content, "json"))
            bar.update()
    return downloads


def _table(url: str, dataset: str, geo: str, timeout: float) -> bytes:
    """One attempt."""
    content = bytearray()
    with client.request(url, timeout) as response:
        deadline = time.monotonic() + _TIMEOUTS_A_REPLY * timeout
        for block in client.blocks(response):
            content += block
            if len(content) > MOST_BYTES:
                raise InputError(f"the reply is over the limit of {MOST_BYTES / 1e6:.0f} MB.")
            if time.monotonic() > deadline:
                raise Transient("the server took too long to answer")
    return _checked(response, bytes(content), dataset, geo)


def _checked(response: "Response", content: bytes, dataset: str, geo: str) -> bytes:
    """The content, if it is the table that was asked for. Even status 200 may bring no data."""
    status = response.status_code
    wait = asked_wait(response)
    try:
        file = unpack(Path("the reply"), content)
        reply = explain_reply(file)
        cube = None if reply or status != 200 else from_json_stat(file)
    except InputError as error:
        raise Transient(str(error).rstrip("."), wait) from None
    if cube is None:
        said = f"the server sent {reply.words if reply else 'no JSON-stat data'} (HTTP {status})"
        kind = reply.kind if reply else "page"
        if is_busy(response) or kind == "queued" or (kind == "page" and status < 400):
            raise Transient(said, wait)
        if kind == "empty" or status == 404:
            raise Absent(f"{said}.")
        raise InputError(f"{said}.")
    if cube.dataset not in (None, dataset) or "geo" not in cube.dimensions:
        raise InputError(f"the server sent another table, {cube.dataset}.")
    geo_axis = cube.dimensions.index("geo")
    if not any(key[geo_axis] == geo for key in cube.series):
        raise Absent(f"the table has no values for {geo}.")
    return content
