"""Eurostat's layouts: two of TSV, SDMX-CSV and the older CSV, and JSON-stat."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import prod
from typing import Any

from poptables.errors import InputError
from poptables.formats.eurostat import Cube, Observation
from poptables.reading.numbers import NumberStyle
from poptables.reading.sheets import Row, Sheet, cell
from poptables.reading.text import UserFile
from poptables.reading.words import parse_year, plain
from poptables.table import UnusableFile

PUBLISHER = "Eurostat"
_TSV_HEADER = re.compile(r'"?([\w,]+)\\time(?:_period)?"?\s*\t', re.I)
_TSV_VALUE = re.compile(r"(:|-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*([a-zA-Z@| ]*)")
_CODE = re.compile(r"(?:estat:|\[|^)([a-z][a-z0-9]*(?:_[a-z0-9]+)+)")
_LABELS = {
    "time frequency": "freq",
    "unit of measure": "unit",
    "age class": "age",
    "age definition": "agedef",
    "geopolitical entity (reporting)": "geo",
    "time_period": "time",
}
_NOT_DIMENSIONS = re.compile(
    r"dataflow|structure.*|last update|action|obs.*|conf.*|value|flag.*|time|"
)
_TITLES = {
    "population on 1 january by age and sex": "demo_pjan",
    "deaths by age and sex": "demo_magec",
    "fertility rates by age": "demo_frate",
    "live births by mother's age and newborn's sex": "demo_fasec",
    "immigration by age and sex": "migr_imm8",
    "emigration by age and sex": "migr_emi2",
    "population on 1 january by age, sex and nuts 2 region": "demo_r_d2jan",
    "deaths by age, sex and nuts 2 region": "demo_r_magec",
    "fertility rates by age and nuts 2 region": "demo_r_frate2",
}


def dataset_code(text: object) -> str | None:
    """The table's code, such as demo_pjan, if the text holds one."""
    found = _CODE.search(plain(text))
    return found[1] if found else None


def dimension_name(heading: object) -> str:
    """A dimension's code, whether its heading gives the code, the label or both."""
    name = re.sub(r" \((labels|codes)\)$", "", plain(heading))
    name = re.sub(r".*\[(\w+)\]$|:.*", lambda found: found[1] or "", name)
    return _LABELS.get(name, name)


def bare_code(value: object) -> str:
    """The code, where a cell has both, as in ``F:Females`` or ``Females [F]``."""
    text = str(value).strip()
    both = re.fullmatch(r"([A-Z0-9_-]+):.+|.+ \[([\w-]+)\]", text)
    return both[1] or both[2] if both else text


def note_name(names: dict[str, str], written: object, beside: object = None) -> None:
    """Keep a place's label, if its cell has one after or before the code, or the next cell does."""
    text = str(written).strip()
    code = bare_code(text)
    label = text.removeprefix(f"{code}:").removesuffix(f"[{code}]").strip()
    label = str(beside or "").strip() if label == code else label
    if label:
        names[code] = label


def number_style(values: Iterable[object]) -> NumberStyle:
    """Rates show their decimal mark, as in 0.054. So any other mark can only part thousands."""
    decimal = NumberStyle.of(values).decimal
    return NumberStyle(decimal, frozenset(".,") - decimal)


def checked_year(value: object, place: str) -> int:
    year = parse_year(bare_code(value))
    if year is None:
        raise UnusableFile(f"{place}: {value!r} is not a year.")
    return year


def from_tsv(file: UserFile) -> Cube | None:
    """A table with a line for each series and a column for each year; else None."""
    top, header = file.lines[0]
    found = _TSV_HEADER.match(header.strip())
    if found is None:
        return None
    dimensions = found[1].lower().split(",")
    headings = header.rstrip().split("\t")[1:]
    years = [checked_year(heading, file.place(top)) for heading in headings]
    series = defaultdict(list)
    for number, line in file.lines[1:]:
        key, _, values = line.partition("\t")
        codes = tuple(key.strip(' "').upper().split(","))
        if len(codes) != len(dimensions):
            raise InputError(
                f"{file.place(number)}: expected codes for {', '.join(dimensions)}, "
                f"but found {key[:80]!r}."
            )
        series[codes].append((number, values))

    def parse(entry: tuple[int, str]) -> Iterator[Observation]:
        number, line = entry
        place = file.place(number)
        texts = [text.strip(' "') for text in line.rstrip().split("\t")]
        if len(texts) != len(years):
            raise InputError(f"{place}: {len(texts)} values for {len(years)} years.")
        for year, text in zip(years, texts, strict=True):
            parts = _TSV_VALUE.fullmatch(text)
            if parts is None:
                raise InputError(f"{place}, column {year}: {text!r} is not a number.")
            digits, flags = parts.groups()
            value = None if digits == ":" else float(digits)
            yield Observation(year, value, flags, place)

    return Cube(file.path, file.origin(PUBLISHER), None, dimensions, series, parse)


def is_csv_header(cells: Sequence[Any]) -> bool:
    names = set(map(dimension_name, cells[:100]))
    return {"geo", "time"} <= names and bool({"obs_value", "value"} & names)


def from_csv(file: UserFile, sheet: Sheet) -> Cube | None:
    """A table with a row for each value, as SDMX-CSV and the older CSV have; else None."""
    headers = (index for index, (_, cells) in enumerate(sheet.rows[:20]) if is_csv_header(cells))
    start = next(headers, None)
    if start is None:
        return None
    _, header = sheet.rows[start]
    rows = sheet.rows[start + 1 :]
    columns = _csv_columns(header)
    dimensions = [name for name in columns if not _NOT_DIMENSIONS.fullmatch(name)]
    time_column = columns["time"]
    value_column = columns.get("obs_value", columns.get("value", 0))
    flag_column = columns.get("obs_flag", columns.get("flag and footnotes", len(header)))
    key_columns = [columns[name] for name in dimensions]
    _check_widths(sheet, rows, max(time_column, value_column, *key_columns), len(header))
    style = number_style(cells[value_column] for _, cells in rows)
    if "obs_value" in columns and not style.decimal:
        style = NumberStyle(grouping=frozenset(","))  # SDMX has decimal points

    def parse(row: Row) -> Iterator[Observation]:
        number, cells = row
        year = checked_year(cells[time_column], sheet.place(number, time_column))
        place = sheet.place(number, value_column)
        value = style.read(cells[value_column], place)
        yield Observation(year, value, plain(cell(cells, flag_column)), place)

    dataset = None
    dataset_column = columns.get("dataflow", columns.get("structure_id"))
    if rows and dataset_column is not None:
        _, first_cells = rows[0]
        dataset = dataset_code(first_cells[dataset_column])
    series = _csv_series(rows, key_columns)
    names = _csv_names(header, series, columns["geo"])
    return Cube(file.path, sheet.origin(PUBLISHER), dataset, dimensions, series, parse, names)


def _csv_names(
    header: Sequence[Any], series: dict[tuple[str, ...], list[Row]], column: int
) -> dict[str, str]:
    """The places' labels, which share the ``column`` of their codes or have the next."""
    has_labels = dimension_name(cell(header, column + 1)) in ("geo", "geo_label")
    names: dict[str, str] = {}
    for cells in {rows[0][1][column]: rows[0][1] for rows in series.values()}.values():
        note_name(names, cells[column], cell(cells, column + 1) if has_labels else None)
    return names


def _csv_columns(header: Sequence[Any]) -> dict[str, int]:
    """The first column of each name."""
    names = [dimension_name(heading) for heading in header]
    if "structure_name" in names:  # in this variant a column of labels follows each of codes
        first_label = names.index("structure_name") + 2
        for column in range(first_label, names.index("time"), 2):
            names[column] = ""
    return {name: names.index(name) for name in names if not name.endswith("_label")}


def _check_widths(sheet: Sheet, rows: list[Row], last_needed: int, header_width: int) -> None:
    for number, cells in rows:
        too_short = len(cells) <= last_needed
        too_long = sheet.kind == "text" and len(cells) > header_width
        if too_short or too_long:
            raise InputError(f"{sheet.place(number, 0)}: the row does not match the header.")


def _csv_series(rows: list[Row], key_columns: list[int]) -> dict[tuple[str, ...], list[Row]]:
    """Rows by their codes. They are grouped as written first, so that each key is tidied once."""
    as_written = defaultdict(list)
    for row in rows:
        _, cells = row
        written = tuple(cells[column] for column in key_columns)
        as_written[written].append(row)
    series: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for written, entries in as_written.items():
        series[tuple(map(bare_code, written))] += entries
    return series


def from_json_stat(file: UserFile) -> Cube | None:
    """A table in JSON-stat, as Eurostat's service sends it; else None."""
    if not file.text.lstrip().startswith("{"):
        return None
    try:
        reply = json.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise UnusableFile(f"{file.path} is damaged JSON, perhaps cut short: {error}.") from None
    if "dimension" not in reply:
        return None
    try:
        return _json_stat_cube(file, reply)
    except (KeyError, IndexError, TypeError, AttributeError, ValueError) as error:
        raise UnusableFile(f"{file.path} is not valid JSON-stat: {error!r}.") from None


def _json_stat_cube(file: UserFile, reply: dict[str, Any]) -> Cube:
    names = [name.lower() for name in reply["id"]]
    categories = _categories(reply)
    # The values are one flat list, in which the last dimension runs fastest.
    sizes = reply["size"]
    strides = [prod(sizes[axis + 1 :]) for axis in range(len(sizes))]
    axes = list(zip(categories, strides, strict=True))
    count = prod(sizes)
    time_axis = names.index("time")
    values = _by_position(reply.get("value"))
    flags = _by_position(reply.get("status"))
    series = defaultdict(list)
    for position, value in values.items():
        if not 0 <= position < count:
            raise IndexError(f"the value {position} is outside the dimensions")
        codes = [str(axis[position // stride % len(axis)]) for axis, stride in axes]
        year = codes.pop(time_axis)
        series[tuple(codes)].append((position, year, value))

    def parse(entry: tuple[int, str, Any]) -> Iterator[Observation]:
        position, time, written = entry
        place = f"{file.path}, value {position}"
        year = checked_year(time, place)
        value = NumberStyle().read(written, place)
        yield Observation(year, value, str(flags.get(position) or ""), place)

    dataset = dataset_code(reply.get("extension", {}).get("id"))
    title = reply.get("label")
    dataset = dataset or _TITLES.get(plain(title)) or dataset_code(title)
    del names[time_axis]
    places = {name.lower(): each for name, each in reply["dimension"].items()}.get("geo", {})
    labels = {code: str(text) for code, text in places.get("category", {}).get("label", {}).items()}
    return Cube(file.path, file.origin(PUBLISHER), dataset, names, series, parse, labels)


def _categories(reply: dict[str, Any]) -> list[list[Any]]:
    """The codes of each dimension, in order."""
    categories = []
    for name, size in zip(reply["id"], reply["size"], strict=True):
        category = reply["dimension"][name]["category"]
        codes = category.get("index", list(category.get("label", [])))
        if isinstance(codes, dict):  # from each code to its position
            codes = sorted(codes, key=codes.__getitem__)
        if len(codes) != size:
            raise ValueError(f"{name} has {len(codes)} categories, not {size}")
        categories.append(codes)
    return categories


def _by_position(values: Any) -> dict[int, Any]:
    if isinstance(values, list):
        return dict(enumerate(values))
    return {int(key): value for key, value in values.items()} if isinstance(values, dict) else {}
