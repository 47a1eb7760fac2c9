"""Which software made a result, so that the run can be named and made again."""

import hashlib
import json
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from poptables.folders import BUNDLE

_ROOT = Path(__file__).resolve().parents[1]  # a checkout, or the folder of installed packages
_PACKAGES = ("popmodel", "poptables")
_TABLES = (".csv", ".gz", ".toml")


@cache  # the code that is running is what was there when it was first asked
def provenance() -> dict[str, str | None]:
    """The ``version``, the :func:`fingerprint`, and the ``commit`` if it is known."""
    version = distribution("popmodel").version
    return {"version": version, "fingerprint": fingerprint(), "commit": _commit()}


def fingerprint(but: tuple[str, ...] = ()) -> str:
    """The SHA-256 of the code that computes, but for some of its folders, and the bundled tables.

    It is the same for a checkout, a wheel and a git URL of one commit, on any system.
    """
    code = [path for package in _PACKAGES for path in (_ROOT / package).rglob("*.py")]
    code = [path for path in code if path.parent.name not in but]
    tables = [path for path in (BUNDLE / "data").rglob("*") if path.suffix in _TABLES]
    checksums = checksums_below(_ROOT, code) | checksums_below(BUNDLE, tables)
    return hashlib.sha256(json.dumps(checksums, sort_keys=True).encode()).hexdigest()


def checksums_below(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Each file's SHA-256, by its name below the folder. Windows's line ends count as ours."""
    checksums = {}
    for path in paths:
        name = path.relative_to(folder)
        if not any(part.startswith(".") for part in name.parts):  # an editor's own copies
            content = path.read_bytes().replace(b"\r\n", b"\n")
            checksums[name.as_posix()] = hashlib.sha256(content).hexdigest()
    return checksums


def _commit() -> str | None:
    """That of a checkout, with ``-dirty`` if its code or tables differ; or that of a git URL."""
    if BUNDLE != _ROOT:
        installed_from = json.loads(distribution("popmodel").read_text("direct_url.json") or "{}")
        return installed_from.get("vcs_info", {}).get("commit_id")
    if not (_ROOT / ".git").exists():
        return None
    try:
        commit = _git("rev-parse", "HEAD")
        changed = _git("status", "--porcelain", "--", *_PACKAGES, "data")
    except (OSError, subprocess.SubprocessError):
        return None
    return f"{commit}-dirty" if changed else commit


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_ROOT), *words]
    return (
        subprocess.run(command, capture_output=True, check=True, timeout=20).stdout.decode().strip()
    )
