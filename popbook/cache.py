"""Results kept on disk between runs, so that a build repeats no work."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from popmodel._provenance import checksums_below, fingerprint
from poptables.folders import cache_folder
from poptables.writing import checksum, write_atomically

_PACKAGE = Path(__file__).parent


def checksums(paths: Iterable[Path]) -> list[tuple[str, str]]:
    """Each file that can be read, in order, with its SHA-256."""
    found = []
    for path in sorted(paths):
        with contextlib.suppress(OSError), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
            found.append((str(path), digest.hexdigest()))
    return found


def software(*tooling: str, but: tuple[str, ...] = ()) -> dict[str, Any]:
    """All that a result may depend on, but for its own inputs: our code and data, and libraries.

    Of this package, only the files that match the ``tooling`` patterns count. ``but`` names the
    folders of popmodel that the result never uses.
    """
    own_files = [path for pattern in tooling for path in _PACKAGE.glob(pattern)]
    return {
        "fingerprint": fingerprint(but),
        "tooling": checksums_below(_PACKAGE, own_files),
        "packages": _packages(),
        "python": sys.version,
    }


@cache
def _packages() -> list[str]:
    return sorted(f"{each.name} {each.version}" for each in distributions())


def read_entry(path: Path) -> Any:
    """What :func:`write_entry` wrote, or None. A damaged entry is simply not there."""
    try:
        entry = json.loads(path.read_bytes())
        return entry["value"] if entry["sha256"] == _checksum_of(entry["value"]) else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def write_entry(path: Path, value: Any) -> None:
    """A value with its checksum. A cache that cannot be written costs only time."""
    with contextlib.suppress(OSError):
        write_atomically(path, json.dumps({"sha256": _checksum_of(value), "value": value}).encode())


def _checksum_of(value: Any) -> str:
    return checksum(json.dumps(value).encode())


def recall_json(key: str, suffix: str) -> Any:
    """What was kept, or None."""
    path = cache_folder() / f"{key}{suffix}"
    with contextlib.suppress(OSError):
        os.utime(path)  # it is now the latest used
    return read_entry(path)


def keep_json(key: str, suffix: str, value: Any, most: int) -> None:
    """Keep this, and the latest used of its kind."""
    write_entry(cache_folder() / f"{key}{suffix}", value)
    forget(suffix, but=most)


def forget(suffix: str, but: int = 0) -> None:
    """Drop the entries of one kind, but for so many of the latest used."""
    with contextlib.suppress(OSError):
        entries = sorted(cache_folder().glob(f"*{suffix}"), key=lambda path: -path.stat().st_mtime)
        for path in entries[but:]:
            path.unlink()
