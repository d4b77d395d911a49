"""A result as a pandas frame."""

import math
from collections.abc import Mapping
from typing import Any

from relpac.results.fields import SelectionFields
from relpac.results.names import Params, of_one_type


def frame_of(result: SelectionFields) -> Any:
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "to_frame needs pandas. Install it with: pip install pandas", name="pandas"
        ) from None

    names, arms, chosen = list(result.arms), list(result.arms.values()), set(result.chosen)
    figures = {
        "chosen": [name in chosen for name in names],
        "n_samples": [arm.n_samples for arm in arms],
        "mean": [arm.mean for arm in arms],
        "std": [arm.std for arm in arms],
        "low": [arm.interval[0] for arm in arms],
        "high": [arm.interval[1] for arm in arms],
        "n_failures": [arm.n_failures for arm in arms],
    }
    taken = {"arm", *figures}
    parameters = _columns([each if isinstance(each, Params) else {} for each in names], None)
    metrics = _columns([arm.metrics for arm in arms], math.nan)
    parameters = _apart(parameters, taken, "param_")
    metrics = _apart(metrics, taken | parameters.keys(), "metric_")
    return pandas.DataFrame({"arm": of_one_type(names), **parameters, **figures, **metrics})


def _columns(rows: list[Mapping[str, Any]], missing: Any) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, missing) for row in rows] for key in keys}


def _apart(columns: dict[str, list[Any]], taken: set[str], prefix: str) -> dict[str, list[Any]]:
    """`columns`, with `prefix` before each title that is `taken`."""
    renamed: dict[str, list[Any]] = {}
    for key, values in columns.items():
        title = key
        while title in taken or title in renamed or (title != key and title in columns):
            title = prefix + title
        renamed[title] = values
    return renamed
