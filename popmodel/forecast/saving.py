"""A forecast as a folder of tables, figures, every path, and a record of how it was made."""

import io
import json
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from popmodel._plotting import picture
from popmodel._provenance import provenance
from popmodel.errors import InputError
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.summaries import labelled_paths
from popmodel.forecast.variants.comparison import Variants
from popmodel.forecast.variants.files import BASELINE
from poptables.writing import (
    OutputFolder,
    checksum,
    checksums_in,
    checksums_of,
    csv_text,
    edited,
    read_record,
    record_bytes,
    unguarded,
)

_KIND = "popmodel forecast"
# Each folder has the earliest version that can hold it, so that earlier releases can open it.
_ONE_PLACE_VERSION = 1
_REGIONS_VERSION = 2
_FORMAT_VERSION = 3  # which adds totals, variants and the paths
_RECORD = "record.json"
_FILES = ("forecast.csv", "pyramid.csv", "fan.png", "pyramid.png")
_OF_REGIONS = ("regions.csv", "region_pyramids.csv", "regions.png")
_OF_VARIANTS = ("variants.csv", "variants.png")
_PATHS = "paths.nc"
_ALL_FILES = (*_FILES, *_OF_REGIONS, *_OF_VARIANTS, _PATHS)
_FIRST_FIELDS = ("parameters", "data", "packages", "files")  # all that the first release wrote
_FIELDS = (*_FIRST_FIELDS, "notes", "warnings")
_OPTIONAL_FIELDS = ("regions", "software")
_OWN_CHECKSUM = "record_sha256"
_PACKAGES = ("popmodel", "numpy", "scipy", "scikit-fda")

_BYTES_AT_ONCE = 20e6
_COUNT_OF_RECORDS = 4  # where netCDF 3 keeps it, in four bytes
_AXES = ("path", "variant", "region", "year", "pyramid", "pyramid_year", "sex", "age")

_Result = Forecast | RegionalForecast | Variants


@dataclass(frozen=True, eq=False)
class SavedForecast:
    """A saved forecast, as read from its folder.

    Attributes
    ----------
    record
        The contents of ``record.json``: the parameters, the data's origins, the packages'
        versions, the files' checksums, and the forecast's notes and warnings. Its ``software`` is
        popmodel's version, fingerprint and commit.
    forecast
        The table in ``forecast.csv``, with a row for each measure and year.
    pyramid
        The table in ``pyramid.csv``, with a row for each year, sex and age.
    regions
        For a forecast of regions, the table in ``regions.csv``, with a row for each region,
        measure and year; otherwise None. The two tables above are then the whole's.
    region_pyramids
        Likewise ``region_pyramids.csv``, with a row for each region, year, sex and age.
    variants
        For a forecast with variants, the table in ``variants.csv``, with a row for each variant,
        any region, measure and year; otherwise None. The tables above are then the baseline's.
    """

    record: dict[str, Any]
    forecast: pd.DataFrame
    pyramid: pd.DataFrame
    regions: pd.DataFrame | None = None
    region_pyramids: pd.DataFrame | None = None
    variants: pd.DataFrame | None = None


def save_forecast(
    forecast: Forecast | RegionalForecast | Variants,
    folder: str | os.PathLike[str],
    *,
    netcdf: bool = False,
) -> Path:
    """Write a forecast into a folder: two tables, two figures and a record.

    A forecast of regions has those of its whole, and two more tables and a figure for the regions.
    One with variants has those of its baseline, and one more table and figure.

    An earlier forecast there is replaced, unless one of its files has been changed. Nothing
    else is overwritten. A save that fails leaves the folder as it was.

    Parameters
    ----------
    forecast
        The forecast, with at least one pyramid.
    folder
        Where to write. It is made if it is missing.
    netcdf
        Whether to write every path too, in ``paths.nc``. It is laid out as by
        :meth:`Forecast.to_xarray`, with any axes ``variant`` and ``region`` after ``path``.

    Returns
    -------
    The folder.
    """
    folder = Path(folder)
    whole = forecast._whole
    baseline = forecast.baseline if isinstance(forecast, Variants) else forecast
    output = check_forecast_folder(folder, whole is not baseline, baseline is not forecast, netcdf)
    if not whole.pyramids:
        raise InputError("A saved forecast has a pyramid. Give simulate a year in pyramid_years.")
    contents: dict[str, bytes | Path] = {
        "forecast.csv": _csv(whole.to_frame()),
        "pyramid.csv": _csv(_pyramids(whole).reset_index()),
        "fan.png": picture("fan", whole),
        "pyramid.png": picture("pyramid", whole),
    }
    if isinstance(baseline, RegionalForecast):
        contents |= _regional_contents(baseline)
    if isinstance(forecast, Variants):
        contents["variants.csv"] = _csv(forecast.to_frame())
        contents["variants.png"] = picture("variants", forecast)
    outdated = dict.fromkeys(outdated_files(output))
    with tempfile.TemporaryDirectory() as scratch:
        if netcdf:
            contents[_PATHS] = Path(scratch, _PATHS)
            _write_netcdf(forecast, Path(scratch, _PATHS))
        output.write({**outdated, **contents}, _record(forecast, contents))
    return folder


def _pyramids(forecast: Forecast) -> pd.DataFrame:
    return pd.concat({year: forecast.pyramid(year) for year in forecast.pyramids}, names=["year"])


def _regional_contents(forecast: RegionalForecast) -> dict[str, bytes]:
    pyramids = {name: _pyramids(each) for name, each in forecast.places.items()}
    return {
        "regions.csv": _csv(forecast.to_frame()),
        "region_pyramids.csv": _csv(pd.concat(pyramids, names=["region"]).reset_index()),
        "regions.png": picture("regions", forecast),
    }


def _write_netcdf(result: _Result, path: Path) -> None:
    """As :meth:`Forecast.to_xarray`, with any axes ``variant`` and ``region`` after ``path``.

    In netCDF 3 each path is one record, and the records end the file. To spare memory xarray
    encodes a small file for each batch of paths, and their records are joined under one header.
    """
    whole = result._whole
    paths = len(whole.draws["total"])
    parameters = result.parameters() if isinstance(result, Variants) else whole.parameters()
    attributes = labelled_paths(whole.years, {"total": whole.draws["total"][:0]}, {}, parameters)
    names = _variable_names(whole.draws)

    def batch(first: int, count: int) -> xr.Dataset:
        arrays = _labelled(result, slice(first, first + count), names).transpose("path", ...)
        for measure, name in names.items():
            arrays[name].attrs["long_name"] = measure
        arrays = arrays.assign_coords(path=(first + arrays["path"]).astype("int32"))
        return arrays.assign_attrs(attributes.attrs, credit=whole.credit())

    record_size = sum(x.nbytes for x in batch(0, 1).variables.values() if "path" in x.dims)
    count = max(int(_BYTES_AT_ONCE // record_size), 1)
    with path.open("wb") as file:
        for first in range(0, paths, count):
            arrays = batch(first, count)
            content = arrays.to_netcdf(engine="scipy", unlimited_dims=["path"])
            file.write(content[-arrays.sizes["path"] * record_size :] if first else content)
        file.seek(_COUNT_OF_RECORDS)
        file.write(paths.to_bytes(4, "big"))


def _variable_names(measures: Mapping[str, object]) -> dict[str, str]:
    """Each measure's own name, if netCDF 3 can hold it, and otherwise one like it."""
    names: dict[str, str] = {}
    for measure in measures:
        name = re.sub(r"[^A-Za-z0-9_.@+ -]", "_", measure).strip()
        while not name[:1].isalnum() or name in (*_AXES, *names.values()):
            name = f"measure_{name}"
        names[measure] = name
    return names


def _labelled(result: _Result, paths: slice, names: Mapping[str, str]) -> xr.Dataset:
    if isinstance(result, Forecast):
        draws = {name: result.draws[measure][paths] for measure, name in names.items()}
        pyramids = {year: people[paths] for year, people in result.pyramids.items()}
        return labelled_paths(result.years, draws, pyramids, {})
    parts: Mapping[str, _Result]
    if isinstance(result, Variants):
        axis, parts = "variant", {BASELINE: result.baseline, **result.variants}
    else:
        axis, parts = "region", result.places
    labelled = [_labelled(each, paths, names) for each in parts.values()]
    return xr.concat(labelled, axis, data_vars="all").assign_coords({axis: list(parts)})


def _record(forecast: _Result, contents: dict[str, bytes | Path]) -> bytes:
    whole = forecast._whole
    parameters = (forecast if isinstance(forecast, Variants) else whole).parameters()
    fields: dict[str, Any] = {
        "parameters": parameters,
        "data": _origins(whole),
        "packages": {name: version(name) for name in _PACKAGES},
        "files": checksums_of(contents),
        "notes": list(forecast.notes),
        "warnings": list(forecast.warnings),
        "software": provenance(),
    }
    format_version = _ONE_PLACE_VERSION
    forecast = forecast.baseline if isinstance(forecast, Variants) else forecast
    if isinstance(forecast, RegionalForecast):
        format_version = _REGIONS_VERSION
        fields["regions"] = {
            "whole": forecast.name,
            "correlations": forecast.model.correlations().to_dict(),
            "data": {name: _origins(each) for name, each in forecast.regions.items()},
            **({"members": dict(forecast.model.members)} if forecast.levels else {}),
        }
    if parameters.keys() & {"totals", "assume"} or _PATHS in contents:
        format_version = _FORMAT_VERSION
    fields[_OWN_CHECKSUM] = _checksum_of_fields(fields)
    return record_bytes(_KIND, format_version, fields)


def _origins(forecast: Forecast) -> dict[str, dict[str, str]]:
    origins = forecast.model.dataset.origins
    return {quantity: asdict(origin) for quantity, origin in origins.items()}


def _checked_fields(record: dict[str, Any]) -> tuple[str, ...]:
    return (*_FIELDS, *(name for name in _OPTIONAL_FIELDS if name in record))


def _checksum_of_fields(record: dict[str, Any]) -> str:
    return checksum(json.dumps([record.get(name) for name in _checked_fields(record)]).encode())


def _is_unchanged(record: dict[str, Any]) -> bool:
    """A record of the first release has no checksum of its own, so only added fields show in it."""
    fields = record.keys() - {"format", "format_version"}
    if _OWN_CHECKSUM not in record:
        return fields <= set(_FIRST_FIELDS)
    added = fields - {_OWN_CHECKSUM, *_checked_fields(record)}
    return not added and record[_OWN_CHECKSUM] == _checksum_of_fields(record)


def outdated_files(folder: OutputFolder) -> list[str]:
    """Those of the forecast that was saved there before."""
    return [name for name in _ALL_FILES if name in folder.written]


def check_forecast_folder(
    path: Path, regional: bool = False, variants: bool = False, netcdf: bool = False
) -> OutputFolder:
    """Refuse a folder in which saving would overwrite the user's files or edits."""
    folder = OutputFolder(path, _RECORD, _KIND, _FORMAT_VERSION)
    optional = [*_OF_REGIONS * regional, *_OF_VARIANTS * variants, *[_PATHS] * netcdf]
    folder.check([*_FILES, *optional, *outdated_files(folder)])
    if folder.record is not None and not _is_unchanged(folder.record):
        raise edited(folder.record_path)
    return folder


def read_forecast(folder: str | os.PathLike[str]) -> SavedForecast:
    """Open a saved forecast, checking its tables against the record's checksums.

    Parameters
    ----------
    folder
        A folder that :func:`save_forecast` wrote.

    Returns
    -------
    The record and the tables.
    """
    folder = Path(folder)
    record = read_record(folder / _RECORD, _KIND, _FORMAT_VERSION)
    written = checksums_in(record, folder / _RECORD)
    forecast = _read_table(folder / "forecast.csv", written)
    pyramid = _read_table(folder / "pyramid.csv", written)
    regions = region_pyramids = variants = None
    if "regions" in record:
        regions = _read_table(folder / "regions.csv", written)
        region_pyramids = _read_table(folder / "region_pyramids.csv", written)
    if "variants.csv" in written:
        variants = _read_table(folder / "variants.csv", written)
    return SavedForecast(record, forecast, pyramid, regions, region_pyramids, variants)


def _read_table(path: Path, written: dict[str, str]) -> pd.DataFrame:
    content = path.read_bytes() if path.is_file() else b""
    if checksum(content) != written.get(path.name):
        raise InputError(f"{path} is missing, or has changed since the forecast was saved.")
    converters = dict.fromkeys(("measure", "region", "variant"), unguarded)
    return pd.read_csv(io.BytesIO(content), keep_default_na=False, converters=converters)


def _csv(table: pd.DataFrame) -> bytes:
    return csv_text(table, "%.12g").encode()
