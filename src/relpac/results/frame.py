"""A selection as a pandas frame."""

import math
from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any

from relpac._support.arrays import Interval
from relpac.names import Params, of_one_type
from relpac.results import phrases
from relpac.results.answers import describe_selection
from relpac.results.answers.selection import SelectionDescription
from relpac.results.fields import GatePart, SelectionFields

Columns = dict[str, list[Any]]


def frame_of(result: SelectionFields) -> Any:
    """Return the pandas frame that `Selection.to_frame` describes."""
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "to_frame needs pandas. Install it with: pip install pandas", name="pandas"
        ) from None

    if result.parts:
        return pandas.DataFrame(_of_parts(result.parts))
    names, arms, chosen = list(result.arms), list(result.arms.values()), set(result.chosen)
    figures = {
        "chosen": [name in chosen for name in names],
        "n_samples": [arm.n_samples for arm in arms],
        "mean": [arm.mean for arm in arms],
        "std": [arm.std for arm in arms],
        **({"value": [arm.value for arm in arms]} if result._statistic else {}),
        **_ends("", [arm.interval for arm in arms]),
        "n_failures": [arm.n_failures for arm in arms],
    }
    taken = {"arm", *figures}
    parameters = _columns([each if isinstance(each, Params) else {} for each in names], None)
    metrics = _columns([arm.metrics for arm in arms], math.nan)
    parameters = _apart(parameters, taken, "param_")
    metrics = _apart(metrics, taken | parameters.keys(), "metric_")
    table = {"arm": of_one_type(names), **parameters, **figures, **metrics}
    description = describe_selection(result)
    explanation = _standings(description) | _against_the_answer(description)
    table |= _apart(explanation, table, "result_")
    table |= _apart(_under_limits(description), table, "result_")
    return pandas.DataFrame(table)


def _of_parts(parts: Sequence[GatePart]) -> Columns:
    """Return the columns of a gate's parts."""
    titles = "slice", "metric", "verdict", "n_samples", "baseline", "value", "change"
    figures = {title: [getattr(part, title) for part in parts] for title in titles}
    return figures | _ends("", [part.interval for part in parts])


def _standings(description: SelectionDescription) -> Columns:
    """Return the columns of each candidate's price, if it has one, its verdict and its reason."""
    result, roles = description.result, description.roles()

    def verdict(name: Hashable) -> str:
        if name in roles:
            return roles[name][1]
        unsettled = not result.certified and result.arms[name]._unsettled
        return phrases.NOT_SETTLED if unsettled else "not chosen"

    return {
        **({"price": list(description.prices.values())} if description.prices else {}),
        "verdict": list(map(verdict, result.arms)),
        "reason": list(map(description.reason, result.arms)),
    }


def _against_the_answer(description: SelectionDescription) -> Columns:
    """Return the columns of each raced value less that of the winner, or of a gate's baseline."""
    result, reference = description.result, description.reference()
    base = result.best if reference is None else reference.name

    def compared(name: Hashable) -> tuple[float, Interval]:
        if reference is None and not result.chosen:
            return math.nan, (math.nan, math.nan)
        if name == base:
            return 0.0, (0.0, 0.0)
        # The samples chose the base, so the interval must be one that holds for every pair.
        interval = result._comparing(name, base).interval(name, base, every_pair=True)
        return description.sample_difference(name, base), interval

    differences, intervals = zip(*map(compared, result.arms), strict=True)
    return {"difference": list(differences), **_ends("difference_", list(intervals))}


def _under_limits(description: SelectionDescription) -> Columns:
    """Return the range of each figure that has a limit, and its value if no column has that."""
    arms, columns = list(description.result.arms.values()), Columns()
    for statistic in description.limit_statistics:
        if statistic.named is None:
            title, own = statistic.metric or "mean", {}
        else:
            title = "_".join(filter(None, [statistic.metric, *statistic.noun.split()]))
            own = {title: list(map(statistic.value, arms))}
        if f"{title}_low" not in columns:  # a figure may be limited from both sides
            columns |= own | _ends(f"{title}_", list(map(statistic.interval, arms)))
    return columns


def _ends(prefix: str, intervals: list[Interval]) -> Columns:
    """Return a column of the intervals' lower ends, and one of their upper ends."""
    return {
        f"{prefix}low": [low for low, _ in intervals],
        f"{prefix}high": [high for _, high in intervals],
    }


def _columns(rows: list[Mapping[str, Any]], missing: Any) -> Columns:
    """Return a column for each key of any row, with `missing` where a row lacks that key."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, missing) for row in rows] for key in keys}


def _apart(columns: Columns, taken: Container[str], prefix: str) -> Columns:
    """Return `columns`, with `prefix` before each title that is `taken`."""
    renamed: Columns = {}
    for key, values in columns.items():
        title = key
        while title in taken or title in renamed or (title != key and title in columns):
            title = prefix + title
        renamed[title] = values
    return renamed
