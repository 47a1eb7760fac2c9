"""Every path of a result in one netCDF file, written a few paths at a time to spare memory."""

import re
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.summaries import labelled_paths
from popmodel.forecast.variants.comparison import Variants
from popmodel.forecast.variants.files import BASELINE

_BYTES_AT_ONCE = 20e6
_COUNT_OF_RECORDS = 4  # where netCDF 3 keeps it, in four bytes
_AXES = ("path", "variant", "region", "year", "pyramid", "pyramid_year", "sex", "age")

_Result = Forecast | RegionalForecast | Variants


def write_netcdf(result: _Result, path: Path) -> None:
    """As :meth:`Forecast.to_xarray`, with any axes ``variant`` and ``region`` after ``path``.

    In netCDF 3 each path is one record, and the records end the file. So xarray encodes a small
    file for each batch of paths, and their records are joined under the first one's header.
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
