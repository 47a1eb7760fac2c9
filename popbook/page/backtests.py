"""Backtests that are kept on disk, so that a chapter can be edited and run again in seconds."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from popbook.cache import forget, keep_json, recall_json, software
from popmodel.errors import InputError
from popmodel.forecast import Backtest, backtest
from popmodel.forecast.evaluation.backtesting import listed_models
from popmodel.forecast.models.fit import MODELS
from popmodel.sources import Dataset
from poptables.writing import checksum

_SUFFIX = ".backtest.json"
_MOST_KEPT = 40


def cached_backtest(datasets: Iterable[Dataset], **options: Any) -> Backtest:
    """:func:`backtest`, unless it has been run with the same data, options and software.

    The backtest of a model of your own is never kept.

    Parameters
    ----------
    datasets
        The places, already loaded.
    **options
        Any other arguments of :func:`backtest`.

    Returns
    -------
    The backtest, new or from the cache.
    """
    import joblib

    datasets = list(datasets)
    if not all(isinstance(each, Dataset) for each in datasets):  # a file could change unseen
        raise InputError("A cached backtest needs datasets. Load them with load_countries.")
    models = listed_models(options.get("model", "calibrated")).values()
    if not all(isinstance(model, str) and model in MODELS for model in models):
        return backtest(datasets, **options)  # a user's code could change unseen
    arguments = joblib.hash([list(map(_contents, datasets)), options])
    key = checksum(json.dumps([arguments, software(but=("cli", "plots"))], sort_keys=True).encode())
    kept = recall_json(key, _SUFFIX)
    if kept is not None:
        return Backtest(**kept | {"cases": pd.DataFrame(kept["cases"]), "notes": (*kept["notes"],)})
    result = backtest(datasets, **options)
    keep_json(key, _SUFFIX, vars(result) | {"cases": result.cases.to_dict("list")}, _MOST_KEPT)
    return result


def forget_backtests() -> None:
    """So that each is run again."""
    forget(_SUFFIX)


def _contents(dataset: Dataset) -> list[Any]:
    """In plain arrays and text, which are always written the same way, as xarray's are not."""
    arrays = {name: (each.dims, each.values) for name, each in dataset.arrays.variables.items()}
    parent = None if dataset.parent is None else _contents(dataset.parent)
    labels = dataset.country, dataset.reference_date, dataset.origins, dataset.breaks
    return [arrays, parent, repr(labels), dataset._treatments]
