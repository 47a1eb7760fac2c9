"""From paths to what is shown of them: quantiles, the bounds of a question, and labelled arrays."""

import json
from collections.abc import Iterable, Mapping
from html import escape
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError

_SUMMARISED_AT_ONCE = 1_000_000  # values, which must be copied to be sorted

_PYRAMID_AXES = ("path", "pyramid_year", "sex", "age")
_LARGEST_INTEGER = 2**31 - 1  # in netCDF 3, which xarray writes when it has only scipy


def checked_level(level: object) -> float:
    """An interval's width in per cent, if it is one."""
    if isinstance(level, Real) and 1 <= float(level) < 100:
        return float(level)
    raise InputError(f"level must be a percentage from 1 to below 100, such as 90, not {level!r}.")


def summarise(draws: Array, level: float) -> dict[str, Array]:
    """The mean, the median and a central interval over paths, which are on the first axis.

    Paths without a value are left out, such as the median age of a place that has died out.
    """
    tail = (1 - checked_level(level) / 100) / 2
    columns = draws.reshape(len(draws), -1)
    parts = np.array_split(columns, 1 + columns.size // _SUMMARISED_AT_ONCE, axis=1)
    summary = np.hstack([_summary(part, tail) for part in parts]).reshape(4, *draws.shape[1:])
    return dict(zip(("mean", "lower", "median", "upper"), summary, strict=True))


def _summary(draws: Array, tail: float) -> Array:
    """Each column's mean, lower quantile, median and upper quantile."""
    known = ~np.isnan(draws)
    counts = known.sum(axis=0)
    mean = draws.sum(axis=0, dtype=float, where=known) / np.where(counts, counts, np.nan)
    return np.array([mean, *quantiles(draws, [tail, 0.5, 1 - tail])])


def quantiles(draws: Array, shares: list[float]) -> Array:
    """``np.nanquantile`` over the first axis, but several times faster, and silent."""
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()  # NaN goes last
    last = (~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1
    position = last.clip(min=0) * np.array(shares)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), -1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), -1)
    return np.moveaxis(below + position % 1 * (above - below), -1, 0)


def checked_bounds(above: float | None, below: float | None) -> tuple[float, float]:
    """The two ends of a range, of which at least one was given. The other is infinite."""
    given = [bound for bound in (above, below) if bound is not None]
    if not given or not all(isinstance(bound, Real) and np.isfinite(bound) for bound in given):
        raise InputError("A probability needs a finite number for above, for below, or for both.")
    lowest = -np.inf if above is None else above
    highest = np.inf if below is None else below
    if lowest >= highest:
        raise InputError(f"Nothing is both above {lowest:,.10g} and below {highest:,.10g}.")
    return lowest, highest


def as_html(people: pd.DataFrame, notes: Iterable[str], warnings: Iterable[str]) -> str:
    """How a result shows itself in a notebook: a table, and then its cautions."""
    lines = [people.to_html(float_format="{:,.0f}".format)]
    lines += [f"<p>Note: {escape(note)}</p>" for note in notes]
    lines += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings]
    return "\n".join(lines)


def labelled_paths(
    years: Array,
    draws: Mapping[str, Array],
    pyramids: Mapping[int, Array],
    attributes: Mapping[str, Any],
) -> xr.Dataset:
    """A copy of the draws and pyramids, with their axes named."""
    for measure in draws:
        if measure in ("year", "pyramid", *_PYRAMID_AXES):
            raise InputError(f"to_xarray needs the name {measure!r}; rename the age group.")
    labelled = xr.Dataset(
        {measure: (("path", "year"), values.copy()) for measure, values in draws.items()},
        coords={"path": np.arange(len(draws["total"])), "year": years},
        attrs={name: _storable(value) for name, value in attributes.items()},
    )
    if pyramids:
        labelled["pyramid"] = _labelled_pyramids(pyramids)
    return labelled


def _labelled_pyramids(pyramids: Mapping[int, Array]) -> xr.DataArray:
    """The kept years have their own axis, since NaN for the others would fill the memory."""
    years = sorted(pyramids)
    people = np.stack([pyramids[year] for year in years], axis=1, dtype=float)
    labels = {"pyramid_year": years, "sex": list(SEXES), "age": np.arange(MAX_AGE + 1)}
    return xr.DataArray(people, coords=labels, dims=_PYRAMID_AXES)


def _storable(value: Any) -> str | int | float:
    """Text and numbers as they are, and anything else that netCDF could not keep as JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    small_integer = type(value) is int and abs(value) <= _LARGEST_INTEGER
    if small_integer or isinstance(value, str | float):
        return value
    return json.dumps(value, default=str)
