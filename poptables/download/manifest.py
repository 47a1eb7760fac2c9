"""The record of a folder of downloads: each reply's address, date and checksum."""

import hashlib
import logging
import re
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from poptables.countries import identify
from poptables.errors import InputError
from poptables.writing import check_writable, read_record, write_atomically, write_record

NAME = "manifest.json"
UPDATED = "_update"  # ends the name of a table that the publisher has issued again
_KIND = "popmodel download"
_FORMAT_VERSION = 2  # format 1 had only Eurostat's files, and is still written for those
_DOWNLOAD = re.compile(r"[a-z0-9_]+-[A-Z0-9_]+-[0-9a-f]{12}\.(json|csv\.gz)")
_FIELDS = ("file", "dataset", "geo", "url", "date", "sha256")
_log = logging.getLogger("popmodel")

Entry = dict[str, str]


class Download(NamedTuple):
    """One table of one place. Each publisher's files have an ``ending`` of their own."""

    dataset: str
    geo: str
    url: str
    date: datetime
    content: bytes
    ending: str


def read_manifest(folder: Path) -> dict[str, Any]:
    """``files`` are the replies in force, and ``earlier`` those that they replaced."""
    check_writable(folder)
    return _read(folder) if (folder / NAME).exists() else {"files": [], "earlier": []}


def _read(folder: Path) -> dict[str, Any]:
    record = read_record(folder / NAME, _KIND, _FORMAT_VERSION)
    lists = {name: record.get(name) for name in ("files", "earlier")}
    for entries in lists.values():
        if not (isinstance(entries, list) and all(map(_is_entry, entries))):
            raise InputError(f"{folder / NAME} is damaged. Fetch into a new folder.")
    return lists


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    complete = all(isinstance(entry.get(name), str) for name in _FIELDS)
    return complete and bool(_DOWNLOAD.fullmatch(entry["file"]))


def add_downloads(folder: Path, downloads: list[Download]) -> None:
    """Files are named by their content, so none is overwritten. The manifest switches at once."""
    record = read_manifest(folder)
    current = {_key(entry["dataset"], entry["geo"]): entry for entry in record["files"]}
    for key in _from_another_publisher(record["files"], downloads):
        record["earlier"].append(current.pop(key))
    for download in downloads:
        key = _key(download.dataset, download.geo)
        entry = _store(folder, download)
        if key in current and current[key]["file"] != entry["file"]:
            record["earlier"].append(current[key])
        current[key] = entry
    record["files"] = list(current.values())
    endings = {_ending(entry) for entry in record["files"] + record["earlier"]}
    version = 1 if endings == {"json"} else _FORMAT_VERSION
    write_record(folder / NAME, _KIND, version, record)


def _key(dataset: str, geo: str) -> tuple[str, str]:
    """A table and its update replace one another."""
    return dataset.removesuffix(UPDATED), geo


def _from_another_publisher(
    entries: list[Entry], downloads: list[Download]
) -> list[tuple[str, str]]:
    """Publishers disagree, so one's population must not be read beside the other's deaths."""
    endings = {identify(download.geo): download.ending for download in downloads}
    keys = []
    for entry in entries:
        if endings.get(identify(entry["geo"]), _ending(entry)) != _ending(entry):
            keys.append(_key(entry["dataset"], entry["geo"]))
    for name in dict.fromkeys(identify(geo).name for _, geo in keys):
        _log.warning("The other publisher's files for %s are kept, but no longer used.", name)
    return keys


def _ending(entry: Entry) -> str:
    return entry["file"].partition(".")[2]


def _store(folder: Path, download: Download) -> Entry:
    checksum = hashlib.sha256(download.content).hexdigest()
    name = _free_name(folder, download, checksum)
    write_atomically(folder / name, download.content)
    date = download.date.isoformat(timespec="seconds")
    values = (name, download.dataset, download.geo, download.url, date, checksum)
    return dict(zip(_FIELDS, values, strict=True))


def _free_name(folder: Path, download: Download, checksum: str) -> str:
    """A name for a reply that no other content has. An edited download is left as it is."""
    digits = checksum
    while True:
        path = folder / f"{download.dataset}-{download.geo}-{digits[:12]}.{download.ending}"
        if not path.is_file() or _checksum(path) == checksum:
            return path.name
        _log.warning(
            "%s has changed since it was downloaded. It is kept, but not used: "
            "the fresh copy has another name.",
            path,
        )
        digits = hashlib.sha256(digits.encode()).hexdigest()


def current_files(folder: Path, names: list[str]) -> list[str]:
    """Of a folder's files, those to read. Downloads are checked against their manifest."""
    if NAME not in names or not any(map(_DOWNLOAD.fullmatch, names)):
        return names
    current = {entry["file"]: entry["sha256"] for entry in _read(folder)["files"]}
    for name, checksum in current.items():
        if name not in names or _checksum(folder / name) != checksum:
            raise InputError(
                f"{folder / name} is missing, or has changed since it was downloaded. "
                "Fetch it again."
            )
    replaced = {name for name in names if _DOWNLOAD.fullmatch(name) and name not in current}
    return [name for name in names if name != NAME and name not in replaced]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
