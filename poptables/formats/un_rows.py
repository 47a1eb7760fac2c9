"""One pass over a UN CSV file, which may unpack to gigabytes, to sort its estimates by place."""

import csv
import gzip
import io
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, NamedTuple

from poptables.errors import InputError

_BLOCK = 2**20
_HEAD = 2**16  # the bytes in which the header must be
_MOST_UNPACKED_BYTES = 10_000_000_000
_MOST_KEPT_BYTES = 300_000_000
_MOST_PLACES = 5000
_PLACE_KEYS = ("iso3code", "locid", "location")
_KEYS = (*_PLACE_KEYS, "variant", "time")
_ESTIMATES = ("medium", "estimates")  # the medium variant carries the past too
_TIME = re.compile(r"(\d{4})(?:\.0|-(\d{4}))?")
_GZIP_FAULTS = (gzip.BadGzipFile, EOFError, zlib.error)

Row = dict[str, str]


class Damaged(InputError):
    """A packed file is cut short, or fails its own checksum."""

    def __init__(self, title: str, error: Exception) -> None:
        super().__init__(f"{title} cannot be read: {error}. It is damaged; download it again.")


class Place(NamedTuple):
    """A place as the file gives it. Groups of countries have a ``number`` but no ``iso3``."""

    iso3: str
    number: str
    name: str


@dataclass(frozen=True)
class Header:
    """The columns' ``names`` as written, and the byte at which the rows start."""

    names: list[str]
    delimiter: str
    end: int

    @cached_property
    def columns(self) -> list[str]:
        """The names as rows are keyed: "ISO3_code" and "Iso3 Code" are both "iso3code"."""
        return [bare(name) for name in self.names]


@dataclass
class Estimates:
    """Each place's rows, kept compressed. ``projected`` is whether any others were passed over."""

    title: str
    header: Header
    packed: dict[Place, list[bytes]] = field(default_factory=lambda: defaultdict(list))
    projected: bool = False

    def rows(self, place: Place) -> list[Row]:
        """A place's rows, by column."""
        text = b"".join(map(zlib.decompress, self.packed[place])).decode(errors="replace")
        columns = self.header.columns
        rows = []
        for cells in _split(text, self.header.delimiter, self.title):
            if len(cells) < len(columns) or any(cells[len(columns) :]):
                raise _bad_row(self.title, self.header.delimiter.join(cells))
            rows.append(dict(zip(columns, cells, strict=False)))
        return rows


def bare(name: str) -> str:
    """A name's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.lower())


def period(time: str) -> tuple[int, int]:
    """The first and last years of 2010, or of 2010-2015. Anything else is a ValueError."""
    found = _TIME.fullmatch(time.strip())
    if found is None:
        raise ValueError(time)
    return int(found[1]), int(found[2] or found[1])


def find_header(stored: IO[bytes], title: str) -> Header | None:
    """The header, if one of the first lines has the UN's names for columns."""
    try:
        head = _unpacked(stored).read(_HEAD)
    except _GZIP_FAULTS as error:
        raise Damaged(title, error) from None
    if b"\0" in head[:1000]:  # an archive, a workbook or UTF-16, which must be opened first
        return None
    end = 0
    for line in head.split(b"\n")[:-1][:10]:
        end += len(line) + 1
        text = line.decode("utf-8-sig", errors="replace").rstrip("\r")
        for delimiter in ",;\t|":
            names = [name.strip(' "') for name in text.rstrip(delimiter).split(delimiter)]
            header = Header(names, delimiter, end)
            columns = set(header.columns)
            placed = "time" in columns and columns & {"iso3code", "location"}
            if placed and columns & {"agegrp", "agegrpstart", "varid"}:
                return header
    return None


def read_estimates(
    stored: IO[bytes],
    header: Header,
    title: str,
    last_year: int,
    only: Collection[str] | None = None,
    advance: Callable[[int], object] = lambda _: None,
) -> Estimates:
    """The rows up to ``last_year``, of every place or ``only`` of some ISO codes.

    ``advance`` is told how many stored bytes each step has read.
    """
    estimates = Estimates(title, header)
    kept_bytes = 0
    coded: dict[str, Place] = {}
    for block in _blocks(stored, header, title, advance):
        by_place = defaultdict(list)
        for keys, run in _runs(block, header, title):
            place = Place(*(keys.get(key, "") for key in _PLACE_KEYS))
            if only is not None and place.iso3 not in only:
                continue
            if place.iso3:  # a code is one place, however its name is spelt
                place = coded.setdefault(place.iso3, place)
            if _is_estimate(keys, last_year, title):
                by_place[place].append(run)
            else:
                estimates.projected = True
        for place, runs in by_place.items():
            packed = zlib.compress(b"".join(runs), level=1)
            estimates.packed[place].append(packed)
            kept_bytes += len(packed)
        if kept_bytes > _MOST_KEPT_BYTES or max(len(estimates.packed), len(coded)) > _MOST_PLACES:
            raise InputError(
                f"{title} holds more than the limit of {_MOST_KEPT_BYTES / 1e6:.0f} MB of packed "
                f"estimates, or of {_MOST_PLACES:,} places. Keep only the countries that you need."
            )
    return estimates


def _is_estimate(keys: Row, last_year: int, title: str) -> bool:
    if keys.get("variant", "medium").lower() not in _ESTIMATES:
        return False
    try:
        return period(keys["time"])[1] <= last_year
    except ValueError:
        raise InputError(f"{title}: {keys['time'][:40]!r}, under Time, is not a year.") from None


def _unpacked(stored: IO[bytes]) -> IO[bytes] | gzip.GzipFile:
    stored.seek(0)
    gzipped = stored.read(2) == b"\x1f\x8b"
    stored.seek(0)
    return gzip.GzipFile(fileobj=stored) if gzipped else stored


def _blocks(
    stored: IO[bytes], header: Header, title: str, advance: Callable[[int], object]
) -> Iterator[bytes]:
    """The rows, in blocks of whole lines."""
    stream = _unpacked(stored)
    done = 0
    try:
        stream.seek(header.end)
        while block := stream.read(_BLOCK):
            rest_of_line = stream.readline(_HEAD)
            if len(rest_of_line) == _HEAD:
                raise InputError(f"{title} has a line of more than {_HEAD:,} bytes.")
            if stream.tell() > _MOST_UNPACKED_BYTES:
                limit = f"{_MOST_UNPACKED_BYTES / 1e9:.0f} GB"
                raise InputError(f"{title} unpacks to more than the limit of {limit}.")
            yield block + rest_of_line + b"\n"
            advance(stored.tell() - done)
            done = stored.tell()
    except _GZIP_FAULTS as error:
        raise Damaged(title, error) from None


def _runs(block: bytes, header: Header, title: str) -> Iterator[tuple[Row, bytes]]:
    """Each run of lines with the same place, variant and time, and those cells of it.

    The lines of a run begin alike, so a pattern finds it, and only its first line is split.
    """
    positions = {key: header.columns.index(key) for key in _KEYS if key in header.columns}
    mark = re.escape(header.delimiter)
    cell = rf'(?:(?:"[^"\n]*")+|[^{mark}"\n]*)'
    beginning = rf"(?:{cell}{mark}){{{max(positions.values())}}}{cell}(?:{mark}|(?=\r?\n))"
    pattern = re.compile(rf"({beginning}).*\n(?:\1.*\n)*|.*\n".encode())
    nothing = f' \r\n\x1a"{header.delimiter}'.encode()
    for run in pattern.finditer(block):
        if not run[0].strip(nothing):
            continue
        if run[1] is None:
            raise _bad_row(title, run[0].decode(errors="replace"))
        cells = _split(run[1].decode(errors="replace"), header.delimiter, title)[0]
        yield {key: cells[position].strip() for key, position in positions.items()}, run[0]


def _split(text: str, delimiter: str, title: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text), delimiter=delimiter)) or [[""]]
    except csv.Error:
        raise _bad_row(title, text) from None


def _bad_row(title: str, line: str) -> InputError:
    return InputError(f"{title}: this row does not fit the header: {line.strip()[:120]!r}.")
