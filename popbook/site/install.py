"""Move a finished book into the user's folder, touching only what earlier builds made."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from popmodel.errors import InputError
from poptables.writing import (
    OutputFolder,
    checksum,
    checksums_of,
    record_bytes,
    remove_empty,
)

FRONT_PAGE = "html/index.html"
PDF = "popmodel.pdf"
_KIND = "popmodel build"
_FORMAT_VERSION = 2  # format 1 has the files' names, but no checksums
_MANIFEST = ".popmodel-build.json"
_log = logging.getLogger("popmodel")


class BookFolder(OutputFolder):
    """The folder of a built book."""

    def holds(self, name: str, expected: str) -> bool:
        """Whether a web page's file is there already, as it should be. They have been checked."""
        is_checked = name != PDF and name not in self.doubtful
        return is_checked and self.written.get(name) == expected and (self.path / name).is_file()

    def _take_in(self, record: dict[str, Any]) -> None:
        files = record["files"]
        for name in files:
            is_page = str(name).startswith("html/") and ".." not in Path(name).parts
            if name != PDF and not is_page:
                raise InputError(f"{self.record_path} lists {name!r}, which no build makes.")
        if isinstance(files, dict):
            self.written = files
            return
        # Format 1 was written after its files, so an edited file is newer than it.
        built = self.record_path.stat().st_mtime_ns
        present = {name: self.path / name for name in files if (self.path / name).is_file()}
        self.written = {name: checksum(path.read_bytes()) for name, path in present.items()}
        self.doubtful = {name for name, path in present.items() if path.stat().st_mtime_ns > built}


def check_book_folder(out: Path, names: Iterable[str]) -> BookFolder:
    """Stop if writing ``names``, and removing earlier pages, would lose the user's work."""
    folder = BookFolder(out, _MANIFEST, _KIND, _FORMAT_VERSION)
    pages = sorted(folder.written.keys() - {PDF})
    folder.check(dict.fromkeys([*names, *pages]))
    return folder


def install(files: Mapping[str, Path], out: Path) -> None:
    """Copy ``files`` to their names below ``out``, and remove what is left of the last build."""
    folder = check_book_folder(out, names=[])
    built = {name: source.read_bytes() for name, source in sorted(files.items())}
    stale = folder.written.keys() - built.keys() - {PDF}
    written = checksums_of(built)
    changed = {name: built[name] for name in built if not folder.holds(name, written[name])}
    keeps_pdf = PDF not in built and PDF in folder.written and (out / PDF).exists()
    if keeps_pdf:
        # An empty checksum matches nothing, so a PDF that may have been edited stays protected.
        written[PDF] = "" if PDF in folder.doubtful else folder.written[PDF]
    manifest = record_bytes(_KIND, _FORMAT_VERSION, {"files": written})
    folder.write({**changed, **dict.fromkeys(stale)}, manifest)
    remove_empty({(out / name).parent for name in stale})
    if keeps_pdf:
        _log.warning("%s is from an earlier build; --pdf renews it.", out / PDF)
