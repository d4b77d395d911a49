"""`relpac.judge`, and the frames and mappings that it takes. No frame library is imported."""

import itertools
import os
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from relpac._support import capacity, checks
from relpac._support.quoting import listed, quoted
from relpac.assumptions import Assumption, stated
from relpac.errors import ArgumentTypeError
from relpac.goal import Goal
from relpac.messages import Message, message_of
from relpac.names import Params
from relpac.questions import Want, has_only_limits, limits_of
from relpac.results.records import Selection
from relpac.tables.files.formats import read_table
from relpac.tables.files.notation import folded, tidy
from relpac.tables.files.rows import as_list, as_text, from_columns
from relpac.tables.files.table import FileLayout, Table, table_of
from relpac.tables.notices import Remedy, TableError, add_caveat
from relpac.tables.scores.form import Form
from relpac.tables.verdict import judge_table

_Columns = list[tuple[Hashable, Any]]


def judge(
    table: Any,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    paired: bool = False,
    want: Want | None = None,
    arm: Hashable | list[Hashable] = None,
    score: Hashable = None,
    pair_by: Hashable | list[Hashable] = None,
    cluster_by: Hashable | list[Hashable] = None,
    by_row: bool = False,
    ignore: Hashable | list[Hashable] = (),
    keep: Hashable | list[Hashable] = (),
    skip_missing: bool = False,
) -> Selection:
    """Say whether recorded scores certify a winner and, if not, what gap they support.

    The rows count as random draws from a larger population, and their order has no effect.

    Parameters
    ----------
    table
        A frame (pandas, polars or Arrow), a mapping from names to arrays, or the path of a file
        that ``relpac table`` reads. It has a column for each candidate, unless `arm` is given.
        It may also map each candidate's name to a table of its own, with a row for each score.
    rtol, atol, confidence, minimize, bounds, assume
        These are as for `select`. The times in a file of hyperfine or pytest-benchmark are always
        minimised.
    paired
        The candidates share each row's seed or instance. Otherwise they are taken as independent.
    want
        As for `select`. Its limits name columns, in a table with a row for each score.
    arm, score
        These are for a table with a row for each score. `arm` is the column that names the
        candidate, or a list of such columns, and `score` is the column of scores.
    pair_by
        In such a table, the column or columns that say what the candidates share, such as a seed
        or an instance. It implies `paired`.
    cluster_by
        The column or columns of what was drawn independently, such as a question that was asked
        several times. A cluster's rows are averaged, and shared clusters pair the candidates.
    by_row
        The table has a row for each candidate, and a column for each run.
    ignore, keep
        Columns to leave out, and columns to race whatever they look like.
    skip_missing
        Leave out missing scores. This biases the means, unless chance alone made them missing.

    Returns
    -------
    Selection
        Its `caveats` tell of anything doubtful in the table. See docs/reference/tables.md.
    """
    goal = Goal(rtol=rtol, atol=atol, confidence=confidence)
    assume, minimize = stated(bounds, assume), checks.flag("minimize", minimize)
    named = {
        "arm": arm,
        "pair_by": pair_by,
        "cluster_by": cluster_by,
        "ignore": ignore,
        "keep": keep,
    }
    limits = {name: limit.assume for name, limit in limits_of(want)}
    wanted = [*itertools.chain(*map(_several, named.values())), score, *limits]
    own_tables = _own_tables(table)
    if (arm is not None or own_tables) and has_only_limits(want) and None not in limits:
        score = None  # no score is raced
    if score is not None:
        score = str(score) if score in limits else _text(score)
    texts: dict[str, Any] = {key: [*map(_text, _several(given))] for key, given in named.items()}
    form = Form(
        **texts,
        candidates=list(own_tables),
        score=score,
        paired=checks.flag("paired", paired),
        by_row=checks.flag("by_row", by_row),
        skip_missing=checks.flag("skip_missing", skip_missing),
        limits=limits,
        only_limits=has_only_limits(want),
    )
    columns = [] if own_tables or _is_path(table) else _columns_of(table, wanted)

    def read_one(given: Any, source: str, columns: _Columns) -> Table:
        if _is_path(given):
            return read_table(os.fsdecode(given), FileLayout(), form.wanted)
        if isinstance(given, Mapping) and not form.is_long:
            _check_last_scores(columns)
        columns = columns or _columns_of(given, wanted)
        names, values = [name for name, _ in columns], [values for _, values in columns]
        return table_of(from_columns(source, names, values, first=0), FileLayout())

    def read() -> list[Table]:
        return [
            read_one(each, f"The table of {quoted(str(name))}", [])
            for name, each in own_tables.items()
        ] or [read_one(table, "The table", columns)]

    try:
        return judge_table(
            os.fsdecode(table) if _is_path(table) else "the table",
            read,
            form,
            goal=goal,
            minimize=minimize,
            assume=assume,
            ask=lambda scores: want,
            rename=lambda found, form: found if own_tables else _own_names(found, columns, form),
        )
    except TableError as error:
        advice = map(_advice, error.remedies)
        raise TableError(Message(" ").join([message_of(error), *advice])) from None


def _advice(remedy: Remedy) -> str:
    """Return a sentence that tells a caller of `judge` how to apply `remedy`."""
    if remedy.where or remedy.records:
        return f"{remedy.condition}, pass a frame of just those rows."
    given = (
        f"{name}={value[0] if name in Remedy.COLUMNS and len(value) == 1 else value!r}"
        for name, value in remedy.arguments.items()
    )
    return f"{remedy.condition}, pass {', '.join(given)}."


def _is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _own_tables(table: Any) -> Mapping[Hashable, Any]:
    """Return a mapping that has a table for each candidate as it is, and anything else as {}."""
    if not isinstance(table, Mapping):
        return {}
    whole = [
        name
        for name, each in table.items()
        if _is_path(each) or isinstance(each, Mapping) or hasattr(each, "columns")
    ]
    if len(whole) < len(table):
        return {}
    if len(table) == 1:
        raise TableError(f"{quoted(str(whole[0]))} is the only candidate, and a race needs two.")
    capacity.check_candidates(len(table), "The mapping")
    return table


def _several(given: Any) -> list[Hashable]:
    """Return None, one column's name or several as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _text(value: object) -> str:
    return tidy(as_text(value))


def _check_last_scores(columns: _Columns) -> None:
    """Add a caveat for each array of a mapping that ends in NaN.

    A frame pads its short columns. An array has no need to, so its NaN is a failure.
    """
    if ended := [str(name) for name, values in columns if not as_text(as_list(values[-1:])[0])]:
        add_caveat(
            f"The last scores of {listed(ended)} are missing, and were left out. If those runs "
            "failed, give them a penalty."
        )


def _own_names(found: Iterable[Hashable], columns: _Columns, form: Form) -> list[Hashable]:
    """Return the candidates under the caller's own names, which need not be text."""
    if not form.arm:
        own = {_text(name): name for name, _ in columns}
        return [own.get(str(name), name) for name in found]
    labels = {
        folded(_text(name)): {_text(v): v for v in as_list(values) if isinstance(v, Hashable)}
        for name, values in columns
        if folded(_text(name)) in map(folded, form.arm)
    }

    def label(column: str, text: Any) -> Any:
        return labels.get(folded(column), {}).get(text, text)

    return [
        Params({column: label(column, text) for column, text in name.items()})
        if isinstance(name, Params)
        else label(form.arm[0], name)
        for name in found
    ]


def _columns_of(table: Any, wanted: Collection[Hashable]) -> list[tuple[Hashable, Any]]:
    """Return the name and values of each column and, if any is `wanted`, of a named index."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        long = any(name is not None for name in wanted)
        levels = map(table.index.get_level_values, range(table.index.nlevels))
        index = [
            ("" if level.name is None else level.name, level)
            for level in levels
            if level.name not in table.columns
            and (level.dtype.kind not in "iufM" or (long and level.name is not None))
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
