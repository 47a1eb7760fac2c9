"""Where work that can be done again is kept between runs."""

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

from popmodel._bundle import BUNDLE
from popmodel._files import write_atomically


def cache_folder() -> Path:
    """``POPMODEL_CACHE``, or else a folder in the user's own cache."""
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(os.environ.get("POPMODEL_CACHE") or Path(shared, "popmodel")).expanduser()


def checksums(paths: Iterable[Path]) -> list[tuple[str, str]]:
    """Each file that can be read, in order, with its SHA-256."""
    found = []
    for path in sorted(paths):
        with contextlib.suppress(OSError), path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
            found.append((str(path), digest.hexdigest()))
    return found


def software() -> dict[str, Any]:
    """All that a result may depend on, but for its own inputs: our code and data, and libraries."""
    files = [*Path(__file__).parent.rglob("*.py"), *(BUNDLE / "data").rglob("*.*")]
    return {"files": checksums(files), "packages": _packages(), "python": sys.version}


@cache
def _packages() -> list[str]:
    return sorted(f"{each.name} {each.version}" for each in distributions())


def recall_json(key: str, suffix: str) -> Any:
    """What was kept, or None. A damaged entry is simply not there."""
    path = cache_folder() / f"{key}{suffix}"
    try:
        value = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return value


def keep_json(key: str, suffix: str, value: Any, most: int) -> None:
    """Keep this, and the latest used of its kind. A cache that cannot be written costs time."""
    with contextlib.suppress(OSError):
        write_atomically(cache_folder() / f"{key}{suffix}", json.dumps(value).encode())
    forget(suffix, but=most)


def forget(suffix: str, but: int = 0) -> None:
    """Drop the entries of one kind, but for so many of the latest used."""
    with contextlib.suppress(OSError):
        entries = sorted(cache_folder().glob(f"*{suffix}"), key=lambda path: -path.stat().st_mtime)
        for path in entries[but:]:
            path.unlink()
