"""The frames and mappings that `judge` takes. No frame library is imported."""

import os
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from relpac._support import capacity
from relpac._support.quoting import listed, quoted
from relpac.errors import ArgumentTypeError
from relpac.names import Params
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.rows import as_list, as_text
from relpac.tables.notices import TableError, add_caveat
from relpac.tables.scores.form import Form

Columns = list[tuple[Hashable, Any]]
_NUMERIC = "iufM"


def is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def tables_of_candidates(table: Any) -> Mapping[Hashable, Any]:
    """Return a mapping that has a table for each candidate as it is, and anything else as {}."""
    if not isinstance(table, Mapping):
        return {}
    whole = [
        name
        for name, each in table.items()
        if is_path(each) or isinstance(each, Mapping) or hasattr(each, "columns")
    ]
    if len(whole) < len(table):
        return {}
    if len(table) == 1:
        raise TableError(f"{quoted(str(whole[0]))} is the only candidate, and a race needs two.")
    capacity.check_candidates(len(table), "The mapping")
    return table


def labelled_scores(table: Any, *, paired: bool, by_levels: bool) -> dict[Hashable, dict[str, Any]]:
    """Return a table for each pandas Series in a mapping, if the labels say more than the order.

    The first column of each is the one that pairs them, and the last holds the scores. Frames of
    one and the same column count as Series. With `by_levels`, each level of a MultiIndex is a
    column too, since it may mark repeats.
    """
    if not isinstance(table, Mapping):
        return {}
    are_narrow = all(hasattr(each, "iloc") and each.shape[1:] == (1,) for each in table.values())
    if are_narrow and len({each.columns[0] for each in table.values()}) == 1:
        table = {name: each.iloc[:, 0] for name, each in table.items()}
    indexes = [each.index for each in table.values() if hasattr(each, "iloc") and each.ndim == 1]
    if len(indexes) < 2 or all(np.array_equal(each, np.arange(len(each))) for each in indexes):
        return {}
    first, *others = indexes
    alike = all(first.equals(each) for each in others)
    padded = any(getattr(each, "hasnans", False) for each in table.values())
    has_levels = by_levels and first.nlevels > 1 and not padded
    if alike and first.is_unique and not has_levels:
        return {}
    # Parts of one long frame keep the numbers of its rows, which pair nothing.
    apart = not any(first.isin(each).any() for each in others)
    if apart and (not paired or first.dtype.kind in "iu"):
        return {}
    if len(indexes) < len(table):
        if paired and not alike:
            raise TableError(
                "The Series differ in their labels, and the other columns have none to be paired "
                "by. Make each a Series, or put all in one order and pass their values."
            )
        return {}
    titles = {each.name for each in table.values()}
    title = titles.pop() if len(titles) == 1 else None
    if not isinstance(title, str) or folded(title) in ("", "label", "position", *first.names):
        title = "score"
    return {
        name: ({"position": np.arange(len(each))} if alike else {})
        | {"label": each.index}
        | ({as_name(level): labels for level, labels in _levels(each)} if has_levels else {})
        | {title: each.array}
        for name, each in table.items()
    }


def _levels(table: Any) -> Columns:
    """Return the name and the labels of each level of a pandas index."""
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    return [
        (f"index {at}" if level.name is None else level.name, level)
        for at, level in enumerate(levels)
    ]


def numeric_labels(table: Any) -> Columns:
    """Return the levels of a frame's index that hold numbers, and that have a name or repeat."""
    if not (hasattr(table, "iloc") and hasattr(table, "columns")):
        return []
    return [
        (name, level)
        for name, level in _levels(table)
        if level.dtype.kind in _NUMERIC and name not in table.columns
        if level.name is not None or not level.is_unique
    ]


def as_name(value: object) -> str:
    """Return the text by which a table knows a column or a candidate."""
    return tidy(as_text(value))


def check_last_scores(columns: Columns) -> None:
    """Add a caveat for each array of a mapping that ends in NaN.

    A frame pads its short columns. An array has no need to, so its NaN is a failure.
    """
    if ended := [str(name) for name, values in columns if not as_text(as_list(values[-1:])[0])]:
        add_caveat(
            f"The last scores of {listed(ended)} are missing, and were left out. If those runs "
            "failed, give them a penalty."
        )


def own_names(found: Iterable[Hashable], columns: Columns, form: Form) -> list[Hashable]:
    """Return the candidates under the caller's own names, which need not be text."""
    if not form.arm:
        own = {as_name(name): name for name, _ in columns}
        return [own.get(str(name), name) for name in found]
    labels = {
        folded(as_name(name)): {as_name(v): v for v in as_list(values) if isinstance(v, Hashable)}
        for name, values in columns
        if folded(as_name(name)) in map(folded, form.arm)
    }

    def label(column: str, text: Any) -> Any:
        return labels.get(folded(column), {}).get(text, text)

    return [
        Params({column: label(column, text) for column, text in name.items()})
        if isinstance(name, Params)
        else label(form.arm[0], name)
        for name in found
    ]


def columns_of(table: Any, wanted: Collection[Hashable]) -> list[tuple[Hashable, Any]]:
    """Return the name and values of each column and, if any is `wanted`, of a named index."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        long = any(name is not None for name in wanted)
        levels = map(table.index.get_level_values, range(table.index.nlevels))
        index = [
            ("" if level.name is None else level.name, level)
            for level in levels
            if level.name not in table.columns
            and (level.dtype.kind not in _NUMERIC or (long and level.name is not None))
        ]
        return [*index, *((name, column.array) for name, column in table.items())]
    if hasattr(table, "column_names") and hasattr(table, "columns"):  # Arrow
        return list(zip(table.column_names, table.columns, strict=True))
    if hasattr(table, "get_columns"):  # polars
        return [(column.name, column) for column in table.get_columns()]
    if isinstance(table, Mapping):
        return [(name, _flat(name, values)) for name, values in table.items()]
    raise ArgumentTypeError(
        "table must be a frame (pandas, polars or Arrow), a mapping from names to arrays, or a "
        f"path, not {type(table).__name__}. Collect a lazy frame first; name an array's columns "
        "with dict(zip(names, array.T))."
    )


def _flat(name: Hashable, values: Any) -> Any:
    """Return one value of a mapping as an array or a list. Refuse anything else."""
    if isinstance(values, str | bytes | Mapping | set) or not np.iterable(values):
        raise ArgumentTypeError(
            f"Column {quoted(str(name))} must be an array or a list, not {type(values).__name__}. "
            "Give each candidate's scores; to draw new ones, use relpac.select."
        )
    if (n_axes := getattr(values, "ndim", 1)) != 1:
        raise TableError(f"Column {quoted(str(name))} has {n_axes} dimensions. Give it one.")
    values = values if isinstance(values, np.ndarray) else as_list(values)
    if not len(values):
        raise TableError(f"Column {quoted(str(name))} has no scores. Leave it out.")
    return values
